//! Reads bare repositories in process, and runs git for transport, upkeep and what git does faster.
//!
//! Refs and paths are bytes. Nothing here knows users, HTTP or SQL.

mod ancestry;
mod archive;
mod blame;
mod changes;
mod command;
mod commit;
mod commit_graph;
mod divergence;
mod errand;
mod error;
mod fetch;
mod history;
mod journal;
mod last_commit;
mod line_diff;
mod locks;
mod merge;
mod packed_refs;
mod pkt_line;
mod push;
mod reader;
mod recent;
mod ref_edit;
mod ref_files;
mod refs;
mod repository;
mod revision;
mod scratch;
mod shadow;
mod spool;
mod survey;
mod trailers;
mod tree;
mod turn;
mod upkeep;

pub use command::{NoGit, check_git_version};
pub use errand::{Errand, Priority};
pub use journal::{Entry, Note, RefChange};
pub use locks::{Barrier, Lock};
pub use merge::{MergePlan, MergeSides, Unmerged};
pub use push::{Announced, Guard, Incoming, PushLimits, RefUpdate};
pub use ref_edit::RefEdit;
pub use repository::{Repositories, Repository, free_bytes, sync_folder};
pub use shadow::shadowed_by;

/// Values and the read-only [`Reader`](model::Reader). Nothing in this module can open a repository.
pub mod model {
    pub use bstr::{BStr, BString, ByteSlice};
    pub use gix::ObjectId;

    pub use crate::archive::ArchiveFormat;
    pub use crate::blame::BlameRange;
    pub use crate::changes::{Change, ChangeKind, Changes, Side};
    pub use crate::command::{Stream, git_version};
    pub use crate::commit::{Commit, Person};
    pub use crate::divergence::Divergence;
    pub use crate::errand::require_interest;
    pub use crate::error::GitError;
    pub use crate::fetch::Protocol;
    pub use crate::history::Window;
    pub use crate::last_commit::LastCommits;
    pub use crate::line_diff::{Hunk, Line, LineDiff, LineKind};
    pub use crate::merge::{Conflicts, MergeMethod};
    pub use crate::push::PushResponse;
    pub use crate::reader::Reader;
    pub use crate::ref_edit::PROPOSAL_REFS;
    pub use crate::refs::{Ref, RefKind};
    pub use crate::revision::{Revision, Target};
    pub use crate::trailers::TrailerKind;
    pub use crate::tree::{Entry, EntryKind, Mode, Node, join_path, resolve_path};
}

type Result<T, E = error::GitError> = std::result::Result<T, E>;

const HASH: gix::hash::Kind = gix::hash::Kind::Sha1;
