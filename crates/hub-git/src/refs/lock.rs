//! A repository's three locks. Each is a `flock` on a file in its folder, which the kernel frees when its holder dies.
//!
//! | lock | held by |
//! |---|---|
//! | write | whoever changes the repo's rows, from their last check to their commit |
//! | refs | whoever moves a ref, which a push does without the write lock |
//! | packing | whoever may remove objects, and whoever needs them to stay |
//!
//! The write lock comes before the one on refs, and both come before a database transaction.
//!
//! Git has lock files of its own, which a killed git leaves behind. Since only one git at a time changes refs, whoever
//! has just taken our lock knows that any such file is stale, and removes it.

use std::fs::{self, File};
use std::io::{self, Seek};
use std::path::Path;

use crate::Result;
use crate::error::GitError;
use crate::process::command::Git;
use crate::process::locks::{Lock, PACKING_LOCK, REFS_LOCK, Sharing, WRITE_LOCK};
use crate::repository::Repository;

pub struct RepoLock {
    lock: Lock,
    _shared: Option<Lock>,
}

impl Repository {
    /// Also finishes a change of refs that was cut short.
    pub(crate) fn lock_refs(&self) -> Result<RepoLock> {
        let lock_shared = self.pool.ref_changes.lock_shared()?;
        let lock = Lock::with_timeout(&self.folder.join(REFS_LOCK), Sharing::Exclusive)?;
        for name in ["HEAD.lock", "packed-refs.lock", "packed-refs.new"] {
            remove_if_present(&self.folder.join(name))?;
        }
        remove_locks_under(&self.folder.join("refs"))?;
        let repo_lock = RepoLock { lock, _shared: Some(lock_shared) };
        self.roll_forward(&repo_lock).map(|()| repo_lock)
    }

    /// Returns once any change of refs that is under way has ended.
    pub fn wait_for_ref_changes(&self) -> Result<()> {
        Lock::with_timeout(&self.folder.join(REFS_LOCK), Sharing::Shared).map(drop)
    }

    /// For whoever changes the repo's rows. Take it before the lock on refs, and never inside a transaction. `None` if the
    /// repository has been removed.
    pub fn write_lock(&self) -> Result<Option<Lock>> {
        match Lock::with_timeout(&self.folder.join(WRITE_LOCK), Sharing::Exclusive) {
            Err(GitError::Io(error)) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            lock => lock.map(Some),
        }
    }

    /// No object is removed while this is held.
    pub fn lock_packing(&self) -> Result<RepoLock> {
        Ok(RepoLock { lock: Lock::wait(&self.folder.join(PACKING_LOCK))?, _shared: None })
    }
}

impl RepoLock {
    /// Git gets the lock's file as its standard error, and so keeps the lock if it outlives the hub.
    pub(crate) fn lend(&self, git: Git) -> Result<Git> {
        let mut file: File = self.lock.0.try_clone()?;
        file.set_len(0)?;
        file.rewind()?;
        Ok(git.complaining_to(file))
    }
}

impl Drop for RepoLock {
    fn drop(&mut self) {
        self.lock.0.set_len(0).ok();
    }
}

pub(crate) fn remove_locks_under(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            remove_locks_under(&entry.path())?;
        } else if entry.file_name().as_encoded_bytes().ends_with(b".lock") {
            remove_if_present(&entry.path())?;
        }
    }
    Ok(())
}

pub(crate) fn remove_if_present(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => Ok(()),
    }
}
