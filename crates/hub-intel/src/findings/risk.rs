use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::RECENT;
use crate::history::History;
use crate::symbols::Graph;
use crate::table::SymbolId;

/// The points for dependents, for recent edits, and for having no test.
const WEIGHTS: (f64, f64, f64) = (50.0, 30.0, 20.0);

#[derive(Serialize, Deserialize)]
pub struct Risk {
    pub symbol: SymbolId,
    /// From 0 to 100.
    pub score: u32,
    pub recent_edits: usize,
    /// How many tests refer to it themselves.
    pub tests: usize,
}

pub(super) fn rank(graph: &Graph, history: &History) -> Vec<Risk> {
    let since = history.latest().saturating_sub(RECENT);
    let mut risks: Vec<Risk> = graph
        .ranked()
        .filter(|(_, symbol)| symbol.dependents > 0)
        .map(|(id, symbol)| Risk {
            symbol: id,
            score: 0,
            recent_edits: symbol.edits().filter(|commit| history.commits[*commit].time > since).count(),
            tests: symbol.uses.iter().filter(|usage| graph.is_from_test(usage)).count(),
        })
        .collect();
    let dependents = |risk: &Risk| graph.symbols[risk.symbol].dependents as usize;
    let most_dependents = risks.iter().map(dependents).fold(1, usize::max);
    let most_edits = risks.iter().map(|risk| risk.recent_edits).fold(1, usize::max);
    // Logarithms, so that one giant does not flatten the rest.
    let share = |count: usize, most: usize| (count as f64).ln_1p() / (most as f64).ln_1p();
    for risk in &mut risks {
        let points = WEIGHTS.0 * share(dependents(risk), most_dependents)
            + WEIGHTS.1 * share(risk.recent_edits, most_edits)
            + WEIGHTS.2 * f64::from(risk.tests == 0);
        risk.score = points.round() as u32;
    }
    risks.sort_by_key(|risk| Reverse((risk.score, dependents(risk))));
    risks
}
