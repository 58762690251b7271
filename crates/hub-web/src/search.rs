use hub_api::list::PAGING;
use hub_api::search::{self, QUERY};
use hub_http::{Route, Surface};
use hub_policy::PageKind;

use crate::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary).costly().query(QUERY).query(PAGING);
    vec![
        get("/search", "Search all that you may see").listing(|request, directory| {
            let page = Page::new(request, "search/everywhere.html").filtered(request, QUERY, "type");
            page.with("hits", &search::everywhere(request, &directory)?).render()
        }),
        get("R/search", "Search a repo").repo(PageKind::Repo, |request, repo| {
            let page = Page::of_repo(request, &repo, Tab::Code, "search/within.html")?
                .filtered(request, QUERY, "type");
            page.with("hits", &search::within(request, &repo)?).render()
        }),
    ]
}
