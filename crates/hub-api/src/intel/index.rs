//! What every answer from a repo's index shares: how far indexing has come, and how a symbol or file is named.

use hub_code::outline::{Exposure, ImplicitUse};
use hub_http::git::{ByteSlice, ObjectId};
use hub_http::store::intel::{self, FileId, Graph, How, Index, Oid, SymbolId, SymbolKey};
use hub_http::{Href, Result};
use serde::Serialize;
use utoipa::ToSchema;

use crate::Readable;
use crate::common::time::Time;

#[derive(Serialize, ToSchema)]
pub struct IndexStatus {
    /// Null until the first index is done.
    indexed_commit: Option<String>,
    /// Whether a newer commit, or more history, is still to come.
    is_indexing: bool,
    /// Present while many files are being read.
    progress: Option<IndexProgress>,
    history: Option<IndexedHistory>,
    left_out: Option<LeftOut>,
}

#[derive(Serialize, ToSchema)]
struct IndexProgress {
    files_read: usize,
    files: usize,
}

/// Merges are not counted.
#[derive(Serialize, ToSchema)]
struct IndexedHistory {
    commits_read: usize,
    /// Those that will still be read.
    commits_unread: usize,
    commits: usize,
    /// The time of the oldest that was read.
    since: Option<Time>,
}

/// Counts of files.
#[derive(Serialize, ToSchema)]
struct LeftOut {
    vendored_or_generated: u32,
    /// Over 1 MiB, or 2 s to parse.
    too_large: u32,
    /// Past the limit for one repo.
    over_limit: u32,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SymbolBrief)]
