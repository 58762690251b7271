//! Plants breaks by renaming definitions that other files use, and counts those that `breakage` finds.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use hub_code::outline::words;
use hub_testkit::WorkTree;
use serde_json::Value;

use super::links::Links;
use crate::text;

const COUNT: usize = 20;

/// Returns the names. They are spread evenly over those that have one definition, which the oracle says another file uses.
pub(super) fn plant(tree: &WorkTree, symbols: &[Value], oracle: &Links) -> Result<Vec<String>> {
    let mut definitions = BTreeMap::<&str, usize>::new();
    for symbol in symbols {
        *definitions.entry(text(symbol, "name")).or_default() +=
            1 + crate::items(symbol, "other_lines").len();
    }
    let uses = oracle.iter().flat_map(|(usage, all)| {
        all.iter().flatten().filter_map(move |place| Some((usage, place.rsplit_once(':')?)))
    });
    let fitting = uses
        .filter(|(usage, (path, _))| usage.path != *path && definitions.get(usage.name.as_str()) == Some(&1));
    let candidates = BTreeMap::from_iter(fitting.map(|(usage, place)| (usage.name.as_str(), place)));
    let mut planted = Vec::new();
    for (name, (path, line)) in candidates.iter().step_by((candidates.len() / COUNT).max(1)).take(COUNT) {
        let source = std::fs::read_to_string(tree.path().join(path))?;
        let start: usize = source.split_inclusive('\n').take(line.parse::<usize>()? - 1).map(str::len).sum();
        let row = source.get(start..).and_then(|rest| rest.lines().next()).unwrap_or_default();
        if let Some((at, _)) = words(row).find(|(_, word)| word == name) {
            let (before, after) = source.split_at(start + at + name.len());
            tree.write(path, [before, "2", after].concat());
            planted.push((*name).to_owned());
        }
    }
    Ok(planted)
}

pub(super) fn report(planted: &[String], before: &[Value], after: &[Value]) {
    let listed = BTreeSet::from_iter(
        after.iter().flat_map(|broken| words(text(broken, "import")).map(|(_, word)| word)),
    );
    let (found, missed): (Vec<_>, Vec<_>) = planted.iter().partition(|name| listed.contains(name.as_str()));
    println!("\nPlanted breaks found: {} of {}", found.len(), planted.len());
    missed.iter().for_each(|name| println!("  missed {name}"));
    println!("Breaks that were listed before, to be read: {}", before.len());
    before.iter().for_each(|broken| println!("  {} {}", text(broken, "path"), text(broken, "import")));
}
