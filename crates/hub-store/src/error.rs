use std::io;

use diesel::result::{DatabaseErrorKind, Error};
use hub_git::model::GitError;
use hub_policy::Denial;

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

/// The text of the first nine variants is written for the caller. The others are for the log.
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
    /// A proposal is no longer what the caller viewed.
    #[error("{0}")]
    Moved(String),
    #[error("{0}")]
    TooLarge(String),
    #[error("{0}")]
    TooOften(String),
    #[error("The branch keeps moving, or is locked. Nothing was changed: try again.")]
    RefRace,
    #[error("{0}")]
    Setup(String),
    #[error(transparent)]
    Git(GitError),
    #[error("the disk is full")]
    DiskFull,
    #[error("disk: {0}")]
    Disk(io::Error),
    #[error("cannot reach the database: {0}")]
    Unavailable(String),
    #[error("database: {0}")]
    Database(String),
    #[error("the system gave no random bytes")]
    NoRandomness,
}

/// Diesel passes on neither database's codes for these, only their words.
const FULL: [&str; 2] = ["database or disk is full", "No space left on device"];
const OUT_OF_REACH: [&str; 5] = [
    "database is locked",
    "terminating connection",
    "closed the connection",
    "no connection to",
    "could not receive",
];

impl StoreError {
    /// A transaction that ends in such an error may have been committed all the same.
    pub(crate) fn leaves_doubt(&self) -> bool {
        matches!(self, Self::Unavailable(_) | Self::Database(_))
    }
}

impl From<Error> for StoreError {
    fn from(error: Error) -> Self {
        let words = error.to_string();
        match error {
            _ if FULL.iter().any(|sign| words.contains(sign)) => Self::DiskFull,
            _ if OUT_OF_REACH.iter().any(|sign| words.contains(sign)) => Self::Unavailable(words),
            Error::DatabaseError(
                DatabaseErrorKind::ClosedConnection | DatabaseErrorKind::UnableToSendCommand,
                _,
            ) => Self::Unavailable(words),
            _ => Self::Database(words),
        }
    }
}

impl From<GitError> for StoreError {
    fn from(error: GitError) -> Self {
        if matches!(error, GitError::DiskFull) { Self::DiskFull } else { Self::Git(error) }
    }
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> Self {
        match GitError::from(error) {
            GitError::Io(error) => Self::Disk(error),
            other => other.into(),
        }
    }
}

impl From<zip::result::ZipError> for StoreError {
    fn from(error: zip::result::ZipError) -> Self {
        match error {
            zip::result::ZipError::Io(error) => error.into(),
            other => io::Error::from(other).into(),
        }
    }
}

pub(crate) trait OrDuplicate<T> {
    /// Names a unique-constraint violation. The constraint decides, since a prior lookup would race.
    fn or_duplicate(self, error: impl FnOnce() -> StoreError) -> Result<T>;
}

impl<T> OrDuplicate<T> for diesel::QueryResult<T> {
    fn or_duplicate(self, error: impl FnOnce() -> StoreError) -> Result<T> {
        self.map_err(|cause| match cause {
            Error::DatabaseError(DatabaseErrorKind::UniqueViolation, _) => error(),
            other => other.into(),
        })
    }
}
