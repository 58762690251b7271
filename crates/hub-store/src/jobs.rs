//! Slow work, queued in the database so that it survives a restart.

mod repair;
mod worker;

use std::time::Duration;

use diesel::prelude::*;

pub(crate) use self::repair::{asset_ids, repo_ids};
pub(crate) use self::worker::Wakeups;
pub use self::worker::Worker;
use crate::Store;
use crate::authz::writer::bump_revision;
use crate::db::Conn;
use crate::db::schema::{jobs, repos};
use crate::db::values::{Id, after, now};
use crate::error::Result;

/// A running job that is not heard of for this long has died with its process.
const LEASE: Duration = Duration::from_secs(15);
/// Grows with the square of the attempts.
const RETRY_AFTER: Duration = Duration::from_secs(30);
const MAX_ATTEMPTS: i32 = 5;
/// More than can be waiting for their repos at once.
const CANDIDATES: i64 = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum JobKind {
    Maintenance,
    RemoveFolder,
    /// The default branch's files, and what little history a push usually brings.
    Index,
    /// Another stretch of history.
    IndexHistory,
}

/// Each has a thread of its own, so that symbols do not wait for repacking.
#[derive(Clone, Copy)]
enum Queue {
    Maintenance,
    Indexing,
}

struct Job {
    id: String,
    repo: Id,
    kind: JobKind,
    /// With the present one.
    attempts: i32,
}

impl JobKind {
    fn as_str(self) -> &'static str {
        match self {
            Self::Maintenance => "upkeep",
            Self::RemoveFolder => "remove_folder",
            Self::Index => "index",
            Self::IndexHistory => "index_history",
        }
    }
}

impl Queue {
    /// The more urgent first.
    fn kinds(self) -> [JobKind; 2] {
        match self {
            Self::Maintenance => [JobKind::RemoveFolder, JobKind::Maintenance],
            Self::Indexing => [JobKind::Index, JobKind::IndexHistory],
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

impl Store {
    /// Whether no job is queued or running.
    pub fn is_idle(&self) -> Result<bool> {
        Ok(self.db().read(|conn| jobs::table.count().get_result::<i64>(conn))? == 0)
    }

    fn due_jobs(&self, kind: JobKind) -> Result<Vec<Job>> {
        let due =
            jobs::table.filter(jobs::kind.eq(kind.as_str()).and(jobs::due_at.le(now()))).order(jobs::due_at);
        let rows: Vec<(String, String, i32)> = self.db().read(|conn| {
            due.select((jobs::id, jobs::repo_id, jobs::attempts)).limit(CANDIDATES).load(conn)
        })?;
        Ok(rows
            .into_iter()
            .map(|(id, repo, made)| Job { id, repo: repo.into(), kind, attempts: made + 1 })
            .collect())
    }

    fn claim_job(&self, queue: Queue) -> Result<Option<Job>> {
        for kind in queue.kinds() {
            for job in self.due_jobs(kind)? {
                if self.db().write(|conn| job.claim(conn, queue))? {
                    return Ok(Some(job));
                }
            }
        }
        Ok(None)
    }
}

impl Job {
    /// A repo has one job of a lane at a time, and its folder is removed only when it has no other.
    fn claim(&self, conn: &mut Conn, queue: Queue) -> Result<bool> {
        // This locks the repo's row, so that two nodes cannot each find the other's job not yet running.
        diesel::update(repos::table.find(self.repo.as_str()))
            .set(repos::revision.eq(repos::revision))
            .execute(conn)?;
        let running = jobs::repo_id.eq(self.repo.as_str()).and(jobs::is_running).and(jobs::due_at.gt(now()));
        let running: Vec<String> = jobs::table.filter(running).select(jobs::kind).load(conn)?;
        let is_rival = |kind: &String| {
            self.kind == JobKind::RemoveFolder || queue.kinds().iter().any(|own| own.as_str() == kind)
        };
        if running.iter().any(is_rival) {
            return Ok(false);
        }
        // Of several workers that saw the job, one counts the attempt.
        let unclaimed = jobs::table.find(&self.id).filter(jobs::attempts.eq(self.attempts - 1));
        let claim =
            (jobs::attempts.eq(self.attempts), jobs::is_running.eq(true), jobs::due_at.eq(after(LEASE)));
        Ok(diesel::update(unclaimed).set(claim).execute(conn)? == 1)
    }

    fn renew(&self, conn: &mut Conn) -> Result<()> {
        Ok(diesel::update(jobs::table.find(&self.id))
            .set(jobs::due_at.eq(after(LEASE)))
            .execute(conn)
            .map(drop)?)
    }

    fn finish(&self, conn: &mut Conn, next: Option<JobKind>) -> Result<()> {
        // Pages show what the job has made.
        bump_revision(conn, &self.repo)?;
        diesel::delete(jobs::table.find(&self.id)).execute(conn)?;
        next.map_or(Ok(()), |kind| enqueue(conn, &self.repo, kind))
    }

    fn release(&self, conn: &mut Conn) -> Result<()> {
        let later = (
            jobs::is_running.eq(false),
            jobs::attempts.eq(self.attempts - 1),
            jobs::due_at.eq(after(RETRY_AFTER)),
        );
        Ok(diesel::update(jobs::table.find(&self.id)).set(later).execute(conn).map(drop)?)
    }

    fn postpone(&self, conn: &mut Conn) -> Result<()> {
        let later = (
            jobs::is_running.eq(false),
            jobs::due_at.eq(after(RETRY_AFTER * self.attempts.unsigned_abs().pow(2))),
        );
        Ok(diesel::update(jobs::table.find(&self.id)).set(later).execute(conn).map(drop)?)
    }
}
