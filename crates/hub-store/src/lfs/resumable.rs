//! Uploads that go on where they were cut off. The part so far is its uploader's alone, and counts against the quota.

use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use hub_git::Lock;
use hub_policy::class::{Access, GitPush};

use super::{Arrival, LfsOid};
use crate::authz::RepoHandle;
use crate::db::ids::RowId;
use crate::disk::uploads::{Upload, append, sha256_of};
use crate::error::{Result, StoreError};
use crate::repo::quota::Allowance;

const PREFIX: &str = "part_";
const KEPT_FOR: Duration = Duration::from_secs(24 * 3600);

/// Whether this file is a part that its uploader may still come back to.
pub(crate) fn is_resumable(path: &Path) -> bool {
    let age = || path.metadata().ok()?.modified().ok()?.elapsed().ok();
    path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PREFIX))
        && age().is_none_or(|age| age < KEPT_FOR)
}

impl RepoHandle<GitPush> {
    /// Where the caller's upload goes on. It is `size` only once the object is stored, as a client then sends no more.
    pub fn lfs_upload_offset(&self, oid: &LfsOid, size: u64) -> Result<u64> {
        if self.lfs_object(oid)?.is_some() {
            return Ok(size);
        }
        Ok(self.part_bytes(oid)?.min(size.saturating_sub(1)))
    }

    /// Writes `content` from `offset` on, and returns the offset after it. At `size`, the object is hashed and stored.
    pub fn continue_lfs_upload(
        &self,
        oid: &LfsOid,
        size: u64,
        offset: u64,
        content: &mut dyn io::Read,
    ) -> Result<u64> {
        let allowance = self.allowance()?;
        let room = allowance.as_ref().map_or(u64::MAX, Allowance::bytes);
        self.lfs_limit().require(size, room.saturating_add(offset))?;
        let folder = self.made_assets_folder()?;
        let path = self.part_path(oid)?;
        let (mut file, _alone) = open_alone(&path)?;
        if offset > file.metadata()?.len().min(size) {
            return Err(StoreError::Conflict(
                "The hub has less of this upload than that: ask for its offset.".into(),
            ));
        }
        file.set_len(offset)?;
        file.seek(SeekFrom::Start(offset))?;
        let end = offset
            + append(&mut file, content, |_, written| {
                if written > size - offset {
                    return Err(StoreError::Invalid("The upload is longer than the object's size.".into()));
                }
                Ok(())
            })?;
        allowance
            .as_ref()
            .map_or(Ok(()), Allowance::confirm)
            .inspect_err(|_| drop(fs::remove_file(&path)))?;
        if end == size {
            let upload = Upload { id: RowId::generate()?, size, sha256: sha256_of(&path)? };
            fs::rename(&path, folder.join(upload.id.as_str()))?;
            if self.record_upload(&upload, |conn, upload| self.insert_object(conn, oid, upload))?
                == Arrival::Duplicate
            {
                self.remove_file(&upload.id);
            }
        }
        Ok(end)
    }
}

impl<A: Access> RepoHandle<A> {
    pub(super) fn part_bytes(&self, oid: &LfsOid) -> Result<u64> {
        Ok(self.part_path(oid)?.metadata().map_or(0, |about| about.len()))
    }

    /// For an object that is sent anew, whole.
    pub(super) fn discard_part(&self, oid: &LfsOid) -> Result<()> {
        let path = self.part_path(oid)?;
        if path.exists()
            && let Ok(_alone) = open_alone(&path)
        {
            fs::remove_file(&path)?;
        }
        Ok(())
    }

    fn part_path(&self, oid: &LfsOid) -> Result<PathBuf> {
        Ok(self.assets_folder().join(format!("{PREFIX}{}_{}", self.writer()?.actor.as_str(), oid.0)))
    }
}

/// No other request can write the part until the lock is dropped.
fn open_alone(path: &Path) -> Result<(File, Lock)> {
    let busy =
        || StoreError::Conflict("Another request is still writing this upload. Try again shortly.".into());
    let file = File::options().write(true).create(true).truncate(false).open(path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => return Err(busy()),
        Err(TryLockError::Error(error)) => return Err(error.into()),
        Ok(()) => {}
    }
    // The file is locked already, so this does not wait. It makes sure of the unlocking, which closing does not.
    let lock = Lock::mark_in_use(&file)?;
    // That request may have finished between the opening and the locking. The file is then a stored object.
    let inode = file.metadata()?.ino();
    if path.metadata().is_ok_and(|about| about.ino() == inode) { Ok((file, lock)) } else { Err(busy()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_is_free_once_written_though_a_child_process_still_has_it_open() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("part");
        let first = open_alone(&path).unwrap();
        let _inherited = first.0.try_clone().unwrap();
        assert!(matches!(open_alone(&path), Err(StoreError::Conflict(_))));
        drop(first);
        assert!(open_alone(&path).is_ok());
    }
}
