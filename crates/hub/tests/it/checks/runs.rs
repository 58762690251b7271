//! Which jobs a push or a proposal starts, and how they end.

use hub_testkit::eventually;
use serde_json::json;

use super::{CI_FILE, Ci, ONE_JOB, control, report, required};
use crate::threads::PROPOSAL;
use crate::{API, REPO, lines};

#[test]
fn filters_choose_the_jobs() {
    let ci = Ci::with(
        "[jobs.test]\nsteps = ['true']\n\
         [jobs.docs]\npaths = ['docs/**', '!docs/drafts/**']\nsteps = ['true']\n\
         [jobs.deploy]\non = ['push']\nbranches = ['main']\nneeds = ['test', 'docs']\nsteps = ['true']\n\
         [jobs.release]\non = ['tag']\ntags = ['v*']\nsteps = ['true']\n",
    );
    assert_eq!(ci.pass_all(), ["push main test", "push main docs", "push main deploy"]);
    ci.tree.write("docs/drafts/a", "a");
    ci.save("Draft");
    assert_eq!(ci.pass_all(), ["push main test", "push main deploy"]);
    assert_eq!(ci.jobs(2), ["test success", "docs skipped", "deploy success"]);
    ci.tree.git(&["push", &ci.remote(), "HEAD:refs/tags/v1", "HEAD:refs/tags/other"]);
    assert_eq!(ci.pass_all(), ["tag v1 release"]);

    // A proposal's paths are those of its whole diff, so a second push does not hide the first.
    ci.propose("topic", "docs/b", "b");
    ci.tree.write("code", "code");
    ci.save("Code");
    assert_eq!(ci.pass_all(), ["proposal main test", "proposal main docs"]);
}

#[test]
fn a_proposed_branch_keeps_its_own_run_only_for_jobs_that_the_proposal_lacks() {
    let ci = Ci::passed(ONE_JOB);
    ci.propose("topic", "a", "a");
    assert_eq!(ci.pass_all(), ["proposal main test"]);
    ci.tree.write(CI_FILE, format!("{ONE_JOB}[jobs.preview]\non = ['push']\nsteps = ['true']\n"));
    ci.save("Add a preview");
    let mut jobs = ci.pass_all();
    jobs.sort();
    assert_eq!(jobs, ["proposal main test", "push topic preview", "push topic test"]);
}

#[test]
fn a_mistake_is_a_failed_check_that_names_its_line() {
    let ci = Ci::passed(ONE_JOB);
    ci.require(required("test", CI_FILE));
    ci.propose("topic", CI_FILE, "[jobs.test]\r\nsteps = ['true']\r\nneds = ['lint']\r\n");
    assert_eq!(ci.checks_of(PROPOSAL), ["test error .hub/ci.toml", "ci.toml failure .hub/ci.toml"]);
    let page = ci.page("/proposals/1").expect_saying(200, "This changes the CI file").text();
    assert!(page.contains("line 3") && page.contains("neds"), "{page}");
    ci.merge(PROPOSAL).expect(409);

    // Removing the job does not meet the rule, and nor does a report under its name.
    ci.tree.write(CI_FILE, "[jobs.other]\nsteps = ['true']\n");
    ci.save("Remove the job");
    assert_eq!(ci.pass_all(), ["proposal main other"]);
    report(&ci.alice, "topic", "test", "success").expect(201);
    ci.merge(PROPOSAL).expect_saying(409, "No job of that name");

    ci.tree.write(CI_FILE, "");
    ci.save("Remove every job");
    ci.merge(PROPOSAL).expect_saying(409, "No job of that name");

    ci.tree.write(CI_FILE, ONE_JOB).write("a", "a");
    ci.save("Put it back");
    ci.merge(PROPOSAL).expect_saying(409, "has not passed yet");
    ci.pass_all();
    assert!(!ci.page("/proposals/1").text().contains("This changes the CI file"));
    ci.merge(PROPOSAL).expect(200);
}

#[test]
fn a_pass_for_another_branch_does_not_carry_over() {
    let ci = Ci::passed("[jobs.test]\npaths = ['code']\nsteps = ['true']\n");
    ci.require(required("test", CI_FILE));
    ci.propose("lower", "code", "broken");
    ci.lease().unwrap().end("failure");
    ci.tree.git(&["switch", "--create", "upper"]);
    ci.tree.write("words", "words");
    ci.save("Words");
    let body = json!({"title": "Upper", "from_branch": "upper", "to_branch": "lower"});
    ci.alice.post(&format!("{API}/proposals"), &body).expect(201);
    let upper = format!("{API}/proposals/2");
    assert_eq!(ci.checks_of(&upper), ["test success .hub/ci.toml"]);
    ci.alice.json("PATCH", &upper, &json!({"to_branch": "main"})).expect(200);
    ci.merge(&upper).expect_saying(409, "has not passed yet");
    assert_eq!(ci.pass_all(), ["proposal main test"]);
    ci.merge(&upper).expect(200);
}

