//! A git object's id, in a form that can be stored.

use std::fmt;

use hub_git::model::ObjectId;
use serde::{Deserialize, Serialize};

/// An object id that can be stored.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Oid([u8; 20]);

impl From<ObjectId> for Oid {
    fn from(id: ObjectId) -> Self {
        Self(id.as_slice().try_into().unwrap_or_default())
    }
}

impl From<Oid> for ObjectId {
    fn from(Oid(bytes): Oid) -> Self {
        bytes.into()
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        ObjectId::from(*self).fmt(f)
    }
}
