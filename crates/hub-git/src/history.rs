//! Questions about many commits at once.

pub(crate) mod ancestry;
pub(crate) mod blame;
pub(crate) mod commit_graph;
pub(crate) mod divergence;
pub(crate) mod last_commit;
pub(crate) mod last_commit_file;
pub(crate) mod log;
pub(crate) mod mailmap;
mod tracked_path;
