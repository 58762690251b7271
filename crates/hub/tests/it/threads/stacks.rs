//! Proposals that are for each other's branches.

use hub_testkit::WorkTree;
use serde_json::json;

use super::{act, poem, under_review};
use crate::{API, Fixture, column, lines};

/// Proposes a new branch with this poem, for the branch that was checked out.
fn stack_up(fixture: &Fixture, branch: &str, text: &str) {
    let below = fixture.tree.git(&["branch", "--show-current"]);
    fixture.tree.git(&["switch", "--create", branch]);
    fixture.tree.write("poem", text);
    fixture.save(branch);
    let proposal = json!({"title": branch, "from_branch": branch, "to_branch": below});
    fixture.alice.post(&format!("{API}/proposals"), &proposal).expect(201);
}

#[test]
fn a_stack_is_shown_and_follows_each_method_of_merging() {
    for method in ["merge", "squash", "rebase"] {
        let (fixture, bob) = under_review();
        // Each changes the line that the one below it did, so a squash would leave it in conflict.
        stack_up(&fixture, "second", &poem(&[(3, "three"), (4, "FOUR")]));
        stack_up(&fixture, "third", &poem(&[(3, "three"), (4, "FOUR!")]));
        fixture.advance_main("news", "1\n");
        assert_eq!(column(&fixture.api("/proposals/2")["stack"], "title"), ["topic", "second", "third"]);
        fixture.page("/proposals/2").expect_saying(200, "#3 third");

        let merge = json!({"method": method, "delete_branch": true});
        act(&bob, "merge", merge.clone()).expect(200);
        let standing = json!([fixture.api("/proposals/2"), fixture.api("/proposals/3")]);
        assert_eq!(
            lines(&standing, &["/to_branch", "/commit_count", "/mergeability"]),
            ["main 1 clean", "second 1 clean"],
            "{method}"
        );
        for number in [2, 3] {
            bob.post(&format!("{API}/proposals/{number}/merge"), &merge).expect(200);
        }
        assert_eq!(fixture.page("/raw/main/poem").text(), poem(&[(3, "three"), (4, "FOUR!")]));
        assert_eq!(column(&fixture.api("/branches")["items"], "name"), ["main"]);
        WorkTree::clone_from(&fixture.remote(), &[]).git(&["fsck", "--strict"]);
    }
}

#[test]
fn an_approval_for_the_lower_branch_does_not_carry_over_to_a_protected_one() {
    for method in ["merge", "squash"] {
        let (fixture, bob) = under_review();
        stack_up(&fixture, "second", &poem(&[(3, "three"), (4, "FOUR")]));
        fixture.require(json!({"require_approval": true, "require_independent_approval": true}));
        let post = |path: &str, body| bob.post(&format!("{API}/proposals/{path}"), &body);
        for path in ["1/reviews", "2/reviews"] {
            post(path, json!({"verdict": "approve"})).expect(201);
        }
        post("1/merge", json!({"method": method})).expect(200);
        post("2/merge", json!({})).expect_saying(409, "requires an approval");
        // The rebase was the hub's doing, so the merger has still pushed none of it.
        post("2/reviews", json!({"verdict": "approve"})).expect(201);
        post("2/merge", json!({})).expect(200);
    }
}

#[test]
fn a_conflict_is_left_to_the_author_and_a_lasting_branch_carries_no_stack() {
    let (fixture, bob) = under_review();
    stack_up(&fixture, "second", &poem(&[(3, "three"), (4, "four"), (25, "mine")]));
    fixture.advance_main("poem", &poem(&[(25, "theirs")]));
    let head = fixture.api("/proposals/2")["head"].take();
    act(&bob, "merge", json!({"method": "squash"})).expect(200);
    let left = fixture.api("/proposals/2");
    assert_eq!(
        [&left["head"], &left["to_branch"], &left["mergeability"]],
        [&head, &json!("main"), &json!("conflicts")]
    );

    let (fixture, bob) = under_review();
    stack_up(&fixture, "second", "New\n");
    fixture.protect("topic", false);
    assert_eq!(fixture.api("/proposals/2")["stack"], json!([]));
    act(&bob, "merge", json!({"method": "squash", "delete_branch": true})).expect(200);
    assert_eq!(fixture.api("/proposals/2")["to_branch"], "topic");
    fixture.page("/raw/topic/poem").expect(200);
}

#[test]
fn proposing_a_branch_is_not_enough_to_have_it_rewritten() {
    for (branch, proposer, is_rewritten) in
        [("main", "alice", false), ("work", "rita", false), ("work", "alice", true)]
    {
        let fixture = Fixture::seeded();
        let (alice, tree) = (&fixture.alice, &fixture.tree);
        let rita = fixture.member("rita", "read");
        tree.git(&["branch", "stable"]);
        tree.write("fix", "1\n").commit("Fix");
        tree.git(&["branch", "fix"]);
        let tip = tree.write("more", "1\n").commit("More");
        tree.git(&["branch", "work"]);
        tree.push(&fixture.remote());
        let proposals = format!("{API}/proposals");
        alice
            .post(&proposals, &json!({"title": "Fix", "from_branch": "fix", "to_branch": "stable"}))
            .expect(201);
        let proposer = if proposer == "rita" { &rita } else { alice };
        proposer
            .post(&proposals, &json!({"title": "More", "from_branch": branch, "to_branch": "fix"}))
            .expect(201);
        act(alice, "merge", json!({"method": "squash"})).expect(200);
        assert_eq!(fixture.api(&format!("/commits/{branch}"))["id"] != tip, is_rewritten, "{branch}");
    }
}

#[test]
fn commits_that_the_hub_rewrites_still_count_against_whoever_pushed_them() {
    for way in ["squash", "rebase", "restack"] {
        let (fixture, bob) = under_review();
        let (alice, tree) = (&fixture.alice, &fixture.tree);
        fixture.require(json!({"require_approval": true, "require_independent_approval": true}));
        let carol = fixture.member("carol", "write");
        let path = |end: &str| format!("{API}/proposals{end}");
        let approval = json!({"verdict": "approve"});
        tree.git(&["switch", "--create", "upper"]);
        tree.write("bobs", "1\n").commit("Bob's work");
        fixture.force_push(&bob, "upper");
        alice
            .post(&path(""), &json!({"title": "Upper", "from_branch": "upper", "to_branch": "topic"}))
            .expect(201);
        let number = if way == "restack" {
            carol.post(&path("/1/reviews"), &approval).expect(201);
            act(alice, "merge", json!({"method": "squash"})).expect(200);
            alice.json("PATCH", &path("/2"), &json!({"state": "closed"})).expect(200);
            alice.create(&path(""), &json!({"title": "Afresh", "from_branch": "upper"}), "number")
        } else {
            alice.post(&format!("{API}/edit/topic/README.md"), &json!({"content": "Later\n"})).expect(201);
            alice.post(&path("/2/merge"), &json!({"method": way})).expect(200);
            "1".into()
        };
        for (reviewer, expected) in [(&bob, "awaited"), (&carol, "given")] {
            reviewer.post(&path(&format!("/{number}/reviews")), &approval).expect(201);
            assert_eq!(fixture.api(&format!("/proposals/{number}"))["approval"], expected, "{way}");
        }
    }
}
