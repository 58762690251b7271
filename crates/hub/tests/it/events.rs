//! Following a repo or an inbox from a cursor.

use hub_testkit::{Answer, Caller};
use serde_json::json;

use crate::inbox::say;
use crate::{API, Fixture, REPO, Served, lines};

const EVENTS: &str = "/api/repos/alice/notes/events";
const INBOX_EVENTS: &str = "/api/notifications/events";

fn now(caller: &Caller, feed: &str) -> String {
    caller.get_json(&format!("{feed}?cursor=now&wait=60"))["next_cursor"].as_str().unwrap().to_owned()
}

/// The response to a long poll during which `act` runs. It is the same if `act` comes first.
fn poll_during(caller: &Caller, feed: &str, act: impl FnOnce()) -> Answer {
    let path = format!("{feed}?wait=60&cursor={}", now(caller, feed));
    std::thread::scope(|scope| {
        let poll = scope.spawn(|| caller.get(&path));
        std::thread::sleep(std::time::Duration::from_millis(200));
        act();
        poll.join().unwrap()
    })
}

#[test]
fn a_repos_events_come_in_order_and_tell_nothing_of_drafts_or_other_repos() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let other = format!("/api/repos{}", alice.create_repo("other", "private"));
    let issue = fixture.issue("One");
    alice.post(&format!("{other}/issues"), &json!({"title": "Elsewhere"})).expect(201);
    let comment = format!("{issue}/comments/{}", say(alice, &issue, "Hello"));
    alice.delete(&comment).expect(204);
    alice
        .post(&format!("{API}/releases"), &json!({"tag": "draft", "target": "main", "draft": true}))
        .expect(201);
    alice.delete(&format!("{API}/releases/draft")).expect(204);
    alice.post(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main"})).expect(201);

    let mut cursor = String::new();
    let mut seen = Vec::new();
    for _ in 0..4 {
        let page = alice.get_json(&format!("{EVENTS}?limit=2&cursor={cursor}"));
        seen.extend(lines(&page["items"], &["/kind", "/action", "/title", "/refs/0/name"]));
        cursor = page["next_cursor"].as_str().unwrap().to_owned();
    }
    let expected = [
        "push pushed - refs/heads/main",
        "issue opened One -",
        "issue comment One -",
        "issue deleted One -",
        "push pushed - refs/tags/v1",
        "release published - -",
    ];
    assert_eq!(seen, expected);
    assert!(cursor.starts_with("6.") && cursor == now(alice, EVENTS));
    for bad in [now(alice, &format!("{other}/events")), cursor.replacen('6', "7", 1), "x".into()] {
        alice.get(&format!("{EVENTS}?cursor={bad}")).expect_saying(422, "is not one of this repo's");
    }
    // As after a restore, once other events have taken the same numbers.
    let shift =
        |by: &str| fixture.hub.execute(&format!("UPDATE repo_events SET created_at = created_at {by}"));
    shift("+ 1");
    alice.get(&format!("{EVENTS}?cursor={cursor}")).expect(422);
    shift("- 1");
    alice.get(&format!("{EVENTS}?wait=soon")).expect_saying(400, "whole number");
    assert_eq!(
        alice.get_json(&format!("{EVENTS}?wait=1&cursor={cursor}")),
        json!({"items": [], "next_cursor": cursor})
    );
}

#[test]
fn a_poll_ends_with_news_or_with_access() {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let bob = fixture.member("bob", "read");
    let bot = bob.spawn_agent("bot", &[REPO], "read");
    let news = poll_during(&bob, EVENTS, || drop(fixture.issue("One")));
    assert_eq!(lines(&news.json()["items"], &["/title"]), ["One"]);
    let news = poll_during(&bot, INBOX_EVENTS, || drop(say(alice, &format!("{API}/issues/1"), "@bot")));
    assert_eq!(lines(&news.json()["items"], &["/title", "/reason"]), ["One mention"]);

    poll_during(&bot, INBOX_EVENTS, || drop(bob.delete("/api/identities/agent/bot").expect(204))).expect(401);
    let removed = poll_during(&bob, EVENTS, || {
        alice.delete(&format!("{API}/collaborators/bob")).expect(204);
        fixture.issue("Secret");
    });
    assert_eq!(removed.expect(404).body, bob.get("/api/repos/alice/missing/events").body);
}

/// The hub runs far fewer requests at once than wait here.
#[test]
fn waiting_holds_no_permit_and_hears_another_node() {
    let Served { hub, node, alice, .. } = Served::with("");
    let second = hub.serve("");
    let there = alice.beside(&second.anonymous());
    let path = format!("{EVENTS}?wait=60&cursor={}", now(&alice, EVENTS));
    let waiters = 8 * std::thread::available_parallelism().unwrap().get() + 8;
    std::thread::scope(|scope| {
        let polls = Vec::from_iter((0..waiters).map(|_| scope.spawn(|| alice.get_json(&path))));
        std::thread::sleep(std::time::Duration::from_millis(500));
        alice.get(REPO).expect(200);
        assert!(polls.iter().all(|poll| !poll.is_finished()));
        there.post(&format!("{API}/issues"), &json!({"title": "There"})).expect(201);
        for poll in polls {
            assert_eq!(lines(&poll.join().unwrap()["items"], &["/title"]), ["There"]);
        }
    });

    drop(node);
    there.post(&format!("{API}/issues"), &json!({"title": "Meanwhile"})).expect(201);
    let restarted = hub.serve("");
    assert_eq!(
        lines(&alice.beside(&restarted.anonymous()).get_json(&path)["items"], &["/title"]),
        ["There", "Meanwhile"]
    );
}
