//! Changing a repo.
//!
//! Two locks are involved. The repo's own, a file lock, is held for a whole change, and keeps the repo's rows still
//! while git is asked and refs move. The database's is held only for the transaction at the end, since on SQLite it
//! stops the writes to every other repo too.

use diesel::prelude::*;
use hub_git::{Lock, Repository};
use hub_policy::class::{Access, Read};
use hub_policy::{Denial, PageKind};

use super::RepoHandle;
use crate::Store;
use crate::authn::Viewer;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::repos;
use crate::error::Result;
use crate::threads::proposals::look_at_queue;

/// Someone who has passed the gate and is changing a repo. Unlike a handle, it can follow a push to its thread.
#[derive(Clone)]
pub(crate) struct RepoWriter {
    pub(crate) store: Store,
    pub(crate) repo: RepoId,
    pub(crate) actor: IdentityId,
    pub(crate) is_writer: bool,
    /// Who the gate let in, and for what. `None` while recording a change that has been made already.
    pub(crate) admitted: Option<(Viewer, PageKind)>,
    /// For an import. What it adds to a thread logs no event, so that nobody is told and no job starts.
    pub(crate) is_quiet: bool,
}

/// While this is held, nobody else changes the repo's rows. Pushes still move its branches.
pub(crate) struct WriteLock {
    _file: Lock,
}

impl<A: Access> RepoHandle<A> {
    pub(crate) fn viewer_id(&self) -> Option<&IdentityId> {
        self.viewer.0.as_ref().map(|identity| &identity.id)
    }

    pub(crate) fn writer(&self) -> Result<RepoWriter> {
        Ok(RepoWriter {
            store: self.store.clone(),
            repo: self.id.clone(),
            actor: self.viewer_id().ok_or(Denial::Unauthorized)?.clone(),
            is_writer: self.may(PageKind::Merge),
            admitted: Some((self.viewer.clone(), self.kind)),
            is_quiet: false,
        })
    }

    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        self.writer()?.change(change)
    }
}

impl Store {
    /// For what the hub does by itself, in the name of whoever set it off.
    pub(crate) fn acting_for(&self, repo: &RepoId, actor: IdentityId) -> RepoWriter {
        RepoWriter {
            store: self.clone(),
            repo: repo.clone(),
            actor,
            is_writer: true,
            admitted: None,
            is_quiet: false,
        }
    }

    /// A push may have passed its last check just before a change of access. It lands before this returns, so that
    /// nothing lands under the old rules once the owner has been told of the new ones.
    pub(crate) fn wait_for_pushes(&self, repo: &RepoId) {
        if let Err(error) = self.repository(repo).wait_for_ref_changes() {
            tracing::warn!(%error, "a push outlasted a change of access");
        }
    }

    pub(crate) fn lock_repo(&self, repo: &RepoId) -> Result<WriteLock> {
        Ok(WriteLock { _file: self.repository(repo).write_lock()?.ok_or(Denial::NotFound)? })
    }
}

impl RepoWriter {
    /// Takes the repo's lock, and then asks the policy again.
    pub(crate) fn lock(&self) -> Result<WriteLock> {
        let lock = self.store.lock_repo(&self.repo)?;
        self.reauthorize()?;
        Ok(lock)
    }

    /// Fails if the repo has been deleted.
    pub(crate) fn transaction<T>(
        &self,
        _: &WriteLock,
        change: impl FnOnce(&mut Conn) -> Result<T>,
    ) -> Result<T> {
        let changed = self.store.db().write(|conn| match bump_revision(conn, &self.repo)? {
            0 => Err(Denial::NotFound.into()),
            _ => change(conn),
        })?;
        // It may have logged events.
        self.store.0.signals.raise(self.repo.as_str());
        self.store.0.dispatching.wake();
        Ok(changed)
    }

    /// For a change that is one transaction and nothing else.
    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        self.transaction(&self.lock()?, change)
    }

    pub(crate) fn load<T>(&self, queries: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        self.store.db().load(queries)
    }

    /// Passes the gate again. An upload or a merge can outlast the credential or the role that it began with.
    pub(crate) fn reauthorize(&self) -> Result<()> {
        let Some((viewer, kind)) = &self.admitted else { return Ok(()) };
        let identity = viewer.0.as_ref().ok_or(Denial::Unauthorized)?;
        let candidate = self.load(|conn| {
            identity.require_current(conn)?;
            viewer.principal().candidate(conn, &self.repo)
        })?;
        let now = self.store.admit::<Read>(viewer, candidate.ok_or(Denial::NotFound)?, PageKind::Repo)?;
        if !now.may(*kind) || (self.is_writer && !now.may(PageKind::Merge)) {
            return Err(Denial::Forbidden.into());
        }
        Ok(())
    }

    pub(crate) fn repository(&self) -> Repository {
        self.store.repository(&self.repo)
    }
}

/// Outdates what any node has cached of the repo, locks its row, and has its merge queue looked at. Returns 0
/// if it has been deleted.
pub(crate) fn bump_revision(conn: &mut Conn, repo: &RepoId) -> Result<usize> {
    let bumped = diesel::update(repos::table.find(repo.as_str()))
        .set(repos::revision.eq(repos::revision + 1))
        .execute(conn)?;
    look_at_queue(conn, repo)?;
    Ok(bumped)
}
