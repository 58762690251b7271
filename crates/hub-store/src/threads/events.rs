//! A thread's timeline.

use std::collections::HashMap;

use diesel::dsl::max;
use diesel::prelude::*;
use hub_git::model::{BString, ObjectId, Window};
use hub_policy::class::Read;
use jiff::Timestamp;

use super::{Number, Thread};
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{events, review_details, threads};
use crate::db::values::{count, now, object_id, stored_enum, timestamp};
use crate::error::{Result, StoreError};
use crate::events::ThreadAction;
use crate::names::Handle;
use crate::repo::actors::{Actor, Actors};

stored_enum! {
    EventKind {
        Comment = "comment",
        /// A comment whose text was taken away.
        Deleted = "deleted",
        Approved = "approved",
        ChangesRequested = "changes_requested",
        Closed = "closed",
        Reopened = "reopened",
        Merged = "merged",
        Renamed = "renamed",
        Retargeted = "retargeted",
        Labeled = "labeled",
        Unlabeled = "unlabeled",
        Assigned = "assigned",
        Unassigned = "unassigned",
        Pushed = "pushed",
        Mentioned = "mentioned",
        /// An owner set someone's verdict aside.
        Dismissed = "dismissed",
        ReviewRequested = "review_requested",
        ReviewRequestRemoved = "review_request_removed",
        MarkedDraft = "marked_draft",
        MarkedReady = "marked_ready",
        Locked = "locked",
        Unlocked = "unlocked",
        Milestoned = "milestoned",
        Demilestoned = "demilestoned",
        /// A writer chose to merge it when it is ready.
        Queued = "queued",
        /// It left the merge queue unmerged. Unless a writer took it out, `subject` says why.
        Dequeued = "dequeued",
    }
}

stored_enum! {
    /// The file before a proposal's change, or after it.
    DiffSide {
        Old = "old",
        New = "new",
    }
}

pub struct Event {
    pub position: Number,
    pub kind: EventKind,
    pub actor: Actor,
    pub body: String,
    /// A label, a handle, a branch, the former title, another thread's number, or the lines that lead up to an anchor.
    pub detail: String,
    /// What was pushed, reviewed or merged, what closed an issue, or the commit whose file an anchor counts in.
    pub commit: Option<ObjectId>,
    pub anchor: Option<Anchor>,
    pub reply_to: Option<Number>,
    /// The one that was pushed, reviewed or commented on.
    pub revision: Option<Number>,
    pub resolved_by: Option<Actor>,
    /// For a verdict.
    pub is_dismissed: bool,
    /// For a comment that has not been sent. Its position is then an id among its author's pending ones.
    pub is_pending: bool,
    pub created_at: Timestamp,
    pub edited_at: Option<Timestamp>,
}

/// The lines of a proposal's diff that a comment is on.
#[derive(Clone)]
pub struct Anchor {
    pub path: BString,
    pub side: DiffSide,
    /// The first of several lines.
    pub start_line: Option<Number>,
    /// The last or only one.
    pub line: Number,
}

pub(crate) struct NewEvent<'a> {
    pub(crate) kind: EventKind,
    pub(crate) body: &'a str,
    pub(crate) detail: &'a str,
    pub(crate) commit: Option<ObjectId>,
    /// For a review, what `commit` was shown against.
    pub(crate) base: Option<ObjectId>,
    /// For what happened before it reached the timeline.
    pub(crate) happened_at: Option<i64>,
    pub(crate) anchor: Option<&'a Anchor>,
    pub(crate) reply_to: Option<Number>,
    pub(crate) revision: Option<Number>,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = events)]
struct Row {
    position: Number,
    kind: String,
    actor_id: String,
    created_at: i64,
    edited_at: Option<i64>,
    commit_id: Option<String>,
    base_id: Option<String>,
    reply_to: Option<Number>,
    path: Option<Vec<u8>>,
    side: Option<String>,
    line: Option<Number>,
    detail: String,
    body: String,
}

#[derive(Default, Queryable, Selectable)]
#[diesel(table_name = review_details)]
struct Details {
    position: Number,
    revision: Option<Number>,
    start_line: Option<Number>,
    resolved_by: Option<String>,
    is_dismissed: bool,
}

type Query<'a> = events::BoxedQuery<'a, <Conn as Connection>::Backend>;

impl<'a> NewEvent<'a> {
    pub(crate) fn of(kind: EventKind) -> Self {
        Self::about(kind, "")
    }

    pub(crate) fn about(kind: EventKind, detail: &'a str) -> Self {
        Self {
            kind,
            detail,
            body: "",
            commit: None,
            base: None,
            happened_at: None,
            anchor: None,
            reply_to: None,
            revision: None,
        }
    }

