//! The address of a thread's page.

use hub_http::Href;
use hub_http::store::{Number, Repo, RepoHandle, ThreadKind};
use hub_policy::class::Access;

pub fn href<A: Access>(repo: &RepoHandle<A>, kind: ThreadKind, number: Number) -> Href {
    href_in(repo.repo(), kind, number)
}

pub(crate) fn href_in(repo: &Repo, kind: ThreadKind, number: Number) -> Href {
    Href::repo(repo).join(format!("{}s/{number}", kind.as_str()))
}
