//! What issues and proposals share: a number, a title and text, labels, assignees and a timeline.

mod comments;
mod edit;
mod events;
mod mentions;
pub(crate) mod proposals;
mod quota;
mod search;
mod triage;

use std::collections::HashMap;

use diesel::prelude::*;
use hub_policy::class::{Access, Read};
use jiff::Timestamp;

pub use self::comments::{NewComment, Placement};
pub(crate) use self::edit::Opening;
pub use self::edit::{NewThread, ThreadChanges};
pub(crate) use self::events::NewEvent;
pub use self::events::{Anchor, DiffSide, Event, EventKind};
pub(crate) use self::mentions::{Mentions, closed_by};
use self::proposals::Proposal;
pub use self::search::ThreadFilter;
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
}

impl Counts {
    pub fn of(&self, kind: ThreadKind, state: ThreadState) -> i32 {
        let row = self.0.iter().find(|row| row.0 == kind.as_str() && row.1 == state.as_str());
        row.map_or(0, |(.., total)| *total)
    }
}

impl<A: Access> RepoHandle<A> {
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
