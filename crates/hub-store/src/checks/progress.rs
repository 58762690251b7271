//! How jobs move from one state to the next. All of it happens under the repo's lock.

use std::time::Duration;

use diesel::prelude::*;
use hub_policy::class::Write;

use super::runs::{JobState, Run, RunCause, RunJob};
use crate::Store;
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{job_logs, leases, run_jobs, runs};
use crate::db::values::{after, now};
use crate::error::{Result, StoreError};
use crate::events::CheckEvent;
use crate::threads::Number;

/// Idle runners wait for this signal.
pub(super) const NEW_WORK: &str = "runners";
const MAX_DAYS_QUEUED: u64 = 7;
/// The job may be what kills its runners.
const MAX_LOSSES: i32 = 3;

impl RepoHandle<Write> {
    /// Lets the jobs of one head start, for a proposal from someone who cannot write.
    pub fn approve_run(&self, number: Number) -> Result<()> {
        let writer = self.writer()?;
        writer.change_runs(|conn| {
            let run = writer.current_run(conn, number)?;
            if !run.awaits_approval {
                return Err(StoreError::Conflict("This run does not wait for approval.".into()));
            }
            if run.jobs.iter().all(|job| job.state.is_finished()) {
                return Err(StoreError::Conflict(
                    "This run has ended: run it again, and then approve it.".into(),
                ));
            }
            diesel::update(runs::table.find((self.id.as_str(), number)))
                .set((runs::awaits_approval.eq(false), runs::approver_id.eq(writer.actor.as_str())))
                .execute(conn)?;
            writer.release_waiting_jobs(conn, number)
        })
    }

    /// Without a `job`, all that have not ended.
    pub fn cancel_run(&self, number: Number, job: Option<&str>) -> Result<()> {
        let writer = self.writer()?;
        let summary = format!("Cancelled by {}.", self.viewer.handle().map_or("", |handle| handle.as_str()));
        writer.change_runs(|conn| {
            let run = Run::load(conn, &self.id, number)?;
            let mut chosen = run.chosen(job)?;
            chosen.retain(|job| !job.state.is_finished());
            if chosen.is_empty() {
                return Err(StoreError::Conflict("That has ended already.".into()));
            }
            chosen
                .into_iter()
                .try_for_each(|job| writer.finish_job(conn, &run, job, JobState::Cancelled, &summary))?;
            writer.release_waiting_jobs(conn, number)
        })
    }

    /// Without a `job`, all that did not pass, or if there are none, all that did. A new attempt replaces the log.
    pub fn rerun(&self, number: Number, job: Option<&str>) -> Result<()> {
        let writer = self.writer()?;
        writer.change_runs(|conn| {
            let run = writer.current_run(conn, number)?;
            if run.jobs.iter().any(RunJob::is_mistake) {
                return Err(StoreError::Conflict("The CI file has a mistake: mend it, and push.".into()));
            }
            let mut chosen = run.chosen(job)?;
            chosen.retain(|job| job.state.is_finished());
            if job.is_none() {
                let has_failed = chosen.iter().any(|job| job.state.as_check().is_failed());
                chosen.retain(|job| {
                    job.state != JobState::Skipped && job.state.as_check().is_failed() == has_failed
                });
            }
            if chosen.is_empty() {
                return Err(StoreError::Conflict("That has not ended yet.".into()));
            }
            // What could not start for lack of these, or what they lack, runs with them.
            let is_bound_up = |other: &RunJob| {
                let is_dependant = other.state == JobState::Cancelled
                    && chosen
                        .iter()
                        .any(|job| job.state.as_check().is_failed() && other.needs.contains(&job.name));
                let is_lacking = other.state.as_check().is_failed()
                    && chosen.iter().any(|job| job.needs.contains(&other.name));
                is_dependant || is_lacking
            };
            for job in chosen.iter().copied().chain(run.jobs.iter().filter(|other| is_bound_up(other))) {
                reset(conn, job, 0)?;
            }
            writer.release_waiting_jobs(conn, number)
        })
    }
}

