//! Opening proposals, following their pushes, and reviewing them.

use hub_testkit::{Caller, WorkTree};
use serde_json::{Value, json};

use crate::cli::Machine;
use crate::{API, Fixture, REPO, column, open_hub};

/// Pushes, and returns what git says.
fn push(tree: &WorkTree, refspec: &str) -> String {
    let output = tree.command("git").args(["push", "origin", refspec]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_proposal_follows_its_branch() {
    let fixture = Fixture::seeded();
    let proposal = fixture.propose("topic", "a", "1\n");
    let alice = &fixture.alice;
    let again =
        |from: &str| alice.post(&format!("{API}/proposals"), &json!({"title": "Again", "from_branch": from}));
    again("topic").expect_saying(409, "#1 is open");
    again("main").expect_saying(422, "has every commit");
    again("nothing").expect_saying(422, "no branch `nothing`");

    let second = fixture.save("Second");
    assert_eq!(column(&fixture.api("/proposals/1/commits")["items"], "subject"), ["Second", "Change a"]);
    assert!(
        fixture.tree.git(&["ls-remote", &fixture.remote(), "refs/proposals/1/head"]).starts_with(&second)
    );
    assert_eq!(fixture.page("/issues/1").header("location"), format!("{REPO}/proposals/1"));

    alice.json("PATCH", &proposal, &json!({"state": "closed"})).expect(200);
    let third = fixture.save("Third");
    assert_eq!(alice.get_json(&proposal)["head"], second);
    assert_eq!(alice.json("PATCH", &proposal, &json!({"state": "open"})).json()["head"], third);

    fixture.tree.git(&["push", &fixture.remote(), "topic:main", ":topic"]);
    let merged = alice.get_json(&proposal);
    assert_eq!(
        json!([merged["state"], merged["merged_as"], merged["commit_count"]]),
        json!(["merged", third, 3])
    );
    assert_eq!(column(&fixture.api("/proposals/1/diff")["items"], "path"), ["a"]);
    alice.json("PATCH", &proposal, &json!({"state": "open"})).expect(409);
}

#[test]
fn a_reader_proposes_by_push_and_updates_only_their_own() {
    let fixture = Fixture::seeded();
    fixture.tree.git(&["push", &fixture.remote(), "main:refs/heads/release/1"]);
    let [bob, eve] =
        ["bob", "eve"].map(|handle| WorkTree::clone_from(&fixture.member(handle, "read").git_url(REPO), &[]));
    let branches = fixture.api("/branches");
    bob.write("a", "1\n").commit("Add a\n\nBecause.");
    assert!(
        push(&bob, "HEAD:refs/for/main/my/topic")
            .contains(&format!("Proposal #1: {}{REPO}/proposals/1", fixture.hub.url()))
    );

    bob.git(&["commit", "--amend", "--message", "Add a, better"]);
    assert!(push(&bob, "HEAD:refs/for/main/my/topic").contains("Proposal #1"));
    eve.commit("Mine now");
    assert!(push(&eve, "HEAD:refs/for/main/my/topic").contains("Proposal #2"));
    assert!(push(&bob, "HEAD:refs/for/release/1/my/topic").contains("Proposal #3"));

    let first = fixture.api("/proposals/1");
    let facts =
        json!([first["title"], first["body"], first["topic"], first["author"]["handle"], first["head"]]);
    assert_eq!(facts, json!(["Add a", "Because.", "my/topic", "bob", bob.git(&["rev-parse", "HEAD"])]));
    assert_eq!(fixture.api("/proposals/3")["to_branch"], "release/1");
    assert_eq!(fixture.api("/proposals/1/commits")["items"][0]["pushed_by"]["handle"], "bob");
    assert_eq!(fixture.api("/branches"), branches);
    fixture.alice.post(&format!("{API}/proposals/1/merge"), &json!({})).expect(200);
    fixture.page("/raw/main/a").expect(200);
}

#[test]
fn a_push_for_a_proposal_can_touch_no_other_ref() {
    let fixture = Fixture::seeded();
    let bob = WorkTree::clone_from(&fixture.member("bob", "read").git_url(REPO), &[]);
    bob.commit("Mine");
    bob.git(&["tag", "--message", "Mine", "mine"]);
    let unrelated = bob.git(&["commit-tree", "-m", "Alone", "HEAD^{tree}"]);
    let before = fixture.hub.snapshot();
    for (refspecs, reason) in [
        ("HEAD:refs/for/main/a HEAD:main", "can touch no other ref"),
        ("HEAD:refs/for/main/a HEAD:refs/for/main/b", "can touch no other ref"),
        ("HEAD:refs/heads/new", "you may not write here"),
        ("HEAD:refs/proposals/1/head", "you may not write here"),
        ("HEAD:refs/for/nothing", "refs/for/BRANCH/TOPIC"),
        ("HEAD:refs/for/nothing/a", "there is no branch `nothing`"),
        (":refs/for/main/a", "nothing to delete"),
        ("HEAD^:refs/for/main/a", "all of these commits already"),
        ("mine:refs/for/main/a", "not a commit that shares history"),
        (&format!("{unrelated}:refs/for/main/a"), "not a commit that shares history"),
    ] {
        let said =
            bob.git_fails(&["push", "origin"].into_iter().chain(refspecs.split(' ')).collect::<Vec<_>>());
        assert!(said.contains(reason), "{refspecs}: {said}");
    }
    assert!(
        fixture
            .tree
            .git_fails(&["push", &fixture.remote(), "HEAD:refs/proposals/1/head"])
            .contains("keeps refs/proposals")
    );
    assert_eq!(fixture.hub.snapshot(), before);

    push(&bob, "HEAD:refs/for/main/a");
    fixture.tree.git(&["push", "--mirror", &fixture.remote()]);
    assert!(bob.git(&["ls-remote"]).contains("refs/proposals/1/head"));
}

#[test]
fn a_line_comment_follows_its_line_or_is_outdated() {
    let fixture = Fixture::new();
    let tree = &fixture.tree;
    let lines = |range: std::ops::Range<u32>| range.map(|n| format!("line {n}\n")).collect::<String>();
    tree.write("file", lines(1..30));
    fixture.save("First");
    let proposal = fixture.propose("topic", "file", &(lines(1..29) + "kept\ndoomed\n"));
    let comment = |body: Value| fixture.alice.post(&format!("{proposal}/comments"), &body);
    for (text, side, line) in
        [("On kept", "new", 29), ("On doomed", "new", 30), ("On removed", "old", 29), ("Far off", "new", 12)]
    {
        comment(json!({"body": text, "path": "file", "side": side, "line": line})).expect(201);
    }
    comment(json!({"body": "Agreed", "reply_to": 1})).expect(201);
    comment(json!({"body": "x", "path": "file", "line": 31})).expect_saying(422, "from 1 to 30");
    comment(json!({"body": "x", "path": "none", "line": 1})).expect_saying(422, "no text file");
    let viewed = tree.git(&["rev-parse", "HEAD"]);

    tree.git(&["mv", "file", "moved"]);
    tree.write("moved", "top\ntop\n".to_owned() + &lines(1..29) + "kept\nmended\n");
    tree.git(&["commit", "--all", "--amend", "--no-edit"]);
    tree.git(&["push", "--force", &fixture.remote(), "topic"]);
    fixture.hub.wait_for_jobs();
    tree.git(&["--git-dir", fixture.hub.repo_folders()[0].to_str().unwrap(), "gc", "--prune=now"]);
    comment(json!({"body": "x", "path": "moved", "line": 1, "head": viewed})).expect_saying(409, "has moved");

    let timeline = fixture.api("/proposals/1/timeline")["items"].take();
    let spots = [0, 1, 2, 3].map(|n| json!([timeline[n]["spot"]["path"], timeline[n]["spot"]["line"]]));
    assert_eq!(json!(spots), json!([["moved", 31], ["moved", null], ["file", 29], ["moved", 14]]));
    assert_eq!(timeline[1]["spot"]["excerpt"], json!(["line 27", "line 28", "kept", "doomed"]));
    assert_eq!(fixture.page("/proposals/1").text().matches("Outdated").count(), 1);

    let diff = fixture.page("/proposals/1/diff").expect(200).text();
    let order = ["<p>On removed", ">kept<", "<p>On kept", "<p>Agreed", ">mended<", "<p>Far off"]
        .map(|text| diff.find(text).expect(text));
    assert!(order.is_sorted() && !diff.contains("On doomed"), "{order:?}");
}

#[test]
fn only_an_independent_writers_approval_of_this_head_counts() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let [bob, carol, rita] = [("bob", "write"), ("carol", "write"), ("rita", "read")]
        .map(|(handle, role)| fixture.member(handle, role));
    let [author, sibling] = ["author", "sibling"].map(|handle| bob.spawn_agent(handle, &[REPO], "write"));
    alice
        .json("PUT", &format!("{API}/protected-branches/ma*"), &json!({"require_approval": true}))
        .expect(204);
    let copy = WorkTree::clone_from(&author.git_url(REPO), &[]);
    copy.write("a", "1").commit("Work");
    assert!(copy.git_fails(&["push"]).contains("only proposals"));
    push(&copy, "HEAD:refs/for/main/work");

    let proposal = format!("{API}/proposals/1");
    let approval = || alice.get_json(&proposal)["approval"].take();
    let after = |reviewer: &Caller, verdict: &str| {
        reviewer.post(&format!("{proposal}/reviews"), &json!({"verdict": verdict})).expect(201);
        approval()
    };
    let merge = || alice.post(&format!("{proposal}/merge"), &json!({}));
    for reviewer in [&author, &bob, &sibling, &rita, &carol.spawn_agent("reading", &[REPO], "read")] {
        assert_eq!(after(reviewer, "approve"), "awaited");
    }
    merge().expect_saying(409, "requires an approval");

    assert_eq!(after(&carol, "approve"), "given");
    alice.grant(REPO, "carol", "read");
    assert_eq!(approval(), "awaited");
    alice.grant(REPO, "carol", "write");
    let viewed = copy.git(&["rev-parse", "HEAD"]);
    copy.commit("Slipped in");
    push(&copy, "HEAD:refs/for/main/work");
    assert_eq!(approval(), "awaited");
    carol.post(&format!("{proposal}/reviews"), &json!({"verdict": "approve", "head": viewed})).expect(409);

    assert_eq!(after(&carol.spawn_agent("critic", &[REPO], "write"), "request_changes"), "changes_requested");
    assert_eq!(after(alice, "approve"), "changes_requested");
    merge().expect_saying(409, "requested changes");
    assert_eq!(after(&carol, "approve"), "given");

    let keen = carol.spawn_agent("keen", &[REPO], "write");
    assert_eq!([after(&carol, "request_changes"), after(&keen, "approve")], ["changes_requested"; 2]);
    alice.json("PUT", &format!("{API}/protected-branches/ma*"), &json!({})).expect(204);
    merge().expect_saying(409, "carol requested changes");
    after(&carol, "approve");
    merge().expect(200);
}

#[test]
fn an_approval_lapses_with_a_revoked_agent_or_another_branch() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let carol = fixture.member("carol", "write");
    fixture.propose("lower", "a", "1");
    let proposal = fixture.propose("upper", "b", "1");
    alice.json("PUT", &format!("{API}/protected-branches/*"), &json!({"require_approval": true})).expect(204);
    let approve = |reviewer: &Caller| {
        reviewer.post(&format!("{proposal}/reviews"), &json!({"verdict": "approve"})).expect(201);
        assert_eq!(alice.get_json(&proposal)["approval"], "given");
    };
    approve(&carol.spawn_agent("bot", &[REPO], "write"));
    carol.delete("/api/identities/agent/bot").expect(204);
    assert_eq!(alice.get_json(&proposal)["approval"], "awaited");
    let key = hub_testkit::key_named("bot again").public_key().to_string();
    let again = json!({"handle": "bot", "public_key_b64": key, "repos": ["alice/notes"], "role": "write"});
    carol.post("/api/identities/agent", &again).expect(201);
    assert_eq!(alice.get_json(&proposal)["approval"], "awaited");

    approve(&carol);
    let retarget =
        |caller: &Caller, branch: &str| caller.json("PATCH", &proposal, &json!({"to_branch": branch}));
    retarget(&fixture.member("rita", "read"), "lower").expect(403);
    retarget(alice, "upper").expect_saying(422, "has every commit");
    let moved = retarget(alice, "lower").expect(200).json();
    assert_eq!(json!([moved["approval"], moved["commit_count"]]), json!(["awaited", 1]));
    fixture.page("/proposals/2").expect_saying(200, "changed the branch to");
    approve(&carol);
}

