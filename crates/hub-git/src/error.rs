use std::io;
use std::time::Duration;

#[derive(Debug, thiserror::Error)]
pub enum GitError {
    /// The client's fault, in words that it may see.
    #[error("{0}")]
    BadRequest(String),
    #[error("The push is over this hub's limit of {limit_mib} MiB.")]
    TooLarge { limit_mib: u64 },
    #[error(
        "The hub is at its limit of {limit_mib} MiB for long lists of refs. Try again shortly, or push fewer."
    )]
    TooManyLongPushes { limit_mib: usize },
    #[error("git has more than {limit_mib} MiB to read for this")]
    TooMuchToRead { limit_mib: u64 },
    #[error("git needed more than {} s", .0.as_secs())]
    TimedOut(Duration),
    #[error("nobody waits for this any more")]
    Cancelled,
    #[error("git failed: {0}")]
    Failed(String),
    #[error("cannot read the repository: {0}")]
    Unreadable(String),
    #[error("the disk is full")]
    DiskFull,
    #[error("a lock was held for too long")]
    Busy,
    #[error(transparent)]
    Io(io::Error),
}

impl From<io::Error> for GitError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull,
            _ => Self::Io(error),
        }
    }
}

impl GitError {
    pub(crate) fn unreadable(cause: impl std::fmt::Display) -> Self {
        Self::Unreadable(cause.to_string())
    }
}
