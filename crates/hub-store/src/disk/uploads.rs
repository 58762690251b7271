//! The bytes of assets and attachments, each in a file of its repo that is named by its row's id.

use std::fs::{self, File};
use std::io::{self, Read as _, Seek, SeekFrom, Write as _};
use std::path::PathBuf;

use hub_git::{Lock, sync_folder};
use hub_policy::class::Access;
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::error::{Result, StoreError};
use crate::repo::quota::{Allowance, over_quota};

const CHUNK_BYTES: usize = 64 << 10;

pub(crate) struct Upload {
    pub(crate) id: RowId,
    pub(crate) size: u64,
    /// In hex.
    pub(crate) sha256: String,
}

#[derive(Clone, Copy)]
pub(crate) struct UploadLimit {
    pub(crate) bytes: u64,
    /// What a refusal calls the file.
    pub(crate) noun: &'static str,
}

impl UploadLimit {
    /// `room` is what the owner's quota has left.
    fn require(self, size: u64, room: u64) -> Result<()> {
        if size > self.bytes {
            let Self { bytes, noun } = self;
            return Err(StoreError::TooLarge(format!(
                "The {noun} is over this hub's limit of {} MiB.",
                bytes >> 20
            )));
        }
        if size > room { Err(over_quota()) } else { Ok(()) }
    }
}

impl<A: Access> RepoHandle<A> {
    /// Streams `content` to disk, and then has `record` insert its row. If either fails, nothing is kept.
    pub(crate) fn store_upload<T>(
        &self,
        limit: UploadLimit,
        announced: Option<u64>,
        content: &mut dyn io::Read,
        record: impl FnOnce(&mut Conn, &Upload) -> Result<T>,
    ) -> Result<T> {
        let allowance = self.allowance()?;
        let room = allowance.as_ref().map_or(u64::MAX, Allowance::bytes);
        limit.require(announced.unwrap_or(0), room)?;
        let folder = self.assets_folder();
        // Not `create_dir_all`, which would bring back the folder of a repo that has just been deleted.
        fs::create_dir(&folder).or_else(|error| if folder.is_dir() { Ok(()) } else { Err(error) })?;
        sync_folder(&self.store.folder(&self.id))?;
        let mut file = tempfile::Builder::new().prefix("tmp_").tempfile_in(&folder)?;
        let _in_use = Lock::mark_in_use(file.as_file())?;
        let upload = fill(&mut file, content, |size| limit.require(size, room))?;
        allowance.as_ref().map_or(Ok(()), Allowance::confirm)?;

        file.persist(folder.join(upload.id.as_str())).map_err(|error| error.error)?;
        let recorded =
            sync_folder(&folder).map_err(Into::into).and_then(|()| self.change(|conn| record(conn, &upload)));
        if recorded.as_ref().is_err_and(|error| !error.leaves_doubt()) {
            self.remove_file(&upload.id);
        }
        recorded
    }

    pub(crate) fn read_upload(&self, id: &RowId, start: u64) -> Result<File> {
        let mut file = File::open(self.assets_folder().join(id.as_str()))?;
        file.seek(SeekFrom::Start(start))?;
        Ok(file)
    }

    /// For a file that no row names. If a backup may need it, or this fails, a later sweep removes it.
    pub(crate) fn remove_file(&self, id: &RowId) {
        if let Ok(Some(_shared)) = self.store.0.data.removals().try_lock_shared()
            && let Err(error) = fs::remove_file(self.assets_folder().join(id.as_str()))
        {
            tracing::warn!(%error, "cannot remove an uploaded file");
        }
    }

    fn assets_folder(&self) -> PathBuf {
        self.store.assets_folder(&self.id)
    }
}

/// Not `io::copy`, which would not tell the client's failure from the disk's.
fn fill(
    file: &mut NamedTempFile,
    content: &mut dyn io::Read,
    require_size: impl Fn(u64) -> Result<()>,
) -> Result<Upload> {
    let mut chunk = Vec::new();
    let mut size = 0;
    let mut digest = Sha256::new();
    loop {
        chunk.clear();
        let read = content.take(CHUNK_BYTES as u64).read_to_end(&mut chunk);
        if read.map_err(|error| StoreError::Invalid(format!("The upload is broken: {error}.")))? == 0 {
            file.as_file().sync_all()?;
            return Ok(Upload { id: RowId::generate()?, size, sha256: hex::encode(digest.finalize()) });
        }
        size += chunk.len() as u64;
        require_size(size)?;
        digest.update(&chunk);
        file.write_all(&chunk)?;
    }
}
