//! Comments that wait for their author's review. Every query here is of the viewer's own, and writing one changes
//! nothing that anyone else can see: no count, time, ref or search result.

use diesel::dsl::max;
use diesel::prelude::*;
use hub_policy::class::{Access, Read, TakePart};

use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::pending_comments::{self, dsl};
use crate::db::values::{now, object_id, timestamp};
use crate::error::{Result, StoreError};
use crate::names::Prose;
use crate::repo::actors::Actors;
use crate::threads::comments::require_text;
use crate::threads::{Anchor, DiffSide, Event, EventKind, LinePlacement, Number, Thread, ThreadKind};

/// The text of a row that has been sent or deleted. Such a row stays until there is a newer one, so that no id is used
/// twice, and a form that was left open cannot change another comment.
const GONE: &str = "";
const MAX_COMMENTS: usize = 500;
const MAX_BYTES: usize = 1 << 20;

pub(super) struct PendingComment {
    id: Number,
    created_at: i64,
    pub(super) lines: LinePlacement,
    pub(super) body: String,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = pending_comments)]
struct Row {
    id: Number,
    created_at: i64,
    revision: Number,
    commit_id: String,
    path: Vec<u8>,
    side: String,
    start_line: Option<Number>,
    line: Number,
    excerpt: String,
    body: String,
}

impl<A: Access> RepoHandle<A> {
    pub(super) fn load_pending(&self, conn: &mut Conn, number: Number) -> Result<Vec<PendingComment>> {
        let Some(viewer) = self.viewer_id() else { return Ok(Vec::new()) };
        let own = dsl::repo_id
            .eq(self.id.as_str())
            .and(dsl::number.eq(number))
            .and(dsl::author_id.eq(viewer.as_str()));
        let rows: Vec<Row> = dsl::pending_comments
            .filter(own.and(dsl::body.ne(GONE)))
            .order(dsl::id)
            .select(Row::as_select())
            .load(conn)?;
        let comment = |row: Row| {
            let side = DiffSide::from_stored(&row.side)?;
            let anchor = Anchor { path: row.path.into(), side, start_line: row.start_line, line: row.line };
            let lines = LinePlacement {
                anchor,
                commit: object_id(&row.commit_id)?,
                revision: row.revision,
                excerpt: row.excerpt,
            };
            Ok(PendingComment { id: row.id, created_at: row.created_at, lines, body: row.body })
        };
        rows.into_iter().map(comment).collect()
    }
}

impl RepoHandle<Read> {
    /// The viewer's own, oldest first.
    pub fn pending_comments(&self, thread: &Thread) -> Result<Vec<Event>> {
        let Some(viewer) = self.viewer_id().map(|id| id.as_str().to_owned()) else { return Ok(Vec::new()) };
        self.store.db().load(|conn| {
            let comments = self.load_pending(conn, thread.number)?;
            let actors = Actors::load(conn, comments.first().map(|_| &viewer))?;
            let event = |PendingComment { id, created_at, lines, body }| {
                Ok(Event {
                    position: id,
                    kind: EventKind::Comment,
                    actor: actors.get(&viewer)?,
                    body,
                    detail: lines.excerpt,
                    commit: Some(lines.commit),
                    anchor: Some(lines.anchor),
                    reply_to: None,
                    revision: Some(lines.revision),
                    resolved_by: None,
                    is_dismissed: false,
                    is_pending: true,
                    created_at: timestamp(created_at),
                    edited_at: None,
                })
            };
            comments.into_iter().map(event).collect()
        })
    }
}

impl RepoHandle<TakePart> {
    /// Returns its id.
    pub fn add_pending(&self, number: Number, body: &Prose, lines: &LinePlacement) -> Result<Number> {
        require_text(body)?;
        let writer = self.writer()?;
        let lock = writer.lock()?;
        writer.unlocked_thread(ThreadKind::Proposal, number)?;
        let others = writer.load(|conn| self.load_pending(conn, number))?;
        require_room(&others, body)?;
        let own = dsl::pending_comments
            .filter(dsl::repo_id.eq(self.id.as_str()).and(dsl::number.eq(number)))
            .filter(dsl::author_id.eq(writer.actor.as_str()));
        let last: Option<Number> = self.store.db().read(|conn| own.select(max(dsl::id)).first(conn))?;
        let id = last.unwrap_or(0) + 1;
        let row = (
            dsl::repo_id.eq(self.id.as_str()),
            dsl::number.eq(number),
            dsl::author_id.eq(writer.actor.as_str()),
            dsl::id.eq(id),
            dsl::created_at.eq(now()),
            dsl::revision.eq(lines.revision),
            dsl::commit_id.eq(lines.commit.to_string()),
            dsl::path.eq(lines.anchor.path.as_slice()),
            dsl::side.eq(lines.anchor.side.as_str()),
            dsl::start_line.eq(lines.anchor.start_line),
            dsl::line.eq(lines.anchor.line),
            dsl::excerpt.eq(&lines.excerpt),
            dsl::body.eq(body.as_str()),
        );
        writer.transaction(&lock, |conn| {
            diesel::delete(own.filter(dsl::body.eq(GONE))).execute(conn)?;
            Ok(diesel::insert_into(dsl::pending_comments).values(row).execute(conn)?)
        })?;
        Ok(id)
    }

    /// With no text, it is deleted.
    pub fn change_pending(&self, number: Number, id: Number, body: Option<&Prose>) -> Result<()> {
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let (found, others): (Vec<_>, Vec<_>) =
            writer.load(|conn| self.load_pending(conn, number))?.into_iter().partition(|each| each.id == id);
        if found.is_empty() {
            return Err(StoreError::NotFound(
                "You have no such pending comment here. It may have been sent.".into(),
            ));
        }
        body.map_or(Ok(()), |body| require_text(body).and_then(|()| require_room(&others, body)))?;
        let row = dsl::pending_comments.find((self.id.as_str(), number, writer.actor.as_str(), id));
        writer.transaction(&lock, |conn| {
            diesel::update(row).set(dsl::body.eq(body.map_or(GONE, Prose::as_str))).execute(conn)?;
            Ok(())
        })
    }
}

impl RepoWriter {
    pub(super) fn clear_pending(&self, conn: &mut Conn, number: Number) -> Result<()> {
        let own = dsl::repo_id
            .eq(self.repo.as_str())
            .and(dsl::number.eq(number))
            .and(dsl::author_id.eq(self.actor.as_str()));
        Ok(diesel::update(dsl::pending_comments.filter(own))
            .set(dsl::body.eq(GONE))
            .execute(conn)
            .map(drop)?)
    }
}

fn require_room(others: &[PendingComment], body: &Prose) -> Result<()> {
    let bytes = others.iter().map(|other| other.body.len()).sum::<usize>() + body.as_str().len();
    if others.len() >= MAX_COMMENTS || bytes > MAX_BYTES {
        return Err(StoreError::Conflict(format!(
            "A review holds at most {MAX_COMMENTS} comments and {} MiB: send this one, and begin another.",
            MAX_BYTES >> 20
        )));
    }
    Ok(())
}
