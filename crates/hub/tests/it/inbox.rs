//! Who is told what, and what is left of it once access ends.

use hub_testkit::{Caller, TestHub};
use serde_json::json;

use crate::orgs::{Acme, ORG, ORG_API};
use crate::threads::{PROPOSAL, act, approve, under_review};
use crate::{API, Fixture, REPO, lines};

const INBOX: &str = "/api/notifications";

/// Each row as `NUMBER REASON STATE`, once all events have arrived. The counts must agree with the rows.
#[track_caller]
pub(crate) fn rows(hub: &TestHub, person: &Caller) -> Vec<String> {
    hub.wait_for_jobs();
    let inbox = person.get_json(&format!("{INBOX}?show=all"));
    let rows = lines(&inbox["items"], &["/number", "/reason", "/state"]);
    assert_eq!(inbox["unread_count"], rows.iter().filter(|row| row.ends_with("unread")).count());
    rows
}

#[track_caller]
pub(crate) fn say(person: &Caller, thread: &str, body: &str) -> String {
    person.create(&format!("{thread}/comments"), &json!({"body": body}), "id")
}

fn mark_all(person: &Caller, state: &str) {
    person.json("PATCH", INBOX, &json!({"state": state})).expect(204);
}

/// The number in the header of a page that is cached.
fn badge(browser: &Caller) -> String {
    let page = browser.get(REPO).expect(200).text();
    page.split_once("unread-count\">").map_or("", |(_, rest)| rest.split('<').next().unwrap()).to_owned()
}

#[test]
fn each_thread_has_one_row_with_its_strongest_unread_reason() {
    let fixture = Fixture::seeded();
    let Fixture { hub, alice, .. } = &fixture;
    let [bob, carol] = ["bob", "carol"].map(|handle| fixture.member(handle, "write"));
    let issue = fixture.issue("One");
    say(alice, &issue, "Not `@carol` or me@carol, but @BOB and @alice and @nobody.");
    say(alice, &issue, "More.");
    assert_eq!(rows(hub, &bob), ["1 mention unread"]);
    assert!(rows(hub, &carol).is_empty() && rows(hub, alice).is_empty());
    let first = &bob.get_json(INBOX)["items"];
    assert_eq!(
        lines(first, &["/repo", "/title", "/unread", "/href"]),
        ["alice/notes One true /alice/notes/issues/1"]
    );

    mark_all(&bob, "done");
    assert_eq!(bob.get_json(INBOX)["items"], json!([]));
    say(&carol, &issue, "Me too.");
    assert_eq!([rows(hub, &bob), rows(hub, alice)], [["1 participating unread"], ["1 author unread"]]);
    bob.post(&format!("{API}/issues"), &json!({"title": "Two", "assignees": ["carol"]})).expect(201);
    assert_eq!(rows(hub, &carol), ["2 assigned unread"]);
    assert_eq!(rows(hub, alice), ["2 watching unread", "1 author unread"]);

    let older = alice.get_json(&format!("{INBOX}?limit=1"))["next_cursor"].take();
    let rest = alice.get_json(&format!("{INBOX}?cursor={}", older.as_str().unwrap()));
    assert_eq!(lines(&rest["items"], &["/number"]), ["1"]);
    assert_eq!(
        lines(&alice.get_json(&format!("{INBOX}?reason=watching&in=alice/notes"))["items"], &["/number"]),
        ["2"]
    );
    for bad in ["show=new", "reason=why", "cursor=x"] {
        alice.get(&format!("{INBOX}?{bad}")).expect_saying(400, "must be");
    }
}

#[test]
fn an_edit_tells_only_those_whom_the_text_never_named() {
    let fixture = Fixture::new();
    let Fixture { hub, alice, .. } = &fixture;
    let [bob, carol] = ["bob", "carol"].map(|handle| fixture.member(handle, "read"));
    let issue = fixture.issue("One");
    let comment = format!("{issue}/comments/{}", say(alice, &issue, "@bob"));
    assert_eq!(rows(hub, &bob), ["1 mention unread"]);
    mark_all(&bob, "read");
    for body in ["Nobody", "@bob and @carol"] {
        alice.json("PATCH", &comment, &json!({"body": body})).expect(200);
    }
    assert_eq!([rows(hub, &bob), rows(hub, &carol)], [["1 mention read"], ["1 mention unread"]]);
}

