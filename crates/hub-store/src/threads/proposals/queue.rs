//! The merge queue: joining it, leaving it and reading it. `queue/advance.rs` tests and lands what is in it.
//!
//! An entry first waits for its approvals and the checks of its head. It then takes a place in the line for its branch.

mod advance;

use diesel::prelude::*;
use hub_git::model::{BString, MergeMethod, ObjectId, PROPOSAL_REFS};
use hub_policy::Denial;
use hub_policy::class::{Access, Write};
use jiff::Timestamp;

pub(crate) use self::advance::AdvanceQueue;
use super::NewMerge;
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::checks::required::ProposalChecks;
use crate::checks::runs::RunCause;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{events, queue_entries};
use crate::db::values::{now, object_id, timestamp};
use crate::error::{Result, StoreError};
use crate::jobs;
use crate::repo::actors::{Actor, Actors};
use crate::threads::{EventKind, NewEvent, Number, Thread, ThreadKind};

const MAX_ENTRIES: i64 = 500;
const METHODS: [(MergeMethod, &str); 3] =
    [(MergeMethod::Merge, "merge"), (MergeMethod::Squash, "squash"), (MergeMethod::Rebase, "rebase")];

pub struct QueueEntry {
    pub number: Number,
    pub to_branch: BString,
    pub method: MergeMethod,
    /// With whose rights it will land.
    pub actor: Actor,
    pub queued_at: Timestamp,
    /// In the line for its branch, from 1. `None` until it is ready.
    pub place: Option<usize>,
    pub candidate: Option<Candidate>,
    head: ObjectId,
    closes: Vec<Number>,
    deletes_branch: bool,
    key_id: String,
}

/// The very commit that would land.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Candidate {
    pub commit: ObjectId,
    /// The branch's tip, or the candidate ahead.
    pub base: ObjectId,
    built_at: i64,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = queue_entries)]
struct Row {
    number: Number,
    to_branch: Vec<u8>,
    head_id: String,
    method: String,
    closes: String,
    deletes_branch: bool,
    actor_id: String,
    key_id: String,
    queued_at: i64,
    position: Option<i64>,
    base_id: Option<String>,
    commit_id: Option<String>,
    built_at: Option<i64>,
}

impl QueueEntry {
    /// Where CI can fetch a proposal's candidate.
    pub fn candidate_ref(number: Number) -> String {
        format!("{PROPOSAL_REFS}{number}/queue")
    }

    /// Those that are ready first, in the order in which they will land.
    fn load_all(conn: &mut Conn, repo: &RepoId) -> Result<Vec<Self>> {
        let own = queue_entries::table.filter(queue_entries::repo_id.eq(repo.as_str()));
        let mut rows: Vec<Row> = own.select(Row::as_select()).load(conn)?;
        rows.sort_by_key(|row| (row.position.unwrap_or(i64::MAX), row.queued_at, row.number));
        let actors = Actors::load(conn, rows.iter().map(|row| &row.actor_id))?;
        let mut entries: Vec<Self> = Vec::new();
        for row in rows {
            let method = METHODS.into_iter().find(|(_, word)| *word == row.method);
            let ahead = entries.iter().filter(|other| other.to_branch == row.to_branch).count();
            let candidate = match (row.commit_id, row.base_id, row.built_at) {
                (Some(commit), Some(base), Some(built_at)) => {
                    Some(Candidate { commit: object_id(&commit)?, base: object_id(&base)?, built_at })
                }
                _ => None,
            };
            entries.push(Self {
                number: row.number,
                to_branch: row.to_branch.into(),
                method: method
                    .ok_or_else(|| StoreError::Database(format!("`{}` is no method", row.method)))?
                    .0,
                actor: actors.get(&row.actor_id)?,
                queued_at: timestamp(row.queued_at),
                place: row.position.map(|_| ahead + 1),
                candidate,
                head: object_id(&row.head_id)?,
                closes: row.closes.split_whitespace().filter_map(|number| number.parse().ok()).collect(),
                deletes_branch: row.deletes_branch,
                key_id: row.key_id,
            });
        }
        Ok(entries)
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn queue(&self) -> Result<Vec<QueueEntry>> {
        self.store.db().load(|conn| QueueEntry::load_all(conn, &self.id))
    }

    pub fn candidate_checks(&self, thread: &Thread, candidate: Candidate) -> Result<ProposalChecks> {
        self.checks_for_branch(thread, RunCause::Queue, candidate.commit)
    }

    /// Whether a check failed on its candidate, and it has not been changed since.
    pub fn failed_in_queue(&self, thread: &Thread) -> Result<bool> {
        let failure = events::kind.eq(EventKind::Dequeued.as_str()).and(events::commit_id.is_not_null());
        let changes = [EventKind::Pushed, EventKind::Retargeted].map(EventKind::as_str);
        let latest = events::table
            .filter(events::repo_id.eq(self.id.as_str()).and(events::number.eq(thread.number)))
            .filter(failure.or(events::kind.eq_any(changes)))
            .order(events::position.desc())
            .select(events::kind);
        let latest: Option<String> = self.store.db().read(|conn| latest.first(conn).optional())?;
        Ok(latest.as_deref() == Some(EventKind::Dequeued.as_str()))
    }
}

impl RepoHandle<Write> {
    /// Agrees to merge the present head once it is ready. Its message and the issues that it closes are fixed now, as
    /// its author could change them while it waits.
    pub fn enqueue(&self, number: Number, merge: &NewMerge) -> Result<()> {
        use queue_entries::dsl;
        merge.check()?;
        let writer = self.writer()?;
        let key_id = &self.viewer.0.as_ref().ok_or(Denial::Unauthorized)?.key_id;
        writer.catch_up(number)?;
        let lock = writer.lock()?;
        let (thread, range) = self.check_as_viewed(&writer, number, &merge.viewed)?;
        let proposal = thread.as_proposal()?;
        self.mergeable_sides(&range, &proposal.to_branch)?;
        if let Some(check) =
            self.proposal_checks(&thread)?.holding_up().filter(|check| check.state.is_failed())
        {
            return Err(StoreError::Conflict(check.complaint()));
        }
        self.require_none_queued_below(&thread)?;
        let (_, message) = self.author_and_message(&thread, &range, merge.method, merge.message.as_ref())?;
        let closes = Vec::from_iter(self.closes(&thread, &range)?.iter().map(ToString::to_string));
        let method =
            METHODS.into_iter().find(|(method, _)| *method == merge.method).map_or("", |(_, word)| word);
        writer.transaction(&lock, |conn| {
            let own = dsl::queue_entries.filter(dsl::repo_id.eq(self.id.as_str()));
            if own.filter(dsl::number.eq(number)).count().get_result::<i64>(conn)? > 0 {
                return Err(StoreError::Conflict("This proposal is in the queue already.".into()));
            }
            if own.count().get_result::<i64>(conn)? >= MAX_ENTRIES {
                return Err(StoreError::Conflict(format!(
                    "The queue has {MAX_ENTRIES} proposals, the limit."
                )));
            }
            let row = (
                dsl::repo_id.eq(self.id.as_str()),
                dsl::number.eq(number),
                dsl::to_branch.eq(proposal.to_branch.as_slice()),
                dsl::head_id.eq(range.head.to_string()),
                dsl::method.eq(method),
                dsl::message.eq((merge.method != MergeMethod::Rebase).then(|| message.replace('\0', ""))),
                dsl::closes.eq(closes.join(" ")),
                dsl::deletes_branch.eq(merge.deletes_branch),
                dsl::actor_id.eq(writer.actor.as_str()),
                dsl::key_id.eq(key_id.as_str()),
                dsl::queued_at.eq(now()),
            );
            diesel::insert_into(dsl::queue_entries).values(row).execute(conn)?;
            writer.add_event(conn, number, NewEvent::of(EventKind::Queued))?;
            jobs::enqueue(conn, &self.id, &AdvanceQueue)
        })
    }

