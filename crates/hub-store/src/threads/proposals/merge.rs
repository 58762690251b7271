//! Merging a proposal.
//!
//! The commits are made with no lock held, as that can take long. Then, under the repo's lock, everything is
//! checked once more, the branch moves from the tip that was merged into, and the rows follow.

use std::collections::BTreeSet;

use hub_git::model::{BString, Conflicts, MergeMethod, ObjectId, RefKind};
use hub_git::{JournalEntry, MergePlan, MergeSides, RefEdit, RefUpdate, Unmerged};
use hub_policy::class::{Access, Write};

use super::squash::Squash;
use super::{Mergeability, ProposalRange, Source, Viewed, branch_tip};
use crate::authz::RepoHandle;
use crate::authz::writer::{RepoWriter, WriteLock};
use crate::checks::Reporter;
use crate::code::signing::unverified;
use crate::error::{Result, StoreError};
use crate::git::record::Occasion;
use crate::names::Prose;
use crate::repo::protection::Protection;
use crate::threads::{Number, Thread, ThreadKind};

/// Each attempt that fails means that another push or merge got in.
const MAX_ATTEMPTS: usize = 20;
const MAX_NAMED_CONFLICTS: usize = 50;
/// For a squash or a rebase, which read each commit.
pub(super) const MAX_REWRITTEN_COMMITS: usize = 1000;

pub struct NewMerge {
    pub method: MergeMethod,
    pub viewed: Viewed,
    /// In the place of the usual one. A rebase takes none.
    pub message: Option<Prose>,
    /// Afterwards, unless it is protected, has moved on or is still in use.
    pub deletes_branch: bool,
}

impl NewMerge {
    pub(super) fn check(&self) -> Result<()> {
        if self.message.is_some() && self.method == MergeMethod::Rebase {
            return Err(StoreError::Invalid(
                "A rebase keeps each commit's message, and takes no other.".into(),
            ));
        }
        Ok(())
    }
}

impl<A: Access> RepoHandle<A> {
    /// Why checks or the queue keep it from being merged at once.
    pub fn reason_to_queue(&self, thread: &Thread) -> Result<Option<String>> {
        let branch = &thread.as_proposal()?.to_branch;
        let protections = self.protected_branches()?;
        let Some(rule) = Protection::rule(&protections, branch) else { return Ok(None) };
        let required = Protection::required_checks(&protections, branch);
        let requires_a_job = required.iter().any(|check| matches!(check.reporter, Reporter::Jobs));
        Ok(if let Some(check) = self.proposal_checks(thread)?.unmet_requirement() {
            Some(format!("The branch requires checks. {}", check.complaint()))
        } else if rule.requires_queue {
            Some("The branch takes proposals only through its queue: choose to merge when ready.".into())
        } else if requires_a_job && self.has_old_ci_file(&self.range(thread)?)? {
            Some(
                "The branch has changed the CI file since this left it. Update it, or merge when ready."
                    .into(),
            )
        } else if !required.is_empty() && self.failed_in_queue(thread)? {
            Some("A check failed when the queue tested this head. Push a fix, or queue it again.".into())
        } else {
            None
        })
    }
}

impl RepoHandle<Write> {
    /// Merges what was viewed, or else the present head. If a push to the branch gets in first, the merge is made
    /// again on top of it.
    pub fn merge(&self, number: Number, mut merge: NewMerge) -> Result<()> {
        merge.check()?;
        let writer = self.writer()?;
        // This very merge may have been cut off after its branch moved.
        self.store.recover_journal_of(&self.id)?;
        for _ in 0..MAX_ATTEMPTS {
            writer.catch_up(number)?;
            let (thread, range) = self.check_mergeable(&writer, number, &merge.viewed)?;
            merge.viewed.head = Some(range.head);
            match self.attempt_merge(&writer, &thread, &range, &merge) {
                Err(StoreError::RefRace) => {}
                Ok(()) if merge.deletes_branch => return self.delete_spent_branch(number),
                outcome => return outcome,
            }
        }
        Err(StoreError::RefRace)
    }

    /// What a merge or a squash says unless it is given a message.
    pub fn merge_message(&self, number: Number, method: MergeMethod) -> Result<String> {
        let thread = self.writer()?.thread(ThreadKind::Proposal, number)?;
        Ok(self.author_and_message(&thread, &self.range(&thread)?, method, None)?.1)
    }

