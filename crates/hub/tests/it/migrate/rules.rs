//! What an import may do, and what it must leave alone.

use serde_json::{Value, json};

use crate::{API, Fixture, REPO, column, lines};

const SOURCE: &str = "https://forge.example/o/r";
const QUIETLY: &str = "--push-option=hub.import";

fn thread(number: i32, more: &Value) -> Value {
    let time = "2015-06-01T10:00:00Z";
    let mut thread = json!({"number": number, "state": "open", "title": "Old", "author": "bob", "created_at": time, "updated_at": time});
    thread.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    thread
}

fn entry(kind: &str, id: i64, body: &str) -> Value {
    json!({"kind": kind, "id": id, "author": "bob", "body": body, "created_at": "2015-06-01T11:00:00Z"})
}

fn import(fixture: &Fixture, threads: &[Value]) -> hub_testkit::Answer {
    fixture.alice.post(&format!("{API}/import"), &json!({"source": SOURCE, "threads": threads}))
}

#[test]
fn a_foreign_name_is_nobody_here() {
    let fixture = Fixture::new();
    let bob = fixture.hub.user("bob");
    fixture.alice.grant(REPO, "bob", "write");
    import(&fixture, &[thread(7, &json!({"body": "Hi @bob", "entries": [entry("comment", 1, "Mine")]}))])
        .expect(204);
    let issue = bob.get_json(&format!("{API}/issues/7"));
    assert_eq!(
        lines(&json!([issue]), &["/author/handle", "/can_edit", "/created_at"]),
        ["bob@forge.example false 2015-06-01T10:00:00Z"]
    );
    assert!(!issue["body_html"].as_str().unwrap().contains("<a"));
    bob.json("PATCH", &format!("{API}/issues/7/comments/1"), &json!({"body": "Other"})).expect(403);
    assert_eq!(fixture.api("/issues?author=bob")["items"], json!([]));
    assert_eq!(column(&fixture.api("/issues?author=bob@forge.example")["items"], "title"), ["Old"]);
    fixture.page("/issues/7").expect_saying(200, ">imported<");
    for path in ["/api/users/bob@forge.example", "/bob@forge.example"] {
        bob.get(path).expect(404);
    }
    bob.post(&format!("{API}/import"), &json!({"source": SOURCE})).expect(403);
    assert_eq!(bob.create(&format!("{API}/issues"), &json!({"title": "New", "body": "@bob"}), "number"), "8");
    assert!(fixture.api("/issues/8")["body_html"].as_str().unwrap().contains("<a"));

    fixture.alice.delete(API).expect(204);
    assert!(fixture.hub.snapshot().values().all(|stored| !stored.contains("forge.example")));
}

#[test]
fn what_was_done_here_outlasts_a_second_import() {
    let fixture = Fixture::new();
    let first = thread(
        1,
        &json!({"labels": ["a"], "entries": [entry("comment", 1, "Kept"), entry("comment", 2, "Rude")]}),
    );
    import(&fixture, std::slice::from_ref(&first)).expect(204);
    fixture
        .alice
        .json("PATCH", &format!("{API}/issues/1"), &json!({"title": "Ours", "state": "closed"}))
        .expect(200);
    fixture.alice.delete(&format!("{API}/issues/1/comments/2")).expect(204);
    fixture.alice.create(&format!("{API}/issues"), &json!({"title": "Local"}), "number");
    import(&fixture, &[first]).expect(204);
    let entries = [entry("comment", 1, "Edited"), entry("comment", 2, "Ruder"), entry("comment", 3, "Third")];
    import(&fixture, &[thread(1, &json!({"title": "Theirs", "labels": ["b"], "entries": entries}))])
        .expect(204);
    let fields = ["/title", "/state", "/labels/0", "/comment_count"];
    assert_eq!(lines(&json!([fixture.api("/issues/1")]), &fields), ["Ours closed b 2"]);
    assert_eq!(column(&fixture.api("/issues/1/comments")["items"], "body"), ["Edited", "Third"]);
    assert_eq!(
        ["kept", "edited"]
            .map(|word| fixture.api(&format!("/issues?state=all&q={word}"))["items"][0].is_null()),
        [true, false]
    );

    import(&fixture, &[thread(3, &json!({})), thread(2, &json!({}))]).expect_saying(409, "#2 is taken");
    fixture.alice.get(&format!("{API}/issues/3")).expect(404);
    let elsewhere = json!({"source": "https://forge.example/o/other"});
    fixture.alice.post(&format!("{API}/import"), &elsewhere).expect_saying(409, SOURCE);
    for (bad, why) in [
        (json!({"number": 0}), "from 1"),
        (json!({"state": "merged"}), "Only a proposal"),
        (json!({"title": ""}), "empty"),
    ] {
        import(&fixture, &[thread(9, &bad)]).expect_saying(422, why);
    }
}