pub struct SymbolSummary {
    /// `path::qualified.name`.
    id: String,
    name: String,
    pub(crate) qualified_name: String,
    /// `function`, `method`, `class`, `struct`, `enum`, `trait`, `interface`, `type`, `constant`, `variable`,
    /// `macro` or `module`.
    pub(crate) kind: &'static str,
    pub(crate) path: String,
    /// The line of its name.
    pub(crate) line: u32,
    /// Those of further definitions of that name in the file, such as overloads.
    other_lines: Vec<u32>,
    pub(crate) signature: String,
    is_public: bool,
    is_test: bool,
    /// How many symbols outside tests reach it through any number of references.
    dependents: u32,
    pub href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct FileLink {
    path: String,
    href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct CommitLink {
    id: String,
    href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct SymbolChange {
    change: Alteration,
    /// For one that was removed, as it was.
    qualified_name: String,
    kind: &'static str,
    path: String,
    line: u32,
    /// Where it was renamed or moved from.
    old_qualified_name: Option<String>,
    old_path: Option<String>,
    old_signature: Option<String>,
    new_signature: Option<String>,
    is_test: bool,
    /// Its page, if the index has such a symbol.
    href: Option<Href>,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Alteration {
    Added,
    Removed,
    Edited,
    Signature,
    Renamed,
    Moved,
}

/// An index, and the addresses that its symbols and files have in this repo.
pub struct Indexed<'a> {
    pub(crate) index: &'a Index,
    pub(crate) graph: &'a Graph,
    home: Href,
}

impl IndexStatus {
    pub(crate) fn new(repo: &Readable, index: Option<&Index>) -> Result<Self> {
        let tip = repo.git()?.default_branch()?.map(|branch| branch.id);
        let is_behind = tip != index.map(|index| ObjectId::from(index.commit));
        let progress = if is_behind { repo.index_progress()? } else { None };
        Ok(Self {
            indexed_commit: index.map(|index| index.commit.to_string()),
            is_indexing: is_behind || index.is_some_and(|index| index.history.unread > 0),
            progress: progress
                .map(|intel::IndexProgress { files_read, files }| IndexProgress { files_read, files }),
            history: index.map(|Index { history, .. }| IndexedHistory {
                commits_read: history.commits.count(),
                commits_unread: history.unread,
                commits: history.total,
                since: history.commits.values().last().map(|commit| Time::claimed(commit.time)),
            }),
            left_out: index.map(|Index { coverage, .. }| LeftOut {
                vendored_or_generated: coverage.vendored_or_generated,
                too_large: coverage.too_large,
                over_limit: coverage.over_limit,
            }),
        })
    }
}

impl<'a> Indexed<'a> {
    pub(crate) fn new(repo: &Readable, index: &'a Index) -> Self {
        Self { index, graph: &index.graph, home: Href::repo(repo.repo()) }
    }

    pub(crate) fn symbol(&self, id: SymbolId) -> SymbolSummary {
        let symbol = &self.graph.symbols[id];
        SymbolSummary {
            id: self.graph.address(id).to_str_lossy().into(),
            name: symbol.name().into(),
            qualified_name: symbol.qualified.to_string(),
            kind: symbol.kind.as_str(),
            path: self.graph.files[symbol.file].path.to_str_lossy().into(),
            line: symbol.span.line,
            other_lines: symbol.other_spans.iter().map(|span| span.line).collect(),
            signature: symbol.signature.to_string(),
            is_public: symbol.exposure == Exposure::Public,
            is_test: symbol.role == ImplicitUse::Test,
            dependents: symbol.dependents,
            href: self.symbol_href("symbols", id),
        }
    }

    /// The symbol's address below a path of the repo.
    pub(crate) fn symbol_href(&self, below: &str, id: SymbolId) -> Href {
        let symbol = &self.graph.symbols[id];
        self.home.join(below).symbol(&self.graph.files[symbol.file].path, &symbol.qualified)
    }

    pub(crate) fn file(&self, id: FileId) -> FileLink {
        let path = &self.graph.files[id].path;
        FileLink { path: path.to_str_lossy().into(), href: self.at_commit("blob", path) }
    }

    pub(crate) fn line(&self, file: FileId, line: u32) -> Href {
        self.at_commit("blob", &self.graph.files[file].path).fragment(&format!("L{line}"))
    }

    /// By the indexed commit, whose lines cannot move.
    pub(crate) fn at_commit(&self, family: &str, path: &[u8]) -> Href {
        self.home.join(family).join(self.index.commit.to_string()).join(path)
    }

    pub(crate) fn commit(&self, id: Oid) -> CommitLink {
        CommitLink { id: id.to_string(), href: self.home.join("commits").join(id.to_string()) }
    }

    pub(crate) fn find(&self, key: &SymbolKey) -> Option<SymbolId> {
        self.graph.symbol(self.graph.file(&key.path)?, &key.qualified)
    }
}

impl SymbolChange {
    pub(crate) fn new(indexed: Option<&Indexed<'_>>, change: &intel::SymbolChange) -> Self {
        let key = &change.key;
        let origin = change.origin.as_ref();
        let [old_signature, new_signature] =
            change.signatures.clone().map_or([None, None], |both| both.map(Some));
        let href = |indexed: &Indexed<'_>| {
            Some(indexed.symbol_href("symbols", indexed.find(key).or_else(|| indexed.find(origin?))?))
        };
        Self {
            change: change.how.into(),
            qualified_name: key.qualified.clone(),
            kind: change.kind.as_str(),
            path: key.path.to_str_lossy().into(),
            line: change.line,
            old_qualified_name: origin.map(|origin| origin.qualified.clone()),
            old_path: origin.map(|origin| origin.path.to_str_lossy().into()),
            old_signature,
            new_signature,
            is_test: change.is_test,
            href: indexed.and_then(href),
        }
    }
}

impl From<How> for Alteration {
    fn from(how: How) -> Self {
        match how {
            How::Added => Self::Added,
            How::Removed => Self::Removed,
            How::Edited => Self::Edited,
            How::Signature => Self::Signature,
            How::Renamed => Self::Renamed,
            How::Moved => Self::Moved,
        }
    }
}
