//! A runner's side of a job: leasing it, and saying how it goes.
//!
//! A runner has no role in any repo. It works with the rights of the owner who added it, and the policy is asked about
//! those whenever it is given a job or reports on one. With each job it names a new key, which is that job's identity.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use diesel::prelude::*;
use hub_policy::class::OwnerOnly;
use hub_policy::{Denial, PageKind};
use hub_sign::PublicKey;
use sha2::{Digest, Sha256};

use super::progress::NEW_WORK;
use super::runners::{RunnerRow, Scope};
use super::runs::{JobState, Run, RunCause, Script, words};
use super::{logs, secrets};
use crate::Store;
use crate::authn::{Identity, Proof, Viewer};
use crate::authz::{Repo, RepoHandle};
use crate::db::Conn;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::{leases, repos, run_jobs, runners};
use crate::db::values::{after, now};
use crate::error::{Result, StoreError};
use crate::events::signals::Signal;
use crate::names::{CheckSummary, RunnerLabel};
use crate::repo::protection::Protection;
use crate::threads::Number;

/// A runner that says nothing of its job for this long has lost it.
pub const LEASE: Duration = Duration::from_secs(30);
/// A runner enforces the time limit itself, and has this long to say so.
const GRACE: Duration = Duration::from_secs(60);
const MAX_LABELS: usize = 50;
/// More than other runners can take first.
const CANDIDATES: i64 = 32;

/// The capability of a runner: to be given the jobs of its repo or organisation.
pub struct RunnerHandle {
    store: Store,
    identity: Identity,
    maker_id: String,
    scope: Scope,
}

pub struct Lease {
    pub id: String,
    pub repo: Repo,
    pub run: Run,
    pub job: String,
    pub script: Script,
    /// Those that the job names and may have.
    pub secrets: BTreeMap<String, String>,
    /// Names the job's cache folder.
    pub cache: String,
    /// Names a cache that a new one may begin as a copy of.
    pub cache_seed: Option<String>,
}

pub struct JobReport {
    /// How many parts of the log came before this one. A part that is sent again is ignored.
    pub part: i32,
    pub log: String,
    pub outcome: Option<(JobOutcome, CheckSummary)>,
}

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum JobOutcome {
    Success,
    Failure,
    Error,
}

/// What a job's key stands for, while its lease lasts.
#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = leases)]
pub(crate) struct JobGrant {
    #[diesel(select_expression = run_jobs::repo_id)]
    pub(crate) repo_id: String,
    pub(crate) may_publish: bool,
    pub(crate) public_key: String,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = run_jobs)]
struct Row {
    id: String,
    repo_id: String,
    run: Number,
    name: String,
    attempt: i32,
}

impl JobGrant {
    pub(crate) fn of_runner(conn: &mut Conn, runner: &str) -> QueryResult<Vec<Self>> {
        let running = run_jobs::state.eq(JobState::Running.as_str()).and(leases::runner_id.eq(runner));
        run_jobs::table
            .inner_join(leases::table)
            .filter(running.and(run_jobs::due_at.gt(now())))
            .select(Self::as_select())
            .load(conn)
    }
}

impl Store {
    pub fn runner(&self, viewer: &Viewer) -> Result<RunnerHandle> {
        let identity = viewer.0.clone().ok_or(Denial::Unauthorized)?;
        // A job has its runner's handle, and another proof.
        let row = match identity.proof {
            Proof::Signature => self.db().read(|conn| RunnerRow::find(conn, &identity.id))?,
            _ => None,
        };
        let row = row.ok_or_else(|| StoreError::Forbidden("Only a runner can do this.".into()))?;
        if self.db().load(|conn| row.is_stopped(conn))? {
            return Err(StoreError::Forbidden(
                "This runner is stopped: whoever added it is no longer an owner.".into(),
            ));
        }
        Ok(RunnerHandle { store: self.clone(), identity, scope: row.scope()?, maker_id: row.operator_id })
    }
}

impl RunnerHandle {
    pub fn signal(&self) -> Signal {
        self.store.0.signals.listen(NEW_WORK)
    }

    pub fn has_work(&self, labels: &[RunnerLabel]) -> Result<bool> {
        Ok(!self.candidates(labels)?.is_empty())
    }

