//! Small requests cost little: pages are bounded in bytes, and nobody can use up what others need.

use std::fs::File;

use hub_testkit::{Caller, SlowUpload, WorkTree, eventually};
use serde_json::{Value, json};

use crate::cli::Machine;
use crate::{API, Fixture, REPO, column, open_hub};

/// What a page may come to here: its budget, and the one item that passes it.
const LARGE_PAGE_BYTES: usize = 5 << 20;

fn long_text(number: usize) -> String {
    format!("{number} {}", "a".repeat(250 << 10))
}

/// The items of every page, and how many pages there were.
fn all_pages(caller: &Caller, path: &str, items: &str, next: &str) -> (Value, usize) {
    let mut all = Vec::new();
    let mut cursor = String::new();
    for count in 1.. {
        let page = caller.get(&format!("{path}?limit=1000&cursor={cursor}")).expect(200);
        assert!(page.body.len() < LARGE_PAGE_BYTES, "{path}: {}", page.body.len());
        let page = page.json();
        all.extend(page[items].as_array().unwrap().iter().cloned());
        match page[next].as_str() {
            Some(next) => cursor = next.to_owned(),
            None => return (all.into(), count),
        }
    }
    unreachable!()
}

fn tree_of(tree: &WorkTree, entries: impl Iterator<Item = String>) -> String {
    String::from_utf8(tree.pipe(&["mktree"], entries.collect::<String>().as_bytes()))
        .unwrap()
        .trim()
        .to_owned()
}

#[test]
fn lists_of_long_texts_end_early_and_lose_nothing() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let issue = fixture.issue("Long");
    for number in 0..12 {
        let release = json!({"tag": format!("v{number}"), "target": "main", "body": long_text(number)});
        alice.post(&format!("{API}/releases"), &release).expect(201);
        alice.post(&format!("{issue}/comments"), &json!({"body": long_text(number)})).expect(201);
    }
    for path in [format!("{API}/releases"), format!("{issue}/timeline"), format!("{issue}/comments")] {
        let (items, pages) = all_pages(alice, &path, "items", "next_cursor");
        let mut bodies = column(&items, "body");
        bodies.sort_by_key(|body| body.split(' ').next().unwrap().parse::<usize>().unwrap());
        assert!(pages == 3 && bodies == Vec::from_iter((0..12).map(long_text)), "{path}: {pages} pages");
    }
    let feed = fixture.page("/releases.atom").text();
    assert!(feed.len() < 3 << 20 && feed.matches("<entry>").count() == 12);

    let browser = alice.sign_in();
    let posted =
        browser.form(&format!("{REPO}/issues/1/comments"), &[("comment", "The last word")]).expect(303);
    browser.get(posted.header("location").split('#').next().unwrap()).expect_saying(200, "The last word");
}

#[test]
fn replies_are_paged_in_the_api_the_pages_and_the_command_line() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    machine.run(&format!(
        "hub repo import --name notes --public; hub auth setup-git; echo 1 > a; git add a; git commit -qm A
         git push -q {}/ada/notes.git HEAD:refs/for/work/t; hub proposal comment 1 -R notes --path a --line 1 -b Root",
        hub.url()
    ));
    let bob = hub.user("bob");
    let proposal = "/api/repos/ada/notes/proposals/1";
    for number in 0..104 {
        bob.post(
            &format!("{proposal}/comments"),
            &json!({"body": format!("Reply {number}."), "reply_to": 1}),
        )
        .expect(201);
    }
    for first in [
        &bob.get_json(&format!("{proposal}/timeline"))["items"][0],
        &bob.get_json(&format!("{proposal}/diff"))["comments"][0],
    ] {
        assert_eq!(
            (first["replies"].as_array().unwrap().len(), &first["replies_next_cursor"]),
            (100, &json!("100"))
        );
    }
    let (replies, _) =
        all_pages(&bob, &format!("{proposal}/comments/1/replies"), "replies", "replies_next_cursor");
    assert_eq!(column(&replies, "body"), Vec::from_iter((0..104).map(|number| format!("Reply {number}."))));
    bob.get(&format!("{proposal}/comments/2/replies")).expect(404);
    assert_eq!(machine.run("hub proposal view 1 -R notes").matches("in reply to 1").count(), 104);

    let browser = bob.sign_in();
    let page = browser.get("/ada/notes/proposals/1").expect_saying(200, "Later replies");
    assert!(!page.text().contains("Reply 100."));
    let later = page.attributes("href").into_iter().find(|href| href.contains("/replies")).unwrap();
    browser.get(&later).expect_saying(200, "Reply 103.").expect_saying(200, "Earlier replies");
    let posted = browser
        .form("/ada/notes/proposals/1/comments", &[("comment", "Newest"), ("reply_to", "1")])
        .expect(303);
    browser.get(posted.header("location").split('#').next().unwrap()).expect_saying(200, "Newest");
}

