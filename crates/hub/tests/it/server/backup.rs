//! `hub admin backup`, `restore` and `check`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use hub_testkit::workload::{Ack, WORKER, Workload, verify};
use hub_testkit::{Installation, eventually, noise};
use serde_json::json;

use crate::checks::{CI_FILE, report, required};
use crate::{API, HUB, REPO, Served, refuses};

fn with_asset() -> Served {
    let served = Served::with("");
    served.alice.create(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main"}), "tag");
    served.alice.send("POST", &format!("{API}/releases/v1/assets/tool"), &[], &noise(100_000)).expect(201);
    served.hub.wait_for_jobs();
    served
}

fn only_child(folder: PathBuf) -> PathBuf {
    folder.read_dir().unwrap().next().unwrap().unwrap().path()
}

#[test]
fn a_backup_among_pushes_merges_and_repacking_is_whole() {
    let hub = Installation::of(HUB);
    hub.add_user(WORKER);
    let node = hub.serve("");
    let workload = Workload::prepare(&node.user(WORKER));
    // More than 20 packs are repacked, so the last backup comes as that begins.
    let back_up = |pushes: u32| {
        eventually("work has been done", || workload.ledger().contains(&Ack::Pushed(pushes)));
        let ledger = workload.ledger();
        let file = hub.beside(&format!("{pushes}.zip"));
        hub.admin(&format!("backup {}", file.display()));
        (ledger, file)
    };
    let work = || {
        let backups = [3, 12, 21].map(back_up);
        assert_eq!(hub.admin("check")["problems"], json!([]));
        backups
    };
    for (ledger, file) in workload.run(&[node.user(WORKER)], work, || {}) {
        let restored = Installation::of(HUB);
        restored.admin(&format!("restore {}", file.display()));
        restored.admin("check");
        verify(&restored.serve("").user(WORKER), &ledger);
    }
    verify(&node.user(WORKER), &workload.ledger());
}

/// With the `postgres` feature, this goes from SQLite to PostgreSQL and back.
#[test]
fn every_row_survives_a_move_between_databases() {
    let hub = Installation::on_sqlite(HUB);
    hub.add_user("alice");
    let Served { alice, tree, hub, node: _node } = Served::on(hub.serve(""), hub);
    tree.git(&["push", &alice.git_url(REPO), "HEAD:refs/heads/caf\u{e9}"]);
    let text = "quotes \" ' and \\ \u{1f980}\r\n\ttabs, \\u0000, null and [1]";
    alice.create(
        &format!("{API}/issues"),
        &json!({"title": "007", "body": text, "labels": ["1e3"]}),
        "number",
    );
    alice.create(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main", "draft": true}), "tag");
    alice.put(&format!("{API}/secrets/TOKEN"), &json!({"value": text}));
    alice.put(&format!("{API}/protected-branches/main"), &required("test", CI_FILE));
    let head = tree.write(CI_FILE, "[jobs.test]\nsteps = ['true']\n").commit("Add a job");
    tree.git(&["push", &alice.git_url(REPO), "HEAD:refs/for/main"]);
    report(&alice, &head, "lint", "success").expect(201);
    hub.wait_for_jobs();
    let runner = alice.add_runner("builder", REPO);
    runner.lease("job", &[]).unwrap().report(&json!({"log": text, "outcome": "success"})).expect(204);
    alice.post(&format!("{API}/proposals/2/queue"), &json!({})).expect(200);
    let browser = alice.sign_in();
    hub.wait_for_jobs();
    assert_eq!(hub.admin("backup out.zip")["repos"], 1);
    assert_eq!(hub.beside("out.zip").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let moved = Installation::of(HUB);
    let back = Installation::on_sqlite(HUB);
    moved.admin(&format!("restore {}", hub.beside("out.zip").display()));
    moved.admin(&format!("backup {}", back.beside("in.zip").display()));
    back.admin("restore in.zip");
    let [before, after] = [&hub, &back].map(|each| {
        let mut tables = each.database.tables();
        tables.retain(|name, _| !["hub", "jobs", "__diesel_schema_migrations"].contains(&name.as_str()));
        tables
    });
    assert_eq!(before, after);

    let node = moved.serve("");
    assert_eq!(
        node.user("alice").get_json(&format!("{API}/issues/1")),
        alice.get_json(&format!("{API}/issues/1"))
    );
    browser.beside(&node.anonymous()).get(REPO).expect_saying(200, "Notes");
    node.anonymous().get(REPO).expect(404);
    node.user("alice").get(&format!("{REPO}/checks/runs/1/jobs/test/raw")).expect_saying(200, "\u{1f980}");
    runner.beside(&node.anonymous()).lease("next", &[]).unwrap().end("success");
    moved.wait_for_jobs();
    assert_eq!(node.user("alice").get_json(&format!("{API}/proposals/2"))["state"], "merged");
}

#[test]
fn a_refused_backup_or_restore_changes_nothing() {
    let Served { hub, .. } = with_asset();
    let empty = Installation::of(HUB);
    hub.admin("backup out.zip");
    let whole = fs::read(hub.beside("out.zip")).unwrap();
    refuses(&hub, "admin backup out.zip", "exists already");
    refuses(&hub, "admin restore out.zip", "is not empty");
    refuses(&empty, "admin backup out.zip", "holds no hub");
    refuses(&empty, "admin check", "holds no hub");
    assert!(!empty.data_dir().exists());

    let mut flipped = whole.clone();
    flipped[whole.len() - 50_000] ^= 1;
    for (content, complaint) in [(&whole[..whole.len() / 2], "not a whole backup"), (&flipped, "checksum")] {
        fs::write(empty.beside("in.zip"), content).unwrap();
        refuses(&empty, "admin restore in.zip", complaint);
        assert_eq!(empty.data_dir().read_dir().into_iter().flatten().count(), 0);
    }
    fs::write(empty.beside("in.zip"), whole).unwrap();
    assert_eq!(empty.admin("restore in.zip")["assets"], 1);
    if hub.database.url().is_some() {
        refuses(&hub, "admin restore out.zip --data-dir other", "database is not empty");
    }
}

#[test]
fn check_names_each_kind_of_damage() {
    let Served { hub, alice, node, .. } = with_asset();
    alice.create(&format!("{API}/issues"), &json!({"title": "One"}), "number");
    drop(node);
    assert_eq!(
        hub.admin("check"),
        json!({"repos": 1, "assets": 1, "lfs_objects": 0, "problems": [], "notes": []})
    );
    let folder = only_child(hub.data_dir().join("repos"));
    let finds = |complaint: &str| drop(refuses(&hub, "admin check", complaint));

    hub.database.execute("UPDATE thread_counts SET total = 2");
    finds("alice/notes: its issues are miscounted");
    hub.database.execute(&format!("UPDATE ref_updates SET new_id = '{}'", "1".repeat(40)));
    finds("the latest push to refs/tags/v1 needs 1111");
    fs::write(only_child(folder.join("assets")), "other").unwrap();
    finds("the asset `tool` of `v1` is not what was uploaded");
    fs::remove_dir_all(folder.join("assets")).unwrap();
    finds("the asset `tool` of `v1` cannot be read");
    fs::write(folder.join("refs/heads/emptied"), "").unwrap();
    finds("git finds damage");
    refuses(&hub, "admin backup out.zip", "run `hub admin check`");
    fs::remove_file(folder.join("refs/heads/emptied")).unwrap();
    assert!(!refuses(&hub, "admin check", "problem").contains("git finds damage"));
    fs::rename(folder.join("objects/pack"), folder.join("elsewhere")).unwrap();
    finds("git finds damage");
    fs::rename(&folder, folder.with_file_name(format!("{}.git", "0".repeat(32)))).unwrap();
    finds("is missing");
    finds("0000.git belongs to no repo");
}
