//! From a real Gitea.

use hub_store::gated::Registration;
use hub_testkit::{Gitea, GiteaUser, Options, Sink, TestHub, WorkTree, has_program};
use serde_json::{Value, json};

use super::counts;
use crate::cli::Machine;
use crate::{column, lines};

const THERE: &str = "repos/acme/app";
const HERE: &str = "/api/repos/acme/app";
const ISSUES: usize = 53;

fn post(user: &GiteaUser, below: &str, body: &Value) -> Value {
    user.call("POST", &format!("{THERE}/{below}"), body)
}

/// Issues 1 to 53 have a comment each. 54 is merged, 55 is from a fork, and 56 is open.
fn seed(ada: &GiteaUser, bob: &GiteaUser) -> WorkTree {
    ada.call("POST", "orgs", &json!({"username": "acme"}));
    ada.call("POST", "orgs/acme/repos", &json!({"name": "app", "private": true, "default_branch": "trunk"}));
    ada.call("POST", "orgs/acme/repos", &json!({"name": "empty", "description": "Nothing yet"}));
    ada.call("PUT", &format!("{THERE}/collaborators/bob"), &json!({"permission": "write"}));
    let tree = WorkTree::init("trunk");
    tree.git(&["lfs", "install", "--local"]);
    tree.git(&["lfs", "track", "*.bin"]);
    tree.write("big.bin", "Large bytes").write("a.txt", "one\ntwo\nthree\n").commit("First");
    tree.git(&["tag", "v1"]);
    for (branch, file) in [("done", "done.txt"), ("open", "a.txt"), ("forked", "fork.bin")] {
        tree.git(&["switch", "--create", branch, "trunk"]);
        tree.write(file, "one\n2\nthree\n").commit(branch);
    }
    tree.git(&["push", &ada.git_url("acme/app"), "trunk", "done", "open", "v1"]);

    let label = post(ada, "labels", &json!({"name": "bug, bad", "color": "#ee0701"}))["id"].take();
    let goal =
        post(ada, "milestones", &json!({"title": "One", "due_on": "2030-01-31T12:00:00Z"}))["id"].take();
    let first = json!({"title": "Crash", "body": "Ask @ada", "labels": [label], "milestone": goal, "assignees": ["ada"]});
    post(ada, "issues", &first);
    for number in 1..=ISSUES {
        if number > 1 {
            post(bob, "issues", &json!({"title": format!("Issue {number}"), "closed": number == 2}));
        }
        post(bob, &format!("issues/{number}/comments"), &json!({"body": format!("Note{number}")}));
    }
    let uuid = ada.upload(&format!("{THERE}/issues/1"), "shot.png", b"pixels")["uuid"].take();
    ada.upload(&format!("{THERE}/issues/1"), "log.txt", b"A log");
    let body = format!("Ask @ada ![it](/attachments/{})", uuid.as_str().unwrap());
    ada.call("PATCH", &format!("{THERE}/issues/1"), &json!({"body": body}));

    post(bob, "pulls", &json!({"title": "Done", "head": "done", "base": "trunk"}));
    post(ada, "pulls/54/merge", &json!({"Do": "merge", "delete_branch_after_merge": true}));
    post(bob, "forks", &json!({}));
    bob.call("PUT", "repos/bob/app/collaborators/ada", &json!({"permission": "read"}));
    tree.git(&["push", &bob.git_url("bob/app"), "forked"]);
    post(bob, "pulls", &json!({"title": "Forked", "head": "bob:forked", "base": "trunk"}));
    post(bob, "pulls", &json!({"title": "Open", "head": "open", "base": "trunk"}));
    let on_line = |text: &str, side: &str| json!({"path": "a.txt", "body": text, side: 2});
    let comments = [on_line("Why 2?", "new_position"), on_line("Was fine", "old_position")];
    post(ada, "pulls/56/reviews", &json!({"event": "APPROVED", "body": "Good", "comments": comments}));
    post(
        bob,
        "pulls/56/reviews",
        &json!({"event": "COMMENT", "comments": [on_line("Shorter", "new_position")]}),
    );
    post(
        ada,
        "pulls/56/reviews",
        &json!({"event": "PENDING", "body": "Unsent", "comments": [on_line("Unsent", "new_position")]}),
    );
    ada.call("DELETE", &format!("{THERE}/issues/3"), &Value::Null);

    let release =
        post(ada, "releases", &json!({"tag_name": "v1", "name": "First", "body": "Notes"}))["id"].take();
    ada.upload(&format!("{THERE}/releases/{release}"), "tool.zip", b"A tool");
    post(
        ada,
        "releases",
        &json!({"tag_name": "v2", "name": "Next", "target_commitish": "trunk", "draft": true}),
    );
    tree
}