#[test]
fn jobs_wait_for_their_needs_and_labels_and_can_run_again() {
    let ci = Ci::with(
        "[jobs.build]\nsteps = ['true']\n[jobs.train]\nneeds = ['build']\nlabels = ['gpu']\nsteps = ['true']\n",
    );
    let build = ci.lease().unwrap();
    assert!(ci.lease_as(&ci.runner, &["gpu"]).is_none());
    build.report(&json!({"log": "first try\n", "outcome": "failure"})).expect(204);
    assert_eq!(ci.jobs(1), ["build failure", "train cancelled"]);

    control(&ci.member("carol", "read"), 1, "rerun").expect(403);
    control(&ci.alice, 1, "rerun").expect(200);
    build.report(&json!({"outcome": "success"})).expect(404);
    assert_eq!(ci.pass_all(), ["push main build"]);
    assert_eq!(ci.api("/checks/runs/1/jobs/build/log")["text"], "");
    let train = ci.lease_as(&ci.runner, &["linux", "gpu"]).unwrap();
    train.caller.get(API).expect(200);

    control(&ci.alice, 1, "cancel").expect(200);
    train.report(&json!({"outcome": "success"})).expect_saying(404, "cancelled");
    train.caller.get(API).expect(401);
    assert_eq!(ci.jobs(1), ["build success", "train cancelled"]);
    assert_eq!(ci.api("/commits/main/checks")["state"], json!(null));
}

#[test]
fn a_newer_push_cancels_the_older_run_and_takes_on_its_paths() {
    let ci = Ci::passed("[jobs.test]\npaths = ['code']\nsteps = ['true']\n");
    ci.tree.write("code", "code");
    ci.save("Code");
    let older = ci.lease().unwrap();
    ci.tree.write("words", "words");
    ci.save("Words");
    assert_eq!([ci.jobs(2), ci.jobs(3)], [["test cancelled"], ["test queued"]]);
    older.report(&json!({})).expect(404);
    control(&ci.alice, 2, "rerun").expect_saying(409, "out of date");
}

#[test]
fn a_job_that_has_not_passed_is_not_skipped_by_the_next_push() {
    let ci = Ci::passed(
        "[jobs.test]\npaths = ['code']\nsteps = ['true']\n[jobs.ship]\nneeds = ['test']\nsteps = ['true']\n",
    );
    for (file, outcome) in [("code", "failure"), ("words", "error"), ("more", "success")] {
        ci.tree.write(file, file);
        ci.save(file);
        let job = ci.lease().unwrap();
        assert_eq!(job.lease["job"], "test");
        job.end(outcome);
    }
    // What was cancelled on purpose does not come back with a job that it needs.
    control(&ci.alice, 4, "cancel").expect(200);
    ci.alice.post(&format!("{API}/checks/runs/4"), &json!({"action": "rerun", "job": "test"})).expect(200);
    assert_eq!(ci.pass_all(), ["push main test"]);
    control(&ci.alice, 4, "rerun").expect(200);
    assert_eq!(ci.pass_all(), ["push main ship"]);
    ci.tree.write("last", "last");
    ci.save("Last");
    assert_eq!(ci.pass_all(), ["push main ship"]);
}

#[test]
fn a_pass_under_an_older_ci_file_lands_only_through_the_queue() {
    let ci = Ci::passed(ONE_JOB);
    ci.propose("topic", "a", "a");
    ci.advance_main(CI_FILE, "[jobs.test]\nsteps = ['stricter']\n");
    ci.require(required("test", CI_FILE));
    ci.pass_all();
    ci.merge(PROPOSAL).expect_saying(409, "changed the CI file");
    ci.page("/proposals/1").expect_saying(200, "changed the CI file");
    ci.alice.post(&format!("{PROPOSAL}/queue"), &json!({})).expect(200);
    let job = ci.lease().unwrap();
    assert_eq!(job.lease["steps"], json!(["stricter"]));
    job.end("success");
    ci.hub.wait_for_jobs();
    assert_eq!(ci.alice.get_json(PROPOSAL)["state"], "merged");
}

#[test]
fn a_silent_runners_job_goes_to_another_but_not_for_ever() {
    let ci = Ci::with(ONE_JOB);
    let other = ci.alice.add_runner("other", REPO);
    let lose = |expected: &str| {
        ci.hub.execute("UPDATE run_jobs SET due_at = 0 WHERE state = 'running'");
        eventually("the lease lapses", || ci.jobs(1) == [expected]);
    };
    let first = ci.lease().unwrap();
    assert!(ci.lease_as(&other, &[]).is_none());
    lose("test queued");
    first.caller.get(API).expect(401);
    let second = ci.lease_as(&other, &[]).unwrap();
    first.report(&json!({"outcome": "success"})).expect(404);
    second.report(&json!({})).expect(204);

    ci.alice.delete(&format!("{API}/runners/other")).expect(204);
    second.caller.get(API).expect(401);
    eventually("a revoked runner's job is free", || ci.jobs(1) == ["test queued"]);
    ci.lease().unwrap();
    lose("test error");
}

