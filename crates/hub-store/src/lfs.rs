//! Git LFS objects. Each belongs to one repo, and has a row only once its bytes have arrived and match its name.

pub(crate) mod locks;
pub(crate) mod resumable;

use std::collections::HashMap;
use std::io;
use std::str::FromStr;

use diesel::prelude::*;
use hub_git::model::Window;
use hub_policy::PageKind;
use hub_policy::class::{Access, GitPropose, OwnerOnly};
use jiff::Timestamp;

use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::db::schema::lfs_objects;
use crate::db::values::{count, now, timestamp};
use crate::disk::uploads::{Upload, UploadLimit};
use crate::error::{Result, StoreError};
use crate::repo::actors::{Actor, Actors, IDS_PER_QUERY};
use crate::repo::quota::Allowance;

/// In one repo, for someone who cannot push to it. On a public repo that is anyone with an account.
const MAX_READERS_BYTES: u64 = 256 << 20;
const MAX_READERS_OBJECTS: usize = 1000;
const READERS_DAYS: i64 = 30;

/// An object's SHA-256, in lower-case hex.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LfsOid(String);

pub struct LfsObject {
    id: RowId,
    pub oid: LfsOid,
    pub size: u64,
    pub uploader: Actor,
    pub created_at: Timestamp,
}

/// What the caller may still upload.
pub struct LfsRoom {
    limit: UploadLimit,
    quota_bytes: u64,
    /// `None` for someone who may push.
    readers: Option<ReadersRoom>,
}

struct ReadersRoom {
    bytes: u64,
    objects: usize,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = lfs_objects)]
struct Row {
    id: String,
    oid: String,
    size: i64,
    uploader_id: String,
    created_at: i64,
}

#[derive(PartialEq, Eq)]
enum Arrival {
    New,
    Duplicate,
}

impl FromStr for LfsOid {
    type Err = StoreError;

    fn from_str(text: &str) -> Result<Self> {
        if text.len() == 64 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f')) {
            return Ok(Self(text.to_owned()));
        }
        Err(StoreError::Invalid("An LFS object's id is its SHA-256, as 64 hex digits in lower case.".into()))
    }
}

impl LfsOid {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl ReadersRoom {
    fn take(&mut self, size: u64) -> Result<()> {
        if self.objects == 0 || size > self.bytes {
            return Err(StoreError::TooLarge(format!(
                "Someone who cannot push to a repo may bring it {MAX_READERS_OBJECTS} LFS objects or {} MiB in \
                 {READERS_DAYS} days, and this would be more. Ask a writer to push it.",
                MAX_READERS_BYTES >> 20
            )));
        }
        self.objects -= 1;
        self.bytes -= size;
        Ok(())
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn lfs_object(&self, oid: &LfsOid) -> Result<Option<LfsObject>> {
        Ok(self.lfs_objects_among(std::slice::from_ref(oid))?.into_values().next())
    }

    /// Those that this repo has.
    pub fn lfs_objects_among(&self, oids: &[LfsOid]) -> Result<HashMap<LfsOid, LfsObject>> {
        self.store.db().load(|conn| {
            let mut rows = Vec::new();
            for chunk in oids.chunks(IDS_PER_QUERY) {
                let named =
                    self.own_objects().filter(lfs_objects::oid.eq_any(chunk.iter().map(LfsOid::as_str)));
                rows.extend(named.select(Row::as_select()).load::<Row>(conn)?);
            }
            Ok(objects(conn, rows)?.into_iter().map(|object| (object.oid.clone(), object)).collect())
        })
    }

    /// Its bytes from `start` on.
    pub fn read_lfs_object(&self, object: &LfsObject, start: u64) -> Result<impl io::Read + Send + use<A>> {
        self.read_upload(&object.id, start)
    }

    fn own_objects(&self) -> lfs_objects::BoxedQuery<'_, <Conn as Connection>::Backend> {
        lfs_objects::table.filter(lfs_objects::repo_id.eq(self.id.as_str())).into_boxed()
    }

    fn lfs_limit(&self) -> UploadLimit {
        UploadLimit { bytes: self.store.0.config.max_lfs_bytes, noun: "LFS object" }
    }

    /// The person whose allowance an upload counts against. Agents count as their operators.
    fn reader_id(&self) -> Option<&str> {
        (!self.may(PageKind::Push)).then(|| self.viewer.principal().person_id())
    }

    fn readers_room(&self, conn: &mut Conn) -> Result<Option<ReadersRoom>> {
        let Some(reader) = self.reader_id() else { return Ok(None) };
        let is_recent = lfs_objects::created_at.gt(now() - READERS_DAYS * 24 * 3600 * 1000);
        let brought = self.own_objects().filter(lfs_objects::reader_id.eq(reader).and(is_recent));
        let sizes: Vec<i64> = brought.select(lfs_objects::size).load(conn)?;
        Ok(Some(ReadersRoom {
            bytes: MAX_READERS_BYTES.saturating_sub(sizes.iter().sum::<i64>().unsigned_abs()),
            objects: MAX_READERS_OBJECTS.saturating_sub(sizes.len()),
        }))
    }

