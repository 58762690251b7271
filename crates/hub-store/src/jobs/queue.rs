//! The `jobs` table.
//!
//! A worker claims a row by counting an attempt on it, and holds it by moving `due_at` ahead every few seconds. If
//! its process dies, the row falls due again and any node takes it. So a job may run twice, and must not mind.

use std::time::Duration;

use diesel::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Store;
use crate::authz::writer::bump_revision;
use crate::db::Conn;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::{jobs, repos};
use crate::db::values::{after, now};
use crate::error::{Result, StoreError};

/// A running job that is not heard of for this long has died with its process.
pub(super) const LEASE: Duration = Duration::from_secs(15);
/// Grows with the square of the attempts.
const RETRY_AFTER: Duration = Duration::from_secs(30);
/// More than can be waiting for their repos at once.
const CANDIDATES: i64 = 32;

pub(crate) trait Job: Serialize + DeserializeOwned {
    /// This is stored, so it can never change.
    const NAME: &'static str;
    const QUEUE: Queue;
    const EFFECT: Effect;

    fn run(self, store: &Store, repo: &RepoId) -> Result<()>;
}

/// Each has a thread of its own, so that symbols do not wait for repacking.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Queue {
    Maintenance,
    Indexing,
    Events,
    Runs,
    Merges,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    Unseen,
    /// The repo's cached pages are dropped when the job ends.
    ChangesPages,
    /// It waits until no job of any queue is running for the repo.
    RemovesRepo,
}

/// A type of job, as a value.
pub(super) struct Kind {
    pub(super) name: &'static str,
    queue: Queue,
    effect: Effect,
    run: fn(&str, &Store, &RepoId) -> Result<()>,
}

impl Kind {
    pub(super) const fn of<J: Job>() -> Self {
        Self {
            name: J::NAME,
            queue: J::QUEUE,
            effect: J::EFFECT,
            run: |payload, store, repo| {
                let unreadable =
                    |error| StoreError::Database(format!("cannot read a `{}` job: {error}", J::NAME));
                serde_json::from_str::<J>(payload).map_err(unreadable)?.run(store, repo)
            },
        }
    }
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = jobs)]
struct Row {
    id: String,
    repo_id: String,
    attempts: i32,
    payload: String,
}

/// One try at a job.
pub(super) struct Attempt {
    id: String,
    repo: RepoId,
    payload: String,
    pub(super) kind: &'static Kind,
    /// The first is 1.
    pub(super) number: i32,
}

/// Queues a job, unless the same one is waiting and has not begun.
pub(crate) fn enqueue<J: Job>(conn: &mut Conn, repo: &RepoId, job: &J) -> Result<()> {
    let payload = serde_json::to_string(job).map_err(std::io::Error::from)?;
    let waiting = jobs::table
        .filter(jobs::repo_id.eq(repo.as_str()).and(jobs::kind.eq(J::NAME)))
        .filter(jobs::payload.eq(&payload).and(jobs::attempts.eq(0)));
    if waiting.count().get_result::<i64>(conn)? == 0 {
        let id = RowId::generate()?;
        let row = (
            jobs::id.eq(id.as_str()),
            jobs::repo_id.eq(repo.as_str()),
            jobs::kind.eq(J::NAME),
            jobs::payload.eq(&payload),
            jobs::attempts.eq(0),
            jobs::due_at.eq(now()),
        );
        diesel::insert_into(jobs::table).values(row).execute(conn)?;
    }
    Ok(())
}

impl Store {
    /// Whether no job is queued or running, and every mail and delivery has been tried.
    pub fn is_idle(&self) -> Result<bool> {
        // In this order, since a job queues those before it ends.
        let jobs: i64 = self.db().read(|conn| jobs::table.count().get_result(conn))?;
        Ok(jobs == 0 && !self.outbox().has_untried()?)
    }

    pub(super) fn is_due<J: Job>(&self) -> Result<bool> {
        Ok(!self.due_rows(J::NAME)?.is_empty())
    }

    pub(super) fn claim_job(&self, kinds: &'static [Kind], queue: Queue) -> Result<Option<Attempt>> {
        let kinds = Vec::from_iter(kinds.iter().filter(|kind| kind.queue == queue));
        for &kind in &kinds {
            for Row { id, repo_id, attempts, payload } in self.due_rows(kind.name)? {
                let attempt = Attempt { id, repo: repo_id.into(), payload, kind, number: attempts + 1 };
                if self.db().write(|conn| attempt.claim(conn, &kinds))? {
                    return Ok(Some(attempt));
                }
            }
        }
        Ok(None)
    }

