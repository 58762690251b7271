//! How large a body may be, and what its sender is told otherwise.

use std::io::{self};

use actix_web::http::StatusCode;

use crate::Problem;

pub(crate) const MAX_BODY_BYTES: usize = 1 << 20;

/// For a fetch request, and for a push or upload whose hash must be worked out before the gate.
pub(crate) const MAX_GIT_BODY_BYTES: usize = 32 << 20;

pub(crate) const CHUNK_BYTES: usize = 64 << 10;

pub(crate) fn too_large(limit: usize) -> Problem {
    Problem::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        format!("The request body is over the limit of {} MiB.", limit >> 20),
    )
}

pub(crate) fn broken(error: io::Error) -> Problem {
    match error.kind() {
        io::ErrorKind::FileTooLarge => {
            Problem::new(StatusCode::PAYLOAD_TOO_LARGE, format!("The request body is too large: {error}."))
        }
        _ => Problem::bad_request(format!("The request body is broken: {error}.")),
    }
}
