//! The index keeps up with its branch, whatever happens to either.

use std::time::{Duration, Instant};

use hub_testkit::Caller;
use serde_json::{Value, json};

use crate::cli::Machine;
use crate::{API, Fixture, column};

fn names(fixture: &Fixture) -> Vec<String> {
    column(&fixture.api("/symbols")["items"], "name")
}

#[test]
fn an_empty_repo_has_pages_and_no_index() {
    let fixture = Fixture::new();
    let intel = fixture.api("/intel");
    assert_eq!((&intel["indexed_commit"], &intel["is_indexing"]), (&json!(null), &json!(false)));
    assert_eq!(intel["cards"].as_array().unwrap().len(), 15);
    for topic in column(&intel["cards"], "topic") {
        fixture.page(&format!("/intel/{topic}")).expect_saying(200, "Nothing to read yet");
        fixture.page(&format!("/intel/{topic}/card")).expect_saying(200, "Not indexed yet");
    }
    fixture.page("/symbols").expect_saying(200, "Nothing to read yet");
    fixture.page("/search?q=a").expect_saying(200, "not indexed yet");
}

#[test]
fn it_follows_a_force_push_and_a_new_default_branch() {
    let fixture = Fixture::new();
    let first = fixture.index(&[("a.py", "def kept(): pass\n")]);
    fixture.index(&[("b.py", "def withdrawn(): pass\n")]);
    fixture.tree.git(&["reset", "--hard", &first]);
    fixture.tree.git(&["push", "--force", &fixture.remote(), "main"]);
    fixture.hub.wait_for_jobs();
    assert_eq!(
        (names(&fixture), &fixture.api("/intel")["indexed_commit"]),
        (vec!["kept".into()], &json!(first))
    );
    for file in std::fs::read_dir(fixture.hub.repo_folders()[0].join("hub-index"))
        .unwrap()
        .map(|file| file.unwrap().path())
    {
        assert!(!String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("withdrawn"), "{file:?}");
    }

    fixture.tree.git(&["switch", "--create", "next"]);
    fixture.index(&[("a.py", "def later(x): return x\n")]);
    assert_eq!(names(&fixture), ["kept"]);
    fixture.alice.json("PATCH", API, &json!({"default_branch": "next"})).expect(200);
    fixture.hub.wait_for_jobs();
    assert_eq!(names(&fixture), ["later"]);
}

#[test]
fn only_new_blobs_and_commits_are_read() {
    let fixture = Fixture::new();
    fixture.index(&[("a.py", "def first(): pass\n")]);
    // The old blob can no longer be read, so the next index can only come from what was kept.
    let folder = fixture.hub.repo_folders().remove(0);
    let old = fixture.tree.git(&["rev-parse", "HEAD:a.py"]);
    fixture.tree.write("b.py", "def second(): pass\n").commit("Second");
    let objects = fixture
        .tree
        .git(&["rev-list", "--objects", "--no-object-names", "HEAD"])
        .replace(&format!("\n{old}"), "")
        + "\n";
    std::fs::remove_dir_all(folder.join("objects/pack")).unwrap();
    std::fs::create_dir(folder.join("objects/pack")).unwrap();
    fixture
        .tree
        .pipe(&["pack-objects", folder.join("objects/pack/pack").to_str().unwrap()], objects.as_bytes());
    fixture.tree.git(&[
        "--git-dir",
        folder.to_str().unwrap(),
        "update-ref",
        "refs/heads/main",
        &fixture.tree.git(&["rev-parse", "HEAD"]),
    ]);
    fixture.hub.execute(
        "INSERT INTO jobs (id, repo_id, kind, attempts, due_at) SELECT 'j', id, 'index', 0, 0 FROM repos",
    );
    fixture.alice.json("PATCH", API, &json!({"description": "Wakes the worker"})).expect(200);
    fixture.hub.wait_for_jobs();
    assert_eq!(column(&fixture.api("/intel/hotspots")["items"], "name"), ["first", "second"]);
}

#[test]
fn a_damaged_index_and_a_job_that_died_are_made_good() {
    let fixture = Fixture::new();
    fixture.index(&[("a.py", "def f(): pass\n")]);
    let file = fixture.hub.repo_folders()[0].join("hub-index/index");
    let mut bytes = std::fs::read(&file).unwrap();
    bytes[40] ^= 1;
    std::fs::write(&file, bytes).unwrap();
    fixture.page("/symbols").expect_saying(200, "Reading the code");
    fixture.hub.wait_for_jobs();
    assert_eq!(names(&fixture), ["f"]);

    fixture.hub.execute("INSERT INTO jobs (id, repo_id, kind, attempts, due_at, is_running) SELECT 'j', id, 'index', 1, 0, TRUE FROM repos");
    fixture.index(&[("a.py", "def g(a): pass\n")]);
    assert_eq!(names(&fixture), ["g"]);
}

#[test]
fn a_missing_or_older_index_is_built_at_start() {
    let machine = Machine::new();
    machine.0.write("a.py", "def f(): pass\n").commit("Code");
    let index_once_served = || {
        let (_server, printed) =
            machine.serve("quickstart --listen 127.0.0.1:0 --data-dir .git/data", "/login?token=");
        let url = printed
            .last()
            .unwrap()
            .split_whitespace()
            .find_map(|word| Some(word.split_once("/login")?.0))
            .unwrap()
            .to_owned();
        let repo = machine.json(&format!("hub api GET /api/repos --url {url}"))["items"][0]["full_name"]
            .as_str()
            .unwrap()
            .to_owned();
        machine.run(&format!("hub repo edit {repo} --visibility public --url {url}"));
        let started = Instant::now();
        while Caller::anonymous(&url, &url).get_json(&format!("/api/repos/{repo}/intel"))["indexed_commit"]
            == Value::Null
        {
            assert!(started.elapsed() < Duration::from_secs(120), "no index was built");
            std::thread::sleep(Duration::from_millis(20));
        }
        assert_eq!(
            machine.run(&format!("hub search 'def f' --url {url}")),
            format!("{repo}  a.py:1: def f(): pass")
        );
    };
    index_once_served();
    machine.run("rm -r .git/data/repos/*/hub-index");
    index_once_served();
    // Each file begins with the number of its format.
    machine.run("for file in .git/data/repos/*/hub-index/*; do printf '\\1' | dd of=$file conv=notrunc status=none; done");
    index_once_served();
}

#[test]
fn a_file_over_the_limit_is_counted_and_the_rest_is_read() {
    let fixture = Fixture::new();
    fixture.index(&[
        ("big.py", &"x = 1\n".repeat(200_000)),
        ("broken.py", "def whole(): pass\n)))(def\n"),
        (".gitattributes", "gen/** linguist-generated\n"),
        ("gen/g.py", "def g(): pass\n"),
    ]);
    assert_eq!(names(&fixture), ["whole"]);
    assert_eq!(
        fixture.api("/intel")["left_out"],
        json!({"vendored_or_generated": 1, "too_large": 1, "over_limit": 0})
    );
}