#[test]
fn a_diff_is_bounded_by_its_paths_and_its_text_and_is_merged_only_if_whole() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let remote = fixture.remote();
    let blob = tree.git(&["rev-parse", "HEAD:README.md"]);
    let propose_files = |folders: usize| {
        let mut root = tree_of(tree, (0..100).map(|number| format!("100644 blob {blob}\tf{number}\n")));
        root = tree_of(tree, (0..folders).map(|number| format!("040000 tree {root}\td{number}\n")));
        for _ in 0..40 {
            root = tree_of(tree, [format!("040000 tree {root}\t{}\n", "d".repeat(250))].into_iter());
        }
        let commit = tree.git(&["commit-tree", "-p", "HEAD", "-m", "Deep", &root]);
        tree.git(&["push", &remote, &format!("{commit}:refs/for/main/{folders}")]);
    };
    propose_files(100);
    let diff = fixture.alice.get(&format!("{API}/proposals/1/diff?limit=1000"));
    assert!(diff.body.len() < 1 << 20 && diff.json()["is_cut"] == true);
    assert_eq!(fixture.api("/proposals/1")["mergeability"], "too_large");
    fixture
        .alice
        .post(&format!("{API}/proposals/1/merge"), &json!({}))
        .expect_saying(409, "more files than its diff can list");

    propose_files(1);
    let (files, pages) =
        all_pages(&fixture.alice, &format!("{API}/proposals/2/diff"), "items", "next_cursor");
    assert!(files.as_array().unwrap().len() == 100 && pages > 3);
    fixture.alice.post(&format!("{API}/proposals/2/merge"), &json!({})).expect(200);

    tree.write("quotes", format!("{}\n", "\"".repeat(1300)).repeat(2900)).commit("Quotes");
    tree.git(&["push", &remote, "HEAD:refs/for/main/quotes"]);
    let page = fixture
        .page(&format!("/proposals/3/diff?limit={}9", "0".repeat(20_000)))
        .expect_saying(200, "This diff is cut");
    assert!(page.body.len() < LARGE_PAGE_BYTES, "{}", page.body.len());
}

#[test]
fn a_tree_too_large_to_hold_is_refused_by_name() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let blob = tree.git(&["rev-parse", "HEAD:README.md"]);
    let root =
        tree_of(tree, (0..5000).map(|number| format!("100644 blob {blob}\t{}{number}\n", "n".repeat(4000))));
    let commit = tree.git(&["commit-tree", "-p", "HEAD", "-m", "Wide", &root]);
    tree.git(&["push", &fixture.remote(), &format!("{commit}:refs/for/main/wide")]);
    fixture.page(&format!("/tree/{commit}")).expect_saying(422, "over 16 MiB");
    assert_eq!(fixture.api("/proposals/1/diff")["is_cut"], true);
}

