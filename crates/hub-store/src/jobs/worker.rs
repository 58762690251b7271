//! The threads that run jobs.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::queue::{Attempt, LEASE, Queue};
use super::{KINDS, repo_ids};
use crate::Store;
use crate::error::{Result, StoreError};

/// How soon a worker notices jobs that another process queued.
const POLL_EVERY: Duration = Duration::from_secs(5);
const REPAIR_EVERY: Duration = Duration::from_secs(6 * 3600);
const MAX_ATTEMPTS: i32 = 5;
/// The queues that every change to a repo wakes.
const FOLLOWING_CHANGES: [Queue; 3] = [Queue::Events, Queue::Runs, Queue::Merges];

#[derive(Default)]
pub(crate) struct Wakeups {
    count: Mutex<u64>,
    signal: Condvar,
}

/// Dropping this lets the threads end after the jobs that are running.
pub struct Worker {
    store: Store,
    is_stopping: Arc<AtomicBool>,
}

impl Wakeups {
    pub(crate) fn wake(&self) {
        *self.count.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.signal.notify_all();
    }

    pub(crate) fn count(&self) -> u64 {
        *self.count.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn wait_past(&self, seen: u64, at_most: Duration) {
        let count = self.count.lock().unwrap_or_else(PoisonError::into_inner);
        drop(self.signal.wait_timeout_while(count, at_most.min(POLL_EVERY), |count| *count == seen));
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.store.0.jobs.wake();
        self.store.0.dispatching.wake();
    }
}

impl Store {
    /// First finishes the changes that a crash cut short.
    pub fn start_worker(&self) -> std::io::Result<Worker> {
        self.recover_journal_or_warn();
        let worker = Worker { store: self.clone(), is_stopping: Arc::default() };
        let duties: [fn(&Self, &AtomicBool); 3] = [
            |store, is_stopping| store.work(Queue::Maintenance, is_stopping),
            |store, is_stopping| store.work(Queue::Indexing, is_stopping),
            Self::watch,
        ];
        for duty in duties {
            let store = self.clone();
            let is_stopping = worker.is_stopping.clone();
            std::thread::Builder::new().name("jobs".into()).spawn(move || {
                // Requests come first. Only on Linux does this hold for the one thread, and the gits that it starts.
                if cfg!(target_os = "linux") {
                    rustix::process::nice(10).ok();
                }
                duty(&store, &is_stopping);
            })?;
        }
        // People wait for these, so they keep their priority.
        for queue in FOLLOWING_CHANGES {
            let store = self.clone();
            let is_stopping = worker.is_stopping.clone();
            std::thread::Builder::new()
                .name("events".into())
                .spawn(move || store.work(queue, &is_stopping))?;
        }
        Ok(worker)
    }

    fn work(&self, queue: Queue, is_stopping: &AtomicBool) {
        let wakeups = if FOLLOWING_CHANGES.contains(&queue) { &self.0.dispatching } else { &self.0.jobs };
        while !is_stopping.load(Ordering::Relaxed) {
            let seen = wakeups.count();
            match self.run_next(queue) {
                // Another queue may have waited for this repo.
                Ok(Some(())) => wakeups.wake(),
                Ok(None) => wakeups.wait_past(seen, POLL_EVERY),
                Err(error) => {
                    tracing::warn!(%error, "a job failed");
                    wakeups.wait_past(seen, POLL_EVERY);
                }
            }
        }
    }

    /// Unmaps idle packs, recovers the journal and ends what is overdue at every poll, and repairs repos in between.
    fn watch(&self, is_stopping: &AtomicBool) {
        let mut unchecked = Vec::new();
        let mut listed = None::<Instant>;
        while !is_stopping.load(Ordering::Relaxed) {
            if listed.is_none_or(|time| time.elapsed() > REPAIR_EVERY)
                && let Ok(repos) = self.db().read(repo_ids)
            {
                unchecked = repos;
                listed = Some(Instant::now());
            }
            let started = Instant::now();
            while started.elapsed() < POLL_EVERY
                && let Some(repo) = unchecked.pop()
            {
                if let Err(error) = self.repair(&repo) {
                    tracing::warn!(%error, folder = repo.folder_name(), "cannot look over a repo");
                }
            }
            std::thread::sleep(POLL_EVERY.saturating_sub(started.elapsed()));
            if !is_stopping.load(Ordering::Relaxed) {
                self.0.repositories.unmap_idle_packs();
                self.recover_journal_or_warn();
                for ended in [self.end_overdue_jobs(), self.end_overdue_tests(), self.remove_old_logs()] {
                    ended.unwrap_or_else(|error| tracing::warn!(%error, "cannot end what is overdue"));
                }
            }
        }
    }

    fn recover_journal_or_warn(&self) {
        if let Err(error) = self.recover_journal() {
            tracing::warn!(%error, "cannot recover the journal");
        }
    }

    /// Maintenance waits while a backup or a check runs.
    fn run_next(&self, queue: Queue) -> Result<Option<()>> {
        let _shared = match queue {
            Queue::Maintenance => match self.0.data.removals().try_lock_shared()? {
                None => return Ok(None),
                pass => pass,
            },
            Queue::Indexing | Queue::Events | Queue::Runs | Queue::Merges => None,
        };
        self.claim_job(&KINDS, queue)?.map(|job| self.run_with_lease(&job)).transpose()
    }

    fn run_with_lease(&self, job: &Attempt) -> Result<()> {
        let outcome = std::thread::scope(|scope| {
            let (_running, ended) = mpsc::channel::<()>();
            std::thread::Builder::new().spawn_scoped(scope, move || {
                while ended.recv_timeout(LEASE / 3) == Err(RecvTimeoutError::Timeout) {
                    self.db().write(|conn| job.renew(conn)).ok();
                }
            })?;
            let panicked = |_| Err(StoreError::Setup(format!("the `{}` job panicked", job.kind.name)));
            catch_unwind(AssertUnwindSafe(|| self.run(job))).unwrap_or_else(panicked)
        });
        match outcome {
            Ok(()) => self.db().write(|conn| job.finish(conn)),
            // It is not the job's fault, and may last longer than all its attempts.
            Err(error @ (StoreError::DiskFull | StoreError::Unavailable(_))) => {
                self.db().write(|conn| job.release(conn)).and(Err(error))
            }
            Err(error) if job.number < MAX_ATTEMPTS => {
                self.db().write(|conn| job.postpone(conn)).and(Err(error))
            }
            Err(error) => self.db().write(|conn| job.finish(conn)).and(Err(error)),
        }
    }

    fn run(&self, attempt: &Attempt) -> Result<()> {
        // Only a crash leaves the last attempt unfinished. The job may be its cause, so it is dropped.
        if attempt.number > MAX_ATTEMPTS {
            let name = attempt.kind.name;
            return Err(StoreError::Setup(format!(
                "the hub stopped during each of {MAX_ATTEMPTS} `{name}` jobs"
            )));
        }
        attempt.run(self)
    }
}
