//! A push to `refs/for/BRANCH/TOPIC`, which opens a proposal or updates its author's own.

use hub_git::RefUpdate;
use hub_git::model::{BString, ByteSlice, ObjectId, Reader, RefKind};

use super::head::{HeadMove, Push};
use super::{Proposal, Source, branch_tip};
use crate::authz::writer::RepoWriter;
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::git::record::Occasion;
use crate::names::{Prose, Title};
use crate::threads::{Number, Opening, ThreadKind};

const PREFIX: &[u8] = b"refs/for/";

pub(crate) struct RefsForPush {
    to_branch: BString,
    topic: BString,
    head: ObjectId,
    /// The tip of `to_branch`.
    pub(crate) base: ObjectId,
}

pub(crate) fn is_refs_for(ref_name: &[u8]) -> bool {
    [ref_name, b"/"].concat().starts_with(PREFIX)
}

impl RefsForPush {
    /// Refusals are worded for git to print.
    pub(crate) fn read(git: &Reader, updates: &[RefUpdate]) -> Result<Self> {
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

impl RepoWriter {
    pub(crate) fn store_refs_for_push(
        &self,
        refs_for: &RefsForPush,
        new_commits: Vec<ObjectId>,
    ) -> Result<Number> {
        let git = self.repository().reader()?;
        let apart = git.divergence(refs_for.base, refs_for.head)?;
        let first =
            git.commit(apart.ahead.last().copied().unwrap_or(refs_for.head))?.message.replace('\0', "");
        let (subject, body) = first.split_once('\n').unwrap_or((&first, ""));
        let title = Title::fitting(subject);
        // Not `trim`, which would turn an indented block into prose.
        let body = body.trim_start_matches('\n').parse().unwrap_or_else(|_| Prose::empty());
        let opening = Opening::new(&title, &body);
        let proposal = Proposal {
            to_branch: refs_for.to_branch.clone(),
            source: Source::Topic(refs_for.topic.clone()),
            head: refs_for.head,
            base: apart.merge_base.unwrap_or(refs_for.head),
            merged_as: None,
        };

        let lock = self.lock()?;
        let twin = self.load(|conn| self.twin(conn, &proposal, &self.actor))?;
        let number = match &twin {
            Some((number, open, _)) if open.head == refs_for.head => return Ok(*number),
            Some((number, ..)) => {
                self.load(|conn| self.require_room_for_entry(conn, *number, "")).map(|()| *number)?
            }
            None => self.store.db().read(|conn| self.last_number(conn))? + 1,
        };
        // The ref moves first, so that the journal has the push before anyone can see its proposal.
        let name = BString::from(Proposal::head_ref(number));
        let old = git.ref_id(name.as_ref())?.unwrap_or(refs_for.head.kind().null());
        let change =
            self.change_of(Occasion::RefsForPush, RefUpdate { name, old, new: refs_for.head }, new_commits)?;
        let entry = self.repository().change_refs(change, Vec::new())?.ok_or(StoreError::RefRace)?;
        self.transaction(&lock, |conn| {
            let pushed_at = now();
            if twin.is_some() {
                let pushes = vec![Push { pusher: self.actor.clone(), commit: refs_for.head, pushed_at }];
                self.move_head(conn, number, &HeadMove { head: refs_for.head, base: proposal.base, pushes })?;
            } else {
                self.insert_thread(conn, ThreadKind::Proposal, &opening)?;
                self.insert_proposal(conn, number, &proposal)?;
            }
            self.save_refs(conn, &entry.change, pushed_at)
        })?;
        drop(lock);
        self.record(entry);
        Ok(number)
    }
}
