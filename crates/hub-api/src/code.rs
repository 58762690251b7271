//! Browsing a repo: its files, commits and refs.

pub mod archive;
pub mod blame;
pub mod blob;
pub mod commits;
pub mod compare;
pub mod content;
pub mod diff;
pub mod edit;
pub mod finder;
pub mod location;
pub mod outline;
pub mod raw;
mod readme;
pub mod refs;
pub mod revision;
mod signature;
pub(crate) mod submodules;
pub mod tree;
pub mod view;

use hub_http::Route;

pub(crate) fn routes() -> Vec<Route> {
    [
        archive::routes(),
        blame::routes(),
        blob::routes(),
        commits::routes(),
        compare::routes(),
        diff::routes(),
        edit::routes(),
        finder::routes(),
        raw::routes(),
        refs::routes(),
        tree::routes(),
        view::routes(),
    ]
    .concat()
}
