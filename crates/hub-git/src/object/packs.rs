//! A repository's objects. Whatever is read of a pack stays in the process's memory for as long as it is mapped.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use gix_odb::Store;

use super::reader::MAX_OBJECT_BYTES;
use crate::{HASH, Result};

pub(crate) struct Packs {
    repository: PathBuf,
    /// With the time of its last use.
    mapped: Mutex<Option<(Arc<Store>, Instant)>>,
}

impl Packs {
    pub(super) fn of(repository: &Path) -> Self {
        Self { repository: repository.to_owned(), mapped: Mutex::default() }
    }

    pub(super) fn store(&self) -> Result<Arc<Store>> {
        let mut mapped = self.mapped.lock().unwrap_or_else(PoisonError::into_inner);
        let store = mapped.take().map_or_else(|| self.open(), |(store, _)| Ok(store))?;
        *mapped = Some((store.clone(), Instant::now()));
        Ok(store)
    }

    /// A reader that is still at work keeps its own reference.
    pub(crate) fn unmap_if_idle_for(&self, time: Duration) {
        let mut mapped = self.mapped.lock().unwrap_or_else(PoisonError::into_inner);
        mapped.take_if(|(_, used)| used.elapsed() >= time);
    }

    fn open(&self) -> Result<Arc<Store>> {
        let options = gix_odb::store::init::Options {
            current_dir: Some(self.repository.clone()),
            alloc_limit_bytes: Some(MAX_OBJECT_BYTES),
            ..Default::default()
        };
        Ok(Arc::new(Store::at_opts(self.repository.join("objects"), HASH, &mut std::iter::empty(), options)?))
    }
}
