//! Results derived from git objects. Object ids never change meaning, so nothing here is ever stale.

pub(crate) mod index;
pub(crate) mod revision;

use std::any::{Any, TypeId};
use std::sync::Arc;

use hub_git::model::ObjectId;
use hub_git::{CacheSize, WeightedCache};

const SIZE: CacheSize =
    CacheSize { bytes: 16 << 20, shards: 2, expected_entries: 2000, entry_overhead_bytes: 256 };
use crate::db::ids::RepoId;

/// Everything that a cached value depends on, besides its type and its repo.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct CacheKey {
    pub object: ObjectId,
    pub detail: Vec<u8>,
}

type AnyValue = Arc<dyn Any + Send + Sync>;

/// The repo is part of every key, so knowing an object's id gives nothing from a repo that one cannot read.
pub(crate) struct Cache(WeightedCache<(RepoId, TypeId, CacheKey), AnyValue>);

impl Cache {
    pub(crate) fn new() -> Self {
        Self(WeightedCache::new(SIZE))
    }

    /// Of several requests for one missing value, one computes it and the others wait.
    pub(crate) fn get_or_compute<T: Send + Sync + 'static, E>(
        &self,
        repo: &RepoId,
        key: CacheKey,
        compute: impl FnOnce() -> Result<(T, usize), E>,
    ) -> Result<Arc<T>, E> {
        let key_bytes = key.detail.len();
        let value = self.0.get_or_compute(&(repo.clone(), TypeId::of::<T>(), key), || {
            let (value, size) = compute()?;
            Ok((Arc::new(value) as AnyValue, size + key_bytes))
        })?;
        Ok(value.downcast().unwrap_or_else(|_| unreachable!("the type is part of the key")))
    }
}