    /// A job outlives its repo's row, which is how the folder comes to be removed.
    pub(crate) fn repo_exists(&self, repo: &RepoId) -> Result<bool> {
        Ok(self.db().read(|conn| repos::table.find(repo.as_str()).count().get_result::<i64>(conn))? == 1)
    }

    fn due_rows(&self, name: &str) -> Result<Vec<Row>> {
        let due = jobs::table.filter(jobs::kind.eq(name).and(jobs::due_at.le(now()))).order(jobs::due_at);
        self.db().read(|conn| due.select(Row::as_select()).limit(CANDIDATES).load(conn))
    }
}

impl Attempt {
    /// A repo has one running job of each queue at most.
    fn claim(&self, conn: &mut Conn, same_queue: &[&Kind]) -> Result<bool> {
        // This locks the repo's row, so that two nodes cannot each find the other's job not yet running.
        diesel::update(repos::table.find(self.repo.as_str()))
            .set(repos::revision.eq(repos::revision))
            .execute(conn)?;
        let running = jobs::repo_id.eq(self.repo.as_str()).and(jobs::is_running).and(jobs::due_at.gt(now()));
        let running: Vec<String> = jobs::table.filter(running).select(jobs::kind).load(conn)?;
        let is_rival = |name: &String| {
            self.kind.effect == Effect::RemovesRepo || same_queue.iter().any(|kind| kind.name == name)
        };
        if running.iter().any(is_rival) {
            return Ok(false);
        }
        // Of several workers that saw the job, one counts the attempt.
        let unclaimed = jobs::table.find(&self.id).filter(jobs::attempts.eq(self.number - 1));
        let claim =
            (jobs::attempts.eq(self.number), jobs::is_running.eq(true), jobs::due_at.eq(after(LEASE)));
        Ok(diesel::update(unclaimed).set(claim).execute(conn)? == 1)
    }

    pub(super) fn run(&self, store: &Store) -> Result<()> {
        (self.kind.run)(&self.payload, store, &self.repo)
    }

    pub(super) fn renew(&self, conn: &mut Conn) -> Result<()> {
        diesel::update(jobs::table.find(&self.id)).set(jobs::due_at.eq(after(LEASE))).execute(conn)?;
        Ok(())
    }

    pub(super) fn finish(&self, conn: &mut Conn) -> Result<()> {
        if self.kind.effect == Effect::ChangesPages {
            bump_revision(conn, &self.repo)?;
        }
        diesel::delete(jobs::table.find(&self.id)).execute(conn)?;
        Ok(())
    }

    /// Puts the job back without counting this attempt.
    pub(super) fn release(&self, conn: &mut Conn) -> Result<()> {
        let later = (
            jobs::is_running.eq(false),
            jobs::attempts.eq(self.number - 1),
            jobs::due_at.eq(after(RETRY_AFTER)),
        );
        diesel::update(jobs::table.find(&self.id)).set(later).execute(conn)?;
        Ok(())
    }

    pub(super) fn postpone(&self, conn: &mut Conn) -> Result<()> {
        let later = (
            jobs::is_running.eq(false),
            jobs::due_at.eq(after(RETRY_AFTER * self.number.unsigned_abs().pow(2))),
        );
        diesel::update(jobs::table.find(&self.id)).set(later).execute(conn)?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::StoreConfig;

    static GREETED: Mutex<Vec<String>> = Mutex::new(Vec::new());
    static KINDS: [Kind; 1] = [Kind::of::<Greet>()];

    #[derive(Serialize, serde::Deserialize)]
    struct Greet {
        name: String,
    }

    impl Job for Greet {
        const NAME: &'static str = "greet";
        const QUEUE: Queue = Queue::Indexing;
        const EFFECT: Effect = Effect::Unseen;

        fn run(self, _: &Store, _: &RepoId) -> Result<()> {
            GREETED.lock().unwrap().push(self.name);
            Ok(())
        }
    }

    #[test]
    fn a_job_runs_with_its_payload_and_an_equal_one_is_queued_once() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(StoreConfig::new(folder.path())).unwrap();
        let repo = RepoId::generate().unwrap();
        for name in ["Ada", "Zoë", "Ada"] {
            store.db().write(|conn| enqueue(conn, &repo, &Greet { name: name.into() })).unwrap();
        }
        while let Some(attempt) = store.claim_job(&KINDS, Queue::Indexing).unwrap() {
            attempt.run(&store).unwrap();
            store.db().write(|conn| attempt.finish(conn)).unwrap();
        }
        let mut greeted = GREETED.lock().unwrap();
        greeted.sort();
        assert_eq!(*greeted, ["Ada", "Zoë"]);
    }
}
