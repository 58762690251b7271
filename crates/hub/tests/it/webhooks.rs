//! Making webhooks, and how their deliveries fare.

mod payloads;

use hub_testkit::{Caller, Options, Reception, Sink, eventually};
use serde_json::{Value, json};

use crate::inbox::say;
use crate::{API, Fixture, REPO, Served, lines};

const WEBHOOKS: &str = "/api/repos/alice/notes/webhooks";

fn sending() -> (Fixture, Sink) {
    (Fixture::with(Options { outbound: Sink::loopback_only(), ..Options::default() }), Sink::for_webhooks())
}

/// Returns its path in the API.
fn hook(owner: &Caller, url: &str) -> String {
    format!(
        "{WEBHOOKS}/{}",
        owner.create(WEBHOOKS, &json!({"url": url, "events": ["issues", "issue_comment"]}), "id")
    )
}

fn log(owner: &Caller, hook: &str) -> Value {
    owner.get_json(&format!("{hook}/deliveries"))["items"].take()
}

#[test]
fn a_secret_is_shown_once_and_bad_input_is_named() {
    let (fixture, sink) = sending();
    let alice = &fixture.alice;
    let made = alice.post(WEBHOOKS, &json!({"url": sink.url("/token")})).expect(201).json();
    assert_eq!(made["events"], json!(["push"]));
    let id = made["id"].as_str().unwrap();
    for path in [WEBHOOKS.into(), format!("{WEBHOOKS}/{id}"), format!("{REPO}/webhooks/{id}")] {
        assert!(!alice.get(&path).expect(200).text().contains("whsec_"));
    }
    let entry = &fixture.api("/settings/log")["items"][0];
    assert_eq!(entry["summary"], "added a webhook to `127.0.0.1`");
    fixture.member("bob", "write").get(WEBHOOKS).expect(403);
    alice.spawn_agent("bot", &[REPO], "write").post(WEBHOOKS, &json!({"url": sink.url("/")})).expect(403);

    for (body, cause) in [
        (json!({"url": "file:///hook"}), "must be like"),
        (json!({"url": sink.url("/a\r\nX: y")}), "line break"),
        (json!({"url": sink.url(&"/é".repeat(400))}), "2048 bytes"),
        (json!({"url": sink.url("/"), "events": []}), "at least one event"),
        (json!({"url": sink.url("/"), "events": ["star"]}), "pull_request_review"),
        (json!({"url": sink.url("/"), "secret": "short"}), "8 to 256 bytes"),
    ] {
        alice.post(WEBHOOKS, &body).expect_saying(422, cause);
    }
    let form = [("url", "example.test/<typed>"), ("release", "on")];
    let page = alice.sign_in().form(&format!("{REPO}/webhooks"), &form).expect_saying(422, "&lt;typed&gt;");
    assert!(page.text().contains("name=\"release\" checked"));
    (1..20).for_each(|number| drop(hook(alice, &sink.url(&format!("/{number}")))));
    alice.post(WEBHOOKS, &json!({"url": sink.url("/21")})).expect_saying(409, "at most 20");
}

#[test]
fn loopback_is_closed_under_every_name_until_the_operator_opens_it() {
    let sink = Sink::for_webhooks();
    let spellings = ["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"];
    let urls = spellings.map(|host| sink.url("/in").replace("127.0.0.1", host));
    let closed = Fixture::new();
    let hooks = urls.each_ref().map(|url| hook(&closed.alice, url));
    closed.issue("One");
    closed.hub.wait_for_jobs();
    for hook in &hooks {
        let delivery = log(&closed.alice, hook)[0].take();
        assert!(
            delivery["state"] == "failed" && delivery["detail"].as_str().unwrap().contains("--webhook-allow")
        );
    }
    assert!(sink.all().is_empty());

    let (open, _) = sending();
    urls.iter().take(3).for_each(|url| drop(hook(&open.alice, url)));
    open.issue("One");
    open.hub.wait_for_jobs();
    assert_eq!(sink.sent_to("/in").len(), 3);
}

