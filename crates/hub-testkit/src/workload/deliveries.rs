//! That a workload's webhooks tell of everything that was acknowledged, each thing under one id.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::{Ack, WORKER};
use crate::{Caller, Received, Sink};

pub fn add_webhooks(owner: &Caller, receiver: &Sink) {
    for (repo, event) in [("pushed", "push"), ("merged", "pull_request"), ("released", "release")] {
        let webhook = json!({"url": receiver.url(&format!("/{repo}")), "events": [event]});
        owner.post(&format!("/api/repos/{WORKER}/{repo}/webhooks"), &webhook).expect(201);
    }
}

/// Returns how many different deliveries arrived.
pub fn verify_deliveries(received: &[Received], ledger: &[Ack]) -> usize {
    let mut ids: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for each in received {
        let body = each.json();
        let words = ["/ref", "/head_commit/message", "/action", "/pull_request/title", "/release/tag_name"];
        let told = Vec::from_iter(words.iter().filter_map(|at| body.pointer(at)?.as_str())).join(" ");
        ids.entry(told).or_default().insert(each.header("webhook-id"));
    }
    for ack in ledger {
        let told = match ack {
            Ack::Pushed(number) => format!("refs/heads/main {number}"),
            Ack::Proposed(number) => format!("opened f{number}"),
            Ack::Merged(number) => format!("closed f{number}"),
            Ack::Published(number) => format!("published v{number}"),
            _ => continue,
        };
        assert!(ids.contains_key(&told), "{ack:?} was never delivered");
    }
    let doubled = ids.iter().find(|(_, ids)| ids.len() > 1);
    assert!(doubled.is_none(), "one event came under several ids: {doubled:?}");
    ids.len()
}
