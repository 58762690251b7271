//! No ref takes the place of a protected branch.

use hub_testkit::WorkTree;
use serde_json::json;

use crate::{API, Fixture, REPO};

/// `main` and `release/1` are protected, and the work tree is one commit ahead of them.
fn protected() -> (Fixture, String) {
    let fixture = Fixture::seeded();
    let good = fixture.tree.git(&["rev-parse", "HEAD"]);
    fixture.tree.git(&["push", &fixture.remote(), "main:refs/heads/release/1", "main:refs/heads/free"]);
    fixture.protect("main", true);
    fixture.protect("release/*", false);
    fixture.tree.commit("Unreviewed");
    (fixture, good)
}

#[test]
fn no_push_or_release_makes_one() {
    let (fixture, _) = protected();
    let alice = &fixture.alice;
    let tree = &fixture.tree;
    let remote = fixture.remote();
    let before = fixture.hub.snapshot();
    assert!(tree.git_fails(&["push", &remote, "HEAD:refs/main"]).contains("directly under refs/"));
    for name in [
        "tags/main",
        "tags/origin/main",
        "tags/upstream/main",
        "tags/origin",
        "tags/origin/HEAD",
        "tags/HEAD",
        "release/1",
        "tags/release/1",
        "tags/refs/heads/main",
        "heads/refs/heads/main",
    ] {
        let said = tree.git_fails(&["push", &remote, &format!("HEAD:refs/{name}")]);
        assert!(said.contains("git would take this for the protected branch"), "{name}: {said}");
    }
    let both = tree.git_fails(&["push", &remote, "HEAD:refs/heads/release/2", "HEAD:refs/tags/release/2"]);
    assert!(both.contains("git would take"), "{both}");
    let release = |tag: &str, draft: bool| {
        alice.post(&format!("{API}/releases"), &json!({"tag": tag, "target": "main", "draft": draft}))
    };
    release("main", false).expect_saying(409, "for the protected branch `main`");
    release("release/1", true).expect_saying(409, "for the protected branch");
    assert_eq!(fixture.hub.snapshot(), before);

    // Names that only match a pattern, or that are those of an unprotected branch, are anyone's.
    tree.git(&["push", &remote, "HEAD:refs/tags/free", "HEAD:refs/tags/release/2"]);
    assert!(tree.git_fails(&["push", &remote, "HEAD:refs/heads/release/2"]).contains("delete that first"));
    tree.git(&["push", &remote, ":refs/tags/release/2", "HEAD:refs/heads/release/2"]);

    release("release/3", true).expect(201);
    tree.git(&["push", &remote, "HEAD:refs/heads/release/3"]);
    alice.json("PATCH", &format!("{API}/releases/release/3"), &json!({"draft": false})).expect(409);
}

#[test]
fn one_that_is_older_than_the_protection_is_not_fetched() {
    let (fixture, good) = protected();
    let tree = &fixture.tree;
    let remote = fixture.remote();
    tree.git(&["push", &remote, "HEAD:refs/tags/free", "HEAD:refs/tags/origin/free", "HEAD:refs/tags/v1"]);
    let fetched = |protocol: u8| {
        let clone = WorkTree::clone_from(&remote, &["--config", &format!("protocol.version={protocol}")]);
        clone.git(&["fetch", "origin", "free"]);
        (clone.git(&["rev-parse", "FETCH_HEAD"]), clone.git(&["tag"]))
    };
    assert_ne!(fetched(2).0, good);

    fixture.protect("free", true);
    for protocol in [0, 2] {
        assert_eq!(fetched(protocol), (good.clone(), "v1".into()));
    }
    fixture
        .alice
        .get(&format!("{REPO}/settings/access"))
        .expect_saying(200, "<code>refs/tags/origin/free</code>");
    tree.git(&["push", &remote, ":refs/tags/free", ":refs/tags/origin/free"]);
    assert!(!fixture.page("/settings/access").text().contains("Git would take"));
}
