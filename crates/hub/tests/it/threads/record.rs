//! The record of who made each revision of a proposal.

use hub_testkit::Caller;
use serde_json::{Value, json};

use crate::checks::machine::alices_machine;
use crate::{API, Fixture, REPO, lines};

const PROPOSAL: &str = "/api/repos/alice/notes/proposals/3";

fn revisions(reader: &Caller) -> Value {
    reader.get_json(&format!("{PROPOSAL}/revisions"))["items"].take()
}

fn verified(revision: &Value) -> Vec<String> {
    let facts = [
        "/pusher/handle",
        "/pusher/spawned_by",
        "/commit_count",
        "/assigned_issues/0/number",
        "/assigned_issues/0/assigned_by/handle",
        "/assigned_issues/1",
    ];
    lines(&revision["verified"], &facts)
}

/// The agent has been assigned #1, and its proposal claims to fix #1 and #2.
fn proposed_by_an_agent() -> (Fixture, Caller) {
    let fixture = Fixture::seeded();
    let agent = fixture.alice.spawn_agent("bot", &[REPO], "write");
    let [assigned, _] = ["Assigned", "Only named"].map(|title| fixture.issue(title));
    fixture.alice.json("PATCH", &assigned, &json!({"assignees": ["bot"]})).expect(200);
    fixture
        .alice
        .post(&format!("{API}/sessions"), &json!({"intent": "Owner's plan", "participants": ["bot"]}))
        .expect(201);
    fixture.tree.git(&["switch", "--create", "topic"]);
    fixture
        .tree
        .write("a", "a")
        .commit("Fix it\n\nFixes #1\n\nModel-Id: <b>big</b>\nCo-authored-by: Alice <a@example.com>");
    fixture.force_push(&agent, "topic");
    agent
        .post(
            &format!("{API}/proposals"),
            &json!({"title": "Fix", "body": "Closes #2", "from_branch": "topic"}),
        )
        .expect(201);
    (fixture, agent)
}

#[test]
fn it_keeps_what_the_hub_saw_apart_from_what_texts_say() {
    let (fixture, agent) = proposed_by_an_agent();
    let bob = fixture.member("bob", "write");
    fixture.tree.write("b", "b").commit("By a person, who names the agent\n\nAgent-Id: bot");
    fixture.force_push(&bob, "topic");

    let all = revisions(&fixture.alice);
    assert_eq!(verified(&all[0]), ["bot alice 1 1 alice -"]);
    assert_eq!(lines(&all[0]["claimed"]["issues"], &["/number"]), ["1", "2"]);
    assert_eq!(all[0]["claimed"]["models"], json!(["<b>big</b>"]));
    assert_eq!(verified(&all[1]), ["bob - 1 - - -"]);
    assert_eq!(all[1]["claimed"]["agents"], json!(["bot"]));
    let printed = alices_machine(&fixture).run("hub proposal revisions 3");
    assert!(
        printed.contains("verified  bot for alice pushed 1 commit, assigned #1 by alice, in session "),
        "{printed}"
    );
    assert!(printed.contains("claimed   fixes #2"), "{printed}");

    for page in ["/proposals/3", "/proposals/3/revisions"] {
        let text = fixture.page(page).expect_saying(200, "Owner&#39;s plan").text();
        assert!(text.contains("claims to fix #2") && !text.contains("claims to fix #1"), "{page}");
        assert!(text.contains("&lt;b&gt;big") && text.contains("assigned by alice"), "{text}");
        for other in [&bob, &agent] {
            assert!(
                !other
                    .get(&format!("{REPO}{page}"))
                    .expect_saying(200, "assigned by alice")
                    .text()
                    .contains("s plan")
            );
        }
    }
    assert_eq!(all[0]["verified"][0]["sessions"][0]["intent"], "Owner's plan");
    assert_eq!(revisions(&bob)[0]["verified"][0].get("sessions"), None);
}

#[test]
fn a_later_assignment_or_another_persons_push_does_not_rewrite_it() {
    let (fixture, agent) = proposed_by_an_agent();
    let alice = &fixture.alice;
    agent.json("PATCH", &format!("{API}/issues/2"), &json!({"assignees": ["bot"]})).expect(200);
    alice.json("PATCH", &format!("{API}/issues/1"), &json!({"assignees": []})).expect(200);
    assert_eq!(verified(&revisions(alice)[0]), ["bot alice 1 1 alice -"]);

    // The agent's commit reaches the proposal through Alice's push, and is the agent's still.
    fixture.tree.write("b", "b").commit("More");
    fixture.force_push(&agent, "aside");
    fixture.force_push(alice, "topic");
    let second = &revisions(alice)[1];
    assert_eq!(second["pushed_by"]["handle"], "alice");
    assert_eq!(verified(second), ["bot alice 1 2 bot -"]);
}

#[test]
fn editing_the_text_changes_only_later_revisions() {
    let (fixture, agent) = proposed_by_an_agent();
    let claimed = |revision: usize| lines(&revisions(&agent)[revision]["claimed"]["issues"], &["/number"]);
    agent.json("PATCH", PROPOSAL, &json!({"title": "Fixes #1", "body": ""})).expect(200);
    fixture.tree.write("b", "b").commit("More");
    fixture.force_push(&agent, "topic");
    agent.json("PATCH", PROPOSAL, &json!({"title": "Nothing"})).expect(200);
    assert_eq!([claimed(0), claimed(1)], [vec!["1", "2"], vec!["1"]]);
}

#[test]
fn whoever_asks_the_hub_to_update_a_proposal_has_pushed_nothing() {
    let (fixture, _) = proposed_by_an_agent();
    let bob = fixture.member("bob", "write");
    for (revision, method) in [(1, "rebase"), (2, "merge")] {
        fixture.advance_main(method, "text");
        bob.post(&format!("{PROPOSAL}/update"), &json!({"method": method})).expect(200);
        assert_eq!(verified(&revisions(&bob)[revision]), [""; 0]);
    }
}

#[test]
fn trailers_are_no_text_for_a_proposal() {
    let fixture = Fixture::seeded();
    let machine = alices_machine(&fixture);
    for (number, (text, expected)) in
        [("", ""), ("Why it is so.\n\n", "Why it is so.")].into_iter().enumerate()
    {
        let branch = format!("topic{number}");
        fixture.tree.git(&["switch", "--create", &branch, "main"]);
        fixture
            .tree
            .write(&branch, "a")
            .commit(&format!("Subject\n\n{text}Model-Id: big\nSigned-off-by: A <a@example.com>"));
        fixture.force_push(&fixture.alice, &branch);
        assert_eq!(machine.json(&format!("hub proposal create --from {branch} --json"))["body"], expected);
        fixture.tree.git(&["push", &fixture.remote(), &format!("HEAD:refs/for/main/{branch}")]);
        assert_eq!(fixture.api(&format!("/proposals/{}", 2 * number + 2))["body"], expected);
    }
}
