//! A repo as a whole: listing and making repos, their settings, and who has worked in them.

pub(crate) mod access;
pub(crate) mod activity;
pub(crate) mod go_import;
pub(crate) mod listing;
pub(crate) mod new;
pub(crate) mod sessions;
pub(crate) mod settings;

use hub_http::Route;

pub(crate) fn routes() -> Vec<Route> {
    [
        access::routes(),
        activity::routes(),
        go_import::routes(),
        listing::routes(),
        new::routes(),
        sessions::routes(),
        settings::routes(),
    ]
    .concat()
}
