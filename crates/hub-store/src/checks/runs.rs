//! Runs: the jobs that one push, one head of a proposal or one commit of the queue has set off.

use std::collections::BTreeMap;

use diesel::prelude::*;
use hub_git::model::{BString, ObjectId, Window};
use hub_policy::class::Read;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::CheckState;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::{leases, run_jobs, runs};
use crate::db::values::{count, object_id, stored_enum, timestamp};
use crate::error::{Result, StoreError};
use crate::names::Handle;
use crate::repo::actors::{Actor, Actors};
use crate::threads::Number;

/// In the column `proposal`, for a run that belongs to none.
pub(super) const NO_PROPOSAL: Number = 0;

stored_enum! {
    RunCause {
        Push = "push",
        Tag = "tag",
        Proposal = "proposal",
        /// The merge queue is testing what would land.
        Queue = "queue",
    }
}

stored_enum! {
    JobState {
        /// For the jobs that it needs, or for a writer to let its run start.
        Waiting = "waiting",
        /// For a runner.
        Queued = "queued",
        Running = "running",
        Success = "success",
        Failure = "failure",
        /// It could not be run to its end.
        Error = "error",
        /// Also when a job that it needs did not pass.
        Cancelled = "cancelled",
        /// None of its `paths` changed. It counts as passed.
        Skipped = "skipped",
    }
}

pub struct Run {
    pub number: Number,
    pub cause: RunCause,
    /// The branch or tag that was pushed, or the branch that the proposal is for.
    pub ref_name: BString,
    pub proposal: Option<Number>,
    pub commit: ObjectId,
    pub actor: Actor,
    /// Whether its jobs get secrets and the branch's cache.
    pub is_protected: bool,
    pub awaits_approval: bool,
    pub approver: Option<Actor>,
    /// By a newer push, or because its proposal was closed or left the queue.
    pub is_replaced: bool,
    pub created_at: Timestamp,
    /// As the file orders them.
    pub jobs: Vec<RunJob>,
    /// What paths were compared with.
    pub(super) base: Option<ObjectId>,
    pub(super) sequence: i64,
}

#[derive(Clone)]
pub struct RunJob {
    pub(super) id: RowId,
    pub run: Number,
    pub name: String,
    /// Also those that it needs by way of others.
    pub needs: Vec<String>,
    pub labels: Vec<String>,
    pub state: JobState,
    pub summary: String,
    /// How often a runner has taken it.
    pub attempt: i32,
    pub runner: Option<Handle>,
    pub started_at: Option<Timestamp>,
    pub updated_at: Timestamp,
}

/// What a runner is to do for a job. It is stored as JSON.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Script {
    pub steps: Vec<String>,
    pub env: BTreeMap<String, String>,
    /// Their names.
    pub secrets: Vec<String>,
    pub fetches_history: bool,
    pub publishes: bool,
    pub timeout_seconds: u32,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = runs)]
struct RunRow {
    number: Number,
    cause: String,
    ref_name: Vec<u8>,
    proposal: Number,
    commit_id: String,
    base_id: Option<String>,
    sequence: i64,
    actor_id: String,
    is_protected: bool,
    awaits_approval: bool,
    approver_id: Option<String>,
    is_replaced: bool,
    created_at: i64,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = run_jobs)]
struct JobRow {
    id: String,
    run: Number,
    name: String,
    needs: String,
    labels: String,
    state: String,
    summary: String,
    attempt: i32,
    updated_at: i64,
}

type Query<'a> = runs::BoxedQuery<'a, <Conn as Connection>::Backend>;

impl JobState {
    pub fn is_finished(self) -> bool {
        !matches!(self, Self::Waiting | Self::Queued | Self::Running)
    }

    pub fn as_check(self) -> CheckState {
        match self {
            Self::Waiting | Self::Queued | Self::Running => CheckState::Pending,
            Self::Success | Self::Skipped => CheckState::Success,
            Self::Failure => CheckState::Failure,
            Self::Error | Self::Cancelled => CheckState::Error,
        }
    }
}

impl Run {
    /// That of the job which says most about it.
    pub fn state(&self) -> JobState {
        self.telling_job().map_or(JobState::Skipped, |job| job.state)
    }

    /// The first that failed, or else the first that is furthest from having passed.
    pub fn telling_job(&self) -> Option<&RunJob> {
        use JobState::*;
        let by_weight = [Failure, Error, Running, Queued, Waiting, Cancelled, Success, Skipped];
        by_weight.into_iter().find_map(|state| self.jobs.iter().find(|job| job.state == state))
    }

    pub fn job(&self, name: &str) -> Result<&RunJob> {
        let found = self.jobs.iter().find(|job| job.name == name);
        found.ok_or_else(|| StoreError::NotFound(format!("This run has no job `{name:.80}`.")))
    }

    pub(crate) fn load(conn: &mut Conn, repo: &RepoId, number: Number) -> Result<Self> {
        let found = Self::load_all(conn, repo, of_repo(repo).filter(runs::number.eq(number)))?.pop();
        found.ok_or_else(|| StoreError::NotFound("This repo has no such run.".into()))
    }

