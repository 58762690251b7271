//! Locks between processes. The kernel releases them when their holders die, so none is ever stale.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::Result;
use crate::error::GitError;

const TIMEOUT: Duration = Duration::from_secs(60);
const LONGEST_PAUSE: Duration = Duration::from_millis(10);
/// A file is locked a moment after it is made.
const OLD_ENOUGH_TO_BE_ABANDONED: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub(crate) enum Sharing {
    Shared,
    Exclusive,
}

pub struct Lock(pub(crate) File);

impl Lock {
    /// Waits for as long as it takes.
    pub fn wait(path: &Path) -> io::Result<Self> {
        let file = open(path)?;
        file.lock().map(|()| Self(file))
    }

    /// Locks a file that nobody else knows of yet.
    pub fn mark_in_use(file: &File) -> io::Result<Self> {
        let file = file.try_clone()?;
        file.lock().map(|()| Self(file))
    }

    /// Succeeds if whoever [marked](Self::mark_in_use) the file is done with it, or dead.
    pub fn if_abandoned(path: &Path) -> Option<Self> {
        is_old(path).then(|| Self::if_free(path)).flatten()
    }

    /// Does not make the file.
    pub(crate) fn if_free(path: &Path) -> Option<Self> {
        let file = File::options().read(true).write(true).open(path).ok()?;
        Self::attempt(file, Sharing::Exclusive).ok().flatten()
    }

    pub(crate) fn with_timeout(path: &Path, sharing: Sharing) -> Result<Self> {
        let started = Instant::now();
        while started.elapsed() < TIMEOUT {
            if let Some(lock) = Self::attempt(open(path)?, sharing)? {
                return Ok(lock);
            }
            std::thread::sleep((started.elapsed() / 4).clamp(Duration::from_micros(200), LONGEST_PAUSE));
        }
        Err(GitError::Busy)
    }

    fn attempt(file: File, sharing: Sharing) -> io::Result<Option<Self>> {
        let attempt = match sharing {
            Sharing::Shared => file.try_lock_shared(),
            Sharing::Exclusive => file.try_lock(),
        };
        match attempt {
            Ok(()) => Ok(Some(Self(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing would not do while another thread is starting a process, which briefly has every open file.
        self.0.unlock().ok();
    }
}

/// What many may pass at once, until one closes it.
#[derive(Clone)]
pub struct FileRwLock {
    /// Held only on the way in, so that newcomers cannot keep a closer waiting for ever.
    entrance: PathBuf,
    inside: PathBuf,
}

impl FileRwLock {
    pub fn at(path: PathBuf) -> Self {
        Self { entrance: path.with_extension("entrance"), inside: path }
    }

    pub fn lock_shared(&self) -> Result<Lock> {
        let _entrance = Lock::with_timeout(&self.entrance, Sharing::Shared)?;
        Lock::with_timeout(&self.inside, Sharing::Shared)
    }

    pub fn try_lock_shared(&self) -> io::Result<Option<Lock>> {
        match Lock::attempt(open(&self.entrance)?, Sharing::Shared)? {
            Some(_entrance) => Lock::attempt(open(&self.inside)?, Sharing::Shared),
            None => Ok(None),
        }
    }

    /// Returns once everyone inside has left.
    pub fn lock_exclusive(&self) -> io::Result<[Lock; 2]> {
        Ok([Lock::wait(&self.entrance)?, Lock::wait(&self.inside)?])
    }
}

pub(crate) fn open(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).open(path)
}

pub(crate) fn is_old(path: &Path) -> bool {
    let age = fs::metadata(path).and_then(|meta| meta.modified()).ok().and_then(|time| time.elapsed().ok());
    age.is_some_and(|age| age > OLD_ENOUGH_TO_BE_ABANDONED)
}

pub(crate) const REFS_LOCK: &str = "hub-refs.turn";

pub(crate) const PACKING_LOCK: &str = "hub-packing.turn";

pub(crate) const WRITE_LOCK: &str = "hub-write.turn";

pub(crate) const LOCK_FILES: [&str; 3] = [REFS_LOCK, PACKING_LOCK, WRITE_LOCK];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exclusive_lock_waits_for_shared_holders_and_blocks_new_ones() {
        let folder = tempfile::tempdir().unwrap();
        let lock = FileRwLock::at(folder.path().join("lock"));
        let inside = [lock.lock_shared().unwrap(), lock.try_lock_shared().unwrap().unwrap()];
        std::thread::scope(|scope| {
            let closer = scope.spawn(|| lock.lock_exclusive().unwrap());
            while lock.try_lock_shared().unwrap().is_some() {}
            assert!(!closer.is_finished());
            drop(inside);
            let _closed = closer.join().unwrap();
            assert!(lock.try_lock_shared().unwrap().is_none());
        });
        assert!(lock.try_lock_shared().unwrap().is_some());
    }
}
