//! A repo's events: the log that the inbox, mail, webhooks and waiting programs all read.
//!
//! A change logs its event in its own transaction, which holds the repo's row. So the events of a repo are numbered
//! in the order of their commits, and whoever has read one has missed none before it. An event holds ids. What they
//! name is read later, through a handle, and every reader of the repo may see every event.

mod audience;
pub(crate) mod dispatch;
pub(crate) mod feed;
pub(crate) mod signals;

use diesel::prelude::*;
use hub_git::RefChange;
use hub_git::model::{BString, ObjectId};
use jiff::Timestamp;

use self::dispatch::Dispatch;
use crate::authz::writer::RepoWriter;
use crate::checks::CheckState;
use crate::checks::start::StartRuns;
use crate::db::Conn;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::{proposals, ref_updates, repo_events, threads};
use crate::db::values::{count, now, object_id, stored_enum, timestamp};
use crate::error::{Result, StoreError};
use crate::jobs;
use crate::repo::actors::{Actor, Actors};
use crate::threads::{EventKind, Number, ThreadKind};

/// The words in the column `kind`.
const THREAD: &str = "thread";
const PUSH: &str = "push";
const RELEASE: &str = "release";
const CHECK: &str = "check";
const QUEUE: &str = "queue";

stored_enum! {
    ReleaseAction {
        Published = "published",
        Edited = "edited",
        Unpublished = "unpublished",
        Deleted = "deleted",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ThreadAction {
    Opened,
    /// The opening text, or a comment.
    Edited,
    /// A comment's text was taken away.
    Erased,
    /// An entry was added to the timeline.
    Added(EventKind),
}

pub struct RepoEvent {
    pub(crate) sequence: i64,
    pub(crate) logged_at: i64,
    pub actor: Actor,
    pub subject: EventSubject,
}

pub enum EventSubject {
    Thread(ThreadEvent),
    /// In the order of the refs' names.
    Push(Vec<RefMove>),
    Release {
        key: ReleaseKey,
        tag: BString,
        action: ReleaseAction,
    },
    Check(CheckEvent),
    Queue(QueueEvent),
}

/// Outside CI has reported a new state, and is the actor. Or a job has ended, and the actor set its run off.
pub struct CheckEvent {
    pub commit: ObjectId,
    pub name: String,
    pub state: CheckState,
    /// The one whose head the commit is.
    pub proposal: Option<Number>,
    /// Present for a job.
    pub run: Option<Number>,
}

/// The merge queue has made a commit that is to be tested.
pub struct QueueEvent {
    pub proposal: Number,
    pub branch: BString,
    pub commit: ObjectId,
    pub base: ObjectId,
}

pub struct ThreadEvent {
    pub kind: ThreadKind,
    pub number: Number,
    /// The present one.
    pub title: String,
    pub position: Number,
    pub action: ThreadAction,
    /// A proposal's at the time. `None` while it was being opened.
    pub head: Option<ObjectId>,
}

/// A branch or a tag, which is `None` on the side where it does not exist.
pub struct RefMove {
    pub name: BString,
    pub old: Option<ObjectId>,
    pub new: Option<ObjectId>,
}

/// Names one release, even once another has taken its tag.
pub struct ReleaseKey(pub(crate) RowId);

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = repo_events, treat_none_as_default_value = false)]
struct Row {
    sequence: i64,
    kind: String,
    action: String,
    actor_id: String,
    created_at: i64,
    number: Option<Number>,
    position: Option<Number>,
    head_id: Option<String>,
    row_id: Option<String>,
    tag: Option<Vec<u8>>,
}

/// Which events to load, in the order in which they happened.
#[derive(Clone, Copy)]
pub(crate) struct EventRange {
    pub(crate) first: i64,
    pub(crate) last: i64,
    pub(crate) thread: Option<Number>,
    pub(crate) limit: usize,
}

impl ThreadAction {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Opened => "opened",
            Self::Edited => "edited",
            Self::Erased => "deleted",
            Self::Added(kind) => kind.as_str(),
        }
    }

    fn from_stored(word: &str) -> Result<Self> {
        let own =
            [Self::Opened, Self::Edited, Self::Erased].into_iter().find(|action| action.as_str() == word);
        own.map_or_else(|| EventKind::from_stored(word).map(Self::Added), Ok)
    }
}

