//! Keeping a repository fast and sound.

pub(crate) mod fsck;
pub(crate) mod repack;
pub(crate) mod scratch;
