//! Folders for objects that may never join the repository.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::Result;
use crate::process::locks::{self, Lock};
use crate::repository::Repository;

const PREFIX: &str = "tmp_objdir-";
const IN_USE: &str = "in-use";

pub(crate) struct Scratch {
    folder: TempDir,
    _in_use: Lock,
}

impl Scratch {
    pub(crate) fn inside(repository: &Path) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix(PREFIX).tempdir_in(repository.join("objects"))?;
        Ok(Self { _in_use: Lock::wait(&folder.path().join(IN_USE))?, folder })
    }

    pub(crate) fn path(&self) -> &Path {
        self.folder.path()
    }
}

impl Repository {
    /// Those left by a hub that died during a push or a merge.
    pub fn abandoned_scratch_folders(&self) -> Result<Vec<PathBuf>> {
        let mut found = Vec::new();
        for entry in fs::read_dir(self.folder.join("objects"))? {
            let entry = entry?;
            let path = entry.path();
            let mark = entry.path().join(IN_USE);
            if entry.file_name().to_string_lossy().starts_with(PREFIX)
                && locks::is_old(&path)
                && (!mark.exists() || Lock::if_free(&mark).is_some())
            {
                found.push(path);
            }
        }
        Ok(found)
    }
}
