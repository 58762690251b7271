//! Crashes, a full disk, a lost database, and clients that stall.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use hub_testkit::{Caller, Installation, eventually, key_named, noise, soak};
use serde_json::json;

use crate::{API, Fixture, HUB, REPO, Served};

/// Sends a request's head, for a body of `length` bytes.
fn begin(caller: &Caller, method: &str, path: &str, length: usize) -> TcpStream {
    let (name, value) = caller.credential(method, path, b"").unwrap();
    let mut socket = TcpStream::connect(caller.address().trim_start_matches("http://")).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(100))).unwrap();
    let kind = path.rsplit('/').next().unwrap();
    write!(socket, "{method} {path} HTTP/1.1\r\nhost: hub\r\n{name}: {value}\r\nconnection: close\r\n")
        .unwrap();
    write!(socket, "content-type: application/x-{kind}-request\r\ncontent-length: {length}\r\n\r\n").unwrap();
    socket
}

fn rest_of(mut socket: TcpStream) -> String {
    let mut answer = Vec::new();
    socket.read_to_end(&mut answer).unwrap();
    String::from_utf8_lossy(&answer).into_owned()
}

fn only_repo(hub: &Installation) -> PathBuf {
    hub.data_dir().join("repos").read_dir().unwrap().next().unwrap().unwrap().path()
}

#[test]
fn a_killed_hub_loses_nothing() {
    assert!(soak(&Installation::of(HUB), 4, 1, drop).acknowledged >= 12);
}

#[test]
fn a_push_cut_off_between_two_refs_is_finished_and_its_locks_are_cleared() {
    let Served { hub, node, alice, tree } = Served::with("");
    let old = tree.git(&["rev-parse", "HEAD"]);
    let new = tree.commit("Second");
    tree.git(&["push", &alice.git_url(REPO), "HEAD:refs/heads/one"]);
    hub.wait_for_jobs();
    drop(node);

    let folder = only_repo(&hub);
    let null = "0".repeat(40);
    let actor = &hub.database.ask("SELECT id AS value FROM identities")[0];
    let cause = json!({"actor": actor, "is_writer": true, "at": 0, "occasion": "push"});
    let entry = format!("abc {cause}\n{null} {new} refs/heads/one\n{old} {new} refs/heads/main\nend\n");
    let name = Path::new(folder.file_name().unwrap()).with_added_extension("moving");
    fs::write(hub.data_dir().join("journal").join(name), entry).unwrap();
    for lock in ["refs/heads/main.lock", "packed-refs.lock", "HEAD.lock"] {
        fs::write(folder.join(lock), "").unwrap();
    }
    let orphans = ["objects/tmp_objdir-cut", "assets"].map(|name| folder.join(name));
    orphans.iter().for_each(|path| fs::create_dir(path).unwrap());
    let orphans = [orphans[0].clone(), orphans[1].join("tmp_cut")];
    fs::write(&orphans[1], "half").unwrap();
    orphans
        .iter()
        .for_each(|path| fs::File::open(path).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap());

    let node = hub.serve("");
    let remote = node.user("alice").git_url(REPO);
    assert!(tree.git(&["ls-remote", &remote, "main"]).starts_with(&new));
    assert_eq!(hub.database.ask("SELECT id AS value FROM pushes WHERE id = 'abc'").len(), 1);
    tree.commit("Third");
    tree.push(&remote);
    eventually("the debris is gone", || orphans.iter().all(|path| !path.exists()));
}

