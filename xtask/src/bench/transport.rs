//! Cloning and pushing the whole repo, on the hub and on `git http-backend` in turn.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hub_testkit::WorkTree;

use super::cgit::Cgit;
use super::measure::{Times, heading, timed};
use crate::release_hub::ReleaseHub;

const ROUNDS: usize = 7;
/// No further round begins after this long.
const BUDGET: Duration = Duration::from_secs(60);

pub(super) fn run(hub: &ReleaseHub, cgit: &Cgit, source: &WorkTree, home: &str) -> Result<()> {
    heading("The whole repo, median in s:", &["work", "rounds", "hub", "git http-backend", "ratio"]);
    let owner = hub.owner();
    let tip = source.git(&["rev-parse", "HEAD"]);
    let clone = |url: &str| {
        let (time, clone) = timed(|| WorkTree::clone_from(url, &["--bare"]));
        ensure!(clone.git(&["cat-file", "-t", &tip]) == "commit", "the clone is not whole");
        Ok(time)
    };
    compare("clone", |_| Ok([clone(&owner.git_url(home))?, clone(&cgit.backend("repo").1)?]))?;
    compare("push", |round| {
        let name = format!("pushed{round}");
        let home = owner.create_repo(&name, "private");
        let (folder, url) = cgit.backend(&name);
        let own = timed(|| source.push(&owner.git_url(&home))).0;
        // Its indexing would otherwise take the processors from the next push.
        owner.delete(&format!("/api/repos{home}")).expect(204);
        hub.wait_for_jobs()?;
        source.git(&["init", "--bare", &folder.to_string_lossy()]);
        Ok([own, timed(|| source.push(&url)).0])
    })
}

pub(super) fn compare(work: &str, round: impl Fn(usize) -> Result<[Duration; 2]>) -> Result<()> {
    let mut own = Times::default();
    let mut other = Times::default();
    let started = Instant::now();
    for number in (0..ROUNDS).take_while(|_| started.elapsed() < BUDGET) {
        let [ours, theirs] = round(number)?;
        own.add(ours);
        other.add(theirs);
    }
    let [ours, theirs] = [&own, &other].map(|times| times.median() / 1000.0);
    println!("| {work} | {} | {ours:.2} | {theirs:.2} | {:.2} |", own.count(), theirs / ours);
    Ok(())
}
