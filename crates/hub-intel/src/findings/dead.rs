use foldhash::{HashMap, HashSet};
use hub_code::outline::{Exposure, Family, ImplicitUse, Kind, words};
use serde::{Deserialize, Serialize};

use crate::facts::{Facts, Words};
use crate::graph::Leads;
use crate::symbols::Graph;
use crate::table::SymbolId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Confidence {
    /// Its name is nowhere else in the repo.
    High,
    /// Its name is elsewhere only in comments, strings, other kinds of file or other definitions.
    Medium,
    /// Code has its name for something else, or a base class may call it.
    Low,
}

pub(super) fn find(graph: &Graph, leads: &Leads<'_>, facts: &Facts) -> Vec<(SymbolId, Confidence)> {
    let code = || leads.sources.values().filter_map(|source| source.code);
    let in_code: HashSet<(Family, &str)> = code()
        .flat_map(|(family, outline)| outline.names.iter().map(move |name| (family, &**name)))
        .collect();
    // Go implements an interface without saying so.
    let required: HashSet<&str> = graph
        .symbols
        .values()
        .filter(|symbol| symbol.role == ImplicitUse::Required)
        .map(|symbol| symbol.name())
        .collect();
    // A macro of C's may make a name out of these, and the linker or `dlsym` may find any that is not static. Other
    // projects can call what is public in Java, also in a package that is called internal.
    let pasted: HashSet<&str> = code()
        .flat_map(|(_, outline)| &outline.pasted)
        .map(|part| &**part)
        .filter(|part| part.len() > 2)
        .collect();
    let is_made_up = |name: &str| {
        (1..name.len())
            .filter_map(|at| name.split_at_checked(at))
            .any(|(start, end)| pasted.contains(start) || pasted.contains(end))
    };
    let linkable: HashSet<SymbolId> = leads
        .sources
        .values()
        .flat_map(|source| {
            source
                .code
                .filter(|(family, _)| matches!(family, Family::C | Family::Java))
                .into_iter()
                .flat_map(|(_, outline)| outline.definitions.iter().zip(&source.symbols))
        })
        .filter(|(each, _)| {
            each.exposure == Exposure::Public
                && each.kind != Kind::Macro
                && (!each.kind.is_type() || each.signature.starts_with("public "))
        })
        .map(|(_, id)| *id)
        .collect();
    let candidates: Vec<_> = graph
        .ranked()
        .filter_map(|(id, symbol)| {
            let key = (leads.sources[symbol.file].family()?, symbol.name());
            let is_named = in_code.contains(&key);
            let may_be_used = symbol.exposure == Exposure::Public
            || symbol.role > ImplicitUse::MayOverride
            || !symbol.uses.is_empty()
            || linkable.contains(&id)
            || (key.0 == Family::C && is_made_up(symbol.name()))
            || leads.imported.contains(&id)
            || leads.untraced.contains(&key)
            // A call that is traced to one method may reach another that overrides it.
            || (symbol.kind == Kind::Method && (is_named || required.contains(symbol.name())));
            let word = Words::key(words(symbol.name()).next()?.1);
            (!may_be_used).then_some((id, word, is_named || symbol.role == ImplicitUse::MayOverride))
        })
        .collect();

    let mut counts: HashMap<u32, u32> = candidates.iter().map(|(_, word, _)| (*word, 0)).collect();
    for (word, count) in facts.words().flat_map(Words::counts) {
        counts.get_mut(&word).into_iter().for_each(|total| *total += count);
    }
    let judge = |(id, word, is_doubtful)| match counts.get(&word) {
        _ if is_doubtful => (id, Confidence::Low),
        Some(1) => (id, Confidence::High),
        _ => (id, Confidence::Medium),
    };
    let mut dead: Vec<_> = candidates.into_iter().map(judge).collect();
    dead.sort_by_key(|(id, confidence)| (*confidence, *id));
    dead
}
