//! The merge queue.

use std::sync::atomic::{AtomicU32, Ordering};

use hub_testkit::{Answer, Caller, WorkTree, eventually, key_named};
use serde_json::{Value, json};

use super::{CI_FILE, Ci, ONE_JOB, report, required};
use crate::inbox::rows;
use crate::threads::{PROPOSAL, act, approve, poem, under_review};
use crate::{API, Fixture, REPO, Served, lines};

fn enqueue(caller: &Caller, proposal: &str) -> Answer {
    caller.post(&format!("{proposal}/queue"), &json!({}))
}

impl Fixture {
    /// Proposes a file on top of `main` as it was at first.
    fn propose_apart(&self, branch: &str, file: &str, content: &str) -> String {
        self.tree.git(&["switch", "main"]);
        self.propose(branch, file, content)
    }

    fn queue(&self) -> Value {
        self.hub.wait_for_jobs();
        self.api("/queue")["items"].take()
    }

    fn candidate(&self, place: usize) -> String {
        self.queue()[place]["commit"].as_str().unwrap().to_owned()
    }

    fn tip(&self) -> String {
        self.hub.wait_for_jobs();
        self.api("/commits/main")["id"].as_str().unwrap().to_owned()
    }

    /// It is open, out of the queue, and its page says why.
    #[track_caller]
    fn assert_taken_out(&self, proposal: &str, why: &str) {
        self.hub.wait_for_jobs();
        let found = self.alice.get_json(proposal);
        assert!(found["state"] == "open" && found["queue"].is_null(), "{found}");
        self.alice.get(proposal.strip_prefix("/api/repos").unwrap()).expect_saying(200, why);
    }
}

/// Alice's proposal is approved by Bob, who has queued it. It is being tested by `ci-bot`, whom this also returns.
fn being_tested() -> (Fixture, Caller, Caller) {
    let (fixture, bob) = under_review();
    let ci = fixture.alice.spawn_agent("ci-bot", &[REPO], "read");
    fixture.require(required("test", "ci-bot"));
    fixture.require(json!({"require_approval": true}));
    approve(&bob);
    report(&ci, "topic", "test", "success").expect(201);
    enqueue(&bob, PROPOSAL).expect(200);
    (fixture, bob, ci)
}

#[test]
fn two_that_pass_alone_and_fail_together_never_both_land() {
    let ci = Ci::passed(ONE_JOB);
    ci.require(required("test", CI_FILE));
    let [left, right, third] = ["left", "right", "third"].map(|name| ci.propose_apart(name, name, name));
    // The test fails wherever both files are there, and the job finds that out with its own key.
    let run_jobs = || {
        while let Some(job) = ci.lease() {
            let commit = job.lease["commit"].as_str().unwrap();
            let has = |file: &str| job.caller.get(&format!("{REPO}/raw/{commit}/{file}")).status == 200;
            job.end(if has("left") && has("right") { "failure" } else { "success" });
        }
    };
    run_jobs();
    for proposal in [&left, &right, &third] {
        enqueue(&ci.alice, proposal).expect(200);
        ci.hub.wait_for_jobs();
    }
    let queue = ci.queue();
    assert_eq!(
        lines(&queue, &["/number", "/place", "/state"]),
        ["1 1 testing", "2 2 testing", "3 3 testing"]
    );
    assert_eq!([&queue[1]["base"], &queue[2]["base"]], [&queue[0]["commit"], &queue[1]["commit"]]);
    run_jobs();

    let landed = WorkTree::clone_from(&ci.remote(), &[]);
    assert_eq!(landed.git(&["ls-files", ":!.hub", ":!README.md"]), "left\nthird");
    assert_eq!(landed.git(&["rev-parse", "HEAD^"]), queue[0]["commit"]);
    assert_eq!(rows(&ci.hub, &ci.alice), ["2 dequeued unread"]);
    ci.assert_taken_out(&right, "did not pass");
    // Its own head is still green, and that is no way round.
    ci.merge(&right).expect_saying(409, "queue");
    enqueue(&ci.alice, &right).expect(200);
    ci.alice.delete(&format!("{right}/queue")).expect(204);
    ci.merge(&right).expect_saying(409, "queue");
}

