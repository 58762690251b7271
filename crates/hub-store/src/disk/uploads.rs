//! The bytes of assets, attachments and LFS objects, each in a file of its repo that is named by its row's id.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read as _, Seek, SeekFrom, Write as _};
use std::path::{Path, PathBuf};

use hub_git::{Lock, sync_folder};
use hub_policy::PageKind;
use hub_policy::class::Access;
use sha2::{Digest, Sha256};

use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::error::{Result, StoreError};
use crate::repo::quota::{Allowance, over_quota};

const CHUNK_BYTES: usize = 64 << 10;
/// In one repo, for someone who cannot push to it.
const MAX_READERS_UNFINISHED_BYTES: u64 = 256 << 20;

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
    pub(crate) fn require(self, size: u64, room: u64) -> Result<()> {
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
        let folder = self.made_assets_folder()?;
        let prefix = format!("tmp_{}_", self.viewer.principal().person_id());
        let mut file = tempfile::Builder::new().prefix(&prefix).tempfile_in(&folder)?;
        let _in_use = Lock::mark_in_use(file.as_file())?;
        // With many uploads at once, anyone could otherwise leave the writers without room. So a reader's file has its
        // whole length from the start, and counts against the others. A release job cannot push, and is no reader.
        if !self.may(PageKind::Publish) {
            file.as_file().set_len(announced.unwrap_or(limit.bytes.min(room)))?;
            allowance.as_ref().map_or(Ok(()), Allowance::confirm)?;
            require_room_for_unfinished(&folder, &prefix)?;
        }
        let mut digest = Sha256::new();
        let size = append(file.as_file_mut(), content, |chunk, size| {
            digest.update(chunk);
            limit.require(size, room)
        })?;
        let upload = Upload { id: RowId::generate()?, size, sha256: hex::encode(digest.finalize()) };
        allowance.as_ref().map_or(Ok(()), Allowance::confirm)?;
        file.persist(folder.join(upload.id.as_str())).map_err(|error| error.error)?;
        self.record_upload(&upload, record)
    }

    /// For a file that has its final name, and is still marked as in use.
    pub(crate) fn record_upload<T>(
        &self,
        upload: &Upload,
        record: impl FnOnce(&mut Conn, &Upload) -> Result<T>,
    ) -> Result<T> {
        let synced = sync_folder(&self.assets_folder()).map_err(Into::into);
        let recorded = synced.and_then(|()| self.change(|conn| record(conn, upload)));
        if recorded.as_ref().is_err_and(|error| !error.leaves_doubt()) {
            self.remove_file(&upload.id);
        }
        recorded
    }

    pub(crate) fn made_assets_folder(&self) -> Result<PathBuf> {
        let folder = self.assets_folder();
        // Not `create_dir_all`, which would bring back the folder of a repo that has just been deleted.
        fs::create_dir(&folder).or_else(|error| if folder.is_dir() { Ok(()) } else { Err(error) })?;
        sync_folder(&self.store.folder(&self.id))?;
        Ok(folder)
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

    pub(crate) fn assets_folder(&self) -> PathBuf {
        self.store.assets_folder(&self.id)
    }
}

fn require_room_for_unfinished(folder: &Path, prefix: &str) -> Result<()> {
    let own =
        fs::read_dir(folder)?.flatten().filter(|file| file.file_name().to_string_lossy().starts_with(prefix));
    if own.flat_map(|file| file.metadata()).map(|about| about.len()).sum::<u64>()
        > MAX_READERS_UNFINISHED_BYTES
    {
        return Err(StoreError::TooLarge(format!(
            "Someone who cannot push to a repo may have {} MiB on its way there at once.",
            MAX_READERS_UNFINISHED_BYTES >> 20
        )));
    }
    Ok(())
}

/// Returns how many bytes it wrote, and ends the file there.
/// `admit` sees each chunk first, with the size that it leads to.
///
/// Not `io::copy`, which would not tell the client's failure from the disk's.
pub(crate) fn append(
    file: &mut File,
    content: &mut dyn io::Read,
    mut admit: impl FnMut(&[u8], u64) -> Result<()>,
) -> Result<u64> {
    let mut chunk = Vec::with_capacity(CHUNK_BYTES);
    let mut size = 0;
    loop {
        chunk.clear();
        let read = content.take(CHUNK_BYTES as u64).read_to_end(&mut chunk);
        if read.map_err(|error| StoreError::Invalid(format!("The upload is broken: {error}.")))? == 0 {
            let end = file.stream_position()?;
            file.set_len(end)?;
            file.sync_all()?;
            return Ok(size);
        }
        size += chunk.len() as u64;
        admit(&chunk, size)?;
        file.write_all(&chunk)?;
    }
}

pub(crate) fn sha256_of(path: &Path) -> io::Result<String> {
    let mut file = BufReader::with_capacity(1 << 18, File::open(path)?);
    let mut digest = Sha256::new();
    while let chunk @ [_, ..] = file.fill_buf()? {
        digest.update(chunk);
        let length = chunk.len();
        file.consume(length);
    }
    Ok(hex::encode(digest.finalize()))
}