impl EventRange {
    pub(crate) fn after(sequence: i64, limit: usize) -> Self {
        Self { first: sequence + 1, last: i64::MAX, thread: None, limit }
    }
}

impl RepoEvent {
    pub fn created_at(&self) -> Timestamp {
        timestamp(self.logged_at)
    }

    pub(crate) fn load_all(conn: &mut Conn, repo: &RepoId, range: EventRange) -> Result<Vec<Self>> {
        let its_thread =
            threads::repo_id.eq(repo_events::repo_id).and(threads::number.nullable().eq(repo_events::number));
        let mut query = repo_events::table
            .left_join(threads::table.on(its_thread))
            .filter(repo_events::repo_id.eq(repo.as_str()))
            .filter(repo_events::sequence.between(range.first, range.last))
            .select((Row::as_select(), (threads::kind, threads::title).nullable()))
            .order(repo_events::sequence)
            .limit(count(range.limit))
            .into_boxed();
        if let Some(number) = range.thread {
            query = query.filter(repo_events::number.eq(number));
        }
        let rows: Vec<(Row, Option<(String, String)>)> = query.load(conn)?;
        let actors = Actors::load(conn, rows.iter().map(|(row, _)| &row.actor_id))?;
        let mut events = Vec::new();
        for (row, thread) in rows {
            events.push(Self {
                sequence: row.sequence,
                logged_at: row.created_at,
                actor: actors.get(&row.actor_id)?,
                subject: row.subject(conn, thread)?,
            });
        }
        Ok(events)
    }
}

impl Row {
    fn new(kind: &str, action: &str) -> Self {
        Self {
            sequence: 0,
            kind: kind.into(),
            action: action.into(),
            actor_id: String::new(),
            created_at: now(),
            number: None,
            position: None,
            head_id: None,
            row_id: None,
            tag: None,
        }
    }

    /// `thread` is its thread's kind and title.
    fn subject(self, conn: &mut Conn, thread: Option<(String, String)>) -> Result<EventSubject> {
        let row_id = self.row_id.unwrap_or_default();
        Ok(match self.kind.as_str() {
            THREAD => {
                let (kind, title) =
                    thread.ok_or_else(|| StoreError::Database("an event has no thread".into()))?;
                EventSubject::Thread(ThreadEvent {
                    kind: ThreadKind::from_stored(&kind)?,
                    number: self.number.unwrap_or_default(),
                    title,
                    position: self.position.unwrap_or_default(),
                    action: ThreadAction::from_stored(&self.action)?,
                    head: self.head_id.as_deref().map(object_id).transpose()?,
                })
            }
            PUSH => EventSubject::Push(moves_of(conn, &row_id)?),
            RELEASE => EventSubject::Release {
                key: ReleaseKey(row_id.into()),
                tag: self.tag.unwrap_or_default().into(),
                action: ReleaseAction::from_stored(&self.action)?,
            },
            CHECK => EventSubject::Check(CheckEvent {
                commit: object_id(&self.head_id.unwrap_or_default())?,
                name: String::from_utf8_lossy(&self.tag.unwrap_or_default()).into_owned(),
                state: CheckState::from_stored(&self.action)?,
                proposal: self.number,
                run: self.position,
            }),
            QUEUE => EventSubject::Queue(QueueEvent {
                proposal: self.number.unwrap_or_default(),
                branch: self.tag.unwrap_or_default().into(),
                commit: object_id(&self.head_id.unwrap_or_default())?,
                base: object_id(&row_id)?,
            }),
            other => return Err(StoreError::Database(format!("`{other}` is no kind of event"))),
        })
    }
}

