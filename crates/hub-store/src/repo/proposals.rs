//! Proposals: threads that ask for commits to be merged into a branch.

mod follow;
mod merge;
mod offer;
mod refs;
mod retarget;
mod reviews;

use std::collections::HashMap;

use diesel::prelude::*;
use hub_git::RefEdit;
use hub_git::model::{BString, ObjectId, PROPOSAL_REFS, Reader, RefKind};
use hub_policy::class::TakePart;

pub(super) use self::offer::{Offer, is_offer};
pub use self::reviews::{Approval, NewReview, Review, Verdict};
use super::threads::{EventKind, NewEvent, NewThread, Number, Thread, ThreadKind, ThreadState};
use super::{Editor, RepoHandle};
use crate::db::Conn;
use crate::error::{Result, StoreError};
use crate::schema::{proposals, threads};
use crate::values::{Id, object_id};

#[derive(Clone)]
pub struct Proposal {
    pub to_branch: BString,
    pub source: Source,
    pub head: ObjectId,
    /// Where the head parted from the branch, as of the last push to the proposal or its merge.
    pub base: ObjectId,
    /// The branch's tip just after the merge.
    pub merged_as: Option<ObjectId>,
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
}

struct Moved {
    number: Number,
    head: ObjectId,
}

/// An open proposal, with its author's id.
type Open = (Number, Proposal, Id);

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

    pub(super) fn load_all(conn: &mut Conn, repo: &Id, numbers: &[Number]) -> Result<HashMap<Number, Self>> {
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
        })
    }

    /// Refuses an action on any head but the one that its doer saw.
    pub fn require_head(&self, viewed: Option<ObjectId>) -> Result<()> {
        match viewed {
            Some(viewed) if viewed != self.head => Err(StoreError::Conflict(format!(
                "The proposal has moved to `{}` since you viewed it. Look at its changes again.",
                self.head.to_hex_with_len(8)
            ))),
            _ => Ok(()),
        }
    }
}

impl Thread {
    pub fn as_proposal(&self) -> Result<&Proposal> {
        self.proposal.as_ref().ok_or_else(|| StoreError::NotFound("This repo has no such proposal.".into()))
    }

    pub(super) fn as_open_proposal(&self) -> Result<&Proposal> {
        match self.state {
            ThreadState::Open => self.as_proposal(),
            state => Err(StoreError::Conflict(format!("This proposal is {}.", state.as_str()))),
        }
    }
}

impl RepoHandle<TakePart> {
    pub fn propose(&self, NewProposal { thread, from_branch, to_branch }: &NewProposal) -> Result<Number> {
        let (git, editor) = (self.git()?, self.editor()?);
        // The tips are read under the repo's lock, so a push either is seen here or finds the proposal.
        editor.change(|conn| {
            let head = retarget::required_tip(git, from_branch)?;
            let base = retarget::parting(git, to_branch, from_branch, head)?;
            let source = Source::Branch(from_branch.clone());
            let proposal = Proposal { to_branch: to_branch.clone(), source, head, base, merged_as: None };
            editor.require_no_twin(conn, &proposal, &editor.actor)?;
            let number = self.open_thread(conn, ThreadKind::Proposal, thread)?;
            editor.insert_proposal(conn, number, &proposal).map(|()| number)
        })
    }
}

impl Editor {
    /// Pushes to its branch were not followed while it was closed.
    pub(super) fn prepare_to_reopen(&self, conn: &mut Conn, thread: &Thread) -> Result<()> {
        let Some(proposal) = &thread.proposal else { return Ok(()) };
        self.require_no_twin(conn, proposal, &thread.author.id)?;
        self.catch_up(conn, thread.number, proposal).map(drop)
    }

    /// Keeps a commit that a comment counts its line in, even if a force-push drops it.
    pub(super) fn keep_commented(&self, number: Number, commit: ObjectId) -> Result<()> {
        self.set_ref(format!("{PROPOSAL_REFS}{number}/commented/{commit}"), commit)
    }

