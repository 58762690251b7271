//! A repo's settings, collaborators and sessions.

mod about;
pub(crate) mod access;
pub(crate) mod archive;
mod go_import;
pub(crate) mod quota;
pub(crate) mod sessions;
pub(crate) mod settings;
pub(crate) mod transfer;
