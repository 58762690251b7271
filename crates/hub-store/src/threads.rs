//! What issues and proposals share: a number, a title and text, labels, assignees and a timeline.

mod attachments;
mod comments;
mod edit;
mod events;
pub(crate) mod imported;
mod labels;
mod mentions;
mod milestones;
mod participants;
pub(crate) mod proposals;
mod quota;
mod reactions;
mod search;
mod tasks;
mod triage;

use std::collections::HashMap;

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::{Access, Read};
use jiff::Timestamp;

pub use self::attachments::{Attachment, MAX_ATTACHMENT_BYTES};
pub use self::comments::{LinePlacement, NewComment, Placement};
pub(crate) use self::edit::Opening;
pub use self::edit::{NewThread, ThreadChanges};
pub(crate) use self::events::NewEvent;
pub use self::events::{Anchor, DiffSide, Event, EventKind};
pub use self::labels::{LabelChanges, RepoLabel};
pub(crate) use self::mentions::{Mentions, closed_by};
pub use self::milestones::{Milestone, MilestoneChanges};
use self::proposals::Proposal;
pub use self::reactions::{Reaction, ReactionKind};
pub use self::search::ThreadFilter;
pub use self::tasks::{TaskChange, task_version};
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{thread_assignees, thread_counts, thread_labels, threads};
use crate::db::values::{stored_enum, timestamp};
use crate::error::{Result, StoreError};
use crate::repo::actors::{Actor, Actors};

/// Counts from 1: a thread in its repo, or an event in its thread.
pub type Number = i32;

/// The position that stands for a thread's own text, which comes before its timeline.
pub const OPENING: Number = 0;

stored_enum! {
    ThreadKind {
        Issue = "issue",
        Proposal = "proposal",
    }
}

stored_enum! {
    ThreadState {
        Open = "open",
        Closed = "closed",
        /// Only a proposal can be, and then it stays so.
        Merged = "merged",
    }
}

/// A thread without its text, which lists have no use for.
pub struct Thread {
    pub number: Number,
    pub kind: ThreadKind,
    pub state: ThreadState,
    pub author: Actor,
    pub title: String,
    pub labels: Vec<String>,
    pub assignees: Vec<Actor>,
    /// Its title.
    pub milestone: Option<String>,
    /// Whether only writers may add to it.
    pub is_locked: bool,
    pub comment_count: i32,
    pub comment_bytes: i64,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    pub edited_at: Option<Timestamp>,
    /// Present for a proposal.
    pub proposal: Option<Proposal>,
}

/// How many threads a repo has of each kind and state.
pub struct Counts(Vec<(String, String, i32)>);

#[derive(Queryable, Selectable)]
#[diesel(table_name = threads)]
struct Row {
    number: Number,
    kind: String,
    state: String,
    author_id: String,
    title: String,
    comment_count: i32,
    comment_bytes: i64,
    created_at: i64,
    updated_at: i64,
    edited_at: Option<i64>,
    milestone: Option<Number>,
    is_locked: bool,
}

impl Counts {
    pub fn of(&self, kind: ThreadKind, state: ThreadState) -> i32 {
        let row = self.0.iter().find(|row| row.0 == kind.as_str() && row.1 == state.as_str());
        row.map_or(0, |(.., total)| *total)
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn may_comment(&self, thread: &Thread) -> bool {
        self.may(if thread.is_locked { PageKind::Triage } else { PageKind::Comment })
    }

    pub fn thread_counts(&self) -> Result<Counts> {
        use thread_counts::dsl;
        let counts = dsl::thread_counts.filter(dsl::repo_id.eq(self.id.as_str()));
        self.store.db().read(|conn| counts.select((dsl::kind, dsl::state, dsl::total)).load(conn)).map(Counts)
    }
}

impl RepoHandle<Read> {
    pub fn thread(&self, kind: ThreadKind, number: Number) -> Result<Thread> {
        self.store.db().load(|conn| Thread::load(conn, &self.id, kind, number))
    }

    pub fn thread_body(&self, thread: &Thread) -> Result<String> {
        self.store.db().read(|conn| body(conn, &self.id, thread.number))
    }

    /// The kind and title of whatever has this number.
    pub fn thread_title(&self, number: Number) -> Result<Option<(ThreadKind, String)>> {
        let query = threads::table.find((self.id.as_str(), number)).select((threads::kind, threads::title));
        let row: Option<(String, String)> = self.store.db().read(|conn| query.first(conn).optional())?;
        row.map(|(kind, title)| Ok((ThreadKind::from_stored(&kind)?, title))).transpose()
    }
}

impl RepoWriter {
    pub(crate) fn thread(&self, kind: ThreadKind, number: Number) -> Result<Thread> {
        self.load(|conn| Thread::load(conn, &self.repo, kind, number))
    }

