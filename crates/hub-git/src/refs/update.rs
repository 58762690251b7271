//! What is to become of a ref.

use std::collections::HashSet;

use bstr::{BString, ByteSlice};
use gix_hash::ObjectId;

/// A null id stands for a ref that does not exist.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RefUpdate {
    pub name: BString,
    pub old: ObjectId,
    pub new: ObjectId,
}

impl RefUpdate {
    pub fn is_creation(&self) -> bool {
        self.old.is_null() && !self.new.is_null()
    }
}

/// Names are full and valid. A null id stands for a ref that does not exist.
pub enum RefEdit {
    Set { name: BString, new: ObjectId },
    Swap { name: BString, old: ObjectId, new: ObjectId },
    Verify { name: BString, id: ObjectId },
}

/// Git cannot delete `fix` and create `fix/a` in one transaction, nor the other way round. The second step has the
/// refs that must wait for such a deletion, and the first has all the rest.
pub(crate) fn in_two_steps(updates: &[RefUpdate]) -> [Vec<&RefUpdate>; 2] {
    let deleted = updates.iter().filter(|update| update.new.is_null() && !update.old.is_null());
    let deleted: HashSet<&[u8]> = deleted.map(|update| update.name.as_slice()).collect();
    let emptied: HashSet<&[u8]> = deleted.iter().flat_map(|name| folders_of(name)).collect();
    let (second, first) = updates.iter().partition(|update| {
        update.is_creation()
            && (emptied.contains(update.name.as_slice())
                || folders_of(&update.name).any(|folder| deleted.contains(folder)))
    });
    [first, second]
}

/// `refs` and `refs/heads`, for `refs/heads/main`.
pub(crate) fn folders_of(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    name.find_iter("/").map(|slash| name.split_at(slash).0)
}

impl From<&RefUpdate> for RefEdit {
    fn from(RefUpdate { name, old, new }: &RefUpdate) -> Self {
        Self::Swap { name: name.clone(), old: *old, new: *new }
    }
}

impl RefEdit {
    pub(crate) fn name(&self) -> &BString {
        let (Self::Set { name, .. } | Self::Swap { name, .. } | Self::Verify { name, .. }) = self;
        name
    }

    pub(crate) fn writes_a_value(&self) -> bool {
        matches!(self, Self::Set { new, .. } | Self::Swap { new, .. } if !new.is_null())
    }

    pub(super) fn command(&self) -> Vec<u8> {
        let (verb, ids) = match self {
            Self::Set { new, .. } => ("update ", format!("\0{new}\0\0")),
            Self::Swap { old, new, .. } => ("update ", format!("\0{new}\0{old}\0")),
            Self::Verify { id, .. } => ("verify ", format!("\0{id}\0")),
        };
        [verb.as_bytes(), self.name(), ids.as_bytes()].concat()
    }
}
