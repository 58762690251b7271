//! Reviews, and whether they let a proposal into a branch that requires approval.

use std::collections::HashSet;

use diesel::prelude::*;
use hub_git::model::ObjectId;
use hub_policy::PageKind;
use hub_policy::class::Access;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::ProposalRange;
use crate::account::revocation::is_revoked_agent;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::schema::{events, review_details};
use crate::db::values::{count, object_id};
use crate::error::Result;
use crate::repo::actors::{Actor, Actors};
use crate::repo::protection::{MergeRule, Protection};
use crate::threads::{EventKind, Number, Thread};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Approve,
    RequestChanges,
    /// Only sends what was written, and leaves an earlier verdict standing.
    Comment,
}

/// Someone's latest verdict.
pub struct Review {
    /// In the timeline.
    pub position: Number,
    pub reviewer: Actor,
    pub verdict: Verdict,
    /// An approval of an earlier head, for another branch, or of a diff that is no longer what would land. A
    /// request for changes stands until its giver approves.
    pub is_stale: bool,
    /// Whether it comes from a writer who is not the author, the author's operator, or an agent of either. Where
    /// the branch asks for that, an approver must also have pushed none of it.
    pub is_binding: bool,
}

/// Each reviewer's latest verdict, and what they come to.
pub struct Reviews {
    pub latest: Vec<Review>,
    pub approval: Approval,
    /// How many people's approvals count.
    pub approval_count: usize,
    pub unresolved_count: usize,
    pub rule: MergeRule,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReviewState {
    ReviewRequested,
    ChangesRequested,
    Approved,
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

impl Reviews {
    /// Why the branch does not take it yet.
    pub(super) fn objection(&self) -> Option<String> {
        let objectors = self.latest.iter().filter(|review| review.stands_as(Verdict::RequestChanges));
        let objectors: Vec<_> = objectors.map(|review| review.reviewer.handle.as_str()).collect();
        let MergeRule {
            required_approvals, requires_resolved_threads, requires_independent_approval, ..
        } = self.rule;
        Some(match self.approval {
            Approval::ChangesRequested => {
                format!(
                    "{} requested changes, and must approve before this is merged.",
                    objectors.join(" and ")
                )
            }
            Approval::Awaited => format!(
                "The branch requires {} of the present changes, from a writer who is not the author, the author's \
                 operator, or one of their agents{}.",
                match required_approvals {
                    1 => "an approval".to_owned(),
                    count => format!("{count} approvals, and has {},", self.approval_count),
                },
                if requires_independent_approval { ", and who pushed none of it" } else { "" }
            ),
            _ if requires_resolved_threads && self.unresolved_count > 0 => format!(
                "The branch requires every comment on a line to be resolved. Unresolved: {}.",
                self.unresolved_count
            ),
            _ => return None,
        })
    }
}

impl Review {
    fn is_independent_of(&self, pushers: &[Actor]) -> bool {
        pushers.iter().all(|pusher| pusher.person() != self.reviewer.person())
    }

    fn stands_as(&self, verdict: Verdict) -> bool {
        self.verdict == verdict && self.is_binding && !self.is_stale
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn reviews(&self, thread: &Thread, range: &ProposalRange) -> Result<Reviews> {
        let rule = self.rule_for(thread)?;
        let pushers = if rule.requires_independent_approval {
            self.pushers(thread, &range.apart.ahead)?
        } else {
            Vec::new()
        };
        let mut latest = Vec::new();
        for (mut review, base) in self.store.db().load(|conn| self.latest_reviews(conn, thread))? {
            if review.verdict == Verdict::Approve {
                review.is_binding &= review.is_independent_of(&pushers);
                if let Some(base) = base
                    && !review.is_stale
                {
                    review.is_stale = !self.lands_diff_against(range, base)?;
                }
            }
            latest.push(review);
        }
        // Someone and their agents are one person here, or anyone could make up a quorum.
        let approvals = latest.iter().filter(|review| review.stands_as(Verdict::Approve));
        let approval_count =
            HashSet::<&str>::from_iter(approvals.map(|review| review.reviewer.person().as_str())).len();
        let approval = if rule.required_approvals == 0 {
            Approval::NotRequired
        } else if latest.iter().any(|review| review.stands_as(Verdict::RequestChanges)) {
            Approval::ChangesRequested
        } else if count(approval_count) >= rule.required_approvals.into() {
            Approval::Given
        } else {
            Approval::Awaited
        };
        Ok(Reviews {
            latest,
            approval,
            approval_count,
            rule,
            unresolved_count: self.unresolved_count(thread)?,
        })
    }

    fn rule_for(&self, thread: &Thread) -> Result<MergeRule> {
        let rule = Protection::rule(&self.protected_branches()?, &thread.as_proposal()?.to_branch)
            .unwrap_or_default();
        // Only the importer's word says that someone else wrote an imported proposal.
        Ok(MergeRule {
            requires_independent_approval: rule.requires_independent_approval || thread.author.is_imported,
            ..rule
        })
    }

    /// For lists. It ignores how many approvals the branch requires. It asks git nothing, and so misses an approver who
    /// first pushed one of the present commits to another branch.
    pub fn review_state(&self, thread: &Thread) -> Result<Option<ReviewState>> {
        if thread.as_open_proposal().is_err() {
            return Ok(None);
        }
        let reviews = self.store.db().load(|conn| self.latest_reviews(conn, thread))?;
        let standing = |verdict| {
            reviews.iter().map(|(review, _)| review).filter(move |review| review.stands_as(verdict))
        };
        if standing(Verdict::RequestChanges).next().is_some() {
            return Ok(Some(ReviewState::ChangesRequested));
        }
        let has_approvals = standing(Verdict::Approve).next().is_some();
        let pushers = if has_approvals && self.rule_for(thread)?.requires_independent_approval {
            self.pushers(thread, &[])?
        } else {
            Vec::new()
        };
        if standing(Verdict::Approve).any(|review| review.is_independent_of(&pushers)) {
            return Ok(Some(ReviewState::Approved));
        }
        let requests = self.store.db().load(|conn| self.load_requests(conn, thread.number))?;
        Ok((!requests.is_empty()).then_some(ReviewState::ReviewRequested))
    }

    /// As far as the rows can tell, each with the base that its reviewer was shown.
    pub(super) fn latest_reviews(
        &self,
        conn: &mut Conn,
        thread: &Thread,
    ) -> Result<Vec<(Review, Option<ObjectId>)>> {
        let kinds = [EventKind::Approved, EventKind::ChangesRequested, EventKind::Retargeted];
        let rows: Vec<Row> = events::table
            .filter(events::repo_id.eq(self.id.as_str()).and(events::number.eq(thread.number)))
            .filter(events::kind.eq_any(kinds.map(EventKind::as_str)))
            .order(events::position.desc())
            .select(Row::as_select())
            .load(conn)?;
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let dismissed: Vec<Number> = review_details::table
            .filter(
                review_details::repo_id.eq(self.id.as_str()).and(review_details::number.eq(thread.number)),
            )
            .filter(review_details::is_dismissed)
            .select(review_details::position)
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
            // A dismissed verdict has still replaced those before it.
            if dismissed.contains(&row.position) {
                continue;
            }
            let review = Review {
                position: row.position,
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
