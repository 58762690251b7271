//! Results derived from git objects. Object ids never change meaning, so nothing here is ever stale.

pub(crate) mod index;
pub(crate) mod revision;

use std::any::{Any, TypeId};
use std::sync::Arc;

use hub_git::model::ObjectId;
use quick_cache::sync::DefaultLifecycle;
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

use crate::db::values::Id;

const CAPACITY_BYTES: u64 = 16 << 20;
const EXPECTED_ENTRIES: usize = 2000;
const ENTRY_OVERHEAD_BYTES: usize = 256;

/// Everything that a cached value depends on, besides its type and its repo.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct CacheKey {
    pub object: ObjectId,
    pub detail: Vec<u8>,
}

type FullKey = (Id, TypeId, CacheKey);
type Weighed = (Arc<dyn Any + Send + Sync>, usize);

#[derive(Clone)]
struct BySize;

impl Weighter<FullKey, Weighed> for BySize {
    fn weight(&self, (.., key): &FullKey, (_, size): &Weighed) -> u64 {
        (size + key.detail.len() + ENTRY_OVERHEAD_BYTES) as u64
    }
}

pub(crate) struct Cache(quick_cache::sync::Cache<FullKey, Weighed, BySize>);

impl Cache {
    pub(crate) fn new() -> Self {
        Self(with_shards(2, CAPACITY_BYTES, BySize))
    }

    /// Of several requests for one missing value, one computes it and the others wait.
    pub(crate) fn get_or_compute<T: Send + Sync + 'static, E>(
        &self,
        repo: &Id,
        key: CacheKey,
        compute: impl FnOnce() -> Result<(T, usize), E>,
    ) -> Result<Arc<T>, E> {
        let (value, _) = self.0.get_or_insert_with(&(repo.clone(), TypeId::of::<T>(), key), || {
            compute().map(|(value, size)| -> Weighed { (Arc::new(value), size) })
        })?;
        Ok(value.downcast().unwrap_or_else(|_| unreachable!("the type is part of the key")))
    }
}

/// An entry must fit its shard, so few shards leave room for large ones.
pub(crate) fn with_shards<Key: Eq + std::hash::Hash, Value: Clone, W: Weighter<Key, Value> + Clone>(
    shards: usize,
    capacity: u64,
    weighter: W,
) -> quick_cache::sync::Cache<Key, Value, W> {
    use quick_cache::sync::Cache;
    let mut options = OptionsBuilder::new();
    options.shards(shards).weight_capacity(capacity).estimated_items_capacity(EXPECTED_ENTRIES);
    match options.build() {
        Ok(options) => {
            Cache::with_options(options, weighter, DefaultHashBuilder::default(), DefaultLifecycle::default())
        }
        Err(_) => Cache::with_weighter(EXPECTED_ENTRIES, capacity, weighter),
    }
}