    pub(super) fn latest_of_proposal(
        conn: &mut Conn,
        repo: &RepoId,
        cause: RunCause,
        number: Number,
    ) -> Result<Option<Self>> {
        let own = of_repo(repo).filter(runs::proposal.eq(number).and(runs::cause.eq(cause.as_str())));
        Ok(Self::load_all(conn, repo, own.limit(1))?.pop())
    }

    pub(super) fn latest_of_ref(
        conn: &mut Conn,
        repo: &RepoId,
        cause: RunCause,
        name: &[u8],
    ) -> Result<Option<Self>> {
        let own = of_repo(repo).filter(runs::proposal.eq(NO_PROPOSAL).and(runs::cause.eq(cause.as_str())));
        Ok(Self::load_all(conn, repo, own.filter(runs::ref_name.eq(name)).limit(1))?.pop())
    }

    fn load_all(conn: &mut Conn, repo: &RepoId, query: Query<'_>) -> Result<Vec<Self>> {
        let rows: Vec<RunRow> = query.order(runs::number.desc()).select(RunRow::as_select()).load(conn)?;
        let actors =
            Actors::load(conn, rows.iter().flat_map(|row| row.approver_id.iter().chain([&row.actor_id])))?;
        let mut jobs = RunJob::load_all(conn, repo, &Vec::from_iter(rows.iter().map(|row| row.number)))?;
        let run = |row: RunRow| {
            Ok(Self {
                jobs: jobs.split_off(jobs.partition_point(|job| job.run < row.number)),
                number: row.number,
                cause: RunCause::from_stored(&row.cause)?,
                ref_name: row.ref_name.into(),
                proposal: (row.proposal != NO_PROPOSAL).then_some(row.proposal),
                commit: object_id(&row.commit_id)?,
                actor: actors.get(&row.actor_id)?,
                is_protected: row.is_protected,
                awaits_approval: row.awaits_approval,
                approver: row.approver_id.map(|id| actors.get(&id)).transpose()?,
                is_replaced: row.is_replaced,
                created_at: timestamp(row.created_at),
                base: row.base_id.as_deref().map(object_id).transpose()?,
                sequence: row.sequence,
            })
        };
        rows.into_iter().map(run).collect()
    }
}

impl RunJob {
    /// The oldest run first.
    pub(super) fn load_all(conn: &mut Conn, repo: &RepoId, runs: &[Number]) -> Result<Vec<Self>> {
        if runs.is_empty() {
            return Ok(Vec::new());
        }
        let rows: Vec<(JobRow, Option<(String, i64)>)> = run_jobs::table
            .left_join(leases::table)
            .filter(run_jobs::repo_id.eq(repo.as_str()).and(run_jobs::run.eq_any(runs)))
            .order((run_jobs::run, run_jobs::position))
            .select((JobRow::as_select(), (leases::runner_id, leases::started_at).nullable()))
            .load(conn)?;
        let runners = Actors::load(conn, rows.iter().flat_map(|(_, lease)| lease).map(|(runner, _)| runner))?;
        let job = |(row, lease): (JobRow, Option<(String, i64)>)| {
            let (runner, started_at) = lease.unzip();
            Ok(Self {
                id: row.id.into(),
                run: row.run,
                name: row.name,
                needs: words(&row.needs),
                labels: words(&row.labels),
                state: JobState::from_stored(&row.state)?,
                summary: row.summary,
                attempt: row.attempt,
                runner: runner.map(|id| runners.get(&id)).transpose()?.map(|runner| runner.handle),
                started_at: started_at.map(timestamp),
                updated_at: timestamp(row.updated_at),
            })
        };
        rows.into_iter().map(job).collect()
    }
}

impl RepoHandle<Read> {
    /// Newest first.
    pub fn runs(&self, window: Window) -> Result<Vec<Run>> {
        let page = of_repo(&self.id).limit(count(window.take)).offset(count(window.skip));
        self.store.db().load(|conn| Run::load_all(conn, &self.id, page))
    }

    pub fn run(&self, number: Number) -> Result<Run> {
        self.store.db().load(|conn| Run::load(conn, &self.id, number))
    }
}

/// Names and labels have no spaces, and are stored with one between them.
pub(super) fn words(stored: &str) -> Vec<String> {
    stored.split_whitespace().map(Into::into).collect()
}

/// 0 in a repo that has no run.
pub(super) fn last_number(conn: &mut Conn, repo: &RepoId) -> QueryResult<Number> {
    let own = runs::table.filter(runs::repo_id.eq(repo.as_str()));
    Ok(own.select(diesel::dsl::max(runs::number)).first::<Option<Number>>(conn)?.unwrap_or(0))
}

fn of_repo(repo: &RepoId) -> Query<'_> {
    runs::table.filter(runs::repo_id.eq(repo.as_str())).into_boxed()
}