#[test]
fn a_merge_whose_rows_were_lost_is_recorded_later() {
    let fixture = Fixture::seeded();
    let proposal = fixture.propose("topic", "new.txt", "text");
    // This fails the transaction at its commit, after the branch has moved.
    fixture.hub.execute(
        "CREATE UNIQUE INDEX pinned ON threads (repo_id, state);
         CREATE TABLE pin (repo TEXT, state TEXT,
             FOREIGN KEY (repo, state) REFERENCES threads (repo_id, state) DEFERRABLE INITIALLY DEFERRED);
         INSERT INTO pin SELECT repo_id, state FROM threads",
    );
    fixture.alice.post(&format!("{proposal}/merge"), &json!({"method": "squash"})).expect(500);
    fixture.page("/raw/main/new.txt").expect(200);
    assert_eq!(fixture.alice.get_json(&proposal)["state"], "open");
    fixture.hub.execute("DELETE FROM pin");
    eventually("the merge is recorded", || fixture.alice.get_json(&proposal)["state"] == "merged");
}

#[test]
fn a_release_or_an_offer_whose_rows_were_lost_leaves_no_ref() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let remote = fixture.remote();
    let publish = || fixture.alice.post(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main"}));
    let offer = ["push", &remote, "HEAD:refs/for/main/topic"];
    let refs = || tree.git(&["ls-remote", "--refs", &remote]);
    tree.commit("Second");
    // Every new push now fails its transaction at the commit.
    fixture.hub.execute(
        "CREATE TABLE pin (id TEXT PRIMARY KEY); INSERT INTO pin SELECT id FROM pushes;
         ALTER TABLE ref_updates RENAME TO former;
         CREATE TABLE ref_updates AS SELECT * FROM former WHERE false; ALTER TABLE ref_updates DROP COLUMN push_id;
         ALTER TABLE ref_updates ADD COLUMN push_id TEXT REFERENCES pin (id) DEFERRABLE INITIALLY DEFERRED",
    );
    publish().expect(500);
    tree.git_fails(&offer);
    eventually("both refs are gone", || refs().lines().count() == 1);

    fixture.hub.execute("DROP TABLE ref_updates; ALTER TABLE former RENAME TO ref_updates");
    publish().expect(201);
    tree.git(&offer);
    assert_eq!(refs().lines().count(), 3);
}

#[test]
fn without_its_database_the_hub_answers_503_to_all_and_then_recovers() {
    let Served { hub, node, alice, tree } = Served::with("");
    let browser = alice.sign_in();
    let anonymous = node.anonymous();
    let public = alice.create_repo("open", "public");
    hub.wait_for_jobs();
    let visits = [(&alice, REPO), (&browser, REPO), (&anonymous, &public), (&anonymous, "/healthz")];
    visits.iter().for_each(|(caller, path)| drop(caller.get(path).expect(200)));
    tree.commit("Second");
    hub.database.without(|| {
        for (caller, path) in visits {
            let answer = caller.get(path).expect_saying(503, "cannot reach its database");
            assert!(!answer.text().contains("Notes"));
        }
        assert_eq!(anonymous.get(API).expect(503), anonymous.get("/api/repos/alice/missing"));
        assert!(tree.git_fails(&["push", &alice.git_url(REPO), "main"]).contains("503"));
    });
    eventually("the hub recovers", || anonymous.get("/healthz").status == 200);
    tree.push(&alice.git_url(REPO));
    browser.get(REPO).expect_saying(200, "Second");
}

