//! First visits to a generated repo that is far larger than most real ones.

use std::fmt::Write;
use std::time::Instant;

use anyhow::Result;
use hub_testkit::WorkTree;

use super::crawl::never_seen;
use super::measure::{Times, heading, spread, visit};
use crate::release_hub::ReleaseHub;
use crate::{items, text};

const VISITS: usize = 20;
const FILES_PER_FOLDER: usize = 20;
const COMMITS_PER_TAG: usize = 10_000;

/// A file has a number, from which its path and its content follow.
#[derive(Clone, Copy)]
struct File(usize);

impl File {
    fn folder(self) -> String {
        let folder = self.0 / FILES_PER_FOLDER;
        format!("part{}/group{}/unit{}", folder / 200, folder / 10 % 20, folder % 10)
    }

    fn path(self) -> String {
        format!("{}/file{}.py", self.folder(), self.0)
    }

    fn symbol(self) -> String {
        format!("answer{}", self.0)
    }

    /// As `git fast-import` takes it. Each file calls the one before it.
    fn written(self, version: usize) -> String {
        let used = Self(self.0.saturating_sub(1));
        let module = used.path().trim_end_matches(".py").replace('/', ".");
        let (own, used) = (self.symbol(), used.symbol());
        let content =
            format!("from {module} import {used}\n\n\ndef {own}():\n    return {used}() + {version}\n");
        format!("M 644 inline {}\ndata {}\n{content}", self.path(), content.len())
    }
}

/// The first commit adds every file, and each later one changes one. There are no merges, which is the hardest case
/// for a walk: it passes every commit.
fn generate(commits: usize, files: usize) -> Result<WorkTree> {
    let mut stream = String::new();
    for number in 0..commits {
        let message = format!("Change {number}");
        let committer = format!("Bench <bench@example.com> {} +0000", 1_500_000_000 + number * 60);
        write!(stream, "commit refs/heads/main\ncommitter {committer}\ndata {}\n{message}\n", message.len())?;
        // A prime stride reaches every file, and far from the last.
        let changed = if number == 0 { 0..files } else { number * 7919 % files..number * 7919 % files + 1 };
        stream.extend(changed.map(|file| File(file).written(number)));
        if number % COMMITS_PER_TAG == 0 {
            writeln!(stream, "reset refs/tags/v{}\nfrom refs/heads/main", number / COMMITS_PER_TAG)?;
        }
    }
    let tree = WorkTree::init("main");
    tree.pipe(&["fast-import", "--quiet"], stream.as_bytes());
    tree.git(&["branch", "old", &format!("main~{}", commits / 2)]);
    Ok(tree)
}

/// It has 4 files for every 25 commits.
pub fn run(commits: usize) -> Result<()> {
    let file_count = (commits * 4 / 25).max(1);
    let source = generate(commits, file_count)?;
    let hub = ReleaseHub::start()?;
    let started = Instant::now();
    let home = hub.import(&source, "repo");
    let pushed = started.elapsed();
    hub.wait_for_jobs()?;
    println!(
        "{commits} commits and {file_count} files were pushed after {pushed:.0?}, and indexed after {:.0?}.",
        started.elapsed()
    );

    let browser = hub.owner().sign_in();
    let (loading, _) = visit(&browser, &format!("{home}/intel"), &home)?;
    println!("The first page that needed the index took {loading:.0?}.");
    heading("First visits, in ms:", &["page", "median", "slowest"]);
    for (name, pages) in pages(&hub, &source, &home, file_count) {
        let mut times = Times::default();
        for (turn, (path, expected)) in pages.iter().enumerate() {
            times.add(visit(&browser, &never_seen(&format!("{home}{path}"), turn), expected)?.0);
        }
        println!("| {name} | {:.0} | {:.0} |", times.median(), times.percentile(100));
    }
    println!("\nThe hub then held {}, and its peak was {}.", hub.memory("VmRSS")?, hub.memory("VmHWM")?);
    Ok(())
}

/// An address below the repo's, and what it must hold.
type Page = (String, String);

fn pages(
    hub: &ReleaseHub,
    source: &WorkTree,
    home: &str,
    file_count: usize,
) -> Vec<(&'static str, Vec<Page>)> {
    let files = Vec::from_iter((0..file_count).map(File));
    let ids = source.git(&["rev-list", "--min-parents=1", "main"]);
    let ids = Vec::from_iter(ids.lines());
    let [intel, symbols] =
        ["intel", "symbols"].map(|path| hub.owner().get_json(&format!("/api/repos{home}/{path}")));
    let of_files = |page: &dyn Fn(File) -> Page| spread(&files, VISITS).copied().map(page).collect();
    let of_commits = |page: &dyn Fn(&str) -> Page| spread(&ids, VISITS).map(|id| page(id)).collect();
    let fixed = |path: &str, expected: &str| vec![(path.to_owned(), expected.to_owned()); VISITS];
    let topic = |card| (format!("/intel/{}", text(card, "topic")), home.to_owned());
    let symbol = |found| (format!("/symbols/{}", text(found, "id")), text(found, "name").to_owned());
    vec![
        ("home", fixed("", "part0")),
        ("tree", of_files(&|file| (format!("/tree/main/{}", file.folder()), file.path()))),
        ("tree, of an old branch", of_files(&|file| (format!("/tree/old/{}", file.folder()), file.path()))),
        ("blob", of_files(&|file| (format!("/blob/main/{}", file.path()), file.symbol()))),
        ("log", of_commits(&|id| (format!("/commits?ref={id}"), id.into()))),
        ("diff", of_commits(&|id| (format!("/commits/{id}"), "answer".into()))),
        ("file history", of_files(&|file| (format!("/commits?path={}", file.path()), "Change 0".into()))),
        ("folder history", of_files(&|file| (format!("/commits?path={}", file.folder()), "Change".into()))),
        ("blame", of_files(&|file| (format!("/blame/main/{}", file.path()), "Change 0".into()))),
        ("branches", fixed("/branches", "old")),
        ("tags", fixed("/tags", "v0")),
        (
            "compare, of 20 commits",
            ids.iter()
                .zip(ids.iter().skip(20))
                .step_by(ids.len().div_ceil(VISITS).max(1))
                .map(|(new, old)| (format!("/compare/{old}...{new}"), "answer".into()))
                .collect(),
        ),
        ("find a file", of_files(&|file| (format!("/find?name=file{}.py", file.0), file.path()))),
        ("search", of_files(&|file| (format!("/search?q={}", file.symbol()), file.symbol()))),
        ("symbol search", of_files(&|file| (format!("/symbols?q={}", file.symbol()), file.symbol()))),
        ("symbol", spread(items(&symbols, "items"), VISITS).map(symbol).collect()),
        ("intel dashboard", fixed("/intel", home)),
        ("intel topic", items(&intel, "cards").iter().map(topic).collect()),
    ]
}
