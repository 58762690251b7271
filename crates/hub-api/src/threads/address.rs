//! The address of a thread's page.

use hub_http::Href;
use hub_http::store::{Number, RepoHandle, ThreadKind};
use hub_policy::class::Access;

pub fn href<A: Access>(repo: &RepoHandle<A>, kind: ThreadKind, number: Number) -> Href {
    Href::repo(repo.repo()).join(format!("{}s/{number}", kind.as_str()))
}