#[test]
fn it_waits_for_approval_and_checks_then_lands_the_very_commit_that_outside_ci_tested() {
    for method in ["merge", "squash", "rebase"] {
        let (fixture, bob) = under_review();
        let alice = &fixture.alice;
        fixture.advance_main("other", "other");
        let ci = alice.spawn_agent("ci-bot", &[REPO], "read");
        fixture.require(required("test", "ci-bot"));
        fixture.require(json!({"require_approval": true, "require_queue": true}));
        let before = fixture.tip();
        act(alice, "queue", json!({"method": method, "delete_branch": true})).expect(200);
        enqueue(alice, PROPOSAL).expect_saying(409, "already");
        report(&ci, "topic", "test", "success").expect(201);
        assert_eq!(fixture.queue()[0]["state"], "waiting");
        approve(&bob);
        fixture.merge(PROPOSAL).expect_saying(409, "queue");

        let candidate = fixture.candidate(0);
        fixture.tree.git(&["fetch", &ci.git_url(REPO), fixture.queue()[0]["ref"].as_str().unwrap()]);
        assert_eq!(fixture.tree.git(&["rev-parse", "FETCH_HEAD"]), candidate);
        report(alice, &candidate, "test", "success").expect(201);
        assert_eq!(fixture.tip(), before);
        report(&ci, &candidate, "test", "success").expect(201);
        assert_eq!(fixture.tip(), candidate);
        assert_eq!(alice.get_json(PROPOSAL)["state"], "merged");
        let refs = fixture.tree.git(&["ls-remote", &fixture.remote()]);
        assert!(!refs.contains("topic") && !refs.contains("queue"), "{refs}");
    }
}

#[test]
fn a_conflict_or_a_change_takes_one_out_and_the_rest_go_on() {
    let (fixture, _, ci) = being_tested();
    let alice = &fixture.alice;
    fixture.require(json!({"require_approval": false}));
    let clashing = fixture.propose_apart("clashing", "poem", &poem(&[(3, "drei")]));
    let [drafted, last, pushed] =
        ["drafted", "last", "pushed"].map(|name| fixture.propose_apart(name, name, name));
    for (proposal, branch) in
        [(&clashing, "clashing"), (&drafted, "drafted"), (&pushed, "pushed"), (&last, "last")]
    {
        report(&ci, branch, "test", "success").expect(201);
        enqueue(alice, proposal).expect(200);
        fixture.hub.wait_for_jobs();
    }
    fixture.assert_taken_out(&clashing, "does not fit on the proposals ahead");
    let stale = fixture.candidate(3);
    report(&ci, &stale, "test", "success").expect(201);
    fixture.tree.write("pushed", "again");
    fixture.save("Again");
    fixture.assert_taken_out(&pushed, "It has a new head");
    alice.json("PATCH", &drafted, &json!({"draft": true})).expect(200);
    fixture.assert_taken_out(&drafted, "draft");

    // The pass of the last one was for a commit that held the other two.
    let [first, second] = [0, 1].map(|place| fixture.candidate(place));
    report(&ci, &first, "test", "success").expect(201);
    assert_eq!(fixture.tip(), first);
    report(&ci, &second, "test", "success").expect(201);
    assert_eq!(fixture.tip(), second);
}

#[test]
fn rights_approvals_and_rules_are_read_again_at_landing() {
    type Change = fn(&Fixture, &Caller);
    let cases: [(Change, &str); 6] = [
        (|_, _| {}, ""),
        (
            |fixture, _| {
                drop(
                    report(
                        &fixture.alice.signing_as("ci-bot", key_named("ci-bot")),
                        "topic",
                        "test",
                        "failure",
                    )
                    .expect(201),
                )
            },
            "did not pass",
        ),
        (|fixture, _| fixture.alice.grant(REPO, "bob", "read"), "can no longer merge"),
        (
            |_, bob| {
                drop(act(bob, "reviews", json!({"verdict": "request_changes", "body": "No"})).expect(201))
            },
            "hanges",
        ),
        (|fixture, _| fixture.require(json!({"required_approvals": 2})), "approval"),
        (
            |_, bob| {
                let key = bob.get_json("/api/auth/keys/bob")["items"][0]["key_id"].take();
                bob.add_key("spare", "spare");
                let spare = bob.signing_as("bob", key_named("spare"));
                spare.delete(&format!("/api/auth/keys/bob/{}", key.as_str().unwrap())).expect(204);
            },
            "can no longer merge",
        ),
    ];
    for (change, why) in cases {
        let (fixture, bob, ci) = being_tested();
        let (before, candidate) = (fixture.tip(), fixture.candidate(0));
        change(&fixture, &bob);
        report(&ci, &candidate, "test", "success").expect(201);
        assert_eq!(fixture.tip(), if why.is_empty() { candidate } else { before }, "{why}");
        if !why.is_empty() {
            fixture.assert_taken_out(PROPOSAL, why);
        }
    }
}

