//! Moving a proposal's head. Every move shows in the timeline, under the name of whoever pushed.

use diesel::prelude::*;
use hub_git::RefEdit;
use hub_git::model::{ObjectId, PROPOSAL_REFS, RefKind};

use super::{Proposal, Source, branch_tip};
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::IdentityId;
use crate::db::schema::{events, proposals, pushes, ref_updates};
use crate::db::values::{count, object_id};
use crate::error::Result;
use crate::threads::{EventKind, NewEvent, Number, ThreadKind, ThreadState};

/// Of the pushes made while a proposal was closed, only the newest are shown.
const MAX_PUSHES_SHOWN: usize = 100;

/// Where a head is going, worked out before the transaction that moves it.
pub(super) struct HeadMove {
    pub(super) head: ObjectId,
    pub(super) base: ObjectId,
    /// Oldest first.
    pub(super) pushes: Vec<Push>,
}

pub(super) struct Push {
    pub(super) pusher: IdentityId,
    pub(super) commit: ObjectId,
    pub(super) pushed_at: i64,
}

#[derive(Queryable)]
struct PushRow {
    pusher: String,
    pushed_at: i64,
    replaced: Option<String>,
}

#[derive(Queryable)]
struct MoveRow {
    pusher: String,
    pushed_at: i64,
    commit: String,
}

impl RepoWriter {
    /// Moves an open proposal to where its branch is now.
    pub(super) fn catch_up(&self, number: Number) -> Result<()> {
        let lock = self.lock()?;
        let thread = self.thread(ThreadKind::Proposal, number)?;
        let proposal = thread.as_proposal()?;
        if thread.state != ThreadState::Open {
            return Ok(());
        }
        let pending = self.pending_move(proposal)?;
        if let Some(pending) = &pending {
            self.transaction(&lock, |conn| self.move_head(conn, number, pending))?;
        }
        self.sync_head_ref(number, pending.map_or(proposal.head, |moved| moved.head))
    }

    /// `None` if the proposal is where its branch is, or the branch is gone. Also if the branch's last push is not
    /// recorded yet: recording it will move the proposal, and will know who pushed.
    pub(super) fn pending_move(&self, proposal: &Proposal) -> Result<Option<HeadMove>> {
        let Source::Branch(branch) = &proposal.source else { return Ok(None) };
        let git = self.repository().reader()?;
        let Some(head) = branch_tip(&git, branch)?.filter(|tip| *tip != proposal.head) else {
            return Ok(None);
        };
        let pushes = self.load(|conn| self.pushes_between(conn, branch, proposal.head, head))?;
        if pushes.is_empty() {
            return Ok(None);
        }
        let base = git.merge_base(branch_tip(&git, &proposal.to_branch)?.unwrap_or(proposal.base), head)?;
        Ok(Some(HeadMove { head, base: base.unwrap_or(head), pushes }))
    }

    /// Like `pending_move`, with every push made since the proposal was closed, even one that was taken back.
    pub(super) fn move_on_reopening(&self, number: Number, proposal: &Proposal) -> Result<Option<HeadMove>> {
        let moved = self.pending_move(proposal)?;
        let Source::Branch(branch) = &proposal.source else { return Ok(moved) };
        let head = moved.as_ref().map_or(proposal.head, |moved| moved.head);
        let base = moved.as_ref().map_or(proposal.base, |moved| moved.base);
        let pushes = self.load(|conn| self.pushes_since_closing(conn, number, branch))?;
        // The times of pushes that raced can be out of order, and the timeline must end at the head.
        if pushes.last().is_none_or(|last| last.commit != head) {
            return Ok(moved);
        }
        Ok(Some(HeadMove { head, base, pushes }))
    }

