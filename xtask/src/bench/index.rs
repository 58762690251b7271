//! The pages that read the index, and keeping it up to date.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use hub_http::Href;
use hub_testkit::{Caller, WorkTree};
use serde_json::Value;

use super::timings::Family;
use crate::release_hub::{ReleaseHub, is_whole};
use crate::{items, text};

const PUSHES: usize = 5;

pub(super) fn families(owner: &Caller, home: &Href) -> Vec<Family> {
    let [intel, symbols] =
        ["intel", "symbols?limit=1000"].map(|path| owner.get_json(&format!("/api/repos{home}/{path}")));
    let each = |list: &[Value], href: &dyn Fn(&Value) -> Href| list.iter().map(href).collect();
    let (cards, symbols) = (items(&intel, "cards"), items(&symbols, "items"));
    vec![
        ("intel dashboard", vec![home.join("intel")]),
        ("intel topic", each(cards, &|card| home.join("intel").join(text(card, "topic")))),
        ("symbol search", each(symbols, &|symbol| home.join("symbols").query("q", text(symbol, "name")))),
        ("symbol", each(symbols, &|symbol| home.join("symbols").join(text(symbol, "id")))),
        ("search in the repo", each(symbols, &|symbol| home.join("search").query("q", text(symbol, "name")))),
    ]
}

/// The median time from the end of a push that changes the most used source file, to a whole index of it.
pub(super) fn small_pushes(hub: &ReleaseHub, source: &WorkTree, home: &str) -> Result<Duration> {
    let (owner, tree) = (hub.owner(), WorkTree::clone_from(&source.path().to_string_lossy(), &[]));
    let symbols = owner.get_json(&format!("/api/repos{home}/symbols"));
    let path = text(items(&symbols, "items").first().context("the repo has no symbols")?, "path");
    let mut times = Vec::new();
    for _ in 0..PUSHES {
        let commit = tree
            .write(path, [std::fs::read(tree.path().join(path))?, b"\n".into()].concat())
            .commit("One file");
        tree.git(&["push", &owner.git_url(home), "HEAD"]);
        let pushed = Instant::now();
        hub.wait_for_index(home, |index| is_whole(index) && text(index, "indexed_commit") == commit)?;
        times.push(pushed.elapsed());
    }
    times.sort();
    times.get(PUSHES / 2).copied().context("no push was timed")
}
