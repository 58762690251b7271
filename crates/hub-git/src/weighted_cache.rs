//! A cache that is bounded in bytes. Every cache of content in the hub is one of these.

use std::hash::Hash;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

#[derive(Clone, Copy)]
pub struct CacheSize {
    pub bytes: u64,
    /// An entry must fit its shard, so few shards leave room for large entries, and more let threads work apart.
    pub shards: usize,
    pub expected_entries: usize,
    /// What an entry takes besides the bytes that are stated for it.
    pub entry_overhead_bytes: usize,
}

pub struct WeightedCache<Key, Value>(Cache<Key, Entry<Value>, ByBytes>);

#[derive(Clone)]
struct Entry<Value> {
    value: Value,
    bytes: usize,
}

#[derive(Clone)]
struct ByBytes {
    overhead: usize,
}

impl<Key, Value> Weighter<Key, Entry<Value>> for ByBytes {
    fn weight(&self, _: &Key, entry: &Entry<Value>) -> u64 {
        (entry.bytes + self.overhead) as u64
    }
}

impl<Key: Clone + Eq + Hash, Value: Clone> WeightedCache<Key, Value> {
    pub fn new(size: CacheSize) -> Self {
        let weighter = ByBytes { overhead: size.entry_overhead_bytes };
        let mut options = OptionsBuilder::new();
        options
            .shards(size.shards)
            .weight_capacity(size.bytes)
            .estimated_items_capacity(size.expected_entries);
        Self(match options.build() {
            Ok(options) => Cache::with_options(
                options,
                weighter,
                DefaultHashBuilder::default(),
                DefaultLifecycle::default(),
            ),
            Err(_) => Cache::with_weighter(size.expected_entries, size.bytes, weighter),
        })
    }

    pub fn get(&self, key: &Key) -> Option<Value> {
        self.0.get(key).map(|entry| entry.value)
    }

    pub fn insert(&self, key: Key, value: Value, bytes: usize) {
        self.0.insert(key, Entry { value, bytes });
    }

    /// Of several threads that want one missing value, one computes it and the others wait. `compute` also returns
    /// the value's size in bytes. An error is not cached.
    pub fn get_or_compute<E>(
        &self,
        key: &Key,
        compute: impl FnOnce() -> Result<(Value, usize), E>,
    ) -> Result<Value, E> {
        let entry = self.0.get_or_insert_with(key, || compute().map(|(value, bytes)| Entry { value, bytes }));
        entry.map(|entry| entry.value)
    }

    pub fn remove_if(&self, key: &Key, is_stale: impl FnOnce(&Value) -> bool) {
        self.0.remove_if(key, |entry| is_stale(&entry.value));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_no_more_bytes_than_its_size() {
        let size = CacheSize { bytes: 10_000, shards: 1, expected_entries: 100, entry_overhead_bytes: 100 };
        let cache = WeightedCache::new(size);
        (0..100).for_each(|key| cache.insert(key, key, 900));
        let held = (0..100).filter(|key| cache.get(key).is_some()).count();
        assert!((5..=10).contains(&held), "{held}");
    }
}
