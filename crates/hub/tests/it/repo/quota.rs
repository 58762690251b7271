//! The disk that one owner's repos may take.

use hub_testkit::{Options, WorkTree, noise};
use serde_json::json;

use crate::{API, Fixture, REPO};

/// A commit of this many KiB that do not compress, on a branch of its own.
fn commit_of(tree: &WorkTree, kib: usize) {
    tree.git(&["switch", "--force-create", &format!("of-{kib}"), "main"]);
    let bytes: Vec<u8> = noise(kib << 10).into_iter().map(|byte| byte.wrapping_add(kib as u8)).collect();
    tree.write("large", bytes).commit("Large");
}

#[test]
fn every_way_of_storing_counts_against_one_total() {
    let fixture = Fixture::with(Options {
        configure: |config| config.quota_bytes = Some(1 << 20),
        ..Options::default()
    });
    let Fixture { hub, alice, tree } = &fixture;
    tree.write("README.md", "# Notes\n");
    fixture.save("First");
    let push = |url: &str, target: &str| {
        hub.wait_for_jobs();
        tree.attempt(&["push", url, target])
    };
    let is_refused = |url: &str, target: &str| {
        let before = hub.snapshot();
        assert!(push(url, target).unwrap_err().contains("disk quota"));
        assert_eq!(hub.snapshot(), before);
    };
    let other = alice.create_repo("other", "private");
    commit_of(tree, 600);
    push(&alice.git_url(&other), "HEAD").unwrap();
    is_refused(&fixture.remote(), "HEAD");

    // A reader's proposal would fit in the quota, but not in its first three quarters.
    commit_of(tree, 250);
    is_refused(&fixture.member("rita", "read").git_url(REPO), "HEAD:refs/for/main/large");
    push(&fixture.remote(), "HEAD").unwrap();

    alice.post(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main"})).expect(201);
    let upload =
        |kib: usize| alice.send("POST", &format!("{API}/releases/v1/assets/{kib}"), &[], &noise(kib << 10));
    upload(300).expect_saying(413, "disk quota");
    upload(10).expect(201);

    let bob = hub.user("bob");
    commit_of(tree, 500);
    push(&bob.git_url(&bob.create_repo("gift", "private")), "HEAD").unwrap();
    bob.post("/api/repos/bob/gift/transfer", &json!({"to": "alice"})).expect(202);
    let id = alice.get_json("/api/transfers")["items"][0]["id"].take();
    let accept = || alice.post(&format!("/api/transfers/{}/accept", id.as_str().unwrap()), &json!({}));
    accept().expect_saying(413, "does not fit");
    let set_quota = |mib| hub.operator().set_quota(&"alice".parse().unwrap(), mib).unwrap();
    set_quota(Some(2));
    accept().expect(200);

    // Over the quota, refs can still be deleted, and deleting a repo makes room.
    set_quota(None);
    push(&fixture.remote(), ":of-250").unwrap();
    upload(20).expect(413);
    alice.delete("/api/repos/alice/other").expect(204);
    upload(20).expect(201);
    fixture.page("/settings").expect_saying(200, "of a quota of 1.0 MiB");
}
