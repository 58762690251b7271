//! What the hub stores, and for whom.

use hub_testkit::{Installation, Options, SlowUpload, SshConnection, eventually, key_named, lfs_oid, noise};
use serde_json::{Value, json};

use super::{LFS, ask, batch};
use crate::{API, Fixture, HUB, REPO, Served, refuses};

fn files(fixture: &Fixture) -> usize {
    fixture.hub.repo_folders().iter().flat_map(|folder| folder.join("assets").read_dir()).flatten().count()
}

#[test]
fn naming_a_hash_is_not_having_the_bytes() {
    let fixture = Fixture::new();
    let Fixture { alice, hub, .. } = &fixture;
    let oid = lfs_oid(b"secret");
    alice
        .send("PUT", &format!("{LFS}/objects/{oid}"), &[], b"forged")
        .expect_saying(422, "not the object's id");
    alice.send("PATCH", &format!("{LFS}/uploads/{oid}/6"), &[("upload-offset", "0")], b"forged").expect(422);
    assert_eq!(
        (files(&fixture), ask(alice, "download", b"secret")["error"]["code"].as_u64()),
        (0, Some(404))
    );
    for _ in 0..2 {
        alice.put_lfs_object(REPO, b"secret").expect(200);
    }
    assert_eq!((files(&fixture), ask(alice, "upload", b"secret").get("actions")), (1, None));

    let bob = hub.user("bob");
    let own = bob.create_repo("own", "public");
    let objects = json!({"operation": "upload", "objects": [{"oid": oid, "size": 6}]});
    let answer = bob.post(&format!("{own}.git/info/lfs/objects/batch"), &objects).json();
    assert!(answer["objects"][0]["actions"]["upload"]["href"].is_string(), "{answer}");
    bob.get_lfs_object(&own, &oid).expect(404);
    bob.get_lfs_object(REPO, &oid).expect_saying(404, "Repo not found");

    let odd = batch(
        alice,
        "upload",
        json!([{"oid": "../../hub.db", "size": 1}, {"oid": oid.to_uppercase(), "size": 1}]),
    );
    assert_eq!(crate::lines(&odd.json()["objects"], &["/error/code"]), ["422", "422"]);
    batch(alice, "upload", json!([{"oid": oid, "size": -1}])).expect_saying(422, "objects[0].size");
    batch(alice, "download", vec![json!({"oid": oid, "size": 6}); 1001].into())
        .expect_saying(413, "at most 1000");
}

#[test]
fn objects_count_against_the_limit_and_the_quota() {
    let configure = |config: &mut hub_store::StoreConfig| {
        config.max_lfs_bytes = 2 << 20;
        config.quota_bytes = Some(3 << 20);
    };
    let fixture = Fixture::with(Options { configure, ..Options::default() });
    let alice = &fixture.alice;
    let bytes = noise(5 << 20);
    let [first, second] = [&bytes[..2 << 20], &bytes[3 << 20..]];
    let refused = |content: &[u8], why: &str| {
        assert!(ask(alice, "upload", content)["error"]["message"].as_str().unwrap().contains(why));
        alice.put_lfs_object(REPO, content).expect_saying(413, why);
        let upload = format!("{LFS}/uploads/{}/{}", lfs_oid(content), content.len());
        alice.send("PATCH", &upload, &[("upload-offset", "0")], &content[..10]).expect_saying(413, why);
    };
    refused(&bytes[..(2 << 20) + 1], "limit of 2 MiB");
    alice.put_lfs_object(REPO, first).expect(200);
    refused(second, "disk quota");
    fixture.tree.write("file", second).commit("Large");
    assert!(fixture.tree.git_fails(&["push", &fixture.remote(), "main"]).contains("disk quota"));
    alice.delete(&format!("{API}/settings/lfs/{}", lfs_oid(first))).expect(204);

    // What has arrived of an object does not count twice, whichever way the rest comes.
    let upload = format!("{LFS}/uploads/{}/{}", lfs_oid(second), second.len());
    alice.send("PATCH", &upload, &[("upload-offset", "0")], &second[..second.len() - 1]).expect(204);
    assert_eq!(ask(alice, "upload", second).get("error"), None);
    alice.put_lfs_object(REPO, second).expect(200);
    assert_eq!(files(&fixture), 1);
}

