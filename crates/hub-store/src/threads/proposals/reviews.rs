//! Reviews, and whether they let a proposal into a branch that requires approval.

use std::collections::HashSet;

use diesel::prelude::*;
use hub_git::Guard;
use hub_git::model::ObjectId;
use hub_policy::PageKind;
use hub_policy::class::{Access, TakePart};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ProposalRange, Viewed};
use crate::account::revocation::is_revoked_agent;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::schema::events;
use crate::db::values::object_id;
use crate::error::Result;
use crate::names::Prose;
use crate::repo::access::Protection;
use crate::repo::actors::{Actor, Actors};
use crate::threads::{EventKind, Mentions, NewEvent, Number, Thread, ThreadKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Approve,
    RequestChanges,
}

pub struct NewReview {
    pub verdict: Verdict,
    pub body: Prose,
    pub viewed: Viewed,
}

/// Someone's latest verdict.
pub struct Review {
    pub reviewer: Actor,
    pub verdict: Verdict,
    /// An approval of an earlier head, for another branch, or of a diff that is no longer what would land. A
    /// request for changes stands until its giver approves.
    pub is_stale: bool,
    /// Whether it comes from a writer who is not the author, the author's operator, or an agent of either.
    pub is_binding: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Approval {
    NotRequired,
    Awaited,
    ChangesRequested,
    Given,
}

/// A verdict, or a change of branch, without its text.
#[derive(Queryable, Selectable)]
#[diesel(table_name = events)]
struct Row {
    position: Number,
    kind: String,
    actor_id: String,
    by_writer: bool,
    commit_id: Option<String>,
    base_id: Option<String>,
}

impl RepoHandle<TakePart> {
    /// Returns its position in the timeline.
    pub fn review(&self, number: Number, new: &NewReview) -> Result<Number> {
        let body = if new.body.is_blank() { "" } else { new.body.as_str() };
        let mentions = Mentions::of(body);
        let writer = self.writer()?;
        let check = || -> Result<_> {
            let thread = writer.thread(ThreadKind::Proposal, number)?;
            thread.as_open_proposal()?;
            let range = self.range(&thread)?;
            self.require_viewed(&thread, &range, &new.viewed)?;
            Ok((thread, range))
        };
        // The first check does the slow work and caches it, so that the one under the lock is quick.
        check()?;
        let lock = writer.lock()?;
        let (thread, range) = check()?;
        let kind = match new.verdict {
            Verdict::Approve => EventKind::Approved,
            Verdict::RequestChanges => EventKind::ChangesRequested,
        };
        let event = NewEvent { body, base: Some(range.base()), ..NewEvent::at(kind, range.head) };
        writer.add_comment(&lock, &thread, event, &mentions)
    }
}

impl<A: Access> RepoHandle<A> {
    /// Each reviewer's latest verdict, and what they come to.
    pub fn reviews(&self, thread: &Thread, range: &ProposalRange) -> Result<(Vec<Review>, Approval)> {
        let mut reviews = Vec::new();
        for (mut review, base) in self.store.db().load(|conn| self.latest_reviews(conn, thread))? {
            if let Some(base) = base
                && review.verdict == Verdict::Approve
                && !review.is_stale
            {
                review.is_stale = !self.lands_diff_against(range, base)?;
            }
            reviews.push(review);
        }
        let stands =
            |verdict| reviews.iter().any(|each| each.verdict == verdict && each.is_binding && !each.is_stale);
        let guard = Protection::guard(&self.protected_branches()?, &thread.as_proposal()?.to_branch);
        let approval = if guard != Guard::ProposalsOnly {
            Approval::NotRequired
        } else if stands(Verdict::RequestChanges) {
            Approval::ChangesRequested
        } else if stands(Verdict::Approve) {
            Approval::Given
        } else {
            Approval::Awaited
        };
        Ok((reviews, approval))
    }

    /// As far as the rows can tell, each with the base that its reviewer was shown.
    fn latest_reviews(&self, conn: &mut Conn, thread: &Thread) -> Result<Vec<(Review, Option<ObjectId>)>> {
        let kinds = [EventKind::Approved, EventKind::ChangesRequested, EventKind::Retargeted];
        let rows: Vec<Row> = events::table
            .filter(events::repo_id.eq(self.id.as_str()).and(events::number.eq(thread.number)))
            .filter(events::kind.eq_any(kinds.map(EventKind::as_str)))
            .order(events::position.desc())
            .select(Row::as_select())
            .load(conn)?;
        let actors = Actors::load(conn, rows.iter().map(|row| &row.actor_id))?;
        let head = thread.as_proposal()?.head.to_string();
        let retargeted_at =
            rows.iter().find(|row| row.kind == EventKind::Retargeted.as_str()).map(|row| row.position);

        let mut heard = HashSet::new();
        let mut reviews = Vec::new();
        for row in rows {
            let verdict = match EventKind::from_stored(&row.kind)? {
                EventKind::Approved => Verdict::Approve,
                EventKind::ChangesRequested => Verdict::RequestChanges,
                _ => continue,
            };
            let reviewer = actors.get(&row.actor_id)?;
            // A person also overrules their agents, which may have ended. No agent overrules anyone else.
            if heard.contains(reviewer.person().as_str()) || !heard.insert(reviewer.handle.to_string()) {
                continue;
            }
            let review = Review {
                is_stale: verdict == Verdict::Approve
                    && (row.commit_id.as_ref() != Some(&head) || Some(row.position) < retargeted_at),
                is_binding: row.by_writer
                    && reviewer.person() != thread.author.person()
                    && !is_revoked_agent(conn, &reviewer.id)?
                    && self.person_may(conn, &reviewer, PageKind::Merge)?,
                reviewer,
                verdict,
            };
            reviews.push((review, row.base_id.as_deref().map(object_id).transpose()?));
        }
        reviews.reverse();
        Ok(reviews)
    }
}
