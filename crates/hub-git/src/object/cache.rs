//! Bytes that were read lately: inflated trees and commits, and changed-path filters.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use gix::ObjectId;
use gix::objs::Kind;
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

const CAPACITY_BYTES: u64 = 20 << 20;
const EXPECTED_ENTRIES: usize = 10_000;
const ENTRY_OVERHEAD_BYTES: usize = 128;

type Key = (u64, Item);

/// An entry must fit its shard, and a large repo's filters take megabytes, so there is one.
static CACHE: LazyLock<Cache<Key, Arc<[u8]>, BySize>> = LazyLock::new(|| {
    let mut options = OptionsBuilder::new();
    options.shards(1).weight_capacity(CAPACITY_BYTES).estimated_items_capacity(EXPECTED_ENTRIES);
    match options.build() {
        Ok(options) => {
            Cache::with_options(options, BySize, DefaultHashBuilder::default(), DefaultLifecycle::default())
        }
        Err(_) => Cache::with_weighter(EXPECTED_ENTRIES, CAPACITY_BYTES, BySize),
    }
});

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Item {
    Object(ObjectId, Kind),
    FiltersOfLayer(usize),
}

#[derive(Clone)]
struct BySize;

impl Weighter<Key, Arc<[u8]>> for BySize {
    fn weight(&self, _: &Key, bytes: &Arc<[u8]>) -> u64 {
        (bytes.len() + ENTRY_OVERHEAD_BYTES) as u64
    }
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
        CACHE.insert((self.0, item), bytes.clone());
    }
}
