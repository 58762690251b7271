mod code;

use std::fmt::Display;

use actix_web::http::StatusCode;
use hub_git::model::GitError;
use hub_policy::Denial;
use hub_store::gated::StoreError;
use serde::Serialize;
use utoipa::ToSchema;

use self::code::Code;

pub type Result<T, E = Problem> = std::result::Result<T, E>;

/// Why a request was refused or failed, as an RFC 9457 problem document.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Problem {
    /// Always `about:blank`: the status and the code say what kind of problem this is.
    r#type: &'static str,
    title: &'static str,
    status: u16,
    /// For programs to match on. A code keeps its meaning, and new ones may be added.
    #[schema(value_type = String)]
    code: Code,
    /// What went wrong, and what to do about it. The wording may change.
    detail: String,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        let title = status.canonical_reason().unwrap_or("Error");
        Self {
            r#type: "about:blank",
            title,
            status: status.as_u16(),
            code: Code::of(status),
            detail: detail.into(),
        }
    }

    fn with_code(self, code: Code) -> Self {
        Self { code, ..self }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub fn not_found(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    /// The request is well formed, but a value in it cannot be used.
    pub fn invalid(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
    }

    /// The cause goes to the log only: it may hold paths or private names.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "The hub failed to answer. Its log has the cause.")
    }

    /// For a fault that will pass.
    fn outage(status: StatusCode, detail: &str, cause: impl Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::new(status, detail)
    }

    pub(crate) fn unauthorized(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, detail)
    }

    pub fn forbidden(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, detail)
    }

    pub fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    /// A 404 for anything but a repo.
    pub(crate) fn is_missing_thing(&self) -> bool {
        matches!(self.code, Code::NotFound)
    }

    pub fn detail(&self) -> &str {
        &self.detail
    }
}

/// A denial never repeats anything from the request or the repo, so all denials of a kind are identical.
impl From<Denial> for Problem {
    fn from(denial: Denial) -> Self {
        match denial {
            Denial::NotFound => Self::not_found("Repo not found.").with_code(Code::RepoNotFound),
            Denial::Unauthorized => Self::unauthorized(
                "You need to be signed in for this. Outside a browser, `hub api` signs a request with your key, and \
                 `hub auth setup-git` sets git up.",
            )
            .with_code(Code::CredentialRequired),
            Denial::Forbidden => Self::forbidden("You do not have the right to do this here. Ask the owner."),
        }
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Denied(denial) => denial.into(),
            StoreError::BadCredential(detail) => Self::unauthorized(detail),
            StoreError::Forbidden(detail) => Self::forbidden(detail),
            StoreError::NotFound(detail) => Self::not_found(detail),
            StoreError::Invalid(detail) => Self::invalid(detail),
            StoreError::Conflict(detail) => Self::new(StatusCode::CONFLICT, detail),
            StoreError::RefRace => {
                Self::new(StatusCode::CONFLICT, error.to_string()).with_code(Code::RefRace)
            }
            StoreError::Moved(detail) => {
                Self::new(StatusCode::CONFLICT, detail).with_code(Code::ProposalMoved)
            }
            StoreError::TooLarge(detail) => Self::new(StatusCode::PAYLOAD_TOO_LARGE, detail),
            StoreError::TooOften(detail) => Self::new(StatusCode::TOO_MANY_REQUESTS, detail),
            StoreError::Git(error) => error.into(),
            StoreError::DiskFull => GitError::DiskFull.into(),
            StoreError::Unavailable(_) => Self::outage(
                StatusCode::SERVICE_UNAVAILABLE,
                "The hub cannot reach its database. Try again shortly.",
                error,
            )
            .with_code(Code::DatabaseUnavailable),
            StoreError::Setup(_)
            | StoreError::Disk(_)
            | StoreError::Database(_)
            | StoreError::NoRandomness => Self::internal(error),
        }
    }
}

impl From<GitError> for Problem {
    fn from(error: GitError) -> Self {
        match error {
            GitError::BadRequest(detail) => Self::bad_request(detail),
            GitError::TooLarge { .. } => Self::new(StatusCode::PAYLOAD_TOO_LARGE, error.to_string()),
            GitError::TimedOut(limit) => Self::new(
                StatusCode::SERVICE_UNAVAILABLE,
                format!(
                    "This took over the limit of {} s. Clone the repo and ask git there.",
                    limit.as_secs()
                ),
            )
            .with_code(Code::TooCostly),
            GitError::TooManyLongPushes { .. } => {
                Self::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string())
            }
            GitError::TooMuchToRead { limit_mib } => Self::invalid(format!(
                "This needs over {limit_mib} MiB from git, the limit. Clone the repo and ask git there."
            ))
            .with_code(Code::TooCostly),
            GitError::Cancelled => Self::new(StatusCode::REQUEST_TIMEOUT, "The connection was closed."),
            GitError::DiskFull => Self::outage(
                StatusCode::INSUFFICIENT_STORAGE,
                "The hub's disk is full. Try again once its operator has made room.",
                error,
            ),
            GitError::Busy => Self::outage(
                StatusCode::SERVICE_UNAVAILABLE,
                "The repo stayed locked for too long. Try again shortly.",
                error,
            ),
            GitError::Failed(_) | GitError::Unreadable(_) | GitError::Io(_) => Self::internal(error),
        }
    }
}
