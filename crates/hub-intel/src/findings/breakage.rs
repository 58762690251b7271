mod uses;

use foldhash::HashMap;
use hub_code::outline::{Family, Import, Origin, Timing};
use hub_git::model::ByteSlice;
use serde::{Deserialize, Serialize};

use crate::change_log::{CommitChanges, FileChange};
use crate::delta::{How, SymbolKey};
use crate::graph::{Dangling, Leads};
use crate::oid::Oid;
use crate::symbols::Graph;
use crate::table::FileId;

#[derive(Serialize, Deserialize)]
pub struct Broken {
    pub file: FileId,
    pub line: u32,
    /// The import, or the name that is used.
    pub import: String,
    /// The newest commit that took such a name or file away.
    pub cause: Option<Oid>,
    /// What that commit renamed or moved it to.
    pub successor: Option<String>,
}

type Losses<'a> = HashMap<&'a [u8], (Oid, Option<String>)>;

pub(super) fn find(graph: &Graph, leads: &Leads<'_>, entries: &[(Oid, &CommitChanges)]) -> Vec<Broken> {
    let (names, paths) = losses(entries);
    let judge = |Dangling { file, import, module }: &Dangling| {
        let loss = match module {
            // One that was never in the repo is most likely another project's, or made by the build.
            Some(path) => {
                Some(paths.get(path.as_bytes()).or_else(|| paths.get(path.strip_suffix(".js")?.as_bytes()))?)
            }
            None => import.path.iter().rev().find_map(|name| names.get(name.as_bytes())),
        };
        let (cause, successor) = loss.cloned().unzip();
        Some(Broken {
            file: *file,
            line: import.line,
            import: spelled(import, leads.sources[*file].family()),
            cause,
            successor: successor.flatten(),
        })
    };
    let imports =
        leads.dangling.iter().filter(|each| each.import.timing != Timing::Optional).filter_map(judge);
    let mut all = Vec::from_iter(imports.chain(uses::find(graph, leads, entries)));
    all.sort_by_key(|broken| (broken.file, broken.line));
    all.dedup_by(|next, first| (next.file, &next.import) == (first.file, &first.import));
    all
}

fn losses<'a>(entries: &[(Oid, &'a CommitChanges)]) -> (Losses<'a>, Losses<'a>) {
    let mut names = Losses::default();
    let mut paths = Losses::default();
    for (commit, entry) in entries {
        for change in &entry.symbols {
            let SymbolKey { path, qualified } = &change.key;
            let (old, successor) = match &change.origin {
                Some(origin) => (&origin.qualified, Some((path, qualified))),
                None if change.how == How::Removed => (qualified, None),
                None => continue,
            };
            names.entry(old.as_bytes()).or_insert_with(|| {
                (*commit, successor.map(|(path, name)| format!("{}::{name}", path.as_bstr())))
            });
        }
        for change in &entry.files {
            let (old, new) = match change {
                FileChange::Written(_) => continue,
                FileChange::Deleted(path) => (path, None),
                FileChange::Renamed { from, to } => (from, Some(to)),
            };
            let (folder, name) = old.rsplit_once_str("/").unwrap_or((b"", old));
            let stands_for_folder =
                name.starts_with(b"__init__.") || name.starts_with(b"index.") || name.ends_with(b".go");
            let is_source = hub_code::outline::Syntax::detect(&name.to_str_lossy(), "").is_some();
            let stem = if is_source { old.rsplit_once_str(".").map(|(stem, _)| stem) } else { None };
            for path in
                [Some(old.as_slice()), stem, stands_for_folder.then_some(folder)].into_iter().flatten()
            {
                paths.entry(path).or_insert_with(|| (*commit, new.map(|path| path.as_bstr().to_string())));
            }
        }
    }
    (names, paths)
}

fn spelled(import: &Import, family: Option<Family>) -> String {
    let names = import.path.join(if family == Some(Family::Rust) { "::" } else { "." });
    match &import.origin {
        Origin::Quoted(text) if names.is_empty() => text.clone(),
        Origin::Quoted(text) => format!("{names} from {text}"),
        Origin::Up(steps) => ".".repeat(usize::from(*steps) + 1) + &names,
        _ => names,
    }
}
