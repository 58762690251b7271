//! Server-rendered pages. They show the values that `hub-api` loads, and work without JavaScript.

mod access;
mod account;
mod assets;
mod blob;
mod code;
mod commits;
mod compare;
mod diff;
mod error;
mod filters;
mod icons;
mod intel;
mod listing;
mod login;
mod mists;
mod new_repo;
mod page;
mod picker;
mod proposals;
mod refs;
mod releases;
mod search;
mod seen;
mod sessions;
mod settings;
mod symbols;
mod threads;
mod tree;
mod work;

use hub_http::Route;

pub use crate::error::error_page;

/// Does the work that the first pages would otherwise wait for.
pub fn warm_up() {
    page::warm_up();
}

/// This crate's part of the route table.
pub fn routes() -> Vec<Route> {
    [
        access::routes(),
        account::routes(),
        assets::routes(),
        blob::routes(),
        commits::routes(),
        compare::routes(),
        intel::routes(),
        listing::routes(),
        login::routes(),
        mists::routes(),
        new_repo::routes(),
        proposals::routes(),
        refs::routes(),
        releases::routes(),
        search::routes(),
        sessions::routes(),
        settings::routes(),
        symbols::routes(),
        threads::routes(),
        tree::routes(),
        work::routes(),
    ]
    .concat()
}
