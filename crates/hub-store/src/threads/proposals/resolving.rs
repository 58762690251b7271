//! Marking a comment on a line, with its replies, as dealt with.

use std::collections::HashSet;

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::{Access, TakePart};

use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::{events, review_details};
use crate::error::{Result, StoreError};
use crate::threads::{Event, EventKind, Number, Thread, ThreadKind};

impl<A: Access> RepoHandle<A> {
    /// Whoever made the comment may, and so may the proposal's author and any writer.
    pub fn may_resolve(&self, thread: &Thread, comment: &Event) -> bool {
        let is_party = self.is_viewer(&comment.actor) || self.is_viewer(&thread.author);
        comment.anchor.is_some()
            && !comment.is_pending
            && self.may_comment(thread)
            && (is_party || self.may(PageKind::Triage))
    }

    /// A deleted comment counts for as long as it has a reply, since it is shown that long.
    pub(super) fn unresolved_count(&self, thread: &Thread) -> Result<usize> {
        let own =
            events::table.filter(events::repo_id.eq(self.id.as_str()).and(events::number.eq(thread.number)));
        let resolved = review_details::table
            .filter(
                review_details::repo_id.eq(self.id.as_str()).and(review_details::number.eq(thread.number)),
            )
            .filter(review_details::resolved_by.is_not_null())
            .select(review_details::position);
        let unresolved = events::path.is_not_null().and(events::position.ne_all(resolved));
        let standing = own.filter(events::kind.eq(EventKind::Comment.as_str()));
        self.store.db().read(|conn| {
            let roots: Vec<Number> = own.filter(unresolved).select(events::position).load(conn)?;
            if roots.is_empty() {
                return Ok(0);
            }
            let texts: Vec<(Number, Option<Number>)> =
                standing.select((events::position, events::reply_to)).load(conn)?;
            let shown: HashSet<Number> =
                texts.into_iter().map(|(position, root)| root.unwrap_or(position)).collect();
            Ok(roots.iter().filter(|root| shown.contains(root)).count())
        })
    }
}

impl RepoHandle<TakePart> {
    /// `position` may also be that of a reply. Returns the position of the comment on the line.
    pub fn resolve(&self, number: Number, position: Number, is_resolved: bool) -> Result<Number> {
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let thread = writer.unlocked_thread(ThreadKind::Proposal, number)?;
        let load = |position| writer.load(|conn| Event::load(conn, &self.id, number, position));
        let comment = load(load(position)?.reply_to.unwrap_or(position))?;
        if comment.anchor.is_none() {
            return Err(StoreError::Invalid("Only a comment on a line can be resolved.".into()));
        }
        if !self.may_resolve(&thread, &comment) {
            return Err(StoreError::Forbidden(
                "Only its author, the proposal's author or a writer can resolve a comment.".into(),
            ));
        }
        writer.transaction(&lock, |conn| writer.set_resolved(conn, number, comment.position, is_resolved))?;
        Ok(comment.position)
    }
}

impl RepoWriter {
    pub(super) fn set_resolved(
        &self,
        conn: &mut Conn,
        number: Number,
        position: Number,
        is_resolved: bool,
    ) -> Result<()> {
        let row = review_details::table.find((self.repo.as_str(), number, position));
        diesel::update(row)
            .set(review_details::resolved_by.eq(is_resolved.then_some(self.actor.as_str())))
            .execute(conn)?;
        Ok(())
    }
}
