use hub_api::Readable;
use hub_api::code::finder::{self, QUERY};
use hub_api::common::list::PAGING;
use hub_http::{Request, Response, Result, Route, Surface};
use hub_policy::PageKind;

use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/find", "Find a file")
            .costly()
            .query(QUERY)
            .query(PAGING)
            .repo(PageKind::Tree, find),
    ]
}

fn find(request: &Request, repo: Readable) -> Result<Response> {
    let page = Page::of_repo(request, &repo, Tab::Code, "code/finder.html")?;
    page.with("files", &finder::find(request, &repo)?).filtered(request, QUERY, "").render()
}