    /// For adding to a thread, which its being locked may forbid.
    pub(crate) fn unlocked_thread(&self, kind: ThreadKind, number: Number) -> Result<Thread> {
        let thread = self.thread(kind, number)?;
        self.require_unlocked(&thread)?;
        Ok(thread)
    }

    fn require_unlocked(&self, thread: &Thread) -> Result<()> {
        if thread.is_locked && !self.is_writer {
            return Err(StoreError::Conflict(
                "This conversation is locked: only writers can add to it.".into(),
            ));
        }
        Ok(())
    }
}

impl Thread {
    pub(crate) fn load(conn: &mut Conn, repo: &RepoId, kind: ThreadKind, number: Number) -> Result<Self> {
        let missing =
            |hint: &str| StoreError::NotFound(format!("This repo has no such {}{hint}.", kind.as_str()));
        match Self::load_all(conn, repo, &[number])?.pop() {
            Some(thread) if thread.kind == kind => Ok(thread),
            Some(other) => Err(missing(&format!(": #{number} is among its {}s", other.kind.as_str()))),
            None => Err(missing("")),
        }
    }

    /// The newest first. There must be few enough numbers for one query.
    pub(crate) fn load_all(conn: &mut Conn, repo: &RepoId, numbers: &[Number]) -> Result<Vec<Self>> {
        let rows: Vec<Row> = threads::table
            .filter(threads::repo_id.eq(repo.as_str()).and(threads::number.eq_any(numbers)))
            .order(threads::number.desc())
            .select(Row::as_select())
            .load(conn)?;
        let labels: Vec<(Number, String)> = thread_labels::table
            .filter(thread_labels::repo_id.eq(repo.as_str()).and(thread_labels::number.eq_any(numbers)))
            .select((thread_labels::number, thread_labels::name))
            .load(conn)?;
        let assignees: Vec<(Number, String)> = thread_assignees::table
            .filter(thread_assignees::repo_id.eq(repo.as_str()).and(thread_assignees::number.eq_any(numbers)))
            .select((thread_assignees::number, thread_assignees::identity_id))
            .load(conn)?;
        let actors = Actors::load(
            conn,
            rows.iter().map(|row| &row.author_id).chain(assignees.iter().map(|(_, id)| id)),
        )?;
        let milestones =
            milestones::titles(conn, repo, rows.iter().filter_map(|row| row.milestone).collect())?;
        let mut labels = grouped(labels);
        let mut assignees = grouped(assignees);
        let mut proposals = Proposal::load_all(conn, repo, numbers)?;

        let thread = |row: Row| {
            let mut labels = labels.remove(&row.number).unwrap_or_default();
            labels.sort_by_cached_key(|label| label.to_lowercase());
            let assignees = assignees.remove(&row.number).unwrap_or_default();
            let mut assignees = assignees.iter().map(|id| actors.get(id)).collect::<Result<Vec<_>>>()?;
            assignees.sort_by_cached_key(|actor| actor.handle.folded());
            Ok(Self {
                number: row.number,
                kind: ThreadKind::from_stored(&row.kind)?,
                state: ThreadState::from_stored(&row.state)?,
                author: actors.get(&row.author_id)?,
                title: row.title,
                labels,
                assignees,
                milestone: row.milestone.and_then(|number| milestones.get(&number).cloned()),
                is_locked: row.is_locked,
                comment_count: row.comment_count,
                comment_bytes: row.comment_bytes,
                created_at: timestamp(row.created_at),
                updated_at: timestamp(row.updated_at),
                edited_at: row.edited_at.map(timestamp),
                proposal: proposals.remove(&row.number),
            })
        };
        rows.into_iter().map(thread).collect()
    }
}

pub(crate) fn body(conn: &mut Conn, repo: &RepoId, number: Number) -> QueryResult<String> {
    threads::table.find((repo.as_str(), number)).select(threads::body).first(conn)
}

fn grouped(rows: Vec<(Number, String)>) -> HashMap<Number, Vec<String>> {
    let mut groups: HashMap<_, Vec<_>> = HashMap::new();
    rows.into_iter().for_each(|(number, value)| groups.entry(number).or_default().push(value));
    groups
}
