//! Commits that the hub itself adds to a proposal: applied suggestions, and an update from its branch.

use hub_git::model::{BString, FileEdit, MergeMethod, ObjectId, RefKind};
use hub_git::{Guard, JournalEntry, MergePlan, MergeSides, RefUpdate};
use hub_policy::PageKind;
use hub_policy::class::{Access, TakePart};
use serde::Deserialize;
use utoipa::ToSchema;

use super::head::{HeadMove, Push};
use super::merge::{MAX_REWRITTEN_COMMITS, refusal};
use super::{Proposal, Source, Viewed, branch_tip, required_tip};
use crate::authz::RepoHandle;
use crate::authz::writer::{RepoWriter, WriteLock};
use crate::db::Conn;
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::git::record::Occasion;
use crate::names::Prose;
use crate::repo::protection::Protection;
use crate::threads::{Number, Thread, ThreadKind};

pub struct NewCommit {
    /// The proposal's head, from whose files the edits were made.
    pub parent: ObjectId,
    pub edits: Vec<FileEdit>,
    pub message: Prose,
    /// The comments whose suggestions these are.
    pub resolves: Vec<Number>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum UpdateMethod {
    #[default]
    Merge,
    Rebase,
}

#[derive(Clone, Copy)]
enum Cause<'a> {
    Edit { resolves: &'a [Number] },
    Update,
}

impl<A: Access> RepoHandle<A> {
    /// Whether the viewer may add commits to it: a writer may, and so may the author of one that has no branch.
    pub fn may_update(&self, thread: &Thread) -> Result<bool> {
        let Ok(proposal) = thread.as_open_proposal() else { return Ok(false) };
        Ok(match &proposal.source {
            Source::Topic(_) => {
                self.may(PageKind::Push)
                    || (self.is_viewer(&thread.author) && self.may(PageKind::PushProposal))
            }
            Source::Branch(branch) => {
                self.may(PageKind::Push)
                    && branch_tip(self.git()?, branch)?.is_some()
                    && Protection::guard(&self.protected_branches()?, branch) != Guard::ProposalsOnly
            }
        })
    }
}

impl RepoHandle<TakePart> {
    pub fn commit_to_proposal(&self, number: Number, new: &NewCommit) -> Result<()> {
        let viewed = Viewed { head: Some(new.parent), version: None };
        self.updatable(number, &viewed)?;
        // It resolves comments, which a lock forbids.
        self.writer()?.unlocked_thread(ThreadKind::Proposal, number)?;
        let commit = self.commit_edits(new.parent, &new.edits, &new.message)?;
        self.advance(number, &viewed, commit, Cause::Edit { resolves: &new.resolves })
    }

    /// Brings in the commits that its branch has gained.
    pub fn update_from_branch(&self, number: Number, method: UpdateMethod, viewed: &Viewed) -> Result<()> {
        let thread = self.updatable(number, viewed)?;
        let Proposal { to_branch, source, head, .. } = thread.as_proposal()?;
        let tip = required_tip(self.git()?, to_branch)?;
        let apart = self.divergence(tip, *head)?;
        let Some(base) = apart.merge_base.filter(|_| apart.behind > 0 && !apart.ahead.is_empty()) else {
            return Err(StoreError::Conflict(format!("There is nothing in `{to_branch}` to bring in.")));
        };
        let (method, sides) = match method {
            UpdateMethod::Merge => (MergeMethod::Merge, MergeSides { tip: *head, head: tip, base }),
            UpdateMethod::Rebase if apart.ahead.len() > MAX_REWRITTEN_COMMITS => {
                return Err(StoreError::Conflict(format!(
                    "A rebase takes at most {MAX_REWRITTEN_COMMITS} commits: merge instead."
                )));
            }
            UpdateMethod::Rebase => (MergeMethod::Rebase, MergeSides { tip, head: *head, base }),
        };
        let writer = self.writer()?;
        let replaced = if method == MergeMethod::Merge { &[] } else { apart.ahead.as_slice() };
        let plan = MergePlan {
            method,
            sides,
            committer: writer.committer(replaced)?,
            author: writer.signature()?.0,
            message: format!("Merge {to_branch} into {}", source.name()),
        };
        let commit = self.repository().merge(&plan)?.map_err(|why| refusal(method, &why, to_branch))?;
        self.advance(number, &Viewed { head: Some(*head), version: None }, commit, Cause::Update)
    }

