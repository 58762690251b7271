//! Answering with a file, whole or in part.

use std::ops::Range;

use actix_web::http::StatusCode;
use actix_web::http::header::{self, EntityTag};

use crate::{Request, Response, Result};

impl Request {
    /// Answers with a file, or with the part of it that was asked for, so that a download can be resumed.
    ///
    /// `version` is hex digits that change whenever the bytes do. `size` is called only if a part is asked for,
    /// and `read` gets that part.
    pub fn download(
        &self,
        version: &str,
        size: impl FnOnce() -> Result<u64>,
        read: impl FnOnce(Option<Range<u64>>) -> Result<Response>,
    ) -> Result<Response> {
        let tag = EntityTag::new_strong(version.to_owned());
        let response = if self.conditions.wants_another_than(&tag) {
            Response::text("The file is not the one that `If-Match` names.\n")
                .with_status(StatusCode::PRECONDITION_FAILED)
        } else if self.conditions.knows(&tag.to_string()) {
            Response::empty(StatusCode::NOT_MODIFIED)
        } else if let Some(range) = self.conditions.range_of(&tag) {
            let size = size()?;
            match range.to_satisfiable_range(size) {
                Some((first, last)) => read(Some(first..last + 1))?
                    .with_status(StatusCode::PARTIAL_CONTENT)
                    .with_header(header::CONTENT_RANGE, format!("bytes {first}-{last}/{size}")),
                None => Response::text("The range lies outside the file.\n")
                    .with_status(StatusCode::RANGE_NOT_SATISFIABLE)
                    .with_header(header::CONTENT_RANGE, format!("bytes */{size}")),
            }
        } else {
            read(None)?
        };
        Ok(response.with_header(header::ACCEPT_RANGES, "bytes").with_header(header::ETAG, tag.to_string()))
    }
}
