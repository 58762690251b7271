//! Running git: starting it, stopping it, sharing its output, and the locks that processes share.

pub(crate) mod cancel;
pub(crate) mod command;
pub(crate) mod disk;
pub(crate) mod locks;
pub(crate) mod spool;
