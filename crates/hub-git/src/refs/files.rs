//! Putting refs on disk. Git flushes their files one by one, and their folders not at all.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::PathBuf;

use super::update::RefEdit;
use crate::Result;
use crate::process::command::os_str;
use crate::process::disk::sync_folder;
use crate::repository::Repository;

/// A file system serves flushes that arrive together with one write to its journal.
const AT_ONCE: usize = 16;

pub(crate) struct RefFiles {
    root: PathBuf,
    paths: Vec<PathBuf>,
    is_left_to_git: bool,
}

impl RefFiles {
    /// The names must have been checked.
    pub(crate) fn of(repository: &Repository, edits: &[RefEdit]) -> Self {
        let root = repository.folder.clone();
        // Deleting also rewrites `packed-refs`.
        let is_left_to_git = edits.len() < AT_ONCE || !edits.iter().all(RefEdit::writes_a_value);
        Self {
            paths: edits.iter().map(|edit| root.join(os_str(edit.name()))).collect(),
            root,
            is_left_to_git,
        }
    }

    pub(crate) fn setting(&self) -> &'static str {
        if self.is_left_to_git { "core.fsync=all" } else { "core.fsync=none" }
    }

    /// For when git has written each new value to a lock file, and renamed none yet.
    pub(crate) fn sync_locks(&self) -> Result<()> {
        if self.is_left_to_git {
            return Ok(());
        }
        let sync = |paths: &[PathBuf]| {
            paths.iter().try_for_each(|path| File::open(path.with_added_extension("lock"))?.sync_all())
        };
        std::thread::scope(|scope| {
            let shares = self.paths.chunks(self.paths.len().div_ceil(AT_ONCE));
            let threads =
                shares.map(|paths| std::thread::Builder::new().spawn_scoped(scope, move || sync(paths)));
            for thread in threads.collect::<io::Result<Vec<_>>>()? {
                thread.join().map_err(|_| io::Error::other("a flush panicked"))??;
            }
            Ok(())
        })
    }

    /// The refs have moved by now, and deleting one may have removed its folder, so this cannot fail.
    pub(crate) fn sync_folders(&self) {
        let above = self.paths.iter().flat_map(|path| path.ancestors().skip(1));
        for folder in BTreeSet::from_iter(above.filter(|folder| folder.starts_with(&self.root))) {
            sync_folder(folder).ok();
        }
    }
}
