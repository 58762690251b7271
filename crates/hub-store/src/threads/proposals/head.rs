//! Moving a proposal's head. Every move shows in the timeline, under the name of whoever pushed.

use std::collections::BTreeSet;

use diesel::prelude::*;
use hub_git::RefEdit;
use hub_git::model::{CommitPair, ObjectId, PROPOSAL_REFS, RefKind};

use super::record::Background;
use super::revisions::first_pushers;
use super::{Proposal, PushKind, Source, branch_tip};
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::IdentityId;
use crate::db::schema::{events, proposals, pushes, ref_updates, threads};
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
    steps: Vec<Step>,
    /// The ids of those who first pushed the commits that this move drops.
    earlier_pushers: BTreeSet<String>,
    pub(super) background: Background,
}

struct Step {
    push: Push,
    /// Its kind and its base. `None` for a push to a closed proposal whose commits have been pruned since.
    revision: Option<(PushKind, ObjectId)>,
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

impl HeadMove {
    pub(super) fn mark_as_restack(&mut self) {
        for (kind, _) in self.steps.iter_mut().filter_map(|step| step.revision.as_mut()) {
            *kind = PushKind::Restack;
        }
    }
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
        let pending = self.pending_move(number, proposal)?;
        if let Some(pending) = &pending {
            self.transaction(&lock, |conn| self.move_head(conn, number, pending))?;
        }
        self.sync_head_ref(number, pending.as_ref().map_or(proposal.head, |moved| moved.head))?;
        drop(lock);
        if pending.is_some() {
            self.request_code_owners(number);
        }
        Ok(())
    }

    /// `None` if the proposal is where its branch is, or the branch is gone. Also if the branch's last push is not
    /// recorded yet: recording it will move the proposal, and will know who pushed.
    pub(super) fn pending_move(&self, number: Number, proposal: &Proposal) -> Result<Option<HeadMove>> {
        let pushes = self.pending_pushes(proposal)?;
        (!pushes.is_empty()).then(|| self.plan_move(number, proposal, pushes)).transpose()
    }

    /// Like `pending_move`, with every push made since the proposal was closed, even one that was taken back.
    pub(super) fn move_on_reopening(&self, number: Number, proposal: &Proposal) -> Result<Option<HeadMove>> {
        let Source::Branch(branch) = &proposal.source else { return Ok(None) };
        let head = self.pending_pushes(proposal)?.last().map_or(proposal.head, |last| last.commit);
        let pushes = self.load(|conn| self.pushes_since_closing(conn, number, branch))?;
        // The times of pushes that raced can be out of order, and the timeline must end at the head.
        if pushes.last().is_none_or(|last| last.commit != head) {
            return self.pending_move(number, proposal);
        }
        self.plan_move(number, proposal, pushes).map(Some)
    }

    /// Also gives a ref to each head that a force-push drops, since comments and revisions refer to it.
    pub(super) fn plan_move(
        &self,
        number: Number,
        proposal: &Proposal,
        pushes: Vec<Push>,
    ) -> Result<HeadMove> {
        let git = self.repository().reader()?;
        let tip = branch_tip(&git, &proposal.to_branch)?.unwrap_or(proposal.base);
        let text = threads::table.find((self.repo.as_str(), number)).select((threads::title, threads::body));
        let (title, body): (String, String) = self.load(|conn| Ok(text.first(conn)?))?;
        let mut moved = HeadMove {
            background: Background::of_text(&title, &body),
            head: proposal.head,
            base: proposal.base,
            steps: Vec::new(),
            earlier_pushers: BTreeSet::new(),
        };
        for push in pushes {
            if git.size(push.commit).is_err() {
                moved.steps.push(Step { push, revision: None });
                continue;
            }
            let is_forced = git.merge_base(moved.head, push.commit)? != Some(moved.head);
            if is_forced {
                self.set_ref(format!("{PROPOSAL_REFS}{number}/replaced/{}", moved.head), moved.head)?;
                let dropped = git.divergence(tip, moved.head)?.ahead;
                moved.earlier_pushers.extend(self.load(|conn| first_pushers(conn, &self.repo, &dropped))?);
            }
            moved.head = push.commit;
            moved.base = git.merge_base(tip, push.commit)?.unwrap_or(push.commit);
            let kind = if is_forced { PushKind::ForcePush } else { PushKind::Push };
            moved.steps.push(Step { push, revision: Some((kind, moved.base)) });
        }
        Ok(moved)
    }

    pub(super) fn move_head(&self, conn: &mut Conn, number: Number, moved: &HeadMove) -> Result<()> {
        let ids =
            (proposals::head_id.eq(moved.head.to_string()), proposals::base_id.eq(moved.base.to_string()));
        diesel::update(proposals::table.find((self.repo.as_str(), number))).set(ids).execute(conn)?;
        moved.earlier_pushers.iter().try_for_each(|id| self.add_pusher(conn, number, id))?;
        for Step { push: Push { pusher, commit, pushed_at }, revision } in &moved.steps {
            // Whoever merged the proposal below wrote nothing of this one.
            if !matches!(revision, Some((PushKind::Restack, _))) {
                self.add_pusher(conn, number, pusher.as_str())?;
            }
            // Only a writer can have pushed to a branch.
            let is_writer = self.is_writer || *pusher != self.actor;
            let pusher = Self { actor: pusher.clone(), is_writer, ..self.clone() };
            let add = |(kind, base)| {
                pusher.add_revision(
                    conn,
                    number,
                    kind,
                    CommitPair { base, head: *commit },
                    *pushed_at,
                    &moved.background,
                )
            };
            let revision = revision.map(add).transpose()?;
            let event = NewEvent {
                happened_at: Some(*pushed_at),
                revision,
                ..NewEvent::at(EventKind::Pushed, *commit)
            };
            pusher.add_event(conn, number, event)?;
        }
        Ok(())
    }

    /// Makes `refs/proposals/NUMBER/head` agree with the row that has just been committed.
    pub(crate) fn sync_head_ref(&self, number: Number, head: ObjectId) -> Result<()> {
        self.set_ref(Proposal::head_ref(number), head)
    }

    fn pending_pushes(&self, proposal: &Proposal) -> Result<Vec<Push>> {
        let Source::Branch(branch) = &proposal.source else { return Ok(Vec::new()) };
        match branch_tip(&self.repository().reader()?, branch)? {
            Some(head) if head != proposal.head => {
                self.load(|conn| self.pushes_between(conn, branch, proposal.head, head))
            }
            _ => Ok(Vec::new()),
        }
    }

    pub(super) fn set_ref(&self, name: String, new: ObjectId) -> Result<()> {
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
