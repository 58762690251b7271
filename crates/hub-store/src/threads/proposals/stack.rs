//! Stacks: proposals that are for the branch of another proposal, and that follow when that one is merged.

use std::collections::HashSet;

use hub_git::MergeSides;
use hub_git::model::{BString, ObjectId};
use hub_policy::class::Access;

use super::merge::MAX_REWRITTEN_COMMITS;
use super::{Proposal, Source, branch_tip, open_proposals};
use crate::Store;
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::ids::RepoId;
use crate::error::{Result, StoreError};
use crate::repo::actors::is_writer;
use crate::repo::protection::Protection;
use crate::threads::{Number, Thread, ThreadChanges, ThreadKind};

const MAX_SHOWN: usize = 50;

/// What a proposal was built on, and what has taken the place of that.
#[derive(Clone, Copy)]
struct Replacement {
    old: ObjectId,
    new: ObjectId,
}

impl<A: Access> RepoHandle<A> {
    /// The open proposals below this one, itself, and those above it, lowest first. Empty if it stands alone.
    pub fn stack(&self, thread: &Thread) -> Result<Vec<Thread>> {
        let Ok(own) = thread.as_open_proposal() else { return Ok(Vec::new()) };
        let open = self.store.db().load(|conn| open_proposals(conn, &self.id))?;
        let is_lasting = self.store.lasting_branches(&self.id)?;
        let carries = |lower: &Proposal, upper: &Proposal| matches!(&lower.source, Source::Branch(branch) if *branch == upper.to_branch && !is_lasting(branch));
        let mut order = vec![thread.number];
        let mut lowest = own;
        while order.len() < MAX_SHOWN
            && let Some((number, lower, _)) =
                open.iter().find(|(number, each, _)| carries(each, lowest) && !order.contains(number))
        {
            order.insert(0, *number);
            lowest = lower;
        }
        let mut carriers = vec![own];
        while let Some(lower) = carriers.pop() {
            for (number, upper, _) in open.iter().filter(|(_, each, _)| carries(lower, each)) {
                if order.len() < MAX_SHOWN && !order.contains(number) {
                    order.push(*number);
                    carriers.push(upper);
                }
            }
        }
        if order.len() == 1 {
            return Ok(Vec::new());
        }
        let mut threads = self.store.db().load(|conn| Thread::load_all(conn, &self.id, &order))?;
        threads.sort_by_key(|thread| order.iter().position(|number| *number == thread.number));
        Ok(threads)
    }
}

impl Store {
    /// Tells the default and the protected branches, which go on after a merge, and so carry no stack.
    pub(crate) fn lasting_branches(&self, repo: &RepoId) -> Result<impl Fn(&[u8]) -> bool + use<>> {
        let default = self.repository(repo).default_branch()?;
        let protections = self.db().load(|conn| Protection::load(conn, repo))?;
        Ok(move |branch: &[u8]| branch == default || Protection::rule(&protections, branch).is_some())
    }
}

impl RepoWriter {
    /// Aims the proposals that were for a merged one's branch at where it went. If it went there as other commits,
    /// they are rebased onto those, and so is whatever stands on them.
    pub(super) fn follow_merged(&self, number: Number) -> Result<()> {
        let merged = self.thread(ThreadKind::Proposal, number)?;
        let Proposal { source: Source::Branch(branch), to_branch, head, merged_as: Some(tip), .. } =
            merged.as_proposal()?
        else {
            return Ok(());
        };
        let git = self.repository().reader()?;
        let is_lasting = self.store.lasting_branches(&self.repo)?;
        if is_lasting(branch) || branch_tip(&git, branch)?.is_some_and(|now| now != *head) {
            return Ok(());
        }
        let above = self.proposals_for(branch)?;
        let is_rewritten = !above.is_empty() && git.merge_base(*head, *tip)? != Some(*head);
        let mut waiting = Vec::new();
        for number in above {
            if self.retarget(number, to_branch)? && is_rewritten {
                waiting.push((number, Replacement { old: *head, new: *tip }));
            }
        }
        // Proposals can be for each other's branches in a circle.
        let mut rebased = HashSet::new();
        while let Some((number, below)) = waiting.pop() {
            if rebased.insert(number)
                && let Some((Source::Branch(branch), moved)) = self.restack(number, below)?
            {
                waiting.extend(self.proposals_for(&branch)?.into_iter().map(|number| (number, moved)));
            }
        }
        Ok(())
    }

    fn proposals_for(&self, branch: &BString) -> Result<Vec<Number>> {
        let open = self.load(|conn| open_proposals(conn, &self.repo))?;
        Ok(open
            .into_iter()
            .filter(|(_, each, _)| each.to_branch == *branch)
            .map(|(number, ..)| number)
            .collect())
    }

    /// Returns false where its author could not have made that change either, and it stays as it is.
    fn retarget(&self, number: Number, branch: &BString) -> Result<bool> {
        let lock = self.lock()?;
        let thread = self.thread(ThreadKind::Proposal, number)?;
        let changes = ThreadChanges { to_branch: Some(branch.clone()), ..ThreadChanges::default() };
        match self.plan_proposal_update(&thread, None, &changes) {
            Ok(Some(update)) => {
                self.transaction(&lock, |conn| self.update_proposal(conn, number, &update))?;
                self.sync_head_ref(number, update.head()).map(|()| true)
            }
            Ok(None) | Err(StoreError::Conflict(_) | StoreError::Invalid(_)) => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Anyone can propose any branch, and that must not be enough to have it rewritten.
    fn may_rewrite(&self, thread: &Thread) -> Result<bool> {
        let Source::Branch(branch) = &thread.as_proposal()?.source else { return Ok(true) };
        Ok(!self.store.lasting_branches(&self.repo)?(branch)
            && self.load(|conn| is_writer(conn, &self.repo, &thread.author))?)
    }

    /// `None` if it is left to its author, as when there are conflicts or someone is pushing to it.
    fn restack(&self, number: Number, below: Replacement) -> Result<Option<(Source, Replacement)>> {
        let git = self.repository().reader()?;
        let thread = self.thread(ThreadKind::Proposal, number)?;
        if !self.may_rewrite(&thread)? {
            return Ok(None);
        }
        let head = thread.as_proposal()?.head;
        let apart = git.divergence(below.old, head)?;
        let Some(base) = apart.merge_base.filter(|_| apart.ahead.len() <= MAX_REWRITTEN_COMMITS) else {
            return Ok(None);
        };
        // It holds nothing that was replaced.
        if git.merge_base(base, below.new)? == Some(base) {
            return Ok(None);
        }
        let sides = MergeSides { tip: below.new, head, base };
        let Some(new) = self.repository().rebase_onto(sides, &self.committer(&apart.ahead)?)? else {
            return Ok(None);
        };

        let lock = self.lock()?;
        let thread = self.thread(ThreadKind::Proposal, number)?;
        let proposal = match thread.as_open_proposal() {
            Ok(proposal) if proposal.head == head && new != below.new => proposal,
            _ => return Ok(None),
        };
        let pushed = self.plan_own_push(number, proposal, new).and_then(|mut moved| {
            moved.mark_as_restack();
            self.push_to_proposal(&lock, &thread, &moved, Vec::new(), |_| Ok(()))
        });
        drop(lock);
        match pushed {
            Ok(entry) => self.record(entry),
            Err(StoreError::Conflict(_) | StoreError::RefRace) => return Ok(None),
            Err(error) => return Err(error),
        }
        Ok(Some((proposal.source.clone(), Replacement { old: head, new })))
    }
}
