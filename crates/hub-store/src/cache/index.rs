//! The indexes that were read last. Each use is checked against the file, so another process may replace it.

use std::any::{Any, TypeId};
use std::io;
use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::with_shards;
use crate::db::values::Id;

const CAPACITY_BYTES: u64 = 96 << 20;
/// About how much more room an index takes in memory than in its file.
const GROWTH: usize = 3;

#[derive(Clone)]
struct Held {
    /// `None` for a damaged file.
    value: Option<Arc<dyn Any + Send + Sync>>,
    checksum: u64,
    file_bytes: usize,
}

#[derive(Clone)]
struct BySize;

impl Weighter<(Id, TypeId), Held> for BySize {
    fn weight(&self, _: &(Id, TypeId), held: &Held) -> u64 {
        (held.file_bytes * GROWTH + 1024) as u64
    }
}

pub(crate) struct IndexCache(Cache<(Id, TypeId), Held, BySize>);

impl IndexCache {
    pub(crate) fn new() -> Self {
        Self(with_shards(1, CAPACITY_BYTES, BySize))
    }

    pub(crate) fn get_or_read<T: Send + Sync + 'static>(
        &self,
        repo: &Id,
        checksum: u64,
        read: impl FnOnce() -> io::Result<Option<(T, usize)>>,
    ) -> io::Result<Option<Arc<T>>> {
        let key = (repo.clone(), TypeId::of::<T>());
        self.0.remove_if(&key, |held| held.checksum != checksum || held.value.is_none());
        let held = self.0.get_or_insert_with(&key, || {
            let (value, file_bytes) = read()?.unzip();
            io::Result::Ok(Held {
                value: value.map(|value| Arc::new(value) as _),
                checksum,
                file_bytes: file_bytes.unwrap_or(0),
            })
        })?;
        Ok(held.value.and_then(|value| value.downcast().ok()))
    }
}
