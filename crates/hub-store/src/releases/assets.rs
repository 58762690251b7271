//! The files of a release. They are reached only through their release, and are as hidden as it is.

use std::io;

use diesel::prelude::*;
use hub_policy::class::{Access, Read, Write};
use jiff::Timestamp;

use super::Release;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RowId};
use crate::db::schema::assets;
use crate::db::values::{now, timestamp};
use crate::disk::uploads::{Upload, UploadLimit};
use crate::error::{Result, StoreError};
use crate::names::FileName;
use crate::repo::actors::{Actor, Actors};

const MAX_PER_RELEASE: usize = 1000;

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
        self.read_upload(&asset.id, start)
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
        let limit = UploadLimit { bytes: self.max_asset_bytes(), noun: "asset" };
        self.store_upload(limit, announced, content, |conn, Upload { id, size, sha256 }| {
            let release = self.find_release(conn, tag)?;
            release.require_room_for(name)?;
            let row = (
                assets::id.eq(id.as_str()),
                assets::release_id.eq(release.id.as_str()),
                assets::name.eq(name.as_str()),
                assets::size.eq(size.cast_signed()),
                assets::sha256.eq(sha256),
                assets::uploader_id.eq(self.viewer_id().map(IdentityId::as_str)),
                assets::created_at.eq(now()),
            );
            diesel::insert_into(assets::table).values(row).execute(conn)?;
            self.find_release(conn, tag)?.asset(name.as_str()).cloned()
        })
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
}

impl<A: Access> RepoHandle<A> {
    pub fn max_asset_bytes(&self) -> u64 {
        self.store.0.config.max_asset_bytes
    }
}
