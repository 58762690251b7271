//! `refs/for/BRANCH` with no topic, and what `git push -o` can say.

use hub_testkit::Caller;
use serde_json::json;

use crate::{Fixture, REPO, lines};

fn push(fixture: &Fixture, pusher: &Caller, options: &[&str]) -> Result<String, String> {
    let url = pusher.git_url(REPO);
    let options = options.iter().flat_map(|option| ["-o", option]);
    fixture.tree.attempt(&Vec::from_iter(["push", &url, "HEAD:refs/for/main"].into_iter().chain(options)))
}

#[test]
fn with_no_topic_an_amend_continues_a_proposal_and_another_change_opens_one() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let rita = fixture.member("rita", "read");
    tree.git(&["switch", "--create", "work"]);
    tree.write("a", "1\n").commit("Add a");
    assert!(push(&fixture, &rita, &[]).unwrap().contains("/proposals/1"));
    tree.write("a", "2\n").git(&["commit", "--all", "--amend", "--message", "Add a better a"]);
    push(&fixture, &rita, &[]).unwrap();
    fixture.advance_main("news", "1\n");
    tree.git(&["rebase", "main"]);
    let head = tree.write("b", "1\n").commit("Add b");
    push(&fixture, &rita, &[]).unwrap();
    assert_eq!(lines(&json!([fixture.api("/proposals/1")]), &["/revision", "/head"]), [format!("3 {head}")]);

    push(&fixture, &fixture.alice, &[]).unwrap();
    tree.git(&["reset", "--hard", "main"]);
    tree.write("a", "other\n").commit("Add a");
    push(&fixture, &rita, &[]).unwrap();
    assert_eq!(
        lines(&fixture.api("/proposals")["items"], &["/number", "/author/handle", "/title"]),
        ["3 rita Add a", "2 alice Add a better a", "1 rita Add a"]
    );
}

#[test]
fn options_give_a_title_reviewers_and_draft_with_the_rights_of_the_api() {
    let fixture = Fixture::seeded();
    let rita = fixture.member("rita", "read");
    fixture.member("bob", "write");
    fixture.tree.write("a", "1\n").commit("Add a");
    let shown = || {
        lines(&json!([fixture.api("/proposals/1")]), &["/title", "/body", "/draft", "/requested_reviewers"])
    };
    for (pusher, option, complaint) in [
        (&fixture.alice, "reviewer=nobody", "nobody"),
        (&fixture.alice, "draft=perhaps", "`true` or `false`"),
        (&fixture.alice, "title=", "title"),
        (&fixture.alice, "topic=a..b", "a branch could have"),
        (&rita, "reviewer=bob", "Only a writer"),
    ] {
        let said = push(&fixture, pusher, &[option]).unwrap_err();
        assert!(said.contains(complaint), "{option}: {said}");
    }
    assert_eq!(fixture.api("/proposals")["items"], json!([]));

    let options = ["title=Café = <b>", "description=One\\nTwo", "draft", "reviewer=bob, rita", "ci.skip"];
    push(&fixture, &fixture.alice, &options).unwrap();
    assert_eq!(shown(), ["Café = <b> One\nTwo true [\"bob\",\"rita\"]"]);
    push(&fixture, &fixture.alice, &["ready", "title=Done"]).unwrap();
    assert_eq!(shown(), ["Done One\nTwo false [\"bob\",\"rita\"]"]);
    fixture.tree.git(&["push", "-o", "ci.skip", &fixture.remote(), "HEAD:refs/heads/plain"]);
}
