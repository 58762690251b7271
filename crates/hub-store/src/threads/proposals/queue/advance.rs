//! The background job that moves a repo's queue on.
//!
//! It remembers nothing. Each pass reads the rows and the branch, and does whatever they call for. Every step checks,
//! under the repo's lock, that the entry is still as it was read, and a branch moves only from the commit that the
//! candidate stands on. So a pass may be cut short, repeated, or made by two nodes at once.

use diesel::prelude::*;
use hub_git::model::{BString, ObjectId};
use hub_git::{MergeSides, RefEdit};
use hub_policy::PageKind;
use hub_policy::class::Write;
use serde::{Deserialize, Serialize};

use super::{Candidate, QueueEntry};
use crate::Store;
use crate::authn::Viewer;
use crate::authz::RepoHandle;
use crate::authz::writer::{RepoWriter, WriteLock};
use crate::checks::plan::NewRun;
use crate::checks::runs::RunCause;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::queue_entries;
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::events::QueueEvent;
use crate::jobs::{self, Effect, Job, Queue};
use crate::names::Prose;
use crate::threads::proposals::{NewMerge, ProposalRange, Viewed, branch_tip};
use crate::threads::{EventKind, NewEvent, Thread};

/// So many of a branch's proposals are tested at once. Each failure wastes the tests of those behind it.
const MAX_TESTED: usize = 10;
/// Longer than a job may take. CI that never answers would otherwise hold the line for ever.
const MAX_TEST_HOURS: i64 = 24;

#[derive(Serialize, Deserialize)]
pub(crate) struct AdvanceQueue;

/// What came of looking at one entry.
enum Step {
    Stays,
    /// The line is no longer as it was read.
    Changed,
    /// With the candidate, if a check failed on that.
    Leaves(String, Option<ObjectId>),
}

impl Job for AdvanceQueue {
    const NAME: &'static str = "advance_queue";
    const QUEUE: Queue = Queue::Merges;
    const EFFECT: Effect = Effect::Unseen;

    fn run(self, store: &Store, repo: &RepoId) -> Result<()> {
        // A landing may have been cut off after its branch moved.
        store.recover_journal_of(repo)?;
        let entries = store.db().load(|conn| QueueEntry::load_all(conn, repo))?;
        // Each change queues this job again, so a branch is left alone from its first change on.
        let mut changed: Vec<&BString> = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            if changed.contains(&&entry.to_branch) {
                continue;
            }
            let ahead = entries.iter().take(index).rfind(|other| other.to_branch == entry.to_branch);
            match look_at(store, repo, entry, ahead).or_else(|error| step_after(error, entry))? {
                Step::Stays => continue,
                Step::Changed => {}
                Step::Leaves(reason, commit) => take_out(store, repo, entry, &reason, commit)?,
            }
            changed.push(&entry.to_branch);
        }
        Ok(())
    }
}

fn look_at(store: &Store, repo: &RepoId, entry: &QueueEntry, ahead: Option<&QueueEntry>) -> Result<Step> {
    let opened = store.db().load(|conn| match Viewer::holding(conn, &entry.key_id)? {
        Some(viewer) => store.repo_if_allowed::<Write>(conn, &viewer, repo, PageKind::Merge),
        None => Ok(None),
    })?;
    let Some(repo) = opened else { return Ok(lost_rights(entry)) };
    let writer = repo.writer()?;
    let (thread, range) = repo.check_as_viewed(&writer, entry.number, &entry.viewed())?;
    let objection = repo.reviews(&thread, &range)?.objection();
    match (entry.place, objection) {
        (None, objection) => repo.admit_to_line(entry, &thread, &range, objection.is_none()),
        (Some(_), Some(objection)) => Ok(Step::Leaves(objection, None)),
        (Some(place), None) => {
            if let Some(check) = repo.proposal_checks(&thread)?.holding_up().filter(|it| it.state.is_failed())
            {
                return Ok(Step::Leaves(check.complaint(), None));
            }
            let base = match ahead {
                None => range.tip,
                Some(ahead) => ahead.candidate.filter(|_| place <= MAX_TESTED).map(|ahead| ahead.commit),
            };
            match (base, entry.candidate) {
                (None, _) if ahead.is_some() => Ok(Step::Stays),
                (None, _) => Ok(Step::Leaves(format!("`{}` no longer exists.", entry.to_branch), None)),
                // A failure behind others may be theirs, so only the first in line is judged.
                (Some(base), Some(candidate)) if candidate.base == base => match ahead {
                    None => repo.land_if_passed(entry, candidate),
                    Some(_) => Ok(Step::Stays),
                },
                (Some(base), _) => repo.build_candidate(entry, &thread, base).or_else(|error| match error {
                    StoreError::Conflict(why) if ahead.is_some() => {
                        Ok(Step::Leaves(format!("It does not fit on the proposals ahead of it. {why}"), None))
                    }
                    other => Err(other),
                }),
            }
        }
    }
}

