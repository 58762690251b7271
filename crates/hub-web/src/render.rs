//! What every page shares: the frame, the filters of templates, and static files.

pub(crate) mod error;
pub(crate) mod filters;
pub(crate) mod form;
pub(crate) mod icons;
pub(crate) mod page;
pub(crate) mod qr;
pub(crate) mod static_files;
pub(crate) mod tabs;
pub(crate) mod tints;

use hub_http::Route;

pub(crate) fn routes() -> Vec<Route> {
    [static_files::routes()].concat()
}
