//! Checks on commits. Outside CI reports them, and each of a repo's own jobs stands as one.
//!
//! A push or a proposal starts a run (`start.rs`, `plan.rs`), whose jobs a runner leases (`lease.rs`) and ends (`progress.rs`).
//! `required.rs` holds the results against what a branch asks for.

pub(crate) mod lease;
pub(crate) mod logs;
pub(crate) mod plan;
pub(crate) mod progress;
pub(crate) mod report;
pub(crate) mod required;
pub(crate) mod runners;
pub(crate) mod runs;
pub(crate) mod secrets;
pub(crate) mod start;

use std::collections::HashMap;

use diesel::prelude::*;
use hub_git::model::ObjectId;
use hub_policy::class::Access;
use jiff::Timestamp;

use self::runs::{JobState, RunJob};
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{checks, runs as runs_table};
use crate::db::values::{object_id, stored_enum, timestamp};
use crate::error::{Result, StoreError};
use crate::repo::actors::{Actor, Actors, IDS_PER_QUERY};
use crate::threads::Number;

stored_enum! {
    CheckState {
        Pending = "pending",
        Success = "success",
        /// The code is at fault.
        Failure = "failure",
        /// The check could not be made.
        Error = "error",
    }
}

#[derive(Clone)]
pub struct Check {
    pub name: String,
    pub reporter: Reporter,
    pub state: CheckState,
    pub url: Option<String>,
    pub summary: String,
    /// `None` for a required check that has not been reported.
    pub updated_at: Option<Timestamp>,
    pub job: Option<RunJob>,
    /// By the branch that the commit is proposed for.
    pub is_required: bool,
}

#[derive(Clone)]
pub enum Reporter {
    /// The repo's own jobs, on whichever runner.
    Jobs,
    Outside(Actor),
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = checks)]
struct Row {
    commit_id: String,
    reporter_id: String,
    name: String,
    state: String,
    url: Option<String>,
    summary: String,
    updated_at: i64,
}

impl Row {
    fn into_check(self, actors: &Actors) -> Result<Check> {
        Ok(Check {
            name: self.name,
            reporter: Reporter::Outside(actors.get(&self.reporter_id)?),
            state: CheckState::from_stored(&self.state)?,
            url: self.url,
            summary: self.summary,
            updated_at: Some(timestamp(self.updated_at)),
            job: None,
            is_required: false,
        })
    }
}

impl CheckState {
    pub fn is_failed(self) -> bool {
        matches!(self, Self::Failure | Self::Error)
    }
}

impl Reporter {
    /// No handle can be spelt like the file.
    pub fn name(&self) -> &str {
        match self {
            Self::Jobs => hub_code::ci_file::PATH,
            Self::Outside(actor) => actor.handle.as_str(),
        }
    }

    /// As `required_checks` stores it.
    pub(crate) fn id(&self) -> &str {
        match self {
            Self::Jobs => "",
            Self::Outside(actor) => actor.id.as_str(),
        }
    }
}

impl Check {
    /// What several come to. `None` if there are none, or if a cancelled job leaves it unknown.
    pub fn overall(all: &[Self]) -> Option<CheckState> {
        let is_cancelled =
            |check: &Self| check.job.as_ref().is_some_and(|job| job.state == JobState::Cancelled);
        let worst = [CheckState::Failure, CheckState::Error, CheckState::Pending]
            .into_iter()
            .find(|state| all.iter().any(|check| check.state == *state && !is_cancelled(check)));
        worst.or((!all.is_empty() && !all.iter().any(is_cancelled)).then_some(CheckState::Success))
    }

    fn of_job(job: RunJob) -> Self {
        Self {
            name: job.name.clone(),
            reporter: Reporter::Jobs,
            state: job.state.as_check(),
            url: None,
            summary: job.summary.clone(),
            updated_at: Some(job.updated_at),
            job: Some(job),
            is_required: false,
        }
    }

