//! What a branch can require, and the orders of steps that might get round it.

use hub_testkit::{Answer, Caller, WorkTree};
use serde_json::json;

use super::{PROPOSAL, act, approve, remark, under_review};
use crate::{API, REPO, column, lines};

fn merge(caller: &Caller) -> Answer {
    act(caller, "merge", json!({}))
}

#[test]
fn several_approvals_come_from_as_many_people() {
    let (fixture, bob) = under_review();
    let carol = fixture.member("carol", "write");
    fixture.require(json!({"required_approvals": 2}));
    let own_agent = fixture.alice.spawn_agent("own", &[REPO], "write");
    for reviewer in
        [&bob, &bob, &bob.spawn_agent("twin", &[REPO], "write"), &own_agent, &fixture.member("rita", "read")]
    {
        approve(reviewer);
    }
    merge(&bob).expect_saying(409, "requires 2 approvals, and has 1");
    fixture.page("/proposals/1").expect_saying(200, "1 of 2 required approvals");

    // A program that knows only the older field does not weaken the rule by saying it again.
    fixture.require(json!({"require_approval": true}));
    merge(&bob).expect(409);
    fixture
        .alice
        .json("PUT", &format!("{API}/protected-branches/main"), &json!({"required_approvals": 11}))
        .expect(422);
    approve(&carol);
    merge(&bob).expect(200);
}

#[test]
fn unresolved_comments_hold_a_merge_and_the_branch_takes_no_push() {
    let (fixture, bob) = under_review();
    let rita = fixture.member("rita", "read");
    fixture.require(json!({"require_resolved_threads": true}));
    let id = remark(&rita, 3, "Why?");
    act(&bob, "comments", json!({"body": "I wonder too", "reply_to": 1})).expect(201);
    act(&bob, "pending", json!({"body": "Unsent", "path": "poem", "line": 4})).expect(201);
    rita.delete(&format!("{PROPOSAL}/comments/{}", remark(&rita, 5, "Oops"))).expect(204);

    // Neither outdating a comment nor deleting it from under a reply resolves it.
    fixture.tree.write("poem", "All new\n");
    fixture.save("Rewrite");
    rita.delete(&format!("{PROPOSAL}/comments/{id}")).expect(204);
    merge(&bob).expect_saying(409, "Unresolved: 1");
    fixture.tree.git_fails(&["push", &fixture.remote(), "HEAD:main"]);
    bob.json("PUT", &format!("{PROPOSAL}/comments/{id}/resolution"), &json!({"resolved": true})).expect(200);
    merge(&bob).expect(200);
}

#[test]
fn whoever_pushed_any_of_it_in_any_way_is_no_independent_approver() {
    for way in ["push", "agent", "rewritten", "borrowed", "suggestion", "update", "edit", "closed"] {
        let (fixture, bob) = under_review();
        let (alice, tree) = (&fixture.alice, &fixture.tree);
        fixture.advance_main("news", "1\n");
        fixture.require(json!({"require_approval": true, "require_independent_approval": true}));
        if way == "update" {
            bob.get(&format!("{REPO}/proposals/1")).expect_saying(200, "yours will not count");
        }
        tree.write("bobs", "1\n").commit("Bob's work");
        match way {
            "push" => fixture.force_push(&bob, "topic"),
            "agent" => fixture.force_push(&bob.spawn_agent("helper", &[REPO], "write"), "topic"),
            "rewritten" | "borrowed" => {
                fixture.force_push(&bob, if way == "borrowed" { "elsewhere" } else { "topic" });
                if way == "borrowed" {
                    fixture.force_push(alice, "topic");
                }
                tree.git(&["rebase", "main"]);
                fixture.force_push(alice, "topic");
            }
            "suggestion" => {
                let id = remark(&bob, 3, "```suggestion\n3\n```");
                act(&bob, "suggestions", json!({"suggestions": [id]})).expect(200);
            }
            "update" => drop(act(&bob, "update", json!({})).expect(200)),
            "edit" => {
                drop(bob.post(&format!("{API}/edit/topic/poem"), &json!({"content": "1\n"})).expect(201))
            }
            _ => {
                alice.json("PATCH", PROPOSAL, &json!({"state": "closed"})).expect(200);
                fixture.force_push(&bob, "topic");
                alice.json("PATCH", PROPOSAL, &json!({"state": "open"})).expect(200);
            }
        }
        approve(&bob);
        assert_eq!(fixture.api("/proposals/1")["approval"], "awaited", "{way}");
        let in_list = || fixture.api("/proposals")["items"][0]["review_state"].take();
        assert_ne!(in_list(), "approved", "{way}");
        merge(alice).expect_saying(409, "who pushed none of it");
        fixture.require(json!({"require_independent_approval": false}));
        assert_eq!(in_list(), "approved", "{way}");
        assert_eq!(
            fixture.api("/proposals/1")["approval"],
            "given",
            "{way}: the older rule keeps its meaning"
        );
        fixture.require(json!({"require_independent_approval": true}));
        approve(&fixture.member("carol", "write"));
        merge(alice).expect(200);
    }
}