/// A refusal takes the entry out. Any other error is the hub's own, and the job is tried again.
fn step_after(error: StoreError, entry: &QueueEntry) -> Result<Step> {
    match error {
        StoreError::Conflict(why) | StoreError::Invalid(why) | StoreError::Moved(why) => {
            Ok(Step::Leaves(why, None))
        }
        StoreError::Denied(_) | StoreError::BadCredential(_) | StoreError::Forbidden(_) => {
            Ok(lost_rights(entry))
        }
        StoreError::Git(error @ hub_git::model::GitError::TooMuchToRead { .. }) => {
            Ok(Step::Leaves(error.to_string(), None))
        }
        // Recording the push that got in will queue this job.
        StoreError::RefRace => Ok(Step::Changed),
        other => Err(other),
    }
}

fn lost_rights(entry: &QueueEntry) -> Step {
    Step::Leaves(format!("{} queued it, and can no longer merge here.", entry.actor.handle), None)
}

fn take_out(
    store: &Store,
    repo: &RepoId,
    entry: &QueueEntry,
    reason: &str,
    commit: Option<ObjectId>,
) -> Result<()> {
    let writer = store.acting_for(repo, entry.actor.id.clone());
    let lock = writer.lock()?;
    let event = NewEvent { commit, ..NewEvent::about(EventKind::Dequeued, reason) };
    writer
        .change_entry(&lock, entry, |conn| writer.leave_queue(conn, entry.number, event).map(drop))
        .map(drop)
}

impl QueueEntry {
    fn viewed(&self) -> Viewed {
        Viewed { head: Some(self.head), version: None }
    }

    fn is_unchanged(&self, conn: &mut Conn, repo: &RepoId) -> Result<bool> {
        let key = |entry: &Self| {
            (entry.number, entry.head, entry.method, entry.queued_at, entry.place.is_some(), entry.candidate)
        };
        Ok(Self::load_all(conn, repo)?.iter().any(|now| key(now) == key(self) && now.key_id == self.key_id))
    }
}

impl RepoWriter {
    /// Does nothing if someone else has changed the entry, as they have then queued another pass.
    fn change_entry(
        &self,
        lock: &WriteLock,
        entry: &QueueEntry,
        change: impl FnOnce(&mut Conn) -> Result<()>,
    ) -> Result<Step> {
        if self.load(|conn| entry.is_unchanged(conn, &self.repo))? {
            self.transaction(lock, change)?;
        }
        Ok(Step::Changed)
    }
}

impl RepoHandle<Write> {
    fn admit_to_line(
        &self,
        entry: &QueueEntry,
        thread: &Thread,
        range: &ProposalRange,
        is_approved: bool,
    ) -> Result<Step> {
        self.mergeable_sides(range, &entry.to_branch)?;
        match self.proposal_checks(thread)?.holding_up() {
            Some(check) if check.state.is_failed() => return Ok(Step::Leaves(check.complaint(), None)),
            None if is_approved => {}
            _ => return Ok(Step::Stays),
        }
        let writer = self.writer()?;
        writer.change_entry(&writer.lock()?, entry, |conn| {
            let own = queue_entries::table.filter(queue_entries::repo_id.eq(self.id.as_str()));
            let last: Option<i64> = own.select(diesel::dsl::max(queue_entries::position)).first(conn)?;
            let row = own.filter(queue_entries::number.eq(entry.number));
            Ok(diesel::update(row)
                .set(queue_entries::position.eq(last.unwrap_or(0) + 1))
                .execute(conn)
                .map(drop)?)
        })
    }

