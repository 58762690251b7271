//! What is remembered of a repo for as long as nothing in it changes.

use std::any::{Any, TypeId};
use std::sync::Arc;
use std::time::{Duration, Instant};

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::with_shards;
use crate::Store;
use crate::db::values::Id;

const CAPACITY_BYTES: u64 = 12 << 20;
const ENTRY_OVERHEAD_BYTES: usize = 1024;
/// Pages say how long ago things happened, to the minute.
const LIFETIME: Duration = Duration::from_secs(60);

/// One repo's share of the cache, at the revision that the gate has just read. Only a handle yields one.
pub struct RevisionCache {
    pub(crate) store: Store,
    pub(crate) repo: Id,
    pub(crate) revision: i64,
}

type Key = (Id, TypeId, String);

#[derive(Clone)]
struct Cached {
    value: Arc<dyn Any + Send + Sync>,
    size: usize,
    revision: i64,
    made: Instant,
}

#[derive(Clone)]
struct BySize;

impl Weighter<Key, Cached> for BySize {
    fn weight(&self, (.., detail): &Key, entry: &Cached) -> u64 {
        (entry.size + detail.len() + ENTRY_OVERHEAD_BYTES) as u64
    }
}

pub(crate) struct RevisionCaches(Cache<Key, Cached, BySize>);

impl RevisionCaches {
    pub(crate) fn new() -> Self {
        Self(with_shards(2, CAPACITY_BYTES, BySize))
    }
}

impl RevisionCache {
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
        let entry = cache.get_or_insert_with(&key, || {
            let (value, size) = compute.take().unwrap_or_else(|| unreachable!("it is taken once"))()?;
            Ok(Cached { value: Arc::new(value), size, revision: self.revision, made: Instant::now() })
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
