//! Times the list of issues in a repo that has many.

use anyhow::Result;
use hub_http::Href;
use hub_testkit::Caller;
use serde_json::json;

use super::timed;
use super::timings::{self, Family};
use crate::release_hub::{OWNER, ReleaseHub};

const VOCABULARY: u64 = 5000;
const WORDS_PER_BODY: usize = 60;
const LABELS: u64 = 20;
const WRITERS: usize = 4;

pub fn run(count: usize) -> Result<()> {
    let hub = ReleaseHub::start()?;
    let owner = hub.owner();
    owner.create_repo("repo", "private");
    let opening = timed(|| {
        std::thread::scope(|scope| {
            for first in 0..WRITERS {
                let owner = &owner;
                scope.spawn(move || (first..count).step_by(WRITERS).for_each(|n| open(owner, n as u64)));
            }
        });
    });
    println!("{count} issues opened in {opening:.1?}\n");

    let list = Href::root().join(OWNER).join("repo/issues");
    let pages =
        |href: Href| (1..=100).map(|n| href.query("cursor", (count * n / 100 + 1).to_string())).collect();
    let searches = |text: &dyn Fn(u64) -> String| (0..100).map(|n| list.query("q", text(n))).collect();
    let families: Vec<Family> = vec![
        ("open, at every depth", pages(list.clone())),
        ("closed", pages(list.query("state", "closed"))),
        ("all", pages(list.query("state", "all"))),
        ("by label", (0..LABELS).map(|n| list.query("label", format!("label{n}"))).collect()),
        ("by author and assignee", pages(list.query("author", OWNER).query("assignee", OWNER))),
        ("search, a common word", searches(&word)),
        ("search, a rare word", searches(&|n| word(VOCABULARY - 1 - n))),
        ("search, two common words", searches(&|n| format!("{} {}", word(n), word(n + 100)))),
        ("search, no match", searches(&|n| format!("absent{n}"))),
    ];
    timings::print(&owner, families)?;
    println!("\nafter the run: {}", hub.memory("VmRSS")?);
    Ok(())
}

/// The same issues on every run. A word's frequency falls with its rank, as in real text.
fn open(owner: &Caller, n: u64) {
    let mut state = n;
    let mut words = std::iter::repeat_with(|| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        word((VOCABULARY as f64).powf((state >> 40) as f64 / f64::from(1 << 24)) as u64 - 1)
    });
    let [title, body] =
        [8, WORDS_PER_BODY].map(|length| words.by_ref().take(length).collect::<Vec<_>>().join(" "));
    let assignees = Vec::from_iter(n.is_multiple_of(7).then_some(OWNER));
    let issue = json!({"title": title, "body": body, "labels": [format!("label{}", n % LABELS)], "assignees": assignees});
    let issues = format!("/api/repos/{OWNER}/repo/issues");
    let number = owner.create(&issues, &issue, "number");
    if n.is_multiple_of(3) {
        owner.json("PATCH", &format!("{issues}/{number}"), &json!({"state": "closed"})).expect(200);
    }
}

/// No word begins another.
fn word(rank: u64) -> String {
    format!("w{rank}x")
}