    /// Landing in the branch of a queued proposal would give that a new head, and take it out.
    fn require_none_queued_below(&self, thread: &Thread) -> Result<()> {
        let (queue, stack) = (self.queue()?, self.stack(thread)?);
        let mut below = stack.iter().map(|each| each.number).take_while(|number| *number != thread.number);
        match below.find(|number| queue.iter().any(|entry| entry.number == *number)) {
            Some(lower) => Err(StoreError::Conflict(format!(
                "This is stacked on #{lower}, which is in the queue. Queue it once that has landed."
            ))),
            None => Ok(()),
        }
    }

    pub fn dequeue(&self, number: Number) -> Result<()> {
        let writer = self.writer()?;
        writer.change(|conn| {
            Thread::load(conn, &self.id, ThreadKind::Proposal, number)?;
            match writer.leave_queue(conn, number, NewEvent::of(EventKind::Dequeued))? {
                true => Ok(()),
                false => Err(StoreError::NotFound("This proposal is not in the queue.".into())),
            }
        })
    }
}

impl RepoWriter {
    /// Takes a proposal out in the very transaction that makes it something other than what was queued.
    pub(crate) fn leave_queue_after(&self, conn: &mut Conn, number: Number, kind: EventKind) -> Result<()> {
        let reason = match kind {
            EventKind::Pushed => "It has a new head.",
            EventKind::Retargeted => "It is for another branch.",
            EventKind::MarkedDraft => "It was made a draft.",
            EventKind::Closed => "It was closed.",
            EventKind::Merged => return self.remove_entry(conn, number).map(drop),
            _ => return Ok(()),
        };
        self.leave_queue(conn, number, NewEvent::about(EventKind::Dequeued, reason)).map(drop)
    }

    /// Returns whether it was there.
    fn leave_queue(&self, conn: &mut Conn, number: Number, event: NewEvent<'_>) -> Result<bool> {
        if !self.remove_entry(conn, number)? {
            return Ok(false);
        }
        self.replace_queue_run(conn, number)?;
        self.add_event(conn, number, event).map(|_| true)
    }

    fn remove_entry(&self, conn: &mut Conn, number: Number) -> Result<bool> {
        Ok(diesel::delete(queue_entries::table.find((self.repo.as_str(), number))).execute(conn)? > 0)
    }
}

/// Any change to a repo may be what its queue waits for.
pub(crate) fn look_at_queue(conn: &mut Conn, repo: &RepoId) -> Result<()> {
    let own = queue_entries::table.filter(queue_entries::repo_id.eq(repo.as_str()));
    match own.count().get_result::<i64>(conn)? {
        0 => Ok(()),
        _ => jobs::enqueue(conn, repo, &AdvanceQueue),
    }
}
