//! Reads bare repositories in process, and runs git for transport, maintenance and what git does faster.
//!
//! Refs and paths are bytes. Nothing here knows users, HTTP or SQL.

mod diff;
mod error;
mod history;
mod maintenance;
mod merge;
mod object;
mod process;
mod protocol;
mod refs;
mod repository;
mod weighted_cache;

pub use merge::{CommitSigner, Committer, MergePlan, MergeSides, Unmerged};
pub use object::signature::Signed;
pub use process::cancel::{CancelToken, Priority};
pub use process::command::{NoGit, check_git_version};
pub use process::disk::{free_bytes, sync_folder};
pub use process::locks::{FileRwLock, Lock};
pub use protocol::push::{Announced, BranchRules, Guard, Incoming, PushLimits, RefUpdate};
pub use refs::journal::{JournalEntry, Note, RefChange};
pub use refs::shadow::shadowed_by;
pub use refs::update::RefEdit;
pub use repository::{Repositories, Repository};
pub use weighted_cache::{CacheSize, WeightedCache};

/// Values and the read-only [`Reader`](model::Reader). Nothing in this module can open a repository.
pub mod model {
    pub use bstr::{BStr, BString, ByteSlice};
    pub use gix_hash::ObjectId;

    pub use crate::diff::changes::{Change, ChangeKind, Changes, Side};
    pub use crate::diff::lines::{DiffOptions, Hunk, Line, LineDiff, LineKind, Whitespace};
    pub use crate::diff::words::{ChangedWords, pair_lines};
    pub use crate::error::GitError;
    pub use crate::history::blame::BlameRange;
    pub use crate::history::divergence::Divergence;
    pub use crate::history::last_commit::LastCommits;
    pub use crate::history::log::{Log, Rename, Window};
    pub use crate::history::mailmap::Mailmap;
    pub use crate::merge::{CommitPair, Conflicts, FileEdit, MergeMethod};
    pub use crate::object::archive::ArchiveFormat;
    pub use crate::object::commit::{Commit, Person};
    pub use crate::object::reader::Reader;
    pub use crate::object::trailers::{TrailerKind, without_trailers};
    pub use crate::object::tree::{Entry, EntryKind, Mode, Node, join_path, resolve_path};
    pub use crate::process::cancel::check_cancelled;
    pub use crate::process::command::{Stream, git_version};
    pub use crate::protocol::fetch::Protocol;
    pub use crate::protocol::push::{PushResponse, PushSource, WholeRequest};
    pub use crate::refs::edit::PROPOSAL_REFS;
    pub use crate::refs::revision::{Revision, Target};
    pub use crate::refs::version::Version;
    pub use crate::refs::{Ref, RefKind};
}

type Result<T, E = error::GitError> = std::result::Result<T, E>;

const HASH: gix_hash::Kind = gix_hash::Kind::Sha1;