    fn attempt_merge(
        &self,
        writer: &RepoWriter,
        thread: &Thread,
        range: &ProposalRange,
        merge: &NewMerge,
    ) -> Result<()> {
        let (sides, new) = self.make_commits(thread, range, merge)?;
        let closes = self.closes(thread, range)?;

        let lock = writer.lock()?;
        let (now, range_now) = self.check_mergeable(writer, thread.number, &merge.viewed)?;
        if range_now.tip != Some(sides.tip)
            || now.as_proposal()?.to_branch != thread.as_proposal()?.to_branch
            || self.closes(&now, &range_now)? != closes
        {
            return Err(StoreError::RefRace);
        }
        let entry = self.land(&lock, (&now, &range_now), merge.method, (sides, new), &closes)?;
        drop(lock);
        writer.record(entry);
        Ok(())
    }

    /// Returns the last of them. No ref moves.
    pub(super) fn make_commits(
        &self,
        thread: &Thread,
        range: &ProposalRange,
        merge: &NewMerge,
    ) -> Result<(MergeSides, ObjectId)> {
        let branch = &thread.as_proposal()?.to_branch;
        let sides = self.mergeable_sides(range, branch)?;
        let plan = self.plan(thread, range, merge, sides)?;
        Ok((sides, self.repository().merge(&plan)?.map_err(|why| refusal(merge.method, &why, branch))?))
    }

    /// Moves the branch to what `make_commits` gave. The entry is to be recorded once the lock is released.
    pub(super) fn land(
        &self,
        lock: &WriteLock,
        (thread, range): (&Thread, &ProposalRange),
        method: MergeMethod,
        (MergeSides { tip, head, base }, new): (MergeSides, ObjectId),
        closes: &[Number],
    ) -> Result<JournalEntry> {
        let git = self.git()?;
        let writer = self.writer()?;
        let proposal = thread.as_proposal()?;
        writer.require_signatures(&proposal.to_branch, tip, new)?;
        let change = writer.change_of(
            Occasion::Merge {
                number: thread.number,
                head: head.to_string(),
                base: base.to_string(),
                closes: closes.to_vec(),
            },
            RefUpdate { name: RefKind::Branch.full_name(&proposal.to_branch), old: tip, new },
            git.commits_gained(Some(tip), new)?.into_iter().rev().collect(),
        )?;
        let mut conditions = Vec::new();
        if let Source::Branch(source) = &proposal.source
            && branch_tip(git, source)?.is_some()
        {
            conditions.push(RefEdit::Verify { name: RefKind::Branch.full_name(source), id: head });
        }
        if method != MergeMethod::Merge {
            // The new commits will not say who pushed the originals.
            let pushers = self.pushers(thread, &range.apart.ahead)?;
            writer.transaction(lock, |conn| {
                pushers
                    .iter()
                    .try_for_each(|pusher| writer.add_pusher(conn, thread.number, pusher.id.as_str()))
            })?;
        }
        let entry = self.repository().change_refs(change, conditions)?.ok_or(StoreError::RefRace)?;
        writer.mark_merged(lock, thread, base, new, closes)?;
        Ok(entry)
    }

    /// The proposal, if it has all that its branch asks of a merge outside the queue.
    fn check_mergeable(
        &self,
        writer: &RepoWriter,
        number: Number,
        viewed: &Viewed,
    ) -> Result<(Thread, ProposalRange)> {
        let (thread, range) = self.check_approved(writer, number, viewed)?;
        match self.reason_to_queue(&thread)? {
            Some(reason) => Err(StoreError::Conflict(reason)),
            None => Ok((thread, range)),
        }
    }

    /// The proposal, if it is as it was viewed and has the reviews that its branch asks for.
    pub(super) fn check_approved(
        &self,
        writer: &RepoWriter,
        number: Number,
        viewed: &Viewed,
    ) -> Result<(Thread, ProposalRange)> {
        let (thread, range) = self.check_as_viewed(writer, number, viewed)?;
        match self.reviews(&thread, &range)?.objection() {
            Some(objection) => Err(StoreError::Conflict(objection)),
            None => Ok((thread, range)),
        }
    }

    /// The proposal, if it is open, is as it was viewed, and lacks nothing that only its author could mend.
    pub(super) fn check_as_viewed(
        &self,
        writer: &RepoWriter,
        number: Number,
        viewed: &Viewed,
    ) -> Result<(Thread, ProposalRange)> {
        let thread = writer.thread(ThreadKind::Proposal, number)?;
        thread.as_open_proposal()?;
        let range = self.range(&thread)?;
        self.require_viewed(&thread, &range, viewed)?;
        if thread.as_proposal()?.is_draft {
            return Err(StoreError::Conflict("This proposal is a draft: mark it as ready first.".into()));
        }
        match self.unverified_commit(&thread, &range)? {
            Some(why) => Err(unverified(&why)),
            None => Ok((thread, range)),
        }
    }

