//! How many symbols depend on each, through any number of references.

use hub_code::outline::split_name;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::symbols::Graph;
use crate::table::{Position, SymbolId, Table};

/// Reach is followed for this many words of symbols at a time, which bounds its memory.
const WORDS: usize = 16;

pub(super) fn count_dependents(graph: &mut Graph) {
    let mut dependents: Table<SymbolId, Vec<SymbolId>> = graph.symbols.map(|symbol| {
        let users = symbol.uses.iter().filter_map(|usage| usage.from);
        users.filter(|user| graph.symbols[*user].is_ranked()).collect()
    });
    // A method depends on its type without naming it.
    for (id, symbol) in graph.ranked() {
        let owner = graph.symbol(symbol.file, split_name(&symbol.qualified).0);
        owner
            .into_iter()
            .filter(|owner| graph.symbols[*owner].kind.is_type())
            .for_each(|owner| dependents[owner].push(id));
    }
    for (id, count) in reach(&dependents).rows() {
        graph.symbols[id].dependents = *count;
    }
}

/// For each node, how many others it leads to.
fn reach(edges: &Table<SymbolId, Vec<SymbolId>>) -> Table<SymbolId, u32> {
    let groups = circles(edges);
    let mut counts = edges.map(|_| 0);
    for start in (0..edges.count()).step_by(WORDS * 64) {
        let mut reached = edges.map(|_| [0_u64; WORDS]);
        for group in &groups {
            let mut bits = [0; WORDS];
            for member in group {
                if let Some(word) = member.get().checked_sub(start).and_then(|bit| bits.get_mut(bit / 64)) {
                    *word |= 1 << (member.get() % 64);
                }
                for next in &edges[*member] {
                    bits.iter_mut().zip(reached[*next]).for_each(|(word, more)| *word |= more);
                }
            }
            let count: u32 = bits.iter().map(|word| word.count_ones()).sum();
            group
                .iter()
                .for_each(|member| (reached[*member], counts[*member]) = (bits, counts[*member] + count));
        }
    }
    counts.map(|with_itself| with_itself - 1)
}

/// The strongly connected groups, each after all that it leads to.
pub(super) fn circles<I: Position>(edges: &Table<I, Vec<I>>) -> Vec<Vec<I>> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Table<I, NodeIndex> = edges.map(|_| graph.add_node(()));
    graph.extend_with_edges(
        edges
            .rows()
            .flat_map(|(from, all)| all.iter().map(move |to| (from, *to)))
            .map(|(from, to)| (nodes[from], nodes[to])),
    );
    kosaraju_scc(&graph)
        .into_iter()
        .map(|group| group.into_iter().map(|node| I::at(node.index())).collect())
        .collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
            #![proptest_config(ProptestConfig { cases: 20, rng_seed: RngSeed::Fixed(13), failure_persistence: None, ..Default::default() })]

            #[test]
            fn reach_is_what_a_search_finds(pairs in proptest::collection::vec((0..60_usize, 0..60_usize), 0..100)) {
                let mut edges: Table<SymbolId, Vec<SymbolId>> = (0..60 * 37).map(|_| Vec::new()).collect();
                pairs.iter().for_each(|(from, to)| edges[SymbolId::at(from * 37)].push(SymbolId::at(to * 37)));
                for (start, count) in reach(&edges).rows() {
    let mut seen = BTreeSet::from([start]);
    let mut pending = vec![start];
                    while let Some(node) = pending.pop() {
                        pending.extend(edges[node].iter().filter(|next| seen.insert(**next)));
                    }
                    prop_assert_eq!(*count as usize, seen.len() - 1);
                }
            }
        }
}
