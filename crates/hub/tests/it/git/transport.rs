//! Cloning and fetching with stock git.

use std::io::Write;

use hub_testkit::WorkTree;
use serde_json::json;

use crate::{API, Fixture, REPO, noise};

const PROTOCOLS: [&str; 2] = ["protocol.version=0", "protocol.version=2"];

#[test]
fn clones_and_fetches_in_both_protocols() {
    let fixture = Fixture::seeded();
    // Over 1 MiB, git sends a push in chunks.
    fixture.tree.write("noise.bin", noise(3 << 20));
    fixture.save("Add noise");
    for protocol in PROTOCOLS {
        let clone = WorkTree::clone_from(&fixture.remote(), &["--config", protocol]);
        let id = fixture.save(protocol);
        clone.git(&["pull", "--quiet"]);
        assert_eq!(clone.git(&["rev-parse", "HEAD"]), id);
        assert!(std::fs::read(clone.path().join("noise.bin")).unwrap() == noise(3 << 20));
        clone.git(&["fsck", "--strict"]);
    }
}

#[test]
fn shallow_and_partial_clones_deepen_and_fill_in() {
    let fixture = Fixture::seeded();
    fixture.tree.write("README.md", "second\n");
    fixture.save("Second");
    for protocol in PROTOCOLS {
        let shallow = WorkTree::clone_from(&fixture.remote(), &["--config", protocol, "--depth=1"]);
        assert_eq!(shallow.git(&["rev-list", "--count", "HEAD"]), "1");
        shallow.git(&["fetch", "--unshallow"]);
        assert_eq!(shallow.git(&["rev-list", "--count", "HEAD"]), "2");

        let partial = WorkTree::clone_from(&fixture.remote(), &["--config", protocol, "--filter=blob:none"]);
        assert_eq!(
            partial.git(&["rev-list", "--objects", "--missing=print", "HEAD"]).matches('?').count(),
            1
        );
        assert_eq!(partial.git(&["show", "HEAD~1:README.md"]), "# Notes");
    }
}

#[test]
fn a_gzipped_request_is_read_and_bounded() {
    let fixture = Fixture::seeded();
    let gzipped = |request: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(request).unwrap();
        let headers = [("content-encoding", "gzip"), ("git-protocol", "version=2")];
        fixture.alice.with_git_password().send(
            "POST",
            &format!("{REPO}/git-upload-pack"),
            &headers,
            &encoder.finish().unwrap(),
        )
    };
    gzipped(b"0014command=ls-refs\n0000").expect_saying(200, "refs/heads/main");
    gzipped(&vec![b'0'; 33 << 20]).expect_saying(413, "30 times its size");
}

#[test]
fn git_meets_the_policy() {
    let fixture = Fixture::seeded();
    let Fixture { hub, alice, tree } = &fixture;
    let guest = hub.anonymous().git_url(REPO);
    let bob = hub.user("bob").git_url(REPO);
    tree.commit("Unpushed");
    assert!(tree.git_fails(&["ls-remote", &guest]).contains("could not read Username"));
    assert!(tree.git_fails(&["ls-remote", &bob]).contains("Repo not found."));
    assert!(tree.git_fails(&["push", &bob, "main"]).contains("Repo not found."));

    alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    assert!(tree.git(&["ls-remote", guest.trim_end_matches(".git")]).contains("refs/heads/main"));
    assert!(tree.git_fails(&["push", &guest, "main"]).contains("could not read Username"));
    assert!(tree.git_fails(&["push", &bob, "main"]).contains("403"));
    tree.git(&["push", &fixture.remote(), "main"]);
}

#[test]
fn only_the_smart_protocol_is_served() {
    let Fixture { alice, hub: _hub, .. } = Fixture::seeded();
    for file in ["HEAD", "config", "objects/info/packs", "raw/main/../../config"] {
        alice.get(&format!("{REPO}.git/{file}")).expect(404);
    }
    for query in ["", "?service=git-upload-archive", "?service=git-upload-pack&service=git-receive-pack"] {
        alice.get(&format!("{REPO}.git/info/refs{query}")).expect_saying(400, "smart HTTP");
    }
    alice.get(&format!("{REPO}.git/info/refs?service=git-upload-pack")).expect(200);
}