    fn open_proposals(&self, conn: &mut Conn) -> Result<Vec<Open>> {
        let same = proposals::repo_id.eq(threads::repo_id).and(proposals::number.eq(threads::number));
        let rows: Vec<(Row, String)> = threads::table
            .inner_join(proposals::table.on(same))
            .filter(threads::repo_id.eq(self.repo.as_str()))
            .filter(
                threads::kind
                    .eq(ThreadKind::Proposal.as_str())
                    .and(threads::state.eq(ThreadState::Open.as_str())),
            )
            .select((Row::as_select(), threads::author_id))
            .load(conn)?;
        rows.into_iter().map(|(row, author)| Ok((row.number, Proposal::new(row)?, author.into()))).collect()
    }

    /// The open proposal with the same source and target. A topic is its author's alone.
    fn twin(&self, conn: &mut Conn, proposal: &Proposal, author: &Id) -> Result<Option<Open>> {
        Ok(self.open_proposals(conn)?.into_iter().find(|(_, other, other_author)| {
            (&other.source, &other.to_branch) == (&proposal.source, &proposal.to_branch)
                && (matches!(proposal.source, Source::Branch(_)) || other_author == author)
        }))
    }

    fn require_no_twin(&self, conn: &mut Conn, proposal: &Proposal, author: &Id) -> Result<()> {
        self.twin(conn, proposal, author)?.map_or(Ok(()), |(number, ..)| {
            Err(StoreError::Conflict(format!(
                "Proposal #{number} is open for `{}` already.",
                proposal.source.name()
            )))
        })
    }

    fn insert_proposal(&self, conn: &mut Conn, number: Number, proposal: &Proposal) -> Result<()> {
        let row = (
            proposals::repo_id.eq(self.repo.as_str()),
            proposals::number.eq(number),
            proposals::to_branch.eq(proposal.to_branch.as_slice()),
            proposals::source.eq(proposal.source.name().as_slice()),
            proposals::is_topic.eq(matches!(proposal.source, Source::Topic(_))),
            proposals::head_id.eq(proposal.head.to_string()),
            proposals::base_id.eq(proposal.base.to_string()),
        );
        diesel::insert_into(proposals::table).values(row).execute(conn)?;
        self.set_ref(Proposal::head_ref(number), proposal.head)
    }

    /// Moves the proposal to where its branch is now. If the branch is gone, it stays as it is.
    fn catch_up(&self, conn: &mut Conn, number: Number, proposal: &Proposal) -> Result<Option<Moved>> {
        let Source::Branch(branch) = &proposal.source else { return Ok(None) };
        let head = branch_tip(&self.repository().reader()?, branch)?;
        head.map_or(Ok(None), |head| self.move_head(conn, number, proposal, head))
    }

    fn move_head(
        &self,
        conn: &mut Conn,
        number: Number,
        proposal: &Proposal,
        head: ObjectId,
    ) -> Result<Option<Moved>> {
        if head == proposal.head {
            return Ok(None);
        }
        let git = self.repository().reader()?;
        let base = git.merge_base(branch_tip(&git, &proposal.to_branch)?.unwrap_or(proposal.base), head)?;
        let ids = (
            proposals::head_id.eq(head.to_string()),
            proposals::base_id.eq(base.unwrap_or(head).to_string()),
        );
        diesel::update(proposals::table.find((self.repo.as_str(), number))).set(ids).execute(conn)?;
        self.set_ref(Proposal::head_ref(number), head).map(|()| Some(Moved { number, head }))
    }

    /// For a move that this editor's own push caused.
    fn announce(&self, conn: &mut Conn, moved: Option<Moved>) -> Result<()> {
        moved.map_or(Ok(()), |Moved { number, head }| {
            self.add_event(conn, number, NewEvent::at(EventKind::Pushed, head)).map(drop)
        })
    }

    fn set_ref(&self, name: String, new: ObjectId) -> Result<()> {
        Ok(self.repository().edit_refs(&[RefEdit::Set { name: name.into(), new }])?)
    }
}

fn branch_tip(git: &Reader, name: &[u8]) -> Result<Option<ObjectId>> {
    Ok(git.find_ref(RefKind::Branch, name)?.map(|branch| branch.id))
}
