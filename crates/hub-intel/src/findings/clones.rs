use std::cmp::Reverse;

use foldhash::HashMap;
use hub_code::outline::Span;
use serde::{Deserialize, Serialize};

use crate::graph::Leads;
use crate::symbols::Graph;
use crate::table::SymbolId;

/// Shorter bodies are not worth sharing.
const MIN_TOKENS: u32 = 30;

/// Functions with the same body.
#[derive(Serialize, Deserialize)]
pub struct Clones {
    pub members: Vec<(SymbolId, Span)>,
    pub tokens: u32,
}

pub(super) fn find(graph: &Graph, leads: &Leads<'_>) -> Vec<Clones> {
    let mut by_body: HashMap<(u64, u32), Vec<(SymbolId, Span)>> = HashMap::default();
    for source in leads.sources.values() {
        for (definition, id) in
            source.code.iter().flat_map(|(_, outline)| &outline.definitions).zip(&source.symbols)
        {
            if definition.kind.is_callable()
                && definition.hashes.tokens >= MIN_TOKENS
                && graph.symbols[*id].is_ranked()
            {
                by_body
                    .entry((definition.hashes.whole, definition.hashes.tokens))
                    .or_default()
                    .push((*id, definition.span));
            }
        }
    }
    let repeated = by_body.into_iter().filter(|(_, members)| members.len() > 1);
    let mut all: Vec<_> = repeated.map(|((_, tokens), members)| Clones { members, tokens }).collect();
    all.sort_unstable_by_key(|clones| {
        (
            Reverse(clones.tokens as usize * (clones.members.len() - 1)),
            clones.members.first().map(|(id, span)| (*id, span.first)),
        )
    });
    all
}
