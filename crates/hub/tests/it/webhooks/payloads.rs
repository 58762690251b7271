//! What a receiver gets.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use hub_store::gated::WebhookEvent;
use hub_testkit::{Received, Sink, skip_for_lack_of};
use serde_json::{Value, json};

use super::{WEBHOOKS, sending};
use crate::checks::report;
use crate::inbox::say;
use crate::threads::{PROPOSAL, act, poem, remark};
use crate::{API, Fixture, REPO, lines};

/// Where `.ci/check-assets` installs the verifiers.
const TOOLS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../target/node");

/// Does one of everything, and returns the webhook's secret.
fn work(fixture: &Fixture, sink: &Sink) -> String {
    let Fixture { hub, alice, tree } = fixture;
    let events = WebhookEvent::CHOICES.map(WebhookEvent::as_str);
    let made = alice.post(WEBHOOKS, &json!({"url": sink.url("/in"), "events": events})).expect(201).json();
    alice.post(&format!("{WEBHOOKS}/{}/ping", made["id"].as_str().unwrap()), &json!({})).expect(201);
    let bob = fixture.member("bob", "write");
    tree.write("poem", poem(&[])).write("old", "old");
    fixture.save("First");
    std::fs::remove_file(tree.path().join("old")).unwrap();
    tree.write("new", "new");
    fixture.propose("topic", "poem", &poem(&[(3, "three")]));
    alice.put(&format!("{PROPOSAL}/reviewers/bob"), &json!({}));
    let line = remark(&bob, 3, "Why?");
    act(alice, "comments", json!({"body": "Because.", "reply_to": line.parse::<u32>().unwrap()})).expect(201);
    act(&bob, "reviews", json!({"verdict": "comment", "body": "Nearly."})).expect(201);
    say(alice, PROPOSAL, "Soon.");
    tree.git(&["commit", "--amend", "--message", "Amended"]);
    fixture.force_push(alice, "topic");
    act(&bob, "reviews", json!({"verdict": "approve"})).expect(201);
    report(&bob, "topic", "test", "success").expect(201);
    act(alice, "queue", json!({"method": "merge"})).expect(200);
    hub.wait_for_jobs();
    tree.git(&["push", &alice.git_url(REPO), ":topic"]);

    alice.post(&format!("{API}/milestones"), &json!({"title": "1.0"})).expect(201);
    let issue = json!({"title": "Zoë", "labels": ["bug"], "assignees": ["bob"], "milestone": "1.0"});
    alice.post(&format!("{API}/issues"), &issue).expect(201);
    let issue = format!("{API}/issues/2");
    let comment = format!("{issue}/comments/{}", say(&bob, &issue, "One"));
    bob.json("PATCH", &comment, &json!({"body": "Two"})).expect(200);
    alice.json("PATCH", &issue, &json!({"title": "Zoe", "state": "closed"})).expect(200);
    alice
        .post(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main", "draft": true}))
        .expect(201);
    alice.send("POST", &format!("{API}/releases/v1/assets/a.bin"), &[], b"bytes").expect(201);
    alice.json("PATCH", &format!("{API}/releases/v1"), &json!({"draft": false})).expect(200);
    hub.wait_for_jobs();
    made["secret"].as_str().unwrap().to_owned()
}

#[test]
fn payloads_have_githubs_shapes_and_both_signatures() {
    let (fixture, sink) = sending();
    let secret = work(&fixture, &sink);
    let sent = sink.all();
    let name = |each: &Received| {
        format!("{} {}", each.header("x-github-event"), each.json()["action"].as_str().unwrap_or("-"))
    };
    let expected = "ping -, push -, push -, pull_request opened, pull_request review_requested, \
        pull_request_review_comment created, pull_request_review_comment created, pull_request_review submitted, \
        issue_comment created, push -, pull_request synchronize, pull_request_review submitted, status -, pull_request enqueued, merge_group checks_requested, pull_request closed, \
        push -, push -, issues opened, issues labeled, issues assigned, issues milestoned, issue_comment created, \
        issue_comment edited, issues edited, issues closed, push -, release published";
    let [mut names, mut expected] =
        [Vec::from_iter(sent.iter().map(name)), Vec::from_iter(expected.split(", ").map(String::from))];
    names.sort();
    expected.sort();
    assert_eq!(names, expected);

    let bodies =
        |wanted: &str| Value::from_iter(sent.iter().filter(|each| name(each) == wanted).map(Received::json));
    let pushes = bodies("push -");
    let expected = [
        "refs/heads/main true false false First",
        "refs/heads/topic true false false Change poem",
        "refs/heads/topic false true false Amended",
        "refs/heads/main false false false Amended",
        "refs/heads/topic false false true -",
        "refs/tags/v1 true false false -",
    ];
    assert_eq!(lines(&pushes, &["/ref", "/created", "/forced", "/deleted", "/commits/0/message"]), expected);
    let paths = &pushes[1]["head_commit"];
    assert_eq!(
        [&paths["added"], &paths["removed"], &paths["modified"]],
        [&json!(["new"]), &json!(["old"]), &json!(["poem"])]
    );
    let moved = &bodies("pull_request synchronize")[0];
    assert_eq!([&moved["before"], &moved["after"]], [&pushes[2]["before"], &pushes[2]["after"]]);
    let merged = &bodies("pull_request closed")[0]["pull_request"];
    assert!(merged["merged"] == true && merged["merge_commit_sha"] == pushes[3]["after"]);
    assert_eq!(
        lines(&bodies("pull_request_review submitted"), &["/review/state", "/sender/login"]),
        ["commented bob", "approved bob"]
    );
    let on_lines = bodies("pull_request_review_comment created");
    assert!(
        on_lines[1]["comment"]["in_reply_to_id"] == on_lines[0]["comment"]["id"]
            && on_lines[1]["comment"]["line"] == 3
    );
    let release = &bodies("release published")[0]["release"];
    for url in [&release["assets"][0]["browser_download_url"], &release["tarball_url"], &pushes[2]["compare"]]
    {
        fixture.alice.get(url.as_str().unwrap().strip_prefix(fixture.hub.url()).unwrap()).expect(200);
    }

    if !Path::new(TOOLS).join("node_modules/standardwebhooks").exists() {
        return skip_for_lack_of("npm's standardwebhooks");
    }
    let mut node = Command::new("node");
    node.args(["--input-type=module", "--eval", include_str!("verify.mjs")]).current_dir(TOOLS);
    let mut node = node.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let input = Value::from_iter(
        sent.iter().map(|each| json!({"secret": secret, "headers": each.headers, "body": each.body})),
    );
    node.stdin.take().unwrap().write_all(input.to_string().as_bytes()).unwrap();
    let output = node.wait_with_output().unwrap();
    assert!(output.status.success());
    assert_eq!(String::from_utf8(output.stdout).unwrap().trim(), "");
}

#[test]
fn a_chat_message_cannot_be_made_to_call_everyone() {
    let (fixture, sink) = sending();
    let webhook = json!({"url": sink.url("/chat"), "events": ["issues"], "format": "slack"});
    fixture.alice.post(WEBHOOKS, &webhook).expect(201);
    let issue = json!({"title": "<!channel> & co", "body": "@here [a](b)"});
    fixture.alice.post(&format!("{API}/issues"), &issue).expect(201);
    let expected = format!(
        "[alice/notes] alice opened issue #1: &lt;!channel&gt; &amp; co\n{}/alice/notes/issues/1\n@\u{200b}here [a]\u{200b}(b)",
        fixture.hub.url()
    );
    assert_eq!(sink.wait_for("/chat", "opened").json()["text"], expected);
}

#[test]
fn a_late_delivery_has_the_commits_of_its_event() {
    let (fixture, sink) = sending();
    let Fixture { hub, alice, tree } = &fixture;
    tree.write("a", "1");
    fixture.save("First");
    let webhook =
        alice.create(WEBHOOKS, &json!({"url": sink.url("/in"), "events": ["push", "pull_request"]}), "id");
    fixture.propose("topic", "a", "2");
    let seen = tree.git(&["rev-parse", "HEAD"]);
    alice.json("PATCH", PROPOSAL, &json!({"labels": ["ok-to-test"]})).expect(200);
    tree.write("a", "unseen");
    fixture.save("Slipped in");
    fixture.force_push(alice, "main");
    hub.wait_for_jobs();

    let log = format!("{WEBHOOKS}/{webhook}/deliveries");
    let body_now = |summary: &str| {
        let all = alice.get_json(&log)["items"].take();
        let first = all.as_array().unwrap().iter().rfind(|each| each["summary"] == summary).unwrap();
        let body = alice.get_json(&format!("{log}/{}", first["id"].as_str().unwrap()))["body"].take();
        serde_json::from_str::<Value>(body.as_str().unwrap()).unwrap()
    };
    for summary in ["#1 opened", "#1 labeled"] {
        assert_eq!(body_now(summary)["pull_request"]["head"]["sha"], seen);
    }
    assert_eq!(lines(&body_now("refs/heads/topic")["commits"], &["/id"]), [seen]);
}
