use std::io::{Read, Write};

use hub_sign::{Authorization, Message, Target};
use hub_testkit::{Options, key_named};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::checks::machine::alices_machine;
use crate::cli::Machine;
use crate::{API, Fixture, REPO, column, lines, noise, open_hub};

fn released() -> Fixture {
    let fixture =
        Fixture::with(Options { configure: |config| config.max_asset_bytes = 2 << 20, ..Options::default() });
    fixture.save("First");
    fixture.alice.post(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main"})).expect(201);
    fixture
}

#[test]
fn only_writers_can_tell_that_a_draft_exists() {
    let fixture = released();
    let alice = &fixture.alice;
    let rita = fixture.member("rita", "read");
    let walt = fixture.member("walt", "write");
    let paths = [
        "",
        "/releases",
        "/releases?limit=1",
        "/releases/v2",
        "/releases/v2/assets/a",
        "/releases.atom",
        "/tags",
        "/agents/activity",
    ];
    let view = || paths.map(|path| rita.get(&format!("{API}{path}")));
    let before = view();

    walt.post(
        &format!("{API}/releases"),
        &json!({"tag": "v2", "target": "main", "title": "Soon", "draft": true}),
    )
    .expect(201);
    walt.send("POST", &format!("{API}/releases/v2/assets/a"), &[], b"bytes").expect(201);
    assert_eq!(view(), before);
    assert_eq!(column(&fixture.api("/releases")["items"], "tag"), ["v2", "v1"]);
    assert!(!fixture.page("/releases.atom").text().contains("Soon"));

    alice.json("PATCH", &format!("{API}/releases/v2"), &json!({"draft": false})).expect(200);
    assert_eq!(rita.get(&format!("{REPO}/releases/v2/assets/a")).text(), "bytes");
    rita.get(&format!("{REPO}/releases.atom")).expect_saying(200, "<title>Soon</title>");
    rita.get(&format!("{REPO}/archive/v2.zip")).expect(200);
}

#[test]
fn any_tag_can_be_released_and_the_latest_is_no_prerelease() {
    let fixture = released();
    let create = |body| fixture.alice.post(&format!("{API}/releases"), &body);
    create(json!({"tag": "v1"})).expect_saying(409, "has a release already");
    create(json!({"tag": "v9"})).expect_saying(422, "There is no tag `v9`");
    create(json!({"tag": "a b", "target": "main"})).expect_saying(422, "cannot be a tag");
    create(json!({"tag": "v9", "target": "nothing"})).expect_saying(422, "In `target`");
    create(json!({"tag": "v1/inside", "target": "main"})).expect_saying(409, "in the way");

    for tag in ["new", "pkg/edit", "100%#é", "main"] {
        let notes = "<b>Bold</b> & \u{1} ]]>";
        let release = create(json!({"tag": tag, "target": "main", "prerelease": true, "body": notes}))
            .expect(201)
            .json();
        let href = release["href"].as_str().unwrap();
        fixture.alice.get(href).expect_saying(200, "Pre-release");
        assert_eq!(fixture.alice.get_json(&format!("/api/repos{href}"))["tag"], tag);
        fixture.alice.get(release["tar_gz_href"].as_str().unwrap()).expect(200);
    }
    assert_eq!(
        [&fixture.api("/releases/v1")["is_latest"], &fixture.api("/releases/main")["is_latest"]],
        [true, false]
    );
    let feed =
        fixture.page("/releases.atom").expect_saying(200, "&lt;b&gt;Bold&lt;/b&gt; &amp;amp;  ]]&amp;gt;");
    assert_eq!(
        (feed.header("content-type"), feed.text().matches("<entry>").count()),
        ("application/atom+xml", 5)
    );
}

#[test]
fn an_asset_comes_back_exactly_and_never_as_a_page() {
    let fixture = released();
    let bytes = noise(2 << 20);
    let browser = fixture.alice.sign_in();
    let asset = fixture
        .alice
        .send("POST", &format!("{API}/releases/v1/assets/a%20%C3%A9.html"), &[], &bytes)
        .expect(201)
        .json();
    assert_eq!(asset["sha256"], hex::encode(Sha256::digest(&bytes)));
    let href = asset["href"].as_str().unwrap();
    let download = browser.get(href);
    assert!(download.body == bytes && download.header("content-disposition").starts_with("attachment"));
    assert_eq!(download.header("content-type"), "application/octet-stream");
    assert_eq!(browser.send("GET", href, &[("range", "bytes=5-9")], b"").expect(206).body, bytes[5..10]);

    let form =
        |name: &str, content: &[u8]| browser.file_form(&format!("{REPO}/releases/v1/assets"), name, content);
    form("b", b"\r\n--cut\r\n").expect(303);
    assert_eq!(fixture.page("/releases/v1/assets/b").body, b"\r\n--cut\r\n");
    let before = fixture.hub.snapshot();
    form("b", b"again").expect_saying(409, "delete that first");
    form("../c", b"bytes").expect_saying(422, "cannot be a file name");
    form("c", &noise((2 << 20) + 1)).expect_saying(413, "limit of 2 MiB");
    fixture.alice.send("POST", &format!("{API}/releases/v1/assets/c"), &[], &noise(3 << 20)).expect(413);
    assert_eq!(fixture.hub.snapshot(), before);

    fixture.alice.delete(&format!("{API}/releases/v1")).expect(204);
    assert_eq!(fixture.hub.repo_folders()[0].join("assets").read_dir().unwrap().count(), 0);
    fixture.page("/tree/v1").expect(200);
}

#[test]
fn a_streamed_upload_is_kept_only_if_it_is_whole_and_what_was_signed() {
    let fixture = released();
    let url = fixture.hub.url();
    let path = format!("{API}/releases/v1/assets/a");
    let upload = |skew: i64, announced: &[u8], sent: &str| {
        let message = Message::request(
            "POST",
            &Target::from_url(&format!("{url}{path}")).unwrap(),
            hub_sign::now() + skew,
            b"genuine",
        );
        let signature = Authorization::sign(&key_named("alice"), "alice", &message);
        let digest = hex::encode(Sha256::digest(announced));
        let mut socket = std::net::TcpStream::connect(url.trim_start_matches("http://")).unwrap();
        let request = format!(
            "POST {path} HTTP/1.1\r\nHost: hub\r\nConnection: close\r\nAuthorization: {signature}\r\nX-Content-SHA256: {digest}\r\nContent-Length: 7\r\n\r\n{sent}"
        );
        // In one piece, so that a quick refusal cannot close the socket under it.
        socket.write_all(request.as_bytes()).unwrap();
        if sent.len() < 7 {
            socket.shutdown(std::net::Shutdown::Write).unwrap();
        }
        let mut answer = String::new();
        socket.read_to_string(&mut answer).ok();
        answer
    };
    assert!(upload(0, b"swapped", "swapped").starts_with("HTTP/1.1 401"));
    assert!(upload(5, b"genuine", "swapped").contains("its SHA-256 is not the one"));
    assert!(!upload(10, b"genuine", "gen").starts_with("HTTP/1.1 201"));
    assert_eq!(fixture.api("/releases/v1")["assets"], json!([]));
    assert!(upload(15, b"genuine", "genuine").starts_with("HTTP/1.1 201"));
}

#[test]
fn the_command_line_covers_a_releases_life() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    machine.0.write("large.bin", vec![7; 33 << 20]).write("small", "1");
    let run = |script: &str| machine.run(&format!("export HUB_REPO=notes; {script}"));
    run("hub repo import --name notes; hub release create v1 large.bin --target work --draft -b Notes");
    assert!(run("hub release list").starts_with("v1  draft"));
    run("hub release edit v1 --draft=false -t First; hub release upload v1 small");
    assert!(run("hub release view v1").starts_with("First (v1, latest)\n\nNotes"));
    run("hub release download v1 -D saved; cmp large.bin saved/large.bin; cmp small saved/small");
    run("hub release download v1 small; echo 2 > small");
    machine.fails("hub release download -R notes v1 small", "exists already");
    machine.fails("hub release create -R notes v2 missing --target work", "cannot read `missing`");
    run("hub release delete-asset v1 small; hub release delete v1 --yes");
    assert_eq!(run("hub release list"), "None.");
}

