use std::time::Instant;

use anyhow::{Result, ensure};
use hub_http::Href;
use hub_testkit::Caller;

/// The most addresses visited in each family of pages, spread evenly over those that the repo has.
const SAMPLE: usize = 400;

/// A kind of page, and its addresses.
pub(super) type Family = (&'static str, Vec<Href>);

/// Visits each address twice, and prints a row for each family.
pub(super) fn print(owner: &Caller, families: Vec<Family>) -> Result<()> {
    println!(
        "| page | addresses | first visit p50 | p99 | slowest | repeat p50 | slowest address |\n|---|---|---|---|---|---|---|"
    );
    for (family, addresses) in families {
        let visit = |href: &Href| {
            let started = Instant::now();
            let answer = owner.send("GET", href.as_str(), &[("accept-encoding", "gzip")], b"");
            ensure!(answer.status == 200, "{href} answered {}", answer.status);
            Ok(started.elapsed())
        };
        let step = addresses.len().div_ceil(SAMPLE).max(1);
        let visits = addresses.iter().step_by(step).map(|href| Ok((visit(href)?, visit(href)?, href)));
        let mut visits = visits.collect::<Result<Vec<_>>>()?;
        visits.sort_by_key(|(_, repeat, _)| *repeat);
        let Some(&(_, repeat, _)) = visits.get(visits.len() / 2) else { continue };
        visits.sort_by_key(|(first, ..)| *first);
        let at = |percent: usize| {
            visits
                .get((visits.len() * percent).div_ceil(100) - 1)
                .map(|(first, ..)| *first)
                .unwrap_or_default()
        };
        let slowest = visits.last().map_or("", |(.., href)| href.as_str());
        let [p50, p99, max, repeat] =
            [at(50), at(99), at(100), repeat].map(|time| format!("{:.1} ms", time.as_secs_f64() * 1000.0));
        println!("| {family} | {} | {p50} | {p99} | {max} | {repeat} | {slowest} |", visits.len());
    }
    Ok(())
}
