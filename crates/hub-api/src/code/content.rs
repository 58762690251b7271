//! Reading a file, up to the size that is shown as text. Its bytes are in git, or in Git LFS.

use std::io::Read;

use hub_code::LfsPointer;
use hub_http::Result;
use hub_http::git::{EntryKind, GitError, Node, ObjectId, Reader};
use hub_http::store::LfsObject;
use serde::Serialize;
use utoipa::ToSchema;

use crate::Readable;

/// No more of a file than this is shown, compared or blamed. Its raw form is always whole.
pub(crate) const MAX_TEXT_BYTES: u64 = 4 << 20;
/// The fixed words, the id and one digit.
const SHORTEST_POINTER_BYTES: u64 = 120;

/// A file as a clone would have it.
pub(crate) struct FileContent {
    blob: ObjectId,
    pub(crate) size: u64,
    pub(crate) lfs: Option<LfsFile>,
    /// Where the repo lacks the object, the pointer itself is shown.
    pub(crate) object: Option<LfsObject>,
}

/// What git holds in the place of a file that is kept in Git LFS.
#[derive(Clone, Serialize, ToSchema)]
pub struct LfsFile {
    /// The file's SHA-256.
    oid: String,
    size: u64,
    /// Whether this repo has the object.
    pub(crate) is_stored: bool,
}

impl FileContent {
    pub(crate) fn of(repo: &Readable, node: Node) -> Result<Self> {
        let git = repo.git()?;
        let Some(LfsPointer { oid, size }) = lfs_pointer(git, node)? else {
            return Ok(Self { blob: node.id, size: git.size(node.id)?, lfs: None, object: None });
        };
        // The client refuses an object of another size than its pointer gives.
        let object = repo.lfs_object(&oid.parse()?)?.filter(|object| object.size == size);
        Ok(Self {
            blob: node.id,
            size: if object.is_some() { size } else { git.size(node.id)? },
            lfs: Some(LfsFile { oid, size, is_stored: object.is_some() }),
            object,
        })
    }

    pub(crate) fn is_missing(&self) -> bool {
        self.lfs.is_some() && self.object.is_none()
    }

    /// The first [`MAX_TEXT_BYTES`], without ever holding more.
    pub(crate) fn head(&self, repo: &Readable) -> Result<Vec<u8>> {
        match &self.object {
            Some(object) => read_up_to_limit(repo.read_lfs_object(object, 0)?),
            None => read_head(repo.git()?, self.blob),
        }
    }
}

pub(crate) fn lfs_pointer(git: &Reader, node: Node) -> Result<Option<LfsPointer>> {
    if node.kind() != EntryKind::File
        || !(SHORTEST_POINTER_BYTES..LfsPointer::MAX_BYTES).contains(&git.size(node.id)?)
    {
        return Ok(None);
    }
    Ok(LfsPointer::parse(&git.blob(node.id)?))
}

/// The first [`MAX_TEXT_BYTES`] of a blob, without ever holding more.
pub(crate) fn read_head(git: &Reader, id: ObjectId) -> Result<Vec<u8>> {
    if git.size(id)? <= MAX_TEXT_BYTES { Ok(git.blob(id)?) } else { read_up_to_limit(git.blob_stream(id)?) }
}

fn read_up_to_limit(content: impl Read) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    content.take(MAX_TEXT_BYTES).read_to_end(&mut head).map_err(GitError::from)?;
    Ok(head)
}
