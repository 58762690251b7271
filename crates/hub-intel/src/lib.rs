//! A repository's index: its symbols and how they refer to each other, which commits changed them, the figures
//! drawn from that, and a filter for searching its text.
//!
//! All of it is derived from git objects, and can be thrown away. Nothing here knows users, HTTP or SQL.

mod change_log;
mod delta;
mod exposure;
mod facts;
mod findings;
mod grams;
mod graph;
mod history;
mod index;
mod index_dir;
mod languages;
mod manifest;
mod oid;
mod resolve;
mod rules;
mod symbols;
mod table;
mod text;
mod update;

pub use index_dir::{IndexDir, Stored};
pub use update::Remaining;

/// Values, and functions of a [`Reader`](hub_git::model::Reader). Nothing in this module can open a folder.
pub mod model {
    pub use crate::delta::{Delta, How, SymbolChange, SymbolKey};
    pub use crate::facts::Coverage;
    pub use crate::facts::IndexProgress;
    pub use crate::findings::*;
    pub use crate::grams::Phrase;
    pub use crate::history::{History, ReadCommit};
    pub use crate::index::Index;
    pub use crate::oid::Oid;
    pub use crate::symbols::{Certainty, File, Graph, Link, Symbol, Use};
    pub use crate::table::{CommitId, FileId, SymbolId};
    pub use crate::text::query::{Query, QueryError};
    pub use crate::text::{FoundLines, LanguageLines, LinesByLanguage, TextFile, TextIndex};
}

type Result<T> = std::result::Result<T, hub_git::model::GitError>;
