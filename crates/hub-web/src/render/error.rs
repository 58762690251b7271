use hub_http::{Problem, Request, Response};

use super::page::Page;

/// The page for a refusal. It never repeats the address, so a hidden repo's is identical to a missing one's.
pub fn error_page(request: &Request, problem: &Problem) -> Response {
    let page = Page::new(request, "error.html").refusing(problem).render();
    page.unwrap_or_else(|_| Response::text(problem.detail().to_owned()))
}
