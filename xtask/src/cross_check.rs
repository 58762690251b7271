//! `cargo xtask cross-check`: holds a real repo's index against tools that share no code with it.

mod breaks;
mod links;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use hub_testkit::WorkTree;
use serde_json::Value;

use crate::release_hub::{ReleaseHub, is_whole};
use crate::{items, number, text};

/// The kinds of Universal Ctags that are symbols here. It also tags fields, variants, imports and `mod` lines.
const CTAGS_KINDS: [(&str, &str); 8] = [
    ("Rust", "function method struct enum interface typedef macro constant variable"),
    ("Python", "class function member"),
    ("C", "function struct union enum typedef macro"),
    ("C++", "function class struct union enum typedef macro"),
    ("Go", "func struct interface type talias"),
    ("Java", "class interface enum method"),
    ("JavaScript", "function class"),
    ("TypeScript", "function class interface enum alias"),
];
const EXAMPLES: usize = 10;
const PAIRS: usize = 100;
const MAX_FILES_TOGETHER: usize = 30;

/// `program` is a hub that is already built.
pub fn run(repo: &Path, program: Option<PathBuf>) -> Result<()> {
    let tree = WorkTree::clone_from(&repo.canonicalize()?.to_string_lossy(), &[]);
    let hub = program.map_or_else(ReleaseHub::start, ReleaseHub::of)?;
    let home = hub.import(&tree, "repo");
    hub.wait_for_index(&home, is_whole)?;
    let get = |path: &str| hub.owner().get_json(&format!("/api/repos{home}/{path}"));
    let all = |path: &str| -> Vec<Value> {
        let page = |cursor: &str| get(&format!("{path}?limit=1000&cursor={cursor}"));
        let pages = std::iter::successors(Some(page("")), |last| last.get("next_cursor")?.as_str().map(page));
        pages.flat_map(|page| items(&page, "items").to_vec()).collect()
    };
    let symbols = all("symbols");
    definitions(&tree, &symbols)?;
    let oracle = links::ask_oracle(&tree, &symbols)?;
    let branch = tree.git(&["branch", "--show-current"]);
    links::compare(&hub.owner(), &format!("{home}/blob/{branch}/"), &symbols, &oracle);
    languages(&tree, &all("intel/languages"))?;
    let depth = get("intel").get("history").map_or(0, |history| number(history, "commits_read"));
    coupling(&tree, &all("intel/coupling"), depth);
    println!("\nDead code with high confidence, to be read:");
    for finding in all("intel/dead").iter().filter(|finding| text(finding, "confidence") == "high") {
        println!(
            "  {}:{} {}",
            text(finding, "path"),
            number(finding, "line"),
            text(finding, "qualified_name")
        );
    }
    let before = all("intel/breakage");
    let planted = breaks::plant(&tree, &symbols, &oracle)?;
    let head = tree.commit("Break some names");
    tree.push(&hub.owner().git_url(&home));
    hub.wait_for_index(&home, |index| is_whole(index) && text(index, "indexed_commit") == head)?;
    breaks::report(&planted, &before, &all("intel/breakage"));
    Ok(())
}

