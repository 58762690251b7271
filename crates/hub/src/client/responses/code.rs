//! Files, changes to them, and symbols.

use serde::Deserialize;

use super::List;

#[derive(Deserialize)]
pub(crate) struct Blob {
    pub(crate) kind: String,
    pub(crate) size: u64,
    pub(crate) text: Option<FileText>,
}

#[derive(Deserialize)]
pub(crate) struct FileText {
    pub(crate) content: String,
    pub(crate) is_cut: bool,
}

#[derive(Deserialize)]
pub(crate) struct TreeEntry {
    pub(crate) name: String,
    pub(crate) kind: String,
}

#[derive(Deserialize)]
pub(crate) struct FoundFile {
    pub(crate) path: String,
}

#[derive(Deserialize)]
pub(crate) struct Overview {
    pub(crate) description: String,
    pub(crate) licenses: Vec<License>,
    pub(crate) languages: Vec<LanguageShare>,
    pub(crate) latest_release: Option<LatestRelease>,
}

#[derive(Deserialize)]
pub(crate) struct License {
    pub(crate) path: String,
    pub(crate) spdx_id: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct LanguageShare {
    pub(crate) language: String,
    pub(crate) share: f64,
}

#[derive(Deserialize)]
pub(crate) struct LatestRelease {
    pub(crate) tag: String,
}

#[derive(Deserialize)]
pub(crate) struct FileDiff {
    pub(crate) path: String,
    pub(crate) status: String,
    /// `text`, or why there are no hunks.
    pub(crate) content: String,
    pub(crate) old: Option<DiffSide>,
    pub(crate) hunks: Vec<Hunk>,
    pub(crate) is_cut: bool,
}

#[derive(Deserialize)]
pub(crate) struct DiffSide {
    pub(crate) path: String,
}

#[derive(Deserialize)]
pub(crate) struct Hunk {
    pub(crate) heading: String,
    pub(crate) old_start: u64,
    pub(crate) new_start: u64,
    pub(crate) lines: Vec<DiffLine>,
}

#[derive(Deserialize)]
pub(crate) struct DiffLine {
    pub(crate) kind: LineKind,
    pub(crate) text: String,
    /// How much of a very long line is left out.
    pub(crate) omitted: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LineKind {
    Context,
    Added,
    Removed,
}

/// A page of what the index of the default branch knows.
#[derive(Deserialize)]
pub(crate) struct Indexed<T> {
    pub(crate) indexed_commit: Option<String>,
    pub(crate) total: usize,
    #[serde(default)]
    pub(crate) is_cut: bool,
    #[serde(flatten)]
    pub(crate) list: List<T>,
}

#[derive(Deserialize)]
pub(crate) struct SymbolSummary {
    /// `path::qualified.name`.
    pub(crate) id: String,
    pub(crate) kind: String,
    pub(crate) name: String,
    pub(crate) qualified_name: String,
    pub(crate) line: u64,
    pub(crate) dependents: u64,
}

#[derive(Deserialize)]
pub(crate) struct Symbol {
    #[serde(flatten)]
    pub(crate) summary: SymbolSummary,
    pub(crate) definitions: Vec<Excerpt>,
    pub(crate) caller_count: usize,
    pub(crate) callers: List<Caller>,
}

#[derive(Deserialize)]
pub(crate) struct Excerpt {
    pub(crate) first_line: usize,
    pub(crate) last_line: usize,
    pub(crate) source: String,
}

#[derive(Deserialize)]
pub(crate) struct Caller {
    pub(crate) path: String,
    pub(crate) line: u64,
    pub(crate) symbol: Option<SymbolSummary>,
    pub(crate) is_guess: bool,
    pub(crate) is_test: bool,
}

#[derive(Deserialize)]
pub(crate) struct ChangedSymbol {
    pub(crate) change: String,
    pub(crate) kind: String,
    pub(crate) path: String,
    pub(crate) qualified_name: String,
    pub(crate) dependents: u64,
    pub(crate) unchanged_caller_count: usize,
    pub(crate) unchanged_callers: Vec<Caller>,
}
