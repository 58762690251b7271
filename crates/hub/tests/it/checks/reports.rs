//! Checks that outside CI reports, and branches that require them.

use hub_testkit::{Options, Sink};
use serde_json::json;

use super::{report, required};
use crate::inbox::rows;
use crate::threads::{PROPOSAL, under_review};
use crate::{API, Fixture, REPO, lines};

#[test]
fn a_check_shows_wherever_its_commit_does_with_who_reported_it() {
    let (fixture, bob) = under_review();
    let head = fixture.head();
    let bot = bob.spawn_agent("bot", &[REPO], "write");
    assert!(!fixture.page("/branches").text().contains("Checks: "));
    let check = json!({"name": "<b>lint", "state": "failure", "summary": "3 <i>errors", "url": "https://ci.example/7"});
    bot.post(&format!("{API}/commits/topic/checks"), &check).expect(201);
    report(&bob, &head, "<b>lint", "pending").expect(201);
    report(&bob, &head, "<b>lint", "success").expect(201);

    let checks = fixture.api(&format!("/commits/{head}/checks"));
    let mut listed = lines(&checks["items"], &["/reporter", "/spawned_by", "/state"]);
    listed.sort();
    assert_eq!(listed, ["bob - success", "bot bob failure"]);
    assert_eq!(checks["state"], "failure");
    for page in ["/branches", "/commits?ref=topic", "/proposals", "/proposals/1/commits"] {
        assert!(fixture.page(page).expect(200).text().contains("check-failure"), "{page}");
    }
    for page in ["/proposals/1".into(), format!("/commits/{head}")] {
        let page = fixture.page(&page).expect_saying(200, "From bot, an agent of bob").text();
        assert!(
            page.contains("&lt;b&gt;lint")
                && page.contains("3 &lt;i&gt;errors")
                && page.contains("ci.example")
        );
    }
}

#[test]
fn bad_reports_are_named() {
    let fixture = Fixture::seeded();
    let path = format!("{API}/commits/main/checks");
    for (body, cause) in [
        (json!({"name": "", "state": "success"}), "name"),
        (json!({"name": "é".repeat(300), "state": "success"}), "name"),
        (json!({"name": "a", "state": "green"}), "pending"),
        (json!({"name": "a", "state": "success", "url": "javascript:alert(1)"}), "http"),
        (json!({"name": "a", "state": "success", "summary": "x".repeat(5000)}), "summary"),
    ] {
        fixture.alice.post(&path, &body).expect_saying(422, cause);
    }
    report(&fixture.alice, &"1".repeat(40), "a", "success").expect(404);
    report(&fixture.alice, "main", "a", "success").expect(201);
    let rule = format!("{API}/protected-branches/main");
    fixture.alice.json("PUT", &rule, &required("a", "nobody")).expect_saying(422, "nobody");
    fixture.alice.add_runner("runner", REPO);
    fixture.alice.json("PUT", &rule, &required("a", "runner")).expect_saying(422, "is a runner");
}

#[test]
fn only_the_named_reporter_can_turn_a_required_check_green() {
    let (fixture, bob) = under_review();
    let alice = &fixture.alice;
    let ci = alice.spawn_agent("ci-bot", &[REPO], "read");
    let coder = alice.spawn_agent("coder", &[REPO], "write");
    report(&ci, "topic", "test", "success").expect(403);
    fixture.require(required("test", "ci-bot"));
    report(&fixture.member("carol", "read"), "topic", "test", "success").expect(403);

    // Neither the author, nor the reporter's own operator, nor another agent of hers stands in for it.
    for other in [&coder, alice, &bob] {
        report(other, "topic", "test", "success").expect(201);
    }
    fixture.merge(PROPOSAL).expect_saying(409, "`test` from ci-bot has not passed yet");
    let refusal = fixture.tree.git_fails(&["push", &coder.git_url(REPO), "HEAD:main"]);
    assert!(refusal.contains("proposal"), "{refusal}");
    report(&ci, "topic", "test", "failure").expect(201);
    fixture.merge(PROPOSAL).expect_saying(409, "did not pass");

    // A pass is for one commit.
    report(&ci, "topic", "test", "success").expect(201);
    fixture.tree.write("more", "more");
    fixture.save("More");
    fixture.merge(PROPOSAL).expect_saying(409, "has not passed yet");
    report(&ci, "topic", "test", "success").expect(201);
    // Reporting is all that the rule has given it.
    ci.post(&format!("{PROPOSAL}/merge"), &json!({})).expect(403);
    fixture.merge(PROPOSAL).expect(200);
}

