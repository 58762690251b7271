//! Tying what commits changed to today's symbols and files, through their renames.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::change_log::{CommitChanges, FileChange};
use crate::delta::{How, SymbolKey};
use crate::oid::Oid;
use crate::symbols::Graph;
use crate::table::{CommitId, FileId, SymbolId, Table};

/// A commit that changes more is a mass edit, and says nothing of what belongs together.
const MAX_FILES_TOGETHER: usize = 30;
const MAX_SYMBOLS_TOGETHER: usize = 50;

#[derive(Serialize, Deserialize)]
pub struct History {
    /// Newest first. Merges are left out.
    pub commits: Table<CommitId, ReadCommit>,
    /// How many more will be read.
    pub unread: usize,
    /// How many the branch has.
    pub total: usize,
}

#[derive(Serialize, Deserialize)]
pub struct ReadCommit {
    pub id: Oid,
    /// The committer's, in Unix seconds.
    pub time: i64,
    /// What it changed of today's, ascending. Both are empty for a mass edit.
    pub(crate) symbols: Vec<SymbolId>,
    pub(crate) files: Vec<FileId>,
}

/// Also gives each symbol its changes.
pub(crate) fn trace(graph: &mut Graph, entries: &[(Oid, &CommitChanges)]) -> Table<CommitId, ReadCommit> {
    // `None` marks a name whose earlier bearer became something that is gone, so that a later one inherits nothing.
    let mut former_symbols: HashMap<(&[u8], &str), Option<SymbolId>> = HashMap::default();
    let mut former_files: HashMap<&[u8], Option<FileId>> = HashMap::default();
    let mut commits: Table<CommitId, _> = Table::default();
    for (id, entry) in entries {
        let commit =
            commits.push(ReadCommit { id: *id, time: entry.time, symbols: Vec::new(), files: Vec::new() });
        let mut symbols = Vec::new();
        let mut origins = Vec::new();
        for change in &entry.symbols {
            let SymbolKey { path, qualified } = &change.key;
            let present = || graph.symbol(graph.file(path)?, qualified);
            let symbol = former_symbols.get(&(path, qualified)).copied().unwrap_or_else(present);
            origins.extend(
                change
                    .origin
                    .iter()
                    .map(|origin| ((origin.path.as_slice(), origin.qualified.as_str()), symbol)),
            );
            let Some(symbol) = symbol else { continue };
            let changes = &mut graph.symbols[symbol].changes;
            if changes.last().is_none_or(|(last, _)| *last != commit) {
                changes.push((commit, change.how));
            }
            symbols.extend((change.how != How::Moved && graph.symbols[symbol].is_ranked()).then_some(symbol));
        }
        former_symbols.extend(origins);

        let mut files = Vec::new();
        let mut origins = Vec::new();
        for change in &entry.files {
            let (FileChange::Written(path)
            | FileChange::Deleted(path)
            | FileChange::Renamed { to: path, .. }) = change;
            let file = former_files.get(path.as_slice()).copied().unwrap_or_else(|| graph.file(path));
            files.extend(file);
            if let FileChange::Renamed { from, .. } = change {
                origins.push((from.as_slice(), file));
            }
        }
        former_files.extend(origins);

        if entry.files.len() <= MAX_FILES_TOGETHER {
            commits[commit].files = ascending(files);
            if entry.symbols.iter().filter(|change| !change.is_test).count() <= MAX_SYMBOLS_TOGETHER {
                commits[commit].symbols = ascending(symbols);
            }
        }
    }
    commits
}

fn ascending<T: Ord>(mut all: Vec<T>) -> Vec<T> {
    all.sort_unstable();
    all.dedup();
    all
}

impl History {
    /// What "lately" is counted back from, so that figures do not change while a repo rests.
    pub fn latest(&self) -> i64 {
        self.commits.values().next().map_or(0, |commit| commit.time)
    }
}