impl Run {
    fn chosen(&self, job: Option<&str>) -> Result<Vec<&RunJob>> {
        job.map_or(Ok(self.jobs.iter().collect()), |name| Ok(vec![self.job(name)?]))
    }
}

impl RepoWriter {
    pub(crate) fn change_runs<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        let changed = self.change(change)?;
        self.store.offer_work();
        Ok(changed)
    }

    /// Cancels what is left of it, and keeps it from being run again.
    pub(super) fn replace_run(&self, conn: &mut Conn, run: Option<Run>, summary: &str) -> Result<()> {
        let Some(run) = run else { return Ok(()) };
        let row = runs::table.find((self.repo.as_str(), run.number));
        diesel::update(row).set(runs::is_replaced.eq(true)).execute(conn)?;
        let mut unfinished = run.jobs.iter().filter(|job| !job.state.is_finished());
        unfinished.try_for_each(|job| self.finish_job(conn, &run, job, JobState::Cancelled, summary))
    }

    pub(crate) fn replace_queue_run(&self, conn: &mut Conn, proposal: Number) -> Result<()> {
        let run = Run::latest_of_proposal(conn, &self.repo, RunCause::Queue, proposal)?;
        self.replace_run(conn, run, "The queue no longer needs it.")
    }

    /// Its identity ends with this.
    pub(super) fn finish_job(
        &self,
        conn: &mut Conn,
        run: &Run,
        job: &RunJob,
        state: JobState,
        summary: &str,
    ) -> Result<()> {
        set_state(conn, job, state, summary, None)?;
        if state == JobState::Cancelled {
            return Ok(());
        }
        let event = CheckEvent {
            commit: run.commit,
            name: job.name.clone(),
            state: state.as_check(),
            proposal: run.proposal.filter(|_| run.cause == RunCause::Proposal),
            run: Some(run.number),
        };
        // The event is in the name of whoever set the run off. A runner would tell who owns its organisation.
        Self { actor: run.actor.id.clone(), ..self.clone() }.log_check(conn, &event)
    }

    /// Offers runners the jobs whose needs are met, and gives up on those whose needs never will be.
    pub(super) fn release_waiting_jobs(&self, conn: &mut Conn, number: Number) -> Result<()> {
        let run = Run::load(conn, &self.repo, number)?;
        for job in run.jobs.iter().filter(|job| job.state == JobState::Waiting) {
            let needed = || run.jobs.iter().filter(|other| job.needs.contains(&other.name));
            if let Some(failed) = needed().find(|other| other.state.as_check().is_failed()) {
                set_state(
                    conn,
                    job,
                    JobState::Cancelled,
                    &format!("It needs `{}`, which did not pass.", failed.name),
                    None,
                )?;
            } else if run.awaits_approval {
                set_state(conn, job, JobState::Waiting, "Waiting for a writer's approval.", None)?;
            } else if let Some(unfinished) = needed().find(|other| !other.state.is_finished()) {
                set_state(
                    conn,
                    job,
                    JobState::Waiting,
                    &format!("Waiting for `{}`.", unfinished.name),
                    None,
                )?;
            } else {
                let with = if job.labels.is_empty() {
                    String::new()
                } else {
                    format!(" with `{}`", job.labels.join("`, `"))
                };
                let due_at = after(Duration::from_secs(MAX_DAYS_QUEUED * 24 * 3600));
                set_state(
                    conn,
                    job,
                    JobState::Queued,
                    &format!("Waiting for a runner{with}."),
                    Some(due_at),
                )?;
            }
        }
        Ok(())
    }

    fn current_run(&self, conn: &mut Conn, number: Number) -> Result<Run> {
        let run = Run::load(conn, &self.repo, number)?;
        if run.is_replaced {
            return Err(StoreError::Conflict(
                "This run is out of date: its branch or proposal has moved on.".into(),
            ));
        }
        Ok(run)
    }

    fn end_overdue_job(&self, conn: &mut Conn, run: Number, id: &str) -> Result<()> {
        let overdue = run_jobs::table
            .left_join(leases::table)
            .filter(run_jobs::id.eq(id).and(run_jobs::due_at.le(now())));
        let columns = (run_jobs::name, run_jobs::losses, leases::deadline.nullable());
        // Its runner may have spoken since.
        let Some((name, losses, deadline)) =
            overdue.select(columns).first::<(String, i32, Option<i64>)>(conn).optional()?
        else {
            return Ok(());
        };
        let run = Run::load(conn, &self.repo, run)?;
        let job = run.job(&name)?;
        let mut fail = |summary: String| self.finish_job(conn, &run, job, JobState::Error, &summary);
        match deadline {
            None => fail(format!("No runner took it in {MAX_DAYS_QUEUED} days."))?,
            Some(deadline) if now() >= deadline => fail("Its runner did not end it in time.".into())?,
            Some(_) if losses + 1 >= MAX_LOSSES => fail(format!("It lost its runner {MAX_LOSSES} times."))?,
            Some(_) => reset(conn, job, losses + 1)?,
        }
        self.release_waiting_jobs(conn, run.number)
    }
}

