//! What the areas share.

pub(crate) mod feed;
pub(crate) mod health;
pub mod json;
pub(crate) mod links;
pub mod list;
pub mod markdown;
pub(crate) mod media;
pub(crate) mod openapi;
pub mod time;

use hub_http::Route;

pub(crate) fn routes() -> Vec<Route> {
    [health::routes(), openapi::routes()].concat()
}
