//! Which jobs get secrets or may publish, and what a job's identity can do.

use hub_testkit::LeasedJob;
use serde_json::json;

use super::{Ci, control, report};
use crate::threads::PROPOSAL;
use crate::{API, REPO};

const FILE: &str =
    "[jobs.ship]\non = ['push', 'proposal', 'tag']\nsecrets = ['TOKEN']\npublish = true\nsteps = ['true']\n";
const VALUE: &str = "correct horse";

fn with_secret() -> Ci {
    let ci = Ci::passed(FILE);
    ci.alice.put(&format!("{API}/secrets/TOKEN"), &json!({"value": format!("{VALUE}\r\n")}));
    ci.alice.put(&format!("{API}/secrets/UNASKED"), &json!({"value": "battery staple"}));
    ci.protect("main", false);
    ci
}

/// Ends the next job, and returns it.
#[track_caller]
fn next(ci: &Ci, cause: &str, gets_secret: bool) -> LeasedJob {
    let job = ci.lease().unwrap();
    assert_eq!(job.lease["cause"], cause);
    assert_eq!(job.lease["secrets"], if gets_secret { json!({"TOKEN": VALUE}) } else { json!({}) });
    job.end("success");
    job
}

#[test]
fn only_a_push_to_a_protected_branch_gets_a_secret_or_its_cache() {
    let ci = with_secret();
    ci.tree.write("a", "a");
    ci.save("Second");
    let protected = next(&ci, "push", true);
    let mut others = Vec::new();
    ci.protect("v*", false);
    // A tag that fits a protected pattern is no protected branch.
    for (name, cause) in [("refs/tags/v1", "tag"), ("refs/heads/other", "push")] {
        ci.tree.git(&["push", &ci.remote(), &format!("HEAD:{name}")]);
        others.push(next(&ci, cause, false));
    }
    ci.propose("topic", "b", "b");
    others.push(next(&ci, "proposal", false));
    ci.alice.post(&format!("{PROPOSAL}/queue"), &json!({})).expect(200);
    others.push(next(&ci, "queue", false));
    let landed = next(&ci, "push", true);

    assert_eq!(protected.lease["cache"], landed.lease["cache"]);
    let mut caches = Vec::from_iter(others.iter().chain([&landed]).map(|job| job.lease["cache"].to_string()));
    caches.sort();
    caches.dedup();
    assert_eq!(caches.len(), 5);
    assert!(others.iter().all(|job| job.lease["cache_seed"] != landed.lease["cache"]));
}

#[test]
fn no_order_of_steps_brings_unreviewed_code_to_a_secret() {
    let ci = with_secret();
    let bob = ci.member("bob", "write");
    ci.protect("release%2F*", false);
    let move_on = |pusher, branch, gets_secret| {
        ci.tree.commit("Move on");
        ci.force_push(pusher, branch);
        next(&ci, "push", gets_secret);
    };
    move_on(&bob, "release/bobs", false);
    move_on(&bob, "release/bobs", false);
    move_on(&ci.alice, "release/bobs", false);
    move_on(&ci.alice, "release/alices", true);
    move_on(&bob, "release/alices", true);
    ci.protect("release%2Fbobs", false);
    move_on(&bob, "release/bobs", true);

    // Protection that comes after the push does not reach back, and one that has gone counts no more.
    ci.force_push(&bob, "later");
    let run = next(&ci, "push", false).lease["run"].as_u64().unwrap();
    ci.protect("later", true);
    control(&bob, run.try_into().unwrap(), "rerun").expect(200);
    next(&ci, "push", false);
    ci.tree.write("a", "a");
    ci.save("Second");
    ci.hub.wait_for_jobs();
    ci.alice.delete(&format!("{API}/protected-branches/main")).expect(204);
    next(&ci, "push", false);
}

#[test]
fn a_secret_cannot_be_read_back() {
    let ci = with_secret();
    let browser = ci.alice.sign_in();
    for path in [format!("{API}/secrets"), format!("{API}/settings/log"), format!("{REPO}/settings/ci")] {
        assert!(!browser.get(&path).expect_saying(200, "TOKEN").text().contains(VALUE), "{path}");
    }
    let set = |name: &str, value: &str| {
        ci.alice.json("PUT", &format!("{API}/secrets/{name}"), &json!({"value": value}))
    };
    set("1-bad", VALUE).expect_saying(422, "NPM_TOKEN");
    set("SHORT", "abc").expect_saying(422, "4 bytes");
    set("LONG", &"é".repeat(40_000)).expect_saying(422, "64 KiB");
    ci.member("bob", "write").get(&format!("{API}/secrets")).expect(403);
    browser.form(&format!("{REPO}/settings/ci"), &[("delete", "TOKEN")]).expect(303);
    ci.tree.write("a", "a");
    ci.save("Second");
    assert_eq!(next(&ci, "push", false).lease["withheld_secrets"], json!(["TOKEN"]));
}

#[test]
fn a_jobs_identity_reads_one_repo_and_publishes_only_where_it_may() {
    let ci = with_secret();
    let other = ci.alice.create_repo("other", "private");
    let releases = format!("{API}/releases");
    ci.propose("topic", "a", "a");
    let job = ci.lease().unwrap();
    job.caller.get(&format!("{REPO}/raw/main/README.md")).expect(200);
    job.caller.get(&other).expect(404);
    job.caller.post(&releases, &json!({"tag": "v0", "target": "main"})).expect(403);
    job.caller.post(&format!("{PROPOSAL}/comments"), &json!({"body": "Hello"})).expect(403);
    job.caller.get("/api/runner/work").expect(403);
    job.caller.post(&job.path(), &json!({"outcome": "success"})).expect(403);
    job.end("success");
    job.caller.get(API).expect(401);

    ci.tree.git(&["push", &ci.remote(), "main:refs/tags/v1"]);
    let job = ci.lease().unwrap();
    job.caller.post(&releases, &json!({"tag": "v1"})).expect(201);
    job.caller.send("POST", &format!("{releases}/v1/assets/app"), &[], b"app").expect(201);
    // Publishing is not writing.
    ci.tree.git_fails(&["push", &job.caller.git_url(REPO), "HEAD:refs/heads/from-job"]);
    job.caller.post(&format!("{PROPOSAL}/merge"), &json!({})).expect(403);
    job.caller.post(&format!("{PROPOSAL}/reviews"), &json!({"verdict": "approve"})).expect(403);
    report(&job.caller, "topic", "test", "success").expect(403);
    // A tag that a job makes starts no job, or it could go on for ever.
    job.caller.post(&releases, &json!({"tag": "v2", "target": "main"})).expect(201);
    job.end("success");
    assert!(ci.lease().is_none());
}
