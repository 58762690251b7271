//! Bytes that were read lately: inflated trees and commits, and changed-path filters.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use gix_hash::ObjectId;
use gix_object::Kind;

use crate::weighted_cache::{CacheSize, WeightedCache};

/// A large repo's filters take megabytes, so there is one shard.
const SIZE: CacheSize =
    CacheSize { bytes: 20 << 20, shards: 1, expected_entries: 10_000, entry_overhead_bytes: 128 };

/// The number of an open repository, and what was read from it.
type Key = (u64, Item);

static CACHE: LazyLock<WeightedCache<Key, Arc<[u8]>>> = LazyLock::new(|| WeightedCache::new(SIZE));

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Item {
    Object(ObjectId, Kind),
    FiltersOfLayer(usize),
}

/// The share of one open repository. No other can reach its entries.
pub(crate) struct ObjectCache(u64);

impl ObjectCache {
    pub(crate) fn new() -> Self {
        static OPENED: AtomicU64 = AtomicU64::new(0);
        Self(OPENED.fetch_add(1, Ordering::Relaxed))
    }

    pub(crate) fn get(&self, item: Item) -> Option<Arc<[u8]>> {
        CACHE.get(&(self.0, item))
    }

    pub(crate) fn keep(&self, item: Item, bytes: &Arc<[u8]>) {
        CACHE.insert((self.0, item), bytes.clone(), bytes.len());
    }
}
