//! Looking over every repo for what an upgrade, a restore or a crash has left undone.

use std::collections::HashSet;
use std::fs;
use std::io;
use std::path::PathBuf;

use diesel::prelude::*;
use hub_git::Lock;

use super::indexing::IndexHistory;
use super::queue::enqueue;
use crate::Store;
use crate::authz::writer::bump_revision;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{assets, attachments, lfs_objects, releases, repos};
use crate::error::Result;
use crate::lfs::resumable::is_resumable;

pub(crate) fn repo_ids(conn: &mut Conn) -> QueryResult<Vec<RepoId>> {
    Ok(repos::table.select(repos::id).load::<String>(conn)?.into_iter().map(RepoId::from).collect())
}

impl Store {
    pub(super) fn repair(&self, repo: &RepoId) -> Result<()> {
        let git = self.repository(repo).unshared_reader()?;
        if self.index_dir(repo).is_current(&git).ok() != Some(true) {
            self.db().write(|conn| enqueue(conn, repo, &IndexHistory))?;
            self.0.jobs.wake();
        }
        if !self.db().load(|conn| self.stray_proposal_refs(conn, repo))?.is_empty() {
            self.mend_proposal_refs(&self.lock_repo(repo)?, repo)?;
            self.db().write(|conn| bump_revision(conn, repo))?;
        }
        for path in self.orphans(repo)? {
            let Some(_shared) = self.0.data.removals().try_lock_shared()? else { break };
            if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }?;
        }
        Ok(())
    }

    /// What nothing refers to, and nobody is writing.
    pub(crate) fn orphans(&self, repo: &RepoId) -> Result<Vec<PathBuf>> {
        let mut orphans = self.repository(repo).abandoned_scratch_folders()?;
        let files = match fs::read_dir(self.assets_folder(repo)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(orphans),
            files => files?.map(|file| Ok(file?.path())).collect::<io::Result<Vec<_>>>()?,
        };
        // An upload keeps its file locked until its row is in, so the rows are read afterwards.
        let mut settled: Vec<_> = files
            .into_iter()
            .filter(|path| !is_resumable(path) && Lock::if_abandoned(path).is_some())
            .collect();
        let known: HashSet<_> = self.db().read(|conn| asset_ids(conn, repo))?.into_iter().collect();
        settled.retain(|path| !known.contains(&*path.file_name().unwrap_or_default().to_string_lossy()));
        orphans.append(&mut settled);
        Ok(orphans)
    }
}

/// Of attachments and LFS objects too, whose files are in the same folder.
pub(crate) fn asset_ids(conn: &mut Conn, repo: &RepoId) -> QueryResult<Vec<String>> {
    let own = releases::id.eq(assets::release_id).and(releases::repo_id.eq(repo.as_str()));
    let mut ids = assets::table.inner_join(releases::table.on(own)).select(assets::id).load(conn)?;
    let attached = attachments::table.filter(attachments::repo_id.eq(repo.as_str()));
    ids.extend(attached.select(attachments::id).load::<String>(conn)?);
    let objects = lfs_objects::table.filter(lfs_objects::repo_id.eq(repo.as_str()));
    ids.extend(objects.select(lfs_objects::id).load::<String>(conn)?);
    Ok(ids)
}
