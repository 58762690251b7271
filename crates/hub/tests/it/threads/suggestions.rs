//! Applying what a comment suggests.

use hub_testkit::WorkTree;
use serde_json::json;

use super::{PROPOSAL, act, approve, poem, remark, under_review};
use crate::{Fixture, REPO, lines};

fn suggesting(text: &str) -> String {
    format!("Perhaps:\n```suggestion\n{text}```")
}

#[test]
fn several_become_one_commit_that_credits_their_author_and_resolves_them() {
    let (fixture, bob) = under_review();
    let both = json!({"body": suggesting("3 and 4\n"), "path": "poem", "start_line": 3, "line": 4});
    act(&bob, "comments", both).expect(201);
    remark(&bob, 10, &suggesting(""));
    remark(&bob, 20, &suggesting("one\ntwo\n"));
    approve(&bob);
    fixture.tree.write("poem", format!("Title\n{}", poem(&[(3, "three"), (4, "four")])));
    let before = fixture.save("Add a title");

    let after =
        act(&fixture.alice, "suggestions", json!({"suggestions": ["1", "2", "3"]})).expect(200).json();
    let expected = poem(&[(3, "3 and 4"), (20, "one\ntwo")]).replace("line 4\n", "").replace("line 10\n", "");
    assert_eq!(fixture.page("/raw/topic/poem").text(), format!("Title\n{expected}"));
    assert_eq!(
        lines(&json!([after]), &["/unresolved_count", "/revision", "/reviews/0/is_stale"]),
        ["0 3 true"]
    );
    let clone = WorkTree::clone_from(&fixture.remote(), &["--branch", "topic"]);
    clone.git(&["fsck", "--strict"]);
    assert_eq!(
        clone.git(&["log", "-1", "--format=%P %an %(trailers)"]),
        format!("{before} alice Co-authored-by: bob <bob@hub.invalid>")
    );
    assert_eq!(fixture.api("/commits/topic")["pushed_by"]["handle"], "alice");
}

#[test]
fn nothing_is_applied_that_was_not_seen_or_no_longer_fits() {
    let (fixture, bob) = under_review();
    let alice = &fixture.alice;
    let rita = fixture.member("rita", "read");
    let apply = |ids: &[&str]| act(alice, "suggestions", json!({"suggestions": ids}));
    let [first, second] = ["a\n", "b\n"].map(|text| remark(&rita, 3, &suggesting(text)));
    let on_four = remark(&bob, 4, &suggesting("c\n"));
    let plain = remark(&bob, 5, "```\nnot one\n```");
    let key = fixture.api("/proposals/1/comments")["items"][0]["suggestion"]["key"].take();

    apply(&[&first, &second]).expect_saying(409, "the same line");
    apply(&[&plain]).expect_saying(422, "suggests nothing");
    apply(&[]).expect(422);
    act(&rita, "suggestions", json!({"suggestions": [first]})).expect_saying(403, "cannot add commits");
    rita.json("PATCH", &format!("{PROPOSAL}/comments/{first}"), &json!({"body": suggesting("rm -r\n")}))
        .expect(200);
    apply(&[key.as_str().unwrap()]).expect_saying(409, "has been edited");
    fixture.tree.write("poem", poem(&[(3, "three"), (4, "FOUR")]));
    let head = fixture.save("Shout");
    apply(&[&second, &on_four]).expect_saying(409, "have changed");
    assert_eq!(fixture.api("/proposals/1")["head"], head);

    fixture.protect("topic", true);
    apply(&[&second]).expect(403);
    fixture.protect("topic", false);
    apply(&[&second]).expect(200);
    apply(&[&second]).expect_saying(409, "is resolved");
}

#[test]
fn a_file_keeps_its_encoding_and_line_endings() {
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let cases: [(&str, Vec<u8>, Vec<u8>); 5] = [
        ("crlf", b"a\r\nb\r\nc\r\n".into(), "a\r\né\r\nx\r\nc\r\n".into()),
        ("bom", "\u{feff}a\nb\nc\n".into(), "\u{feff}a\né\nx\nc\n".into()),
        ("latin", b"caf\xe9 cr\xe8me\nb\nc\n".into(), b"caf\xe9 cr\xe8me\n\xe9\nx\nc\n".into()),
        ("wide", utf16("\u{feff}a\r\nb\r\n"), utf16("\u{feff}a\r\né\r\nx\r\n")),
        ("unended", b"a\nb".into(), "a\né\nx".into()),
    ];
    let fixture = Fixture::seeded();
    let rita = fixture.member("rita", "read");
    for (name, content, _) in &cases {
        fixture.tree.write(name, content);
    }
    fixture.tree.commit("Add files");
    fixture.tree.git(&["push", &rita.git_url(REPO), "HEAD:refs/for/main"]);
    let suggest = |path: &str, text: &str| {
        let comment = json!({"body": suggesting(text).replace('\n', "\r\n"), "path": path, "line": 2});
        fixture.alice.create(&format!("{PROPOSAL}/comments"), &comment, "id")
    };
    act(&rita, "suggestions", json!({"suggestions": [suggest("latin", "🦀\n")]}))
        .expect_saying(422, "has no `🦀`");
    let ids = Vec::from_iter(cases.iter().map(|(name, ..)| suggest(name, "é\nx\n")));
    let head = act(&rita, "suggestions", json!({"suggestions": ids})).expect(200).json()["head"].take();
    for (name, _, expected) in cases {
        assert_eq!(fixture.page(&format!("/raw/{}/{name}", head.as_str().unwrap())).body, expected, "{name}");
    }
}

#[test]
fn a_push_from_a_clone_that_is_behind_does_not_drop_one_unawares() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let rita = fixture.member("rita", "read");
    let url = rita.git_url(REPO);
    let push = |option| tree.attempt(&["push", "-o", option, &url, "HEAD:refs/for/main"]);
    let first = tree.write("poem", "1\n").commit("Add a poem");
    push("ready").unwrap();
    let id = remark(&fixture.alice, 1, &suggesting("One\n"));
    fixture.alice.json("PATCH", PROPOSAL, &json!({"locked": true})).expect(200);
    act(&rita, "suggestions", json!({"suggestions": [id]})).expect_saying(409, "locked");
    act(&fixture.alice, "suggestions", json!({"suggestions": [id]})).expect(200);

    tree.write("other", "1\n").commit("Add another");
    assert!(push("ready").unwrap_err().contains("refs/proposals/1/head"));
    tree.git(&["pull", "--rebase", &url, "refs/proposals/1/head"]);
    tree.git(&["rebase", "--force-rebase", &format!("{first}^")]);
    push("ready").unwrap();
    tree.git(&["reset", "--hard", &first]);
    push("ready").unwrap_err();
    push("force-push").unwrap();
    assert_eq!(fixture.api("/proposals/1")["head"], first);
}
