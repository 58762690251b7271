//! Ticking a box of a task list, which is the one change that a writer can make to someone else's text.

use diesel::prelude::*;
use hub_code::Tasks;
use hub_policy::PageKind;
use hub_policy::class::TakePart;
use sha2::{Digest, Sha256};

use super::{Number, OPENING, ThreadKind};
use crate::authz::RepoHandle;
use crate::db::schema::{events, threads};
use crate::error::{Result, StoreError};

pub struct TaskChange {
    pub position: Number,
    /// Among the boxes of that text, from 1.
    pub task: usize,
    pub is_done: bool,
    /// The [`task_version`] that the sender saw.
    pub version: Option<String>,
}

/// Changes with any edit of the text but a tick.
pub fn task_version(tasks: &Tasks<'_>) -> String {
    format!("{:.16}", hex::encode(Sha256::digest(tasks.unticked())))
}

impl RepoHandle<TakePart> {
    pub fn tick(&self, kind: ThreadKind, number: Number, change: &TaskChange) -> Result<()> {
        let repo = self.id.as_str();
        let position = change.position;
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let thread = writer.unlocked_thread(kind, number)?;
        let (author, text) = if position == OPENING {
            (thread.author, self.store.db().read(|conn| super::body(conn, &self.id, number))?)
        } else {
            writer.written(number, position).map(|comment| (comment.actor, comment.body))?
        };
        if !self.is_viewer(&author) && !self.may(PageKind::Triage) {
            return Err(StoreError::Forbidden("Only its author or a writer can tick a box.".into()));
        }
        let tasks = Tasks::of(&text);
        if change.version.as_ref().is_some_and(|seen| *seen != task_version(&tasks)) {
            return Err(StoreError::Conflict(
                "That text has been edited since you saw it. Tick the box again.".into(),
            ));
        }
        let ticked = change.task.checked_sub(1).and_then(|index| tasks.with(index, change.is_done));
        let ticked =
            ticked.ok_or_else(|| StoreError::Invalid(format!("That text has no task {}.", change.task)))?;
        writer.transaction(&lock, |conn| {
            if position == OPENING {
                diesel::update(threads::table.find((repo, number)))
                    .set(threads::body.eq(ticked))
                    .execute(conn)?;
            } else {
                diesel::update(events::table.find((repo, number, position)))
                    .set(events::body.eq(ticked))
                    .execute(conn)?;
            }
            Ok(())
        })
    }
}
