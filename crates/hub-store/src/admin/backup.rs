//! A copy of a running hub as it was at one moment, in a zip file.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use hub_git::sync_folder;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{Admin, Progress, Stage, copy_reporting};
use crate::db::ids::RepoId;
use crate::db::tables::Table;
use crate::db::{Conn, migrations};
use crate::disk::data_folder::{FORMAT, JOURNAL, REPOS};
use crate::disk::host_key::HOST_KEY;
use crate::error::{Result, StoreError};
use crate::jobs::{asset_ids, repo_ids};

pub(super) const MANIFEST: &str = "hub-backup.json";

/// Each comes after those that it refers to.
const TABLES: [&str; 70] = [
    "identities",
    "keys",
    "passkeys",
    "used_signatures",
    "browsers",
    "repos",
    "grants",
    "org_members",
    "teams",
    "team_members",
    "team_grants",
    "invitations",
    "transfers",
    "access_log",
    "protected_branches",
    "agents",
    "agent_repos",
    "pushes",
    "ref_updates",
    "pushed_commits",
    "trailers",
    "threads",
    "thread_counts",
    "thread_labels",
    "labels",
    "thread_assignees",
    "thread_terms",
    "events",
    "proposals",
    "review_details",
    "revisions",
    "proposal_pushers",
    "pending_comments",
    "viewed_files",
    "review_requests",
    "milestones",
    "reactions",
    "attachments",
    "attachment_uses",
    "releases",
    "assets",
    "mists",
    "sessions",
    "session_participants",
    "dismissed_symbols",
    "jobs",
    "repo_events",
    "mentions",
    "watches",
    "subscriptions",
    "notifications",
    "unread_counts",
    "mail_settings",
    "mails",
    "webhooks",
    "deliveries",
    "lfs_objects",
    "lfs_locks",
    "checks",
    "required_checks",
    "runners",
    "secrets",
    "runs",
    "run_jobs",
    "leases",
    "job_logs",
    "queue_entries",
    "imports",
    "imported_threads",
    "imported_entries",
];

#[derive(Serialize, Deserialize)]
pub(super) struct Manifest {
    pub(super) format: u32,
    /// The latest migration.
    pub(super) schema: String,
    pub(super) made_at: Timestamp,
    pub(super) tables: Vec<Dumped>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Dumped {
    pub(super) name: String,
    pub(super) columns: Vec<String>,
    pub(super) rows: u64,
}

/// What a backup holds.
#[derive(Serialize)]
pub struct Contents {
    pub made_at: Timestamp,
    /// People, agents and organisations.
    pub identities: u64,
    pub repos: u64,
    pub assets: u64,
    pub lfs_objects: u64,
}

struct Archive(ZipWriter<BufWriter<File>>);

impl Dumped {
    pub(super) fn file(&self) -> String {
        format!("tables/{}.jsonl", self.name)
    }
}

impl Manifest {
    pub(super) fn contents(&self) -> Contents {
        let rows = |name| self.tables.iter().find(|table| table.name == name).map_or(0, |table| table.rows);
        Contents {
            made_at: self.made_at,
            identities: rows("identities"),
            repos: rows("repos"),
            assets: rows("assets"),
            lfs_objects: rows("lfs_objects"),
        }
    }
}

impl Admin {
    /// The file appears only once it is whole, and only its owner can read it.
    pub fn backup(&self, path: &Path, progress: &dyn Progress) -> Result<Contents> {
        let refused = |why: String| StoreError::Setup(format!("cannot write `{}`: {why}", path.display()));
        if path.exists() {
            return Err(refused("it exists already".into()));
        }
        let folder = std::path::absolute(path)?.parent().map(Path::to_owned).unwrap_or_default();
        let file = tempfile::Builder::new().prefix("hub-backup-").suffix(".partial").tempfile_in(&folder);
        let file = file.map_err(|error| refused(error.kind().to_string()))?;
        let mut archive = Archive(ZipWriter::new(BufWriter::new(file.as_file().try_clone()?)));
        let manifest = self.fill(&mut archive, progress)?;
        archive.add(MANIFEST, &serde_json::to_vec_pretty(&manifest).map_err(io::Error::from)?)?;
        archive.0.finish()?.flush()?;
        file.as_file().sync_all()?;
        file.persist_noclobber(path).map_err(|error| refused(error.error.to_string()))?;
        sync_folder(&folder)?;
        Ok(manifest.contents())
    }

