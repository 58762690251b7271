//! A signed-in person's pages and pushes, while crawlers ask for what is costly and never the same.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use hub_http::Href;
use hub_testkit::WorkTree;

use super::measure::{GZIP, Times, heading, in_parallel, timed, visit};
use super::pages::Pages;
use crate::release_hub::ReleaseHub;

const CRAWLERS: usize = 64;
const LENGTH: Duration = Duration::from_secs(20);
const BETWEEN_PAGES: Duration = Duration::from_millis(20);
const BETWEEN_PUSHES: Duration = Duration::from_secs(3);

#[derive(Default)]
struct Tally {
    served: Times,
    refused: Times,
    pages: Times,
    pushes: Times,
}

pub(super) fn run(hub: &ReleaseHub, source: &WorkTree, home: &str, pages: &Pages) -> Result<()> {
    let addresses = costly_addresses(source, home);
    let next = AtomicUsize::new(0);
    let disk = hub.disk_megabytes()?;
    let browser = hub.owner().sign_in();
    let clone_from = source.path().to_string_lossy().into_owned();
    let started = Instant::now();
    let tallies = in_parallel(CRAWLERS + 2, |number| {
        let mut tally = Tally::default();
        match number {
            0 => {
                let ordinary = pages
                    .tree
                    .iter()
                    .zip(&pages.blob)
                    .zip(&pages.log)
                    .flat_map(|((tree, blob), log)| [tree, blob, log]);
                for (turn, page) in ordinary.cycle().enumerate().take_while(|_| started.elapsed() < LENGTH) {
                    tally.pages.add(visit(&browser, &never_seen(&page.hub, turn), &page.expected)?.0);
                    std::thread::sleep(BETWEEN_PAGES);
                }
            }
            1 => {
                let tree = WorkTree::clone_from(&clone_from, &["--no-checkout", "--shared"]);
                while started.elapsed() < LENGTH {
                    let commit =
                        tree.git(&["commit-tree", "-p", "HEAD", "-m", "Among crawlers", "HEAD^{tree}"]);
                    let url = hub.owner().git_url(home);
                    let refspec = format!("+{commit}:refs/heads/among-crawlers");
                    tally.pushes.add(timed(|| tree.git(&["push", &url, &refspec])).0);
                    std::thread::sleep(BETWEEN_PUSHES);
                }
            }
            // These take no notice of `Retry-After`.
            _ => {
                let caller = hub.anonymous();
                while started.elapsed() < LENGTH {
                    let turn = next.fetch_add(1, Ordering::Relaxed);
                    let Some(path) = addresses.get(turn % addresses.len().max(1)) else {
                        bail!("the repo has no history")
                    };
                    let (time, answer) = timed(|| caller.send("GET", &never_seen(path, turn), &GZIP, b""));
                    let is_refused = answer.status == 503 && !answer.header("retry-after").is_empty();
                    ensure!(is_refused || answer.status == 200, "{path} answered {}", answer.status);
                    if is_refused { &mut tally.refused } else { &mut tally.served }.add(time);
                }
            }
        }
        Ok(tally)
    })?;
    let all = tallies.into_iter().fold(Tally::default(), |all, one| Tally {
        served: all.served.join(one.served),
        refused: all.refused.join(one.refused),
        pages: all.pages.join(one.pages),
        pushes: all.pushes.join(one.pushes),
    });
    heading(
        &format!("For {LENGTH:?} among {CRAWLERS} crawlers, in ms:"),
        &["requests", "count", "p50 / p99"],
    );
    let rows = [
        ("signed-in pages, each new", all.pages),
        ("pushes", all.pushes),
        ("crawlers', served", all.served),
        ("crawlers', refused", all.refused),
    ];
    rows.iter()
        .for_each(|(name, times)| println!("| {name} | {} | {} |", times.count(), times.p50_and_p99()));
    let memory = hub.memory("VmRSS")?;
    hub.wait_for_jobs()?;
    println!(
        "\nThe hub then held {memory}, and its data folder had gone from {disk} to {} MB.",
        hub.disk_megabytes()?
    );
    Ok(())
}

/// For each commit, its diff, its archive and the blame of a file that it changed.
fn costly_addresses(source: &WorkTree, home: &str) -> Vec<String> {
    let log = source.git(&[
        "log",
        "--no-merges",
        "--no-renames",
        "--diff-filter=M",
        "--name-only",
        "-z",
        "--format=%x01%H",
        "-20000",
    ]);
    let changes = log.split('\u{1}').filter_map(|commit| {
        let (id, files) = commit.split_once("\0\n")?;
        Some((id, files.split('\0').next()?))
    });
    let at = |family: &str| Href::root().join(family);
    let pages = changes.flat_map(|(id, file)| {
        [at("commits").join(id), at("archive").join(format!("{id}.tar.gz")), at("blame").join(id).join(file)]
    });
    pages.map(|href| format!("{home}{href}")).collect()
}

/// The hub caches a page by its whole address.
pub(super) fn never_seen(path: &str, turn: usize) -> String {
    format!("{path}{}turn={turn}", if path.contains('?') { '&' } else { '?' })
}
