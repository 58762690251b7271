use std::fs::{self};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bstr::BString;
use quick_cache::sync::Cache;

use crate::Result;
use crate::object::cache::ObjectCache;
use crate::object::reader::{Opened, Reader};
use crate::process::command::Git;
use crate::process::disk::sync_folder;
use crate::process::locks::{self, FileRwLock, LOCK_FILES};
use crate::protocol::fetch_cache::FetchCache;
use crate::protocol::push::list_space::ListSpace;
use crate::refs::{self, RefKind};

/// Each open repository keeps its commit-graph mapped.
const OPEN_REPOSITORIES: usize = 128;
/// Mapping packs again adds a millisecond or two to a page.
const UNMAP_PACKS_AFTER: Duration = Duration::from_secs(5);

/// Hands out repositories, and keeps the recently read ones open.
#[derive(Clone)]
pub struct Repositories {
    open: Arc<Cache<PathBuf, (Stamp, Arc<Opened>)>>,
    pub(crate) journal: Arc<Path>,
    pub(crate) ref_changes: Arc<FileRwLock>,
    pub(crate) list_space: ListSpace,
    pub(crate) fetches: Arc<FetchCache>,
}

/// Changes when any process adds or removes a pack or a commit-graph.
type Stamp = [Option<SystemTime>; 2];

impl Repositories {
    /// `journal` is a folder. Every change of refs passes `ref_changes`. Both are shared by all processes.
    pub fn new(journal: &Path, ref_changes: FileRwLock) -> Self {
        let open = Arc::new(Cache::new(OPEN_REPOSITORIES));
        Self {
            open,
            journal: journal.into(),
            ref_changes: Arc::new(ref_changes),
            list_space: ListSpace::default(),
            fetches: Arc::new(FetchCache::new()),
        }
    }

    /// To be called every few seconds.
    pub fn unmap_idle_packs(&self) {
        self.open.iter().for_each(|(_, (_, opened))| opened.packs.unmap_if_idle_for(UNMAP_PACKS_AFTER));
    }

    /// Names the repository in `folder` without touching the disk.
    pub fn at(&self, folder: PathBuf) -> Repository {
        Repository { folder, pool: self.clone() }
    }
}

/// One bare repository, with every right to it.
#[derive(Clone)]
pub struct Repository {
    pub(crate) folder: PathBuf,
    pub(crate) pool: Repositories,
}

impl Repository {
    pub fn create(&self) -> Result<()> {
        for part in ["objects/info", "objects/pack", "refs/heads", "refs/tags"] {
            fs::create_dir_all(self.folder.join(part))?;
        }
        for name in LOCK_FILES {
            locks::open(&self.folder.join(name))?;
        }
        self.replace_file("config", b"[core]\n\trepositoryformatversion = 0\n\tbare = true\n")?;
        self.set_default_branch(b"main")?;
        self.folder.parent().map_or(Ok(()), sync_folder)
    }

    pub fn remove(&self) -> Result<()> {
        self.pool.open.remove(&self.folder);
        match fs::remove_dir_all(&self.folder) {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => Err(error.into()),
            _ => Ok(()),
        }
    }

    pub fn reader(&self) -> Result<Reader> {
        let stamp = ["objects/pack", "objects/info/commit-graphs"]
            .map(|part| fs::metadata(self.folder.join(part)).and_then(|meta| meta.modified()).ok());
        let opened = match self.pool.open.get(&self.folder) {
            Some((seen, opened)) if seen == stamp => opened,
            _ => {
                let opened = Arc::new(Opened::new(&self.folder, Some(ObjectCache::new())));
                self.pool.open.insert(self.folder.clone(), (stamp, opened.clone()));
                opened
            }
        };
        Reader::new(opened)
    }

    /// For background work, which would otherwise push out what pages have open, and leave its packs mapped.
    pub fn unshared_reader(&self) -> Result<Reader> {
        Reader::new(Arc::new(Opened::new(&self.folder, None)))
    }

    /// The same, for background work that reads the same trees and filters again and again.
    pub(crate) fn reader_with_own_cache(&self) -> Result<Reader> {
        Reader::new(Arc::new(Opened::new(&self.folder, Some(ObjectCache::new()))))
    }

    /// The branch that `HEAD` names. In an empty repository it does not exist yet.
    pub fn default_branch(&self) -> Result<BString> {
        refs::head_branch(&self.folder)
    }

    /// `branch` must be a valid name, such as that of a branch that was found.
    pub fn set_default_branch(&self, branch: &[u8]) -> Result<()> {
        self.replace_file("HEAD", &[b"ref: ", RefKind::Branch.prefix().as_bytes(), branch, b"\n"].concat())
    }

    pub(crate) fn git(&self) -> Git {
        Git::new(&self.folder)
    }

    pub(crate) fn replace_file(&self, name: &str, content: &[u8]) -> Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(content)?;
        file.as_file().sync_all()?;
        file.persist(self.folder.join(name)).map_err(|error| error.error)?;
        sync_folder(&self.folder)
    }
}
