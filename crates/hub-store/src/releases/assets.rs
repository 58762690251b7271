//! The files of a release. They are reached only through their release, and are as hidden as it is.

use std::fs::{self, File};
use std::io::{self, Read as _, Seek, SeekFrom, Write as _};
use std::path::PathBuf;

use diesel::prelude::*;
use hub_git::{Lock, sync_folder};
use hub_policy::class::{Access, Read, Write};
use jiff::Timestamp;
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use super::Release;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RowId};
use crate::db::schema::assets;
use crate::db::values::{now, timestamp};
use crate::error::{Result, StoreError};
use crate::names::FileName;
use crate::repo::actors::{Actor, Actors};
use crate::repo::quota::{Allowance, over_quota};

const MAX_PER_RELEASE: usize = 1000;
const CHUNK_BYTES: usize = 64 << 10;

#[derive(Clone)]
pub struct Asset {
    pub(crate) id: RowId,
    pub name: String,
    pub size: u64,
    /// In hex.
    pub sha256: String,
    /// `None` if an older hub stored it.
    pub uploader: Option<Actor>,
    pub created_at: Timestamp,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = assets)]
struct Row {
    id: String,
    name: String,
    size: i64,
    sha256: String,
    uploader_id: Option<String>,
    created_at: i64,
}

impl Asset {
    pub(crate) fn load_all(conn: &mut Conn, release_id: &str) -> Result<Vec<Self>> {
        let rows: Vec<Row> = assets::table
            .filter(assets::release_id.eq(release_id))
            .order(assets::name)
            .select(Row::as_select())
            .load(conn)?;
        let actors = Actors::load(conn, rows.iter().flat_map(|row| &row.uploader_id))?;
        let asset = |row: Row| {
            Ok(Self {
                id: row.id.into(),
                name: row.name,
                size: row.size.unsigned_abs(),
                sha256: row.sha256,
                uploader: row.uploader_id.map(|id| actors.get(&id)).transpose()?,
                created_at: timestamp(row.created_at),
            })
        };
        rows.into_iter().map(asset).collect()
    }
}

impl Release {
    pub fn asset(&self, name: &str) -> Result<&Asset> {
        let found = self.assets.iter().find(|asset| asset.name == name);
        found.ok_or_else(|| StoreError::NotFound("This release has no such asset.".into()))
    }

    fn require_room_for(&self, name: &FileName) -> Result<()> {
        if self.asset(name.as_str()).is_ok() {
            Err(StoreError::Conflict(format!("This release has an asset `{name}`: delete that first.")))
        } else if self.assets.len() >= MAX_PER_RELEASE {
            Err(StoreError::Conflict(format!("A release has at most {MAX_PER_RELEASE} assets.")))
        } else {
            Ok(())
        }
    }
}

impl RepoHandle<Read> {
    /// The asset's bytes from `start` on.
    pub fn read_asset(&self, asset: &Asset, start: u64) -> Result<impl io::Read + Send + use<>> {
        let mut file = File::open(self.assets_folder().join(asset.id.as_str()))?;
        file.seek(SeekFrom::Start(start))?;
        Ok(file)
    }
}

impl RepoHandle<Write> {
    /// Streams `content` to disk. If it fails or is cut off, nothing is kept. `announced` is its size, if known.
    pub fn add_asset(
        &self,
        tag: &[u8],
        name: &FileName,
        announced: Option<u64>,
        content: &mut dyn io::Read,
    ) -> Result<Asset> {
        self.store.db().load(|conn| self.find_release(conn, tag))?.require_room_for(name)?;
        let allowance = self.allowance()?;
        let room = allowance.as_ref().map_or(u64::MAX, Allowance::bytes);
        self.require_size(announced.unwrap_or(0), room)?;
        let folder = self.assets_folder();
        // Not `create_dir_all`, which would bring back the folder of a repo that has just been deleted.
        fs::create_dir(&folder).or_else(|error| if folder.is_dir() { Ok(()) } else { Err(error) })?;
        sync_folder(&self.store.folder(&self.id))?;
        let mut file = tempfile::Builder::new().prefix("tmp_").tempfile_in(&folder)?;
        let _in_use = Lock::mark_in_use(file.as_file())?;
        let (size, sha256) = self.fill(&mut file, content, room)?;
        allowance.as_ref().map_or(Ok(()), Allowance::confirm)?;

        let id = RowId::generate()?;
        let created_at = now();
        file.persist(folder.join(id.as_str())).map_err(|error| error.error)?;
        let recorded = sync_folder(&folder).map_err(Into::into).and_then(|()| {
            self.change(|conn| {
                let release = self.find_release(conn, tag)?;
                release.require_room_for(name)?;
                let row = (
                    assets::id.eq(id.as_str()),
                    assets::release_id.eq(release.id.as_str()),
                    assets::name.eq(name.as_str()),
                    assets::size.eq(size.cast_signed()),
                    assets::sha256.eq(&sha256),
                    assets::uploader_id.eq(self.viewer_id().map(IdentityId::as_str)),
                    assets::created_at.eq(created_at),
                );
                diesel::insert_into(assets::table).values(row).execute(conn)?;
                self.find_release(conn, tag)?.asset(name.as_str()).cloned()
            })
        });
        if recorded.as_ref().is_err_and(|error| !error.leaves_doubt()) {
            self.remove_file(&id);
        }
        recorded
    }

    pub fn delete_asset(&self, tag: &[u8], name: &str) -> Result<()> {
        let id = self.change(|conn| {
            let id = self.find_release(conn, tag)?.asset(name)?.id.clone();
            diesel::delete(assets::table.find(id.as_str())).execute(conn)?;
            Ok(id)
        })?;
        self.remove_file(&id);
        Ok(())
    }

    /// For a file that no row names. If a backup may need it, or this fails, a later sweep removes it.
    pub(crate) fn remove_file(&self, id: &RowId) {
        if let Ok(Some(_shared)) = self.store.0.data.removals().try_lock_shared()
            && let Err(error) = fs::remove_file(self.assets_folder().join(id.as_str()))
        {
            tracing::warn!(%error, "cannot remove an asset's file");
        }
    }

    /// Returns the size and the digest. Not `io::copy`, which would not tell the client's failure from the disk's.
    fn fill(&self, file: &mut NamedTempFile, content: &mut dyn io::Read, room: u64) -> Result<(u64, String)> {
        let mut chunk = Vec::new();
        let mut size = 0;
        let mut digest = Sha256::new();
        loop {
            chunk.clear();
            let read = content.take(CHUNK_BYTES as u64).read_to_end(&mut chunk);
            if read.map_err(|error| StoreError::Invalid(format!("The upload is broken: {error}.")))? == 0 {
                file.as_file().sync_all()?;
                return Ok((size, hex::encode(digest.finalize())));
            }
            size += chunk.len() as u64;
            self.require_size(size, room)?;
            digest.update(&chunk);
            file.write_all(&chunk)?;
        }
    }

    fn require_size(&self, size: u64, room: u64) -> Result<()> {
        match self.max_asset_bytes() {
            limit if size > limit => Err(StoreError::TooLarge(format!(
                "The asset is over this hub's limit of {} MiB.",
                limit >> 20
            ))),
            _ if size > room => Err(over_quota()),
            _ => Ok(()),
        }
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn max_asset_bytes(&self) -> u64 {
        self.store.0.config.max_asset_bytes
    }

    fn assets_folder(&self) -> PathBuf {
        self.store.assets_folder(&self.id)
    }
}
