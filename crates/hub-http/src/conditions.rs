//! Conditional requests, ranges and encodings, as RFC 9110 has them. They are looked at only behind the gate.

use actix_web::http::header::{
    self, AcceptEncoding, Encoding, EntityTag, Header, IfMatch, IfNoneMatch, IfRange,
};
use actix_web::{HttpMessage, HttpRequest};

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
            range: if is_range_usable { request.get_header() } else { None },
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

    pub(crate) fn wants_another_than(&self, tag: &EntityTag) -> bool {
        matches!(&self.if_match, Some(IfMatch::Items(wanted)) if !wanted.iter().any(|each| each.strong_eq(tag)))
    }

    /// One range is what players and resumed downloads ask for. Several are answered with the whole, as HTTP allows.
    pub(crate) fn range_of(&self, tag: &EntityTag) -> Option<&header::ByteRangeSpec> {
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
