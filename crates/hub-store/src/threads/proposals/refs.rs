//! Holding `refs/proposals/` against the rows. The two change one after the other, so a crash can part them.

use std::collections::HashMap;

use diesel::prelude::*;
use hub_git::RefEdit;
use hub_git::model::{BString, ObjectId};

use super::Proposal;
use crate::Store;
use crate::authz::writer::WriteLock;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::proposals;
use crate::db::values::object_id;
use crate::error::Result;
use crate::threads::Number;

impl Store {
    pub(crate) fn proposal_heads(&self, conn: &mut Conn, repo: &RepoId) -> Result<Vec<(Number, ObjectId)>> {
        let own = proposals::table.filter(proposals::repo_id.eq(repo.as_str()));
        let rows: Vec<(Number, String)> = own.select((proposals::number, proposals::head_id)).load(conn)?;
        rows.into_iter().map(|(number, head)| Ok((number, object_id(&head)?))).collect()
    }

    /// The edits that would make them agree. Without the repo's lock, it may see a change that is under way.
    pub(crate) fn stray_proposal_refs(&self, conn: &mut Conn, repo: &RepoId) -> Result<Vec<RefEdit>> {
        let mut actual: HashMap<BString, ObjectId> =
            self.repository(repo).proposal_refs()?.into_iter().collect();
        let mut edits = Vec::new();
        for (number, new) in self.proposal_heads(conn, repo)? {
            let name = Proposal::head_ref(number).into();
            if actual.remove(&name) != Some(new) {
                edits.push(RefEdit::Set { name, new });
            }
        }
        let rowless = actual.into_iter().filter(|(name, _)| name.ends_with(b"/head"));
        edits.extend(rowless.map(|(name, old)| RefEdit::Swap { name, old, new: old.kind().null() }));
        Ok(edits)
    }

    pub(crate) fn mend_proposal_refs(&self, _: &WriteLock, repo: &RepoId) -> Result<()> {
        match self.db().load(|conn| self.stray_proposal_refs(conn, repo))?.as_slice() {
            [] => Ok(()),
            edits => Ok(self.repository(repo).edit_refs(edits)?),
        }
    }
}