#[test]
fn an_organisation_moves_in_and_a_second_run_brings_what_is_new() {
    let Some(gitea) = Gitea::start("").filter(|_| has_program("git-lfs")) else { return };
    let [there, bob] = ["ada", "bob"].map(|name| gitea.user(name));
    let tree = seed(&there, &bob);
    let sink = Sink::for_webhooks();
    let hub = TestHub::with(Options {
        outbound: Sink::loopback_only(),
        configure: |config| config.registration = Registration::Open,
        ..Options::default()
    });
    let machine = Machine::registered(&hub, "mia");
    let reader = hub.user("ada");
    let migrate =
        format!("HUB_MIGRATE_TOKEN={} hub repo migrate --json {}/acme/-/projects", there.token, gitea.url);
    machine.fails(&format!("hub repo migrate {}/acme/app", gitea.url), "needs a token");

    let report = machine.json(&migrate);
    assert_eq!(
        counts(&report["repos"][0]),
        "branches 2/2, tags 1/1, lfs_objects 2/2, labels 1/1, milestones 1/1, issues 52/52, pull_requests 3/3, \
         comments 52/52, reviews 1/1, line_comments 3/3, releases 2/2, assets 1/1"
    );
    assert_eq!(
        report["repos"][0]["left_behind"],
        json!(["the name of the label `bug, bad`, which here is `bug; bad`"])
    );
    assert_eq!(column(&report["repos"], "visibility"), ["private", "private"]);
    reader.get(HERE).expect(404);
    machine
        .run("hub repo grant acme/app ada --role write; hub repo protect acme/app trunk --require-approval");
    let get = |below: &str| reader.get_json(&format!("{HERE}{below}"));
    assert_eq!(get("")["default_branch"], "trunk");
    reader.get("/acme/app/raw/trunk/big.bin").expect_saying(200, "Large bytes");

    let issue = get("/issues/1");
    let fields = ["/author/handle", "/author/is_imported", "/labels/0", "/milestone", "/assignees/0/handle"];
    assert_eq!(lines(&json!([issue]), &fields), ["ada@127.0.0.1 true bug; bad One ada@127.0.0.1"]);
    assert_eq!(
        issue["created_at"],
        there.call("GET", &format!("{THERE}/issues/1"), &Value::Null)["created_at"]
    );
    let page = reader.get("/acme/app/issues/1").expect_saying(200, "Ask @ada");
    let mut files = [page.attributes("src"), page.attributes("href")].concat();
    files.retain(|address| address.starts_with("/acme/app/attachments/"));
    assert_eq!(Vec::from_iter(files.iter().map(|file| reader.get(file).text())), ["pixels", "A log"]);
    assert_eq!(get("/issues/2")["state"], "closed");
    assert_eq!(column(&get("/issues?q=note53")["items"], "title"), ["Issue 53"]);
    assert_eq!(get("/milestones")["items"][0]["due_on"], "2030-01-31");

    let proposals =
        lines(&get("/proposals?state=all")["items"], &["/number", "/state", "/from_branch", "/topic"]);
    assert_eq!(proposals, ["56 open open -", "55 open - forked", "54 merged done -"]);
    for (number, file) in [(54, "done.txt"), (55, "fork.bin")] {
        reader.get(&format!("/acme/app/proposals/{number}/diff")).expect_saying(200, file);
    }
    let timeline = get("/proposals/56/timeline")["items"].take();
    let mut entries = lines(&timeline, &["/kind", "/body", "/spot/side", "/spot/line", "/replies/0/body"]);
    entries.sort();
    assert_eq!(entries, ["approved Good - - -", "comment Was fine old 2 -", "comment Why 2? new 2 Shorter"]);
    assert_eq!(get("/proposals/56")["approval"], "awaited");
    reader.get("/acme/app/releases/v1/assets/tool.zip").expect_saying(200, "A tool");
    assert_eq!(get("/releases/v2")["draft"], true);

    // Work goes on, on both sides.
    machine.run(&format!(
        "hub webhook create -e push,issues,issue_comment,pull_request,release --repo acme/app {}",
        sink.url("/hook")
    ));
    reader.put(&format!("{HERE}/watch"), &json!({"level": "all"}));
    post(&bob, "issues", &json!({"title": "Later", "body": "For @ada"}));
    post(&bob, "issues/4/comments", &json!({"body": "More"}));
    there.call("PATCH", &format!("{THERE}/issues/5"), &json!({"state": "closed"}));
    // Gitea counts whole seconds.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    let edited = there.call("GET", &format!("{THERE}/issues/7/comments"), &Value::Null)[0]["id"].take();
    bob.call("PATCH", &format!("{THERE}/issues/comments/{edited}"), &json!({"body": "Redacted"}));
    tree.git(&["switch", "open"]);
    tree.git(&["commit", "--amend", "--message", "Again"]);
    tree.git(&["push", &there.git_url("acme/app"), "+open"]);
    let head = tree.git(&["rev-parse", "open"]);
    hub_testkit::eventually("Gitea moves the pull request", || {
        tree.git(&["ls-remote", &there.git_url("acme/app"), "refs/pull/56/head"]).starts_with(&head)
    });
    let report = machine.json(&migrate.replace("/acme/-/projects", "/org/acme/dashboard"));
    assert!(
        counts(&report["repos"][0]).contains("issues 53/53, pull_requests 3/3, comments 53/53, reviews 1/1")
    );
    assert_eq!(column(&get("/issues/4/comments")["items"], "body"), ["Note4", "More"]);
    assert_eq!(column(&get("/issues/7/comments")["items"], "body"), ["Redacted"]);
    assert_eq!([&get("/issues/5")["state"], &get("/issues/57")["title"]], ["closed", "Later"]);
    assert_eq!(column(&get("/proposals/56/revisions")["items"], "kind"), ["opened", "force_push"]);
    assert_eq!(get("/commits/open")["id"], head);
    assert!(!tree.git(&["ls-remote", &reader.git_url("/acme/app")]).contains("refs/import"));
    hub.wait_for_jobs();
    assert_eq!(get("/events")["items"], json!([]));
    assert_eq!(reader.get_json("/api/notifications")["items"], json!([]));
    assert!(sink.all().is_empty());

    // The same watcher and webhook do hear of what is done here, and a number that was deleted there breaks nothing.
    machine.run("hub issue create --repo acme/app --title Ours --body 'See #3 and #4'");
    sink.wait_for("/hook", "Ours");
    hub.wait_for_jobs();
    assert_eq!(column(&reader.get_json("/api/notifications")["items"], "title"), ["Ours"]);
    assert!(
        hub.snapshot().values().all(|stored| !stored.contains(&there.token) && !stored.contains("Unsent"))
    );
}