#[test]
fn a_delivery_survives_a_kill_and_takes_no_proxy_or_redirect() {
    let [sink, proxy] = [Sink::for_webhooks(), Sink::for_webhooks()];
    let Served { hub, node, .. } = Served::with("");
    drop(node);
    let through = proxy.url("");
    let script = format!(
        "ALL_PROXY={through} HTTP_PROXY={through} http_proxy={through} NO_PROXY= no_proxy= exec \"$HUB\" serve --webhook-allow 127.0.0.1"
    );
    let node = hub.launch(&script);
    let alice = node.user("alice");
    sink.set("/in", Reception::Stall);
    sink.set("/moved", Reception::RedirectTo(sink.url("/elsewhere")));
    let [plain, moved] = ["/in", "/moved"].map(|path| hook(&alice, &sink.url(path)));
    alice.post(&format!("{API}/issues"), &json!({"title": "One"})).expect(201);
    sink.wait_for("/in", "One");
    eventually("the redirect is logged", || log(&alice, &moved)[0]["status"] == 307);
    drop(node);

    sink.set("/in", Reception::Accept);
    // As if the dead node's lease had run out.
    hub.database.execute("UPDATE deliveries SET due_at = 0 WHERE due_at IS NOT NULL");
    let node = hub.launch(&script);
    eventually("it is delivered", || log(&node.user("alice"), &plain)[0]["state"] == "delivered");
    let sent = sink.sent_to("/in");
    assert!(
        sent.len() >= 2 && sent.iter().all(|each| each.header("webhook-id") == sent[0].header("webhook-id"))
    );
    assert!(sink.sent_to("/elsewhere").is_empty() && proxy.all().is_empty());
}

#[test]
fn a_stalled_receiver_holds_up_only_its_own_deliveries() {
    let (fixture, sink) = sending();
    sink.set("/slow", Reception::Stall);
    for path in ["/slow", "/quick"] {
        hook(&fixture.alice, &sink.url(path));
    }
    let issue = fixture.issue("One");
    sink.wait_for("/slow", "One");
    let secret = say(&fixture.alice, &issue, "A password");
    sink.wait_for("/quick", "A password");
    fixture.alice.delete(&format!("{issue}/comments/{secret}")).expect(204);
    sink.wait_for("/quick", "deleted");
    assert_eq!(sink.sent_to("/slow").len(), 1);
    sink.set("/slow", Reception::Accept);
    fixture.hub.wait_for_jobs();
    let actions = Value::from_iter(sink.sent_to("/slow").iter().map(|each| each.json()));
    assert_eq!(lines(&actions, &["/action"]), ["opened", "deleted"]);
}

#[test]
fn failures_are_retried_until_the_last_attempt_and_can_then_be_redelivered() {
    let (fixture, sink) = sending();
    let Fixture { hub, alice, .. } = &fixture;
    sink.set("/in", Reception::Refuse);
    let hook = hook(alice, &sink.url("/in"));
    fixture.issue("One");
    let summary = || lines(&log(alice, &hook), &["/state", "/status"]);
    let attempts = || sink.sent_to("/in").len();
    eventually("it is tried again by itself", || attempts() >= 2);
    assert_eq!(summary(), ["pending 503"]);

    let delivery = format!("{hook}/deliveries/{}", log(alice, &hook)[0]["id"].as_str().unwrap());
    hub.execute("UPDATE deliveries SET attempts = 9");
    alice.post(&format!("{delivery}/redeliver"), &json!({})).expect(201);
    eventually("it is given up", || summary() == ["failed 503"]);
    sink.set("/in", Reception::Say("<b>\0thanks".into()));
    alice.post(&format!("{delivery}/redeliver"), &json!({})).expect(201);
    hub.wait_for_jobs();
    assert_eq!(summary(), ["delivered 200", "failed 503"]);
    let sent = sink.sent_to("/in");
    assert!(
        sent.iter().all(|each| each.header("x-github-delivery") == sent[0].header("webhook-id")
            && each.body == sent[0].body)
    );
    let newest = log(alice, &hook)[0]["id"].take();
    let page = format!("{}/deliveries/{}", hook.replace(API, REPO), newest.as_str().unwrap());
    alice.get(&page).expect_saying(200, "&lt;b&gt;\u{fffd}thanks");
}

