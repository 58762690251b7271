//! The memory that the ref lists of all unfinished pushes share.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Result;
use crate::error::GitError;

/// This much of each list is free, so that ordinary pushes get through whatever others send.
const UNCOUNTED_BYTES: usize = 1 << 20;
const TOTAL_BYTES: usize = 32 << 20;

#[derive(Clone, Default)]
pub(crate) struct ListSpace(Arc<AtomicUsize>);

/// One list's part of the space, which it gives back when dropped.
pub(super) struct Reservation {
    space: ListSpace,
    bytes: usize,
}

impl Reservation {
    pub(super) fn new(space: &ListSpace) -> Self {
        Self { space: space.clone(), bytes: 0 }
    }

    pub(super) fn grow_to(&mut self, list_bytes: usize) -> Result<()> {
        let more = list_bytes.saturating_sub(UNCOUNTED_BYTES + self.bytes);
        self.bytes += more;
        let before = self.space.0.fetch_add(more, Ordering::Relaxed);
        if more > 0 && before + more > TOTAL_BYTES {
            return Err(GitError::TooManyLongPushes { limit_mib: TOTAL_BYTES >> 20 });
        }
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.space.0.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_lists_share_a_total_and_short_ones_always_fit() {
        let space = ListSpace::default();
        let mut first = Reservation::new(&space);
        first.grow_to(TOTAL_BYTES).unwrap();
        assert!(Reservation::new(&space).grow_to(3 * UNCOUNTED_BYTES).is_err());
        assert!(Reservation::new(&space).grow_to(UNCOUNTED_BYTES).is_ok());
        drop(first);
        assert!(Reservation::new(&space).grow_to(TOTAL_BYTES).is_ok());
    }
}
