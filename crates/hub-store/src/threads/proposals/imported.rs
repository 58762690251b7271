//! The commits of a proposal from another forge. The client has pushed them already, under refs of its own.

use diesel::prelude::*;
use hub_git::RefEdit;
use hub_git::model::{BString, CommitPair, ObjectId, PROPOSAL_REFS, RefKind};

use super::record::Background;
use super::{Proposal, PushKind, Source, branch_tip};
use crate::db::Conn;
use crate::db::schema::{proposals, pushes, ref_updates, revisions};
use crate::db::values::{now, object_id};
use crate::error::{Result, StoreError};
use crate::import::Importer;
use crate::threads::imported::{ImportedThread, Merge};
use crate::threads::{EventKind, NewEvent, Number, Thread, ThreadState};

pub struct ImportedBranches {
    pub to_branch: BString,
    pub source: Source,
    pub head: ObjectId,
    /// A commit of `to_branch` from before any merge.
    pub base: Option<ObjectId>,
    pub merged_as: Option<ObjectId>,
    pub is_draft: bool,
}

/// What git says of them, asked before the transaction.
pub(crate) struct BranchesPlan {
    pub(crate) head: ObjectId,
    pub(crate) base: ObjectId,
    merged_as: Option<ObjectId>,
    is_forward: bool,
}

