//! Deleting a branch without a push. The rules are those of a push.

use hub_git::RefUpdate;
use hub_git::model::{BString, ObjectId, RefKind};
use hub_policy::PageKind;
use hub_policy::class::{Access, Write};

use crate::authz::RepoHandle;
use crate::error::{Result, StoreError};
use crate::git::record::Occasion;
use crate::threads::proposals::{Source, branch_tip, open_proposals};
use crate::threads::{Number, Thread, ThreadKind, ThreadState};

impl<A: Access> RepoHandle<A> {
    /// The branch of a merged or closed proposal, if the viewer may delete it and nothing would be lost or cut off.
    pub fn spent_branch(&self, thread: &Thread) -> Result<Option<BString>> {
        let Some(proposal) = &thread.proposal else { return Ok(None) };
        let Source::Branch(branch) = &proposal.source else { return Ok(None) };
        if thread.state == ThreadState::Open
            || !self.may(PageKind::Push)
            || branch_tip(self.git()?, branch)? != Some(proposal.head)
            || self.store.lasting_branches(&self.id)?(branch)
        {
            return Ok(None);
        }
        let open = self.store.db().load(|conn| open_proposals(conn, &self.id))?;
        let is_in_use =
            open.iter().any(|(_, other, _)| other.to_branch == *branch || other.source == proposal.source);
        Ok(if is_in_use { None } else { Some(branch.clone()) })
    }
}

impl RepoHandle<Write> {
    /// For a proposal that has just been merged.
    pub(crate) fn delete_spent_branch(&self, number: Number) -> Result<()> {
        let thread = self.writer()?.thread(ThreadKind::Proposal, number)?;
        let Some(branch) = self.spent_branch(&thread)? else { return Ok(()) };
        match self.delete_branch(&branch, Some(thread.as_proposal()?.head)) {
            // Someone has just pushed to it or deleted it, and the merge stands.
            Err(StoreError::Conflict(_) | StoreError::NotFound(_) | StoreError::RefRace) => Ok(()),
            deleted => deleted,
        }
    }

    /// With `seen`, only if that is still its tip.
    pub fn delete_branch(&self, branch: &BString, seen: Option<ObjectId>) -> Result<()> {
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let tip = branch_tip(self.git()?, branch)?;
        let tip = tip.ok_or_else(|| StoreError::NotFound(format!("There is no branch `{branch:.200}`.")))?;
        if self.store.lasting_branches(&self.id)?(branch) {
            return Err(StoreError::Conflict(format!(
                "`{branch}` is the default branch or is protected, so it cannot be deleted."
            )));
        }
        if seen.is_some_and(|seen| seen != tip) {
            return Err(StoreError::Conflict(format!(
                "`{branch}` has moved since you saw it, and was not deleted."
            )));
        }
        let update = RefUpdate { name: RefKind::Branch.full_name(branch), old: tip, new: tip.kind().null() };
        let change = writer.change_of(Occasion::Push, update, Vec::new())?;
        let entry = self.repository().change_refs(change, Vec::new())?.ok_or(StoreError::RefRace)?;
        drop(lock);
        writer.record(entry);
        Ok(())
    }
}