    /// Takes the job that has waited longest, of those whose labels the runner has.
    pub fn lease(&self, labels: &[RunnerLabel], key: &PublicKey) -> Result<Option<Lease>> {
        let candidates = self.candidates(labels)?;
        let labels = Vec::from_iter(labels.iter().map(RunnerLabel::as_str)).join(" ");
        self.store.db().write(|conn| {
            diesel::update(runners::table.find(self.id())).set(runners::labels.eq(labels)).execute(conn)?;
            self.note_seen(conn)
        })?;
        for row in candidates {
            let writer = self.store.acting_for(&row.repo_id.clone().into(), self.identity.id.clone());
            if let Some(lease) = writer.change(|conn| self.take(conn, &row, key))? {
                return Ok(Some(lease));
            }
        }
        Ok(None)
    }

    /// Also renews the lease.
    pub fn report(&self, lease: &str, report: &JobReport) -> Result<()> {
        let row = self.store.db().write(|conn| {
            let (row, deadline) = self.leased(conn, lease)?;
            // This locks the row, whose job may have been cancelled or leased anew since it was read.
            let same = run_jobs::state.eq(JobState::Running.as_str()).and(run_jobs::attempt.eq(row.attempt));
            let renewed = run_jobs::due_at.eq(after(LEASE).min(deadline));
            if diesel::update(run_jobs::table.find(&row.id).filter(same)).set(renewed).execute(conn)? == 0 {
                return Err(lease_ended());
            }
            logs::append(conn, &row.id, report.part, &report.log)?;
            self.note_seen(conn).map(|()| row)
        })?;
        if let Some((outcome, summary)) = &report.outcome {
            let state = match outcome {
                JobOutcome::Success => JobState::Success,
                JobOutcome::Failure => JobState::Failure,
                JobOutcome::Error => JobState::Error,
            };
            let writer = self.store.acting_for(&row.repo_id.clone().into(), self.identity.id.clone());
            writer.change_runs(|conn| {
                self.leased(conn, lease)?;
                let run = Run::load(conn, &writer.repo, row.run)?;
                writer.finish_job(conn, &run, run.job(&row.name)?, state, summary.as_str())?;
                logs::trim_repo(conn, &writer.repo)?;
                writer.release_waiting_jobs(conn, row.run)
            })?;
        }
        self.store.0.signals.raise(&row.id);
        Ok(())
    }

    fn candidates(&self, labels: &[RunnerLabel]) -> Result<Vec<Row>> {
        if labels.len() > MAX_LABELS {
            return Err(StoreError::Invalid(format!("A runner has at most {MAX_LABELS} labels.")));
        }
        let labels: HashSet<String> = labels.iter().map(|label| label.as_str().to_lowercase()).collect();
        let queued = || {
            let all = run_jobs::table
                .inner_join(repos::table.on(repos::id.eq(run_jobs::repo_id)))
                .filter(run_jobs::state.eq(JobState::Queued.as_str()).and(repos::is_archived.eq(false)))
                .into_boxed();
            match &self.scope {
                Scope::Repo(repo) => all.filter(repos::id.eq(repo.as_str())),
                Scope::Org(org) => all.filter(repos::owner_id.eq(org.as_str())),
            }
        };
        self.store.db().read(|conn| {
            // Jobs that wait for another kind of runner must not fill the list.
            let mut wanted: Vec<String> = queued().select(run_jobs::labels).distinct().load(conn)?;
            wanted.retain(|needed| words(&needed.to_lowercase()).iter().all(|label| labels.contains(label)));
            if wanted.is_empty() {
                return Ok(Vec::new());
            }
            let fitting = queued().filter(run_jobs::labels.eq_any(wanted));
            let oldest = fitting.order((run_jobs::updated_at, run_jobs::position)).limit(CANDIDATES);
            oldest.select(Row::as_select()).load(conn)
        })
    }

