//! Moving refs other than by a push.

use bstr::BString;
use gix::ObjectId;

use crate::Result;
use crate::error::GitError;
use crate::repository::Repository;

/// The hub keeps each proposal's commits under this prefix. Anyone who can fetch may read it, and no push may
/// write it.
pub const PROPOSAL_REFS: &str = "refs/proposals/";

/// Names are full and valid. A null `old` stands for a ref that must not exist.
pub enum RefEdit {
    Set { name: BString, new: ObjectId },
    Swap { name: BString, old: ObjectId, new: ObjectId },
    Verify { name: BString, id: ObjectId },
}

impl Repository {
    /// Makes all the edits or none. `false` means that a ref was not where an edit expected it.
    pub fn edit_refs(&self, edits: &[RefEdit]) -> Result<bool> {
        let script = edits.iter().flat_map(|edit| {
            let (verb, name, ids) = match edit {
                RefEdit::Set { name, new } => ("update ", name, format!("\0{new}\0\0")),
                RefEdit::Swap { name, old, new } => ("update ", name, format!("\0{new}\0{old}\0")),
                RefEdit::Verify { name, id } => ("verify ", name, format!("\0{id}\0")),
            };
            [verb.as_bytes(), name, ids.as_bytes()].concat()
        });
        let git = self.git().config("core.filesRefLockTimeout=2000");
        match git
            .args(["update-ref", "--no-deref", "--stdin", "-z"])
            .stream_with_input(script.collect())?
            .finish()
        {
            Err(GitError::Failed(message)) if message.contains("cannot lock ref") => Ok(false),
            other => other.map(|()| true),
        }
    }
}
