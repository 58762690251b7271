//! A push to `refs/for/BRANCH/TOPIC`, which opens a proposal or updates its author's own.

use hub_git::RefUpdate;
use hub_git::model::{BString, ByteSlice, ObjectId, Reader, RefKind};

use super::{Proposal, Source, branch_tip};
use crate::error::{Result, StoreError};
use crate::names::{Prose, Title};
use crate::repo::Editor;
use crate::repo::record::Occasion;
use crate::repo::threads::{Number, ThreadKind};
use crate::values::now;

const PREFIX: &[u8] = b"refs/for/";

pub(in crate::repo) struct Offer {
    to_branch: BString,
    topic: BString,
    head: ObjectId,
    /// The tip of `to_branch`.
    pub(in crate::repo) base: ObjectId,
}

pub(in crate::repo) fn is_offer(ref_name: &[u8]) -> bool {
    [ref_name, b"/"].concat().starts_with(PREFIX)
}

impl Offer {
    /// Refusals are worded for git to print.
    pub(in crate::repo) fn read(git: &Reader, updates: &[RefUpdate]) -> Result<Self> {
        let refused = |reason: &str| Err(StoreError::Invalid(reason.into()));
        let [RefUpdate { name, new, .. }] = updates else {
            return refused("a push to refs/for/ can touch no other ref: push it alone");
        };
        if new.is_null() {
            return refused("there is nothing to delete: close the proposal instead");
        }
        let rest = name.strip_prefix(PREFIX).filter(|rest| RefKind::Branch.allows(rest)).unwrap_or_default();
        // No branch's name is a folder of another's, so at most one of these can be a branch.
        for slash in rest.find_iter("/") {
            let (to_branch, topic) = rest.split_at(slash);
            if let Some(base) = branch_tip(git, to_branch)? {
                return Ok(Self {
                    to_branch: to_branch.into(),
                    topic: topic.split_at(1).1.into(),
                    head: *new,
                    base,
                });
            }
        }
        let lack = match rest.split_once_str("/") {
            Some((branch, _)) if branch_tip(git, rest)?.is_none() => {
                format!("there is no branch `{:.100}`", branch.as_bstr())
            }
            _ => "a topic of your choice is missing".into(),
        };
        refused(&format!("{lack}: push to refs/for/BRANCH/TOPIC"))
    }
}

impl Editor {
    pub(in crate::repo) fn take_offer(&self, offer: &Offer, new_commits: Vec<ObjectId>) -> Result<Number> {
        let git = self.repository().reader()?;
        let apart = git.divergence(offer.base, offer.head)?;
        let first = git.commit(apart.ahead.last().copied().unwrap_or(offer.head))?.message.replace('\0', "");
        let (subject, body) = first.split_once('\n').unwrap_or((&first, ""));
        let proposal = Proposal {
            to_branch: offer.to_branch.clone(),
            source: Source::Topic(offer.topic.clone()),
            head: offer.head,
            base: apart.merge_base.unwrap_or(offer.head),
            merged_as: None,
        };
        let (number, entry) = self.change(|conn| {
            let (number, old) = match self.twin(conn, &proposal, &self.actor)? {
                Some((number, open, _)) => {
                    let moved = self.move_head(conn, number, &open, offer.head)?;
                    self.announce(conn, moved).map(|()| (number, open.head))
                }
                None => {
                    let body = body.trim().parse().unwrap_or_else(|_| Prose::empty());
                    let number =
                        self.insert_thread(conn, ThreadKind::Proposal, &Title::fitting(subject), &body)?;
                    self.insert_proposal(conn, number, &proposal).map(|()| (number, offer.head.kind().null()))
                }
            }?;
            let update = RefUpdate { name: Proposal::head_ref(number).into(), old, new: offer.head };
            let change = self.change_of(Occasion::Offer, update, new_commits)?;
            self.save_refs(conn, &change, now())?;
            Ok((number, self.repository().journal(change)?))
        })?;
        self.record(entry);
        Ok(number)
    }
}
