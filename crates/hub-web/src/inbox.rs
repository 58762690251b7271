//! The inbox, and the menu that watches a repo.

use hub_api::Participating;
use hub_api::common::list::PAGING;
use hub_api::inbox::{self, FILTERS, MarkAll};

use hub_http::store::{Inbox, NotificationState, WatchLevel};
use hub_http::{Href, Request, Response, Result, Route, Surface, header};
use hub_policy::PageKind;
use serde::Deserialize;

use crate::render::form::post;
use crate::render::page::Page;
use crate::threads::SEEN;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("/notifications", "Your inbox").query(FILTERS).query(PAGING).inbox(show),
        post("/notifications", "Mark all that the filters find", &[("state", "read")])
            .query(FILTERS)
            .inbox(mark_all),
        post("/notifications/{notification}", "Mark or mute a notification", &[("state", "read")])
            .inbox(mark),
        post("R/watch", "Choose how much of a repo you are told of", &[("level", "releases")])
            .repo(PageKind::Watch, watch),
    ]
}

#[derive(Deserialize)]
struct MarkAllForm {
    state: NotificationState,
    until: Option<String>,
}

#[derive(Deserialize)]
struct MarkForm {
    /// The button that mutes has none.
    state: Option<NotificationState>,
}

#[derive(Deserialize)]
struct WatchForm {
    level: WatchLevel,
}

fn show(request: &Request, inbox: Inbox) -> Result<Response> {
    Page::new(request, "inbox/list.html")
        .with("inbox", &inbox::list(request, &inbox)?)
        .filtered(request, FILTERS, "show")
        .render()
}

fn mark_all(request: &Request, inbox: Inbox) -> Result<Response> {
    let MarkAllForm { state, until } = request.form()?;
    MarkAll { state, until }.apply(request, &inbox)?;
    Ok(Response::redirect(&page_before(request, Href::root().join("notifications"))))
}

fn mark(request: &Request, inbox: Inbox) -> Result<Response> {
    let id = request.param_text("notification");
    match request.form::<MarkForm>()?.state {
        Some(state) => inbox.mark(&id, state)?,
        None => inbox.mute(&id)?,
    }
    Ok(Response::redirect(&page_before(request, Href::root().join("notifications"))))
}

fn watch(request: &Request, repo: Participating) -> Result<Response> {
    repo.watch(request.form::<WatchForm>()?.level)?;
    // A proposal's page passes on the version that its reader began with.
    let seen = request.query(SEEN.name).unwrap_or_default();
    Ok(Response::redirect(&page_before(request, Href::repo(repo.repo())).query(SEEN.name, seen)))
}

/// The page that had the button, with its filters and its place.
fn page_before(request: &Request, otherwise: Href) -> Href {
    let from = request.header(header::REFERER).and_then(|url| request.origin().path_of(url));
    from.and_then(Href::on_this_hub).unwrap_or(otherwise)
}