#[test]
fn an_owner_dismisses_a_verdict_on_the_record_and_no_earlier_one_comes_back() {
    let (fixture, bob) = under_review();
    let alice = &fixture.alice;
    let carol = fixture.member("carol", "write");
    fixture.protect("main", true);
    approve(&bob);
    act(&bob, "reviews", json!({"verdict": "request_changes", "body": "No"})).expect(201);
    let dismissal = json!({"reviewer": "Bob", "body": "On holiday"});
    for other in [&carol, &alice.spawn_agent("helper", &[REPO], "write")] {
        act(other, "dismissals", dismissal.clone()).expect(403);
    }
    act(alice, "dismissals", dismissal.clone()).expect(201);
    act(alice, "dismissals", dismissal).expect_saying(422, "has no verdict");
    assert_eq!(
        lines(&fixture.api("/proposals/1/timeline")["items"], &["/kind", "/is_dismissed", "/subject"]),
        ["approved false -", "changes_requested true -", "dismissed false bob"]
    );
    alice.delete(&format!("{PROPOSAL}/comments/3")).expect(204);
    fixture.page("/proposals/1").expect_saying(200, "dismissed the verdict");
    merge(alice).expect_saying(409, "requires an approval");
    approve(&carol);
    merge(alice).expect(200);
}

#[test]
fn a_draft_is_not_merged_until_it_is_ready() {
    let (fixture, bob) = under_review();
    let set = |caller: &Caller, draft| caller.json("PATCH", PROPOSAL, &json!({"draft": draft}));
    set(&fixture.alice, true).expect(200);
    merge(&bob).expect_saying(409, "draft");
    fixture.page("/proposals/1").expect_saying(200, "This is a draft");
    set(&fixture.member("rita", "read"), false).expect(403);
    fixture.alice.json("PATCH", &fixture.issue("No proposal"), &json!({"draft": true})).expect(422);
    set(&bob, false).expect(200);
    merge(&bob).expect(200);
    assert_eq!(
        column(&fixture.api("/proposals/1/timeline")["items"], "kind"),
        ["marked_draft", "marked_ready", "merged"]
    );
}

#[test]
fn a_merge_takes_a_message_that_closes_nothing_and_keeps_the_agents_name() {
    let (fixture, bob) = under_review();
    fixture.issue("Stays open");
    fixture.tree.write("more", "1\n").commit("More");
    fixture.force_push(&bob.spawn_agent("helper", &[REPO], "write"), "topic");
    act(&bob, "merge", json!({"method": "rebase", "message": "Mine"})).expect(422);
    act(&bob, "merge", json!({"method": "squash", "message": "Mine\r\n\r\nFixes #2", "delete_branch": true}))
        .expect(200);
    let message = WorkTree::clone_from(&fixture.remote(), &[]).git(&["log", "-1", "--format=%B"]);
    assert!(message.starts_with("Mine\n\nFixes #2") && message.contains("Agent-Id: helper"), "{message}");
    assert_eq!(fixture.api("/issues/2")["state"], "open");
    assert_eq!(column(&fixture.api("/branches")["items"], "name"), ["main"]);
    assert_eq!(fixture.api("/proposals/1/diff")["total_files"], 2);
}
