//! Holding the database, the repos and the assets against each other. It changes nothing that users see.

use std::collections::HashSet;

use diesel::prelude::*;
use hub_git::model::{ByteSlice, Reader};
use serde::Serialize;

use super::{Admin, Progress, Stage};
use crate::db::ids::RepoId;
use crate::db::schema::{
    assets, attachments, identities, jobs, lfs_objects, pushes, ref_updates, releases, repos,
};
use crate::db::values::object_id;
use crate::db::{Conn, Engine, tables};
use crate::disk::uploads::sha256_of;
use crate::error::{Result, StoreError};
use crate::jobs::repo_ids;

const SQLITE_COMPLAINTS: [&str; 2] = [
    "SELECT integrity_check AS value FROM pragma_integrity_check WHERE integrity_check != 'ok'",
    "SELECT DISTINCT 'rows of `' || \"table\" || '` name missing `' || parent || '`' AS value \
     FROM pragma_foreign_key_check",
];
const MISCOUNTED_REPOS: &str = "SELECT DISTINCT repo_id AS value FROM (\
    SELECT repo_id, kind, state, total FROM thread_counts UNION ALL SELECT repo_id, kind, state, -1 FROM threads\
    ) AS sums GROUP BY repo_id, kind, state HAVING sum(total) != 0";

#[derive(Debug, Default, Serialize)]
pub struct Findings {
    pub repos: usize,
    pub assets: usize,
    pub lfs_objects: usize,
    /// Something is lost or damaged.
    pub problems: Vec<String>,
    /// Harmless, such as what a crash has left behind.
    pub notes: Vec<String>,
}

#[derive(Queryable)]
struct NamedRepo {
    id: String,
    owner: String,
    name: String,
}

#[derive(Queryable)]
struct AssetRow {
    id: String,
    name: String,
    expected: String,
    tag: Vec<u8>,
}

impl Admin {
    pub fn check(&self, progress: &dyn Progress) -> Result<Findings> {
        let store = &self.store;
        let mut findings = Findings::default();
        progress.begin(Stage::WaitingForMaintenance, 0);
        let _removals = store.0.data.removals().lock_exclusive()?;
        findings.problems.extend(store.present_host_key().err().map(|error| error.to_string()));
        // Before the rows, as a repo's folder is made before its row.
        let folders = store.0.data.repo_ids()?;
        let (repos, miscounted, awaited) = store.db().snapshot(|conn| {
            for query in SQLITE_COMPLAINTS.into_iter().filter({
                let engine = conn.engine();
                move |_| engine == Engine::Sqlite
            }) {
                let complaints = tables::texts(conn, query).unwrap_or_else(|error| vec![error.to_string()]);
                findings.problems.extend(complaints.iter().map(|text| format!("the database: {text}")));
            }
            let named = repos::table.inner_join(identities::table).order(repos::created_at);
            let repos: Vec<NamedRepo> =
                named.select((repos::id, identities::handle, repos::name)).load(conn)?;
            let queued: Vec<String> = jobs::table.select(jobs::repo_id).load(conn)?;
            let awaited: HashSet<RepoId> =
                queued.into_iter().map(RepoId::from).chain(repo_ids(conn)?).collect();
            Ok((repos, tables::texts(conn, MISCOUNTED_REPOS)?, awaited))
        })?;
        for folder in folders.iter().filter(|id| !awaited.contains(id)) {
            findings.notes.push(format!("repos/{} belongs to no repo", folder.folder_name()));
        }

        progress.begin(Stage::Repos, repos.len() as u64);
        for NamedRepo { id, owner, name } in repos {
            let mut own = Findings::default();
            own.problems.extend(miscounted.contains(&id).then(|| "its issues are miscounted".to_owned()));
            match self.check_repo(&id.into(), &mut own) {
                Err(error @ StoreError::Unavailable(_)) => return Err(error),
                other => own.problems.extend(other.err().map(|error| error.to_string())),
            }
            let label = |text| format!("{owner}/{name}: {text}");
            findings.problems.extend(own.problems.into_iter().map(label));
            findings.notes.extend(own.notes.into_iter().map(label));
            findings.assets += own.assets;
            findings.lfs_objects += own.lfs_objects;
            findings.repos += 1;
            progress.advance(1);
        }
        Ok(findings)
    }