impl RepoWriter {
    pub(crate) fn log_in_thread(
        &self,
        conn: &mut Conn,
        number: Number,
        position: Number,
        action: ThreadAction,
    ) -> Result<()> {
        use EventKind::{Closed, Merged, Pushed, Reopened, Retargeted};
        let row = Row::new(THREAD, action.as_str());
        // A label or a comment may start CI, which must not run on what is pushed before a retry.
        let head_id: Option<String> = proposals::table
            .find((self.repo.as_str(), number))
            .select(proposals::head_id)
            .first(conn)
            .optional()?;
        let is_proposal = head_id.is_some();
        self.log(conn, Row { number: Some(number), position: Some(position), head_id, ..row })?;
        match action {
            ThreadAction::Added(Pushed | Retargeted | Closed | Reopened | Merged) if is_proposal => {
                self.start_runs_of(conn, number)
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn start_runs_of(&self, conn: &mut Conn, proposal: Number) -> Result<()> {
        jobs::enqueue(
            conn,
            &self.repo,
            &StartRuns::Proposal { number: proposal, actor: self.actor.as_str().into() },
        )
    }

    /// A push that only proposes has its events in the proposal.
    pub(crate) fn log_push(&self, conn: &mut Conn, push: &RefChange) -> Result<()> {
        if !push.updates.iter().any(|update| is_branch_or_tag(&update.name)) {
            return Ok(());
        }
        self.log(conn, Row { row_id: Some(push.note.id.clone()), ..Row::new(PUSH, "pushed") })?;
        let sequence = last_sequence(conn, &self.repo)?;
        jobs::enqueue(conn, &self.repo, &StartRuns::Push(sequence))
    }

    /// Its name is kept in the column `tag`, and its run in `position`.
    pub(crate) fn log_check(&self, conn: &mut Conn, check: &CheckEvent) -> Result<()> {
        let row = Row {
            number: check.proposal,
            position: check.run,
            head_id: Some(check.commit.to_string()),
            tag: Some(check.name.clone().into()),
            ..Row::new(CHECK, check.state.as_str())
        };
        self.log(conn, row)
    }

    /// Its branch is kept in the column `tag`, and its base in `row_id`.
    pub(crate) fn log_queue_test(&self, conn: &mut Conn, test: &QueueEvent) -> Result<()> {
        let row = Row {
            number: Some(test.proposal),
            head_id: Some(test.commit.to_string()),
            row_id: Some(test.base.to_string()),
            tag: Some(test.branch.to_vec()),
            ..Row::new(QUEUE, "testing")
        };
        self.log(conn, row)
    }

    pub(crate) fn log_release(
        &self,
        conn: &mut Conn,
        id: &RowId,
        tag: &[u8],
        action: ReleaseAction,
    ) -> Result<()> {
        let row = Row::new(RELEASE, action.as_str());
        self.log(conn, Row { row_id: Some(id.as_str().into()), tag: Some(tag.into()), ..row })
    }

    fn log(&self, conn: &mut Conn, row: Row) -> Result<()> {
        let row = Row {
            sequence: last_sequence(conn, &self.repo)? + 1,
            actor_id: self.actor.as_str().into(),
            ..row
        };
        diesel::insert_into(repo_events::table)
            .values((repo_events::repo_id.eq(self.repo.as_str()), row))
            .execute(conn)?;
        jobs::enqueue(conn, &self.repo, &Dispatch)
    }
}

/// 0 in a repo that has no event.
pub(crate) fn last_sequence(conn: &mut Conn, repo: &RepoId) -> QueryResult<i64> {
    let own = repo_events::table.filter(repo_events::repo_id.eq(repo.as_str()));
    Ok(own.select(diesel::dsl::max(repo_events::sequence)).first::<Option<i64>>(conn)?.unwrap_or(0))
}

fn moves_of(conn: &mut Conn, push_id: &str) -> Result<Vec<RefMove>> {
    let rows: Vec<(Vec<u8>, Option<String>, Option<String>)> = ref_updates::table
        .filter(ref_updates::push_id.eq(push_id))
        .order(ref_updates::name)
        .select((ref_updates::name, ref_updates::old_id, ref_updates::new_id))
        .load(conn)?;
    let id = |stored: Option<String>| stored.as_deref().map(object_id).transpose();
    rows.into_iter()
        .filter(|(name, ..)| is_branch_or_tag(name))
        .map(|(name, old, new)| Ok(RefMove { name: name.into(), old: id(old)?, new: id(new)? }))
        .collect()
}

fn is_branch_or_tag(name: &[u8]) -> bool {
    name.starts_with(b"refs/heads/") || name.starts_with(b"refs/tags/")
}
