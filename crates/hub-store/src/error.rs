use hub_git::model::GitError;
use hub_policy::Denial;

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

/// The text of the first eight variants is written for the caller. The others are for the log.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error(transparent)]
    Denied(#[from] Denial),
    #[error("{0}")]
    BadCredential(String),
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    NotFound(String),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Conflict(String),
    #[error("{0}")]
    TooLarge(String),
    #[error("The branch keeps moving, or is locked. Nothing was changed: try again.")]
    Overtaken,
    #[error("{0}")]
    Setup(String),
    #[error(transparent)]
    Git(#[from] GitError),
    #[error("disk: {0}")]
    Disk(#[from] std::io::Error),
    #[error("database: {0}")]
    Database(String),
    #[error("the system gave no random bytes")]
    NoRandomness,
}

impl From<diesel::result::Error> for StoreError {
    fn from(error: diesel::result::Error) -> Self {
        Self::Database(error.to_string())
    }
}

pub(crate) trait OrDuplicate<T> {
    /// Names a unique-constraint violation. The constraint decides, since a prior lookup would race.
    fn or_duplicate(self, error: impl FnOnce() -> StoreError) -> Result<T>;
}

impl<T> OrDuplicate<T> for diesel::QueryResult<T> {
    fn or_duplicate(self, error: impl FnOnce() -> StoreError) -> Result<T> {
        use diesel::result::{DatabaseErrorKind, Error};
        self.map_err(|cause| match cause {
            Error::DatabaseError(DatabaseErrorKind::UniqueViolation, _) => error(),
            other => other.into(),
        })
    }
}