    /// Refuses with the reason that the proposal's page gives.
    pub(super) fn mergeable_sides(&self, range: &ProposalRange, branch: &BString) -> Result<MergeSides> {
        let why = match (self.mergeability(range)?, range.tip) {
            (Mergeability::NoBranch, _) | (_, None) => format!("`{branch}` no longer exists"),
            (Mergeability::NoCommonHistory, _) => format!("`{branch}` has no history in common with it"),
            (Mergeability::NothingNew, _) => format!("`{branch}` has all of its commits already"),
            (Mergeability::TooLarge, _) => {
                "it changes more files than its diff can list, so split it up".into()
            }
            (Mergeability::Conflicts(paths), _) => return Err(conflicts("Merging", &paths)),
            (Mergeability::DiffersFromDiff, _) => return Err(differs_from_diff(branch)),
            (Mergeability::Clean | Mergeability::ChangesNothing, Some(tip)) => {
                return Ok(MergeSides { tip, head: range.head, base: range.base() });
            }
        };
        Err(StoreError::Conflict(format!("This cannot be merged: {why}.")))
    }

    fn plan(
        &self,
        thread: &Thread,
        range: &ProposalRange,
        merge: &NewMerge,
        sides: MergeSides,
    ) -> Result<MergePlan> {
        let (author, message) =
            self.author_and_message(thread, range, merge.method, merge.message.as_ref())?;
        let writer = self.writer()?;
        let replaced = if merge.method == MergeMethod::Merge { &[] } else { range.apart.ahead.as_slice() };
        Ok(MergePlan {
            method: merge.method,
            sides,
            committer: writer.committer(replaced)?,
            author: author.unwrap_or(writer.signature()?.0),
            message,
        })
    }

    pub(super) fn author_and_message(
        &self,
        thread: &Thread,
        range: &ProposalRange,
        method: MergeMethod,
        given: Option<&Prose>,
    ) -> Result<(Option<String>, String)> {
        if method != MergeMethod::Merge && range.apart.ahead.len() > MAX_REWRITTEN_COMMITS {
            return Err(StoreError::Conflict(format!(
                "A squash or rebase takes at most {MAX_REWRITTEN_COMMITS} commits: make a merge commit instead."
            )));
        }
        if method == MergeMethod::Squash {
            return Ok(self.squash(thread, range)?.finish(given.map(Prose::as_str)));
        }
        let source = thread.as_proposal()?.source.name();
        let usual = format!("Merge proposal #{} from {source}\n\n{}", thread.number, thread.title);
        Ok((None, given.map_or(usual, ToString::to_string)))
    }

    fn squash<'a>(&self, thread: &'a Thread, range: &ProposalRange) -> Result<Squash<'a>> {
        let mut squash = Squash::new(&thread.title, thread.number);
        let pushers = self.pushers(thread, &range.apart.ahead)?;
        let agents = pushers.iter().filter(|pusher| pusher.operator.is_some());
        // These go first, so that no number of the commits' own trailers can crowd them out.
        for agent in BTreeSet::from_iter(agents.map(|agent| agent.handle.as_str())) {
            squash.add_agent(agent);
        }
        for id in range.apart.ahead.iter().rev() {
            let commit = self.git()?.commit(*id)?;
            if commit.parents.len() < 2 {
                squash.add(&commit);
            }
        }
        Ok(squash)
    }
}

pub(super) fn refusal(method: MergeMethod, why: &Unmerged, branch: &BString) -> StoreError {
    match why {
        Unmerged::Conflicts(Conflicts(paths)) if method == MergeMethod::Rebase => conflicts("Rebasing", paths),
        Unmerged::Conflicts(Conflicts(paths)) => conflicts("Merging", paths),
        Unmerged::DiffersFromDiff => differs_from_diff(branch),
        Unmerged::RebaseDiffers => StoreError::Conflict(
            "Rebasing would give other files than the diff shows, as it does when a merge commit has changes of \
             its own: merge or squash instead."
                .into(),
        ),
        Unmerged::EmptySquash => StoreError::Conflict(format!(
            "Squashing would make an empty commit, as this changes no file in `{branch}`: close the proposal, or \
             make a merge commit."
        )),
    }
}

fn differs_from_diff(branch: &BString) -> StoreError {
    StoreError::Conflict(format!(
        "Merging would not land what the diff shows, as the proposal and `{branch}` have several merge bases. \
         Merge `{branch}` into it in a clone, and push."
    ))
}

fn conflicts(action: &str, paths: &[BString]) -> StoreError {
    let mut names: Vec<String> =
        paths.iter().take(MAX_NAMED_CONFLICTS).map(|path| format!("`{:.300}`", path.to_string())).collect();
    names.extend((paths.len() > names.len()).then(|| format!("and {} more", paths.len() - names.len())));
    let conflicted = if names.is_empty() { "a renamed folder".into() } else { names.join(", ") };
    StoreError::Conflict(format!(
        "{action} gives conflicts in {conflicted}. Resolve them in a clone, and push."
    ))
}
