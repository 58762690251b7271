//! The front page and profiles.

use hub_api::account::users;
use hub_api::common::list::PAGING;
use hub_api::repo;
use hub_http::store::{RepoFilter, RepoListing};
use hub_http::{Request, Response, Result, Route, Surface};

use crate::render::page::Page;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("/", "The repos that you may see").query(PAGING).listing(front_page),
        Surface::Page.get("/{owner}", "A profile").query(PAGING).listing(profile),
    ]
}

fn front_page(request: &Request, listing: RepoListing) -> Result<Response> {
    Page::new(request, "repo/list.html")
        .with("repos", &repo::list(request, &listing, RepoFilter::All)?)
        .render()
}

fn profile(request: &Request, listing: RepoListing) -> Result<Response> {
    Page::new(request, "account/profile.html").with("profile", &users::load(request, &listing)?).render()
}