    /// Refs and rows are taken while no ref can move. What they name is copied afterwards, while nothing can be
    /// removed.
    fn fill(&self, archive: &mut Archive, progress: &dyn Progress) -> Result<Manifest> {
        let store = &self.store;
        progress.begin(Stage::WaitingForMaintenance, 0);
        let _removals = store.0.data.removals().lock_exclusive()?;
        let (manifest, repos) = store.db().snapshot(|conn| {
            let ref_changes = store.0.data.ref_changes().lock_exclusive()?;
            // Before the rows: an entry is removed once they have it, and must be in one or the other.
            let journal = store.0.repositories.copy_of_journal()?;
            let repos = repo_ids(conn)?;
            let made_at = Timestamp::now();
            let refs = repos.iter().map(|repo| {
                store.repository(repo).copy_of_refs().map_err(|error| {
                    StoreError::Setup(format!(
                        "cannot read {}: {error}; run `hub admin check`",
                        inside(repo, "")
                    ))
                })
            });
            let refs = refs.collect::<Result<Vec<_>>>()?;
            drop(ref_changes);

            for (name, content) in journal {
                archive.add(&format!("{JOURNAL}/{name}"), &content)?;
            }
            for (repo, files) in repos.iter().zip(refs) {
                files.iter().try_for_each(|(name, content)| archive.add(&inside(repo, name), content))?;
            }
            let tables = archive.add_tables(conn, progress)?;
            let repos = repos.into_iter().map(|repo| Ok((asset_ids(conn, &repo)?, repo)));
            let repos = repos.collect::<Result<Vec<_>>>()?;
            Ok((Manifest { format: FORMAT, schema: migrations::newest()?, made_at, tables }, repos))
        })?;

        if store.present_host_key()?.is_some() {
            archive.add(HOST_KEY, &std::fs::read(store.0.data.path().join(HOST_KEY))?)?;
        }

        let mut files = Vec::new();
        for (assets, repo) in repos {
            let repository = store.repository(&repo);
            let objects = repository.object_files(&repository.lock_packing()?)?;
            for path in objects.into_iter().chain(assets.iter().map(|id| PathBuf::from("assets").join(id))) {
                let name = inside(&repo, &path.to_string_lossy());
                let size = store.0.data.path().join(&name).metadata().map_err(|error| {
                    StoreError::Setup(format!("cannot read {name}: {error}; run `hub admin check`"))
                });
                files.push((size?.len(), name));
            }
        }
        progress.begin(Stage::Files, files.iter().map(|(size, _)| size).sum());
        for (size, name) in files {
            archive.begin(&name, CompressionMethod::Stored, size)?;
            copy_reporting(&mut File::open(store.0.data.path().join(&name))?, &mut archive.0, progress)?;
        }
        Ok(manifest)
    }
}

impl Archive {
    fn add_tables(&mut self, conn: &mut Conn, progress: &dyn Progress) -> Result<Vec<Dumped>> {
        progress.begin(Stage::Tables, TABLES.len() as u64);
        let dump = |name: &str| {
            let table = Table::named(conn, name)?;
            let mut dumped = Dumped { name: name.to_owned(), columns: table.column_names(), rows: 0 };
            self.begin(&dumped.file(), CompressionMethod::Deflated, u64::MAX)?;
            let mut lines = BufWriter::new(&mut self.0);
            table.for_each_row(conn, |row| {
                dumped.rows += 1;
                Ok(writeln!(lines, "{row}")?)
            })?;
            lines.flush()?;
            progress.advance(1);
            Ok(dumped)
        };
        TABLES.into_iter().map(dump).collect()
    }

    fn add(&mut self, name: &str, content: &[u8]) -> Result<()> {
        self.begin(name, CompressionMethod::Deflated, content.len() as u64)?;
        Ok(self.0.write_all(content)?)
    }

    fn begin(&mut self, name: &str, method: CompressionMethod, size_at_most: u64) -> Result<()> {
        let options = SimpleFileOptions::default().compression_method(method).unix_permissions(0o600);
        Ok(self.0.start_file(name, options.large_file(size_at_most >= u64::from(u32::MAX / 2)))?)
    }
}

fn inside(repo: &RepoId, path: &str) -> String {
    format!("{REPOS}/{}/{path}", repo.folder_name())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::db::tables;
    use crate::{Store, StoreConfig};

    #[test]
    fn every_table_is_copied_or_is_meant_to_be_left() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(StoreConfig::new(folder.path())).unwrap();
        let mut left = store.db().load(tables::names).unwrap();
        left.retain(|name| !TABLES.contains(&name.as_str()));
        left.sort();
        assert_eq!(
            left,
            [migrations::RECORD, "challenges", "hub", "lfs_tokens", "login_links", "registrations"]
        );
    }
}
