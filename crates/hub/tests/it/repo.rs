//! A repo's settings, collaborators and sessions.

pub(crate) mod access;
pub(crate) mod sessions;
pub(crate) mod settings;
