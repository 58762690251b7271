//! What must hold after a workload: all that was acknowledged is there, and the rest is whole or absent.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::{Ack, BRANCHES_A_PUSH, WORKER, content, remote};
use crate::{Caller, WorkTree, lfs_oid};

pub(super) const ASSET_BYTES: usize = 300_000;
pub(super) const LFS_BYTES: usize = 70_000;

pub fn verify(owner: &Caller, ledger: &[Ack]) {
    pushes(owner, ledger);
    merges(owner, ledger);
    super::queue::verify(owner, ledger);
    releases(owner, ledger);
    lfs_objects(owner, ledger);
    repos(owner, ledger);
}

fn pushes(owner: &Caller, ledger: &[Ack]) {
    let refs = refs(owner, "pushed");
    let tip = owner.get_json(&format!("/api/repos/{WORKER}/pushed/commits?limit=1"))["items"][0].take();
    let id = text(&tip, "id");
    let number = text(&tip, "subject").parse::<u32>().unwrap();
    let expected = if number == 0 { 1 } else { BRANCHES_A_PUSH as usize + 1 };
    assert!(refs.len() == expected && refs.values().all(|each| *each == id), "half a push: {refs:?}");
    assert!(!ledger.iter().any(|ack| matches!(ack, Ack::Pushed(acked) if *acked > number)), "a push is lost");
    owner.get(&format!("/api/repos/{WORKER}/pushed/agents/activity?limit=100")).expect_saying(200, &id);
}

fn merges(owner: &Caller, ledger: &[Ack]) {
    let clone = WorkTree::clone_from(&remote(owner, "merged"), &["--bare", "--single-branch"]);
    let files = clone.git(&["ls-tree", "--name-only", "main"]);
    let files: BTreeSet<_> = files.lines().filter(|name| *name != "README").map(str::to_owned).collect();
    let proposals = all(owner, &format!("/api/repos/{WORKER}/merged/proposals?state=all&"));
    let merged = proposals.iter().filter(|each| each["state"] == "merged").map(|each| text(each, "title"));
    assert_eq!(merged.collect::<BTreeSet<_>>(), files, "half a merge");
    let refs = refs(owner, "merged");
    for proposal in &proposals {
        assert!(refs.contains_key(&format!("refs/proposals/{}/head", proposal["number"])), "half a proposal");
    }
    for ack in ledger {
        let is_there = match ack {
            Ack::Proposed(number) => proposals.iter().any(|each| each["title"] == format!("f{number}")),
            Ack::Merged(number) => files.contains(&format!("f{number}")),
            _ => true,
        };
        assert!(is_there, "{ack:?} is lost");
    }
}

fn releases(owner: &Caller, ledger: &[Ack]) {
    let releases = all(owner, &format!("/api/repos/{WORKER}/released/releases?"));
    let has_asset = |each: &Value| (text(each, "tag")[1..].parse().unwrap(), each["assets"][0].is_object());
    let has_asset: BTreeMap<u32, bool> = releases.iter().map(has_asset).collect();
    let tags = refs(owner, "released").into_keys();
    let tags: BTreeSet<u32> =
        tags.filter_map(|name| name.strip_prefix("refs/tags/v")?.parse().ok()).collect();
    assert_eq!(tags, has_asset.keys().copied().collect(), "half a release");
    // `hub admin check` reads all of them.
    for (number, _) in has_asset.iter().rev().filter(|(_, has)| **has).take(3) {
        let file = owner.get(&format!("/{WORKER}/released/releases/v{number}/assets/file")).expect(200);
        assert!(file.body == content(*number, ASSET_BYTES), "half an asset");
    }
    for ack in ledger {
        let is_there = match ack {
            Ack::Published(number) => has_asset.contains_key(number),
            Ack::Uploaded(number) => number % 2 == 1 || has_asset[number],
            Ack::AssetDeleted(number) => !has_asset[number],
            _ => true,
        };
        assert!(is_there, "{ack:?} is lost");
    }
}

fn lfs_objects(owner: &Caller, ledger: &[Ack]) {
    let listed = all(owner, &format!("/api/repos/{WORKER}/released/settings/lfs?"));
    let stored: BTreeSet<String> = listed.iter().map(|each| text(each, "oid")).collect();
    let is_stored = |number: &u32| stored.contains(&lfs_oid(&content(*number, LFS_BYTES)));
    for ack in ledger {
        let is_there = match ack {
            Ack::LfsStored(number) => number % 2 == 1 || is_stored(number),
            Ack::LfsDeleted(number) => !is_stored(number),
            _ => true,
        };
        assert!(is_there, "{ack:?} is lost");
    }
    // `hub admin check` reads all of them.
    for oid in stored.iter().take(3) {
        let object = owner.get_lfs_object(&format!("/{WORKER}/released"), oid).expect(200);
        assert_eq!(lfs_oid(&object.body), *oid, "half an LFS object");
    }
}

fn repos(owner: &Caller, ledger: &[Ack]) {
    for ack in ledger {
        let readme = |number| owner.get(&format!("/{WORKER}/r{number}/raw/main/README"));
        match ack {
            Ack::RepoFilled(number) if number % 2 == 0 => drop(readme(number).expect_saying(200, "spare")),
            Ack::RepoDeleted(number) => drop(readme(number).expect_saying(404, "Repo not found")),
            _ => {}
        }
    }
}

fn refs(owner: &Caller, repo: &str) -> BTreeMap<String, String> {
    let listed = WorkTree::empty().git(&["ls-remote", "--refs", &remote(owner, repo)]);
    listed
        .lines()
        .filter_map(|line| line.split_once('\t'))
        .map(|(id, name)| (name.into(), id.into()))
        .collect()
}

/// `path` ends with `?` or `&`.
pub(super) fn all(owner: &Caller, path: &str) -> Vec<Value> {
    let mut items = Vec::new();
    let mut cursor = String::new();
    loop {
        let mut page = owner.get_json(&format!("{path}limit=1000&cursor={cursor}"));
        items.append(page["items"].as_array_mut().unwrap());
        let Some(next) = page["next_cursor"].as_str() else { return items };
        cursor = next.to_owned();
    }
}

#[track_caller]
pub(super) fn text(value: &Value, field: &str) -> String {
    assert!(value[field].is_string(), "no {field} in {value}");
    value[field].as_str().unwrap().to_owned()
}
