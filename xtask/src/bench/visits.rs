//! Pages of a public repo, asked of the hub and of cgit in turn.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hub_testkit::Caller;

use super::cgit::{CACHED, Cgit, UNCACHED};
use super::measure::{GZIP, Times, heading, in_parallel, spread, timed, visit};
use super::pages::{Page, Pages};
use crate::release_hub::ReleaseHub;

const CONNECTIONS: usize = 16;
const REPEATED_PAGES: usize = 8;
const ROUNDS: u32 = 2;
const ROUND: Duration = Duration::from_secs(1);
/// A family ends early after this long, since one blame of a large repo can take seconds.
const FAMILY_BUDGET: Duration = Duration::from_secs(60);

pub(super) fn first(hub: &ReleaseHub, cgit: &Cgit, pages: &Pages) -> Result<()> {
    let columns = ["page", "addresses", "hub p50 / p99", "cgit p50 / p99", "ratio of p50", "ratio of totals"];
    heading("First visits, over one connection, in ms:", &columns);
    let ours = hub.anonymous();
    let theirs = cgit.caller();
    let Pages { log, tree, blob, diff, blame, file_history, .. } = pages;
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
        let started = Instant::now();
        // In strides, so that a family which ends early is still spread over the repo.
        let order = (0..7).flat_map(|first| family.iter().skip(first).step_by(7));
        for page in order.take_while(|_| started.elapsed() < FAMILY_BUDGET) {
            own.add(visit(&ours, &page.hub, &page.expected)?.0);
            other.add(visit(&theirs, &format!("{UNCACHED}{}", page.cgit), &page.expected)?.0);
        }
        let medians = other.median() / own.median();
        let totals = other.total() / own.total();
        println!(
            "| {name} | {} | {} | {} | {medians:.1} | {totals:.1} |",
            own.count(),
            own.p50_and_p99(),
            other.p50_and_p99()
        );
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
        "share of nginx's files",
    ];
    heading(&format!("Repeat visits, over {CONNECTIONS} connections, in ms:"), &columns);
    let Pages { home, log, tree, blob, diff, blame, .. } = pages;
    for (name, family) in
        [("home", home), ("log", log), ("tree", tree), ("blob", blob), ("diff", diff), ("blame", blame)]
    {
        let mut ours = Vec::new();
        let mut theirs = Vec::new();
        let mut files = Vec::new();
        for (number, Page { hub: path, cgit: other, expected }) in spread(family, REPEATED_PAGES).enumerate()
        {
            let checked =
                |caller: Caller, path: String| anyhow::Ok((visit(&caller, &path, expected)?.1.body, path));
            let (body, path) = checked(hub.anonymous(), path.clone())?;
            files.push(checked(cgit.caller(), cgit.publish(number, &body)?)?);
            theirs.push(checked(cgit.caller(), format!("{CACHED}{other}"))?);
            ours.push((body, path));
        }
        let mut own = Times::default();
        let mut other = Times::default();
        let mut plain = Times::default();
        for _ in 0..ROUNDS {
            own = own.join(load(&|| hub.anonymous(), &ours)?);
            other = other.join(load(&|| cgit.caller(), &theirs)?);
            plain = plain.join(load(&|| cgit.caller(), &files)?);
        }
        let [own_rate, other_rate, plain_rate] =
            [&own, &other, &plain].map(|times| times.count() as f64 / (ROUND * ROUNDS).as_secs_f64());
        println!(
            "| {name} | {own_rate:.0} | {} | {other_rate:.0} | {} | {:.1} | {:.0}% |",
            own.p50_and_p99(),
            other.p50_and_p99(),
            own_rate / other_rate,
            100.0 * own_rate / plain_rate
        );
    }
    Ok(())
}

/// Each answer must be as long as the one that was checked, but for the times in it.
fn load(connect: &(dyn Fn() -> Caller + Sync), pages: &[(Vec<u8>, String)]) -> Result<Times> {
    let started = Instant::now();
    let times = in_parallel(CONNECTIONS, |number| {
        let caller = connect();
        let mut times = Times::default();
        for (body, path) in pages.iter().cycle().skip(number).take_while(|_| started.elapsed() < ROUND) {
            let (time, answer) = timed(|| caller.send("GET", path, &GZIP, b""));
            ensure!(
                answer.status == 200 && answer.body.len().abs_diff(body.len()) < 64 + body.len() / 50,
                "{path} answered otherwise, with {}",
                answer.status
            );
            times.add(time);
        }
        Ok(times)
    })?;
    Ok(times.into_iter().fold(Times::default(), Times::join))
}
