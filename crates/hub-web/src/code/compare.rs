use hub_api::Readable;
use hub_api::code::compare;
use hub_api::common::list::PAGING;
use hub_http::{Href, QueryParam, Request, Response, Result, Route, StatusCode, Surface};
use hub_policy::PageKind;

use super::diff::ShownDiff;
use super::diff::view::VIEW;
use super::picker::Picker;
use crate::render::page::{Page, Tab};

const BASE: QueryParam = QueryParam { name: "base", about: "The revision to compare from." };
const HEAD: QueryParam = QueryParam { name: "head", about: "The revision to compare to." };

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/compare", "Choose two revisions")
            .query(&[BASE, HEAD])
            .repo(PageKind::Commits, choose),
        Surface::Page
            .get("R/compare/{range*}", "Two revisions compared")
            .costly()
            .cached()
            .query(PAGING)
            .query(VIEW)
            .repo(PageKind::Commits, show),
        Surface::Page
            .get("R/patch/{range*}", "A whole diff")
            .costly()
            .download("text/plain")
            .repo(PageKind::Commits, compare::patch),
    ]
}

fn choose(request: &Request, repo: Readable) -> Result<Response> {
    match request.query(BASE.name).zip(request.query(HEAD.name)) {
        Some((base, head)) => {
            let range = [base.trim_ascii(), b"...", head.trim_ascii()].concat();
            Ok(Response::redirect(&Href::repo(repo.repo()).join("compare").join(range)))
        }
        None => page(request, &repo, &format!("{}...", repo.default_branch_name()?))?.render(),
    }
}

fn show(request: &Request, repo: Readable) -> Result<Response> {
    let page = page(request, &repo, &request.param_text("range"))?;
    match compare::load(request, &repo) {
        Ok(mut comparison) => {
            let shown = comparison.diff.as_mut().map(|diff| ShownDiff::without_notes(request, &repo, diff));
            page.with("shown", &shown.transpose()?).with("comparison", &comparison)
        }
        // The form stays, so that a mistyped name can be corrected.
        Err(problem) if problem.status() == StatusCode::NOT_FOUND => page.refusing(&problem),
        Err(problem) => return Err(problem),
    }
    .render()
}

fn page(request: &Request, repo: &Readable, range: &str) -> Result<Page> {
    let (base, head) = range.split_once("...").unwrap_or(("HEAD", range));
    let page = Page::of_repo(request, repo, Tab::Commits, "code/compare.html")?;
    Ok(page.with("base", base).with("head", head).with_value("picker", Picker::load(repo)?))
}
