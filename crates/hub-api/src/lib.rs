//! The JSON API and git's smart HTTP.
//!
//! Each feature has its wire types and a function that loads them. Pages render those same values, so a page
//! and its JSON twin cannot disagree.

pub mod account;
pub mod checks;
pub mod code;
pub mod common;
pub mod events;
mod git;
pub mod import;
pub mod inbox;
pub mod intel;
pub mod lfs;
pub mod mists;
pub mod orgs;
pub mod releases;
pub mod repo;
pub mod threads;
pub mod webhooks;

use hub_http::store::RepoHandle;
use hub_http::{Result, Route};
use hub_policy::{PageKind, class};

/// A repo opened for reading.
pub type Readable = RepoHandle<class::Read>;
/// A repo opened for taking part in its conversations.
pub type Participating = RepoHandle<class::TakePart>;
/// A repo opened by one of its writers.
pub type Writable = RepoHandle<class::Write>;
/// A repo opened by its owner.
pub type Owned = RepoHandle<class::OwnerOnly>;

/// For showing what a change has made. The policy is asked again.
pub fn readable<A: class::Access>(repo: &RepoHandle<A>) -> Result<Readable> {
    Ok(repo.reopen(PageKind::Repo)?)
}

/// This crate's part of the route table.
pub fn routes() -> Vec<Route> {
    [
        account::routes(),
        checks::routes(),
        code::routes(),
        common::routes(),
        events::routes(),
        git::routes(),
        import::routes(),
        inbox::routes(),
        intel::routes(),
        lfs::routes(),
        mists::routes(),
        orgs::routes(),
        releases::routes(),
        repo::routes(),
        threads::routes(),
        webhooks::routes(),
    ]
    .concat()
}