    pub(super) fn move_head(&self, conn: &mut Conn, number: Number, moved: &HeadMove) -> Result<()> {
        let ids =
            (proposals::head_id.eq(moved.head.to_string()), proposals::base_id.eq(moved.base.to_string()));
        diesel::update(proposals::table.find((self.repo.as_str(), number))).set(ids).execute(conn)?;
        for Push { pusher, commit, pushed_at } in &moved.pushes {
            // Only a writer can have pushed to a branch.
            let is_writer = self.is_writer || *pusher != self.actor;
            let pusher = Self { actor: pusher.clone(), is_writer, ..self.clone() };
            let event =
                NewEvent { happened_at: Some(*pushed_at), ..NewEvent::at(EventKind::Pushed, *commit) };
            pusher.add_event(conn, number, event)?;
        }
        Ok(())
    }

    /// Makes `refs/proposals/NUMBER/head` agree with the row that has just been committed.
    pub(crate) fn sync_head_ref(&self, number: Number, head: ObjectId) -> Result<()> {
        self.set_ref(Proposal::head_ref(number), head)
    }

    /// Keeps a commit that a comment counts its line in, even if a force-push drops it.
    pub(crate) fn keep_commented(&self, number: Number, commit: ObjectId) -> Result<()> {
        self.set_ref(format!("{PROPOSAL_REFS}{number}/commented/{commit}"), commit)
    }

    fn set_ref(&self, name: String, new: ObjectId) -> Result<()> {
        let repository = self.repository();
        if repository.reader()?.ref_id(name.as_str().into())? != Some(new) {
            repository.edit_refs(&[RefEdit::Set { name: name.into(), new }])?;
        }
        Ok(())
    }

    fn pushes_since_closing(&self, conn: &mut Conn, number: Number, branch: &[u8]) -> Result<Vec<Push>> {
        let closed_at: Option<i64> = events::table
            .filter(events::repo_id.eq(self.repo.as_str()).and(events::number.eq(number)))
            .filter(events::kind.eq(EventKind::Closed.as_str()))
            .select(diesel::dsl::max(events::created_at))
            .first(conn)?;
        let Some(closed_at) = closed_at else { return Ok(Vec::new()) };
        let name = RefKind::Branch.full_name(branch);
        let rows: Vec<MoveRow> = pushes::table
            .inner_join(ref_updates::table)
            .filter(pushes::repo_id.eq(self.repo.as_str()).and(pushes::pushed_at.gt(closed_at)))
            .filter(ref_updates::name.eq(name.as_slice()).and(ref_updates::new_id.is_not_null()))
            .order(pushes::pushed_at.desc())
            .limit(count(MAX_PUSHES_SHOWN))
            .select((pushes::identity_id, pushes::pushed_at, ref_updates::new_id.assume_not_null()))
            .load(conn)?;
        let push = |row: MoveRow| {
            Ok(Push { pusher: row.pusher.into(), commit: object_id(&row.commit)?, pushed_at: row.pushed_at })
        };
        rows.into_iter().rev().map(push).collect()
    }

    /// Follows each push back to the value that it replaced. Their times would not do, as two that race may be
    /// recorded in either order.
    fn pushes_between(
        &self,
        conn: &mut Conn,
        branch: &[u8],
        old: ObjectId,
        new: ObjectId,
    ) -> Result<Vec<Push>> {
        let name = RefKind::Branch.full_name(branch);
        let mut found: Vec<Push> = Vec::new();
        let mut commit = new;
        while commit != old
            && found.len() < MAX_PUSHES_SHOWN
            && found.iter().all(|push| push.commit != commit)
        {
            let latest: Option<PushRow> = pushes::table
                .inner_join(ref_updates::table)
                .filter(pushes::repo_id.eq(self.repo.as_str()))
                .filter(ref_updates::name.eq(name.as_slice()).and(ref_updates::new_id.eq(commit.to_string())))
                .order(pushes::pushed_at.desc())
                .select((pushes::identity_id, pushes::pushed_at, ref_updates::old_id))
                .first(conn)
                .optional()?;
            let Some(PushRow { pusher, pushed_at, replaced }) = latest else { break };
            found.push(Push { pusher: pusher.into(), commit, pushed_at });
            let Some(replaced) = replaced else { break };
            commit = object_id(&replaced)?;
        }
        found.reverse();
        Ok(found)
    }
}
