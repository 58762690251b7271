//! Reading a file, up to the size that is shown as text.

use std::io::Read;

use hub_http::Result;
use hub_http::git::{GitError, ObjectId, Reader};

/// No more of a file than this is shown, compared or blamed. Its raw form is always whole.
pub(crate) const MAX_TEXT_BYTES: u64 = 4 << 20;

/// The first [`MAX_TEXT_BYTES`] of a blob, without ever holding more.
pub(crate) fn read_head(git: &Reader, id: ObjectId) -> Result<Vec<u8>> {
    if git.size(id)? <= MAX_TEXT_BYTES {
        return Ok(git.blob(id)?);
    }
    let mut head = Vec::new();
    git.blob_stream(id)?.take(MAX_TEXT_BYTES).read_to_end(&mut head).map_err(GitError::from)?;
    Ok(head)
}
