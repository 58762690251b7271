//! The indexes that were read last. Each use is checked against the file, so another process may replace it.

use std::any::{Any, TypeId};
use std::io;
use std::sync::Arc;

use hub_git::{CacheSize, WeightedCache};

use crate::db::ids::RepoId;

const SIZE: CacheSize =
    CacheSize { bytes: 96 << 20, shards: 1, expected_entries: 2000, entry_overhead_bytes: 1024 };
/// About how much more room an index takes in memory than in its file.
const GROWTH: usize = 3;

#[derive(Clone)]
struct Held {
    /// `None` for a damaged file.
    value: Option<Arc<dyn Any + Send + Sync>>,
    checksum: u64,
}

pub(crate) struct IndexCache(WeightedCache<(RepoId, TypeId), Held>);

impl IndexCache {
    pub(crate) fn new() -> Self {
        Self(WeightedCache::new(SIZE))
    }

    pub(crate) fn get_or_read<T: Send + Sync + 'static>(
        &self,
        repo: &RepoId,
        checksum: u64,
        read: impl FnOnce() -> io::Result<Option<(T, usize)>>,
    ) -> io::Result<Option<Arc<T>>> {
        let key = (repo.clone(), TypeId::of::<T>());
        self.0.remove_if(&key, |held| held.checksum != checksum || held.value.is_none());
        let held = self.0.get_or_compute(&key, || {
            let (value, file_bytes) = read()?.unzip();
            let held = Held { value: value.map(|value| Arc::new(value) as _), checksum };
            io::Result::Ok((held, file_bytes.unwrap_or(0) * GROWTH))
        })?;
        Ok(held.value.and_then(|value| value.downcast().ok()))
    }
}