#[test]
fn attributes_that_no_disk_can_hold_stop_no_merge() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let proposal = fixture.propose("topic", "b", "one\n");
    let blob = String::from_utf8(tree.pipe(&["hash-object", "-w", "--stdin"], b"* text\n")).unwrap();
    let folder = tree_of(tree, [format!("100644 blob {}\t.gitattributes\n", blob.trim())].into_iter());
    let entries =
        [tree.git(&["ls-tree", "main"]) + "\n", format!("040000 tree {folder}\t{}\n", "d".repeat(300))];
    let commit = tree.git(&["commit-tree", "-p", "main", "-m", "Long", &tree_of(tree, entries.into_iter())]);
    tree.git(&["push", &fixture.remote(), &format!("{commit}:refs/heads/main")]);
    fixture.alice.post(&format!("{proposal}/merge"), &json!({})).expect(200);
}

#[test]
fn nobody_can_fill_a_thread_for_others() {
    let fixture = Fixture::new();
    let [author, filler, other] = ["author", "filler", "other"].map(|handle| fixture.member(handle, "read"));
    let issue = format!(
        "{API}/issues/{}",
        author.create(&format!("{API}/issues"), &json!({"title": "Mine"}), "number")
    );
    let comment =
        |sender: &Caller, body: String| sender.post(&format!("{issue}/comments"), &json!({"body": body}));
    (0..8).for_each(|number| drop(comment(&filler, long_text(number)).expect(201)));
    comment(&filler, long_text(8)).expect_saying(409, "You have added 2 MiB");
    comment(&filler.spawn_agent("bot", &[REPO], "read"), long_text(8)).expect(409);
    comment(&other, long_text(8)).expect(201);

    // As if many more readers had written.
    fixture.hub.execute(
        "WITH RECURSIVE more (n) AS (SELECT 100 UNION ALL SELECT n + 1 FROM more WHERE n < 10100)
         INSERT INTO events (repo_id, number, position, kind, actor_id, by_writer, created_at, detail, body)
         SELECT repo_id, number, n, 'deleted', actor_id, by_writer, created_at, '', '' FROM events, more WHERE position = 1",
    );
    comment(&other, "One more".into()).expect_saying(409, "Readers have added 10000 entries");
    filler.post(&format!("{API}/issues"), &json!({"title": "Another way in", "body": "See #1"})).expect(201);
    let ids =
        [&author, &fixture.alice].map(|sender| comment(sender, long_text(9)).expect(201).json()["id"].take());
    assert_eq!(ids, [10_101, 10_102]);
    author.json("PATCH", &issue, &json!({"state": "closed"})).expect(200);
}

#[test]
fn a_change_that_waits_for_git_stalls_no_other_repo() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    fixture.propose("topic", "a", "1");
    fixture.hub.wait_for_jobs();
    let folder = fixture.hub.repo_folders().remove(0);
    let other = alice.create_repo("other", "private");
    let refs_lock = File::open(folder.join("hub-refs.turn")).unwrap();
    refs_lock.lock().unwrap();
    std::thread::scope(|scope| {
        let waiting = scope.spawn(move || alice.delete(&format!("{API}/branches/topic")));
        let repo_lock = || File::open(folder.join("hub-write.turn")).unwrap();
        eventually("the deletion has the repo's lock", || repo_lock().try_lock().is_err());
        alice.post(&format!("/api/repos{other}/issues"), &json!({"title": "Meanwhile"})).expect(201);
        assert!(!waiting.is_finished());
        refs_lock.unlock().unwrap();
        waiting.join().unwrap().expect(204);
    });
}

#[test]
fn unfinished_bodies_keep_nobody_out() {
    let fixture = Fixture::new();
    let nobody = fixture.hub.anonymous();
    let filler = vec![b' '; 1 << 20];
    let unfinished =
        Vec::from_iter((0..24).map(|_| SlowUpload::begin(&nobody, "/api/auth/challenge", &[], &filler)));
    let issue = json!({"title": "Long", "body": long_text(0)});
    assert_eq!(
        fixture.alice.post(&format!("{API}/issues"), &issue).expect(201).json()["body"],
        issue["body"]
    );
    assert!(unfinished.into_iter().all(|upload| upload.finish().contains("not valid JSON")));
}
