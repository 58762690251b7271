//! What every answer gets last: security and cache headers, revalidation and compression.

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName};
use hub_policy::class::Read;
use hub_store::gated::RepoHandle;
use sha2::{Digest, Sha256};

use crate::gzip::gzip;
use crate::response::Body;
use crate::{Problem, Request, Response, Surface};

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; \
    img-src 'self' data:; media-src 'self'; connect-src 'self'; \
    form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub const LFS_JSON: &str = "application/vnd.git-lfs+json";
const WORTH_COMPRESSING_BYTES: usize = 1024;
const COMPRESSIBLE: [&str; 4] = ["text/", "application/atom", "application/json", "image/svg"];

pub(crate) fn refusal(surface: Surface, problem: &Problem, page: impl FnOnce() -> Response) -> Response {
    let response = match surface {
        Surface::Page => page(),
        Surface::Api => {
            Response::bytes("application/problem+json", serde_json::to_vec(problem).unwrap_or_default())
        }
        // Git prints a plain-text body.
        Surface::Git => Response::text(format!("{}\n", problem.detail())),
        Surface::Lfs => {
            Response::bytes(LFS_JSON, serde_json::json!({"message": problem.detail()}).to_string())
        }
    };
    let response = response.with_status(problem.status());
    match (problem.status(), surface) {
        (StatusCode::UNAUTHORIZED, Surface::Git | Surface::Lfs) => {
            response.with_header(header::WWW_AUTHENTICATE, r#"Basic realm="hub""#)
        }
        (StatusCode::UNAUTHORIZED, _) => {
            response.with_header(header::WWW_AUTHENTICATE, hub_sign::WWW_AUTHENTICATE)
        }
        (StatusCode::SERVICE_UNAVAILABLE, _) => response.with_header(header::RETRY_AFTER, "10"),
        (StatusCode::TOO_MANY_REQUESTS, _) => response.with_header(header::RETRY_AFTER, "600"),
        _ => response,
    }
}

/// Runs after the gate and the handler, so a 304 is given only to someone who could have had the 200.
pub(crate) fn finish(request: &Request, response: Response) -> Response {
    compress(request, revalidate(request, label(request, response)))
}

/// Only what an anonymous caller may read can be stored, and even that is revalidated on every use.
fn is_public(request: &Request, response: &Response) -> bool {
    let is_content = response.status.is_success() || response.status == StatusCode::NOT_MODIFIED;
    request.viewer().handle().is_none() && request.method.is_safe() && is_content
}

pub(crate) fn label(request: &Request, response: Response) -> Response {
    let is_public = is_public(request, &response);
    let mut response = response
        .or_header(header::CACHE_CONTROL, if is_public { "no-cache" } else { "private, no-store" })
        .or_header(header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY)
        .or_header(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
        .or_header(header::REFERRER_POLICY, "same-origin")
        .or_header(header::VARY, "Authorization, Cookie, Accept-Encoding");
    if is_public && let (Body::Whole(body), None) = (&response.body, response.header(&header::ETAG)) {
        let tag = format!("W/\"{:.32}\"", hex::encode(Sha256::digest(body)));
        response = response.with_header(header::ETAG, tag);
    }
    response
}

pub(crate) fn revalidate(request: &Request, mut response: Response) -> Response {
    let is_known = response.header(&header::ETAG).is_some_and(|tag| request.conditions.knows(tag));
    if !is_known || !is_public(request, &response) {
        return response;
    }
    response.headers.retain(|(name, _)| name != header::CONTENT_ENCODING);
    Response { headers: response.headers, ..Response::empty(StatusCode::NOT_MODIFIED) }
}

pub(crate) fn compress(request: &Request, response: Response) -> Response {
    let Body::Whole(body) = &response.body else { return response };
    let media_type = response.header(&header::CONTENT_TYPE).unwrap_or_default();
    if body.len() < WORTH_COMPRESSING_BYTES
        || response.status == StatusCode::PARTIAL_CONTENT
        || !COMPRESSIBLE.iter().any(|prefix| media_type.starts_with(prefix))
        || !request.conditions.accepts_gzip
    {
        return response;
    }
    let Some(packed) = gzip(body) else { return response };
    let mut response = Response { body: Body::Whole(packed.into()), ..response };
    // A strong tag promises the same bytes, and a download resumed with it would get uncompressed ones.
    if let Some(strong) = response.header(&header::ETAG).filter(|tag| !tag.starts_with("W/")) {
        let weak = format!("W/{strong}");
        response = response.with_header(header::ETAG, weak);
    }
    response.with_header(header::CONTENT_ENCODING, "gzip")
}

impl Response {
    fn or_header(self, name: HeaderName, value: &str) -> Self {
        if self.header(&name).is_some() { self } else { self.with_header(name, value) }
    }
}

/// Renders a refusal for a browser. For something that is missing inside a repo, it gets that repo if the viewer may read it.
pub type ErrorPage = fn(&Request, &Problem, Option<RepoHandle<Read>>) -> Response;
