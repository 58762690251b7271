//! What released hubs have promised: their data, their API and their command line.

use std::fs::{self, File};
use std::process::Command;

use hub_testkit::{Installation, Options, PUBLIC_URL, TestHub, WorkTree, eventually};
use serde_json::Value;

use crate::{HUB, REPO};

const FORMATS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats");

/// A later hub may say more, but nothing else.
#[track_caller]
fn assert_covers(now: &Value, then: &Value, at: &str) {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => {
            then.iter().for_each(|(name, then)| assert_covers(&now[name], then, &format!("{at} {name}")));
        }
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => {
            now.iter().zip(then).for_each(|(now, then)| assert_covers(now, then, at));
        }
        _ => assert_eq!(now, then, "{at}"),
    }
}

#[test]
fn every_released_format_opens_whole() {
    let formats: Vec<_> = fs::read_dir(FORMATS).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!formats.is_empty());
    for format in formats {
        let opened = Installation::on_sqlite(HUB);
        let restored = Installation::of(HUB);
        let mut data = zip::ZipArchive::new(File::open(format.join("data.zip")).unwrap()).unwrap();
        data.extract(opened.data_dir()).unwrap();
        if format.ends_with("1") {
            // An older hub may still be running on it.
            crate::refuses(&opened, "admin backup out.zip", "is from an older hub");
        }
        restored.admin(&format!("restore {}", format.join("backup.zip").display()));
        let answers: Value = serde_json::from_slice(&fs::read(format.join("answers.json")).unwrap()).unwrap();
        for hub in [opened, restored] {
            let node = hub.serve("");
            let alice = node.user("alice");
            // The hub finds an index of an older format only after it has started.
            eventually("the index is rebuilt", || {
                !alice.get_json(&format!("/api/repos{REPO}/intel"))["history"].is_null()
            });
            hub.wait_for_jobs();
            for (path, then) in answers.as_object().unwrap() {
                assert_covers(&alice.get_json(path), then, path);
            }
            alice.get(&format!("{REPO}/releases/v1/assets/tool.txt")).expect_saying(200, "A tool.");
            alice.get("/api/search?type=repos&q=alice%2F").expect_saying(200, &format!("\"{REPO}\""));
            assert_eq!(
                [node.user("bob"), node.anonymous()].map(|caller| caller.get(REPO).status),
                [200, 404]
            );
            // People have profiles, and agents have none.
            assert_eq!(
                ["/api/users/bob", "/api/users/helper"].map(|path| alice.get(path).status),
                [200, 404]
            );
            let tree = WorkTree::clone_from(&alice.git_url(REPO), &[]);
            tree.commit("Later");
            tree.git(&["push", "origin", "HEAD:refs/heads/later"]);
            hub.admin("check");
        }
    }
}

#[test]
fn the_api_is_as_recorded() {
    let hub = TestHub::with(Options { public_url: Some(PUBLIC_URL), ..Options::default() });
    let mut document = hub.anonymous().get_json("/api/openapi.json");
    document["info"]["version"].take();
    insta::assert_snapshot!("openapi", format!("{document:#}"));
}

#[test]
fn the_routes_are_as_recorded() {
    let mut routes: Vec<String> = hub::server::routes().iter().map(ToString::to_string).collect();
    routes.sort();
    insta::assert_snapshot!("routes", routes.join("\n"));
}

#[test]
fn the_command_line_is_as_recorded() {
    fn help(words: &[&str]) -> String {
        let output = Command::new(HUB).env_clear().args(words).arg("--help").output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        let listed = text.lines().skip_while(|line| *line != "Commands:").skip(1);
        let commands = listed.map_while(|line| line.split_whitespace().next()).filter(|name| *name != "help");
        let below: String = commands.map(|name| help(&[words, &[name]].concat())).collect();
        format!("=== hub {}\n{text}\n{below}", words.join(" "))
    }
    insta::assert_snapshot!("help", help(&[]));
}
