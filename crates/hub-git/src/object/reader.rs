use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gix_hash::ObjectId;
use gix_object::{Find, FindHeader, Kind};
use gix_pack::cache::lru::MemoryCappedHashmap;

use super::cache::{Item, ObjectCache};
use super::packs::Packs;
use crate::error::GitError;
use crate::history::commit_graph::{CommitGraph, Filters};
use crate::process::cancel;
use crate::process::command::{Git, Stream};
use crate::process::spool::Spools;
use crate::refs::packed::PackedRefs;
use crate::{HASH, Result};

/// Walking history reads chains of deltas, and each reader caches this many bytes of their bases.
const DELTA_CACHE_BYTES: usize = 2 << 20;

/// A message of a gigabyte packs into a megabyte. No more of a commit or tag than this is read.
pub(crate) const MAX_METADATA_BYTES: u64 = 1 << 20;

/// Nor is a larger object of any kind held in memory. A folder of 300,000 files has a smaller tree.
pub(super) const MAX_OBJECT_BYTES: usize = 16 << 20;

/// The parts of an open repository that threads share.
pub(crate) struct Opened {
    pub(crate) folder: PathBuf,
    pub(crate) refs: gix_ref::file::Store,
    pub(crate) packed_refs: PackedRefs,
    pub(crate) graph: Option<CommitGraph>,
    pub(crate) spools: Spools,
    /// `None` for background work, which reads much, and most of it once.
    pub(crate) cache: Option<ObjectCache>,
    pub(crate) packs: Packs,
}

impl Opened {
    pub(crate) fn new(folder: &Path, cache: Option<ObjectCache>) -> Self {
        Self {
            folder: folder.to_owned(),
            refs: gix_ref::file::Store::at(folder.to_owned(), HASH),
            packed_refs: PackedRefs::default(),
            graph: CommitGraph::open(folder),
            spools: Spools::default(),
            cache,
            packs: Packs::of(folder),
        }
    }
}

/// A read-only view of one repository, for one thread.
pub struct Reader {
    pub(crate) opened: Arc<Opened>,
    pub(crate) objects: gix_odb::HandleArc,
}

impl Reader {
    pub(crate) fn new(opened: Arc<Opened>) -> Result<Self> {
        let objects = opened.packs.store()?.to_cache_arc();
        Ok(Self {
            objects: objects.with_pack_cache(|| Box::new(MemoryCappedHashmap::new(DELTA_CACHE_BYTES))),
            opened,
        })
    }

    /// The size of an object, found without reading it.
    pub fn size(&self, id: ObjectId) -> Result<u64> {
        Ok(self.header(id)?.ok_or_else(|| missing(id))?.size)
    }

    /// A whole blob. Check its [`size`](Self::size) first.
    pub fn blob(&self, id: ObjectId) -> Result<Vec<u8>> {
        self.read_whole(id, Kind::Blob)
    }

    /// A blob of any size.
    pub fn blob_stream(&self, id: ObjectId) -> Result<Stream> {
        self.git().args(["cat-file", "blob", &id.to_string()]).stream()
    }

    pub(crate) fn kind_of(&self, id: ObjectId) -> Result<Option<Kind>> {
        Ok(self.header(id)?.map(|header| header.kind))
    }

    /// A tree, commit or tag.
    pub(crate) fn read(&self, id: ObjectId, kind: Kind) -> Result<Arc<[u8]>> {
        let Some(cache) = &self.opened.cache else { return Ok(self.read_bounded(id, kind)?.into()) };
        if let Some(bytes) = cache.get(Item::Object(id, kind)) {
            return Ok(bytes);
        }
        let bytes = self.read_bounded(id, kind)?.into();
        cache.keep(Item::Object(id, kind), &bytes);
        Ok(bytes)
    }

    fn read_bounded(&self, id: ObjectId, kind: Kind) -> Result<Vec<u8>> {
        // Git knows the empty tree without storing it.
        if kind == Kind::Tree && id.is_empty_tree() {
            return Ok(Vec::new());
        }
        if matches!(kind, Kind::Commit | Kind::Tag) && self.size(id)? > MAX_METADATA_BYTES {
            let stream = self.git().args(["cat-file", &kind.to_string(), &id.to_string()]).stream()?;
            let mut start = Vec::new();
            stream.take(MAX_METADATA_BYTES).read_to_end(&mut start)?;
            return Ok(start);
        }
        self.read_whole(id, kind)
    }

    pub(crate) fn read_whole(&self, id: ObjectId, kind: Kind) -> Result<Vec<u8>> {
        cancel::check_cancelled()?;
        let mut buffer = Vec::new();
        match self.objects.try_find(&id, &mut buffer) {
            Ok(Some(object)) if object.kind == kind => Ok(object.data.to_vec()),
            Ok(_) => Err(missing(id)),
            Err(_) if self.size(id)? > MAX_OBJECT_BYTES as u64 => {
                Err(GitError::TooMuchToRead { limit_mib: MAX_OBJECT_BYTES as u64 >> 20 })
            }
            // A small object may be stored as a delta against one that is over the limit.
            Err(_) => self.git().args(["cat-file", &kind.to_string(), &id.to_string()]).output(),
        }
    }

    pub(crate) fn git(&self) -> Git {
        Git::new(&self.opened.folder)
    }

    pub(crate) fn filters(&self) -> Option<Filters<'_>> {
        Some(self.opened.graph.as_ref()?.filters(self.opened.cache.as_ref()))
    }

    fn header(&self, id: ObjectId) -> Result<Option<gix_object::Header>> {
        self.objects.try_header(&id).map_err(GitError::unreadable)
    }
}

fn missing(id: ObjectId) -> GitError {
    GitError::Unreadable(format!("object {id} is missing"))
}

pub(crate) fn parse_id(hex: &[u8]) -> Option<ObjectId> {
    ObjectId::from_hex(hex).ok()
}
