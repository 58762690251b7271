//! What a proposal shows: its commits, the base of its diff, and what merging it would do.
//!
//! Pages, reviews and merges all take these from here, which is what keeps a merge to the diff that was shown.

use std::sync::Arc;

use hub_git::model::{BString, Conflicts, Divergence, ObjectId};
use hub_git::{MergeSides, Unmerged};
use hub_policy::class::Access;
use sha2::{Digest, Sha256};

use super::branch_tip;
use crate::authz::RepoHandle;
use crate::cache::CacheKey;
use crate::error::{Result, StoreError};
use crate::repo::protection::Protection;
use crate::threads::{DiffSide, Thread, ThreadState};

const MAX_CONFLICTS: usize = 1000;
const MAX_CONFLICT_BYTES: usize = 256 << 10;
const VERSION_DIGITS: usize = 32;

/// An open proposal is held against its branch as that is now, and any other against its stored base.
pub struct ProposalRange {
    /// The tip of the branch, if the proposal is open and the branch exists.
    pub(crate) tip: Option<ObjectId>,
    pub head: ObjectId,
    pub apart: Arc<Divergence>,
}

/// What git makes of an open proposal. Any approval that is needed comes on top.
#[derive(Clone)]
pub enum Mergeability {
    Clean,
    /// It merges, but the branch has all of its changes already.
    ChangesNothing,
    /// The first 1000 files.
    Conflicts(Vec<BString>),
    /// Git would land something other than the diff.
    DiffersFromDiff,
    /// Some of the changed files are on no page of the diff.
    TooLarge,
    NothingNew,
    NoCommonHistory,
    NoBranch,
}

/// What someone had in front of them when they acted. The action is refused if a part that is given has moved.
#[derive(Clone, Default)]
pub struct Viewed {
    pub head: Option<ObjectId>,
    /// From [`RepoHandle::version`].
    pub version: Option<String>,
}

impl ProposalRange {
    /// The commit that the diff is shown against.
    pub fn base(&self) -> ObjectId {
        self.apart.merge_base.unwrap_or(self.head)
    }

    pub fn commit_of(&self, side: DiffSide) -> ObjectId {
        if side == DiffSide::Old { self.base() } else { self.head }
    }
}

fn is_version(text: &str) -> bool {
    text.split_once('-').is_some_and(|(head, _)| ObjectId::from_hex(head.as_bytes()).is_ok())
}

impl<A: Access> RepoHandle<A> {
    pub fn range(&self, thread: &Thread) -> Result<ProposalRange> {
        let proposal = thread.as_proposal()?;
        let present_tip = branch_tip(self.git()?, &proposal.to_branch)?;
        let tip = if thread.state == ThreadState::Open { present_tip } else { None };
        let apart = self.divergence(tip.unwrap_or(proposal.base), proposal.head)?;
        Ok(ProposalRange { tip, head: proposal.head, apart })
    }

    pub fn mergeability(&self, range: &ProposalRange) -> Result<Mergeability> {
        let Some(tip) = range.tip else { return Ok(Mergeability::NoBranch) };
        let Some(base) = range.apart.merge_base else { return Ok(Mergeability::NoCommonHistory) };
        if range.apart.ahead.is_empty() {
            return Ok(Mergeability::NothingNew);
        }
        if self.changes(Some(base), range.head)?.is_cut {
            return Ok(Mergeability::TooLarge);
        }
        self.try_merge(MergeSides { tip, head: range.head, base })
    }

    /// Which of its commits keeps it from a branch that requires signatures, and why.
    pub fn unverified_commit(&self, thread: &Thread, range: &ProposalRange) -> Result<Option<String>> {
        if !Protection::requires_signatures(&self.protected_branches()?, &thread.as_proposal()?.to_branch) {
            return Ok(None);
        }
        self.signature_objection(&range.apart.ahead)
    }

    /// Names all that a review or a merge agrees to: the head, then a digest of the diff's base, the branch, and the
    /// issues that the text would close.
    pub fn version(&self, thread: &Thread, range: &ProposalRange) -> Result<String> {
        let closes = &self.store.closed_by_text(&self.id, thread)?.0;
        let digest = Sha256::new()
            .chain_update(format!("{} {closes:?} ", range.base()))
            .chain_update(&thread.as_proposal()?.to_branch);
        Ok(format!("{}-{:.VERSION_DIGITS$}", range.head, hex::encode(digest.finalize())))
    }

    pub fn require_viewed(&self, thread: &Thread, range: &ProposalRange, viewed: &Viewed) -> Result<()> {
        if viewed.version.as_deref().is_some_and(|version| !is_version(version)) {
            return Err(StoreError::Invalid(
                "That is not a `version` of a proposal: copy the one that it shows.".into(),
            ));
        }
        let head = range.head.to_string();
        let moved = if viewed.head.is_some_and(|viewed| viewed != range.head)
            || viewed.version.as_ref().is_some_and(|version| !version.starts_with(&head))
        {
            format!("The proposal has moved to `{head:.8}`")
        } else if viewed.version.is_some() && viewed.version != Some(self.version(thread, range)?) {
            "The proposal has moved to another branch or base, or closes other issues,".to_owned()
        } else {
            return Ok(());
        };
        Err(StoreError::Moved(format!("{moved} since you viewed it. Look at its changes again.")))
    }

    /// Whether merging would still land the diff that was shown against `base`. That is not so if the branch has
    /// since gained a commit of the proposal's that a later one undoes, as the old diff showed neither.
    pub(super) fn lands_diff_against(&self, range: &ProposalRange, base: ObjectId) -> Result<bool> {
        let Some(tip) = range.tip else { return Ok(true) };
        if base == range.base() {
            return Ok(true);
        }
        if !matches!(self.mergeability(range)?, Mergeability::Clean) {
            return Ok(true);
        }
        Ok(matches!(self.try_merge(MergeSides { tip, head: range.head, base })?, Mergeability::Clean))
    }

    fn try_merge(&self, sides: MergeSides) -> Result<Mergeability> {
        let MergeSides { tip, head, base } = sides;
        let key = CacheKey { object: head, detail: [tip.as_slice(), base.as_slice()].concat() };
        let found = self.cached(key, || {
            let git = self.git()?;
            // A branch that has not moved takes the head's files as they are.
            let merged = if tip == base { Ok(git.commit(head)?.tree) } else { git.try_merge(sides)? };
            let mut size = 0;
            let found = match merged {
                Ok(tree) if tree == git.commit(tip)?.tree => Mergeability::ChangesNothing,
                Ok(_) => Mergeability::Clean,
                Err(Unmerged::Conflicts(Conflicts(paths))) => {
                    let shown = paths.into_iter().take(MAX_CONFLICTS).take_while(|path| {
                        size += size_of::<BString>() + path.len();
                        size <= MAX_CONFLICT_BYTES
                    });
                    Mergeability::Conflicts(shown.collect())
                }
                Err(_) => Mergeability::DiffersFromDiff,
            };
            Ok::<_, StoreError>((found, size))
        })?;
        Ok(Mergeability::clone(&found))
    }
}
