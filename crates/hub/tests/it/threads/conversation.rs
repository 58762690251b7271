//! Task boxes, reactions, locking, retitling and completion.

use serde_json::json;

use super::{PROPOSAL, act, remark, under_review};
use crate::{API, Fixture, REPO, column, lines};

#[test]
fn a_tick_changes_one_box_of_the_text_that_was_seen() {
    let fixture = Fixture::seeded();
    let [rita, sam] = ["rita", "sam"].map(|handle| fixture.member(handle, "read"));
    let text = "```\n- [ ] code\n```\n- [ ] one\n  - [X] two\n\n> 1. [ ] three";
    let opened =
        rita.post(&format!("{API}/issues"), &json!({"title": "List", "body": text})).expect(201).json();
    let issue = format!("{API}/issues/1");
    let tasks = format!("{issue}/tasks");
    let tick = |task, done| json!({"task": task, "done": done, "version": opened["tasks"]["version"]});
    sam.post(&tasks, &tick(1, true)).expect(403);
    rita.post(&tasks, &tick(4, true)).expect(422);
    rita.post(&tasks, &tick(3, true)).expect(204);
    fixture.alice.post(&tasks, &tick(2, false)).expect(204);
    assert_eq!(
        fixture.api("/issues/1")["body"],
        "```\n- [ ] code\n```\n- [ ] one\n  - [ ] two\n\n> 1. [x] three"
    );
    rita.json("PATCH", &issue, &json!({"body": "- [ ] new\n- [ ] one"})).expect(200);
    fixture.alice.post(&tasks, &tick(1, true)).expect(409);
}

#[test]
fn each_person_gives_a_reaction_once() {
    let (fixture, bob) = under_review();
    remark(&bob, 3, "Why?");
    for caller in [&bob, &bob, &fixture.alice] {
        act(caller, "reactions", json!({"reaction": "+1"})).expect(204);
    }
    act(&bob, "reactions", json!({"reaction": "eyes", "comment": 1})).expect(204);
    act(&bob, "reactions", json!({"reaction": "eyes", "comment": 9})).expect(404);
    assert!(act(&bob, "reactions", json!({"reaction": "<b>"})).status >= 400);
    let shown = || lines(&fixture.api("/proposals/1")["reactions"], &["/reaction", "/count", "/is_yours"]);
    assert_eq!(shown(), ["+1 2 true"]);
    act(&fixture.alice, "reactions", json!({"reaction": "+1", "remove": true})).expect(204);
    assert_eq!(shown(), ["+1 1 false"]);
    assert_eq!(fixture.api("/proposals/1/comments")["items"][0]["reactions"][0]["handles"], json!(["bob"]));
    fixture.page("/proposals/1").expect_saying(200, "👍");
}

#[test]
fn a_reader_adds_no_word_to_a_locked_conversation_by_any_way() {
    let fixture = Fixture::seeded();
    let (alice, tree) = (&fixture.alice, &fixture.tree);
    let rita = fixture.member("rita", "read");
    tree.write("poem", "1\n").commit("Add a poem");
    let push = |option| tree.attempt(&["push", "-o", option, &rita.git_url(REPO), "HEAD:refs/for/main"]);
    push("title=Mine").unwrap();
    remark(&rita, 1, "- [ ] Mine");
    let on_a_line = json!({"body": "More", "path": "poem", "line": 1});
    act(&rita, "pending", on_a_line.clone()).expect(201);
    let ways = [
        ("POST", "/comments", json!({"body": "More"})),
        ("POST", "/comments", json!({"body": "More", "reply_to": 1})),
        ("POST", "/comments", on_a_line),
        ("POST", "/reviews", json!({"verdict": "comment"})),
        ("POST", "/reactions", json!({"reaction": "-1"})),
        ("POST", "/tasks", json!({"task": 1, "done": true, "comment": 1})),
        ("PATCH", "/comments/1", json!({"body": "More"})),
        ("PATCH", "", json!({"title": "More"})),
        ("PATCH", "", json!({"body": "More"})),
    ];
    rita.json("PATCH", PROPOSAL, &json!({"locked": true})).expect(403);
    alice.json("PATCH", PROPOSAL, &json!({"locked": true})).expect(200);
    for (method, end, body) in &ways {
        rita.json(method, &format!("{PROPOSAL}{end}"), body).expect_saying(409, "locked");
    }
    push("title=More").ok();
    assert_eq!(fixture.api("/proposals/1")["title"], "Mine");
    rita.get(&format!("{REPO}/proposals/1")).expect_saying(200, "This conversation is locked");
    remark(alice, 1, "The last word");

    alice.json("PATCH", PROPOSAL, &json!({"locked": false})).expect(200);
    for (method, end, body) in &ways {
        assert!(rita.json(method, &format!("{PROPOSAL}{end}"), body).status < 300, "{method} {end}");
    }
}

#[test]
fn a_writer_retitles_on_the_record_and_cannot_rewrite_the_text() {
    let (fixture, bob) = under_review();
    bob.json("PATCH", PROPOSAL, &json!({"body": "Mine"})).expect(403);
    fixture.member("rita", "read").json("PATCH", PROPOSAL, &json!({"title": "Mine"})).expect(403);
    bob.json("PATCH", PROPOSAL, &json!({"title": "Spell two numbers"})).expect(200);
    let timeline = fixture.api("/proposals/1/timeline");
    assert_eq!(lines(&timeline["items"], &["/kind", "/author/handle", "/subject"]), ["renamed bob topic"]);
}

#[test]
fn completion_offers_threads_and_tells_a_reader_of_no_silent_member() {
    let (fixture, bob) = under_review();
    let rita = fixture.member("rita", "read");
    fixture.member("bella", "read");
    fixture.issue("Crash on start");
    remark(&bob, 3, "Why?");
    let offered =
        |typed: &str| column(&rita.get_json(&format!("{API}/completions?typed={typed}"))["items"], "text");
    assert_eq!(offered("@B"), ["@bob"]);
    assert_eq!(offered("%23"), ["#2", "#1"]);
    assert_eq!(offered("%23cra"), ["#2"]);
    assert_eq!(offered("%231"), ["#1"]);
}
