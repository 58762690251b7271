use hub_api::Owned;
use hub_api::common::list::PAGING;
use hub_api::repo::sessions::{self, StartSession, UpdateSession, href};
use hub_api::threads::split_commas;
use hub_http::store::{SessionChanges, StoreError};
use hub_http::{Input, Request, Response, Result, Route, Surface};
use hub_policy::PageKind::Sessions;
use serde::{Deserialize, Serialize};

use crate::render::page::{Page, Tab, redirect_or_show_again};

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary).query(PAGING);
    let post = |path, summary, example| Surface::Page.post(path, summary).input(Input::Form(example));
    vec![
        get("R/sessions", "Sessions")
            .repo(Sessions, |request, repo| list(request, &repo, &SessionForm::default())?.render()),
        post("R/sessions", "Start a session", &[("intent", "Make start-up faster")]).repo(Sessions, start),
        get("R/sessions/{session}", "A session")
            .repo(Sessions, |request, repo| one(request, &repo, &SessionForm::default())?.render()),
        post("R/sessions/{session}/edit", "Edit a session", &[("notes", "The cache was cold.")])
            .repo(Sessions, |request, repo| change(request, &repo, Owned::update_session)),
        post("R/sessions/{session}/stop", "End a session", &[])
            .repo(Sessions, |request, repo| change(request, &repo, Owned::stop_session)),
    ]
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct SessionForm {
    intent: Option<String>,
    notes: Option<String>,
    participants: Option<String>,
}

impl SessionForm {
    fn fields(&self) -> UpdateSession {
        let participants = self.participants.as_deref().map(split_commas);
        UpdateSession { intent: self.intent.clone(), notes: self.notes.clone(), participants }
    }
}

fn list(request: &Request, repo: &Owned, typed: &SessionForm) -> Result<Page> {
    let page = Page::of_repo(request, repo, Tab::Sessions, "repo/sessions.html")?;
    Ok(page.with("sessions", &sessions::list(request, repo)?).with("typed", typed))
}

fn one(request: &Request, repo: &Owned, typed: &SessionForm) -> Result<Page> {
    let page = Page::of_repo(request, repo, Tab::Sessions, "repo/session.html")?;
    Ok(page
        .with("session", &sessions::load(request, repo, &request.param_text("session"))?)
        .with("typed", typed))
}

fn start(request: &Request, repo: Owned) -> Result<Response> {
    let form: SessionForm = request.form()?;
    let UpdateSession { intent, notes, participants } = form.fields();
    let started = StartSession { intent: intent.unwrap_or_default(), notes, participants }.start(&repo);
    redirect_or_show_again(started.map(|id| href(repo.repo(), &id)), || list(request, &repo, &form))
}

fn change(
    request: &Request,
    repo: &Owned,
    apply: fn(&Owned, &str, &SessionChanges) -> Result<(), StoreError>,
) -> Result<Response> {
    let form: SessionForm = request.form()?;
    let id = request.param_text("session");
    let changed = form.fields().check().and_then(|changes| Ok(apply(repo, &id, &changes)?));
    redirect_or_show_again(changed.map(|()| href(repo.repo(), &id)), || one(request, repo, &form))
}
