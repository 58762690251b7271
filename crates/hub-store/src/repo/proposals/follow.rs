//! What follows when a branch moves: proposals from it move along, proposals whose head it gained are merged,
//! and on the default branch, `Fixes #12` closes an issue.

use std::collections::HashSet;

use diesel::prelude::*;
use hub_git::model::{ObjectId, Reader, RefKind};
use hub_git::{RefChange, RefUpdate};

use super::{Open, Source};
use crate::db::Conn;
use crate::error::Result;
use crate::repo::Editor;
use crate::repo::threads::{
    self, Event, EventKind, NewEvent, Number, Thread, ThreadKind, ThreadState, closed_by,
};
use crate::schema::proposals;

impl Editor {
    pub(in crate::repo) fn follow(&self, push: &RefChange) -> Result<()> {
        if self.store.db().read(|conn| self.last_number(conn))? == 0 {
            return Ok(());
        }
        let prefix = RefKind::Branch.prefix().as_bytes();
        let moved = push.updates.iter().filter(|update| !update.new.is_null());
        let moved: Vec<(&[u8], &RefUpdate)> =
            moved.filter_map(|update| Some((update.name.strip_prefix(prefix)?, update))).collect();
        let is_moved = |source: &Source| matches!(source, Source::Branch(name) if moved.iter().any(|(branch, _)| name == branch));
        let open = self.change(|conn| {
            for (number, proposal, _) in
                self.open_proposals(conn)?.iter().filter(|(_, each, _)| is_moved(&each.source))
            {
                let moved = self.catch_up(conn, *number, proposal)?;
                self.announce(conn, moved)?;
            }
            self.open_proposals(conn)
        })?;

        let (git, default_branch) = (self.repository().reader()?, self.repository().default_branch()?);
        for (branch, update) in moved {
            let aimed_here: Vec<&Open> =
                open.iter().filter(|(_, proposal, _)| proposal.to_branch == branch).collect();
            if aimed_here.is_empty() && branch != default_branch {
                continue;
            }
            let gained = git.commits_gained(Some(update.old).filter(|old| !old.is_null()), update.new)?;
            if branch == default_branch {
                self.close_by_commits(&git, &gained)?;
            }
            let gained: HashSet<ObjectId> = gained.into_iter().collect();
            for (number, proposal, _) in
                aimed_here.into_iter().filter(|(_, each, _)| gained.contains(&each.head))
            {
                // The stored base will not do: if head and target came in one push, it is the head by now.
                let base =
                    if update.old.is_null() { None } else { git.merge_base(update.old, proposal.head)? };
                self.change(|conn| {
                    let thread = Thread::load(conn, &self.repo, ThreadKind::Proposal, *number)?;
                    match thread.as_open_proposal() {
                        Ok(now) if now.head == proposal.head => {
                            self.mark_merged(conn, &thread, base.unwrap_or(now.base), update.new)
                        }
                        _ => Ok(()),
                    }
                })?;
            }
        }
        Ok(())
    }

    pub(in crate::repo) fn mark_merged(
        &self,
        conn: &mut Conn,
        thread: &Thread,
        base: ObjectId,
        tip: ObjectId,
    ) -> Result<()> {
        let ids = (proposals::base_id.eq(base.to_string()), proposals::merge_id.eq(tip.to_string()));
        diesel::update(proposals::table.find((self.repo.as_str(), thread.number))).set(ids).execute(conn)?;
        self.set_state(conn, thread, NewEvent::at(EventKind::Merged, tip))?;
        if thread.as_proposal()?.to_branch == self.repository().default_branch()? {
            let (body, detail) = (threads::body(conn, &self.repo, thread.number)?, thread.number.to_string());
            for issue in closed_by(&format!("{}\n{body}", thread.title)) {
                self.close_issue(
                    conn,
                    issue,
                    NewEvent { detail: &detail, ..NewEvent::at(EventKind::Closed, tip) },
                )?;
            }
        }
        Ok(())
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