#[test]
fn a_merge_that_passes_the_queue_has_it_test_again() {
    let (fixture, bob, ci) = being_tested();
    let first = fixture.candidate(0);
    let urgent = fixture.propose_apart("urgent", "urgent", "urgent");
    bob.post(&format!("{urgent}/reviews"), &json!({"verdict": "approve"})).expect(201);
    report(&ci, "urgent", "test", "success").expect(201);
    fixture.merge(&urgent).expect(200);
    let moved = fixture.tip();
    report(&ci, &first, "test", "success").expect(201);
    assert_eq!(fixture.tip(), moved);
    assert_eq!(fixture.queue()[0]["base"], moved);

    fixture.member("carol", "read").delete(&format!("{PROPOSAL}/queue")).expect(403);
    let second = fixture.candidate(0);
    fixture.alice.delete(&format!("{PROPOSAL}/queue")).expect(204);
    report(&ci, &second, "test", "success").expect(201);
    assert_eq!(fixture.tip(), moved);
}

#[test]
fn a_stack_is_queued_from_the_bottom() {
    let (fixture, _, ci) = being_tested();
    fixture.tree.git(&["switch", "--create", "upper"]);
    fixture.tree.write("upper", "upper");
    fixture.save("Upper");
    let body = json!({"title": "Upper", "from_branch": "upper", "to_branch": "topic"});
    fixture.alice.post(&format!("{API}/proposals"), &body).expect(201);
    let upper = format!("{API}/proposals/2");
    enqueue(&fixture.alice, &upper).expect_saying(409, "stacked on #1");
    report(&ci, &fixture.candidate(0), "test", "success").expect(201);
    fixture.hub.wait_for_jobs();
    assert_eq!(enqueue(&fixture.alice, &upper).expect(200).json()["queue"]["to_branch"], "main");
}

#[test]
fn an_author_cannot_change_what_lands_while_it_waits() {
    let fixture = Fixture::seeded();
    let carol = fixture.member("carol", "read");
    fixture.tree.write("a", "a").commit("Add a");
    fixture.tree.git(&["push", &carol.git_url(REPO), "HEAD:refs/for/main/fix"]);
    let issue = fixture.issue("Not hers to close");
    fixture.require(required("test", "alice"));
    act(&fixture.alice, "queue", json!({"method": "squash"})).expect(200);
    carol.json("PATCH", PROPOSAL, &json!({"title": "Rude", "body": "Closes #2"})).expect(200);
    report(&fixture.alice, &fixture.head(), "test", "success").expect(201);
    report(&fixture.alice, &fixture.candidate(0), "test", "success").expect(201);
    let landed = fixture.api(&format!("/commits/{}", fixture.tip()));
    assert!(landed["subject"].as_str().unwrap().starts_with("Add a"), "{landed}");
    assert_eq!(fixture.alice.get_json(&issue)["state"], "open");
}

#[test]
fn two_nodes_land_each_proposal_once() {
    let Served { hub, node: first, alice, tree } = Served::with("");
    let second = hub.serve("");
    let nodes = [&first, &second].map(|node| alice.beside(&node.anonymous()));
    alice.put(&format!("{API}/protected-branches/main"), &required("test", "alice"));
    for number in 1..=6 {
        tree.git(&["switch", "--detach", "main"]);
        let head = tree.write(number.to_string(), "text").commit("Add a file");
        tree.git(&["push", &alice.git_url(REPO), &format!("HEAD:refs/for/main/t{number}")]);
        report(&alice, &head, "test", "success").expect(201);
        enqueue(&nodes[number % 2], &format!("{API}/proposals/{number}")).expect(200);
    }
    let reports = &AtomicU32::new(0);
    std::thread::scope(|scope| {
        for node in &nodes {
            scope.spawn(move || {
                eventually("the queue empties", || {
                    let queue = node.get_json(&format!("{API}/queue"))["items"].take();
                    for commit in
                        queue.as_array().unwrap().iter().filter_map(|entry| entry["commit"].as_str())
                    {
                        // The same words twice in one second would be a replay.
                        let summary = reports.fetch_add(1, Ordering::Relaxed).to_string();
                        let check = json!({"name": "test", "state": "success", "summary": summary});
                        node.post(&format!("{API}/commits/{commit}/checks"), &check).expect(201);
                    }
                    queue == json!([])
                });
            });
        }
    });
    hub.wait_for_jobs();
    let landed = WorkTree::clone_from(&alice.git_url(REPO), &[]);
    assert_eq!(landed.git(&["rev-list", "--count", "--first-parent", "main"]), "7");
    assert_eq!(landed.git(&["ls-files"]).lines().count(), 7);
    assert_eq!(hub.database.ask("SELECT kind AS value FROM events WHERE kind = 'merged'").len(), 6);
}