#[test]
fn a_readers_unfinished_uploads_leave_room_for_the_writers() {
    let fixture = Fixture::with(Options {
        configure: |config| config.quota_bytes = Some(100_000),
        ..Options::default()
    });
    let rita = fixture.member("rita", "read").with_git_password();
    // So little of it has arrived that only its announced size can count.
    let content = noise(60_000);
    let waiting =
        SlowUpload::by_method("PUT", &rita, &format!("{LFS}/objects/{}", lfs_oid(&content)), &[], &content);
    let assets = fixture.hub.repo_folders()[0].join("assets");
    let reserved = || {
        assets.read_dir().into_iter().flatten().flatten().any(|file| file.metadata().unwrap().len() == 60_000)
    };
    eventually("its room is set aside", reserved);
    rita.put_lfs_object(REPO, &content[..20_000]).expect_saying(413, "disk quota");
    fixture.alice.put_lfs_object(REPO, &content[..30_000]).expect(200);
    drop(waiting);
    eventually("its room is given back", || !reserved());
    rita.put_lfs_object(REPO, &content[..20_000]).expect(200);
}

#[test]
fn a_reader_and_their_agents_share_one_allowance() {
    let fixture = Fixture::new();
    let rita = fixture.member("rita", "read");
    let agent = rita.spawn_agent("helper", &[REPO], "write");
    rita.put_lfs_object(REPO, b"first").expect(200);
    fixture.hub.execute(&format!("UPDATE lfs_objects SET size = {}", (256 << 20) - 6));
    agent.put_lfs_object(REPO, b"second").expect(200);
    for caller in [&rita, &agent] {
        assert_eq!(ask(caller, "upload", b"x")["error"]["code"], 413);
        caller.put_lfs_object(REPO, b"x").expect_saying(413, "256 MiB in 30 days");
        caller
            .send("PATCH", &format!("{LFS}/uploads/{}/1", lfs_oid(b"x")), &[("upload-offset", "0")], b"x")
            .expect(403);
    }
    let transfer = |caller| batch(caller, "upload", json!([])).json()["transfer"].take();
    assert_eq!([transfer(&rita), transfer(&fixture.alice)], ["basic", "tus"]);
    fixture.member("rose", "read").put_lfs_object(REPO, b"hers").expect(200);
    fixture.hub.execute("UPDATE lfs_objects SET created_at = 0");
    rita.put_lfs_object(REPO, b"x").expect(200);
}

#[test]
fn an_unfinished_upload_is_its_uploaders_alone() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let bob = fixture.member("bob", "write");
    let upload = format!("{LFS}/uploads/{}/6", lfs_oid(b"abcdef"));
    let send = |offset: &str, part: &[u8]| alice.send("PATCH", &upload, &[("upload-offset", offset)], part);
    assert_eq!(send("0", b"abc").expect(204).header("upload-offset"), "3");
    assert_eq!([alice, &bob].map(|caller| caller.get_json(&upload)["offset"].take()), [3, 0]);
    alice.get_lfs_object(REPO, &lfs_oid(b"abcdef")).expect(404);
    send("4", b"ef").expect(409);
    send("3", b"defg").expect_saying(422, "longer than");
    send("2", b"cdef").expect(204);
    bob.get_lfs_object(REPO, &lfs_oid(b"abcdef")).expect_saying(200, "abcdef");
    assert_eq!((bob.get_json(&upload)["offset"].as_u64(), files(&fixture)), (Some(6), 1));
}

#[test]
fn a_token_from_ssh_is_passed_on_and_ends_and_a_password_is_not() {
    let fixture = Fixture::over_ssh();
    let with_password = ask(&fixture.alice.with_git_password(), "upload", b"x");
    assert_eq!(with_password["actions"]["upload"].get("header"), None);

    let connection = SshConnection::open(fixture.hub.ssh_address(), "git", &key_named("alice")).unwrap();
    let given = connection.start(Some("git-lfs-authenticate alice/notes.git upload"), "").finish();
    let given: Value = serde_json::from_slice(&given.stdout).unwrap();
    let headers = [("authorization", given["header"]["Authorization"].as_str().unwrap())];
    let body = json!({"operation": "upload", "objects": [{"oid": lfs_oid(b"x"), "size": 1}]}).to_string();
    let send =
        || fixture.hub.anonymous().send("POST", &format!("{LFS}/objects/batch"), &headers, body.as_bytes());
    assert_eq!(send().json()["objects"][0]["actions"]["upload"]["header"], given["header"]);
    fixture.hub.execute("UPDATE lfs_tokens SET expires_at = expires_at - 30 * 60 * 1000");
    send().expect_saying(401, "has ended");
}

