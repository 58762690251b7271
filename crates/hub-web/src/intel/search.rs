use hub_api::common::list::PAGING;
use hub_api::intel::search::{self, QUERY};
use hub_http::{Route, Surface};
use hub_policy::PageKind;

use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary).costly().query(QUERY).query(PAGING);
    vec![
        get("/search", "Search all that you may see").listing(|request, listing| {
            let page = Page::new(request, "intel/search_everywhere.html").filtered(request, QUERY, "type");
            page.with("hits", &search::everywhere(request, &listing)?).render()
        }),
        get("R/search", "Search a repo").repo(PageKind::Repo, |request, repo| {
            let page = Page::of_repo(request, &repo, Tab::Code, "intel/search_within.html")?
                .filtered(request, QUERY, "type");
            page.with("hits", &search::within(request, &repo)?).render()
        }),
    ]
}
