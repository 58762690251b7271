use hub_api::code::raw::ANY_BYTES;
use hub_api::common::list::PAGING;
use hub_api::releases::{self, CreateRelease, UpdateRelease, assets, feed, href, tag};
use hub_api::{Readable, Writable, readable};
use hub_http::{Href, Input, QueryParam, Request, Response, Result, Route, Surface};
use hub_policy::PageKind::{Publish, Releases};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::code::picker::Picker;
use crate::render::page::{Page, Tab, redirect_or_show_again};

const TAG: QueryParam = QueryParam { name: "tag", about: "The tag to release." };

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary);
    let post = |path, summary, example| Surface::Page.post(path, summary).input(Input::Form(example));
    vec![
        get("R/releases", "Releases").query(PAGING).repo(Releases, list),
        get("R/releases.atom", "The feed of releases").download(feed::ATOM).repo(Releases, feed::atom),
        get("R/releases/new", "The form for a new release").query(&[TAG]).repo(Publish, |request, repo| {
            let typed = ReleaseForm {
                tag: request.query_text(TAG.name).unwrap_or_default(),
                ..ReleaseForm::default()
            };
            new_release(request, &repo, &typed)?.render()
        }),
        post("R/releases/new", "Make a release", &[("tag", "{new_name}"), ("target", "HEAD")])
            .repo(Publish, create),
        get("R/releases/{tag*}", "A release").repo(Releases, show),
        post("R/releases/{tag}/edit", "Edit or publish a release", &[("title", "First"), ("draft", "false")])
            .repo(Publish, edit),
        post("R/releases/{tag}/delete", "Delete a release", &[]).repo(Publish, delete),
        Surface::Page
            .post("R/releases/{tag}/assets", "Upload an asset")
            .input(Input::FileForm)
            .repo(Publish, upload),
        get(assets::ASSET, "An asset").download(ANY_BYTES).repo(Releases, assets::download),
        get(assets::LATEST_ASSET, "An asset of the latest release")
            .download(ANY_BYTES)
            .repo(Releases, assets::download_latest),
        post("R/releases/{tag}/assets/{file_name}/delete", "Delete an asset", &[])
            .repo(Publish, delete_asset),
    ]
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct ReleaseForm {
    tag: String,
    target: Option<String>,
    title: Option<String>,
    body: Option<String>,
    draft: Option<bool>,
    prerelease: bool,
    file_name: String,
    /// Digests of what the page showed. A field that was left alone is not saved, and so keeps what another writer
    /// has put there meanwhile.
    shown_title: String,
    shown_body: String,
    shown_prerelease: Option<bool>,
}

/// A browser sends every line break as CRLF, and drops one at the start of a text box.
fn digest(text: &str) -> String {
    format!(
        "{:.32}",
        hex::encode(Sha256::digest(text.trim_start_matches(['\r', '\n']).replace("\r\n", "\n")))
    )
}

fn list(request: &Request, repo: Readable) -> Result<Response> {
    Page::of_repo(request, &repo, Tab::Releases, "releases/list.html")?
        .with("releases", &releases::list(request, &repo)?)
        .render()
}

fn show(request: &Request, repo: Readable) -> Result<Response> {
    let release = releases::find(request, &repo)?;
    if release.tag != tag(request) {
        return Ok(Response::redirect(&href(repo.repo(), &release.tag)));
    }
    repo.mark_release_read(&release);
    one(request, &repo)?.render()
}

fn one(request: &Request, repo: &Readable) -> Result<Page> {
    let page = Page::of_repo(request, repo, Tab::Releases, "releases/one.html")?;
    let release = releases::load(repo, &tag(request))?;
    let form = ReleaseForm {
        shown_title: digest(&release.title),
        shown_body: digest(&release.body),
        shown_prerelease: Some(release.prerelease),
        ..ReleaseForm::default()
    };
    Ok(page.with("release", &release).with("typed", &form))
}

fn new_release(request: &Request, repo: &Writable, typed: &ReleaseForm) -> Result<Page> {
    let page = Page::of_repo(request, repo, Tab::Releases, "releases/new.html")?;
    Ok(page.with_value("picker", Picker::load(&readable(repo)?)?).with("typed", typed))
}

fn create(request: &Request, repo: Writable) -> Result<Response> {
    let form: ReleaseForm = request.form()?;
    let ReleaseForm { tag, target, title, body, draft, prerelease, .. } = form.clone();
    let created =
        CreateRelease { tag, target, title, body, draft, prerelease: Some(prerelease) }.create(&repo);
    redirect_or_show_again(created.map(|tag| href(repo.repo(), &tag)), || new_release(request, &repo, &form))
}

fn edit(request: &Request, repo: Writable) -> Result<Response> {
    let form: ReleaseForm = request.form()?;
    let ReleaseForm { tag, target, title, body, draft, prerelease, .. } = form.clone();
    // An unticked box sends nothing. The button that only publishes sends no title, and leaves it alone.
    let tag = (!tag.is_empty()).then_some(tag);
    let prerelease = (title.is_some() && form.shown_prerelease != Some(prerelease)).then_some(prerelease);
    let title = title.filter(|title| digest(title) != form.shown_title);
    let body = body.filter(|body| digest(body) != form.shown_body);
    let edited = UpdateRelease { tag, target, title, body, draft, prerelease }.apply(request, &repo);
    answer(request, &repo, &form, edited.map(|tag| href(repo.repo(), &tag)))
}

fn upload(request: &Request, repo: Writable) -> Result<Response> {
    change(request, &repo, |form| {
        Ok(repo.add_asset(&tag(request), &form.file_name.parse()?, None, &mut request.upload()).map(drop)?)
    })
}

fn delete_asset(request: &Request, repo: Writable) -> Result<Response> {
    change(request, &repo, |_| Ok(repo.delete_asset(&tag(request), &request.param_text("file_name"))?))
}

fn delete(request: &Request, repo: Writable) -> Result<Response> {
    repo.delete_release(&tag(request))?;
    Ok(Response::redirect(&Href::repo(repo.repo()).join("releases")))
}

fn change(
    request: &Request,
    repo: &Writable,
    apply: impl FnOnce(ReleaseForm) -> Result<()>,
) -> Result<Response> {
    let form: ReleaseForm = request.form()?;
    let outcome = apply(form.clone()).map(|()| href(repo.repo(), &tag(request)));
    answer(request, repo, &form, outcome)
}

fn answer(request: &Request, repo: &Writable, form: &ReleaseForm, outcome: Result<Href>) -> Result<Response> {
    redirect_or_show_again(outcome, || Ok(one(request, &readable(repo)?)?.with("typed", form)))
}