    fn updatable(&self, number: Number, viewed: &Viewed) -> Result<Thread> {
        let thread = self.writer()?.thread(ThreadKind::Proposal, number)?;
        thread.as_open_proposal()?;
        if !self.may_update(&thread)? {
            return Err(StoreError::Forbidden(
                "You cannot add commits to this proposal: that takes the right to push to where it is from."
                    .into(),
            ));
        }
        self.require_viewed(&thread, &self.range(&thread)?, viewed)?;
        Ok(thread)
    }

    fn advance(&self, number: Number, viewed: &Viewed, commit: ObjectId, cause: Cause<'_>) -> Result<()> {
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let thread = self.updatable(number, viewed)?;
        let proposal = thread.as_proposal()?;
        writer.load(|conn| writer.require_room_for_entry(conn, number, ""))?;
        let new_commits =
            self.git()?.commits_gained(Some(proposal.head), commit)?.into_iter().rev().collect();
        let mut moved = writer.plan_own_push(number, proposal, commit)?;
        moved.background.is_update = matches!(cause, Cause::Update);
        let resolves = if let Cause::Edit { resolves } = cause { resolves } else { &[] };
        let entry = writer.push_to_proposal(&lock, &thread, &moved, new_commits, |conn| {
            resolves.iter().try_for_each(|position| writer.set_resolved(conn, number, *position, true))
        })?;
        drop(lock);
        writer.record(entry);
        writer.request_code_owners(number);
        Ok(())
    }
}

impl RepoWriter {
    pub(super) fn plan_own_push(
        &self,
        number: Number,
        proposal: &Proposal,
        commit: ObjectId,
    ) -> Result<HeadMove> {
        if let Source::Branch(branch) = &proposal.source {
            let guard =
                Protection::guard(&self.store.db().load(|conn| Protection::load(conn, &self.repo))?, branch);
            let is_forward =
                self.repository().reader()?.merge_base(proposal.head, commit)? == Some(proposal.head);
            if guard == Guard::ProposalsOnly || (guard == Guard::ForwardOnly && !is_forward) {
                return Err(StoreError::Conflict(format!("`{branch}` is protected against this change.")));
            }
            self.require_signatures(branch, proposal.head, commit)?;
        }
        self.plan_move(number, proposal, vec![Push { pusher: self.actor.clone(), commit, pushed_at: now() }])
    }

    /// Moves the proposal's branch, if it has one, and then its rows, together with whatever `also` changes. The entry
    /// is to be recorded once the lock is released.
    pub(super) fn push_to_proposal(
        &self,
        lock: &WriteLock,
        thread: &Thread,
        moved: &HeadMove,
        new_commits: Vec<ObjectId>,
        also: impl FnOnce(&mut Conn) -> Result<()>,
    ) -> Result<JournalEntry> {
        let proposal = thread.as_proposal()?;
        self.sync_head_ref(thread.number, proposal.head)?;
        let (occasion, name) = match &proposal.source {
            Source::Branch(branch) => (Occasion::Push, RefKind::Branch.full_name(branch)),
            Source::Topic(_) => (Occasion::RefsForPush, BString::from(Proposal::head_ref(thread.number))),
        };
        let change =
            self.change_of(occasion, RefUpdate { name, old: proposal.head, new: moved.head }, new_commits)?;
        let entry = self.repository().change_refs(change, Vec::new())?.ok_or(StoreError::RefRace)?;
        self.transaction(lock, |conn| {
            also(conn)?;
            self.move_head(conn, thread.number, moved)?;
            self.save_refs(conn, &entry.change, now())
        })?;
        self.sync_head_ref(thread.number, moved.head)?;
        Ok(entry)
    }
}
