//! Where the names on a file's page lead, against where the language's own tools say that they do.
//!
//! An oracle in `xtask/oracles/` runs in the repo's folder, and prints a line for each use of a name that it understands.
//! Tabs part its path, its line, the name, and then `PATH:LINE` for each definition. A `-` in their place says that the
//! name means no symbol of this repo, but a variable, a field or something of another project's.

use std::collections::{BTreeMap, BTreeSet};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use hub_http::{Href, decode_component};
use hub_testkit::{Caller, WorkTree};
use serde_json::Value;

use super::EXAMPLES;
use crate::{items, number, text};

/// The language, its extensions, and what runs which oracle. Those of C share one run, as do those of JavaScript.
const ORACLES: [(&str, &str, &str, &str); 6] = [
    ("C and C++", "c cc cpp cxx h hh hpp", "python3", "links_c.py"),
    ("Go", "go", "go run", "links.go"),
    ("Java", "java", "java", "Links.java"),
    ("JavaScript and TypeScript", "cjs cts js jsx mjs mts ts tsx", "node", "links.cjs"),
    ("Python", "py", "python3", "links_python.py"),
    ("Rust", "rs", "python3", "links_rust.py"),
];

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Use {
    pub(super) path: String,
    line: u64,
    pub(super) name: String,
}

/// Each as `PATH:LINE`.
type Definitions = BTreeSet<String>;
/// A line may have a name several times.
pub(super) type Links = BTreeMap<Use, Vec<Definitions>>;

/// Asks that of the language in which the repo has the most symbols. A file in which the hub has no symbol, such as
/// a generated one, is no target.
pub(super) fn ask_oracle(tree: &WorkTree, symbols: &[Value]) -> Result<Links> {
    let share = |extensions: &str| {
        let is_in_it =
            |path: &str| extensions.split(' ').any(|extension| path.rsplit('.').next() == Some(extension));
        symbols.iter().filter(|symbol| is_in_it(text(symbol, "path"))).count()
    };
    let (language, _, runner, script) =
        ORACLES.into_iter().max_by_key(|oracle| share(oracle.1)).context("there is no oracle")?;
    println!("\nLinks in {language}:");
    let mut words = runner.split(' ');
    let mut oracle = Command::new(words.next().unwrap_or_default());
    oracle.args(words).arg(crate::workspace_root().join("xtask/oracles").join(script));
    let output = oracle
        .current_dir(tree.path())
        .stderr(Stdio::inherit())
        .output()
        .with_context(|| format!("`{runner}` must be installed"))?;
    ensure!(output.status.success(), "{script} failed");

    let indexed = BTreeSet::from_iter(symbols.iter().map(|symbol| text(symbol, "path")));
    let is_indexed = |place: &&str| is_among(place, &indexed);
    let mut links = Links::new();
    for row in String::from_utf8_lossy(&output.stdout).lines() {
        if let [path, line, name, places @ ..] = Vec::from_iter(row.split('\t')).as_slice() {
            let usage = Use { path: (*path).into(), line: line.parse()?, name: (*name).into() };
            links
                .entry(usage)
                .or_default()
                .push(places.iter().copied().filter(is_indexed).map(String::from).collect());
        }
    }
    Ok(links)
}

/// `blobs` is the address under which the files' pages are.
pub(super) fn compare(reader: &Caller, blobs: &str, symbols: &[Value], oracle: &Links) {
    let pages = BTreeMap::from_iter(symbols.iter().map(|symbol| {
        let lines =
            items(symbol, "other_lines").iter().filter_map(Value::as_u64).chain([number(symbol, "line")]);
        (
            text(symbol, "href"),
            Definitions::from_iter(lines.map(|line| format!("{}:{line}", text(symbol, "path")))),
        )
    }));
    let mut ours = Links::new();
    for path in BTreeSet::from_iter(oracle.keys().map(|usage| usage.path.as_str())) {
        let page = reader
            .get(&format!("{blobs}{}", Href::root().join(path).as_str().trim_start_matches('/')))
            .text();
        for (line, name, href) in anchors(&page) {
            let definitions = match href.split_once("#L") {
                Some(("", line)) => Definitions::from([format!("{path}:{line}")]),
                Some((file, line)) => {
                    let file = decode_component(file.trim_start_matches(blobs));
                    Definitions::from([format!("{}:{line}", String::from_utf8_lossy(&file))])
                }
                // This is a definition's own name, or one that may mean any of a symbol's definitions.
                None => match pages.get(href).filter(|all| !all.contains(&format!("{path}:{line}"))) {
                    Some(all) => all.clone(),
                    None => continue,
                },
            };
            ours.entry(Use { path: path.into(), line, name: name.into() }).or_default().push(definitions);
        }
    }
    ours.retain(|usage, _| oracle.contains_key(usage));
    // A vendored file has links within itself, and the oracle's to it have been left out.
    let indexed = BTreeSet::from_iter(symbols.iter().map(|symbol| text(symbol, "path")));
    ours.values_mut().flatten().for_each(|places| places.retain(|place| is_among(place, &indexed)));
    score("of the hub's links, right", "wrong", &ours, oracle);
    score("of the oracle's links, found", "missed", oracle, &ours);
}

fn is_among(place: &str, paths: &BTreeSet<&str>) -> bool {
    place.rsplit_once(':').is_some_and(|(path, _)| paths.contains(path))
}

/// The line, the text and the address of each link in a page's code.
fn anchors(page: &str) -> impl Iterator<Item = (u64, &str, &str)> {
    let rows = page
        .split(" id=\"L")
        .skip(1)
        .filter_map(|row| Some((row.split('"').next()?.parse().ok()?, row.split("</tr>").next()?)));
    rows.flat_map(|(line, row)| {
        row.split("<a ").skip(1).filter_map(move |link| {
            let (tag, rest) = link.split_once('>')?;
            Some((line, rest.split_once("</a>")?.0, tag.split_once("href=\"")?.1.split('"').next()?))
        })
    })
}

fn score(title: &str, fault: &str, judged: &Links, judge: &Links) {
    let all = judged.iter().flat_map(|(usage, each)| {
        each.iter().filter(|places| !places.is_empty()).map(move |places| (usage, places))
    });
    let agrees = |(usage, places): &(&Use, &Definitions)| {
        judge.get(usage).into_iter().flatten().any(|other| !other.is_disjoint(places))
    };
    let (agreed, others): (Vec<_>, Vec<_>) = all.partition(agrees);
    let total = agreed.len() + others.len();
    println!(
        "{title}: {} of {total}, or {:.1}%",
        agreed.len(),
        100.0 * agreed.len() as f64 / total.max(1) as f64
    );
    for (Use { path, line, name }, places) in others.iter().step_by(others.len().div_ceil(EXAMPLES).max(1)) {
        println!("  {fault} {path}:{line} {name} -> {}", places.first().map_or("", String::as_str));
    }
}
