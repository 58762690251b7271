//! Server-rendered pages. They show the values that `hub-api` loads, and work without JavaScript.

mod account;
mod checks;
mod code;
mod inbox;
mod intel;
mod lfs;
mod mists;
mod orgs;
mod releases;
mod render;
mod repo;
mod threads;
mod webhooks;

use hub_http::Route;

pub use crate::render::error::error_page;

/// Does the work that the first pages would otherwise wait for.
pub fn warm_up() {
    render::page::warm_up();
}

/// This crate's part of the route table.
pub fn routes() -> Vec<Route> {
    [
        account::routes(),
        checks::routes(),
        code::routes(),
        inbox::routes(),
        intel::routes(),
        lfs::routes(),
        mists::routes(),
        orgs::routes(),
        releases::routes(),
        render::routes(),
        repo::routes(),
        threads::routes(),
        webhooks::routes(),
    ]
    .concat()
}
