use hub_api::code::refs;
use hub_api::common::list::PAGING;
use hub_api::threads::href;
use hub_api::{Readable, Writable, readable};
use hub_http::git::RefKind;
use hub_http::store::{Number, ThreadKind};
use hub_http::{Href, Request, Response, Result, Route, Surface, decode_component};
use hub_policy::PageKind;
use serde::Deserialize;

use crate::render::form::{post, redirect_or_explain};
use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("R/branches", "Branches").cached().query(PAGING).repo(PageKind::Commits, branches),
        post("R/branches", "Delete a branch", &[("slug", "{branch}")]).repo(PageKind::Merge, delete),
        Surface::Page.get("R/tags", "Tags").cached().query(PAGING).repo(PageKind::Commits, tags),
    ]
}

#[derive(Deserialize)]
struct DeleteForm {
    /// Percent-encoded, since a branch's name need not be UTF-8.
    slug: String,
    /// Its tip, as the page showed it.
    head: Option<String>,
    /// The one to go back to.
    proposal: Option<Number>,
}

fn branches(request: &Request, repo: Readable) -> Result<Response> {
    branches_page(request, &repo)?.render()
}

fn branches_page(request: &Request, repo: &Readable) -> Result<Page> {
    let page = Page::of_repo(request, repo, Tab::Commits, "code/branches.html")?;
    Ok(page.with("refs", &refs::list(request, repo, RefKind::Branch)?))
}

fn delete(request: &Request, repo: Writable) -> Result<Response> {
    let DeleteForm { slug, head, proposal } = request.form()?;
    let seen = head.and_then(|id| id.parse().ok());
    let deleted = repo.delete_branch(&decode_component(&slug).into(), seen);
    let next = match proposal {
        Some(number) => href(&repo, ThreadKind::Proposal, number),
        None => Href::repo(repo.repo()).join("branches"),
    };
    redirect_or_explain(deleted.map(|()| next).map_err(Into::into), || {
        branches_page(request, &readable(&repo)?)
    })
}

fn tags(request: &Request, repo: Readable) -> Result<Response> {
    let page = Page::of_repo(request, &repo, Tab::Commits, "code/tags.html")?;
    page.with("refs", &refs::list(request, &repo, RefKind::Tag)?).render()
}
