//! Jobs' logs, kept in the parts in which they arrive. Adding to one outdates no cached page.

use diesel::prelude::*;
use hub_policy::class::Read;

use super::runs::RunJob;
use crate::Store;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{job_logs, leases, run_jobs};
use crate::db::values::{count, now};
use crate::error::{Result, StoreError};
use crate::events::signals::Signal;

/// Of a longer log the end is kept, since that is where a failure shows.
pub const MAX_LOG_BYTES: usize = 4 << 20;
pub const MAX_LOG_PART_BYTES: usize = 128 << 10;
const MAX_REPO_BYTES: i64 = 512 << 20;
const KEEP_MILLISECONDS: i64 = 30 * 24 * 3600 * 1000;
/// Each is a row, so many small ones are bounded too.
const MAX_PARTS: i32 = 20_000;
/// More than the jobs whose logs fill a repo's share, unless they are tiny.
const JOBS_COUNTED: i64 = 5000;

/// A stretch of a log, as the job wrote it.
pub struct LogPart {
    pub text: String,
    /// Where it begins and ends, in bytes from the start of the log.
    pub start: i64,
    pub end: i64,
    /// Of the whole log so far.
    pub length: i64,
}

impl RepoHandle<Read> {
    pub fn log_signal(&self, job: &RunJob) -> Signal {
        self.store.0.signals.listen(job.id.as_str())
    }

    /// What is kept from `offset` on, until it passes `bytes`. With no offset, the last `bytes` or so.
    pub fn job_log(&self, job: &RunJob, offset: Option<i64>, bytes: usize) -> Result<LogPart> {
        self.store.db().load(|conn| {
            let own = run_jobs::id.eq(job.id.as_str()).and(run_jobs::repo_id.eq(self.id.as_str()));
            let lease = run_jobs::table.inner_join(leases::table).filter(own).select(leases::log_bytes);
            let length: i64 = lease.first(conn).optional()?.unwrap_or(0);
            let offset = offset.unwrap_or(length - count(bytes)).clamp(0, length);
            let later = job_logs::table
                .filter(job_logs::job_id.eq(job.id.as_str()).and(job_logs::end_offset.gt(offset)));
            let first: Option<i64> = later.select(diesel::dsl::min(job_logs::end_offset)).first(conn)?;
            let last = first.map_or(0, |first| (first + count(bytes)).min(length));
            let parts: Vec<(i64, String)> = later
                .filter(job_logs::end_offset.le(last))
                .order(job_logs::part)
                .select((job_logs::end_offset, job_logs::text))
                .load(conn)?;
            let end = parts.last().map_or(length, |(end, _)| *end);
            let text = String::from_iter(parts.into_iter().map(|(_, text)| text));
            Ok(LogPart { start: end - count(text.len()), end, text, length })
        })
    }
}

impl Store {
    pub(crate) fn remove_old_logs(&self) -> Result<()> {
        let old = job_logs::table.filter(job_logs::created_at.lt(now() - KEEP_MILLISECONDS));
        if self.db().read(|conn| old.select(job_logs::part).first::<i32>(conn).optional())?.is_some() {
            self.db().write(|conn| Ok(diesel::delete(old).execute(conn)?))?;
        }
        Ok(())
    }
}

pub(super) fn append(conn: &mut Conn, job: &str, part: i32, text: &str) -> Result<()> {
    if text.len() > MAX_LOG_PART_BYTES {
        return Err(StoreError::TooLarge(format!(
            "A part of a log has at most {} KiB.",
            MAX_LOG_PART_BYTES >> 10
        )));
    }
    let row = leases::table.filter(leases::job_id.eq(job));
    let (parts, bytes): (i32, i64) = row.select((leases::log_parts, leases::log_bytes)).first(conn)?;
    if text.is_empty() || part < parts {
        return Ok(());
    }
    // PostgreSQL stores no NUL. The hub may also have been restored, and so lack the parts before this one.
    let text = text.replace('\0', "\u{fffd}");
    let end = bytes + count(text.len());
    let new = (
        job_logs::job_id.eq(job),
        job_logs::part.eq(part),
        job_logs::end_offset.eq(end),
        job_logs::created_at.eq(now()),
        job_logs::text.eq(text),
    );
    diesel::insert_into(job_logs::table).values(new).execute(conn)?;
    diesel::update(row)
        .set((leases::log_parts.eq(part.saturating_add(1)), leases::log_bytes.eq(end)))
        .execute(conn)?;
    if end > count(MAX_LOG_BYTES) || part >= MAX_PARTS {
        let is_early =
            job_logs::end_offset.le(end - count(MAX_LOG_BYTES)).or(job_logs::part.le(part - MAX_PARTS));
        diesel::delete(job_logs::table.filter(job_logs::job_id.eq(job).and(is_early))).execute(conn)?;
    }
    Ok(())
}

/// Removes the logs of the oldest runs, once the repo has more than its share.
pub(super) fn trim_repo(conn: &mut Conn, repo: &RepoId) -> Result<()> {
    let own = run_jobs::table.filter(run_jobs::repo_id.eq(repo.as_str()));
    let newest = own
        .inner_join(leases::table)
        .order(run_jobs::run.desc())
        .limit(JOBS_COUNTED)
        .select((run_jobs::run, leases::log_bytes));
    let sizes: Vec<(i32, i64)> = newest.load(conn)?;
    let mut total = 0;
    let first_too_many = sizes.iter().zip(1..).find(|((_, bytes), counted)| {
        total += count(MAX_LOG_BYTES).min(*bytes);
        total > MAX_REPO_BYTES || *counted == JOBS_COUNTED
    });
    if let Some(((run, _), _)) = first_too_many {
        let older = own.filter(run_jobs::run.le(run)).select(run_jobs::id);
        diesel::delete(job_logs::table.filter(job_logs::job_id.eq_any(older))).execute(conn)?;
    }
    Ok(())
}
