//! What follows when a branch moves: proposals from it move along, proposals whose head it gained are merged,
//! and on the default branch, `Fixes #12` closes an issue.

use std::collections::HashSet;

use diesel::prelude::*;
use hub_git::model::{ObjectId, Reader, RefKind};
use hub_git::{RefChange, RefUpdate};

use super::{Open, Source, open_proposals};
use crate::authz::writer::{RepoWriter, WriteLock};
use crate::db::Conn;
use crate::db::schema::proposals;
use crate::error::Result;
use crate::git::record::Occasion;
use crate::repo::actors::is_writer;
use crate::threads::{Event, EventKind, NewEvent, Number, Thread, ThreadKind, ThreadState, closed_by};

impl RepoWriter {
    pub(crate) fn follow(&self, push: &RefChange) -> Result<()> {
        // A proposal that is being opened has read its tips under the lock, and is waited for here.
        drop(self.lock()?);
        if self.store.db().read(|conn| self.last_number(conn))? == 0 {
            return Ok(());
        }
        let prefix = RefKind::Branch.prefix().as_bytes();
        let moved = push.updates.iter().filter(|update| !update.new.is_null());
        let moved: Vec<(&[u8], &RefUpdate)> =
            moved.filter_map(|update| Some((update.name.strip_prefix(prefix)?, update))).collect();
        let is_moved = |source: &Source| matches!(source, Source::Branch(name) if moved.iter().any(|(branch, _)| name == branch));
        let is_import = Occasion::is_import(push);
        let mut open = self.load(|conn| open_proposals(conn, &self.repo))?;
        if open.iter().any(|(_, each, _)| is_moved(&each.source)) {
            for (number, ..) in open.iter().filter(|(_, each, _)| is_moved(&each.source)) {
                let is_quiet = is_import && self.thread(ThreadKind::Proposal, *number)?.author.is_imported;
                Self { is_quiet, ..self.clone() }.catch_up(*number)?;
            }
            open = self.load(|conn| open_proposals(conn, &self.repo))?;
        }

        // The source says what its commits have merged and closed.
        if is_import {
            return Ok(());
        }
        let merged = Occasion::merged_proposal(push);
        let git = self.repository().reader()?;
        let default_branch = self.repository().default_branch()?;
        for (branch, update) in moved {
            let aimed_here: Vec<&Open> =
                open.iter().filter(|(_, proposal, _)| proposal.to_branch == branch).collect();
            if aimed_here.is_empty() && branch != default_branch {
                continue;
            }
            let old = if update.old.is_null() { None } else { Some(update.old) };
            let gained = git.commits_gained(old, update.new)?;
            // A merge has closed the issues that it listed. The messages that it wrote are not read.
            if branch == default_branch && merged.is_none() {
                self.close_by_commits(&git, &gained)?;
            }
            let gained: HashSet<ObjectId> = gained.into_iter().collect();
            for (number, proposal, _) in
                aimed_here.into_iter().filter(|(_, each, _)| gained.contains(&each.head))
            {
                // The stored base will not do: if head and target came in one push, it is the head by now.
                let base =
                    if update.old.is_null() { None } else { git.merge_base(update.old, proposal.head)? };
                let lock = self.lock()?;
                let thread = self.thread(ThreadKind::Proposal, *number)?;
                if let Ok(now) = thread.as_open_proposal()
                    && now.head == proposal.head
                    && now.to_branch == branch
                {
                    let closes = self.closed_without_review(&thread)?;
                    self.mark_merged(&lock, &thread, base.unwrap_or(now.base), update.new, &closes)?;
                    drop(lock);
                    // Anyone can propose a branch, and that alone must not redirect the proposals for it.
                    if self.load(|conn| is_writer(conn, &self.repo, &thread.author))? {
                        self.follow_merged(*number)?;
                    }
                }
            }
        }
        merged.map_or(Ok(()), |number| self.follow_merged(number))
    }

    pub(crate) fn mark_merged(
        &self,
        lock: &WriteLock,
        thread: &Thread,
        base: ObjectId,
        tip: ObjectId,
        closes: &[Number],
    ) -> Result<()> {
        self.transaction(lock, |conn| {
            let ids = (proposals::base_id.eq(base.to_string()), proposals::merge_id.eq(tip.to_string()));
            diesel::update(proposals::table.find((self.repo.as_str(), thread.number)))
                .set(ids)
                .execute(conn)?;
            self.set_state(conn, thread, NewEvent::at(EventKind::Merged, tip))?;
            let detail = thread.number.to_string();
            for issue in closes {
                self.close_issue(
                    conn,
                    *issue,
                    NewEvent { detail: &detail, ..NewEvent::at(EventKind::Closed, tip) },
                )?;
            }
            Ok(())
        })
    }

    /// For a proposal that was marked merged because its head arrived some other way. Nobody agreed to its text
    /// then, so that closes issues only if its author could close them anyway.
    fn closed_without_review(&self, thread: &Thread) -> Result<Vec<Number>> {
        if !self.load(|conn| is_writer(conn, &self.repo, &thread.author))? {
            return Ok(Vec::new());
        }
        Ok(self.store.closed_by_text(&self.repo, thread)?.0.iter().copied().collect())
    }

    fn close_by_commits(&self, git: &Reader, commits: &[ObjectId]) -> Result<()> {
        let last = self.store.db().read(|conn| self.last_number(conn))?;
        for id in commits {
            for number in closed_by(&git.commit(*id)?.message).into_iter().filter(|number| *number <= last) {
                self.change(|conn| self.close_issue(conn, number, NewEvent::at(EventKind::Closed, *id)))?;
            }
        }
        Ok(())
    }

    /// A commit closes an issue once: if it is reopened, pushing that commit again leaves it open.
    fn close_issue(&self, conn: &mut Conn, number: Number, event: NewEvent<'_>) -> Result<()> {
        let found = Thread::load_all(conn, &self.repo, &[number])?.pop();
        let Some(issue) = found.filter(|it| it.kind == ThreadKind::Issue && it.state == ThreadState::Open)
        else {
            return Ok(());
        };
        let closings = Event::of_kinds(conn, &self.repo, number, &[EventKind::Closed])?;
        if closings.iter().any(|earlier| earlier.commit == event.commit) {
            return Ok(());
        }
        self.set_state(conn, &issue, event)
    }
}