#[test]
fn an_imported_approval_is_none_and_an_imported_head_ends_a_real_one() {
    let fixture = Fixture::new();
    let bob = fixture.hub.user("bob");
    fixture.alice.grant(REPO, "bob", "write");
    fixture.tree.write("a", "1\n");
    fixture.save("First");
    let [first, second] = ["2\n", "3\n"].map(|text| fixture.tree.write("a", text).commit("Change"));
    fixture.tree.git(&["push", &fixture.remote(), "HEAD:refs/import/1"]);
    fixture.alice.put(&format!("{API}/protected-branches/main"), &json!({"required_approvals": 1}));
    let mut approval = entry("review", 1, "");
    approval["verdict"] = "approve".into();
    approval["commit"] = first.as_str().into();
    let mut remark = entry("line_comment", 1, "On a commit that is gone");
    remark["commit"] = "1".repeat(40).into();
    remark["spot"] = json!({"path": "a", "side": "new", "line": 1, "excerpt": ["was"]});
    let at = |head: &str| {
        let branches = json!({"to_branch": "main", "from_branch": "bob/x", "is_fork": true, "head": head});
        import(&fixture, &[thread(1, &json!({"branches": branches, "entries": [approval, remark]}))])
    };
    at(&"2".repeat(40)).expect_saying(422, "has not been pushed");
    at(&first).expect(204);
    let merge = || fixture.alice.post(&format!("{API}/proposals/1/merge"), &json!({}));
    merge().expect_saying(409, "requires an approval");
    assert_eq!(fixture.api("/proposals/1/comments")["items"][0]["spot"]["is_outdated"], true);
    fixture.page("/proposals/1/diff").expect(200);

    let approve =
        || bob.post(&format!("{API}/proposals/1/reviews"), &json!({"verdict": "approve"})).expect(201);
    fixture.alice.post(&format!("{API}/proposals/1/reviews"), &json!({"verdict": "approve"})).expect(201);
    merge().expect_saying(409, "who pushed none of it");
    let branches = json!({"to_branch": "main", "from_branch": "x", "head": first, "merged_as": first});
    import(&fixture, &[thread(1, &json!({"state": "merged", "branches": branches}))])
        .expect_saying(409, "lacks that merge");
    approve();
    at(&second).expect(204);
    merge().expect_saying(409, "requires an approval");
    approve();
    merge().expect(200);
    at(&first).expect(204);
    assert_eq!(
        lines(&json!([fixture.api("/proposals/1")]), &["/state", "/head"]),
        [format!("merged {second}")]
    );
}

#[test]
fn only_an_owner_pushes_quietly_and_protections_still_hold() {
    let fixture = Fixture::new();
    let bob = fixture.hub.user("bob");
    fixture.alice.grant(REPO, "bob", "write");
    fixture.tree.commit("Fixes #1");
    let push = |url: &str| fixture.tree.attempt(&["push", "--force", QUIETLY, url, "HEAD:refs/heads/main"]);
    assert!(push(&fixture.remote()).unwrap_err().contains("hub repo migrate"));
    import(&fixture, &[thread(1, &json!({}))]).expect(204);
    assert!(push(&bob.git_url(REPO)).unwrap_err().contains("403"));
    push(&fixture.remote()).unwrap();
    assert_eq!(
        [&fixture.api("/issues/1")["state"], &fixture.api("/events")["items"]],
        [&json!("open"), &json!([])]
    );
    assert_eq!(fixture.api("/import")["own_refs"], json!([]));

    fixture.alice.put(&format!("{API}/protected-branches/main"), &json!({}));
    fixture.save("Closes #1");
    assert_eq!(
        [&fixture.api("/issues/1")["state"], &fixture.api("/import")["own_refs"][0]],
        ["closed", "refs/heads/main"]
    );
    fixture.tree.git(&["commit", "--amend", "--allow-empty", "--message", "Other"]);
    assert!(push(&fixture.remote()).unwrap_err().contains("protected"));
}

#[test]
fn a_quiet_push_moves_every_proposal_of_its_branch_and_tells_only_of_those_opened_here() {
    let fixture = Fixture::seeded();
    let ours = fixture.propose("ours", "a", "1\n");
    fixture.tree.git(&["push", &fixture.remote(), "HEAD:refs/heads/theirs"]);
    let branches = json!({"to_branch": "main", "from_branch": "theirs", "head": fixture.tree.git(&["rev-parse", "HEAD"])});
    import(&fixture, &[thread(2, &json!({"branches": branches}))]).expect(204);
    let head = fixture.tree.write("a", "2\n").commit("More");
    let events = || fixture.api("/events")["items"].as_array().unwrap().len();
    let before = events();
    for (branch, path, told) in [("theirs", format!("{API}/proposals/2"), 0), ("ours", ours, 1)] {
        fixture.tree.git(&["push", QUIETLY, &fixture.remote(), &format!("HEAD:{branch}")]);
        assert_eq!(fixture.alice.get_json(&path)["head"], head);
        assert_eq!(events(), before + told);
    }
}
