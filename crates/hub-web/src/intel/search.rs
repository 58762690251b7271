use hub_api::common::list::PAGING;
use hub_api::intel::search::{self, QUERY, Syntax};
use hub_http::{Response, Result, Route, StatusCode, Surface};
use hub_policy::PageKind;
use serde::Serialize;

use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary).costly().query(QUERY).query(PAGING);
    vec![
        get("/search", "Search all that you may see").listing(|request, listing| {
            let page = Page::new(request, "intel/search_everywhere.html").filtered(request, QUERY, "type");
            show(page, search::everywhere(request, &listing, Syntax::Query))
        }),
        get("R/search", "Search a repo").repo(PageKind::Repo, |request, repo| {
            let page = Page::of_repo(request, &repo, Tab::Code, "intel/search_within.html")?
                .filtered(request, QUERY, "type");
            show(page, search::within(request, &repo, Syntax::Query))
        }),
    ]
}

/// A query that cannot be read stays in its box, above the reason.
fn show(page: Page, hits: Result<impl Serialize>) -> Result<Response> {
    match hits {
        Ok(hits) => page.with("hits", &hits).render(),
        Err(problem) if problem.status() == StatusCode::BAD_REQUEST => page.refusing(&problem).render(),
        Err(problem) => Err(problem),
    }
}
