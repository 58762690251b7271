use hub_testkit::{Caller, WorkTree};
use serde_json::json;

use crate::cli::Machine;
use crate::{API, Fixture, REPO, column, open_hub};

#[test]
fn it_holds_what_its_participants_pushed_while_it_ran() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let walt = fixture.member("walt", "write");
    let bot = alice.spawn_agent("bot", &[REPO], "write");
    let push = |caller: &Caller, subject: &str| {
        let copy = WorkTree::clone_from(&caller.git_url(REPO), &[]);
        copy.commit(subject);
        copy.git(&["push"]);
    };
    let sessions = format!("{API}/sessions");
    alice.post(&sessions, &json!({"intent": "Work", "participants": ["nobody"]})).expect(422);
    let session = format!(
        "{sessions}/{}",
        alice.create(&sessions, &json!({"intent": "Work", "participants": ["bot"]}), "id")
    );
    push(alice, "By the owner");
    push(&walt, "By someone else");
    push(&bot, "By the agent");
    alice.delete("/api/identities/agent/bot").expect(204);
    assert!(
        alice.post(&format!("{session}/stop"), &json!({"notes": "*Done*"})).expect(200).json()["ended_at"]
            .is_string()
    );
    push(alice, "Too late");

    let shown = alice.get_json(&session);
    assert_eq!(column(&shown["commits"]["items"], "subject"), ["By the agent", "By the owner"]);
    assert_eq!(column(&shown["participants"], "handle"), ["alice", "bot"]);
    alice.get(shown["href"].as_str().unwrap()).expect_saying(200, "<em>Done</em>");
    alice.post(&format!("{session}/stop"), &json!({"notes": "Again"})).expect(409);
    assert_eq!(alice.get_json(&session)["notes"], "*Done*");
    walt.get(&session).expect(403);
}

#[test]
fn the_command_line_covers_a_sessions_life() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    let run = |script: &str| machine.run(&format!("export HUB_REPO=notes; {script}"));
    run("hub repo import --name notes; hub agent create bot; hub session start 'Tidy up'");
    run(
        "git commit -qm Tidied --allow-empty; hub repo import --name notes; hub session edit --add-participant bot",
    );
    let view = run("hub session view");
    assert!(view.contains("ada, bot") && view.ends_with("Tidied"), "{view}");
    assert!(run("hub session stop -b Done; hub session list").contains("  ended  "));
    machine.fails("hub session stop -R notes", "no session is running");
}
