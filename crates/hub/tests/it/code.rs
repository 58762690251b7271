//! Browsing and downloading.

pub(crate) mod awkward;
pub(crate) mod blame;
pub(crate) mod diffs;
pub(crate) mod downloads;
mod edit;
pub(crate) mod files;
pub(crate) mod history;
mod provenance;
mod reading;
mod signatures;