    fn check_repo(&self, repo: &RepoId, findings: &mut Findings) -> Result<()> {
        let store = &self.store;
        if !store.folder(repo).is_dir() {
            findings.problems.push(format!("its folder, repos/{}, is missing", repo.folder_name()));
            return Ok(());
        }
        self.check_assets(repo, findings)?;
        let repository = store.repository(repo);
        let _packing = repository.lock_packing()?;
        findings.problems.extend(repository.damage()?.map(|damage| format!("git finds damage: {damage}")));
        let lacking =
            store.db().load(|conn| self.lacking_objects(conn, repo, &repository.unshared_reader()?));
        findings.problems.extend(lacking?);
        if !store.db().load(|conn| store.stray_proposal_refs(conn, repo))?.is_empty() {
            findings.notes.push("a proposal's ref is not at its head; the hub will move it".into());
        }
        if let count @ 1.. = store.orphans(repo)?.len() {
            findings.notes.push(format!("the hub will remove what cut-off work has left ({count})"));
        }
        Ok(())
    }

    /// Such as when the folder is older than the database.
    fn lacking_objects(&self, conn: &mut Conn, repo: &RepoId, git: &Reader) -> Result<Vec<String>> {
        let heads = self.store.proposal_heads(conn, repo)?.into_iter();
        let mut needed: Vec<_> = heads.map(|(number, id)| (format!("proposal #{number}"), id)).collect();
        let own = pushes::table.filter(pushes::repo_id.eq(repo.as_str())).order(pushes::pushed_at.desc());
        if let Some(latest) = own.select(pushes::id).first::<String>(conn).optional()? {
            let updates = ref_updates::table.filter(ref_updates::push_id.eq(latest));
            let updates: Vec<(Vec<u8>, Option<String>)> =
                updates.select((ref_updates::name, ref_updates::new_id)).load(conn)?;
            for (name, id) in updates.iter().filter_map(|(name, id)| Some((name.as_bstr(), id.as_ref()?))) {
                needed.push((format!("the latest push to {name}"), object_id(id)?));
            }
        }
        let lacking = needed.into_iter().filter(|(_, id)| git.size(*id).is_err());
        Ok(lacking.map(|(user, id)| format!("{user} needs {id}, which is missing")).collect())
    }

    fn check_assets(&self, repo: &RepoId, findings: &mut Findings) -> Result<()> {
        let own = releases::id.eq(assets::release_id).and(releases::repo_id.eq(repo.as_str()));
        let columns = (assets::id, assets::name, assets::sha256, releases::tag);
        let rows: Vec<AssetRow> = self
            .store
            .db()
            .read(|conn| assets::table.inner_join(releases::table.on(own)).select(columns).load(conn))?;
        findings.assets = rows.len();
        let mut check = |id: &str, expected: &str, what: String| {
            let fault = match sha256_of(&self.store.assets_folder(repo).join(id)) {
                Ok(actual) if actual == expected => return,
                Ok(_) => "is not what was uploaded".into(),
                Err(error) => format!("cannot be read: {error}"),
            };
            findings.problems.push(format!("{what} {fault}"));
        };
        for AssetRow { id, name, expected, tag } in rows {
            check(&id, &expected, format!("the asset `{name}` of `{}`", tag.as_bstr()));
        }
        let attached = attachments::table.filter(attachments::repo_id.eq(repo.as_str())).select((
            attachments::id,
            attachments::name,
            attachments::sha256,
        ));
        for (id, name, expected) in
            self.store.db().read(|conn| attached.load::<(String, String, String)>(conn))?
        {
            check(&id, &expected, format!("the attachment `{name}`"));
        }
        let objects = lfs_objects::table.filter(lfs_objects::repo_id.eq(repo.as_str()));
        let objects: Vec<(String, String)> =
            self.store.db().read(|conn| objects.select((lfs_objects::id, lfs_objects::oid)).load(conn))?;
        for (id, oid) in &objects {
            check(id, oid, format!("the LFS object {oid}"));
        }
        findings.lfs_objects = objects.len();
        Ok(())
    }
}
