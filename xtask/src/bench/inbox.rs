//! A full inbox, a comment that many people watch, and what an unread count costs a cached page.

use std::time::Instant;

use anyhow::{Result, ensure};
use hub_testkit::{Caller, key_named};
use serde_json::json;

use super::measure::{Times, heading, timed, visit};
use crate::release_hub::ReleaseHub;

const REPOS: usize = 10;
const ROWS: usize = 50_000;
const WATCHERS: usize = 1000;
const VISITS: usize = 200;
const COMMENTS: usize = 100;
const REPEATS: usize = 2000;

pub(super) fn run(hub: &ReleaseHub) -> Result<()> {
    full_inbox(hub)?;
    many_watchers(hub)
}

fn person(hub: &ReleaseHub, handle: &str) -> Result<Caller> {
    hub.add_user(handle)?;
    Ok(hub.anonymous().signing_as(handle, key_named(handle)))
}

fn full_inbox(hub: &ReleaseHub) -> Result<()> {
    let owner = hub.owner();
    let watcher = person(hub, "busy")?;
    let busy = watcher.sign_in();
    let idle = person(hub, "idle")?.sign_in();
    let repos =
        Vec::from_iter((0..REPOS).map(|number| owner.create_repo(&format!("inbox{number}"), "public")));
    repos.iter().for_each(|repo| watcher.put(&format!("/api/repos{repo}/watch"), &json!({"level": "all"})));
    for (number, repo) in (0..ROWS).zip(repos.iter().cycle()) {
        let issue = json!({"title": format!("Row {number}")});
        owner.post(&format!("/api/repos{repo}/issues"), &issue).expect(201);
    }
    hub.wait_for_jobs()?;
    let unread = busy.get_json("/api/notifications").get("unread_count").cloned();
    ensure!(unread == Some(ROWS.into()), "the inbox has {unread:?} rows");

    heading(&format!("An inbox of {ROWS} unread rows from {REPOS} repos"), &["page", "median / p99"]);
    // The last two look for mentions, of which there are none, and so pass over every row.
    for (path, expected) in [
        ("/notifications", "Row 49999"),
        ("/api/notifications", "Row 49999"),
        ("/notifications?reason=mention", "Nothing matches"),
        ("/", "99+ unread"),
    ] {
        let mut times = Times::default();
        for _ in 0..VISITS {
            times.add(visit(&busy, path, expected)?.0);
        }
        println!("| {path} | {} |", times.p50_and_p99());
    }

    heading("A cached page, signed in", &["unread", "median"]);
    let mut viewers = [(0, idle, Times::default()), (ROWS, busy, Times::default())];
    for _ in 0..REPEATS {
        for (_, viewer, times) in &mut viewers {
            times.add(visit(viewer, "/bench/inbox0", "inbox0")?.0);
        }
    }
    viewers.iter().for_each(|(unread, _, times)| println!("| {unread} | {:.3} |", times.median()));
    Ok(())
}

fn many_watchers(hub: &ReleaseHub) -> Result<()> {
    let owner = hub.owner();
    let mut repos = [0, WATCHERS].map(|watchers| {
        let api = format!("/api/repos{}", owner.create_repo(&format!("watched{watchers}"), "public"));
        owner.post(&format!("{api}/issues"), &json!({"title": "Busy"})).expect(201);
        (watchers, api, Times::default(), Times::default())
    });
    let mut last = owner.clone();
    for number in 0..WATCHERS {
        last = person(hub, &format!("watcher{number}"))?;
        last.put(&format!("/api/repos/bench/watched{WATCHERS}/watch"), &json!({"level": "all"}));
    }
    let comment = |api: &str, text: String| {
        timed(|| owner.post(&format!("{api}/issues/1/comments"), &json!({"body": text})).expect(201)).0
    };
    let mut spreading = Times::default();
    for number in 0..COMMENTS {
        for (watchers, api, alone, _) in &mut repos {
            let started = Instant::now();
            alone.add(comment(api, format!("Alone {number}")));
            hub.wait_for_jobs()?;
            if *watchers > 0 {
                spreading.add(started.elapsed());
            }
        }
    }
    for (_, api, _, in_a_row) in &mut repos {
        (0..COMMENTS).for_each(|number| in_a_row.add(comment(api, format!("In a row {number}"))));
        hub.wait_for_jobs()?;
    }
    ensure!(last.get("/api/notifications").text().contains("Busy"), "a watcher was not told");
    heading("A comment is acknowledged, median / p99", &["watchers", "on an idle hub", "one after another"]);
    for (watchers, _, alone, in_a_row) in &repos {
        println!("| {watchers} | {} | {} |", alone.p50_and_p99(), in_a_row.p50_and_p99());
    }
    println!("\nAll {WATCHERS} inboxes have it after {:.0} ms.", spreading.median());
    Ok(())
}
