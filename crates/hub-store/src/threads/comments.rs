use diesel::prelude::*;
use hub_git::model::ObjectId;
use hub_policy::PageKind;
use hub_policy::class::TakePart;

use super::events::no_such_comment;
use super::search::Rewrite;
use super::{Anchor, Event, EventKind, Mentions, NewEvent, Number, Thread, ThreadKind};
use crate::authz::RepoHandle;
use crate::authz::writer::{RepoWriter, WriteLock};
use crate::db::Conn;
use crate::db::schema::{events, threads};
use crate::db::values::{count, now};
use crate::error::{Result, StoreError};
use crate::events::ThreadAction;
use crate::names::Prose;

pub struct NewComment {
    pub body: Prose,
    pub placement: Placement,
}

pub enum Placement {
    Conversation,
    Line(LinePlacement),
    /// Under the line comment at this position.
    Reply(Number),
}

/// Lines of the file as `commit` has it.
pub struct LinePlacement {
    pub anchor: Anchor,
    pub commit: ObjectId,
    /// The one that the commenter saw.
    pub revision: Number,
    /// Shown once those lines are gone.
    pub excerpt: String,
}

impl LinePlacement {
    pub(crate) fn event<'a>(&'a self, body: &'a str) -> NewEvent<'a> {
        NewEvent {
            body,
            anchor: Some(&self.anchor),
            detail: &self.excerpt,
            revision: Some(self.revision),
            ..NewEvent::at(EventKind::Comment, self.commit)
        }
    }
}

impl RepoHandle<TakePart> {
    /// Returns its position in the timeline.
    pub fn comment(&self, kind: ThreadKind, number: Number, new: &NewComment) -> Result<Number> {
        require_text(&new.body)?;
        let mentions = Mentions::of(new.body.as_str());
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let thread = writer.unlocked_thread(kind, number)?;
        let mut event = NewEvent { body: new.body.as_str(), ..NewEvent::of(EventKind::Comment) };
        match &new.placement {
            Placement::Conversation => {}
            Placement::Line(lines) => event = lines.event(event.body),
            Placement::Reply(position) => {
                let parent = writer.load(|conn| Event::load(conn, &self.id, number, *position))?;
                let root = parent.reply_to.or(parent.anchor.and(Some(parent.position)));
                let unanchored = || StoreError::Invalid("Only a comment on a line takes replies.".into());
                event.reply_to = Some(root.ok_or_else(unanchored)?);
            }
        }
        writer.add_comment(&lock, &thread, event, &mentions)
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
        let body = body.as_str();
        let mentions = Mentions::of(body);
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let thread = writer.unlocked_thread(kind, number)?;
        let comment = writer.written(number, position)?;
        if !self.is_viewer(&comment.actor) {
            return Err(StoreError::Forbidden("Only its author can change this text.".into()));
        }
        writer.load(|conn| writer.require_room_for_edit(conn, number, &comment.body, body))?;
        let words = writer.words_after(&thread, Rewrite::Comment { position, body })?;
        writer.transaction(&lock, |conn| {
            let row = events::table.find((self.id.as_str(), number, position)).filter(events::body.ne(body));
            if diesel::update(row).set((events::body.eq(body), events::edited_at.eq(now()))).execute(conn)?
                > 0
            {
                writer.log_in_thread(conn, number, position, ThreadAction::Edited)?;
            }
            writer.update_totals(conn, number, &comment.body, body)?;
            writer.note_mentions(conn, number, position, &mentions)?;
            writer.index_words(conn, number, &words)
        })
    }

    /// Its author or a writer may. A review loses its text and keeps its verdict.
    pub fn delete_comment(&self, kind: ThreadKind, number: Number, position: Number) -> Result<()> {
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let thread = writer.thread(kind, number)?;
        let comment = writer.written(number, position)?;
        if !self.is_viewer(&comment.actor) && !self.may(PageKind::Triage) {
            return Err(StoreError::Forbidden("Only its author or a writer can delete a comment.".into()));
        }
        let words = writer.words_after(&thread, Rewrite::Comment { position, body: "" })?;
        writer.transaction(&lock, |conn| {
            let left = if comment.kind == EventKind::Comment { EventKind::Deleted } else { comment.kind };
            let row = events::table.find((self.id.as_str(), number, position));
            diesel::update(row).set((events::kind.eq(left.as_str()), events::body.eq(""))).execute(conn)?;
            writer.update_totals(conn, number, &comment.body, "")?;
            writer.note_mentions(conn, number, position, &Mentions::of(""))?;
            writer.log_in_thread(conn, number, position, ThreadAction::Erased)?;
            writer.clear_reactions(conn, number, position)?;
            writer.index_words(conn, number, &words)
        })
    }
}

impl RepoWriter {
    /// Adds an event that may carry someone's words, and returns its position.
    pub(crate) fn add_comment(
        &self,
        lock: &WriteLock,
        thread: &Thread,
        event: NewEvent<'_>,
        mentions: &Mentions,
    ) -> Result<Number> {
        let number = thread.number;
        self.load(|conn| self.require_room_for_entry(conn, number, event.body))?;
        let words = self.words_of_new_comments(number, &[event.body])?;
        self.transaction(lock, |conn| {
            self.index_words(conn, number, &words)?;
            self.insert_comment(conn, number, event, mentions)
        })
    }

    /// Its words must be indexed apart from this.
    pub(crate) fn insert_comment(
        &self,
        conn: &mut Conn,
        number: Number,
        event: NewEvent<'_>,
        mentions: &Mentions,
    ) -> Result<Number> {
        self.update_totals(conn, number, "", event.body)?;
        let position = self.add_event(conn, number, event)?;
        self.note_mentions(conn, number, position, mentions)?;
        Ok(position)
    }

    pub(super) fn written(&self, number: Number, position: Number) -> Result<Event> {
        let event = self.load(|conn| Event::load(conn, &self.repo, number, position))?;
        if event.body.is_empty() { Err(no_such_comment()) } else { Ok(event) }
    }

    /// Keeps the thread's totals as one comment's text changes. An empty text is no comment.
    pub(super) fn update_totals(
        &self,
        conn: &mut Conn,
        number: Number,
        before: &str,
        after: &str,
    ) -> Result<()> {
        let more_bytes = count(after.len()) - count(before.len());
        let more_comments = i32::from(before.is_empty()) - i32::from(after.is_empty());
        let totals = (
            threads::comment_bytes.eq(threads::comment_bytes + more_bytes),
            threads::comment_count.eq(threads::comment_count + more_comments),
        );
        diesel::update(threads::table.find((self.repo.as_str(), number))).set(totals).execute(conn)?;
        Ok(())
    }
}

pub(crate) fn require_text(body: &Prose) -> Result<()> {
    if body.is_blank() { Err(StoreError::Invalid("The comment is empty.".into())) } else { Ok(()) }
}