#[test]
fn an_outsiders_code_waits_for_a_writer_at_each_new_head() {
    let ci = Ci::passed(ONE_JOB);
    let carol = ci.member("carol", "read");
    let push = |pusher: &hub_testkit::Caller, text: &str| {
        ci.tree.write("a", text).commit(text);
        ci.tree.git(&["push", &pusher.git_url(REPO), "HEAD:refs/for/main/fix"]);
    };
    push(&carol, "one");
    assert!(ci.lease().is_none());
    ci.page("/proposals/1").expect_saying(200, "Approve and run");
    control(&carol, 2, "approve").expect(403);

    // Nor does it get to a runner by being cancelled and run again, or through the queue.
    control(&ci.alice, 2, "cancel").expect(200);
    control(&ci.alice, 2, "rerun").expect(200);
    ci.alice.post(&format!("{PROPOSAL}/queue"), &json!({})).expect(200);
    assert!(ci.lease().is_none());

    // An approval that was meant for the head before is refused.
    push(&carol, "two");
    ci.hub.wait_for_jobs();
    control(&ci.alice, 2, "approve").expect_saying(409, "out of date");
    assert!(ci.lease().is_none());
    assert_eq!(control(&ci.alice, 3, "approve").expect(200).json()["approved_by"]["handle"], "alice");
    assert_eq!(ci.pass_all(), ["proposal main test"]);

    push(&carol, "three");
    for state in ["closed", "open"] {
        carol.json("PATCH", PROPOSAL, &json!({"state": state})).expect(200);
        assert!(ci.lease().is_none());
    }
}

#[test]
fn a_log_is_followed_in_parts_stays_text_and_is_bounded() {
    let ci = Ci::with(ONE_JOB);
    let job = ci.lease().unwrap();
    let log = "/checks/runs/1/jobs/test/log";
    let first = json!({"part": 0, "log": "\x1b[31m<script>\x1b[0m\x1b]8;;javascript:x\x07\n"});
    job.report(&first).expect(204);
    job.report(&first).expect(204);
    let read = ci.api(log);
    assert_eq!(read["text"], "<script>\n");
    ci.page("/checks/runs/1/jobs/test").expect_saying(200, "<span class=\"ansi-red\">&lt;script&gt;</span>");
    let alice = &ci.alice;
    let next = format!("{API}{log}?wait=20&cursor={}", read["next_cursor"].as_str().unwrap());
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| alice.get_json(&next));
        job.report(&json!({"part": 1, "log": "more\0\n"})).expect(204);
        assert_eq!(waiting.join().unwrap()["text"], "more\u{fffd}\n");
    });

    let part = "x".repeat(128 << 10);
    job.report(&json!({"part": 2, "log": format!("{part}y")})).expect_saying(413, "128 KiB");
    (2..36).for_each(|number| drop(job.report(&json!({"part": number, "log": part})).expect(204)));
    job.report(&json!({"part": 36, "log": "the end\n", "outcome": "success"})).expect(204);
    let raw = ci.page("/checks/runs/1/jobs/test/raw").expect(200);
    assert!(raw.header("content-type").starts_with("text/plain") && raw.text().ends_with("the end\n"));
    // It is cut between two parts.
    assert!((4 << 20..(4 << 20) + part.len()).contains(&raw.body.len()), "{}", raw.body.len());
    assert!(ci.api(log)["skipped_bytes"].as_u64().unwrap() > 0);
}

#[test]
fn a_runner_serves_only_while_its_maker_is_an_owner() {
    let ci = Ci::with(ONE_JOB);
    let key = hub_testkit::key_named("bobs").public_key().to_string();
    let bob = ci.member("bob", "write");
    bob.post("/api/runners", &json!({"handle": "bobs", "public_key_b64": key, "repo": "alice/notes"}))
        .expect(403);
    ci.runner.get(API).expect(404);
    assert_eq!(
        ci.api("/settings/readers")["items"][2]["reasons"],
        json!([{"kind": "runner", "maker": "alice"}])
    );
    ci.runner.post("/api/repos", &json!({"name": "own"})).expect(403);

    ci.alice.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
    let shared = ci.alice.add_runner("shared", "acme");
    assert!(ci.lease_as(&shared, &[]).is_none());
    ci.alice.post(&format!("{API}/transfer"), &json!({"to": "acme"})).expect(200);
    ci.runner.get("/api/runner/work").expect(401);
    assert!(ci.lease_as(&shared, &[]).is_none());
    ci.alice.post("/api/repos/acme/notes/checks/runs/1", &json!({"action": "rerun"})).expect(200);
    let job = ci.lease_as(&shared, &[]).unwrap();
    job.caller.get("/api/repos/acme/notes").expect(200);

    ci.alice.put("/api/orgs/acme/members/bob", &json!({"role": "owner"}));
    bob.put("/api/orgs/acme/members/alice", &json!({"role": "member"}));
    shared.get("/api/runner/work").expect_saying(403, "no longer an owner");
    assert_ne!(job.caller.get("/api/repos/acme/notes").status, 200);
    assert_eq!(
        lines(&bob.get_json("/api/orgs/acme/runners")["items"], &["/handle", "/stopped"]),
        ["shared true"]
    );
}
