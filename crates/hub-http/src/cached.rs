//! Whole answers, kept while their repo is unchanged. They are looked up only after the gate.

use actix_web::http::StatusCode;
use actix_web::http::header::HeaderName;
use bytes::Bytes;
use hub_policy::class::Access;
use hub_store::gated::{RepoHandle, RevisionCache};

use crate::finish::{compress, label, revalidate};
use crate::response::Body;
use crate::{Request, Response, Result};

const MAX_BYTES: usize = 1 << 20;

/// Where one viewer's answer to one address is kept.
pub(crate) struct CacheSlot {
    revision_cache: RevisionCache,
    detail: String,
}

struct CachedResponse {
    headers: Vec<(HeaderName, String)>,
    body: Bytes,
}

impl CacheSlot {
    pub(crate) fn new<A: Access>(request: &Request, repo: &RepoHandle<A>) -> Self {
        let viewer = (
            request.viewer().handle(),
            request.viewer().is_admin(),
            // It changes without the repo's revision, so it is part of the key.
            request.unread(),
            repo.claims(),
            request.form_token(),
            request.conditions.accepts_gzip,
        );
        Self { revision_cache: repo.revision_cache(), detail: format!("{viewer:?} {}", request.uri) }
    }

    pub(crate) fn answer(&self, request: &Request) -> Option<Response> {
        self.revision_cache.get::<CachedResponse>(&self.detail).map(|kept| kept.answer(request))
    }

    /// Identical requests share one run of `handle`. It also says whether its answer may be kept.
    pub(crate) fn fill(
        &self,
        request: &Request,
        handle: impl FnOnce() -> (Result<Response>, Caching),
    ) -> Result<Response> {
        let kept = self.revision_cache.get_or_compute(&self.detail, || {
            let (answer, caching) = handle();
            match compress(request, label(request, answer.map_err(Err)?)) {
                Response { status: StatusCode::OK, headers, body: Body::Whole(body) }
                    if caching == Caching::Allowed
                        && self.revision_cache.may_keep_response()
                        && body.len() <= MAX_BYTES =>
                {
                    // Copied, to leave the spare room of its buffer behind.
                    Ok((CachedResponse { headers, body: Bytes::copy_from_slice(&body) }, body.len()))
                }
                other => Err(Ok(revalidate(request, other))),
            }
        });
        kept.map_or_else(|unkept| unkept, |kept| Ok(kept.answer(request)))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Caching {
    Allowed,
    Refused,
}

impl CachedResponse {
    fn answer(&self, request: &Request) -> Response {
        let headers = self.headers.clone();
        let body = Body::Whole(self.body.clone());
        revalidate(request, Response { status: StatusCode::OK, headers, body })
    }
}