    fn insert_object(&self, conn: &mut Conn, oid: &LfsOid, upload: &Upload) -> Result<Arrival> {
        if upload.sha256 != oid.0 {
            return Err(StoreError::Invalid(format!(
                "Nothing was stored: the SHA-256 of these bytes is {}, which is not the object's id.",
                upload.sha256
            )));
        }
        if self.own_objects().filter(lfs_objects::oid.eq(&oid.0)).count().get_result::<i64>(conn)? > 0 {
            return Ok(Arrival::Duplicate);
        }
        // Other uploads may have ended since this one began.
        self.readers_room(conn)?.map_or(Ok(()), |mut room| room.take(upload.size))?;
        let uploader = self.writer()?.actor;
        let row = (
            lfs_objects::id.eq(upload.id.as_str()),
            lfs_objects::repo_id.eq(self.id.as_str()),
            lfs_objects::oid.eq(&oid.0),
            lfs_objects::size.eq(upload.size.cast_signed()),
            lfs_objects::uploader_id.eq(uploader.as_str()),
            lfs_objects::reader_id.eq(self.reader_id()),
            lfs_objects::created_at.eq(now()),
        );
        diesel::insert_into(lfs_objects::table).values(row).execute(conn)?;
        Ok(Arrival::New)
    }
}

impl RepoHandle<GitPropose> {
    pub fn lfs_room(&self) -> Result<LfsRoom> {
        Ok(LfsRoom {
            limit: self.lfs_limit(),
            quota_bytes: self.allowance()?.as_ref().map_or(u64::MAX, Allowance::bytes),
            readers: self.store.db().load(|conn| self.readers_room(conn))?,
        })
    }

    /// Counts one more object against `room`, or says why it does not fit.
    pub fn take_lfs_room(&self, room: &mut LfsRoom, oid: &LfsOid, size: u64) -> Result<()> {
        // An unfinished upload of it is among what the quota has counted already.
        let quota_bytes = room.quota_bytes.saturating_add(self.part_bytes(oid)?);
        room.limit.require(size, quota_bytes)?;
        room.readers.as_mut().map_or(Ok(()), |readers| readers.take(size))?;
        room.quota_bytes = quota_bytes - size;
        Ok(())
    }

    /// Streams `content` to disk. Unless it is whole and has this id, nothing is kept. `announced` is its size, if known.
    pub fn add_lfs_object(
        &self,
        oid: &LfsOid,
        announced: Option<u64>,
        content: &mut dyn io::Read,
    ) -> Result<()> {
        self.discard_part(oid)?;
        let mut limit = self.lfs_limit();
        if let Some(mut room) = self.store.db().load(|conn| self.readers_room(conn))? {
            room.take(announced.unwrap_or(0))?;
            limit.bytes = limit.bytes.min(MAX_READERS_BYTES);
        }
        let (arrival, id) = self.store_upload(limit, announced, content, |conn, upload| {
            Ok((self.insert_object(conn, oid, upload)?, upload.id.clone()))
        })?;
        if arrival == Arrival::Duplicate {
            self.remove_file(&id);
        }
        Ok(())
    }
}

impl RepoHandle<OwnerOnly> {
    /// Largest first.
    pub fn lfs_objects(&self, window: Window) -> Result<Vec<LfsObject>> {
        self.store.db().load(|conn| {
            let all = self.own_objects().order((lfs_objects::size.desc(), lfs_objects::oid));
            let rows = all
                .offset(count(window.skip))
                .limit(count(window.take))
                .select(Row::as_select())
                .load(conn)?;
            objects(conn, rows)
        })
    }

    /// The size of each, in no order.
    pub fn lfs_sizes(&self) -> Result<Vec<u64>> {
        let sizes: Vec<i64> =
            self.store.db().read(|conn| self.own_objects().select(lfs_objects::size).load(conn))?;
        Ok(sizes.into_iter().map(i64::unsigned_abs).collect())
    }

    /// The commits that point to it stay as they are.
    pub fn delete_lfs_object(&self, oid: &LfsOid) -> Result<()> {
        let id = self.change(|conn| {
            let named = self.own_objects().filter(lfs_objects::oid.eq(&oid.0));
            let id = named.select(lfs_objects::id).first::<String>(conn).optional()?;
            let id = id.ok_or_else(|| StoreError::NotFound("This repo has no such LFS object.".into()))?;
            diesel::delete(lfs_objects::table.find(&id)).execute(conn)?;
            Ok(id)
        })?;
        self.remove_file(&id.into());
        Ok(())
    }
}

fn objects(conn: &mut Conn, rows: Vec<Row>) -> Result<Vec<LfsObject>> {
    let actors = Actors::load(conn, rows.iter().map(|row| &row.uploader_id))?;
    let object = |row: Row| {
        Ok(LfsObject {
            id: row.id.into(),
            oid: LfsOid(row.oid),
            size: row.size.unsigned_abs(),
            uploader: actors.get(&row.uploader_id)?,
            created_at: timestamp(row.created_at),
        })
    };
    rows.into_iter().map(object).collect()
}
