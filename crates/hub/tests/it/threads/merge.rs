//! Merges, held against what git itself makes.

use hub_testkit::WorkTree;
use serde_json::json;

use crate::{API, Fixture, REPO};

fn lines(count: u32) -> String {
    (0..count).map(|n| format!("line {n}\n")).collect()
}

/// Both sides have moved: a rename against an edit, a file that merges by union, a commit that both have, an
/// empty one, and a merge inside the proposal.
fn diverged() -> (Fixture, String) {
    let fixture = Fixture::new();
    let tree = &fixture.tree;
    tree.write("old", lines(20))
        .write("docs/.gitattributes", "NEWS merge=union\n")
        .write("docs/NEWS", "start\n");
    fixture.save("First");
    let proposal = fixture.propose("topic", "old", &(lines(20) + "appended\n"));
    tree.write("docs/NEWS", "start\nfrom topic\n").git(&["add", "--all"]);
    tree.git(&["commit", "--author=Ève <eve@example.com>", "--message", "News\n\nFixes #2\nModel-Id: m"]);
    tree.commit("Empty from the start");
    let shared = tree.write("shared", "both\n").commit("Shared");

    tree.git(&["switch", "main"]);
    tree.write("early", "1\n").commit("Early");
    tree.git(&["switch", "topic"]);
    tree.git(&["merge", "--no-edit", "main"]);
    tree.write("late", "1\n").commit("Late");
    tree.git(&["switch", "main"]);
    tree.git(&["cherry-pick", &shared]);
    tree.commit("Empty here too");
    tree.git(&["mv", "old", "new"]);
    tree.write("docs/NEWS", "start\nfrom main\n");
    fixture.save("Rename");
    (fixture, proposal)
}

#[test]
fn each_method_gives_what_git_would() {
    for (method, by_git) in [
        ("merge", vec!["merge --no-ff --no-edit topic"]),
        ("squash", vec!["merge --squash topic", "commit --no-edit"]),
        ("rebase", vec!["rebase main topic"]),
    ] {
        let (fixture, proposal) = diverged();
        let alice = &fixture.alice;
        let tree = &fixture.tree;
        alice.post(&format!("{API}/issues"), &json!({"title": "No news"})).expect(201);
        let before = fixture.hub.snapshot();
        assert_eq!(alice.get_json(&proposal)["mergeability"], "clean");
        assert_eq!(fixture.hub.snapshot(), before);

        let base = tree.git(&["rev-parse", "main"]);
        let diff = fixture.api("/proposals/1/diff");
        let merged = alice.post(&format!("{proposal}/merge"), &json!({"method": method})).expect(200).json();
        by_git.iter().for_each(|command| drop(tree.git(&command.split(' ').collect::<Vec<_>>())));
        let clone = WorkTree::clone_from(&fixture.remote(), &[]);
        clone.git(&["fsck", "--strict"]);
        let format = if method == "rebase" { "--format=%T %an %ad %B" } else { "--format=%T %P" };
        let history = |tree: &WorkTree| tree.git(&["log", "--first-parent", format, &format!("{base}..")]);
        assert_eq!(history(&clone), history(tree), "{method}");

        assert_eq!([&merged["state"], &merged["merged_as"]], ["merged", &clone.git(&["rev-parse", "HEAD"])]);
        assert_eq!(fixture.api("/issues/2")["state"], "closed", "{method}");
        assert_eq!(fixture.api("/proposals/1/diff"), diff);
        assert_eq!(fixture.api("/commits/main")["pushed_by"]["handle"], "alice");
        assert_eq!(
            clone.git(&["log", "-1", "--format=%B"]).contains("Co-authored-by: Ève"),
            method == "squash"
        );
        alice.post(&format!("{proposal}/merge"), &json!({})).expect_saying(409, "is merged");
    }
}

#[test]
fn a_rebase_with_nothing_to_replay_keeps_the_commits() {
    let fixture = Fixture::seeded();
    fixture.alice.post(&format!("{API}/issues"), &json!({"title": "One"})).expect(201);
    let proposal = fixture.propose("topic", "a", "1");
    fixture.alice.json("PATCH", &proposal, &json!({"body": "Closes #1"})).expect(200);
    let merged =
        fixture.alice.post(&format!("{proposal}/merge"), &json!({"method": "rebase"})).expect(200).json();
    assert_eq!(merged["merged_as"], merged["head"]);
    assert_eq!(fixture.api("/issues/1/timeline")["items"][1]["related"]["number"], 2);
}

#[test]
fn conflicts_name_their_files_and_change_nothing() {
    let fixture = Fixture::seeded();
    fixture.tree.write("two words", "theirs\n").write("fine", "1");
    let proposal = fixture.propose("topic", "README.md", "# Theirs\n");
    fixture.tree.git(&["switch", "main"]);
    fixture.tree.write("README.md", "# Ours\n").write("two words", "ours\n");
    fixture.save("Ours");

    let before = fixture.hub.snapshot();
    assert_eq!(fixture.alice.get_json(&proposal)["conflicts"], json!(["README.md", "two words"]));
    fixture.page("/proposals/1").expect_saying(200, "<li>two words</li>");
    for method in ["merge", "squash", "rebase"] {
        let answer = fixture.alice.post(&format!("{proposal}/merge"), &json!({"method": method}));
        answer.expect_saying(409, "conflicts in `README.md`, `two words`.");
    }
    assert_eq!(fixture.hub.snapshot(), before);
}

