use diesel::prelude::*;
use hub_git::model::ObjectId;
use hub_policy::PageKind;
use hub_policy::class::TakePart;

use super::events::no_such_comment;
use super::{Anchor, Event, EventKind, NewEvent, Number, Thread, ThreadKind};
use crate::db::Conn;
use crate::error::{Result, StoreError};
use crate::names::Prose;
use crate::repo::{Editor, RepoHandle};
use crate::schema::{events, threads};
use crate::values::{count, now};

/// These bound the work of showing a thread, and of indexing it again after an edit.
const MAX_TIMELINE: Number = 10_000;
const MAX_COMMENT_MIB: i64 = 8;

pub struct NewComment {
    pub body: Prose,
    pub placement: Placement,
}

pub enum Placement {
    Conversation,
    /// On a line of the file as `commit` has it. `excerpt` is shown once that line is gone.
    Line {
        anchor: Anchor,
        commit: ObjectId,
        excerpt: String,
    },
    /// Under the line comment at this position.
    Reply(Number),
}

impl RepoHandle<TakePart> {
    /// Returns its position in the timeline.
    pub fn comment(&self, kind: ThreadKind, number: Number, new: &NewComment) -> Result<Number> {
        require_text(&new.body)?;
        let editor = self.editor()?;
        editor.change(|conn| {
            let thread = Thread::load(conn, &self.id, kind, number)?;
            let mut event = NewEvent { body: new.body.as_str(), ..NewEvent::of(EventKind::Comment) };
            match &new.placement {
                Placement::Conversation => {}
                Placement::Line { anchor, commit, excerpt } => {
                    editor.keep_commented(number, *commit)?;
                    event =
                        NewEvent { anchor: Some(anchor), commit: Some(*commit), detail: excerpt, ..event };
                }
                Placement::Reply(position) => {
                    let parent = Event::load(conn, &self.id, number, *position)?;
                    let root = parent.reply_to.or(parent.anchor.and(Some(parent.position)));
                    let unanchored = || StoreError::Invalid("Only a comment on a line takes replies.".into());
                    event.reply_to = Some(root.ok_or_else(unanchored)?);
                }
            }
            editor.say(conn, &thread, event)
        })
    }

    /// Only its author may. This also edits the text of a review.
    pub fn edit_comment(
        &self,
        kind: ThreadKind,
        number: Number,
        position: Number,
        body: &Prose,
    ) -> Result<()> {
        require_text(body)?;
        let editor = self.editor()?;
        editor.change(|conn| {
            let comment = self.written(conn, kind, number, position)?;
            if !self.is_viewer(&comment.actor) {
                return Err(StoreError::Forbidden("Only its author can change this text.".into()));
            }
            let row = events::table
                .find((self.id.as_str(), number, position))
                .filter(events::body.ne(body.as_str()));
            diesel::update(row)
                .set((events::body.eq(body.as_str()), events::edited_at.eq(now())))
                .execute(conn)?;
            editor.account(conn, number, &comment.body, body.as_str())?;
            editor.note_mentions(conn, number, body.as_str())?;
            editor.index(conn, kind, number)
        })
    }

    /// Its author or a writer may. A review loses its text and keeps its verdict.
    pub fn delete_comment(&self, kind: ThreadKind, number: Number, position: Number) -> Result<()> {
        let editor = self.editor()?;
        editor.change(|conn| {
            let comment = self.written(conn, kind, number, position)?;
            if !self.is_viewer(&comment.actor) && !self.may(PageKind::Triage) {
                return Err(StoreError::Forbidden(
                    "Only its author or a writer can delete a comment.".into(),
                ));
            }
            let left = if comment.kind == EventKind::Comment { EventKind::Deleted } else { comment.kind };
            let row = events::table.find((self.id.as_str(), number, position));
            diesel::update(row).set((events::kind.eq(left.as_str()), events::body.eq(""))).execute(conn)?;
            editor.account(conn, number, &comment.body, "")?;
            editor.index(conn, kind, number)
        })
    }

    fn written(&self, conn: &mut Conn, kind: ThreadKind, number: Number, position: Number) -> Result<Event> {
        Thread::load(conn, &self.id, kind, number)?;
        Some(Event::load(conn, &self.id, number, position)?)
            .filter(|event| !event.body.is_empty())
            .ok_or_else(no_such_comment)
    }
}

impl Editor {
    /// Adds an event that may carry someone's words.
    pub(in crate::repo) fn say(
        &self,
        conn: &mut Conn,
        thread: &Thread,
        event: NewEvent<'_>,
    ) -> Result<Number> {
        if !event.body.is_empty() {
            self.account(conn, thread.number, "", event.body)?;
            self.index_also(conn, thread.number, event.body)?;
            self.note_mentions(conn, thread.number, event.body)?;
        }
        Some(self.add_event(conn, thread.number, event)?)
            .filter(|position| *position <= MAX_TIMELINE)
            .ok_or_else(|| {
                StoreError::Conflict(format!(
                    "This timeline has {MAX_TIMELINE} entries, the limit: open a new issue."
                ))
            })
    }

    /// Keeps the thread's totals as one comment's text changes. An empty text is no comment.
    fn account(&self, conn: &mut Conn, number: Number, before: &str, after: &str) -> Result<()> {
        let row = threads::table.find((self.repo.as_str(), number));
        let bytes =
            row.select(threads::comment_bytes).first::<i64>(conn)? + count(after.len()) - count(before.len());
        if bytes > MAX_COMMENT_MIB << 20 {
            return Err(StoreError::Conflict(format!(
                "The comments here have {MAX_COMMENT_MIB} MiB, the limit: open a new issue."
            )));
        }
        let more = i32::from(before.is_empty()) - i32::from(after.is_empty());
        let totals =
            (threads::comment_bytes.eq(bytes), threads::comment_count.eq(threads::comment_count + more));
        Ok(diesel::update(row).set(totals).execute(conn).map(drop)?)
    }
}

fn require_text(body: &Prose) -> Result<()> {
    if body.is_blank() { Err(StoreError::Invalid("The comment is empty.".into())) } else { Ok(()) }
}
