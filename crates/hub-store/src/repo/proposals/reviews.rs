//! Reviews, and whether they let a proposal into a branch that requires approval.

use hub_git::Guard;
use hub_git::model::ObjectId;
use hub_policy::PageKind;
use hub_policy::class::{Access, Read, TakePart};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::agents::is_revoked_agent;
use crate::db::Conn;
use crate::error::Result;
use crate::names::Prose;
use crate::repo::threads::{Event, EventKind, NewEvent, Number, Thread, ThreadKind};
use crate::repo::{Actor, Protection, RepoHandle};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Approve,
    RequestChanges,
}

pub struct NewReview {
    pub verdict: Verdict,
    pub body: Prose,
    /// The head that the reviewer saw.
    pub head: Option<ObjectId>,
}

/// Someone's latest verdict.
pub struct Review {
    pub reviewer: Actor,
    pub verdict: Verdict,
    /// An approval of an earlier head, or for another branch. A request for changes stands until its giver approves.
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

impl RepoHandle<TakePart> {
    /// Returns its position in the timeline.
    pub fn review(&self, number: Number, new: &NewReview) -> Result<Number> {
        let editor = self.editor()?;
        editor.change(|conn| {
            let thread = Thread::load(conn, &self.id, ThreadKind::Proposal, number)?;
            let proposal = thread.as_open_proposal()?;
            proposal.require_head(new.head)?;
            let kind = if new.verdict == Verdict::Approve {
                EventKind::Approved
            } else {
                EventKind::ChangesRequested
            };
            let body = if new.body.is_blank() { "" } else { new.body.as_str() };
            editor.say(conn, &thread, NewEvent { body, ..NewEvent::at(kind, proposal.head) })
        })
    }
}

impl RepoHandle<Read> {
    pub fn reviews(&self, thread: &Thread) -> Result<(Vec<Review>, Approval)> {
        self.store.db().load(|conn| self.weigh_reviews(conn, thread))
    }
}

impl<A: Access> RepoHandle<A> {
    pub(super) fn weigh_reviews(&self, conn: &mut Conn, thread: &Thread) -> Result<(Vec<Review>, Approval)> {
        let proposal = thread.as_proposal()?;
        let kinds = [EventKind::Approved, EventKind::ChangesRequested, EventKind::Retargeted];
        let (mut latest, mut retargeted_at): (Vec<Event>, _) = (Vec::new(), 0);
        for event in Event::of_kinds(conn, &self.id, thread.number, &kinds)? {
            if event.kind == EventKind::Retargeted {
                retargeted_at = event.position;
                continue;
            }
            // A person also overrules their agents, which may have ended. No agent overrules anyone else.
            let handle = &event.actor.handle;
            latest.retain(|earlier| earlier.actor.handle != *handle && earlier.actor.person() != handle);
            latest.push(event);
        }
        let review = |event: Event| {
            let verdict =
                if event.kind == EventKind::Approved { Verdict::Approve } else { Verdict::RequestChanges };
            Ok(Review {
                is_stale: verdict == Verdict::Approve
                    && (event.commit != Some(proposal.head) || event.position < retargeted_at),
                is_binding: event.by_writer
                    && event.actor.person() != thread.author.person()
                    && !is_revoked_agent(conn, &event.actor.id)?
                    && self.person_may(conn, &event.actor, PageKind::Merge)?,
                reviewer: event.actor,
                verdict,
            })
        };
        let reviews = latest.into_iter().map(review).collect::<Result<Vec<_>>>()?;
        let stands =
            |verdict| reviews.iter().any(|each| each.verdict == verdict && each.is_binding && !each.is_stale);
        let approval = if Protection::guard(&Protection::load(conn, &self.id)?, &proposal.to_branch)
            != Guard::ProposalsOnly
        {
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
}