    pub(crate) fn at(kind: EventKind, commit: ObjectId) -> Self {
        Self { commit: Some(commit), ..Self::of(kind) }
    }
}

impl RepoHandle<Read> {
    /// Oldest first, without replies.
    pub fn timeline(&self, thread: &Thread, window: Window) -> Result<Vec<Event>> {
        self.events(
            thread,
            within(of_thread(&self.id, thread.number).filter(events::reply_to.is_null()), window),
        )
    }

    /// Oldest first, replies among them.
    pub fn comments(&self, thread: &Thread, window: Window) -> Result<Vec<Event>> {
        let comments =
            of_thread(&self.id, thread.number).filter(events::kind.eq(EventKind::Comment.as_str()));
        self.events(thread, within(comments, window))
    }

    /// Oldest first, without replies.
    pub fn line_comments(&self, thread: &Thread, window: Window) -> Result<Vec<Event>> {
        self.events(
            thread,
            within(of_thread(&self.id, thread.number).filter(events::path.is_not_null()), window),
        )
    }

    /// The replies to the line comment at `position`, oldest first.
    pub fn replies(&self, thread: &Thread, position: Number, window: Window) -> Result<Vec<Event>> {
        self.events(thread, within(self.replies_to(thread, position), window))
    }

    pub fn event(&self, thread: &Thread, position: Number) -> Result<Event> {
        let query = of_thread(&self.id, thread.number).filter(events::position.eq(position));
        self.events(thread, query)?.pop().ok_or_else(no_such_comment)
    }

    /// How many items come before `event`: in the timeline, or for a reply among the replies.
    pub fn index_of(&self, thread: &Thread, event: &Event) -> Result<usize> {
        let siblings = match event.reply_to {
            None => of_thread(&self.id, thread.number).filter(events::reply_to.is_null()),
            Some(position) => self.replies_to(thread, position),
        };
        let earlier = siblings.filter(events::position.lt(event.position));
        Ok(self.store.db().read(|conn| earlier.count().get_result::<i64>(conn))?.try_into().unwrap_or(0))
    }

    fn replies_to(&self, thread: &Thread, position: Number) -> Query<'_> {
        of_thread(&self.id, thread.number)
            .filter(events::position.gt(position).and(events::reply_to.eq(position)))
            .filter(events::kind.eq(EventKind::Comment.as_str()))
    }

    fn events(&self, thread: &Thread, query: Query<'_>) -> Result<Vec<Event>> {
        self.store.db().load(|conn| {
            let mut events = Event::load_all(conn, &self.id, thread.number, query)?;
            events.iter_mut().try_for_each(|event| self.name_requested_team(conn, event))?;
            Ok(events)
        })
    }
}

impl Event {
    pub(crate) fn load(conn: &mut Conn, repo: &RepoId, number: Number, position: Number) -> Result<Self> {
        let found = Self::load_all(
            conn,
            repo,
            number,
            of_thread(repo, number).filter(events::position.eq(position)),
        )?
        .pop();
        found.ok_or_else(no_such_comment)
    }

    pub(crate) fn of_kinds(
        conn: &mut Conn,
        repo: &RepoId,
        number: Number,
        kinds: &[EventKind],
    ) -> Result<Vec<Self>> {
        let kinds = kinds.iter().map(|kind| kind.as_str());
        Self::load_all(conn, repo, number, of_thread(repo, number).filter(events::kind.eq_any(kinds)))
    }

