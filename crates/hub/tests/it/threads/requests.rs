//! Asking people and teams for reviews, by hand and through `CODEOWNERS`.

use hub_testkit::Caller;
use serde_json::{Value, json};

use super::{PROPOSAL, act, approve, under_review};
use crate::orgs::{Acme, ORG, ORG_API, ORG_REPO};
use crate::{API, Fixture, REPO, column, lines};

fn ask(caller: &Caller, proposal: &str, name: &str) -> hub_testkit::Answer {
    caller.json("PUT", &format!("{proposal}/reviewers/{name}"), &Value::Null)
}

#[test]
fn a_request_stands_until_it_is_answered_and_lists_show_the_state() {
    let (fixture, bob) = under_review();
    let alice = &fixture.alice;
    let rita = fixture.member("rita", "read");
    fixture.hub.user("outsider");
    let state = || lines(&fixture.api("/proposals")["items"], &["/review_state"]).remove(0);
    let waiting = || column(&fixture.api("/proposals?reviewer=bob")["items"], "title");
    assert_eq!(state(), "-");
    ask(alice, PROPOSAL, "alice").expect_saying(422, "author cannot");
    ask(alice, PROPOSAL, "outsider").expect(422);
    // The refusal does not tell a reader who else can read.
    assert_eq!(ask(&rita, PROPOSAL, "bob").expect(403).json(), ask(&rita, PROPOSAL, "outsider").json());
    ask(alice, PROPOSAL, "bob").expect(204);
    assert_eq!((state(), waiting()), ("review_requested".into(), vec!["topic".into()]));

    act(&bob, "reviews", json!({"verdict": "request_changes", "body": "No"})).expect(201);
    assert_eq!((state(), waiting()), ("changes_requested".into(), vec![]));
    fixture.page("/proposals").expect_saying(200, "Changes requested");
    approve(&bob);
    assert_eq!(state(), "approved");
    fixture.save("One more");
    assert_eq!(state(), "-");
    ask(alice, PROPOSAL, "bob").expect(204);
    rita.delete(&format!("{PROPOSAL}/reviewers/bob")).expect(403);
    alice.delete(&format!("{PROPOSAL}/reviewers/bob")).expect(204);
    assert_eq!(waiting(), [""; 0]);
}

#[test]
fn an_author_who_only_reads_can_ask_an_earlier_reviewer_again() {
    let fixture = Fixture::seeded();
    let rita = fixture.member("rita", "read");
    fixture.tree.write("new", "1\n").commit("New");
    fixture.tree.git(&["push", &rita.git_url(REPO), "HEAD:refs/for/main"]);
    ask(&rita, PROPOSAL, "alice").expect(403);
    approve(&fixture.alice);
    ask(&rita, PROPOSAL, "alice").expect(204);
    assert_eq!(fixture.api("/proposals/1")["requested_reviewers"], json!(["alice"]));
}

#[test]
fn code_owners_come_from_the_branch_and_are_asked_once() {
    let fixture = Fixture::new();
    let (alice, tree) = (&fixture.alice, &fixture.tree);
    for (handle, role) in [("bob", "write"), ("carol", "write"), ("dan", "write"), ("rita", "read")] {
        fixture.member(handle, role);
    }
    let owners = "\u{feff}* @dan\r\n*.rs @bob @rita @nobody @alice # Rust\r\n/docs/ @Carol\r\n/.github/\r\n";
    tree.write(".github/CODEOWNERS", owners);
    fixture.save("First");
    tree.git(&["switch", "--create", "topic"]);
    tree.write("src/a.rs", "1\n").write(".github/CODEOWNERS", "* @dan\n");
    fixture.save("Choose my own reviewer");
    let asked = || fixture.api("/proposals/1")["requested_reviewers"].take();
    alice
        .post(&format!("{API}/proposals"), &json!({"title": "T", "from_branch": "topic", "draft": true}))
        .expect(201);
    assert_eq!(asked(), json!([]));
    alice.json("PATCH", PROPOSAL, &json!({"draft": false})).expect(200);
    assert_eq!(asked(), json!(["bob"]));

    alice.delete(&format!("{PROPOSAL}/reviewers/bob")).expect(204);
    tree.write("docs/a.md", "1\n");
    fixture.save("Describe it");
    assert_eq!(asked(), json!(["carol"]));
}

#[test]
fn a_team_is_asked_and_answered_without_being_named_to_those_outside() {
    let acme = Acme::new();
    let (alice, tree) = (&acme.alice, &acme.tree);
    let bob = acme.developer("bob");
    let guest = acme.hub.user("guest");
    alice.grant(ORG_REPO, "guest", "write");
    alice.put(&format!("{ORG}/teams/idle"), &json!({}));
    tree.write("new", "1\n").commit("New");
    tree.git(&["push", &alice.git_url(ORG_REPO), "HEAD:refs/for/main"]);
    let proposal = format!("{ORG_API}/proposals/1");

    let refusal = |name: &str| ask(&guest, &proposal, name).expect(422).text().replace(name, "TEAM");
    assert_eq!(refusal("acme/dev"), refusal("acme/not"));
    ask(alice, &proposal, "acme/idle").expect_saying(422, "has a role here");
    ask(alice, &proposal, "acme/dev").expect(204);
    for path in [proposal.clone(), format!("{proposal}/timeline"), format!("{ORG_REPO}/proposals/1")] {
        bob.get(&path).expect_saying(200, "acme/dev");
        assert!(!guest.get(&path).expect(200).text().contains("acme/dev"), "{path}");
    }
    let waiting = |caller: &Caller, name: &str| {
        column(&caller.get_json(&format!("{ORG_API}/proposals?reviewer={name}"))["items"], "title").len()
    };
    assert_eq!([waiting(&bob, "bob"), waiting(&guest, "bob"), waiting(&guest, "acme/dev")], [1, 0, 0]);
    bob.post(&format!("{proposal}/reviews"), &json!({"verdict": "approve"})).expect(201);
    assert_eq!(alice.get_json(&proposal)["requested_reviewers"], json!([]));

    tree.write("CODEOWNERS", "* @acme/dev\n").commit("Name owners");
    tree.push(&alice.git_url(ORG_REPO));
    guest.post(&format!("{ORG_API}/edit/main/new"), &json!({"content": "2\n", "propose": true})).expect(201);
    let second = format!("{ORG_API}/proposals/2");
    assert_eq!(alice.get_json(&second)["requested_reviewers"], json!(["acme/dev"]));
    assert_eq!(guest.get_json(&second)["review_state"], Value::Null);
    assert_eq!(guest.get_json(&format!("{second}/timeline"))["items"], json!([]));
}
