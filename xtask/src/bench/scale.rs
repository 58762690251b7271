//! Page times with some repos, branches and issues, and again with ten times as many.

use anyhow::Result;
use hub_testkit::{Caller, WorkTree};

use super::crawl::never_seen;
use super::issues;
use super::measure::{Times, heading, in_parallel, visit};
use crate::release_hub::{OWNER, ReleaseHub};

const VISITS: usize = 200;
const WRITERS: usize = 4;

/// What there are many of, the page, who asks for it, its address, and what it must hold.
type Row = (&'static str, &'static str, Caller, String, &'static str);

/// Two hubs get requests alternately, so that a busy moment of the machine slows both.
pub fn run(count: usize) -> Result<()> {
    let (small, large) = (ReleaseHub::start()?, ReleaseHub::start()?);
    let (few, many) = (fill(&small, count)?, fill(&large, 10 * count)?);
    heading(
        "Pages that are not remembered, median in ms:",
        &["many", "page", &count.to_string(), &(10 * count).to_string(), "ratio"],
    );
    for (few, many) in few.iter().zip(&many) {
        let mut times = [Times::default(), Times::default()];
        for turn in 0..VISITS {
            for ((.., caller, path, expected), times) in [few, many].into_iter().zip(&mut times) {
                times.add(visit(caller, &never_seen(path, turn), expected)?.0);
            }
        }
        let (what, page, ..) = few;
        let [few, many] = times.map(|times| times.median());
        println!("| {what} | {page} | {few:.2} | {many:.2} | {:.1} |", many / few);
    }
    Ok(())
}

/// Gives the hub as many repos, branches and issues.
fn fill(hub: &ReleaseHub, count: usize) -> Result<Vec<Row>> {
    let owner = hub.owner();
    let home = owner.create_repo("repo", "public");
    let tree = WorkTree::init("main");
    tree.write("README.md", "# Notes\n").commit("First");
    let branch = |n| {
        format!(
            "commit refs/heads/topic/{n}\ncommitter Bench <bench@example.com> {} +0000\ndata 0\nfrom refs/heads/main\n",
            1_700_000_000 + n
        )
    };
    tree.pipe(&["fast-import", "--quiet"], (0..count).map(branch).collect::<String>().as_bytes());
    tree.push(&owner.git_url(&home));
    in_parallel(WRITERS, |first| {
        for n in (first..count).step_by(WRITERS) {
            owner.create_repo(&format!("many{n}"), "private");
            issues::open(&owner, &home, n as u64);
        }
        Ok(())
    })?;
    hub.wait_for_jobs()?;

    let at = |path: &str| format!("{home}{path}");
    Ok(vec![
        ("repos and issues", "front page", hub.owner(), "/".into(), "many"),
        ("repos", "front page, nearly all hidden", hub.anonymous(), "/".into(), "Public"),
        ("repos", "profile", hub.owner(), format!("/{OWNER}"), "many"),
        ("repos", "search for a repo", hub.owner(), "/search?type=repos&q=many1".into(), "many1"),
        ("branches", "home", hub.owner(), at(""), "Notes"),
        ("branches", "branches", hub.owner(), at("/branches"), "topic/"),
        ("branches", "log", hub.owner(), at("/commits"), "First"),
        ("issues", "list", hub.owner(), at("/issues"), "label1"),
        ("issues", "by label", hub.owner(), at("/issues?label=label1"), "label1"),
        ("issues", "search, one word", hub.owner(), at("/issues?q=w3x"), "label1"),
        ("issues", "search, two common words", hub.owner(), at("/issues?q=w3x+w20x"), "label1"),
        ("issues", "one issue", hub.owner(), at("/issues/1"), "label"),
    ])
}
