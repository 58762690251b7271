//! The front page and profiles.

use hub_api::list::PAGING;
use hub_api::{repos, users};
use hub_http::store::{Directory, RepoFilter};
use hub_http::{Request, Response, Result, Route, Surface};

use crate::page::Page;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("/", "The repos that you may see").query(PAGING).listing(front_page),
        Surface::Page.get("/{owner}", "A profile").query(PAGING).listing(profile),
    ]
}

fn front_page(request: &Request, directory: Directory) -> Result<Response> {
    Page::new(request, "listing/front.html")
        .with("repos", &repos::list(request, &directory, RepoFilter::All)?)
        .render()
}

fn profile(request: &Request, directory: Directory) -> Result<Response> {
    Page::new(request, "listing/profile.html").with("profile", &users::load(request, &directory)?).render()
}
