use hub_api::Readable;
use hub_api::code::refs;
use hub_api::common::list::PAGING;
use hub_http::git::RefKind;
use hub_http::{Request, Response, Result, Route, Surface};
use hub_policy::PageKind;

use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("R/branches", "Branches").cached().query(PAGING).repo(PageKind::Commits, branches),
        Surface::Page.get("R/tags", "Tags").cached().query(PAGING).repo(PageKind::Commits, tags),
    ]
}

fn branches(request: &Request, repo: Readable) -> Result<Response> {
    let page = Page::of_repo(request, &repo, Tab::Commits, "code/branches.html")?;
    page.with("refs", &refs::list(request, &repo, RefKind::Branch)?).render()
}

fn tags(request: &Request, repo: Readable) -> Result<Response> {
    let page = Page::of_repo(request, &repo, Tab::Commits, "code/tags.html")?;
    page.with("refs", &refs::list(request, &repo, RefKind::Tag)?).render()
}
