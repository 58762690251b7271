//! Writing a review: ranges, pending comments, resolving, and files marked as viewed.

use serde_json::{Value, json};

use super::{PROPOSAL, act, poem, remark, under_review};
use crate::{API, REPO, column, lines};

fn on_line(line: u32, body: &str) -> Value {
    json!({"body": body, "path": "poem", "line": line})
}

#[test]
fn pending_comments_are_their_authors_alone_until_the_verdict_sends_them() {
    let (fixture, bob) = under_review();
    let helper = bob.spawn_agent("helper", &[REPO], "write");
    let issue = fixture.issue("Other");
    let paths = ["", "/timeline", "/comments", "/diff", "/pending"].map(|end| format!("{PROPOSAL}{end}"));
    let paths = [&paths[..], &[format!("{API}/proposals?q=zebra"), format!("{issue}/timeline")]].concat();
    let others_see = || {
        [&fixture.alice, &helper].map(|other| Vec::from_iter(paths.iter().map(|path| other.get_json(path))))
    };
    let before = others_see();

    for (line, body) in [(3, "A zebra, as in #2"), (4, "Draft"), (5, "Never mind")] {
        act(&bob, "pending", on_line(line, body)).expect(201);
    }
    for other in [&fixture.alice, &helper] {
        other.json("PATCH", &format!("{PROPOSAL}/pending/2"), &json!({"body": "Mine"})).expect(404);
        other.delete(&format!("{PROPOSAL}/pending/3")).expect(404);
    }
    bob.json("PATCH", &format!("{PROPOSAL}/pending/2"), &json!({"body": "Better"})).expect(200);
    bob.delete(&format!("{PROPOSAL}/pending/3")).expect(204);
    assert_eq!(others_see(), before);
    for page in ["", "/diff"].map(|end| format!("{REPO}/proposals/1{end}")) {
        bob.get(&page).expect_saying(200, "A zebra");
        assert!(!fixture.alice.get(&page).expect(200).text().contains("zebra"));
    }

    act(&bob, "reviews", json!({"verdict": "approve", "head": "1".repeat(40)})).expect(409);
    assert_eq!(bob.get_json(PROPOSAL)["pending_count"], 2, "a refused verdict loses nothing");
    act(&bob, "reviews", json!({"verdict": "request_changes", "body": "Two things"})).expect(201);
    assert_eq!(
        lines(&fixture.api("/proposals/1/timeline")["items"], &["/kind", "/spot/line", "/body"]),
        ["changes_requested - Two things", "comment 3 A zebra, as in #2", "comment 4 Better"]
    );
    assert_eq!(bob.get_json(PROPOSAL)["pending_count"], 0);
    assert_eq!(column(&fixture.api("/proposals?q=zebra")["items"], "title"), ["topic"]);
    assert_eq!(column(&fixture.api("/issues/2/timeline")["items"], "kind"), ["mentioned"]);
    act(&bob, "reviews", json!({"verdict": "comment"})).expect_saying(422, "The review is empty");
}

#[test]
fn a_pending_comment_follows_its_lines_through_a_force_push_and_pruning() {
    let (fixture, bob) = under_review();
    act(&bob, "pending", json!({"body": "Both", "path": "poem", "start_line": 3, "line": 4})).expect(201);
    fixture.tree.write("poem", format!("Title\n{}", poem(&[(3, "three"), (4, "four")])));
    fixture.tree.git(&["commit", "--all", "--amend", "--no-edit"]);
    fixture.force_push(&fixture.alice, "topic");
    fixture.hub.wait_for_jobs();
    let folder = fixture.hub.repo_folders().remove(0);
    fixture.tree.git(&["-C", folder.to_str().unwrap(), "gc", "--quiet", "--prune=now"]);

    let sent = act(&bob, "reviews", json!({"verdict": "comment"})).expect(201).json();
    let place = ["/spot/start_line", "/spot/line", "/spot/original_line", "/revision"];
    assert_eq!(lines(&json!([sent]), &place), ["4 5 4 1"]);
    assert_eq!(fixture.api("/proposals/1")["reviews"], json!([]));
}