impl Store {
    pub(crate) fn offer_work(&self) {
        self.0.signals.raise(NEW_WORK);
    }

    /// Gives the jobs of runners that have fallen silent to others, and ends those that have waited too long.
    pub(crate) fn end_overdue_jobs(&self) -> Result<()> {
        let overdue = run_jobs::table.filter(run_jobs::due_at.le(now())).select((
            run_jobs::repo_id,
            run_jobs::run,
            run_jobs::id,
        ));
        for (repo, run, id) in self.db().read(|conn| overdue.load::<(String, Number, String)>(conn))? {
            let repo = RepoId::from(repo);
            let ended = self.db().load(|conn| Run::load(conn, &repo, run)).and_then(|found| {
                let writer = self.acting_for(&repo, found.actor.id);
                writer.change_runs(|conn| writer.end_overdue_job(conn, run, &id))
            });
            // One damaged repo must not hold up the jobs of the others.
            if let Err(error) = ended {
                tracing::warn!(%error, folder = repo.folder_name(), "cannot end an overdue job");
            }
        }
        Ok(())
    }
}

/// For a repo that changes hands. What was pushed under the old owner gets none of the new one's secrets or runners.
pub(crate) fn cancel_all_jobs(conn: &mut Conn, repo: &RepoId) -> Result<()> {
    use run_jobs::dsl;
    let unfinished = [JobState::Waiting, JobState::Queued, JobState::Running].map(JobState::as_str);
    let cancelled = (
        dsl::state.eq(JobState::Cancelled.as_str()),
        dsl::summary.eq("The repo was transferred."),
        dsl::due_at.eq(None::<i64>),
        dsl::updated_at.eq(now()),
    );
    diesel::update(dsl::run_jobs.filter(dsl::repo_id.eq(repo.as_str()).and(dsl::state.eq_any(unfinished))))
        .set(cancelled)
        .execute(conn)?;
    Ok(())
}

fn set_state(
    conn: &mut Conn,
    job: &RunJob,
    state: JobState,
    summary: &str,
    due_at: Option<i64>,
) -> Result<()> {
    use run_jobs::dsl;
    let columns = (
        dsl::state.eq(state.as_str()),
        dsl::summary.eq(summary),
        dsl::due_at.eq(due_at),
        dsl::updated_at.eq(now()),
    );
    Ok(diesel::update(dsl::run_jobs.find(job.id.as_str())).set(columns).execute(conn).map(drop)?)
}

/// As it was before any runner took it.
fn reset(conn: &mut Conn, job: &RunJob, losses: i32) -> Result<()> {
    use run_jobs::dsl;
    set_state(conn, job, JobState::Waiting, "", None)?;
    diesel::update(dsl::run_jobs.find(job.id.as_str())).set(dsl::losses.eq(losses)).execute(conn)?;
    diesel::delete(leases::table.filter(leases::job_id.eq(job.id.as_str()))).execute(conn)?;
    Ok(diesel::delete(job_logs::table.filter(job_logs::job_id.eq(job.id.as_str())))
        .execute(conn)
        .map(drop)?)
}
