//! Issues to fill a repo with.

use hub_testkit::Caller;
use serde_json::json;

use crate::release_hub::OWNER;

const VOCABULARY: u64 = 5000;
const WORDS_PER_BODY: usize = 60;
const LABELS: u64 = 20;

/// A title and a body, the same on every run. A word's frequency falls with its rank, as in real text.
pub(super) fn text(n: u64) -> [String; 2] {
    let mut state = n;
    let mut words = std::iter::repeat_with(|| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        word((VOCABULARY as f64).powf((state >> 40) as f64 / f64::from(1 << 24)) as u64 - 1)
    });
    [8, WORDS_PER_BODY].map(|length| words.by_ref().take(length).collect::<Vec<_>>().join(" "))
}

pub(super) fn open(owner: &Caller, home: &str, n: u64) {
    let [title, body] = text(n);
    let assignees = Vec::from_iter(n.is_multiple_of(7).then_some(OWNER));
    let issue = json!({"title": title, "body": body, "labels": [format!("label{}", n % LABELS)], "assignees": assignees});
    let issues = format!("/api/repos{home}/issues");
    let number = owner.create(&issues, &issue, "number");
    if n.is_multiple_of(3) {
        owner.json("PATCH", &format!("{issues}/{number}"), &json!({"state": "closed"})).expect(200);
    }
}

/// No word begins another.
fn word(rank: u64) -> String {
    format!("w{rank}x")
}
