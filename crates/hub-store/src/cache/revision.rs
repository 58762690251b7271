//! Values that hold for as long as nothing in a repo changes, such as whole pages.
//!
//! Every change adds one to the `revision` in the repo's row, in the change's own transaction. The gate reads that
//! row for every request anyway, so a node learns that an entry is stale without being told, and at no extra cost.

use std::any::{Any, TypeId};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use hub_git::{CacheSize, WeightedCache};

use crate::Store;
use crate::db::ids::RepoId;

const SIZE: CacheSize =
    CacheSize { bytes: 12 << 20, shards: 2, expected_entries: 2000, entry_overhead_bytes: 1024 };
/// Pages say how long ago things happened, to the minute.
const LIFETIME: Duration = Duration::from_secs(60);

/// One repo's share of the cache, at the revision that the gate has just read. Only a handle yields one.
pub struct RevisionCache {
    pub(crate) store: Store,
    pub(crate) repo: RepoId,
    pub(crate) revision: i64,
    pub(crate) is_uncacheable: Arc<AtomicBool>,
}

type Key = (RepoId, TypeId, String);

#[derive(Clone)]
struct Cached {
    value: Arc<dyn Any + Send + Sync>,
    revision: i64,
    made: Instant,
}

pub(crate) struct RevisionCaches(WeightedCache<Key, Cached>);

impl RevisionCaches {
    pub(crate) fn new() -> Self {
        Self(WeightedCache::new(SIZE))
    }
}

impl RevisionCache {
    /// Whether all that was read through the handle so far lasts as long as the revision does.
    pub fn may_keep_response(&self) -> bool {
        !self.is_uncacheable.load(Ordering::Relaxed)
    }

    /// `detail` is everything that the value depends on, besides its type and the repo's state.
    pub fn get<T: Send + Sync + 'static>(&self, detail: &str) -> Option<Arc<T>> {
        let entry = self.store.0.revision_caches.0.get(&self.key::<T>(detail));
        entry.filter(|entry| self.is_current(entry))?.value.downcast().ok()
    }

    /// Of several requests for one missing value, one computes it and the others wait. `compute` also returns the
    /// value's size in bytes.
    pub fn get_or_compute<T: Send + Sync + 'static, E>(
        &self,
        detail: &str,
        compute: impl FnOnce() -> Result<(T, usize), E>,
    ) -> Result<Arc<T>, E> {
        let cache = &self.store.0.revision_caches.0;
        let key = self.key::<T>(detail);
        let mut compute = Some(compute);
        cache.remove_if(&key, |entry| !self.is_current(entry));
        let entry = cache.get_or_compute(&key, || {
            let (value, size) = compute.take().unwrap_or_else(|| unreachable!("it is taken once"))()?;
            let cached = Cached { value: Arc::new(value), revision: self.revision, made: Instant::now() };
            Ok((cached, size + detail.len()))
        })?;
        match compute {
            // The request that was waited for began before the latest change.
            Some(compute) if entry.revision != self.revision => Ok(Arc::new(compute()?.0)),
            _ => Ok(entry.value.downcast().unwrap_or_else(|_| unreachable!("the type is part of the key"))),
        }
    }

    fn key<T: 'static>(&self, detail: &str) -> Key {
        (self.repo.clone(), TypeId::of::<T>(), detail.to_owned())
    }

    fn is_current(&self, entry: &Cached) -> bool {
        entry.revision == self.revision && entry.made.elapsed() < LIFETIME
    }
}
