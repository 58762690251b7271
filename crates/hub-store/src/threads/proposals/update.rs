//! What closing, reopening, choosing another branch or being a draft does to a proposal.

use diesel::prelude::*;
use hub_git::model::ObjectId;

use super::head::HeadMove;
use super::{Proposal, branch_tip, merge_base_with_branch};
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::proposals;
use crate::error::{Result, StoreError};
use crate::threads::{EventKind, NewEvent, Number, Thread, ThreadChanges, ThreadState};

/// Worked out with git, before the transaction.
pub(crate) struct ProposalUpdate {
    after: Proposal,
    moved: Option<HeadMove>,
    is_retargeted: bool,
    was_draft: bool,
}

impl ProposalUpdate {
    pub(crate) fn head(&self) -> ObjectId {
        self.after.head
    }
}

impl RepoWriter {
    /// `state` is the one that the thread changes to. `None` if no proposal is affected.
    pub(crate) fn plan_proposal_update(
        &self,
        thread: &Thread,
        state: Option<ThreadState>,
        changes: &ThreadChanges,
    ) -> Result<Option<ProposalUpdate>> {
        let to_branch = changes.to_branch.as_ref();
        let needs_open = to_branch.is_some() || changes.is_draft.is_some();
        if !needs_open && (state.is_none() || thread.proposal.is_none()) {
            return Ok(None);
        }
        let only_proposals =
            || StoreError::Invalid("Only a proposal has a branch, or can be a draft.".into());
        let mut after = thread.proposal.clone().ok_or_else(only_proposals)?;
        let was_draft = after.is_draft;
        after.is_draft = changes.is_draft.unwrap_or(was_draft);
        let next_state = state.unwrap_or(thread.state);
        let git = self.repository().reader()?;
        if next_state != ThreadState::Open {
            if needs_open {
                return Err(StoreError::Conflict(format!("This proposal is {}.", next_state.as_str())));
            }
            // From here on its diff is shown against the stored base, which must be the one that it had last.
            if let Some(tip) = branch_tip(&git, &after.to_branch)? {
                after.base = git.merge_base(tip, after.head)?.unwrap_or(after.base);
            }
            return Ok(Some(ProposalUpdate { after, moved: None, is_retargeted: false, was_draft }));
        }

        // Pushes to its branch were not followed while it was closed.
        let moved = match thread.state {
            ThreadState::Open => self.pending_move(thread.number, &after)?,
            _ => self.move_on_reopening(thread.number, &after)?,
        };
        if let Some(HeadMove { head, base, .. }) = &moved {
            after = Proposal { head: *head, base: *base, ..after };
        }
        let to_branch = to_branch.filter(|branch| **branch != after.to_branch);
        if let Some(branch) = to_branch {
            after.base = merge_base_with_branch(&git, branch, after.source.name(), after.head)?;
            after.to_branch = branch.clone();
        }
        if state.is_some() || to_branch.is_some() {
            self.load(|conn| self.require_no_twin(conn, &after, &thread.author.id))?;
        }
        Ok(Some(ProposalUpdate { after, moved, is_retargeted: to_branch.is_some(), was_draft }))
    }

    pub(crate) fn update_proposal(
        &self,
        conn: &mut Conn,
        number: Number,
        update: &ProposalUpdate,
    ) -> Result<()> {
        if let Some(moved) = &update.moved {
            self.move_head(conn, number, moved)?;
        }
        let Proposal { to_branch, base, is_draft, .. } = &update.after;
        let columns = (
            proposals::to_branch.eq(to_branch.as_slice()),
            proposals::base_id.eq(base.to_string()),
            proposals::is_draft.eq(is_draft),
        );
        diesel::update(proposals::table.find((self.repo.as_str(), number))).set(columns).execute(conn)?;
        if update.is_retargeted {
            self.add_event(conn, number, NewEvent::about(EventKind::Retargeted, &to_branch.to_string()))?;
        }
        if *is_draft != update.was_draft {
            let kind = if *is_draft { EventKind::MarkedDraft } else { EventKind::MarkedReady };
            self.add_event(conn, number, NewEvent::of(kind))?;
        }
        Ok(())
    }
}
