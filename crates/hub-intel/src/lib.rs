//! A repository's index: its symbols and how they refer to each other, which commits changed them, the figures
//! drawn from that, and a filter for searching its text.
//!
//! All of it is derived from git objects, and can be thrown away. Nothing here knows users, HTTP or SQL.

mod change_log;
mod delta;
mod facts;
mod findings;
mod graph;
mod history;
mod index;
mod index_dir;
mod languages;
mod resolve;
mod rules;
mod table;
mod text;
mod update;

pub use index_dir::{IndexDir, Stored};
pub use update::Remaining;

/// Values, and functions of a [`Reader`](hub_git::model::Reader). Nothing in this module can open a folder.
pub mod model {
    pub use crate::delta::{Delta, How, SymbolChange, SymbolKey};
    pub use crate::facts::Coverage;
    pub use crate::findings::*;
    pub use crate::history::{History, ReadCommit};
    pub use crate::index::{Certainty, File, Graph, Index, Oid, Symbol, Use};
    pub use crate::table::{CommitId, FileId, SymbolId};
    pub use crate::text::{Phrase, TextFile, TextIndex};
    pub use crate::update::IndexProgress;
}

type Result<T> = std::result::Result<T, hub_git::model::GitError>;