#[test]
fn on_a_full_disk_writes_are_refused_and_reads_go_on() {
    let hub = Installation::of(HUB);
    let mounted = |then: &str| {
        format!("mkdir -p data; exec unshare -rm sh -ec 'mount -t tmpfs -o size=16m disk data; {then}'")
    };
    if !hub.shell(&mounted("true")).status().unwrap().success() {
        return eprintln!("skipped: this machine does not let a process mount a small disk for itself");
    }
    fs::write(hub.beside("key.pub"), key_named("alice").public_key().to_string()).unwrap();
    let node = hub.launch(&mounted(r#""$HUB" admin add-user alice --key key.pub >&2; exec "$HUB" serve"#));
    let Served { hub, node, alice, tree } = Served::on(node, hub);
    alice.create(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main"}), "tag");
    let upload = |size| alice.send("POST", &format!("{API}/releases/v1/assets/tool"), &[], &noise(size));
    upload(20 << 20).expect_saying(507, "disk is full");
    tree.write("big", noise(20 << 20)).commit("Too big");
    let push = ["push", &alice.git_url(REPO), "main"];
    assert!(tree.git_fails(&push).contains("disk is full"));
    tree.git(&["reset", "--hard", "HEAD^"]);
    tree.commit("Second");

    let filler = PathBuf::from(format!("/proc/{}/root{}/filler", node.id(), hub.data_dir().display()));
    eventually("the jobs end", || node.children().is_empty());
    assert!(fs::write(&filler, vec![1; 16 << 20]).is_err());
    assert!(tree.git_fails(&push).contains("disk is full"));
    upload(100_000).expect_saying(507, "disk is full");
    alice.post("/api/repos", &json!({"name": "more"})).expect_saying(507, "disk is full");
    alice.get(REPO).expect_saying(200, "Notes");
    node.anonymous().get(REPO).expect(404);

    fs::remove_file(filler).unwrap();
    tree.git(&push);
    upload(100_000).expect(201);
    alice.create_repo("more", "private");
}

#[test]
fn sigterm_lets_an_upload_finish() {
    let Served { hub, node, alice, .. } = Served::with("");
    alice.create(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main"}), "tag");
    let browser = alice.sign_in();
    let body = browser.file_form_body("tool", &noise(600_000));
    let (name, value) = browser.credential("POST", "", b"").unwrap();
    let address = alice.address().trim_start_matches("http://");
    let mut socket = TcpStream::connect(address).unwrap();
    write!(socket, "POST {REPO}/releases/v1/assets HTTP/1.1\r\nhost: hub\r\n{name}: {value}\r\n").unwrap();
    write!(socket, "content-type: {}\r\ncontent-length: {}\r\n\r\n", hub_testkit::FILE_FORM_TYPE, body.len())
        .unwrap();
    socket.write_all(&body[..400_000]).unwrap();
    eventually("the upload begins", || only_repo(&hub).join("assets").exists());

    node.ask_to_stop();
    eventually("new connections are refused", || TcpStream::connect(address).is_err());
    socket.write_all(&body[400_000..]).unwrap();
    assert!(rest_of(socket).starts_with("HTTP/1.1 303"));
    assert!(node.wait().success());
    assert_eq!(hub.admin("check")["assets"], 1);
}

#[test]
#[cfg(target_os = "linux")]
fn stalled_clients_are_dropped_and_leave_no_git() {
    let Served { hub, node, alice, tree } = Served::with("--stall-seconds 3");
    let git = alice.with_git_password();
    let tip = tree.write("big", noise(16 << 20)).commit("Big");
    tree.push(&alice.git_url(REPO));
    hub.wait_for_jobs();

    let want = format!("0032want {tip}\n00000009done\n");
    let mut fetch = begin(&git, "POST", &format!("{REPO}/git-upload-pack"), want.len());
    fetch.write_all(want.as_bytes()).unwrap();
    let command = format!("{} {} refs/heads/new\0report-status", "0".repeat(40), "1".repeat(40));
    let mut push = begin(&git, "POST", &format!("{REPO}/git-receive-pack"), 1 << 20);
    write!(push, "{:04x}{command}0000PACK\0\0\0\x02\0\0\0\x09", command.len() + 4).unwrap();
    let form = begin(&alice.sign_in(), "POST", &format!("{REPO}/issues"), 100);
    eventually("git works for both", || node.children().len() == 2);

    assert!(rest_of(form).contains("limit of 3 s"));
    assert!(!rest_of(push).contains("ok refs/heads/new"));
    eventually("no git is left", || node.children().is_empty());
    let mut received = Vec::new();
    fetch.read_to_end(&mut received).ok();
    assert!(received.starts_with(b"HTTP/1.1 200") && received.len() < 16 << 20);
    hub_testkit::WorkTree::clone_from(&alice.git_url(REPO), &[]);
}