#[test]
fn a_merge_is_refused_if_the_head_moved_since_it_was_viewed() {
    let fixture = Fixture::seeded();
    let proposal = fixture.propose("topic", "a", "1");
    let browser = fixture.alice.sign_in();
    let viewed = fixture.tree.git(&["rev-parse", "HEAD"]);
    fixture.page("/proposals/1").expect_saying(200, &format!(r#"name="head" value="{viewed}""#));
    let moved = fixture.save("Slipped in");
    let merge = |head: &str| {
        browser.form(&format!("{REPO}/proposals/1/merge"), &[("method", "merge"), ("head", head)])
    };
    merge(&viewed).expect_saying(409, "since you viewed it");
    merge("topic").expect_saying(422, "the id of a commit");

    // As after a crash between a push and its record: the branch itself is what counts.
    fixture.hub.execute(&format!("UPDATE proposals SET head_id = '{viewed}'"));
    merge(&viewed).expect(409);
    merge(&moved).expect(303);
    assert_eq!(fixture.alice.get_json(&proposal)["state"], "merged");
}

#[test]
fn concurrent_merges_and_pushes_lose_nothing() {
    let fixture = Fixture::seeded();
    let proposals = ["merge", "squash", "rebase", "merge"].iter().enumerate().map(|(n, method)| {
        fixture.tree.git(&["switch", "main"]);
        (fixture.propose(&format!("topic{n}"), &format!("merged{n}"), "1"), method)
    });
    let proposals = proposals.collect::<Vec<_>>();
    let alice = &fixture.alice;
    let pusher = WorkTree::clone_from(&fixture.remote(), &[]);
    std::thread::scope(|scope| {
        for (proposal, method) in &proposals {
            scope.spawn(move || {
                alice.post(&format!("{proposal}/merge"), &json!({"method": method})).expect(200)
            });
        }
        for n in 0..4 {
            pusher.write(format!("pushed{n}"), "1").commit("Pushed");
            while !pusher.command("git").arg("push").output().unwrap().status.success() {
                pusher.git(&["pull", "--rebase"]);
            }
        }
    });
    assert_eq!(fixture.api("/tree/main")["items"].as_array().unwrap().len(), 9);
    assert_eq!(fixture.api("/proposals")["totals"], json!({"open": 0, "closed": 0, "merged": 4}));
}

#[test]
fn a_proposal_outlives_both_of_its_branches() {
    let fixture = Fixture::seeded();
    fixture.tree.git(&["push", &fixture.remote(), "main:refs/heads/next"]);
    fixture.propose("topic", "a", "1");
    let body = json!({"title": "For next", "from_branch": "topic", "to_branch": "next"});
    fixture.alice.post(&format!("{API}/proposals"), &body).expect(201);
    fixture.tree.git(&["push", &fixture.remote(), ":next", ":topic"]);

    for tab in ["", "/commits", "/diff"] {
        fixture.page(&format!("/proposals/2{tab}")).expect(200);
    }
    assert_eq!(fixture.api("/proposals/2")["mergeability"], "no_branch");
    fixture
        .alice
        .post(&format!("{API}/proposals/2/merge"), &json!({}))
        .expect_saying(409, "no longer exists");
    fixture.alice.post(&format!("{API}/proposals/1/merge"), &json!({})).expect(200);
}

#[test]
fn a_rebase_cannot_bring_back_what_the_approved_diff_lacked() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let tree = &fixture.tree;
    tree.git(&["switch", "--create", "topic"]);
    let smuggled = tree.write("smuggled", "1").write("shown", "1").commit("Both");
    tree.git(&["rm", "smuggled"]);
    let head =
        tree.git(&["commit-tree", "-p", &smuggled, "-p", "main", "-m", "Merge", &tree.git(&["write-tree"])]);
    let bot = alice.spawn_agent("bot", &[REPO], "write");
    tree.git(&["push", &bot.git_url(REPO), &format!("{head}:refs/for/main/topic")]);
    alice
        .json("PUT", &format!("{API}/protected-branches/main"), &json!({"require_approval": true}))
        .expect(204);
    fixture
        .member("carol", "write")
        .post(&format!("{API}/proposals/1/reviews"), &json!({"verdict": "approve"}))
        .expect(201);

    let merge = |method| alice.post(&format!("{API}/proposals/1/merge"), &json!({"method": method}));
    merge("rebase").expect_saying(409, "other files than the diff shows");
    merge("squash").expect(200);
    assert_eq!(
        ["shown", "smuggled"].map(|file| fixture.page(&format!("/raw/main/{file}")).status),
        [200, 404]
    );
    assert_eq!(fixture.api("/commits/main")["claimed"]["agents"], json!(["bot"]));
}

#[test]
fn a_rebase_keeps_a_message_that_pages_read_only_the_start_of() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let message = format!("Long\n\n{}\n", "x".repeat(2 << 20));
    fixture.save("Second");
    let commit = tree.pipe(&["commit-tree", "-p", "HEAD^", "HEAD^{tree}"], message.as_bytes());
    tree.git(&[
        "push",
        &fixture.remote(),
        &format!("{}:refs/for/main/long", String::from_utf8(commit).unwrap().trim()),
    ]);
    assert_eq!(fixture.api("/proposals/1/commits")["items"][0]["subject"], "Long");
    fixture.alice.post(&format!("{API}/proposals/1/merge"), &json!({"method": "rebase"})).expect(200);
    assert_eq!(
        WorkTree::clone_from(&fixture.remote(), &[]).git(&["log", "-1", "--format=%B"]).len(),
        message.len() - 1
    );
}
