use hub_api::Readable;
use hub_http::{Problem, Request, Response};

use super::page::Page;

/// The page for a refusal. It never repeats the address, so a hidden repo's is identical to a missing one's.
pub fn error_page(request: &Request, problem: &Problem, repo: Option<Readable>) -> Response {
    let page = match repo {
        Some(repo) => Page::new(request, "repo/not_found.html").inside(request, &repo, None),
        None => Ok(Page::new(request, "error.html")),
    };
    let response = page.and_then(|page| page.refusing(problem).render());
    response.unwrap_or_else(|_| Response::text(problem.detail().to_owned()))
}
