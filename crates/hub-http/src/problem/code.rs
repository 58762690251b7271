//! The stable names of problems. `docs/api.md` lists them, and none may be renamed.

use actix_web::http::StatusCode;
use serde::Serialize;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Code {
    BadRequest,
    BadCredential,
    CredentialRequired,
    Forbidden,
    NotFound,
    RepoNotFound,
    MethodNotAllowed,
    TooSlow,
    Conflict,
    ProposalMoved,
    RefRace,
    TooLarge,
    UnsupportedMediaType,
    RangeNotSatisfiable,
    Invalid,
    TooCostly,
    TooOften,
    Internal,
    Busy,
    DatabaseUnavailable,
    DiskFull,
}

impl Code {
    /// The code of a problem that has no more exact one.
    pub(super) fn of(status: StatusCode) -> Self {
        match status {
            StatusCode::UNAUTHORIZED => Self::BadCredential,
            StatusCode::FORBIDDEN => Self::Forbidden,
            StatusCode::NOT_FOUND => Self::NotFound,
            StatusCode::METHOD_NOT_ALLOWED => Self::MethodNotAllowed,
            StatusCode::REQUEST_TIMEOUT => Self::TooSlow,
            StatusCode::CONFLICT => Self::Conflict,
            StatusCode::PAYLOAD_TOO_LARGE | StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE => Self::TooLarge,
            StatusCode::UNSUPPORTED_MEDIA_TYPE => Self::UnsupportedMediaType,
            StatusCode::RANGE_NOT_SATISFIABLE => Self::RangeNotSatisfiable,
            StatusCode::UNPROCESSABLE_ENTITY => Self::Invalid,
            StatusCode::TOO_MANY_REQUESTS => Self::TooOften,
            StatusCode::SERVICE_UNAVAILABLE => Self::Busy,
            StatusCode::INSUFFICIENT_STORAGE => Self::DiskFull,
            _ if status.is_client_error() => Self::BadRequest,
            _ => Self::Internal,
        }
    }
}
