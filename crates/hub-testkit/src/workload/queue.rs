//! A merge queue that is never empty, with the worker as its CI.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::verify::{all, text};
use super::{Ack, WORKER, Workload, post, remote, send};
use crate::{Caller, WorkTree, eventually};

/// So many are left untested at the end of the line.
const LEFT_WAITING: usize = 2;

fn path(end: &str) -> String {
    format!("/api/repos/{WORKER}/queued/{end}")
}

/// Every fifth proposal passes by itself, and fails in the queue.
fn is_bad(title: &str) -> bool {
    title.ends_with(['0', '5'])
}

pub(super) fn require_check(owner: &Caller) {
    let rule = json!({"required_checks": [{"name": "test", "reporter": WORKER}], "require_queue": true});
    owner.put(&path("protected-branches/main"), &rule);
}

impl Workload {
    pub(super) fn queue(&self, owner: &Caller, tree: &WorkTree, number: u32) -> Result<(), String> {
        let report = |commit: &str, state: &str| {
            // Without the number, a report that is repeated through another node would be a replay.
            let check = json!({"name": "test", "state": state, "summary": number.to_string()});
            post(owner, &path(&format!("commits/{commit}/checks")), &check)
        };
        let name = format!("q{number}");
        tree.git(&["switch", "--detach", "main"]);
        let head = tree.write(&name, &name).commit(&name);
        let said =
            tree.attempt(&["push", &remote(owner, "queued"), &format!("HEAD:refs/for/main/{name}")])?;
        let proposal = said.split("Proposal #").nth(1).unwrap().split(':').next().unwrap();
        report(&head, "success")?;
        let method = ["merge", "squash", "rebase"][number as usize % 3];
        post(owner, &path(&format!("proposals/{proposal}/queue")), &json!({"method": method}))?;
        self.note(Ack::Queued(number))?;

        let queue: Value = serde_json::from_slice(&send(owner, "GET", &path("queue"), b"")?).unwrap();
        for entry in queue["items"].as_array().unwrap().iter().rev().skip(LEFT_WAITING) {
            if let Some(commit) = entry["commit"].as_str() {
                report(commit, if is_bad(&text(entry, "title")) { "failure" } else { "success" })?;
            }
        }
        Ok(())
    }
}

pub(super) fn verify(owner: &Caller, ledger: &[Ack]) {
    let queue = || all(owner, &path("queue?"));
    eventually("the queue lands what has passed, and tests the next", || {
        let first = queue().into_iter().next();
        first.is_none_or(|first| {
            first["checks"]["state"] == "pending"
                && first["base"] == owner.get_json(&path("commits/main"))["id"]
        })
    });
    let waiting = BTreeSet::from_iter(queue().iter().map(|entry| text(entry, "title")));
    let proposals = all(owner, &path("proposals?state=merged&"));
    let merged = BTreeSet::from_iter(proposals.iter().map(|each| text(each, "title")));
    let clone = WorkTree::clone_from(&remote(owner, "queued"), &["--bare", "--single-branch"]);
    let files = clone.git(&["ls-tree", "--name-only", "main"]);
    let files = BTreeSet::from_iter(files.lines().filter(|name| *name != "README").map(String::from));
    assert_eq!(merged, files, "half a landing");
    assert!(!merged.iter().any(|title| is_bad(title)), "a failure has landed: {merged:?}");
    assert!(merged.is_disjoint(&waiting), "a merged proposal is still queued");

    let landings = clone.git(&["rev-list", "--first-parent", "--min-parents=1", "main"]);
    assert_eq!(landings.lines().count(), merged.len(), "a proposal has landed twice");
    for commit in landings.lines().take(10) {
        let checks = owner.get_json(&path(&format!("commits/{commit}/checks")));
        assert_eq!(checks["state"], "success", "{commit} has landed untested");
    }
    for ack in ledger {
        if let Ack::Queued(number) = ack {
            let title = format!("q{number}");
            assert!(is_bad(&title) || merged.contains(&title) || waiting.contains(&title), "{ack:?} is lost");
        }
    }
}
