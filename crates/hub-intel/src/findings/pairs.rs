//! What changes in the same commits.

use std::cmp::Reverse;
use std::hash::Hash;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::history::History;
use crate::index::Index;
use crate::symbols::Graph;
use crate::table::SymbolId;

/// One shared commit is chance.
const MIN_TOGETHER: u32 = 2;
const MAX_PAIRS: usize = 1000;

#[derive(Serialize, Deserialize)]
pub struct Pair<T> {
    pub members: [T; 2],
    pub together: u32,
    /// How many commits changed either.
    pub either: u32,
}

pub(super) fn rank<'a, T: Copy + Ord + Hash + 'a>(
    commits: impl Iterator<Item = &'a Vec<T>>,
    is_wanted: impl Fn(T, T) -> bool,
) -> Vec<Pair<T>> {
    let mut alone = HashMap::<T, u32>::default();
    let mut together = HashMap::<[T; 2], u32>::default();
    for changed in commits {
        for (position, first) in changed.iter().enumerate() {
            *alone.entry(*first).or_default() += 1;
            changed
                .iter()
                .skip(position + 1)
                .for_each(|second| *together.entry([*first, *second]).or_default() += 1);
        }
    }
    let frequent = together
        .into_iter()
        .filter(|([first, second], count)| *count >= MIN_TOGETHER && is_wanted(*first, *second));
    let mut pairs: Vec<_> = frequent
        .map(|(members, together)| Pair {
            members,
            together,
            either: members.iter().filter_map(|member| alone.get(member)).sum::<u32>() - together,
        })
        .collect();
    pairs.sort_unstable_by_key(|pair| (Reverse(pair.together), pair.either, pair.members));
    pairs.truncate(MAX_PAIRS);
    pairs
}

pub(super) fn of_symbols(graph: &Graph, history: &History) -> Vec<Pair<SymbolId>> {
    rank(history.commits.values().map(|commit| &commit.symbols), |a, b| !is_part_of_function(graph, [a, b]))
}

/// A function changes with each that is nested in it. `outer` comes first in the table.
fn is_part_of_function(graph: &Graph, pair: [SymbolId; 2]) -> bool {
    let [outer, inner] = pair.map(|id| &graph.symbols[id]);
    outer.file == inner.file
        && outer.kind.is_callable()
        && inner.qualified.strip_prefix(&*outer.qualified).is_some_and(|rest| rest.starts_with('.'))
}

impl Index {
    /// The symbols that changed in the same commits as this one, each with how often, the most often first.
    pub fn companions(&self, symbol: SymbolId) -> Vec<(SymbolId, u32)> {
        let mut counts = HashMap::<SymbolId, u32>::default();
        let others =
            self.graph.symbols[symbol].edits().flat_map(|commit| &self.history.commits[commit].symbols);
        others.for_each(|other| *counts.entry(*other).or_default() += 1);
        let is_wanted = |other: SymbolId| {
            other != symbol && !is_part_of_function(&self.graph, [symbol.min(other), symbol.max(other)])
        };
        let mut all: Vec<_> =
            counts.into_iter().filter(|(other, count)| *count >= MIN_TOGETHER && is_wanted(*other)).collect();
        all.sort_unstable_by_key(|(other, count)| (Reverse(*count), *other));
        all
    }
}
