use hub_api::common::list::PAGING;
use hub_api::mists::{self, CreateMist, UpdateMist, href};
use hub_api::{Readable, Writable, readable};
use hub_http::store::MistVisibility;
use hub_http::{Href, Input, Request, Response, Result, Route, Surface};
use hub_policy::PageKind::{Mists, Publish};
use serde::{Deserialize, Serialize};

use crate::code::lines::Lines;
use crate::render::page::{Page, Tab, redirect_or_show_again};

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary);
    let post = |path, summary, example| Surface::Page.post(path, summary).input(Input::Form(example));
    vec![
        get("R/mists", "Mists").query(PAGING).repo(Mists, list),
        get("R/mists/new", "The form for a new mist")
            .repo(Publish, |request, repo| new_mist(request, &repo, &MistForm::default())?.render()),
        post("R/mists/new", "Create a mist", &[("filename", "hello.py"), ("content", "pass")])
            .repo(Publish, create),
        get("R/mists/{mist}", "A mist").repo(Mists, |request, repo| one(request, &repo)?.render()),
        get("R/mists/{mist}/raw", "A mist's text alone").download("text/plain").repo(Mists, mists::download),
        post("R/mists/{mist}/edit", "Edit a mist", &[("content", "pass")]).repo(Publish, edit),
        post("R/mists/{mist}/delete", "Delete a mist", &[]).repo(Publish, delete),
    ]
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct MistForm {
    filename: Option<String>,
    content: Option<String>,
    visibility: Option<MistVisibility>,
}

fn list(request: &Request, repo: Readable) -> Result<Response> {
    Page::of_repo(request, &repo, Tab::Mists, "mists/list.html")?
        .with("mists", &mists::list(request, &repo)?)
        .render()
}

fn one(request: &Request, repo: &Readable) -> Result<Page> {
    let mist = mists::load(repo, &request.param_text("mist"))?;
    let page =
        Page::of_repo(request, repo, Tab::Mists, "mists/one.html")?.with("typed", &MistForm::default());
    Ok(page.with("rows", &Lines::of(&mist.summary.filename, &mist.content).all_rows()).with("mist", &mist))
}

fn new_mist(request: &Request, repo: &Writable, typed: &MistForm) -> Result<Page> {
    Ok(Page::of_repo(request, repo, Tab::Mists, "mists/new.html")?.with("typed", typed))
}

fn create(request: &Request, repo: Writable) -> Result<Response> {
    let form: MistForm = request.form()?;
    let MistForm { filename, content, visibility } = form.clone();
    let new = CreateMist {
        filename: filename.unwrap_or_default(),
        content: content.unwrap_or_default(),
        visibility,
    }
    .check();
    redirect_or_show_again(new.and_then(|new| Ok(href(repo.repo(), &repo.create_mist(&new)?))), || {
        new_mist(request, &repo, &form)
    })
}

fn edit(request: &Request, repo: Writable) -> Result<Response> {
    let form: MistForm = request.form()?;
    let id = request.param_text("mist");
    let MistForm { filename, content, visibility } = form.clone();
    let edited = UpdateMist { filename, content, visibility }
        .check()
        .and_then(|changes| Ok(repo.update_mist(&id, &changes)?));
    redirect_or_show_again(edited.map(|()| href(repo.repo(), &id)), || {
        Ok(one(request, &readable(&repo)?)?.with("typed", &form))
    })
}

fn delete(request: &Request, repo: Writable) -> Result<Response> {
    repo.delete_mist(&request.param_text("mist"))?;
    Ok(Response::redirect(&Href::repo(repo.repo()).join("mists")))
}