#[test]
fn only_a_draft_can_be_given_another_tag_or_target() {
    let fixture = released();
    let change = |tag: &str, body| fixture.alice.json("PATCH", &format!("{API}/releases/{tag}"), &body);
    fixture
        .alice
        .post(&format!("{API}/releases"), &json!({"tag": "typo", "target": "main", "draft": true}))
        .expect(201);
    let later = fixture.save("Later");
    change("typo", json!({"tag": "v1"})).expect_saying(409, "has a release already");
    let form = [("tag", "v2"), ("target", "main"), ("title", "Two")];
    fixture.alice.sign_in().form(&format!("{REPO}/releases/typo/edit"), &form).expect(303);
    fixture.page("/releases/v2").expect_saying(200, "Another branch or commit");
    assert_eq!(change("v2", json!({"draft": false})).json()["commit"], later);
    change("v2", json!({"tag": "v3"})).expect_saying(409, "Only a draft");
}

/// Publishes a release with the asset `app`, which holds its tag.
fn publish(fixture: &Fixture, tag: &str, prerelease: bool) {
    let body = json!({"tag": tag, "target": "main", "prerelease": prerelease});
    // Releases of one moment have no order.
    fixture.hub.execute("UPDATE releases SET released_at = released_at - 1");
    fixture.alice.post(&format!("{API}/releases"), &body).expect(201);
    fixture.alice.send("POST", &format!("{API}/releases/{tag}/assets/app"), &[], tag.as_bytes()).expect(201);
}

