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
type Row<'a> = (&'static str, &'static str, &'a Caller, String, &'static str);

pub fn run(count: usize) -> Result<()> {
    let hub = ReleaseHub::start()?;
    let tree = WorkTree::init("main");
    let owner = hub.owner();
    let anonymous = hub.anonymous();
    let home = owner.create_repo("repo", "public");
    tree.write("README.md", "# Notes\n").commit("First");
    let at = |path: &str| format!("{home}{path}");
    let rows: [Row<'_>; 12] = [
        ("repos", "front page", &owner, "/".into(), "many"),
        ("repos", "front page, nearly all hidden", &anonymous, "/".into(), "Public"),
        ("repos", "profile", &owner, format!("/{OWNER}"), "many"),
        ("repos", "search for a repo", &owner, "/search?type=repos&q=many1".into(), "many1"),
        ("branches", "home", &owner, at(""), "Notes"),
        ("branches", "branches", &owner, at("/branches"), "topic/"),
        ("branches", "log", &owner, at("/commits"), "First"),
        ("issues", "list", &owner, at("/issues"), "label1"),
        ("issues", "by label", &owner, at("/issues?label=label1"), "label1"),
        ("issues", "search, one word", &owner, at("/issues?q=w3x"), "label1"),
        ("issues", "search, two common words", &owner, at("/issues?q=w3x+w20x"), "label1"),
        ("issues", "one issue", &owner, at("/issues/1"), "label"),
    ];

    let mut medians = Vec::new();
    for range in [0..count, count..10 * count] {
        let branch = |n| {
            format!(
                "commit refs/heads/topic/{n}\ncommitter Bench <bench@example.com> {} +0000\ndata 0\nfrom refs/heads/main\n",
                1_700_000_000 + n
            )
        };
        tree.pipe(&["fast-import", "--quiet"], range.clone().map(branch).collect::<String>().as_bytes());
        tree.push(&owner.git_url(&home));
        in_parallel(WRITERS, |first| {
            for n in range.clone().skip(first).step_by(WRITERS) {
                owner.create_repo(&format!("many{n}"), "private");
                issues::open(&owner, &home, n as u64);
            }
            Ok(())
        })?;
        hub.wait_for_jobs()?;
        medians.push(rows.iter().map(median).collect::<Result<Vec<_>>>()?);
    }
    heading(
        "Pages that are not remembered, median in ms:",
        &["many", "page", &count.to_string(), &(10 * count).to_string(), "ratio"],
    );
    if let [few, many] = medians.as_slice() {
        for (((what, page, ..), few), many) in rows.iter().zip(few).zip(many) {
            println!("| {what} | {page} | {few:.2} | {many:.2} | {:.1} |", many / few);
        }
    }
    Ok(())
}

fn median((.., caller, path, expected): &Row<'_>) -> Result<f64> {
    let mut times = Times::default();
    for turn in 0..VISITS {
        times.add(visit(caller, &never_seen(path, turn), expected)?.0);
    }
    Ok(times.median())
}
