use foldhash::{HashMap, HashSet};
use hub_code::outline::split_name;
use serde::{Deserialize, Serialize};

use crate::change_log::{CommitChanges, FileChange};
use crate::delta::{How, SymbolChange};
use crate::oid::Oid;

const MAX_REFACTORS: usize = 2000;

#[derive(Serialize, Deserialize)]
pub struct Refactor {
    pub commit: Oid,
    pub time: i64,
    pub rework: Rework,
}

#[derive(Serialize, Deserialize)]
pub enum Rework {
    Symbol(SymbolChange),
    /// Stands for all the symbols that moved with it.
    File {
        from: Vec<u8>,
        to: Vec<u8>,
    },
}

/// Newest first.
pub(super) fn list(entries: &[(Oid, &CommitChanges)]) -> Vec<Refactor> {
    let of_commit = |(commit, entry): &(Oid, &CommitChanges)| {
        let commit = *commit;
        let time = entry.time;
        reworks(entry).into_iter().map(move |rework| Refactor { commit, time, rework })
    };
    entries.iter().flat_map(of_commit).take(MAX_REFACTORS).collect()
}

fn reworks(entry: &CommitChanges) -> Vec<Rework> {
    let renames = entry.files.iter().filter_map(|change| match change {
        FileChange::Renamed { from, to } => Some((to, from)),
        _ => None,
    });
    let renames: HashMap<_, _> = renames.collect();
    let moved: HashSet<_> = entry
        .symbols
        .iter()
        .filter(|change| change.origin.is_some())
        .map(|change| (&change.key.path, &*change.key.qualified))
        .collect();
    let mut reworks = Vec::new();
    let mut listed_files = HashSet::default();
    for change in entry.symbols.iter().filter(|change| !change.is_test) {
        let path = &change.key.path;
        let qualified = &change.key.qualified;
        let from = renames
            .get(path)
            .filter(|from| change.origin.as_ref().is_some_and(|origin| origin.path == ***from));
        if let Some(from) = from
            && listed_files.insert(path)
        {
            reworks.push(Rework::File { from: (*from).clone(), to: path.clone() });
        }
        // A member that goes along with its type or its file is no refactor of its own.
        let moves_alone =
            change.origin.is_some() && from.is_none() && !moved.contains(&(path, split_name(qualified).0));
        if change.how == How::Renamed || change.signatures.is_some() {
            reworks.push(Rework::Symbol(change.clone()));
        } else if moves_alone {
            reworks.push(Rework::Symbol(SymbolChange { how: How::Moved, ..change.clone() }));
        }
    }
    reworks
}
