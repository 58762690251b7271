//! Pages of a public repo, asked of the hub, of Gitea and of cgit in turn.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use hub_testkit::{Caller, Gitea, Proof};

use super::cgit::{CACHED, Cgit, UNCACHED};
use super::connection::Connection;
use super::measure::{Times, heading, in_parallel, spread, timed, visit};
use super::pages::{Page, Pages};
use super::{gitea, process};
use crate::release_hub::ReleaseHub;

const CONNECTIONS: usize = 16;
const REPEATED_PAGES: usize = 8;
const ROUNDS: u32 = 2;
const ROUND: Duration = Duration::from_secs(1);
/// A family ends early after this long, since one blame of a large repo can take seconds.
const FAMILY_BUDGET: Duration = Duration::from_secs(60);
/// Long enough for the hub to unmap its packs.
const REST: Duration = Duration::from_secs(12);

pub(super) fn first(hub: &ReleaseHub, gitea: &Gitea, cgit: &Cgit, pages: &Pages) -> Result<()> {
    let columns = [
        "page",
        "addresses",
        "hub p50 / p99",
        "slowest",
        "Gitea",
        "ratio of p50",
        "cgit",
        "ratio of p50",
        "of totals",
    ];
    let rival = gitea::caller(gitea);
    heading("First visits, over one connection, in ms:", &columns);
    let ours = hub.anonymous();
    let theirs = cgit.caller();
    let Pages { log, tree, blob, diff, blame, file_history, .. } = pages;
    let mut visited = HashMap::new();
    for (name, family) in [
        ("log", log),
        ("tree", tree),
        ("blob", blob),
        ("diff", diff),
        ("blame", blame),
        ("file history", file_history),
    ] {
        let mut own = Times::default();
        let mut other = Times::default();
        let mut rivals = Times::default();
        let started = Instant::now();
        // In strides, so that a family which ends early is still spread over the repo.
        let order = (0..7).flat_map(|first| family.iter().skip(first).step_by(7));
        for page in order.take_while(|_| started.elapsed() < FAMILY_BUDGET) {
            let (time, _) = visit(&ours, &page.hub, &page.expected)?;
            own.add(time);
            visited.insert(page.hub.as_str(), time);
            other.add(visit(&theirs, &format!("{UNCACHED}{}", page.cgit), &page.expected)?.0);
            rivals.add(visit(&rival, &format!("{}{}", gitea::HOME, page.gitea), &page.expected)?.0);
        }
        println!(
            "| {name} | {} | {} | {:.0} | {} | {:.1} | {} | {:.1} | {:.1} |",
            own.count(),
            own.p50_and_p99(),
            own.percentile(100),
            rivals.p50_and_p99(),
            rivals.median() / own.median(),
            other.p50_and_p99(),
            other.median() / own.median(),
            other.total() / own.total()
        );
    }
    slowest_folders(&ours, &pages.every_folder, &visited)?;
    memory(hub, gitea)
}

/// A folder that was among the first visits counts with the time that it took then.
fn slowest_folders(hub: &Caller, folders: &[Page], visited: &HashMap<&str, Duration>) -> Result<()> {
    let mut times = Vec::new();
    for Page { hub: path, expected, .. } in folders {
        let known = visited.get(path.as_str()).copied();
        times.push((known.map_or_else(|| visit(hub, path, expected).map(|(time, _)| time), Ok)?, path));
    }
    times.sort_unstable();
    heading(&format!("The slowest of all {} folders:", times.len()), &["folder", "time"]);
    times.iter().rev().take(4).for_each(|(time, path)| println!("| {path} | {time:.0?} |"));
    Ok(())
}

fn memory(hub: &ReleaseHub, gitea: &Gitea) -> Result<()> {
    heading(
        "Memory after those visits, in MB:",
        &["server", "after", "resident", "of that, not mapped files"],
    );
    for rest in [Duration::ZERO, REST] {
        std::thread::sleep(rest);
        for (name, id) in [("hub", hub.id()), ("Gitea", gitea.id())] {
            let [resident, own] =
                [process::memory_bytes(id, "VmRSS")?, process::memory_bytes(id, "RssAnon")?]
                    .map(|bytes| bytes / 1_000_000);
            println!("| {name} | {rest:?} | {resident} | {own} |");
        }
    }
    Ok(())
}

pub(super) fn repeat(hub: &ReleaseHub, cgit: &Cgit, pages: &Pages) -> Result<()> {
    let columns = [
        "page",
        "hub, a second",
        "p50 / p99",
        "cgit's cache, a second",
        "p50 / p99",
        "ratio",
        "signed in, ratio",
        "share of nginx's files",
    ];
    heading(&format!("Repeat visits, over {CONNECTIONS} connections, in ms:"), &columns);
    let Pages { home, log, tree, blob, diff, blame, .. } = pages;
    let Proof::Cookie(cookie) = hub.owner().sign_in().proof().clone() else {
        bail!("signing in gave no cookie")
    };
    let browser = || hub.anonymous().with_cookie(cookie.clone());
    for (name, family) in
        [("home", home), ("log", log), ("tree", tree), ("blob", blob), ("diff", diff), ("blame", blame)]
    {
        let mut ours = Vec::new();
        let mut theirs = Vec::new();
        let mut files = Vec::new();
        let mut signed_in = Vec::new();
        for (number, Page { hub: path, cgit: other, expected, .. }) in
            spread(family, REPEATED_PAGES).enumerate()
        {
            let checked =
                |caller: Caller, path: String| anyhow::Ok((visit(&caller, &path, expected)?.1.body, path));
            let (body, path) = checked(hub.anonymous(), path.clone())?;
            files.push(checked(cgit.caller(), cgit.publish(number, &body)?)?);
            theirs.push(checked(cgit.caller(), format!("{CACHED}{other}"))?);
            signed_in.push(checked(browser(), path.clone())?);
            ours.push((body, path));
        }
        let mut own = Times::default();
        let mut other = Times::default();
        let mut plain = Times::default();
        let mut personal = Times::default();
        for _ in 0..ROUNDS {
            own = own.join(load(&|| hub.anonymous(), &ours)?);
            personal = personal.join(load(&browser, &signed_in)?);
            other = other.join(load(&|| cgit.caller(), &theirs)?);
            plain = plain.join(load(&|| cgit.caller(), &files)?);
        }
        let [own_rate, other_rate, plain_rate, personal_rate] = [&own, &other, &plain, &personal]
            .map(|times| times.count() as f64 / (ROUND * ROUNDS).as_secs_f64());
        println!(
            "| {name} | {own_rate:.0} | {} | {other_rate:.0} | {} | {:.1} | {:.1} | {:.0}% |",
            own.p50_and_p99(),
            other.p50_and_p99(),
            own_rate / other_rate,
            personal_rate / other_rate,
            100.0 * own_rate / plain_rate
        );
    }
    Ok(())
}

/// Each answer must be as long as the one that was checked, but for the times in it.
fn load(connect: &(dyn Fn() -> Caller + Sync), pages: &[(Vec<u8>, String)]) -> Result<Times> {
    let started = Instant::now();
    let times = in_parallel(CONNECTIONS, |number| {
        let mut connection = Connection::like(&connect())?;
        let mut times = Times::default();
        for (body, path) in pages.iter().cycle().skip(number).take_while(|_| started.elapsed() < ROUND) {
            let (time, length) = timed(|| connection.get(path));
            ensure!(length?.abs_diff(body.len()) < 64 + body.len() / 50, "{path} answered otherwise");
            times.add(time);
        }
        Ok(times)
    })?;
    Ok(times.into_iter().fold(Times::default(), Times::join))
}