#[test]
fn tags_are_listed_by_version() {
    let fixture = Fixture::seeded();
    let expected =
        ["v1.10.0", "v1.10.0-rc.10", "v1.10.0-rc.2", "1.9.1", "v1.9", "cli/v3.1", "cli/v0.2", "beta"];
    for tag in expected {
        fixture.tree.git(&["tag", tag]);
    }
    fixture.tree.git(&["push", "--tags", &fixture.remote()]);
    assert_eq!(column(&fixture.api("/tags")["items"], "name"), expected);
}

#[test]
fn latest_is_never_a_backport_and_leads_to_its_assets() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    fixture.page("/releases/latest").expect_saying(404, "no latest release");
    for (tag, prerelease) in [("v1.9.0", false), ("v1.10.0", false), ("v2.0.0-rc1", true), ("v1.9.1", false)]
    {
        publish(&fixture, tag, prerelease);
    }
    alice
        .post(&format!("{API}/releases"), &json!({"tag": "v3", "target": "main", "draft": true}))
        .expect(201);
    assert_eq!(lines(&json!([fixture.api("/releases/latest")]), &["/tag", "/is_latest"]), ["v1.10.0 true"]);
    assert_eq!(
        fixture.page("/releases/latest").expect(303).header("location"),
        format!("{REPO}/releases/v1.10.0")
    );
    for root in [REPO, API] {
        for way in ["download", "assets"] {
            let path = format!("{root}/releases/latest/{way}/app");
            assert_eq!(alice.get(&path).expect(200).text(), "v1.10.0");
            fixture.hub.anonymous().get(&path).expect(404);
        }
    }
    fixture.page("/releases/latest/download/other").expect(404);
    alice.delete(&format!("{API}/releases/latest")).expect(404);
    let machine = alices_machine(&fixture);
    assert_eq!(machine.run("hub release download latest -R notes >/dev/null; cat app"), "v1.10.0");
    machine.fails("hub release upload latest README.md -R notes", "by its tag, `v1.10.0`");
    machine.run("hub release upload v1.10.0 README.md -R notes");

    publish(&fixture, "cli/v0.1.0", false);
    assert_eq!(fixture.api("/releases/latest")["tag"], "cli/v0.1.0");
    publish(&fixture, "latest", true);
    assert_eq!(fixture.api("/releases/latest")["tag"], "latest");
    assert_eq!(fixture.page("/releases/latest/download/app").text(), "cli/v0.1.0");
}

#[test]
fn a_tag_with_slashes_works_as_typed() {
    let fixture = Fixture::seeded();
    publish(&fixture, "tools/cli/v1.0", false);
    for root in [REPO, API] {
        for path in [
            "releases/TAG",
            "releases/TAG/assets/app",
            "commits/TAG",
            "commits/TAG/diff",
            "tree/TAG",
            "raw/TAG/README.md",
            "archive/TAG.zip",
            "compare/TAG...main",
        ] {
            let get = |tag| fixture.alice.get(&format!("{root}/{}", path.replace("TAG", tag)));
            get("tools/cli/v1.0").expect(200);
            get("tools/cli/v9").expect(404);
        }
    }
    fixture.alice.delete(&format!("{API}/releases/tools/cli/v1.0/assets/app")).expect(204);
    assert_eq!(fixture.api("/releases/tools/cli/v1.0")["assets"], json!([]));
}
