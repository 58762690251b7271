//! Browsing a repo: its files, commits and refs.

pub(crate) mod blob;
pub(crate) mod commits;
pub(crate) mod compare;
pub(crate) mod diff;
mod edit;
mod finder;
pub(crate) mod lines;
pub(crate) mod picker;
pub(crate) mod refs;
pub(crate) mod tree;

use hub_http::Route;

pub(crate) fn routes() -> Vec<Route> {
    [
        blob::routes(),
        commits::routes(),
        compare::routes(),
        edit::routes(),
        finder::routes(),
        refs::routes(),
        tree::routes(),
    ]
    .concat()
}