    fn build_candidate(&self, entry: &QueueEntry, thread: &Thread, base: ObjectId) -> Result<Step> {
        let row = queue_entries::table.find((self.id.as_str(), entry.number));
        let message: Option<Option<String>> =
            self.store.db().read(|conn| row.select(queue_entries::message).first(conn).optional())?;
        let Some(message) = message else { return Ok(Step::Changed) };
        let merge = NewMerge {
            method: entry.method,
            viewed: entry.viewed(),
            message: message.map(Prose),
            deletes_branch: false,
        };
        let range =
            ProposalRange { tip: Some(base), head: entry.head, apart: self.divergence(base, entry.head)? };
        let (_, commit) = self.make_commits(thread, &range, &merge)?;
        if commit == base {
            return Err(StoreError::Conflict("Rebasing leaves none of its commits.".into()));
        }
        let run = NewRun {
            cause: RunCause::Queue,
            ref_name: entry.to_branch.clone(),
            proposal: Some(entry.number),
            commit,
            base: Some(base),
            sequence: 0,
            is_protected: false,
            awaits_approval: false,
        };
        let plan = run.plan(self.git()?)?;

        let writer = self.writer()?;
        let lock = writer.lock()?;
        if !writer.load(|conn| entry.is_unchanged(conn, &self.id))? {
            return Ok(Step::Changed);
        }
        // The ref comes first, so that CI is never told of a commit that it cannot fetch.
        writer.set_ref(QueueEntry::candidate_ref(entry.number), commit)?;
        writer.transaction(&lock, |conn| {
            let built = (
                queue_entries::base_id.eq(base.to_string()),
                queue_entries::commit_id.eq(commit.to_string()),
                queue_entries::built_at.eq(now()),
            );
            diesel::update(row).set(built).execute(conn)?;
            writer.replace_queue_run(conn, entry.number)?;
            writer.insert_run(conn, &plan)?;
            let branch = entry.to_branch.clone();
            writer.log_queue_test(conn, &QueueEvent { proposal: entry.number, branch, commit, base })
        })?;
        self.store.offer_work();
        Ok(Step::Changed)
    }

    /// Rights, approvals and checks are all read under the lock, which any change to them takes too.
    fn land_if_passed(&self, entry: &QueueEntry, candidate: Candidate) -> Result<Step> {
        let writer = self.writer()?;
        let lock = writer.lock()?;
        if !writer.load(|conn| entry.is_unchanged(conn, &self.id))? {
            return Ok(Step::Changed);
        }
        let (thread, range) = self.check_approved(&writer, entry.number, &entry.viewed())?;
        let (of_candidate, of_head) =
            (self.candidate_checks(&thread, candidate)?, self.proposal_checks(&thread)?);
        if let Some(check) = of_candidate.holding_up().or(of_head.holding_up()) {
            return Ok(if check.state.is_failed() {
                Step::Leaves(check.complaint(), of_candidate.holding_up().map(|_| candidate.commit))
            } else if candidate.built_at < oldest_test() {
                Step::Leaves(format!("It was tested for {MAX_TEST_HOURS} hours. {}", check.complaint()), None)
            } else {
                Step::Stays
            });
        }
        if branch_tip(self.git()?, &entry.to_branch)? != Some(candidate.base) {
            return Err(StoreError::RefRace);
        }
        let mut closes = self.closes(&thread, &range)?;
        closes.retain(|issue| entry.closes.contains(issue));
        let sides = MergeSides { tip: candidate.base, head: entry.head, base: range.base() };
        let landed = self.land(&lock, (&thread, &range), entry.method, (sides, candidate.commit), &closes)?;
        let name = QueueEntry::candidate_ref(entry.number).into();
        let unnamed =
            self.repository().edit_refs(&[RefEdit::Set { name, new: candidate.commit.kind().null() }]);
        drop(lock);
        writer.record(landed);
        unnamed?;
        if entry.deletes_branch {
            self.delete_spent_branch(entry.number)?;
        }
        Ok(Step::Changed)
    }
}

impl Store {
    /// Nothing else would wake a queue whose CI has fallen silent.
    pub(crate) fn end_overdue_tests(&self) -> Result<()> {
        let overdue = queue_entries::table.filter(queue_entries::built_at.lt(oldest_test()));
        for repo in
            self.db().read(|conn| overdue.select(queue_entries::repo_id).distinct().load::<String>(conn))?
        {
            self.db().write(|conn| jobs::enqueue(conn, &repo.into(), &AdvanceQueue))?;
        }
        Ok(())
    }
}

fn oldest_test() -> i64 {
    now() - MAX_TEST_HOURS * 3600 * 1000
}
