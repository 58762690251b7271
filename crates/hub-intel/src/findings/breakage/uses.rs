//! Uses of a name that a recent commit took away from the very place where they look for it.

use foldhash::{HashMap, HashSet};
use hub_code::outline::{Family, Kind, Syntax, split_name};
use hub_git::model::ByteSlice;

use super::Broken;
use crate::change_log::CommitChanges;
use crate::delta::{How, SymbolChange, SymbolKey};
use crate::graph::{Leads, Missing};
use crate::oid::Oid;
use crate::resolve::{Absence, COMMON};
use crate::rules::folder_of;
use crate::symbols::Graph;

/// A break that has lasted longer would have been noticed, so the name most likely comes from a library now.
const MAX_COMMITS: usize = 100;
/// Projects had their own of these until the language did.
const BUILT_IN: [&str; 5] = ["any", "clear", "comparable", "max", "min"];

struct Loss<'a> {
    commit: Oid,
    old: &'a SymbolKey,
    change: &'a SymbolChange,
    /// What it was renamed or moved to.
    successor: Option<&'a SymbolKey>,
}

pub(super) fn find<'a>(
    graph: &Graph,
    leads: &Leads<'_>,
    entries: &[(Oid, &'a CommitChanges)],
) -> Vec<Broken> {
    let mut losses: HashMap<&str, Vec<Loss<'_>>> = HashMap::default();
    for (commit, entry) in entries.iter().take(MAX_COMMITS) {
        let place = |change: &'a SymbolChange| {
            (&change.key.path, split_name(&change.key.qualified).0, change.line, change.kind.as_str())
        };
        let added = entry.symbols.iter().filter(|change| change.how == How::Added);
        let added = HashMap::from_iter(added.map(|change| (place(change), &change.key)));
        for change in &entry.symbols {
            let (old, successor) = match &change.origin {
                Some(origin) => (origin, Some(&change.key)),
                // A body that is too short to be known again is known by its place.
                None if change.how == How::Removed => (&change.key, added.get(&place(change)).copied()),
                None => continue,
            };
            losses.entry(split_name(&old.qualified).1).or_default().push(Loss {
                commit: *commit,
                old,
                change,
                successor,
            });
        }
    }
    let code = leads.sources.values().filter_map(|source| source.code);
    let assigned = HashSet::from_iter(code.flat_map(|(_, outline)| &outline.assigned).map(|name| &**name));
    let defined = HashSet::from_iter(
        graph.symbols.values().map(|symbol| symbol.name()).filter(|name| losses.contains_key(name)),
    );
    let judge = |Missing { file, line, name, absence }: &Missing<'_>| {
        let family = leads.sources[*file].family()?;
        let explains = |loss: &&Loss<'_>| {
            let path = loss.old.path.to_str_lossy();
            let owner = split_name(split_name(&loss.old.qualified).0).1;
            let is_renamed = loss.successor.is_some_and(|new| split_name(&new.qualified).1 != *name);
            // Nothing at all has its name now, so this is what a renaming has missed.
            let is_left_over = is_renamed && !defined.contains(name);
            Syntax::detect(&path, "").map(Syntax::family) == Some(family)
                && !assigned.contains(name)
                && match absence {
                    Absence::Perhaps => is_left_over && !COMMON.contains(name),
                    Absence::InOwnFile => {
                        is_left_over && path == leads.sources[*file].path && !COMMON.contains(name)
                    }
                    Absence::InModule => owner.is_empty(),
                    Absence::InType(id) => {
                        is_left_over || (owner == graph.symbols[*id].name() && !COMMON.contains(name))
                    }
                    Absence::InFolder(folder) => {
                        (is_left_over
                            || (owner.is_empty() && is_same_package(family, folder, folder_of(&path))))
                            && !BUILT_IN.contains(name)
                    }
                    // A stand-in for a function or a macro of the system's is removed, and never renamed.
                    Absence::Everywhere => {
                        !defined.contains(name)
                            && (loss.successor.is_some()
                                || loss.change.kind == Kind::Class
                                || (name.contains('_') && loss.change.kind != Kind::Macro))
                    }
                }
        };
        let Loss { commit, successor, .. } = losses.get(name)?.iter().take(64).find(explains)?;
        let successor = successor.map(|new| format!("{}::{}", new.path.as_bstr(), new.qualified));
        let import = match absence {
            Absence::InType(id) => format!("{}.{name}", graph.symbols[*id].name()),
            _ => (*name).to_owned(),
        };
        Some(Broken { file: *file, line: *line, import, cause: Some(*commit), successor })
    };
    leads.missing.iter().filter_map(judge).collect()
}

/// One package of Java's has a folder for the product and one for its tests.
fn is_same_package(family: Family, one: &str, other: &str) -> bool {
    one == other || (family == Family::Java && one.rsplit("/java/").next() == other.rsplit("/java/").next())
}