#[test]
fn watching_muting_and_ignoring() {
    let fixture = Fixture::seeded();
    let Fixture { hub, alice, .. } = &fixture;
    let [all, releases, ignoring] = ["all", "releases", "ignore"].map(|level| {
        let person = fixture.member(&format!("w{level}"), "read");
        person.put(&format!("{API}/watch"), &json!({"level": level}));
        person
    });
    let issue = fixture.issue("One");
    say(alice, &issue, "@wignore");
    let release = format!("{API}/releases/v1");
    alice
        .post(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main", "draft": true}))
        .expect(201);
    assert_eq!([rows(hub, &all), rows(hub, &releases)], [vec!["1 watching unread"], vec![]]);
    alice.json("PATCH", &release, &json!({"draft": false})).expect(200);
    assert_eq!([rows(hub, &releases), rows(hub, &ignoring)], [vec!["- watching unread"], vec![]]);
    alice.json("PATCH", &release, &json!({"draft": true})).expect(200);
    assert!(rows(hub, &releases).is_empty());

    let id = all.get_json(INBOX)["items"][0]["id"].take();
    all.sign_in().form(&format!("/notifications/{}", id.as_str().unwrap()), &[("mute", "1")]).expect(303);
    say(&all, &issue, "Writing does not undo it.");
    say(alice, &issue, "Unheard.");
    assert_eq!(rows(hub, &all), ["1 watching done"]);
    say(alice, &issue, "But @wall is heard.");
    assert_eq!(rows(hub, &all), ["1 mention unread"]);
    releases.put(&format!("{issue}/subscription"), &json!({"state": "subscribed"}));
    alice.json("PATCH", &issue, &json!({"state": "closed"})).expect(200);
    assert_eq!(rows(hub, &releases), ["1 participating unread"]);
}

#[test]
fn an_operator_hears_what_an_agent_in_scope_is_asked() {
    let fixture = Fixture::new();
    let Fixture { hub, alice, .. } = &fixture;
    let bob = fixture.member("bob", "write");
    let bot = bob.spawn_agent("bot", &[REPO], "read");
    let elsewhere = bob.spawn_agent("elsewhere", &[], "read");
    alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    say(alice, &fixture.issue("One"), "@elsewhere");
    alice.json("PATCH", &fixture.issue("Two"), &json!({"assignees": ["bot"]})).expect(200);
    assert_eq!([rows(hub, &bot), rows(hub, &elsewhere)], [vec!["2 assigned unread"], vec![]]);
    assert_eq!(lines(&bob.get_json(INBOX)["items"], &["/number", "/reason", "/agent"]), ["2 assigned bot"]);
    assert_eq!(lines(&bot.get_json(&format!("{INBOX}/waiting"))["items"], &["/title"]), ["Two"]);

    let own = format!("{INBOX}/{}", bob.get_json(INBOX)["items"][0]["id"].as_str().unwrap());
    bot.json("PATCH", &own, &json!({"state": "done"})).expect(404);
    bob.json("PATCH", &own, &json!({"state": "done"})).expect(204);
    assert_eq!(rows(hub, &bot), ["2 assigned unread"]);
    bob.delete("/api/identities/agent/bot").expect(204);
    say(alice, &format!("{API}/issues/2"), "@bot");
    assert_eq!(rows(hub, &bob), ["2 assigned done"]);
}

#[test]
fn a_request_to_a_team_waits_for_each_member_until_one_reviews() {
    let acme = Acme::new();
    let [bob, carol] = ["bob", "carol"].map(|handle| acme.developer(handle));
    acme.tree.git(&["switch", "--create", "topic"]);
    acme.tree.write("a", "a").commit("Second");
    acme.tree.push(&acme.alice.git_url("/acme/api"));
    let proposal = json!({"title": "Look", "from_branch": "topic", "reviewers": ["acme/dev", "bob"]});
    acme.alice.post(&format!("{ORG_API}/proposals"), &proposal).expect(201);
    let waiting = |person: &Caller| {
        lines(&person.get_json(&format!("{INBOX}/waiting"))["items"], &["/title", "/reason"])
    };
    assert_eq!(rows(&acme.hub, &carol), ["1 review_requested unread"]);
    assert_eq!([waiting(&bob), waiting(&carol)], [["Look review_requested"], ["Look review_requested"]]);
    carol.get("/").expect_saying(200, "Review requested");

    acme.alice.delete(&format!("{ORG}/teams/dev/members/carol")).expect(204);
    assert!(waiting(&carol).is_empty() && rows(&acme.hub, &carol).is_empty());
    bob.post(&format!("{ORG_API}/proposals/1/reviews"), &json!({"verdict": "approve"})).expect(201);
    assert!(waiting(&bob).is_empty());
    assert_eq!(rows(&acme.hub, &acme.alice), ["1 author unread"]);
}

#[test]
fn a_push_tells_reviewers_and_not_those_who_only_watch() {
    let (fixture, bob) = under_review();
    let Fixture { hub, alice, tree } = &fixture;
    let carol = fixture.member("carol", "read");
    approve(&bob);
    hub.wait_for_jobs();
    carol.put(&format!("{API}/watch"), &json!({"level": "all"}));
    tree.write("more", "more");
    fixture.save("More");
    assert_eq!([rows(hub, &bob), rows(hub, &carol)], [vec!["1 participating unread"], vec![]]);
    act(alice, "merge", json!({})).expect(200);
    assert_eq!(rows(hub, &carol), ["1 watching unread"]);
    assert_eq!(carol.get_json(INBOX)["items"][0]["thread_state"], alice.get_json(PROPOSAL)["state"]);
}

#[test]
fn the_count_on_a_cached_page_follows_news_reading_and_access_elsewhere() {
    let fixture = Fixture::seeded();
    let Fixture { hub, alice, .. } = &fixture;
    let bob = fixture.member("bob", "read").sign_in();
    let other = alice.create_repo("other", "private");
    alice.grant(&other, "bob", "read");
    hub.wait_for_jobs();
    assert_eq!(badge(&bob), "");
    for title in ["One", "Two", "Three"] {
        alice
            .post(&format!("/api/repos{other}/issues"), &json!({"title": title, "body": "@bob"}))
            .expect(201);
    }
    hub.wait_for_jobs();
    assert_eq!(badge(&bob), "3");
    bob.get(&format!("{other}/issues/1")).expect_saying(200, "unread-count\">2<");
    assert_eq!(badge(&bob), "2");

    let second = bob.get_json(INBOX)["items"][1].take();
    bob.form("/notifications", &[("state", "done"), ("until", second["cursor"].as_str().unwrap())])
        .expect(303);
    assert_eq!(rows(hub, &bob), ["3 mention unread", "2 mention done", "1 mention done"]);

    alice.delete(&format!("/api/repos{other}/collaborators/bob")).expect(204);
    assert_eq!(badge(&bob), "");
    let row = format!("/notifications/{}", second["id"].as_str().unwrap());
    bob.form(&row, &[("state", "unread")]).expect(404);
    assert_eq!(
        bob.get("/notifications?in=alice/other").body,
        bob.get("/notifications?in=alice/missing").body
    );
    say(alice, &format!("/api/repos{other}/issues/1"), "While @bob is away.");
    let unseen = json!({"title": "Unseen", "body": "@bob"});
    alice.post(&format!("/api/repos{other}/issues"), &unseen).expect(201);
    hub.wait_for_jobs();
    bob.form("/notifications", &[("state", "done")]).expect(303);
    alice.grant(&other, "bob", "read");
    say(alice, &format!("/api/repos{other}/issues/4"), "He never took part in this.");
    bob.form(&row, &[("state", "unread")]).expect(303);
    assert_eq!(rows(hub, &bob), ["3 mention unread", "2 mention unread", "1 mention done"]);
    alice.delete(&format!("/api/repos{other}")).expect(204);
    assert!(rows(hub, &bob).is_empty());
}

#[test]
fn hidden_rows_do_not_shorten_a_page() {
    let fixture = Fixture::new();
    let Fixture { hub, alice, .. } = &fixture;
    let bob = fixture.member("bob", "read");
    let other = format!("/api/repos{}", alice.create_repo("other", "public"));
    for api in [API, &other, API, &other, &other] {
        alice.post(&format!("{api}/issues"), &json!({"title": api, "body": "@bob"})).expect(201);
        hub.wait_for_jobs();
    }
    alice.json("PATCH", &other, &json!({"visibility": "private"})).expect(200);
    let page = bob.get_json(&format!("{INBOX}?limit=2"));
    assert_eq!(lines(&page["items"], &["/repo", "/number"]), ["alice/notes 2", "alice/notes 1"]);
    assert!(page["next_cursor"].is_null());
}

#[test]
fn an_event_that_is_dispatched_twice_is_told_once() {
    let fixture = Fixture::new();
    let Fixture { hub, alice, .. } = &fixture;
    let people = Vec::from_iter((0..20).map(|number| fixture.member(&format!("p{number}"), "read")));
    people.iter().for_each(|person| person.put(&format!("{API}/watch"), &json!({"level": "all"})));
    let issue = fixture.issue("One");
    assert!(people.iter().all(|person| rows(hub, person) == ["1 watching unread"]));
    mark_all(&people[0], "read");
    // As if the hub had died before it could note how far it had come.
    hub.execute("UPDATE repos SET dispatched_sequence = 0");
    alice.json("PATCH", &issue, &json!({"labels": ["bug"]})).expect(200);
    assert_eq!([rows(hub, &people[0]), rows(hub, &people[1])], [["1 watching read"], ["1 watching unread"]]);
}

#[test]
fn the_front_page_puts_own_repos_before_others() {
    let fixture = Fixture::new();
    let bob = fixture.hub.user("bob");
    bob.create_repo("theirs", "public");
    let page = fixture.alice.get("/").text();
    let places = ["Waiting for you", "Your repos</h2>", "/alice/notes", "Other public repos", "/bob/theirs"];
    assert!(places.map(|text| page.find(text).unwrap()).is_sorted());
    assert!(!bob.get("/").text().contains("Other public repos"));
    fixture.alice.get("/?all=1").expect_saying(200, "/bob/theirs");
}
