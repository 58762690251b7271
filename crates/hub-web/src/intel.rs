pub(crate) mod search;
pub(crate) mod symbols;

use hub_api::common::list::PAGING;
use hub_api::intel::{self, TOPICS, dead};
use hub_api::{Readable, Writable};
use hub_http::store::Dismissal;
use hub_http::{Href, Input, Request, Response, Result, Route, Surface};
use hub_policy::PageKind::{Intel, Triage};
use serde::Deserialize;

use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    [own_routes(), search::routes(), symbols::routes()].concat()
}

fn own_routes() -> Vec<Route> {
    let own = [
        Surface::Page.get("R/intel", "A card for each topic").repo(Intel, dashboard),
        Surface::Page.get("R/intel/{topic}/card", "One card, as a fragment").repo(Intel, card),
        Surface::Page
            .post("R/intel/dead/dismissed/{symbol*}", "Dismiss a finding of dead code, or restore it")
            .input(Input::Form(&[("action", "dismiss")]))
            .repo(Triage, dismiss),
    ];
    let topics = TOPICS.iter().map(|each| {
        Surface::Page
            .get(&format!("R/intel/{}", each.slug), each.summary)
            .query(each.query)
            .query(PAGING)
            .repo(Intel, topic)
    });
    own.into_iter().chain(topics).collect()
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "snake_case")]
enum DismissForm {
    Dismiss,
    Restore,
}

fn dashboard(request: &Request, repo: Readable) -> Result<Response> {
    Page::of_repo(request, &repo, Tab::Intel, "intel/dashboard.html")?
        .with("intel", &intel::dashboard(&repo)?)
        .render()
}

fn card(request: &Request, repo: Readable) -> Result<Response> {
    Page::new(request, "intel/card.html").with("report", &intel::card(request, &repo)?).render()
}

fn topic(request: &Request, repo: Readable) -> Result<Response> {
    let topics: Vec<_> = TOPICS.iter().map(|topic| [topic.slug, topic.title]).collect();
    Page::of_repo(request, &repo, Tab::Intel, "intel/topic.html")?
        .with("report", &intel::report(request, &repo, request.last_literal())?)
        .with("topics", &topics)
        .with("shows_dismissed", &(request.query_text("state").as_deref() == Some("dismissed")))
        .render()
}

fn dismiss(request: &Request, repo: Writable) -> Result<Response> {
    let (dismissal, state) = match request.form()? {
        DismissForm::Dismiss => (Dismissal::Dismiss, ""),
        DismissForm::Restore => (Dismissal::Restore, "dismissed"),
    };
    dead::set(request, &repo, dismissal)?;
    Ok(Response::redirect(&Href::repo(repo.repo()).join("intel/dead").query("state", state)))
}
