//! What pages and the API share: the route table, authentication, the gate, refusals and limits.
//!
//! A request goes one way: read, authenticate, gate, handler, finish. Handlers are plain blocking functions
//! that get a [`Request`] and whatever their route's gate yields.

mod body;
mod body_limits;
mod browser;
mod buffer;
mod cached;
mod conditions;
mod credentials;
mod digest;
mod download;
mod finish;
mod gzip;
mod href;
mod limiter;
mod metrics;
mod multipart;
mod origin;
mod pattern;
mod problem;
mod proxies;
mod request;
mod response;
mod route;
mod router;
mod schema;
mod serve;
mod site;
mod waiting;

pub use actix_web::http::{Method, StatusCode, header};
/// Values read from git. `hub-web` and `hub-api` get these from here, and depend on neither crate.
pub use hub_git::model as git;
/// The part of the store that lies behind the gate.
pub use hub_store::gated as store;

pub use crate::browser::{FORM_TOKEN_FIELD, form_token};
pub use crate::digest::DIGEST_HEADER;
pub use crate::finish::{ErrorPage, LFS_JSON};
pub use crate::href::{Href, decode_component, encode_component};
pub use crate::limiter::WorkPermit;
pub use crate::metrics::Timing;
pub use crate::origin::{Origin, SshAddress};
pub use crate::pattern::{Pattern, Segment};
pub use crate::problem::{Problem, Result};
pub use crate::proxies::TrustedProxies;
pub use crate::request::Request;
pub use crate::response::{Created, Json, NoContent, Reply, Response};
pub use crate::route::{Gate, Input, QueryParam, Route, RouteBuilder, Surface};
pub use crate::schema::{Answer, Schema};
pub use crate::site::{Settings, Site};