    /// What outside CI has said, each with its commit.
    fn reported(conn: &mut Conn, repo: &RepoId, commits: &[String]) -> Result<Vec<(ObjectId, Self)>> {
        let rows: Vec<Row> = checks::table
            .filter(checks::repo_id.eq(repo.as_str()).and(checks::commit_id.eq_any(commits)))
            .select(Row::as_select())
            .load(conn)?;
        let actors = Actors::load(conn, rows.iter().map(|row| &row.reporter_id))?;
        let check = |row: Row| Ok((object_id(&row.commit_id)?, row.into_check(&actors)?));
        let mut all = rows.into_iter().map(check).collect::<Result<Vec<_>>>()?;
        all.sort_by_cached_key(|(_, check)| (check.name.clone(), check.reporter.name().to_owned()));
        Ok(all)
    }

    /// Of each name, the newest job that was not skipped. A run that nobody has agreed to does not count, or anyone
    /// could mark a commit by proposing it.
    fn of_jobs(conn: &mut Conn, repo: &RepoId, commits: &[String]) -> Result<Vec<(ObjectId, Self)>> {
        let runs: HashMap<Number, String> = runs_table::table
            .filter(runs_table::repo_id.eq(repo.as_str()).and(runs_table::commit_id.eq_any(commits)))
            .filter(runs_table::awaits_approval.eq(false))
            .order(runs_table::number.desc())
            .limit(2 * IDS_PER_QUERY as i64)
            .select((runs_table::number, runs_table::commit_id))
            .load(conn)?
            .into_iter()
            .collect();
        let mut newest: HashMap<(&String, String), RunJob> = HashMap::new();
        for job in RunJob::load_all(conn, repo, &Vec::from_iter(runs.keys().copied()))? {
            if let Some(commit) = runs.get(&job.run).filter(|_| job.state != JobState::Skipped) {
                newest.insert((commit, job.name.clone()), job);
            }
        }
        let mut all = Vec::from_iter(newest);
        all.sort_by(|a, b| a.0.cmp(&b.0));
        all.into_iter().map(|((commit, _), job)| Ok((object_id(commit)?, Self::of_job(job)))).collect()
    }
}

/// Cached, so that a list of commits in a repo without CI asks nothing more.
struct HasChecks(bool);

impl<A: Access> RepoHandle<A> {
    pub fn commit_checks(&self, commit: ObjectId) -> Result<Vec<Check>> {
        Ok(self.checks_by_commit(&[commit])?.remove(&commit).unwrap_or_default())
    }

    /// Leaves out the commits that have none.
    pub fn checks_by_commit(&self, commits: &[ObjectId]) -> Result<HashMap<ObjectId, Vec<Check>>> {
        let mut found: HashMap<ObjectId, Vec<Check>> = HashMap::new();
        if !self.has_checks()? {
            return Ok(found);
        }
        for chunk in commits.chunks(IDS_PER_QUERY) {
            let ids = Vec::from_iter(chunk.iter().map(ObjectId::to_string));
            let all = self.store.db().load(|conn| {
                Ok([Check::of_jobs(conn, &self.id, &ids)?, Check::reported(conn, &self.id, &ids)?])
            })?;
            for (commit, check) in all.into_iter().flatten() {
                found.entry(commit).or_default().push(check);
            }
        }
        Ok(found)
    }

    fn has_checks(&self) -> Result<bool> {
        let found = self.revision_cache().get_or_compute("has checks", || {
            let reported = checks::table.filter(checks::repo_id.eq(self.id.as_str())).select(checks::name);
            let has_any = self.store.db().read(|conn| {
                Ok(reported.first::<String>(conn).optional()?.is_some()
                    || runs::last_number(conn, &self.id)? > 0)
            })?;
            Ok::<_, StoreError>((HasChecks(has_any), 0))
        })?;
        Ok(found.0)
    }
}
