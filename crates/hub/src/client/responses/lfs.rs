//! The responses about Git LFS.

use serde::Deserialize;

use super::Person;

#[derive(Deserialize)]
pub(crate) struct LfsObject {
    pub(crate) oid: String,
    pub(crate) size: u64,
    pub(crate) uploader: Person,
    pub(crate) created_at: String,
}

#[derive(Deserialize)]
pub(crate) struct LfsBatch {
    pub(crate) objects: Vec<LfsTransfer>,
}

#[derive(Deserialize)]
pub(crate) struct LfsTransfer {
    pub(crate) oid: String,
    /// Absent if the hub has the object.
    pub(crate) actions: Option<serde::de::IgnoredAny>,
    pub(crate) error: Option<LfsError>,
}

#[derive(Deserialize)]
pub(crate) struct LfsError {
    pub(crate) message: String,
}
