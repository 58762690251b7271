//! Conditional requests, ranges and encodings, as RFC 9110 has them. They are looked at only behind the gate.

use std::ops::Range;

use actix_web::http::StatusCode;
use actix_web::http::header::{
    self, AcceptEncoding, Encoding, EntityTag, Header, IfMatch, IfNoneMatch, IfRange,
};
use actix_web::{HttpMessage, HttpRequest};

use crate::{Request, Response, Result};

/// A header that cannot be read counts as absent, unless the field says otherwise.
pub(crate) struct Conditions {
    if_match: Option<IfMatch>,
    if_none_match: Option<IfNoneMatch>,
    /// `None` too beside an `If-Range` that cannot be read, as the whole file is then the only safe answer.
    range: Option<header::Range>,
    if_range: Option<IfRange>,
    pub(crate) accepts_gzip: bool,
}

impl Conditions {
    pub(crate) fn of(request: &HttpRequest) -> Self {
        let if_range = request.get_header::<IfRange>();
        let is_range_usable = if_range.is_some() || !request.headers().contains_key(IfRange::name());
        let offered = [Encoding::gzip(), Encoding::identity()];
        let encoding =
            request.get_header::<AcceptEncoding>().and_then(|accepted| accepted.negotiate(offered.iter()));
        Self {
            if_match: request.get_header(),
            if_none_match: request.get_header(),
            range: request.get_header().filter(|_| is_range_usable),
            if_range,
            accepts_gzip: encoding == Some(Encoding::gzip()),
        }
    }

    /// Whether the client has the version with this tag already.
    pub(crate) fn knows(&self, tag: &str) -> bool {
        match &self.if_none_match {
            None => false,
            Some(IfNoneMatch::Any) => true,
            Some(IfNoneMatch::Items(known)) => {
                tag.parse().is_ok_and(|tag| known.iter().any(|each| each.weak_eq(&tag)))
            }
        }
    }

    fn wants_another_than(&self, tag: &EntityTag) -> bool {
        matches!(&self.if_match, Some(IfMatch::Items(wanted)) if !wanted.iter().any(|each| each.strong_eq(tag)))
    }

    /// One range is what players and resumed downloads ask for. Several are answered with the whole, as HTTP allows.
    fn range_of(&self, tag: &EntityTag) -> Option<&header::ByteRangeSpec> {
        let is_same_version = match &self.if_range {
            None => true,
            Some(IfRange::EntityTag(known)) => known.strong_eq(tag),
            Some(IfRange::Date(_)) => false,
        };
        match &self.range {
            Some(header::Range::Bytes(ranges)) if is_same_version && ranges.len() == 1 => ranges.first(),
            _ => None,
        }
    }
}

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
