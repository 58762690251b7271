//! The JSON API and git's smart HTTP.
//!
//! Each feature has its wire types and a function that loads them. Pages render those same values, so a page
//! and its JSON twin cannot disagree.

pub mod access;
pub mod account;
pub mod agents;
pub mod archive;
pub mod assets;
mod auth;
pub mod blame;
pub mod blob;
pub mod commits;
pub mod compare;
pub mod diff;
pub mod feed;
mod git;
mod health;
pub mod impact;
pub mod index;
pub mod intel;
mod line_comments;
pub mod list;
mod media;
pub mod message;
pub mod mists;
mod openapi;
pub mod outline;
pub mod place;
pub mod proposals;
pub mod raw;
pub mod refs;
pub mod releases;
pub mod repos;
pub mod search;
pub mod sessions;
mod submodules;
pub mod symbols;
pub mod threads;
pub mod time;
pub mod timeline;
pub mod tree;
pub mod users;
pub mod view;
pub mod work;

use hub_http::store::RepoHandle;
use hub_http::{Result, Route};
use hub_policy::{PageKind, class};

/// A repo opened for reading.
pub type Readable = RepoHandle<class::Read>;
/// A repo opened for taking part in its conversations.
pub type Joined = RepoHandle<class::TakePart>;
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
        access::routes(),
        account::routes(),
        agents::routes(),
        archive::routes(),
        assets::routes(),
        auth::routes(),
        blame::routes(),
        blob::routes(),
        commits::routes(),
        compare::routes(),
        diff::routes(),
        feed::routes(),
        git::routes(),
        health::routes(),
        impact::routes(),
        intel::routes(),
        mists::routes(),
        openapi::routes(),
        proposals::routes(),
        raw::routes(),
        refs::routes(),
        releases::routes(),
        repos::routes(),
        search::routes(),
        sessions::routes(),
        symbols::routes(),
        threads::routes(),
        timeline::routes(),
        tree::routes(),
        users::routes(),
        view::routes(),
        work::routes(),
    ]
    .concat()
}
