//! Second rounds: revisions, what has changed since one, and bringing a proposal up to date.

use hub_testkit::{Caller, WorkTree};
use serde_json::json;

use super::{PROPOSAL, act, approve, poem, remark, under_review};
use crate::{REPO, column, lines};

/// The added and removed lines.
fn changed_since(reader: &Caller, since: &str) -> Vec<String> {
    let diff = reader.get_json(&format!("{PROPOSAL}/diff?since={since}"));
    let hunks = diff["items"].as_array().unwrap().iter().flat_map(|file| file["hunks"].as_array().unwrap());
    let all = hunks.flat_map(|hunk| lines(&hunk["lines"], &["/kind", "/text"]));
    all.filter(|line| !line.starts_with("context")).collect()
}

#[test]
fn since_my_last_review_leaves_out_what_a_rebase_brought_in() {
    let (fixture, bob) = under_review();
    let tree = &fixture.tree;
    bob.get(&format!("{PROPOSAL}/diff?since=review")).expect_saying(404, "not reviewed");
    approve(&bob);
    fixture.advance_main("poem", &poem(&[(25, "from main")]));
    fixture.advance_main("news", "from main\n");
    tree.git(&["rebase", "main"]);
    fixture.force_push(&fixture.alice, "topic");
    assert_eq!(changed_since(&bob, "review"), [""; 0]);
    bob.get(&format!("{REPO}/proposals/1/diff?since=1")).expect_saying(200, "Nothing has changed");

    tree.write("poem", poem(&[(3, "three"), (4, "FOUR"), (25, "from main")]));
    fixture.save("Shout");
    assert_eq!(changed_since(&bob, "review"), ["removed four", "added FOUR"]);
    assert_eq!(changed_since(&bob, "3"), [""; 0]);
    for since in ["0", "4", "x"] {
        bob.get(&format!("{PROPOSAL}/diff?since={since}")).expect_saying(400, "from 1 to 3");
    }
    assert_eq!(
        lines(&fixture.api("/proposals/1/revisions")["items"], &["/number", "/kind"]),
        ["1 opened", "2 force_push", "3 push"]
    );
    bob.get(&format!("{REPO}/proposals/1"))
        .expect_saying(200, "force-pushed")
        .expect_saying(200, "Since my last review");
    approve(&bob);
    assert_eq!(bob.get_json(PROPOSAL)["last_reviewed_revision"], 3);
}

#[test]
fn an_edit_cannot_hide_in_a_rebase_a_merge_or_a_conflict() {
    let honest = poem(&[(3, "three"), (4, "four"), (25, "from main")]);
    for (on_main, command, result, shown) in [
        (25, "rebase main", honest.replace("from main", "line 25"), "removed from main"),
        (25, "merge --no-edit main", honest.replace("from main", "slipped in"), "added slipped in"),
        (4, "merge --no-edit main", poem(&[(3, "three"), (4, "neither")]), "added neither"),
        (4, "merge --no-edit main", poem(&[(3, "three"), (4, "four")]), "removed from main"),
    ] {
        let (fixture, bob) = under_review();
        approve(&bob);
        fixture.advance_main("poem", &poem(&[(on_main, "from main")]));
        let is_clean = fixture.tree.attempt(&Vec::from_iter(command.split(' '))).is_ok();
        fixture.tree.write("poem", result);
        fixture.tree.git(&["commit", "--all", "--no-edit", if is_clean { "--amend" } else { "--quiet" }]);
        fixture.force_push(&fixture.alice, "topic");
        let changed = changed_since(&bob, "review");
        assert!(changed.iter().any(|line| line == shown), "{command}: {changed:?}");
    }
}

#[test]
fn a_proposal_is_brought_up_to_date_by_merging_or_rebasing() {
    for (method, kind, commit_count) in [("merge", "push", 2), ("rebase", "force_push", 1)] {
        let (fixture, bob) = under_review();
        let update = json!({"method": method});
        act(&bob, "update", update.clone()).expect_saying(409, "nothing in `main`");
        fixture.advance_main("news", "1\n");
        assert_eq!(fixture.api("/proposals/1")["behind"], 1);
        act(&fixture.member("rita", "read"), "update", update.clone()).expect(403);
        act(&bob, "update", json!({"head": fixture.tree.git(&["rev-parse", "main"])})).expect(409);
        let updated = act(&bob, "update", update.clone()).expect(200).json();
        assert_eq!([&updated["behind"], &updated["commit_count"]], [0, commit_count]);
        assert_eq!(column(&fixture.api("/proposals/1/revisions")["items"], "kind"), ["opened", kind]);
        fixture.tree.git(&["merge", "--no-edit", "main"]);
        let clone = WorkTree::clone_from(&fixture.remote(), &["--branch", "topic"]);
        assert_eq!(clone.git(&["rev-parse", "HEAD^{tree}"]), fixture.tree.git(&["rev-parse", "HEAD^{tree}"]));
        assert_eq!(updated["head"], clone.git(&["rev-parse", "HEAD"]));

        fixture.advance_main("poem", &poem(&[(3, "otherwise")]));
        act(&bob, "update", update).expect_saying(409, "poem");
    }
}

#[test]
fn an_update_does_not_rewrite_a_protected_branch() {
    let (fixture, bob) = under_review();
    fixture.advance_main("news", "1\n");
    fixture.protect("topic", false);
    act(&bob, "update", json!({"method": "rebase"})).expect_saying(409, "is protected");
    act(&bob, "update", json!({"method": "merge"})).expect(200);
}

#[test]
fn what_a_reviewer_was_never_shown_is_in_the_next_round() {
    let (fixture, bob) = under_review();
    let retarget = |branch| fixture.alice.json("PATCH", PROPOSAL, &json!({"to_branch": branch})).expect(200);
    fixture.tree.git(&["branch", "lower"]);
    fixture.tree.write("seen", "seen\n");
    fixture.save("More");
    retarget("lower");
    act(&bob, "reviews", json!({"verdict": "comment", "body": "Small enough"})).expect(201);
    assert_eq!(changed_since(&bob, "review"), [""; 0]);
    retarget("main");
    fixture.save("Nothing much");
    // One comment is no review of the rest.
    remark(&bob, 1, "In passing");
    assert_eq!(
        changed_since(&bob, "review"),
        ["removed line 3", "removed line 4", "added three", "added four"]
    );
}

#[test]
fn keeping_a_file_that_the_branch_has_deleted_is_a_change() {
    let (fixture, bob) = under_review();
    let tree = &fixture.tree;
    approve(&bob);
    tree.git(&["switch", "main"]);
    tree.git(&["rm", "poem"]);
    fixture.save("Drop the poem");
    tree.git_fails(&["rebase", "main", "topic"]);
    tree.commit("Keep the poem");
    fixture.force_push(&fixture.alice, "topic");
    assert_eq!(changed_since(&bob, "review").len(), 30);
}
