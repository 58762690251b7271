//! Telling the `go` command where a module's repo is.

use hub_api::Readable;
use hub_http::{Href, Request, Response, Result, Route, Surface, header};
use hub_policy::PageKind;

use crate::render::page::Page;

pub(crate) fn routes() -> Vec<Route> {
    let route = |path, summary| {
        Surface::Page.get(path, summary).only_with_query("go-get=1").repo(PageKind::Repo, show)
    };
    vec![route("R", "Where `go get` finds a module"), route("R/{package*}", "Where `go get` finds a package")]
}

fn show(request: &Request, repo: Readable) -> Result<Response> {
    let origin = request.origin().url_for_host(request.header(header::HOST));
    let host = origin.split_once("://").map_or("", |(_, host)| host);
    // Go wants a prefix of the path that it asked for, letter for letter, while the hub reads names in any case.
    let asked = Href::root().join(request.param("owner")).join(request.param("repo"));
    let href = Href::repo(repo.repo());
    Page::new(request, "repo/go_import.html")
        .with("prefix", &format!("{host}{asked}"))
        .with("clone_url", &format!("{origin}{href}.git"))
        .with("href", &href)
        .render()
}