#[test]
fn a_range_is_checked_and_is_outdated_once_any_of_it_changes() {
    let (fixture, bob) = under_review();
    let range =
        |start: i32, line: i32| json!({"body": "Hm", "path": "poem", "start_line": start, "line": line});
    for (start, line) in [(5, 4), (0, 4), (-3, 4)] {
        act(&bob, "comments", range(start, line)).expect_saying(422, "The first line must be from 1 to 4");
    }
    act(&bob, "pending", json!({"body": "Hm"})).expect_saying(422, "Only a comment on a line");
    for (start, line) in [(2, 8), (10, 12), (20, 22), (25, 25)] {
        act(&bob, "comments", range(start, line)).expect(201);
    }
    fixture.tree.write("poem", poem(&[(3, "three"), (4, "FOUR"), (10, "line 10\nbetween")]));
    fixture.save("Again");
    assert_eq!(
        lines(&fixture.api("/proposals/1/comments")["items"], &["/spot/start_line", "/spot/line"]),
        ["- -", "- -", "21 23", "- 26"]
    );
}

#[test]
fn a_comment_is_resolved_by_its_author_the_proposals_or_a_writer() {
    let (fixture, bob) = under_review();
    let [rita, sam] = ["rita", "sam"].map(|handle| fixture.member(handle, "read"));
    let id = remark(&rita, 3, "Why?");
    let reply = sam.create(&format!("{PROPOSAL}/comments"), &json!({"body": "So", "reply_to": 1}), "id");
    let resolution = |id: &str| format!("{PROPOSAL}/comments/{id}/resolution");
    for id in [&id, &reply] {
        sam.json("PUT", &resolution(id), &json!({"resolved": true})).expect_saying(403, "can resolve");
    }
    for (person, handle) in [(&rita, "rita"), (&bob, "bob"), (&fixture.alice, "alice")] {
        let resolved = person.json("PUT", &resolution(&reply), &json!({"resolved": true})).expect(200).json();
        assert_eq!(resolved["resolved_by"]["handle"], handle);
        assert_eq!(fixture.api("/proposals/1")["unresolved_count"], 0);
        fixture.page("/proposals/1/diff").expect_saying(200, &format!("{handle} resolved this"));
        person.json("PUT", &resolution(&id), &json!({"resolved": false})).expect(200);
        assert_eq!(fixture.api("/proposals/1")["unresolved_count"], 1);
    }
    let plain = bob.create(&format!("{PROPOSAL}/comments"), &json!({"body": "In general"}), "id");
    bob.json("PUT", &resolution(&plain), &json!({"resolved": true})).expect(422);
}

#[test]
fn a_file_stays_viewed_until_it_changes() {
    let (fixture, bob) = under_review();
    fixture.tree.write("other", "1\n");
    fixture.save("Other");
    let diff = || bob.get_json(&format!("{PROPOSAL}/diff"));
    let [other, poem_key] = <[String; 2]>::try_from(column(&diff()["items"], "key")).unwrap();
    for path in ["other", "poem"] {
        act(&bob, "viewed", json!({"path": path, "viewed": true})).expect(204);
    }
    assert_eq!(diff()["viewed"], json!([other, poem_key]));
    assert_eq!(fixture.api("/proposals/1/diff")["viewed"], json!([]));

    fixture.tree.write("other", "2\n");
    fixture.save("Other again");
    assert_eq!(diff()["viewed"], json!([poem_key]));
    assert!(act(&bob, "viewed", json!({"key": other, "viewed": true})).status >= 400);
    assert_eq!(diff()["viewed"], json!([poem_key]), "a late click marks nothing that was not seen");
    act(&bob, "viewed", json!({"key": poem_key, "viewed": false})).expect(204);
    assert_eq!(diff()["viewed"], json!([]));
}

#[test]
fn a_form_that_was_left_open_changes_no_other_comment_and_keeps_its_text() {
    let (_fixture, bob) = under_review();
    let add = |body| bob.create(&format!("{PROPOSAL}/pending"), &on_line(3, body), "id");
    let sent = add("Sent");
    act(&bob, "reviews", json!({"verdict": "comment"})).expect(201);
    let deleted = add("Deleted");
    bob.delete(&format!("{PROPOSAL}/pending/{deleted}")).expect(204);
    add("Kept");
    for id in [sent, deleted] {
        let late = bob
            .sign_in()
            .form(&format!("{REPO}/proposals/1/pending/{id}"), &[("comment", "Typed at length")]);
        late.expect_saying(404, "Typed at length");
    }
    assert_eq!(column(&bob.get_json(&format!("{PROPOSAL}/pending"))["items"], "body"), ["Kept"]);
}
