//! Slow work, queued in the database so that it survives a restart.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use diesel::prelude::*;

use crate::Store;
use crate::db::Conn;
use crate::error::{Result, StoreError};
use crate::schema::{jobs, repos};
use crate::values::{Id, after, now};

/// A job that has not finished after this long is taken to have failed, or died with its process.
const RETRY_AFTER: Duration = Duration::from_secs(600);
const MAX_ATTEMPTS: i32 = 5;
/// How soon a worker notices jobs that another process queued.
const POLL_EVERY: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub(crate) enum JobKind {
    Upkeep,
    RemoveFolder,
}

impl JobKind {
    const ALL: [Self; 2] = [Self::Upkeep, Self::RemoveFolder];

    fn as_str(self) -> &'static str {
        match self {
            Self::Upkeep => "upkeep",
            Self::RemoveFolder => "remove_folder",
        }
    }
}

/// Queues a job, unless the same one is waiting and has not begun.
pub(crate) fn enqueue(conn: &mut Conn, repo: &Id, kind: JobKind) -> Result<()> {
    let same = jobs::repo_id.eq(repo.as_str()).and(jobs::kind.eq(kind.as_str())).and(jobs::attempts.eq(0));
    if jobs::table.filter(same).count().get_result::<i64>(conn)? == 0 {
        let id = Id::generate()?;
        let row = (
            jobs::id.eq(id.as_str()),
            jobs::repo_id.eq(repo.as_str()),
            jobs::kind.eq(kind.as_str()),
            jobs::attempts.eq(0),
            jobs::due_at.eq(now()),
        );
        diesel::insert_into(jobs::table).values(row).execute(conn)?;
    }
    Ok(())
}

#[derive(Default)]
pub(crate) struct Wakeup {
    is_pending: Mutex<bool>,
    signal: Condvar,
}

impl Wakeup {
    pub(crate) fn wake(&self) {
        *self.is_pending.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.signal.notify_all();
    }

    fn wait(&self) {
        let guard = self.is_pending.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = self.signal.wait_timeout_while(guard, POLL_EVERY, |is_pending| !*is_pending);
        *waited.unwrap_or_else(PoisonError::into_inner).0 = false;
    }
}

/// A thread that runs jobs. Dropping this lets it end after the job in hand.
pub struct Worker {
    store: Store,
    is_stopping: Arc<AtomicBool>,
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
        let (store, is_stopping) = (self.clone(), worker.is_stopping.clone());
        std::thread::Builder::new().name("jobs".into()).spawn(move || {
            while !is_stopping.load(Ordering::Relaxed) {
                let ran = store.run_next_job().inspect_err(|error| tracing::warn!(%error, "a job failed"));
                if !matches!(ran, Ok(Some(_))) {
                    store.0.jobs.wait();
                }
            }
        })?;
        Ok(worker)
    }

    /// Whether no job is queued or running.
    pub fn is_idle(&self) -> Result<bool> {
        Ok(self.db().read(|conn| jobs::table.count().get_result::<i64>(conn))? == 0)
    }

    fn run_next_job(&self) -> Result<Option<Id>> {
        let due: Option<(String, String, String, i32)> = self.db().read(|conn| {
            let columns = (jobs::id, jobs::repo_id, jobs::kind, jobs::attempts);
            jobs::table
                .filter(jobs::due_at.le(now()))
                .order(jobs::due_at)
                .select(columns)
                .first(conn)
                .optional()
        })?;
        let Some((id, repo, kind, attempts)) = due else { return Ok(None) };
        // Of several workers that saw the job, one counts the attempt.
        let claimed = self.db().write(|conn| {
            let unclaimed = jobs::table.find(&id).filter(jobs::attempts.eq(attempts));
            let claim = (jobs::attempts.eq(attempts + 1), jobs::due_at.eq(after(RETRY_AFTER)));
            Ok(diesel::update(unclaimed).set(claim).execute(conn)?)
        })?;
        if claimed == 1 {
            let outcome = self.run_job(&repo.into(), &kind);
            if outcome.is_ok() || attempts + 1 >= MAX_ATTEMPTS {
                self.db().write(|conn| Ok(diesel::delete(jobs::table.find(&id)).execute(conn)?))?;
            }
            outcome?;
        }
        Ok(Some(id.into()))
    }

    fn run_job(&self, repo: &Id, kind: &str) -> Result<()> {
        let exists =
            self.db().read(|conn| repos::table.find(repo.as_str()).count().get_result::<i64>(conn))? == 1;
        match JobKind::ALL.into_iter().find(|known| known.as_str() == kind) {
            Some(JobKind::Upkeep) if exists => Ok(self.repository(repo).upkeep()?),
            Some(JobKind::RemoveFolder) if !exists => Ok(self.repository(repo).remove()?),
            Some(_) => Ok(()),
            None => Err(StoreError::Database(format!("unknown job `{kind}`"))),
        }
    }
}
