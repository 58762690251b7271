//! Proposals: threads that ask for commits to be merged into a branch.

mod advance;
mod closing;
mod code_owners;
mod follow;
mod head;
mod imported;
mod merge;
mod pending;
mod push_options;
mod queue;
mod range;
mod record;
mod refs;
mod refs_for;
mod requests;
mod resolving;
mod reviewing;
mod reviews;
mod revisions;
mod squash;
mod stack;
mod update;
mod viewed_files;

use std::collections::HashMap;

use diesel::prelude::*;
use hub_git::model::{BString, CommitPair, ObjectId, PROPOSAL_REFS, Reader, RefKind};
use hub_policy::class::TakePart;

pub use self::advance::{NewCommit, UpdateMethod};
pub(crate) use self::imported::BranchesPlan;
pub use self::imported::ImportedBranches;
pub use self::merge::NewMerge;
pub(crate) use self::push_options::PushOptions;
pub(crate) use self::queue::{AdvanceQueue, look_at_queue};
pub use self::queue::{Candidate, QueueEntry};
pub use self::range::{Mergeability, ProposalRange, Viewed};
use self::record::Background;
pub use self::record::{Contribution, NamedIssue, RevisionRecord};
pub(crate) use self::refs_for::{RefsForPush, is_refs_for, new_topic};
pub use self::requests::Reviewer;
pub(crate) use self::requests::{TEAM_PREFIX, teams_of};
pub use self::reviewing::NewReview;
pub use self::reviews::{Approval, Review, ReviewState, Reviews, Verdict};
pub use self::revisions::{ProposalRevision, PushKind};
pub use self::viewed_files::file_key;
use super::{NewThread, Number, Opening, Thread, ThreadKind, ThreadState};
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{proposals, threads};
use crate::db::values::{now, object_id};
use crate::error::{Result, StoreError};

#[derive(Clone)]
pub struct Proposal {
    pub to_branch: BString,
    pub source: Source,
    pub head: ObjectId,
    /// Where the head parted from the branch, as of the last push to the proposal, its closing or its merge.
    pub base: ObjectId,
    /// The branch's tip just after the merge.
    pub merged_as: Option<ObjectId>,
    /// A draft cannot be merged.
    pub is_draft: bool,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Source {
    Branch(BString),
    /// The author's own name for it, in a push to `refs/for/BRANCH/TOPIC`.
    Topic(BString),
}

pub struct NewProposal {
    pub thread: NewThread,
    pub from_branch: BString,
    pub to_branch: BString,
    pub is_draft: bool,
    /// Handles, and teams as `ORG/TEAM`.
    pub reviewers: Vec<String>,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = proposals)]
struct Row {
    number: Number,
    to_branch: Vec<u8>,
    source: Vec<u8>,
    is_topic: bool,
    head_id: String,
    base_id: String,
    merge_id: Option<String>,
    is_draft: bool,
}

/// An open proposal, with its author's id.
type Open = (Number, Proposal, IdentityId);

impl Source {
    pub fn name(&self) -> &BString {
        let (Self::Branch(name) | Self::Topic(name)) = self;
        name
    }
}

impl Proposal {
    /// What `git fetch` can ask for.
    pub fn head_ref(number: Number) -> String {
        format!("{PROPOSAL_REFS}{number}/head")
    }

    pub(crate) fn load_all(
        conn: &mut Conn,
        repo: &RepoId,
        numbers: &[Number],
    ) -> Result<HashMap<Number, Self>> {
        let rows = proposals::table
            .filter(proposals::repo_id.eq(repo.as_str()).and(proposals::number.eq_any(numbers)));
        rows.select(Row::as_select())
            .load(conn)?
            .into_iter()
            .map(|row: Row| Ok((row.number, Self::new(row)?)))
            .collect()
    }

    fn new(row: Row) -> Result<Self> {
        let source = if row.is_topic { Source::Topic } else { Source::Branch };
        Ok(Self {
            to_branch: row.to_branch.into(),
            source: source(row.source.into()),
            head: object_id(&row.head_id)?,
            base: object_id(&row.base_id)?,
            merged_as: row.merge_id.as_deref().map(object_id).transpose()?,
            is_draft: row.is_draft,
        })
    }
}

impl Thread {
    pub fn as_proposal(&self) -> Result<&Proposal> {
        self.proposal.as_ref().ok_or_else(|| StoreError::NotFound("This repo has no such proposal.".into()))
    }

    pub(crate) fn as_open_proposal(&self) -> Result<&Proposal> {
        match self.state {
            ThreadState::Open => self.as_proposal(),
            state => Err(StoreError::Conflict(format!("This proposal is {}.", state.as_str()))),
        }
    }
}

