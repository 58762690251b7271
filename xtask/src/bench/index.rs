//! Building the index, the pages that read it, and keeping it up to date.

use std::time::Instant;

use anyhow::{Context, Result};
use hub_http::Href;
use hub_testkit::WorkTree;
use serde_json::Value;

use super::measure::{Times, heading, spread, timed, visit};
use crate::release_hub::{ReleaseHub, is_whole};
use crate::{items, text};

const PUSHES: usize = 5;
const SAMPLE: usize = 200;

/// To be called as the first push ends.
pub(super) fn first_index(hub: &ReleaseHub, home: &str) -> Result<()> {
    let pushed = Instant::now();
    hub.wait_for_index(home, |index| index.get("indexed_commit").is_some_and(Value::is_string))?;
    let symbols = pushed.elapsed();
    hub.wait_for_index(home, is_whole)?;
    println!(
        "After the push, symbols took {symbols:.1?} and history {:.1?}, with at most {}.",
        pushed.elapsed(),
        hub.memory("VmHWM")?
    );
    Ok(())
}

pub(super) fn pages(hub: &ReleaseHub, home: &str) -> Result<()> {
    let owner = hub.owner();
    let [intel, symbols] =
        ["intel", "symbols?limit=1000"].map(|path| owner.get_json(&format!("/api/repos{home}/{path}")));
    let each =
        |list: &[Value], href: &dyn Fn(&Value) -> Href| spread(list, SAMPLE).map(href).collect::<Vec<_>>();
    let cards = items(&intel, "cards");
    let symbols = items(&symbols, "items");
    let at = |page: &str| Href::root().join(page);
    heading("Pages of the index, in ms:", &["page", "p50 / p99"]);
    for (name, addresses) in [
        ("intel dashboard", vec![at("intel")]),
        ("intel topic", each(cards, &|card| at("intel").join(text(card, "topic")))),
        ("symbol search", each(symbols, &|symbol| at("symbols").query("q", text(symbol, "name")))),
        ("symbol", each(symbols, &|symbol| at("symbols").join(text(symbol, "id")))),
        ("search in the repo", each(symbols, &|symbol| at("search").query("q", text(symbol, "name")))),
    ] {
        let mut times = Times::default();
        for href in addresses.iter().cycle().take(SAMPLE) {
            times.add(visit(&owner, &format!("{home}{href}"), home)?.0);
        }
        println!("| {name} | {} |", times.p50_and_p99());
    }
    Ok(())
}

/// The median time from the end of a push that changes the most used source file, to a whole index of it.
pub(super) fn small_pushes(hub: &ReleaseHub, source: &WorkTree, home: &str) -> Result<()> {
    let owner = hub.owner();
    let tree = WorkTree::clone_from(&source.path().to_string_lossy(), &[]);
    let symbols = owner.get_json(&format!("/api/repos{home}/symbols"));
    let path = text(items(&symbols, "items").first().context("the repo has no symbols")?, "path");
    let mut times = Times::default();
    for _ in 0..PUSHES {
        let commit = tree
            .write(path, [std::fs::read(tree.path().join(path))?, b"\n".into()].concat())
            .commit("One file");
        tree.git(&["push", &owner.git_url(home), "HEAD"]);
        let (time, waited) = timed(|| {
            hub.wait_for_index(home, |index| is_whole(index) && text(index, "indexed_commit") == commit)
        });
        waited.map(|()| times.add(time))?;
    }
    println!("\nA push of one file was indexed after {:.0} ms.", times.median());
    Ok(())
}
