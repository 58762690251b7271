//! Sending a review, and dismissing one.

use diesel::prelude::*;
use hub_policy::class::{OwnerOnly, TakePart};

use super::{Verdict, Viewed};
use crate::authz::RepoHandle;
use crate::db::schema::review_details;
use crate::error::{Result, StoreError};
use crate::names::Prose;
use crate::repo::actors::key_of;
use crate::threads::{EventKind, Mentions, NewEvent, Number, ThreadKind};

pub struct NewReview {
    pub verdict: Verdict,
    pub body: Prose,
    pub viewed: Viewed,
}

impl RepoHandle<TakePart> {
    /// Sends the verdict and the viewer's pending comments, all or none. Returns the position of the first entry.
    pub fn review(&self, number: Number, new: &NewReview) -> Result<Number> {
        let body = if new.body.is_blank() { "" } else { new.body.as_str() };
        let writer = self.writer()?;
        let check = || -> Result<_> {
            let thread = writer.unlocked_thread(ThreadKind::Proposal, number)?;
            let range = self.range(&thread)?;
            let is_current = match self.require_viewed(&thread, &range, &new.viewed) {
                // Comments agree to nothing, so they can be sent whatever has become of the proposal.
                Err(StoreError::Moved(_)) if new.verdict == Verdict::Comment => false,
                other => other.map(|()| true)?,
            };
            if new.verdict != Verdict::Comment {
                thread.as_open_proposal()?;
            }
            Ok((thread, range, is_current))
        };
        // The first check does the slow work and caches it, so that the one under the lock is quick.
        check()?;
        let lock = writer.lock()?;
        let (thread, range, is_current) = check()?;
        let revision = is_current.then(|| self.revision_with(&thread, range.head)).transpose()?;
        let base = is_current.then(|| range.base());
        let verdict = |kind| NewEvent { body, revision, base, ..NewEvent::at(kind, range.head) };
        let summary = match new.verdict {
            Verdict::Approve => Some(verdict(EventKind::Approved)),
            Verdict::RequestChanges => Some(verdict(EventKind::ChangesRequested)),
            Verdict::Comment if body.is_empty() => None,
            Verdict::Comment => Some(NewEvent { body, revision, base, ..NewEvent::of(EventKind::Comment) }),
        };
        let pending = writer.load(|conn| self.load_pending(conn, number))?;
        let comments = pending.iter().map(|comment| NewEvent {
            base: base.filter(|_| revision == Some(comment.lines.revision)),
            ..comment.lines.event(&comment.body)
        });
        let entries: Vec<_> =
            summary.into_iter().chain(comments).map(|event| (Mentions::of(event.body), event)).collect();
        let texts: Vec<&str> = entries.iter().map(|(_, event)| event.body).collect();
        writer.load(|conn| writer.require_room_for_entries(conn, number, &texts))?;
        let words = writer.words_of_new_comments(number, &texts)?;
        writer.transaction(&lock, |conn| {
            writer.index_words(conn, number, &words)?;
            writer.clear_pending(conn, number)?;
            writer.answer_requests(conn, &thread)?;
            let mut first = None;
            for (mentions, event) in entries {
                first = first.or(Some(writer.insert_comment(conn, number, event, &mentions)?));
            }
            first.ok_or_else(|| {
                StoreError::Invalid("The review is empty: write something, or give a verdict.".into())
            })
        })
    }
}

impl RepoHandle<OwnerOnly> {
    /// Sets someone's latest verdict aside, and returns the position of the entry that says so.
    pub fn dismiss_review(&self, number: Number, handle: &str, reason: &Prose) -> Result<Number> {
        if self.repo.is_archived {
            return Err(crate::authz::archived());
        }
        let body = if reason.is_blank() { "" } else { reason.as_str() };
        let mentions = Mentions::of(body);
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let thread = writer.thread(ThreadKind::Proposal, number)?;
        thread.as_open_proposal()?;
        let reviews = writer.load(|conn| self.latest_reviews(conn, &thread))?;
        let found = reviews.into_iter().find(|(review, _)| review.reviewer.handle.folded() == key_of(handle));
        let (review, _) =
            found.ok_or_else(|| StoreError::Invalid(format!("`{handle:.60}` has no verdict on this.")))?;
        let words = writer.words_of_new_comments(number, &[body])?;
        writer.transaction(&lock, |conn| {
            let row = review_details::table.find((self.id.as_str(), number, review.position));
            diesel::update(row).set(review_details::is_dismissed.eq(true)).execute(conn)?;
            writer.index_words(conn, number, &words)?;
            let event =
                NewEvent { body, ..NewEvent::about(EventKind::Dismissed, review.reviewer.handle.as_str()) };
            writer.insert_comment(conn, number, event, &mentions)
        })
    }
}
