//! Every download can be resumed, and conditions and encodings are read as HTTP defines them.

use hub_testkit::noise;
use serde_json::json;

use crate::{API, Fixture, REPO};

#[test]
fn every_download_can_be_resumed() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let first = fixture.tree.git(&["rev-parse", "HEAD"]);
    fixture.tree.write("small.bin", noise(5000)).write("large.bin", noise(5 << 20));
    fixture.save("Files");
    alice.post(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main"})).expect(201);
    alice.send("POST", &format!("{API}/releases/v1/assets/a.bin"), &[], &noise(5000)).expect(201);
    let mist = alice.create(
        &format!("{API}/mists"),
        &json!({"filename": "a", "content": "0123456789".repeat(50)}),
        "id",
    );
    for path in [
        "releases/v1/assets/a.bin",
        "raw/main/small.bin",
        "raw/main/large.bin",
        "archive/v1.zip",
        "archive/main.tar.gz",
        &format!("patch/{first}"),
        &format!("mists/{mist}/raw"),
    ] {
        let get = |headers: &[(&str, &str)]| alice.send("GET", &format!("{REPO}/{path}"), headers, b"");
        let whole = get(&[]).expect(200);
        let tag = whole.header("etag");
        let size = whole.body.len();
        let rest = get(&[("range", "bytes=100-"), ("if-range", tag), ("if-match", tag)]).expect(206);
        assert!(rest.body == whole.body[100..], "{path}");
        assert_eq!(rest.header("content-range"), format!("bytes 100-{}/{size}", size - 1));
        for other in ["\"other\"", &format!("W/{tag}"), "Wed, 21 Oct 2015 07:28:00 GMT", "nonsense"] {
            assert_eq!(
                get(&[("range", "bytes=100-"), ("if-range", other)]).expect(200).body.len(),
                size,
                "{path}"
            );
        }
        get(&[("if-match", "\"other\"")]).expect(412);
        get(&[("if-none-match", &format!("\"other\", W/{tag}"))]).expect(304);
        get(&[("range", &format!("bytes={size}-"))]).expect(416);
    }
}

#[test]
fn tags_and_encodings_are_compared_whole() {
    let fixture = Fixture::seeded();
    fixture.alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    fixture.index(&[("long.txt", &"text\n".repeat(1000))]);
    let get = |name: &str, value: &str| {
        fixture.hub.anonymous().send("GET", &format!("{REPO}/raw/main/long.txt"), &[(name, value)], b"")
    };
    for (accepted, is_packed) in [
        ("GZIP", true),
        ("br, gzip;q=0.5", true),
        ("gzip;q=0.000", false),
        ("gzip;q=0.1, identity", false),
        ("br", false),
    ] {
        let answer = get("accept-encoding", accepted);
        assert_eq!(answer.header("content-encoding") == "gzip", is_packed, "{accepted}");
        // Resuming a compressed download with uncompressed bytes would corrupt it.
        assert_eq!(answer.header("etag").starts_with("W/"), is_packed);
    }
    assert_eq!(get("if-none-match", "*").expect(304).header("cache-control"), "no-cache");
    get("if-match", "*").expect(200);
    assert_eq!(get("range", "bytes=-5").expect(206).text(), "text\n");
    get("range", "bytes=0-1,5-6").expect(200);
}
