//! `cargo xtask bench`: times a release build's pages on a real repo, on loopback.

mod index;
pub mod issues;
mod timings;

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use hub_http::Href;
use hub_testkit::WorkTree;
use serde_json::Value;

use crate::release_hub::{OWNER, ReleaseHub, is_whole};

pub fn run(repo: &Path) -> Result<()> {
    let source = WorkTree::clone_from(&repo.canonicalize()?.to_string_lossy(), &["--bare"]);
    let (hub, branch) = (ReleaseHub::start()?, source.git(&["symbolic-ref", "--short", "HEAD"]));
    // The hub warms up in the background.
    std::thread::sleep(Duration::from_secs(1));
    println!("idle: {}", hub.memory("VmRSS")?);
    let (owner, started) = (hub.owner(), Instant::now());
    let home = hub.import(&source, "repo");
    println!("push: {:.2?}", started.elapsed());

    let pushed = Instant::now();
    hub.wait_for_index(&home, |index| index.get("indexed_commit").is_some_and(Value::is_string))?;
    println!("symbols, after the push: {:.2?}", pushed.elapsed());
    hub.wait_for_index(&home, is_whole)?;
    println!("history, after the push: {:.2?}, with at most {}", pushed.elapsed(), hub.memory("VmHWM")?);
    println!("clone: {:.2?}\n", timed(|| drop(WorkTree::clone_from(&owner.git_url(&home), &["--bare"]))));

    let root = Href::root().join(OWNER).join("repo");
    timings::print(
        &owner,
        families(&source, &root, &branch).into_iter().chain(index::families(&owner, &root)).collect(),
    )?;
    println!("\nafter the run: {}, at its peak: {}", hub.memory("VmRSS")?, hub.memory("VmHWM")?);
    println!("a push of one file is indexed after {:.2?}", index::small_pushes(&hub, &source, &home)?);
    Ok(())
}

fn families(source: &WorkTree, home: &Href, branch: &str) -> Vec<timings::Family> {
    let list = |args: &[&str]| -> Vec<String> {
        source.git(args).split(['\0', '\n']).filter(|item| !item.is_empty()).map(Into::into).collect()
    };
    let files = list(&["ls-tree", "-r", "-z", "--name-only", branch]);
    let folders = list(&["ls-tree", "-r", "-d", "-z", "--name-only", branch]);
    let commits = list(&["rev-list", "--first-parent", branch]);
    let each = |items: &[String], href: &dyn Fn(&String) -> Href| items.iter().map(href).collect();
    let at = |family: &str, path: &String| home.join(family).join(branch).join(path);
    let ranges: Vec<String> =
        commits.iter().zip(commits.iter().skip(20)).map(|(head, base)| format!("{base}...{head}")).collect();
    vec![
        ("home", vec![home.clone()]),
        ("branches, tags, settings", ["branches", "tags", "settings"].map(|page| home.join(page)).to_vec()),
        ("tree", each(&folders, &|path| at("tree", path))),
        ("blob", each(&files, &|path| at("blob", path))),
        ("commit list", each(&commits, &|id| home.join("commits").query("ref", id))),
        ("file history", each(&files, &|path| home.join("commits").query("path", path))),
        ("commit with diff", each(&commits, &|id| home.join("commits").join(id))),
        ("compare, 20 commits", each(&ranges, &|range| home.join("compare").join(range))),
        ("blame", each(&files, &|path| at("blame", path))),
    ]
}

fn timed(work: impl FnOnce()) -> Duration {
    let started = Instant::now();
    work();
    started.elapsed()
}