fn tool(tree: &WorkTree, program: &str, args: &[&str]) -> Result<String> {
    let output = tree
        .command(program)
        .args(args)
        .output()
        .with_context(|| format!("`{program}` must be installed"))?;
    ensure!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// A definition is found if the hub has its name on the same line of the same file.
fn definitions(tree: &WorkTree, symbols: &[Value]) -> Result<()> {
    let ours: BTreeSet<_> = symbols
        .iter()
        .flat_map(|symbol| {
            let lines =
                items(symbol, "other_lines").iter().filter_map(Value::as_u64).chain([number(symbol, "line")]);
            lines.map(|line| (text(symbol, "path"), text(symbol, "name"), line))
        })
        .collect();
    let options = [
        "-R",
        "-f",
        "-",
        "--output-format=json",
        "--fields=+nKl",
        "--extras=-{anonymous}",
        "--sort=no",
        "--links=no",
        "--exclude=.git",
    ];
    let tags = tool(tree, "ctags", &options)?
        .lines()
        .map(serde_json::from_str)
        .collect::<Result<Vec<Value>, _>>()?;
    println!("| language | definitions by ctags | found | share |\n|---|---|---|---|");
    let mut examples = Vec::new();
    for (language, kinds) in CTAGS_KINDS {
        let theirs = tags.iter().filter(|tag| {
            text(tag, "language") == language && kinds.split(' ').any(|kind| kind == text(tag, "kind"))
        });
        let (found, missed): (Vec<_>, Vec<_>) = theirs
            .map(|tag| (text(tag, "path"), text(tag, "name"), number(tag, "line")))
            .partition(|tag| ours.contains(tag));
        let total = found.len() + missed.len();
        if total > 0 {
            println!(
                "| {language} | {total} | {} | {:.2}% |",
                found.len(),
                100.0 * found.len() as f64 / total as f64
            );
        }
        examples.extend(missed.iter().step_by(missed.len().div_ceil(EXAMPLES).max(1)).copied());
    }
    examples.iter().for_each(|(path, name, line)| println!("  missed {path}:{line} {name}"));
    Ok(())
}

fn languages(tree: &WorkTree, ours: &[Value]) -> Result<()> {
    let counted: BTreeMap<String, Value> = serde_json::from_str(&tool(
        tree,
        "cloc",
        &["--json", "--vcs=git", "--skip-uniqueness", "--timeout=0"],
    )?)?;
    println!("\n| language | files | by cloc | lines | by cloc |\n|---|---|---|---|---|");
    for row in ours {
        let language = text(row, "language");
        let is_same = |name: &str| {
            name == language
                || matches!(
                    (language, name),
                    ("C", "C/C++ Header") | ("Shell", "Bourne Shell" | "Bourne Again Shell" | "zsh")
                )
        };
        let sum = |fields: &[&str]| -> u64 {
            counted
                .iter()
                .filter(|(name, _)| is_same(name))
                .flat_map(|(_, counts)| fields.iter().map(|field| number(counts, field)))
                .sum()
        };
        if sum(&["nFiles"]) > 0 {
            println!(
                "| {language} | {} | {} | {} | {} |",
                number(row, "files"),
                sum(&["nFiles"]),
                number(row, "lines"),
                sum(&["code", "comment", "blank"])
            );
        }
    }
    Ok(())
}

fn coupling(tree: &WorkTree, ours: &[Value], depth: u64) {
    let log = tree.git(&[
        "-c",
        "core.quotePath=false",
        "log",
        "--no-merges",
        "--date-order",
        "--name-status",
        "-M",
        "--format=%x01",
        &format!("-{depth}"),
    ]);
    let mut present_names = HashMap::new();
    let mut together = HashMap::<[&str; 2], u64>::new();
    for commit in log.split('\u{1}') {
        let changes: Vec<Vec<&str>> =
            commit.lines().filter(|line| !line.is_empty()).map(|line| line.split('\t').collect()).collect();
        let files: Vec<&str> = changes
            .iter()
            .filter_map(|fields| fields.last())
            .map(|path| *present_names.get(path).unwrap_or(path))
            .collect();
        for (fields, present) in changes.iter().zip(&files) {
            if let [_, old, _] = fields.as_slice() {
                present_names.insert(*old, *present);
            }
        }
        let distinct =
            if files.len() <= MAX_FILES_TOGETHER { files.iter().copied().collect() } else { BTreeSet::new() };
        for first in &distinct {
            distinct
                .iter()
                .filter(|second| first < *second)
                .for_each(|second| *together.entry([first, second]).or_default() += 1);
        }
    }
    let gaps: Vec<u64> = ours
        .iter()
        .take(PAIRS)
        .map(|pair| {
            let paths = ["first", "second"].map(|side| pair.get(side).map_or("", |file| text(file, "path")));
            let ours = number(pair, "together");
            let theirs = together.get(&paths).copied().unwrap_or(0);
            if ours != theirs {
                println!("  {}: {ours} commits, and {theirs} by git log", paths.join(" and "));
            }
            ours.abs_diff(theirs)
        })
        .collect();
    let equal = gaps.iter().filter(|gap| **gap == 0).count();
    println!(
        "\nOf the {} most coupled pairs, git log gives the same count for {equal}. The largest difference is {}.",
        gaps.len(),
        gaps.iter().max().unwrap_or(&0)
    );
}