impl RepoHandle<TakePart> {
    pub fn propose(&self, new: &NewProposal) -> Result<Number> {
        let NewProposal { thread, from_branch, to_branch, is_draft, reviewers } = new;
        let opening = Opening::new(&thread.title, &thread.body);
        let background = Background::of_text(thread.title.as_str(), thread.body.as_str());
        let git = self.git()?;
        let writer = self.writer()?;
        // The tips are read under the repo's lock, so a push either is seen here or finds the proposal.
        let lock = writer.lock()?;
        let head = required_tip(git, from_branch)?;
        let base = merge_base_with_branch(git, to_branch, from_branch, head)?;
        let source = Source::Branch(from_branch.clone());
        let proposal = Proposal {
            to_branch: to_branch.clone(),
            source,
            head,
            base,
            merged_as: None,
            is_draft: *is_draft,
        };
        writer.load(|conn| writer.require_no_twin(conn, &proposal, &writer.actor))?;
        // The ref comes first, so that a crash leaves no proposal that cannot be fetched.
        let number = self.store.db().read(|conn| writer.last_number(conn))? + 1;
        writer.set_ref(Proposal::head_ref(number), head)?;
        let opened = writer.transaction(&lock, |conn| {
            let number = self.open_thread(conn, ThreadKind::Proposal, thread, &opening)?;
            writer.insert_proposal(conn, number, &proposal, &background)?;
            for reviewer in self.reviewers_named(conn, reviewers, &writer.actor)? {
                writer.set_request(conn, number, &reviewer, true)?;
            }
            Ok(number)
        });
        if opened.is_err() {
            // If this fails too, the next repair removes the ref.
            self.store.mend_proposal_refs(&lock, &self.id).ok();
        }
        let number = opened?;
        writer.sync_head_ref(number, head)?;
        drop(lock);
        writer.request_code_owners(number);
        Ok(number)
    }
}

impl RepoWriter {
    /// The open proposal with the same source and target. A topic is its author's alone.
    fn twin(&self, conn: &mut Conn, proposal: &Proposal, author: &IdentityId) -> Result<Option<Open>> {
        Ok(open_proposals(conn, &self.repo)?.into_iter().find(|(_, other, other_author)| {
            (&other.source, &other.to_branch) == (&proposal.source, &proposal.to_branch)
                && (matches!(proposal.source, Source::Branch(_)) || other_author == author)
        }))
    }

    pub(crate) fn require_no_twin(
        &self,
        conn: &mut Conn,
        proposal: &Proposal,
        author: &IdentityId,
    ) -> Result<()> {
        self.twin(conn, proposal, author)?.map_or(Ok(()), |(number, ..)| {
            Err(StoreError::Conflict(format!(
                "Proposal #{number} is open for `{}` already.",
                proposal.source.name()
            )))
        })
    }

    fn insert_proposal(
        &self,
        conn: &mut Conn,
        number: Number,
        proposal: &Proposal,
        background: &Background,
    ) -> Result<()> {
        let row = (
            proposals::repo_id.eq(self.repo.as_str()),
            proposals::number.eq(number),
            proposals::to_branch.eq(proposal.to_branch.as_slice()),
            proposals::source.eq(proposal.source.name().as_slice()),
            proposals::is_topic.eq(matches!(proposal.source, Source::Topic(_))),
            proposals::head_id.eq(proposal.head.to_string()),
            proposals::base_id.eq(proposal.base.to_string()),
            proposals::is_draft.eq(proposal.is_draft),
        );
        diesel::insert_into(proposals::table).values(row).execute(conn)?;
        self.start_runs_of(conn, number)?;
        let commits = CommitPair { base: proposal.base, head: proposal.head };
        self.add_revision(conn, number, PushKind::Opened, commits, now(), background).map(drop)
    }
}

pub(crate) fn open_proposals(conn: &mut Conn, repo: &RepoId) -> Result<Vec<Open>> {
    let same = proposals::repo_id.eq(threads::repo_id).and(proposals::number.eq(threads::number));
    let rows: Vec<(Row, String)> = threads::table
        .inner_join(proposals::table.on(same))
        .filter(threads::repo_id.eq(repo.as_str()))
        .filter(
            threads::kind
                .eq(ThreadKind::Proposal.as_str())
                .and(threads::state.eq(ThreadState::Open.as_str())),
        )
        .order(threads::number)
        .select((Row::as_select(), threads::author_id))
        .load(conn)?;
    rows.into_iter().map(|(row, author)| Ok((row.number, Proposal::new(row)?, author.into()))).collect()
}

/// Where `head`, which is called `source`, parted from a branch that it could be proposed for.
fn merge_base_with_branch(
    git: &Reader,
    to_branch: &BString,
    source: &BString,
    head: ObjectId,
) -> Result<ObjectId> {
    match git.merge_base(required_tip(git, to_branch)?, head)? {
        None => Err(StoreError::Invalid(format!("`{source}` and `{to_branch}` have no common history."))),
        Some(base) if base == head => {
            Err(StoreError::Invalid(format!("`{to_branch}` has every commit of `{source}`.")))
        }
        Some(base) => Ok(base),
    }
}

pub(crate) fn required_tip(git: &Reader, name: &BString) -> Result<ObjectId> {
    branch_tip(git, name)?.ok_or_else(|| StoreError::Invalid(format!("There is no branch `{name:.200}`.")))
}

pub(crate) fn branch_tip(git: &Reader, name: &[u8]) -> Result<Option<ObjectId>> {
    Ok(git.find_ref(RefKind::Branch, name)?.map(|branch| branch.id))
}