#[test]
fn a_webhook_stops_with_its_maker_until_another_owner_takes_it_over() {
    let (fixture, sink) = sending();
    let Fixture { hub, alice, .. } = &fixture;
    let api = "/api/repos/acme/notes";
    let own = hook(alice, &sink.url("/before"));
    alice.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
    alice.post(&format!("{API}/transfer"), &json!({"to": "acme"})).expect(200);
    alice.get(&own.replace(API, api)).expect(404);

    let bob = hub.user("bob");
    let set_role = |role| alice.put("/api/orgs/acme/members/bob", &json!({"role": role}));
    let open = |title| {
        alice.post(&format!("{api}/issues"), &json!({"title": title})).expect(201);
        hub.wait_for_jobs();
    };
    set_role("owner");
    let made =
        bob.create(&format!("{api}/webhooks"), &json!({"url": sink.url("/in"), "events": ["issues"]}), "id");
    let hook = format!("{api}/webhooks/{made}");
    open("Owner");
    // He can still read the repo, and that is not enough.
    alice.grant("/acme/notes", "bob", "write");
    set_role("member");
    open("Writer");
    assert_eq!(alice.get_json(&hook)["stopped"], true);
    let first = format!("{hook}/deliveries/{}/redeliver", log(alice, &hook)[0]["id"].as_str().unwrap());
    for path in [&first, &format!("{hook}/ping")] {
        alice.post(path, &json!({})).expect_saying(409, "paused or stopped");
    }
    assert_eq!(alice.json("PATCH", &hook, &json!({"active": false})).json()["maker"], "alice");
    open("Paused");
    alice.json("PATCH", &hook, &json!({"active": true})).expect(200);
    open("Taken over");
    assert_eq!(
        lines(&Value::from_iter(sink.all().iter().map(|each| each.json())), &["/issue/title"]),
        ["Owner", "Taken over"]
    );
}

#[test]
fn taking_a_stopped_webhook_over_cancels_what_waited_and_a_reload_makes_no_second() {
    let (fixture, sink) = sending();
    let Fixture { hub, alice, .. } = &fixture;
    let api = "/api/repos/acme/notes";
    alice.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
    alice.post(&format!("{API}/transfer"), &json!({"to": "acme"})).expect(200);
    let bob = hub.user("bob");
    alice.put("/api/orgs/acme/members/bob", &json!({"role": "owner"}));
    let browser = bob.sign_in();
    let url = sink.url("/in");
    let form = [("url", url.as_str()), ("issues", "on"), ("active", "on")];
    browser.form("/acme/notes/webhooks", &form).expect_saying(200, "whsec_");
    browser.form("/acme/notes/webhooks", &form).expect_saying(409, "that webhook already");

    sink.set("/in", Reception::Stall);
    bob.post(&format!("{api}/issues"), &json!({"title": "One"})).expect(201);
    sink.wait_for("/in", "One");
    alice.delete("/api/orgs/acme/members/bob").expect(204);
    let hook = format!(
        "{api}/webhooks/{}",
        alice.get_json(&format!("{api}/webhooks"))["items"][0]["id"].as_str().unwrap()
    );
    alice.json("PATCH", &hook, &json!({"active": true})).expect(200);
    sink.set("/in", Reception::Refuse);
    // This one is sent only once the attempt before it has ended.
    alice.post(&format!("{hook}/ping"), &json!({})).expect(201);
    sink.wait_for("/in", "zen");
    assert_eq!(log(alice, &hook)[1]["state"], "cancelled");
    // She has moved the repo, and watches it as before.
    assert_eq!(crate::inbox::rows(hub, alice), ["1 watching unread"]);
}