#[test]
fn a_diff_that_leaves_files_out_says_so() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    tree.write("src/hidden", "1").commit("Hidden");
    let make = |listing: String| {
        String::from_utf8(tree.pipe(&["mktree"], listing.as_bytes())).unwrap().trim().to_owned()
    };
    let wide = |inner: String| make((0..400).map(|n| format!("040000 tree {inner}\t{n}\n")).collect());
    let root = make(format!(
        "{}\n040000 tree {}\tzzz\n",
        tree.git(&["ls-tree", "HEAD"]),
        wide(wide(make(String::new())))
    ));
    let commit = tree.git(&["commit-tree", "-p", "main^", "-m", "Wide", &root]);
    tree.git(&["push", &fixture.remote(), &format!("{commit}:refs/for/main/a")]);
    tree.git(&["push", &fixture.remote(), "HEAD:refs/for/main/b"]);
    fixture.page("/proposals/1/diff").expect_saying(200, "some changed files are not listed");
    assert_eq!(fixture.api("/proposals/2/diff")["is_cut"], false);
}

#[test]
fn the_command_line_covers_a_proposals_life() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    machine.run("hub repo import --name notes; hub repo clone notes .git/one; hub repo clone notes .git/two");
    let said = machine.run("cd .git/one; git switch -qc topic; echo 1 > a; git add a; git commit -qm 'Add a' -m Why; git push origin topic 2>&1");
    assert!(said.contains("/ada/notes/proposals/new?from_branch=topic"), "{said}");
    let opened = machine.json("cd .git/one; hub proposal create --json");
    assert_eq!([&opened["title"], &opened["body"], &opened["to_branch"]], ["Add a", "Why", "work"]);

    let run = |script: &str| machine.run(&format!("cd .git/two; {script}"));
    assert!(run("hub proposal diff 1 | git apply --stat").contains("a |"));
    assert!(run("hub proposal checkout 1; hub proposal checkout 1; cat a").ends_with('1'));
    machine.run("cd .git/one; git commit -q --amend -m 'Add a' -m Amended; git push -qf origin topic");
    assert!(run("hub proposal checkout 1; git log -1").ends_with("Amended"));
    machine.fails(
        "cd .git/two; git commit -qm Mine --allow-empty; hub proposal checkout 1",
        "commits of your own",
    );
    run("git reset -q HEAD^");
    run(
        "hub proposal comment 1 --path a --line 1 -b Odd; hub proposal comment 1 --reply-to 2 -b Meant; hub proposal review 1 --approve",
    );
    let view = run("hub proposal view 1");
    assert!(
        ["comment on a:1", "in reply to 2", "ada: approved", "mergeability clean"]
            .iter()
            .all(|text| view.contains(text)),
        "{view}"
    );
    machine.fails("cd .git/two; hub proposal merge 1 --match-head $(git rev-parse work)", "has moved");
    run("hub proposal merge 1 --squash --match-head $(git rev-parse --short HEAD)");
    assert_eq!(run("hub proposal list -s merged"), "#1  merged  Add a");
}

#[test]
fn a_refused_proposal_leaves_no_ref() {
    let fixture = Fixture::seeded();
    fixture.tree.git(&["switch", "--create", "topic"]);
    fixture.save("Second");
    let refs =
        || fixture.tree.git(&["ls-remote", &fixture.remote(), "refs/proposals/*/head"]).lines().count();
    let propose = |reviewers: &[&str]| {
        let body = json!({"title": "Topic", "from_branch": "topic", "reviewers": reviewers});
        fixture.alice.post(&format!("{API}/proposals"), &body)
    };
    propose(&["nobody"]).expect(422);
    assert_eq!(refs(), 0);
    propose(&[]).expect(201);
    assert_eq!(refs(), 1);
}