#[test]
fn a_reporter_who_is_shut_out_no_longer_counts() {
    let (fixture, bob) = under_review();
    let alice = &fixture.alice;
    fixture.require(required("test", "bob"));
    report(&bob, "topic", "test", "success").expect(201);
    alice.delete(&format!("{API}/collaborators/bob")).expect(204);
    fixture.merge(PROPOSAL).expect_saying(409, "can no longer read");

    let ci = alice.spawn_agent("ci-bot", &[REPO], "read");
    fixture.require(required("test", "ci-bot"));
    report(&ci, "topic", "test", "success").expect(201);
    alice.delete("/api/identities/agent/ci-bot").expect(204);
    fixture.merge(PROPOSAL).expect_saying(409, "revoked");

    alice.grant(REPO, "bob", "read");
    fixture.require(required("test", "bob"));
    fixture.merge(PROPOSAL).expect(200);
}

#[test]
fn a_failure_reaches_the_author_and_webhooks_once() {
    let (mail, hooks) = (Sink::for_mail(), Sink::for_webhooks());
    let fixture = Fixture::with(Options { outbound: mail.outbound(), ..Options::default() });
    let Fixture { hub, alice, tree } = &fixture;
    mail.confirm(alice, "alice@example.test", "all");
    let webhook = json!({"url": hooks.url("/in"), "events": ["status"]});
    alice.post(&format!("{API}/webhooks"), &webhook).expect(201);
    tree.write("README.md", "# Notes\n");
    fixture.save("First");
    let bob = fixture.member("bob", "write");
    let ci = bob.spawn_agent("ci-bot", &[REPO], "write");
    fixture.propose("topic", "a", "a");

    report(&ci, "topic", "test", "pending").expect(201);
    assert_eq!(rows(hub, alice), [""; 0]);
    report(&ci, "topic", "test", "failure").expect(201);
    report(&ci, "topic", "test", "failure").expect(201);
    assert_eq!(rows(hub, alice), ["1 check_failed unread"]);
    assert_eq!(rows(hub, &bob), [""; 0]);
    mail.wait_for("alice@example.test", "The check test failed");
    let sent = serde_json::Value::from_iter(hooks.all().iter().map(hub_testkit::Received::json));
    assert_eq!(
        lines(&sent, &["/context", "/state", "/sender/login"]),
        ["test pending ci-bot", "test failure ci-bot"]
    );

    // A commit of no proposal is the concern of whoever pushed it.
    report(&ci, "main", "test", "error").expect(201);
    assert_eq!(rows(hub, alice).len(), 2);
    alice.sign_in().get("/notifications").expect_saying(200, "A check failed on");
}

#[test]
fn the_badge_shows_the_last_result_to_those_who_may_read() {
    let fixture = Fixture::seeded();
    let (alice, visitor) = (&fixture.alice, fixture.hub.anonymous());
    let badge = format!("{REPO}/checks/badge.svg");
    visitor.get(&badge).expect(404);
    alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    visitor.get(&badge).expect_saying(200, ": none<");
    report(alice, "main", "lint", "success").expect(201);
    report(alice, "main", "test", "failure").expect(201);
    fixture.tree.write("a", "a");
    fixture.save("Second");
    report(alice, "main", "test", "pending").expect(201);
    visitor.get(&badge).expect_saying(200, ": failing<");
    visitor.get(&format!("{badge}?check=lint")).expect_saying(200, ": passing<");
    visitor.get(&format!("{badge}?check=%3Cscript%3E")).expect_saying(200, "&lt;script&gt;");
    report(alice, "main", "test", "success").expect(201);
    assert_eq!(visitor.get(&badge).expect_saying(200, ": passing<").header("content-type"), "image/svg+xml");
}
