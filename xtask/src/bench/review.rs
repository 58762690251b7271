//! First visits to a proposal that changes many of the repo's source files.

use anyhow::{Result, ensure};
use hub_testkit::WorkTree;
use serde_json::json;

use super::measure::{Times, heading, visit};
use crate::release_hub::ReleaseHub;

const FILES: usize = 300;
const ROUNDS: usize = 7;

pub(super) fn run(hub: &ReleaseHub, source: &WorkTree, home: &str) -> Result<()> {
    let owner = hub.owner();
    let tree = WorkTree::clone_from(&source.path().to_string_lossy(), &[]);
    let listed = tree.git(&["ls-files", "*.rs", "*.c", "*.py", "*.go"]);
    let paths: Vec<&str> = listed.lines().collect();
    ensure!(paths.len() >= FILES, "the repo has fewer than {FILES} source files");
    let paths: Vec<&str> = paths.iter().step_by(paths.len() / FILES).take(FILES).copied().collect();
    let mut pages = [("conversation", ""), ("changes", "/diff")].map(|page| (page, Times::default()));
    for round in 0..ROUNDS {
        // Both sides are new in each round, so that no colours are in a cache.
        let [to_branch, from_branch] = ["base", "topic"].map(|side| format!("bench-{side}-{round}"));
        for branch in [&to_branch, &from_branch] {
            paths.iter().try_for_each(|path| change(&tree, path, branch))?;
            tree.commit(branch);
            tree.git(&["push", &owner.git_url(home), &format!("HEAD:refs/heads/{branch}")]);
        }
        let proposal = json!({"title": from_branch, "from_branch": from_branch, "to_branch": to_branch});
        let number = owner.create(&format!("/api/repos{home}/proposals"), &proposal, "number");
        hub.wait_for_jobs()?;
        for ((_, end), times) in &mut pages {
            let expected =
                if end.is_empty() { from_branch.clone() } else { format!("{FILES} files changed") };
            times.add(visit(&owner, &format!("{home}/proposals/{number}{end}"), &expected)?.0);
        }
    }
    heading(&format!("A proposal of {FILES} files, first visits"), &["page", "median", "slowest"]);
    for ((name, _), times) in pages {
        println!("| {name} | {:.0} | {:.0} |", times.median(), times.percentile(100));
    }
    Ok(())
}

/// Adds a comment halfway down.
fn change(tree: &WorkTree, path: &str, note: &str) -> Result<()> {
    let text = std::fs::read(tree.path().join(path))?;
    let mut lines: Vec<&[u8]> = text.split_inclusive(|byte| *byte == b'\n').collect();
    let comment = format!("{} {note}\n", if path.ends_with(".py") { "#" } else { "//" });
    lines.insert(lines.len() / 2, comment.as_bytes());
    tree.write(path, lines.concat());
    Ok(())
}