    /// `None` if another runner was first.
    fn take(&self, conn: &mut Conn, row: &Row, key: &PublicKey) -> Result<Option<Lease>> {
        use run_jobs::dsl;
        self.identity.require_current(conn)?;
        let Some(repo) = self.open(conn, &row.repo_id)? else { return Ok(None) };
        let queued = dsl::run_jobs.find(&row.id).filter(dsl::state.eq(JobState::Queued.as_str()));
        let Some(script) = queued.select(dsl::script).first::<String>(conn).optional()? else {
            return Ok(None);
        };
        let script: Script = serde_json::from_str(&script).map_err(std::io::Error::from)?;
        let mut run = Run::load(conn, &repo.id, row.run)?;
        // The branch may have lost its protection while the job waited.
        run.is_protected &= Protection::rule(&Protection::load(conn, &repo.id)?, &run.ref_name).is_some();
        let id = RowId::generate()?;
        let running = (
            dsl::state.eq(JobState::Running.as_str()),
            dsl::summary.eq(""),
            dsl::attempt.eq(dsl::attempt + 1),
            dsl::due_at.eq(after(LEASE)),
            dsl::updated_at.eq(now()),
        );
        diesel::update(queued).set(running).execute(conn)?;
        let lease = (
            leases::id.eq(id.as_str()),
            leases::job_id.eq(&row.id),
            leases::runner_id.eq(self.id()),
            leases::public_key.eq(key.to_string()),
            // Whoever can push a tag can publish anyway.
            leases::may_publish.eq(script.publishes && (run.is_protected || run.cause == RunCause::Tag)),
            leases::started_at.eq(now()),
            leases::deadline.eq(after(Duration::from_secs(script.timeout_seconds.into()) + GRACE)),
            leases::log_parts.eq(0),
            leases::log_bytes.eq(0),
        );
        diesel::insert_into(leases::table).values(lease).execute(conn)?;
        let cache = |kind: &str, name: &[u8]| {
            let digest = Sha256::new()
                .chain_update(format!("{} {} {kind} ", row.repo_id, row.name))
                .chain_update(name);
            format!("{:.32}", hex::encode(digest.finalize()))
        };
        // A proposal never writes to a cache that decides what lands, and never reads one that has seen secrets.
        let (cache, cache_seed) = match (run.cause, run.proposal) {
            (RunCause::Proposal, Some(number)) => (
                cache("proposal", &number.to_be_bytes()),
                Some(cache(RunCause::Queue.as_str(), &run.ref_name)),
            ),
            _ if run.is_protected => (cache("protected", &run.ref_name), None),
            (cause, _) => (cache(cause.as_str(), &run.ref_name), None),
        };
        Ok(Some(Lease {
            id: id.as_str().into(),
            secrets: if run.is_protected {
                secrets::values(conn, &repo.id, &script.secrets)?
            } else {
                BTreeMap::new()
            },
            repo: repo.repo,
            job: row.name.clone(),
            run,
            script,
            cache,
            cache_seed,
        }))
    }

    /// Its job, and when the hub will end that if the runner has not.
    fn leased(&self, conn: &mut Conn, lease: &str) -> Result<(Row, i64)> {
        let lease = RowId::parse(lease).ok_or_else(lease_ended)?;
        let own = run_jobs::table
            .inner_join(leases::table)
            .filter(leases::id.eq(lease.as_str()).and(leases::runner_id.eq(self.id())))
            .filter(run_jobs::state.eq(JobState::Running.as_str()))
            .select((Row::as_select(), leases::deadline));
        let (row, deadline): (Row, i64) = own.first(conn).optional()?.ok_or_else(lease_ended)?;
        self.open(conn, &row.repo_id)?.map(|_| (row, deadline)).ok_or_else(lease_ended)
    }

    /// `None` unless the repo is in the runner's scope, and its maker is an owner there.
    fn open(&self, conn: &mut Conn, repo: &str) -> Result<Option<RepoHandle<OwnerOnly>>> {
        let opened = self.store.repo_on_behalf(
            conn,
            &self.maker_id,
            &RepoId::from(repo.to_owned()),
            PageKind::Settings,
        )?;
        Ok(opened.filter(|repo| match &self.scope {
            Scope::Repo(id) => *id == repo.id,
            Scope::Org(id) => *id == repo.owner_id,
        }))
    }

    fn note_seen(&self, conn: &mut Conn) -> Result<()> {
        Ok(diesel::update(runners::table.find(self.id()))
            .set(runners::seen_at.eq(now()))
            .execute(conn)
            .map(drop)?)
    }

    fn id(&self) -> &str {
        self.identity.id.as_str()
    }
}

fn lease_ended() -> StoreError {
    StoreError::NotFound(
        "You hold no such lease. Its job has ended, or was cancelled or given to another runner.".into(),
    )
}
