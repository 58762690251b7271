//! The present `packed-refs` file. gix's own cache goes by its time alone, and so misses a second rewrite
//! within one tick of the clock.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Mutex, PoisonError};

use gix_ref::packed::Buffer;

use crate::Result;
use crate::error::GitError;

#[derive(Default)]
pub(crate) struct PackedRefs(Mutex<Option<Snapshot>>);

/// Git replaces the file and never edits it. While this one is held open, no other can take its number.
struct Snapshot {
    _file: File,
    inode: u64,
    refs: Arc<Buffer>,
}

impl PackedRefs {
    pub(crate) fn current(&self, store: &gix_ref::file::Store) -> Result<Option<Arc<Buffer>>> {
        let path = store.packed_refs_path();
        let inode = match fs::metadata(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            other => other?.ino(),
        };
        let mut snapshot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if snapshot.as_ref().is_none_or(|known| known.inode != inode) {
            // Opened first, so that the refs are never older than the file that vouches for them.
            let file = File::open(&path)?;
            let inode = file.metadata()?.ino();
            let refs = store.open_packed_buffer().map_err(GitError::unreadable)?;
            *snapshot = refs.map(|refs| Snapshot { _file: file, inode, refs: Arc::new(refs) });
        }
        Ok(snapshot.as_ref().map(|known| known.refs.clone()))
    }
}
