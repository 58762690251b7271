//! Blame, held to what git itself says.

use serde_json::{Value, json};

use crate::{Fixture, noise};

/// Lines that repeat leave a diff many ways to pair them.
const COMMON: [&str; 4] = ["", "}", "    return x;", "    if (x) {"];

#[track_caller]
fn assert_blamed_as_git_does(fixture: &Fixture, branch: &str, path: &str) {
    let listing = fixture.tree.git(&["blame", "-l", "-s", "--root", branch, "--", path]);
    let expected = Vec::from_iter(listing.lines().map(|line| &line[..40]));
    let blame = fixture.api(&format!("/blame/{branch}/{path}"));
    let lines = blame["ranges"].as_array().unwrap().iter().flat_map(|range| {
        vec![range["commit"]["id"].as_str().unwrap(); range["line_count"].as_u64().unwrap() as usize]
    });
    assert_eq!(Vec::from_iter(lines), expected, "{branch} {path}");
}

#[test]
fn blame_names_the_commit_of_each_line() {
    let fixture = Fixture::new();
    let first = fixture.tree.write("-f", "a\nb\nc\nd\n").commit("First");
    fixture.tree.write("-f", "a\nb\nX\nd\n");
    let second = fixture.save("Second");
    let blame = fixture.api("/blame/main/-f");
    let ranges = blame["ranges"]
        .as_array()
        .unwrap()
        .iter()
        .map(|range| json!([range["first_line"], range["line_count"], range["commit"]["id"]]));
    assert_eq!(Value::from_iter(ranges), json!([[1, 2, first], [3, 1, second], [4, 1, first]]));
    assert_eq!(
        fixture.page("/blame/main/-f").attributes("id"),
        ["main", "L1", "L2", "L3", "L4", "shortcuts"]
    );
}

#[test]
fn blame_matches_git_across_edits_merges_and_renames() {
    let fixture = Fixture::new();
    let tree = &fixture.tree;
    let mut dice = noise(20_000).into_iter().map(usize::from);
    let mut roll = |sides: usize| dice.next().unwrap() % sides;
    let line = |die: usize, step: usize| {
        COMMON.get(die).map_or(format!("call({step}, {die}, the_rest);"), |line| (*line).into())
    };
    for file in 0..3 {
        let lines = Vec::from_iter((0..200).map(|number| line(roll(9), 1000 * file + number)));
        tree.write(format!("src/{file}.c"), lines.join("\n"));
    }
    tree.commit("Start");
    let branches = ["main", "left", "right"];
    branches[1..].iter().for_each(|branch| _ = tree.git(&["branch", branch]));
    for step in 0..60 {
        tree.git(&["switch", "--quiet", branches[roll(3)]]);
        let files = tree.git(&["ls-files"]);
        let path = files.lines().nth(roll(files.lines().count())).unwrap();
        if step % 4 == 3 {
            // A conflict is committed as it stands, with lines that neither parent has.
            tree.attempt(&["merge", "--no-ff", "--no-commit", branches[roll(3)]]).ok();
        } else {
            let text = std::fs::read_to_string(tree.path().join(path)).unwrap();
            let mut lines = Vec::from_iter(text.split('\n').map(str::to_owned));
            for _ in 0..roll(4) {
                let at = roll(lines.len() - 4);
                let added = Vec::from_iter((0..roll(6)).map(|_| line(roll(7), step)));
                lines.splice(at..at + roll(4), added);
            }
            let is_renamed = step % 7 == 0;
            if is_renamed {
                tree.git(&["rm", "--quiet", path]);
            }
            tree.write(if is_renamed { format!("moved/{step}.c") } else { path.into() }, lines.join("\n"));
        }
        tree.commit(&format!("Step {step}"));
    }
    assert!(tree.git(&["rev-list", "--merges", "--all"]).lines().count() > 5);
    tree.push(&fixture.remote());
    fixture.hub.wait_for_jobs();
    for branch in branches {
        for path in tree.git(&["ls-tree", "-r", "--name-only", branch]).lines() {
            assert_blamed_as_git_does(&fixture, branch, path);
        }
        // Only the first branch is walked with filters.
        std::fs::remove_dir_all(fixture.hub.repo_folders()[0].join("objects/info/commit-graphs")).ok();
    }
}

#[test]
fn a_file_that_was_split_or_was_once_huge_is_blamed_as_git_does() {
    let fixture = Fixture::new();
    let tree = &fixture.tree;
    let lines = |range: std::ops::Range<usize>| String::from_iter(range.map(|n| format!("line {n}\n")));
    tree.write("whole", lines(0..100)).write("huge", lines(0..5) + &"x".repeat(2 << 20)).commit("Start");
    tree.git(&["rm", "whole"]);
    tree.write("top", lines(0..80)).write("bottom", lines(25..100)).write("huge", lines(0..9));
    let split = fixture.save("Split");
    for path in ["top", "bottom", "huge"] {
        assert_blamed_as_git_does(&fixture, "main", path);
    }
    // The same, into a folder of the file's own name.
    tree.git(&["rm", "top"]);
    tree.write("top/a", lines(0..70)).write("top/b", lines(20..80));
    fixture.save("Split again");
    ["top/a", "top/b"].iter().for_each(|path| assert_blamed_as_git_does(&fixture, "main", path));
    for path in ["top", "bottom"] {
        assert_eq!(
            fixture.api(&format!("/commits?ref={split}&path={path}"))["renames"][0]["old_path"],
            "whole"
        );
    }
}