#[test]
fn locks_come_in_pages_and_their_paths_stay_text() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let bob = fixture.member("bob", "write");
    let locks = format!("{LFS}/locks");
    alice.post(&locks, &json!({"path": "<b>é</b> & +.psd"})).expect(201);
    bob.post(&locks, &json!({"path": "b"})).expect(201);
    for path in ["", "a\0b", "a\nb", &"a".repeat(2001)] {
        alice.post(&locks, &json!({"path": path})).expect_saying(422, "from 1 to 2000 bytes");
    }
    let first = bob.post(&format!("{locks}/verify"), &json!({"limit": 1})).json();
    let second =
        bob.post(&format!("{locks}/verify"), &json!({"limit": 1, "cursor": first["next_cursor"]})).json();
    let names =
        |page: &Value| ["ours", "theirs"].map(|side| crate::lines(&page[side], &["/owner/name"]).concat());
    let mut pages = [names(&first), names(&second)];
    pages.sort();
    assert_eq!(
        (pages, second["next_cursor"].as_str()),
        ([["", "alice"], ["bob", ""]].map(|page| page.map(String::from)), Some(""))
    );
    assert_eq!(alice.get_json(&format!("{locks}?path=%00"))["locks"], json!([]));

    fixture.page("/settings/lfs").expect_saying(200, "&lt;b&gt;é");
    let id = alice.get_json(&format!("{locks}?path=b"))["locks"][0]["id"].take();
    alice
        .sign_in()
        .form(&format!("{REPO}/settings/lfs/locks/{}/unlock", id.as_str().unwrap()), &[])
        .expect(303);
    assert_eq!(crate::column(&fixture.api("/settings/lfs")["locks"], "path"), ["<b>é</b> & +.psd"]);
}

#[test]
fn objects_and_locks_are_in_the_backup_and_are_checked() {
    let Served { hub, alice, node: _node, .. } = Served::with("");
    let content = noise(100_000);
    alice.put_lfs_object(REPO, &content).expect(200);
    alice.post(&format!("{LFS}/locks"), &json!({"path": "a.psd"})).expect(201);
    assert_eq!(hub.admin("backup all.zip")["lfs_objects"], 1);
    let restored = Installation::of(HUB);
    restored.admin(&format!("restore {}", hub.beside("all.zip").display()));
    let node = restored.serve("");
    assert_eq!(node.user("alice").get_lfs_object(REPO, &lfs_oid(&content)).body, content);
    node.user("alice").get(&format!("{LFS}/locks")).expect_saying(200, "a.psd");

    // What no row names is swept once it is old, and an unfinished upload only after a day.
    let assets =
        restored.data_dir().join("repos").read_dir().unwrap().next().unwrap().unwrap().path().join("assets");
    let object = assets.read_dir().unwrap().next().unwrap().unwrap().path();
    node.user("alice")
        .send("PATCH", &format!("{LFS}/uploads/{}/2", lfs_oid(b"ab")), &[("upload-offset", "0")], b"a")
        .expect(204);
    drop(node);
    let notes_after = |hours: u64| {
        for file in assets.read_dir().unwrap() {
            let time = std::time::SystemTime::now() - std::time::Duration::from_secs(hours * 3600);
            std::fs::File::options()
                .write(true)
                .open(file.unwrap().path())
                .unwrap()
                .set_modified(time)
                .unwrap();
        }
        restored.admin("check")["notes"].take()
    };
    assert_eq!(notes_after(1), json!([]));
    assert!(notes_after(25).to_string().contains("cut-off work has left (1)"));
    std::fs::write(object, "damaged").unwrap();
    refuses(
        &restored,
        "admin check",
        &format!("the LFS object {} is not what was uploaded", lfs_oid(&content)),
    );
}
