//! Locks on files that cannot be merged. They tell clients who is working on a path, and the hub enforces none.

use diesel::prelude::*;
use hub_git::model::Window;
use hub_policy::class::{Access, GitPush};
use jiff::Timestamp;

use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::db::schema::lfs_locks;
use crate::db::values::{count, now, timestamp};
use crate::error::{Result, StoreError};
use crate::repo::actors::{Actor, Actors};

const MAX_LOCKS: i64 = 10_000;
const MAX_PATH_BYTES: usize = 2000;
const FIRST: Window = Window { skip: 0, take: 1 };

pub struct LfsLock {
    pub id: String,
    pub path: String,
    pub holder: Actor,
    pub created_at: Timestamp,
}

#[derive(Clone, Copy, Default)]
pub struct LockFilter<'a> {
    pub id: Option<&'a str>,
    pub path: Option<&'a str>,
}

pub enum Locking {
    Made(LfsLock),
    /// The lock that is there already.
    Taken(LfsLock),
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = lfs_locks)]
struct Row {
    id: String,
    path: String,
    holder_id: String,
    created_at: i64,
}

impl<A: Access> RepoHandle<A> {
    /// In the order in which they were made.
    pub fn lfs_locks(&self, filter: LockFilter<'_>, window: Window) -> Result<Vec<LfsLock>> {
        self.store.db().load(|conn| self.load_locks(conn, filter, window))
    }

    fn load_locks(&self, conn: &mut Conn, filter: LockFilter<'_>, window: Window) -> Result<Vec<LfsLock>> {
        // PostgreSQL cannot be asked for such text, and no lock has it.
        if [filter.id, filter.path].into_iter().flatten().any(|text| text.contains('\0')) {
            return Ok(Vec::new());
        }
        let mut locks = lfs_locks::table.filter(lfs_locks::repo_id.eq(self.id.as_str())).into_boxed();
        if let Some(id) = filter.id {
            locks = locks.filter(lfs_locks::id.eq(id));
        }
        if let Some(path) = filter.path {
            locks = locks.filter(lfs_locks::path.eq(path));
        }
        let page = locks.order((lfs_locks::created_at, lfs_locks::id)).offset(count(window.skip));
        let rows: Vec<Row> = page.limit(count(window.take)).select(Row::as_select()).load(conn)?;
        let actors = Actors::load(conn, rows.iter().map(|row| &row.holder_id))?;
        let lock = |Row { id, path, holder_id, created_at }| {
            Ok(LfsLock { id, path, holder: actors.get(&holder_id)?, created_at: timestamp(created_at) })
        };
        rows.into_iter().map(lock).collect()
    }

    fn require_lock(&self, conn: &mut Conn, id: &str) -> Result<LfsLock> {
        let found = self.load_locks(conn, LockFilter { id: Some(id), path: None }, FIRST)?.pop();
        found.ok_or_else(|| StoreError::NotFound("This repo has no such lock.".into()))
    }
}

impl RepoHandle<GitPush> {
    pub fn lock_lfs_path(&self, path: &str) -> Result<Locking> {
        if path.is_empty() || path.len() > MAX_PATH_BYTES || path.contains(char::is_control) {
            return Err(StoreError::Invalid(format!(
                "A lock's path has from 1 to {MAX_PATH_BYTES} bytes, and no control characters."
            )));
        }
        let writer = self.writer()?;
        writer.change(|conn| {
            if let Some(lock) = self.load_locks(conn, LockFilter { id: None, path: Some(path) }, FIRST)?.pop()
            {
                return Ok(Locking::Taken(lock));
            }
            let own = lfs_locks::table.filter(lfs_locks::repo_id.eq(self.id.as_str()));
            if own.count().get_result::<i64>(conn)? >= MAX_LOCKS {
                return Err(StoreError::Invalid(format!(
                    "A repo has at most {MAX_LOCKS} locks: unlock some."
                )));
            }
            let id = RowId::generate()?;
            let row = (
                lfs_locks::id.eq(id.as_str()),
                lfs_locks::repo_id.eq(self.id.as_str()),
                lfs_locks::path.eq(path),
                lfs_locks::holder_id.eq(writer.actor.as_str()),
                lfs_locks::created_at.eq(now()),
            );
            diesel::insert_into(lfs_locks::table).values(row).execute(conn)?;
            self.require_lock(conn, id.as_str()).map(Locking::Made)
        })
    }

    /// Removes one of the caller's own.
    pub fn unlock_lfs_path(&self, id: &str) -> Result<LfsLock> {
        let lock = self.store.db().load(|conn| self.require_lock(conn, id))?;
        if !self.is_viewer(&lock.holder) {
            return Err(StoreError::Forbidden(format!(
                "{} holds this lock. `git lfs unlock --force` breaks it.",
                lock.holder.handle
            )));
        }
        self.break_lfs_lock(id)
    }

    /// Removes anyone's.
    pub fn break_lfs_lock(&self, id: &str) -> Result<LfsLock> {
        self.change(|conn| {
            let lock = self.require_lock(conn, id)?;
            diesel::delete(lfs_locks::table.find(&lock.id)).execute(conn)?;
            Ok(lock)
        })
    }
}
