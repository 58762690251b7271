//! Issues and proposals.

pub(crate) mod issues;
pub(crate) mod landing;
pub(crate) mod merge;
pub(crate) mod proposals;
pub(crate) mod viewed;