impl Importer<'_> {
    pub(crate) fn plan_branches(&self, thread: &ImportedThread) -> Result<Option<BranchesPlan>> {
        let Some(branches) = &thread.branches else { return Ok(None) };
        let number = thread.number;
        if !RefKind::Branch.allows(&branches.to_branch) || !RefKind::Branch.allows(branches.source.name()) {
            return Err(StoreError::Invalid(format!("#{number} names a branch that git would not allow.")));
        }
        let git = self.writer.repository().reader()?;
        let present = |id: Option<ObjectId>| id.and_then(|id| git.commit(id).ok());
        let head = branches.head;
        if present(Some(head)).is_none() {
            return Err(StoreError::Invalid(format!(
                "The head of #{number}, `{head}`, has not been pushed."
            )));
        }
        let merge = present(branches.merged_as);
        let before_merge = merge.as_ref().and_then(|merge| merge.parents.first().copied());
        let mut base = head;
        for tip in [
            present(branches.base).map(|commit| commit.id),
            before_merge,
            branch_tip(&git, &branches.to_branch)?,
        ] {
            if let Some(tip) = tip.filter(|_| base == head) {
                base = git.merge_base(tip, head)?.unwrap_or(head);
            }
        }
        let earlier =
            self.writer.load(|conn| Proposal::load_all(conn, &self.writer.repo, &[number]))?.remove(&number);
        if thread.state == ThreadState::Merged && earlier.as_ref().is_none_or(|it| it.merged_as.is_none()) {
            self.require_landed(
                number,
                &branches.to_branch,
                merge.as_ref().map(|merge| merge.id),
                earlier.is_some(),
            )?;
        }
        let is_forward =
            earlier.map_or(Ok(true), |it| git.merge_base(it.head, head).map(|base| base == Some(it.head)))?;
        Ok(Some(BranchesPlan { head, base, merged_as: merge.map(|merge| merge.id), is_forward }))
    }

    /// Once work has begun here, a merge at the source may not have reached the branch, and must not seem to have.
    fn require_landed(
        &self,
        number: Number,
        branch: &BString,
        merge: Option<ObjectId>,
        was_open_here: bool,
    ) -> Result<()> {
        let git = self.writer.repository().reader()?;
        let Some(tip) = branch_tip(&git, branch)? else { return Ok(()) };
        let name = RefKind::Branch.full_name(branch);
        let own_pushes = ref_updates::table
            .inner_join(pushes::table)
            .filter(pushes::repo_id.eq(self.writer.repo.as_str()).and(pushes::is_import.eq(false)))
            .filter(ref_updates::name.eq(name.as_slice()));
        let is_own = self.writer.store.db().read(|conn| own_pushes.count().get_result::<i64>(conn))? > 0;
        match merge {
            _ if !is_own && !was_open_here => Ok(()),
            Some(merge) if git.merge_base(tip, merge)? == Some(merge) => Ok(()),
            _ => Err(StoreError::Conflict(format!(
                "#{number} is merged at the source, and `{branch}` here lacks that merge."
            ))),
        }
    }

    pub(crate) fn insert_branches(
        &self,
        conn: &mut Conn,
        number: Number,
        new: &ImportedBranches,
        plan: &BranchesPlan,
    ) -> Result<()> {
        let row = (
            proposals::repo_id.eq(self.writer.repo.as_str()),
            proposals::number.eq(number),
            proposals::to_branch.eq(new.to_branch.as_slice()),
            proposals::source.eq(new.source.name().as_slice()),
            proposals::is_topic.eq(matches!(new.source, Source::Topic(_))),
            proposals::head_id.eq(plan.head.to_string()),
            proposals::base_id.eq(plan.base.to_string()),
            proposals::is_draft.eq(new.is_draft),
        );
        diesel::insert_into(proposals::table).values(row).execute(conn)?;
        self.add_revision(conn, number, PushKind::Opened, plan).map(drop)
    }

    /// Each change has its entry, since that is what ends approvals that were given here, and a place in the queue.
    pub(in crate::threads) fn update_branches(
        &self,
        conn: &mut Conn,
        thread: &Thread,
        new: &ImportedBranches,
        plan: &BranchesPlan,
        merge: &Merge,
    ) -> Result<()> {
        if thread.state == ThreadState::Merged {
            return Ok(());
        }
        let number = thread.number;
        let row = proposals::table.find((self.writer.repo.as_str(), number));
        let to_branch = new.to_branch.to_string();
        let mut events = Vec::new();
        if merge.takes(|fields| &fields.to_branch) {
            diesel::update(row).set(proposals::to_branch.eq(new.to_branch.as_slice())).execute(conn)?;
            events.push(NewEvent::about(EventKind::Retargeted, &to_branch));
        }
        if merge.takes(|fields| &fields.head) {
            let ids =
                (proposals::head_id.eq(plan.head.to_string()), proposals::base_id.eq(plan.base.to_string()));
            diesel::update(row).set(ids).execute(conn)?;
            let kind = if plan.is_forward { PushKind::Push } else { PushKind::ForcePush };
            let revision = Some(self.add_revision(conn, number, kind, plan)?);
            events.push(NewEvent { revision, ..NewEvent::at(EventKind::Pushed, plan.head) });
        }
        if merge.takes(|fields| &fields.is_draft) {
            diesel::update(row).set(proposals::is_draft.eq(new.is_draft)).execute(conn)?;
            events.push(NewEvent::of(if new.is_draft {
                EventKind::MarkedDraft
            } else {
                EventKind::MarkedReady
            }));
        }
        for event in events {
            self.writer.insert_event(conn, number, &event)?;
            self.writer.leave_queue_after(conn, number, event.kind)?;
        }
        Ok(())
    }

    /// Returns the commit that it is shown to have been merged as.
    pub(crate) fn store_merge(
        &self,
        conn: &mut Conn,
        number: Number,
        plan: &BranchesPlan,
    ) -> Result<ObjectId> {
        let commit = plan.merged_as.unwrap_or(plan.head);
        let row = proposals::table.find((self.writer.repo.as_str(), number));
        diesel::update(row).set(proposals::merge_id.eq(commit.to_string())).execute(conn)?;
        Ok(commit)
    }

    /// Gives a ref to each proposal's head, and to each that a force-push has replaced.
    pub(crate) fn keep_heads(&self, threads: &[Thread]) -> Result<()> {
        let mut edits = Vec::new();
        for (number, proposal) in
            threads.iter().filter_map(|thread| Some((thread.number, thread.proposal.as_ref()?)))
        {
            edits.push(RefEdit::Set { name: Proposal::head_ref(number).into(), new: proposal.head });
            let own = revisions::table
                .filter(revisions::repo_id.eq(self.writer.repo.as_str()).and(revisions::number.eq(number)));
            let newest =
                own.order(revisions::revision.desc()).limit(2).select((revisions::kind, revisions::head_id));
            if let [(kind, _), (_, replaced)] =
                self.writer.store.db().read(|conn| newest.load::<(String, String)>(conn))?.as_slice()
                && kind == PushKind::ForcePush.as_str()
            {
                let name = format!("{PROPOSAL_REFS}{number}/replaced/{replaced}").into();
                edits.push(RefEdit::Set { name, new: object_id(replaced)? });
            }
        }
        if edits.is_empty() { Ok(()) } else { Ok(self.writer.repository().edit_refs(&edits)?) }
    }

    /// It is the importer's, since theirs is the only key that stands behind those commits.
    fn add_revision(
        &self,
        conn: &mut Conn,
        number: Number,
        kind: PushKind,
        plan: &BranchesPlan,
    ) -> Result<Number> {
        self.writer.add_pusher(conn, number, self.writer.actor.as_str())?;
        let commits = CommitPair { base: plan.base, head: plan.head };
        self.writer.add_revision(conn, number, kind, commits, now(), &Background::of_text("", ""))
    }
}
