//! The JSON API and git's smart HTTP.
//!
//! Each feature has its wire types and a function that loads them. Pages render those same values, so a page
//! and its JSON twin cannot disagree.

pub mod access;
pub mod account;
pub mod agents;
pub mod archive;
mod auth;
pub mod blame;
pub mod blob;
pub mod commits;
pub mod compare;
pub mod diff;
mod git;
mod health;
pub mod list;
mod media;
mod openapi;
pub mod place;
pub mod raw;
pub mod refs;
pub mod repos;
mod submodules;
pub mod time;
pub mod tree;
pub mod users;
pub mod view;
pub mod work;

use hub_http::Route;

/// A repo opened for reading.
pub type Readable = hub_http::store::RepoHandle<hub_policy::class::Read>;
/// A repo opened by its owner.
pub type Owned = hub_http::store::RepoHandle<hub_policy::class::OwnerOnly>;

/// This crate's part of the route table.
pub fn routes() -> Vec<Route> {
    [
        access::routes(),
        account::routes(),
        agents::routes(),
        archive::routes(),
        auth::routes(),
        blame::routes(),
        blob::routes(),
        commits::routes(),
        compare::routes(),
        diff::routes(),
        git::routes(),
        health::routes(),
        openapi::routes(),
        raw::routes(),
        refs::routes(),
        repos::routes(),
        tree::routes(),
        users::routes(),
        view::routes(),
        work::routes(),
    ]
    .concat()
}
