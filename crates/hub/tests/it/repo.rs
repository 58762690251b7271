//! A repo's settings, collaborators and sessions.

pub(crate) mod access;
pub(crate) mod archive;
pub(crate) mod quota;
pub(crate) mod sessions;
pub(crate) mod settings;
pub(crate) mod transfer;