    /// Who had assigned the thread to `assignee`, if it was theirs at that time.
    pub(crate) fn assigner_at(
        conn: &mut Conn,
        repo: &RepoId,
        number: Number,
        assignee: &Handle,
        time: i64,
    ) -> Result<Option<Actor>> {
        let latest: Option<(String, String)> = of_thread(repo, number)
            .filter(events::kind.eq_any([EventKind::Assigned, EventKind::Unassigned].map(EventKind::as_str)))
            .filter(events::detail.eq(assignee.as_str()).and(events::created_at.le(time)))
            .order(events::position.desc())
            .select((events::kind, events::actor_id))
            .first(conn)
            .optional()?;
        match latest {
            Some((kind, id)) if kind == EventKind::Assigned.as_str() => {
                Actors::load(conn, [&id])?.get(&id).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn load_all(conn: &mut Conn, repo: &RepoId, number: Number, query: Query<'_>) -> Result<Vec<Self>> {
        let rows: Vec<Row> = query.order(events::position).select(Row::as_select()).load(conn)?;
        let mut details = Details::of(conn, repo, number, &rows)?;
        let resolvers = details.values().flat_map(|each| &each.resolved_by);
        let actors = Actors::load(conn, rows.iter().map(|row| &row.actor_id).chain(resolvers))?;
        let event = |row: Row| {
            let details = details.remove(&row.position).unwrap_or_default();
            let side = row.side.as_deref().map(DiffSide::from_stored).transpose()?;
            Ok(Self {
                position: row.position,
                kind: EventKind::from_stored(&row.kind)?,
                actor: actors.get(&row.actor_id)?,
                body: row.body,
                detail: row.detail,
                commit: row.commit_id.as_deref().map(object_id).transpose()?,
                anchor: row.path.zip(side).zip(row.line).map(|((path, side), line)| Anchor {
                    path: path.into(),
                    side,
                    start_line: details.start_line,
                    line,
                }),
                reply_to: row.reply_to,
                revision: details.revision,
                resolved_by: details.resolved_by.map(|id| actors.get(&id)).transpose()?,
                is_dismissed: details.is_dismissed,
                is_pending: false,
                created_at: timestamp(row.created_at),
                edited_at: row.edited_at.map(timestamp),
            })
        };
        rows.into_iter().map(event).collect()
    }
}

impl Details {
    /// By position. The rows are in the order of their positions.
    fn of(
        conn: &mut Conn,
        repo: &RepoId,
        number: Number,
        rows: &[Row],
    ) -> QueryResult<HashMap<Number, Self>> {
        let mut positions = rows
            .iter()
            .filter(|row| row.commit_id.is_some() || row.base_id.is_some())
            .map(|row| row.position);
        let Some(first) = positions.next() else { return Ok(HashMap::new()) };
        let details = review_details::table
            .filter(review_details::repo_id.eq(repo.as_str()).and(review_details::number.eq(number)))
            .filter(review_details::position.between(first, positions.next_back().unwrap_or(first)));
        Ok(details
            .select(Self::as_select())
            .load(conn)?
            .into_iter()
            .map(|each: Self| (each.position, each))
            .collect())
    }
}

impl RepoWriter {
    /// Returns its position.
    pub(crate) fn add_event(&self, conn: &mut Conn, number: Number, event: NewEvent<'_>) -> Result<Number> {
        let position = self.insert_event(conn, number, &event)?;
        let thread = threads::table.find((self.repo.as_str(), number));
        diesel::update(thread).set(threads::updated_at.eq(now())).execute(conn)?;
        if !self.is_quiet {
            self.log_in_thread(conn, number, position, ThreadAction::Added(event.kind))?;
        }
        self.leave_queue_after(conn, number, event.kind)?;
        Ok(position)
    }

    /// Only the entry's own rows, of which nobody is told. Returns its position.
    pub(crate) fn insert_event(
        &self,
        conn: &mut Conn,
        number: Number,
        event: &NewEvent<'_>,
    ) -> Result<Number> {
        let last: Option<Number> = of_thread(&self.repo, number).select(max(events::position)).first(conn)?;
        let repo = self.repo.as_str();
        let position = last.unwrap_or(0) + 1;
        let row = (
            events::repo_id.eq(repo),
            events::number.eq(number),
            events::position.eq(position),
            events::kind.eq(event.kind.as_str()),
            events::actor_id.eq(self.actor.as_str()),
            events::by_writer.eq(self.is_writer),
            events::created_at.eq(event.happened_at.unwrap_or_else(now)),
            events::base_id.eq(event.base.map(|id| id.to_string())),
            events::commit_id.eq(event.commit.map(|id| id.to_string())),
            events::reply_to.eq(event.reply_to),
            events::path.eq(event.anchor.map(|anchor| anchor.path.as_slice())),
            events::side.eq(event.anchor.map(|anchor| anchor.side.as_str())),
            events::line.eq(event.anchor.map(|anchor| anchor.line)),
            events::detail.eq(event.detail),
            events::body.eq(event.body),
        );
        diesel::insert_into(events::table).values(row).execute(conn)?;
        if let Some(revision) = event.revision {
            let details = (
                review_details::repo_id.eq(repo),
                review_details::number.eq(number),
                review_details::position.eq(position),
                review_details::revision.eq(revision),
                review_details::start_line.eq(event.anchor.and_then(|anchor| anchor.start_line)),
            );
            diesel::insert_into(review_details::table).values(details).execute(conn)?;
        }
        Ok(position)
    }
}

pub(super) fn no_such_comment() -> StoreError {
    StoreError::NotFound("There is no such comment here.".into())
}

fn of_thread(repo: &RepoId, number: Number) -> Query<'_> {
    events::table.filter(events::repo_id.eq(repo.as_str()).and(events::number.eq(number))).into_boxed()
}

fn within(query: Query<'_>, window: Window) -> Query<'_> {
    query.limit(count(window.take)).offset(count(window.skip))
}
