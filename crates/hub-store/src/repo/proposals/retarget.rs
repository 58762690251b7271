//! Choosing the branch that a proposal is for.

use diesel::prelude::*;
use hub_git::model::{BString, ObjectId, Reader};

use super::{Proposal, branch_tip};
use crate::db::Conn;
use crate::error::{Result, StoreError};
use crate::repo::Editor;
use crate::repo::threads::{EventKind, NewEvent, Thread};
use crate::schema::proposals;

impl Editor {
    pub(in crate::repo) fn retarget(
        &self,
        conn: &mut Conn,
        thread: &Thread,
        to_branch: &BString,
    ) -> Result<()> {
        let before = thread.as_open_proposal()?;
        if before.to_branch == *to_branch {
            return Ok(());
        }
        let base = parting(&self.repository().reader()?, to_branch, before.source.name(), before.head)?;
        self.require_no_twin(
            conn,
            &Proposal { to_branch: to_branch.clone(), ..before.clone() },
            &thread.author.id,
        )?;
        let columns =
            (proposals::to_branch.eq(to_branch.as_slice()), proposals::base_id.eq(base.to_string()));
        diesel::update(proposals::table.find((self.repo.as_str(), thread.number)))
            .set(columns)
            .execute(conn)?;
        self.add_event(conn, thread.number, NewEvent::about(EventKind::Retargeted, &to_branch.to_string()))
            .map(drop)
    }
}

/// Where `head`, which is called `source`, parted from a branch that it could be proposed for.
pub(super) fn parting(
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

pub(super) fn required_tip(git: &Reader, name: &BString) -> Result<ObjectId> {
    branch_tip(git, name)?.ok_or_else(|| StoreError::Invalid(format!("There is no branch `{name:.200}`.")))
}
