//! Who the present thread is working for, so that reads can stop once nobody waits for them.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::Result;
use crate::error::GitError;

thread_local! {
    static CURRENT: RefCell<Option<(CancelToken, Priority)>> = const { RefCell::new(None) };
}

/// Work for one client. Clones share it.
#[derive(Clone, Default)]
pub struct CancelToken {
    is_cancelled: Arc<AtomicBool>,
}

/// The priority of the git processes that a request starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    Usual,
    Low,
}

struct Ending;

impl CancelToken {
    /// Reads inside `work` fail with [`GitError::Cancelled`] once the token is cancelled.
    pub fn run<T>(&self, priority: Priority, work: impl FnOnce() -> T) -> T {
        CURRENT.set(Some((self.clone(), priority)));
        let _ending = Ending;
        work()
    }

    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }
}

impl Drop for Ending {
    fn drop(&mut self) {
        CURRENT.set(None);
    }
}

/// Long loops call this, and so stop once the client has left.
pub fn check_cancelled() -> Result<()> {
    let is_cancelled = CURRENT
        .with_borrow(|current| current.as_ref().is_some_and(|(cancel_token, _)| cancel_token.is_cancelled()));
    if is_cancelled { Err(GitError::Cancelled) } else { Ok(()) }
}

pub(crate) fn priority() -> Priority {
    CURRENT.with_borrow(|current| current.as_ref().map_or(Priority::Usual, |(_, priority)| *priority))
}
