//! The figures of every topic, worked out once for each index. `docs/intel.md` gives their definitions.

mod breakage;
mod clones;
mod codemap;
mod dead;
mod gravity;
mod pairs;
mod refactors;
mod risk;
mod velocity;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use hub_code::outline::{Annotations, Exposure};
use serde::{Deserialize, Serialize};

pub use self::breakage::Broken;
pub use self::clones::Clones;
pub use self::codemap::{Codemap, Cycle};
pub use self::dead::Confidence;
pub use self::pairs::Pair;
pub use self::refactors::{Refactor, Rework};
pub use self::risk::Risk;
pub use self::velocity::{Flow, FolderFlow, Velocity};
use crate::change_log::CommitChanges;
use crate::delta::{Delta, How, SymbolChange, SymbolKey};
use crate::facts::Facts;
use crate::graph::Leads;
use crate::history::History;
use crate::oid::Oid;
use crate::rules::Purpose;
use crate::symbols::{Graph, Symbol};
use crate::table::{FileId, SymbolId};

const DAY: i64 = 86_400;
/// What counts as lately.
const RECENT: i64 = 90 * DAY;

/// Each list is in the order in which it is shown.
#[derive(Serialize, Deserialize)]
pub struct Findings {
    pub hotspots: Vec<SymbolId>,
    pub stable: Vec<SymbolId>,
    pub dead: Vec<(SymbolId, Confidence)>,
    pub gravity: Vec<SymbolId>,
    /// How many symbols could depend on one.
    pub ranked: usize,
    pub risks: Vec<Risk>,
    pub entangled: Vec<Pair<SymbolId>>,
    pub coupled: Vec<Pair<FileId>>,
    pub velocity: Velocity,
    pub clones: Vec<Clones>,
    /// The files that could have annotations, those that lack the most first.
    pub annotatable: Vec<FileId>,
    pub public: Vec<SymbolId>,
    pub since_tag: Option<SinceTag>,
    pub languages: Vec<LanguageTotals>,
    pub codemap: Codemap,
    pub refactors: Vec<Refactor>,
    pub broken: Vec<Broken>,
}

/// How the public symbols differ from those of the nearest tag.
#[derive(Serialize, Deserialize)]
pub struct SinceTag {
    pub tag: Vec<u8>,
    /// Those that can break a user come first.
    pub changes: Vec<SymbolChange>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct LanguageTotals {
    /// `None` for all other text.
    pub name: Option<String>,
    pub files: u32,
    pub lines: u32,
    pub symbols: usize,
    /// Outside tests.
    pub annotations: Annotations,
}

impl Findings {
    /// Also gives each symbol its count of dependents.
    pub(crate) fn of(
        graph: &mut Graph,
        leads: &Leads<'_>,
        facts: &Facts,
        history: &History,
        entries: &[(Oid, &CommitChanges)],
    ) -> Self {
        gravity::count_dependents(graph);
        let graph = &*graph;
        let last_edit = |symbol: &Symbol| symbol.edits().map(|commit| history.commits[commit].time).max();
        let is_public = |symbol: &Symbol| {
            symbol.exposure == Exposure::Public && graph.files[symbol.file].purpose == Purpose::Product
        };
        let annotatable = graph
            .files
            .rows()
            .filter(|(_, file)| file.annotations.possible > 0 && file.purpose != Purpose::Test);
        Self {
            hotspots: rank(graph, |symbol| {
                let count = symbol.edits().count();
                (count > 0).then_some(Reverse(count))
            }),
            stable: rank(graph, |symbol| Some((last_edit(symbol), Reverse(symbol.dependents)))),
            dead: dead::find(graph, leads, facts),
            gravity: rank(graph, |symbol| {
                (symbol.dependents > 0).then_some(Reverse((symbol.dependents, symbol.uses.len())))
            }),
            ranked: graph.ranked().count(),
            risks: risk::rank(graph, history),
            entangled: pairs::of_symbols(graph, history),
            coupled: pairs::rank(history.commits.values().map(|commit| &commit.files), |_, _| true),
            velocity: Velocity::of(history, entries),
            clones: clones::find(graph, leads),
            annotatable: sorted(
                annotatable
                    .map(|(id, file)| (Reverse(file.annotations.possible - file.annotations.given), id)),
            ),
            public: rank(graph, |symbol| is_public(symbol).then_some((symbol.file, symbol.span.line))),
            since_tag: None,
            languages: languages(graph),
            codemap: Codemap::of(graph, leads),
            refactors: refactors::list(entries),
            broken: breakage::find(graph, leads, entries),
        }
    }
}

impl SinceTag {
    pub(crate) fn new(tag: Vec<u8>, delta: Delta) -> Self {
        let seen_from_outside = |change: SymbolChange| match (change.was_public, change.is_public) {
            (false, false) => None,
            (false, true) => Some(SymbolChange { how: How::Added, origin: None, signatures: None, ..change }),
            (true, false) => Some(SymbolChange { how: How::Removed, signatures: None, ..change }),
            (true, true) if change.how == How::Edited => {
                change.origin.is_some().then_some(SymbolChange { how: How::Moved, ..change })
            }
            (true, true) => Some(change),
        };
        let mut changes: Vec<_> = delta.symbols.into_iter().filter_map(seen_from_outside).collect();
        changes.sort_by_key(|change| {
            [How::Removed, How::Renamed, How::Signature, How::Moved, How::Added]
                .iter()
                .position(|how| *how == change.how)
        });
        Self { tag, changes }
    }

    /// Comparing goes by one file at a time, and only the whole graph knows what a header or a package keeps private.
    pub(crate) fn narrowed_by(mut self, graph: &Graph) -> Self {
        let is_hidden = |key: &SymbolKey| {
            let id = graph.file(&key.path).and_then(|file| graph.symbol(file, &key.qualified));
            id.is_some_and(|id| graph.symbols[id].exposure != Exposure::Public)
        };
        self.changes.retain(|change| !(change.is_public && is_hidden(&change.key)));
        self
    }
}

fn rank<Key: Ord>(graph: &Graph, key: impl Fn(&Symbol) -> Option<Key>) -> Vec<SymbolId> {
    sorted(graph.ranked().filter_map(|(id, symbol)| Some((key(symbol)?, id))))
}

fn sorted<Key: Ord, T: Ord>(keyed: impl Iterator<Item = (Key, T)>) -> Vec<T> {
    let mut all: Vec<_> = keyed.collect();
    all.sort_unstable();
    all.into_iter().map(|(_, value)| value).collect()
}

fn languages(graph: &Graph) -> Vec<LanguageTotals> {
    let mut all: BTreeMap<_, LanguageTotals> = BTreeMap::new();
    for (id, file) in graph.files.rows() {
        let totals = all
            .entry(&file.language)
            .or_insert_with(|| LanguageTotals { name: file.language.clone(), ..Default::default() });
        totals.files += 1;
        totals.lines += file.lines;
        totals.symbols += graph.symbols_of(id).count();
        if file.purpose != Purpose::Test {
            totals.annotations = totals.annotations + file.annotations;
        }
    }
    let mut all: Vec<_> = all.into_values().collect();
    all.sort_by_key(|totals| (Reverse(totals.lines), totals.name.is_none()));
    all
}
