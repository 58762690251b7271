//! Git's smart HTTP. Each service has routes of its own, so no handler reads which one was asked for.

use hub_http::Surface::Git;
use hub_http::git::{Protocol, WholeRequest};
use hub_http::store::RepoHandle;
use hub_http::{Href, Input, Request, Response, Result, Route};
use hub_policy::PageKind;
use hub_policy::class::{GitFetch, GitPropose};

const FETCH_ADVERTISEMENT: &str = "application/x-git-upload-pack-advertisement";
const FETCH_RESULT: &str = "application/x-git-upload-pack-result";
const PUSH_ADVERTISEMENT: &str = "application/x-git-receive-pack-advertisement";
const PUSH_RESULT: &str = "application/x-git-receive-pack-result";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Git.get("R/info/refs", "Begin a clone or fetch")
            .only_with_query("service=git-upload-pack")
            .download(FETCH_ADVERTISEMENT)
            .repo(PageKind::Fetch, advertise_fetch),
        Git.get("R/info/refs", "Begin a push")
            .only_with_query("service=git-receive-pack")
            .download(PUSH_ADVERTISEMENT)
            .repo(PageKind::PushProposal, advertise_push),
        Git.post("R/git-upload-pack", "Clone or fetch")
            .input(Input::Git("application/x-git-upload-pack-request"))
            .download(FETCH_RESULT)
            .repo(PageKind::Fetch, fetch),
        Git.post("R/git-receive-pack", "Push; each ref outside refs/for/ also needs the kind Push")
            .input(Input::Git("application/x-git-receive-pack-request"))
            .download(PUSH_RESULT)
            .repo(PageKind::PushProposal, push),
    ]
}

fn advertise_fetch(request: &Request, repo: RepoHandle<GitFetch>) -> Result<Response> {
    let protocol = protocol(request);
    let advertisement = repo.advertise(protocol)?;
    let body = match protocol {
        Protocol::V0 => with_banner("git-upload-pack", &advertisement),
        Protocol::V2 => advertisement,
    };
    Ok(Response::bytes(FETCH_ADVERTISEMENT, body))
}

fn advertise_push(_: &Request, repo: RepoHandle<GitPropose>) -> Result<Response> {
    Ok(Response::bytes(PUSH_ADVERTISEMENT, with_banner("git-receive-pack", &repo.advertise()?)))
}

/// Over HTTP alone, a version 0 advertisement begins with a packet that names the service, and a flush.
fn with_banner(service: &str, advertisement: &[u8]) -> Vec<u8> {
    let line = format!("# service={service}\n");
    [format!("{:04x}{line}0000", line.len() + 4).as_bytes(), advertisement].concat()
}

fn fetch(request: &Request, repo: RepoHandle<GitFetch>) -> Result<Response> {
    Ok(Response::stream(FETCH_RESULT, repo.fetch(protocol(request), request.git_body()?)?, None))
}

fn push(request: &Request, repo: RepoHandle<GitPropose>) -> Result<Response> {
    let url = format!("{}{}", request.origin().url_for_host(request.header("host")), Href::repo(repo.repo()));
    Ok(Response::stream(PUSH_RESULT, repo.push(&mut WholeRequest(request.git_stream()?), url)?, None))
}

fn protocol(request: &Request) -> Protocol {
    Protocol::from_parameters(request.header("git-protocol"))
}
