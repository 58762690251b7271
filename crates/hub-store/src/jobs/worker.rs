//! The threads that run jobs.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use diesel::prelude::*;
use hub_intel::Remaining;

use super::{Job, JobKind, LEASE, Lane, MAX_ATTEMPTS, enqueue};
use crate::Store;
use crate::error::{Result, StoreError};
use crate::schema::repos;
use crate::values::Id;

/// How soon a worker notices jobs that another process queued.
const POLL_EVERY: Duration = Duration::from_secs(5);
/// History is read for at least the first of these, and at most the second, before the index is stored.
const HISTORY_STRETCH: (Duration, Duration) = (Duration::from_millis(200), Duration::from_secs(10));

#[derive(Default)]
pub(crate) struct Wakeups {
    count: Mutex<u64>,
    signal: Condvar,
}

/// Dropping this lets the threads end after the jobs in hand.
pub struct Worker {
    store: Store,
    is_stopping: Arc<AtomicBool>,
}

impl Wakeups {
    pub(crate) fn wake(&self) {
        *self.count.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.signal.notify_all();
    }

    fn count(&self) -> u64 {
        *self.count.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_past(&self, seen: u64) {
        let count = self.count.lock().unwrap_or_else(PoisonError::into_inner);
        drop(self.signal.wait_timeout_while(count, POLL_EVERY, |count| *count == seen));
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.store.0.jobs.wake();
    }
}

impl Store {
    pub fn start_worker(&self) -> std::io::Result<Worker> {
        let worker = Worker { store: self.clone(), is_stopping: Arc::default() };
        for lane in [Lane::Chores, Lane::Indexing] {
            let (store, is_stopping) = (self.clone(), worker.is_stopping.clone());
            std::thread::Builder::new().name("jobs".into()).spawn(move || store.work(lane, &is_stopping))?;
        }
        Ok(worker)
    }

    fn work(&self, lane: Lane, is_stopping: &AtomicBool) {
        // Requests come first. Only on Linux does this hold for the one thread, and the gits that it starts.
        if cfg!(target_os = "linux") {
            rustix::process::nice(10).ok();
        }
        if let Lane::Chores = lane
            && let Err(error) = self.queue_stale_indexes()
        {
            tracing::warn!(%error, "cannot look for stale indexes");
        }
        while !is_stopping.load(Ordering::Relaxed) {
            let seen = self.0.jobs.count();
            match self.claim_job(lane).and_then(|job| job.map(|job| self.attend(&job)).transpose()) {
                // The other lane may have waited for this repo.
                Ok(Some(())) => self.0.jobs.wake(),
                Ok(None) => self.0.jobs.wait_past(seen),
                Err(error) => {
                    tracing::warn!(%error, "a job failed");
                    self.0.jobs.wait_past(seen);
                }
            }
        }
    }

    /// After an upgrade or a restore, or a crash just after a push.
    fn queue_stale_indexes(&self) -> Result<()> {
        for repo in self
            .db()
            .read(|conn| repos::table.select(repos::id).load::<String>(conn))?
            .into_iter()
            .map(Id::from)
        {
            if self
                .repository(&repo)
                .unshared_reader()
                .and_then(|git| self.shelf(&repo).is_current(&git))
                .ok()
                != Some(true)
            {
                self.db().write(|conn| enqueue(conn, &repo, JobKind::IndexHistory))?;
                self.0.jobs.wake();
            }
        }
        Ok(())
    }

    fn attend(&self, job: &Job) -> Result<()> {
        let outcome = std::thread::scope(|scope| {
            let (_running, ended) = mpsc::channel::<()>();
            std::thread::Builder::new().spawn_scoped(scope, move || {
                while ended.recv_timeout(LEASE / 3) == Err(RecvTimeoutError::Timeout) {
                    self.db().write(|conn| job.renew(conn)).ok();
                }
            })?;
            let panicked = |_| Err(StoreError::Setup(format!("the `{}` job panicked", job.kind.as_str())));
            catch_unwind(AssertUnwindSafe(|| self.run(job))).unwrap_or_else(panicked)
        });
        match outcome {
            Ok(next) => self.db().write(|conn| job.finish(conn, next)),
            Err(error) if job.attempts < MAX_ATTEMPTS => {
                self.db().write(|conn| job.postpone(conn)).and(Err(error))
            }
            Err(error) => self.db().write(|conn| job.finish(conn, None)).and(Err(error)),
        }
    }

    /// Returns the job that carries on from this one.
    fn run(&self, Job { repo, kind, attempts, .. }: &Job) -> Result<Option<JobKind>> {
        if *attempts > MAX_ATTEMPTS {
            return Err(StoreError::Setup(format!(
                "the hub stopped during each of {MAX_ATTEMPTS} `{}` jobs",
                kind.as_str()
            )));
        }
        let exists =
            self.db().read(|conn| repos::table.find(repo.as_str()).count().get_result::<i64>(conn))? == 1;
        match kind {
            JobKind::Upkeep if exists => self.repository(repo).upkeep()?,
            JobKind::RemoveFolder if !exists => self.repository(repo).remove()?,
            JobKind::Index | JobKind::IndexHistory if exists => {
                let is_wanted_elsewhere = || self.due_jobs(JobKind::Index).is_ok_and(|due| !due.is_empty());
                let may_go_on = |spent| {
                    spent < HISTORY_STRETCH.0
                        || (*kind == JobKind::IndexHistory
                            && spent < HISTORY_STRETCH.1
                            && !is_wanted_elsewhere())
                };
                let remaining =
                    self.shelf(repo).update(&self.repository(repo).unshared_reader()?, &may_go_on)?;
                return Ok((remaining == Remaining::History).then_some(JobKind::IndexHistory));
            }
            _ => {}
        }
        Ok(None)
    }
}
