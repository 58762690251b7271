//! What lands is what the diff showed, and the record of it is true.

use std::collections::BTreeMap;

use hub_testkit::{Caller, WorkTree};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::json;

use crate::{API, Fixture, REPO, column, lines};

const FILES: usize = 5;
const HISTORIES: usize = 30;

/// One commit on one of two branches.
#[derive(Clone, Debug)]
enum Step {
    /// A content of 0 deletes the file.
    Edit { file: usize, content: u8 },
    /// Of the other branch as it was `lag` commits ago, which is how histories come to have several merge bases.
    /// Each file is simply taken from one side, so the merge may drop or undo changes.
    Merge { lag: usize, takes_theirs: [bool; FILES] },
}

/// Rounds in which each side edits and then perhaps merges the other, and a last edit to propose.
fn histories() -> impl Strategy<Value = Vec<(usize, Step)>> {
    let edit = || (0..FILES, 0..3_u8).prop_map(|(file, content)| Step::Edit { file, content });
    let merge = || {
        (0..2_usize, any::<[bool; FILES]>()).prop_map(|(lag, takes_theirs)| Step::Merge { lag, takes_theirs })
    };
    let merge_or_edit = || prop_oneof![4 => merge(), 1 => edit()];
    let round = (edit(), edit(), merge_or_edit(), merge_or_edit())
        .prop_map(|(a, b, c, d)| [(0, a), (1, b), (0, c), (1, d)]);
    (proptest::collection::vec(round, 1..3), edit())
        .prop_map(|(rounds, last)| [rounds.concat(), vec![(1, last)]].concat())
}

/// Makes the branches `NAME/0` and `NAME/1`.
fn import(tree: &WorkTree, name: &str, steps: &[(usize, Step)]) {
    let mut script = String::new();
    let mut mark = 0;
    let mut commit = |side: usize, parents: &[usize], files: [u8; FILES]| {
        mark += 1;
        script += &format!(
            "commit refs/heads/{name}/{side}\nmark :{mark}\ncommitter T <t@t> {mark}000 +0000\ndata <<.\n{name} {mark}\n.\n"
        );
        script.extend(
            parents.iter().zip(["from", "merge"]).map(|(parent, word)| format!("{word} :{parent}\n")),
        );
        script += "deleteall\n";
        for (file, content) in files.iter().enumerate().filter(|(_, content)| **content > 0) {
            script += &format!("M 644 inline f{file}\ndata <<.\nfile {file} holds {content}\n.\n");
        }
        (mark, files)
    };
    let root = commit(0, &[], [1; FILES]);
    let mut sides = [vec![root], vec![commit(1, &[root.0], root.1)]];
    for (side, step) in steps {
        let (tip, mut files) = *sides[*side].last().unwrap();
        let mut parents = vec![tip];
        match step {
            Step::Edit { file, content } => files[*file] = *content,
            Step::Merge { lag, takes_theirs } => {
                let other = &sides[1 - side];
                let (theirs, their_files) = other[other.len().saturating_sub(lag + 1)];
                parents.extend((theirs != tip).then_some(theirs));
                (0..FILES)
                    .filter(|file| takes_theirs[*file])
                    .for_each(|file| files[file] = their_files[file]);
            }
        }
        sides[*side].push(commit(*side, &parents, files));
    }
    tree.pipe(&["fast-import", "--quiet"], script.as_bytes());
}

/// The tree that a git command leaves on top of `start`, or `None` if it has conflicts.
fn tree_after(tree: &WorkTree, start: &str, command: &[&str]) -> Option<String> {
    tree.git(&["checkout", "--force", "--detach", start]);
    let result = tree.attempt(command).ok().map(|_| tree.git(&["write-tree"]));
    tree.git(&["reset", "--hard"]);
    result
}

#[test]
fn over_random_histories_every_method_lands_the_diff_or_refuses() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let tree = &fixture.tree;
    let remote = fixture.remote();
    let mut runner = TestRunner::deterministic();
    let mut outcomes: BTreeMap<String, usize> = BTreeMap::new();
    for number in 0..HISTORIES {
        let steps = histories().new_tree(&mut runner).unwrap().current();
        let name = format!("h{number}");
        import(tree, &name, &steps);
        let [tip, head] = [0, 1].map(|side| tree.git(&["rev-parse", &format!("{name}/{side}")]));
        let bases = tree.git(&["merge-base", "--all", &tip, &head]);
        if bases == head {
            continue;
        }
        let methods = ["merge", "squash", "rebase"];
        let targets = methods.map(|method| format!("{tip}:refs/heads/{name}/{method}"));
        tree.git(&["push", &remote, &format!("{name}/1"), &targets[0], &targets[1], &targets[2]]);
        let by_git = tree_after(tree, &tip, &["merge", "--no-commit", "--no-ff", &head]);

        for method in methods {
            let branch = format!("{name}/{method}");
            let body = json!({"title": "Take it", "from_branch": format!("{name}/1"), "to_branch": branch});
            let proposal =
                format!("{API}/proposals/{}", alice.create(&format!("{API}/proposals"), &body, "number"));
            let diff = alice.get_json(&format!("{proposal}/diff"));
            let base = diff["base"].as_str().unwrap();
            let shown = tree.git(&["diff", "--name-only", base, &head]);
            assert_eq!(column(&diff["items"], "path"), Vec::from_iter(shown.lines()), "{steps:?}");
            let diff_as_commit =
                tree.git(&["commit-tree", "-p", base, "-m", "Shown", &format!("{head}^{{tree}}")]);
            let as_shown = tree_after(tree, &tip, &["cherry-pick", "--no-commit", &diff_as_commit]);

            let answer = alice.post(&format!("{proposal}/merge"), &json!({"method": method}));
            let now = fixture.api(&format!("/commits/{}", branch.replace('/', "%2F")));
            let outcome = if answer.status == 200 {
                let landed = now["tree"].as_str().map(str::to_owned);
                assert_eq!([&landed, &landed], [&as_shown, &by_git], "{method}: {steps:?}");
                if bases.lines().count() > 1 { "landed with several bases" } else { "landed" }
            } else {
                let reason = answer.expect(409).text();
                assert_eq!(now["id"], tip, "{method}: {steps:?}");
                let reasons = [
                    ("Merging gives conflicts", by_git.is_none()),
                    ("several merge bases", by_git != as_shown),
                    ("empty commit", method == "squash" && by_git.as_deref() == now["tree"].as_str()),
                    ("Rebasing gives conflicts", method == "rebase"),
                    ("other files than the diff shows", method == "rebase"),
                ];
                let found = reasons.into_iter().find(|(words, is_true)| *is_true && reason.contains(words));
                found
                    .unwrap_or_else(|| panic!("{method} is refused for no true reason: {reason} {steps:?}"))
                    .0
            };
            *outcomes.entry(outcome.into()).or_default() += 1;
        }
    }
    for outcome in
        ["landed", "landed with several bases", "several merge bases", "other files than the diff shows"]
    {
        assert!(outcomes.contains_key(outcome), "no history came to `{outcome}`: {outcomes:?}");
    }
}

fn approve(reviewer: &Caller, proposal: &str) {
    reviewer.post(&format!("{proposal}/reviews"), &json!({"verdict": "approve"})).expect(201);
}

#[test]
fn a_second_merge_base_cannot_hide_a_revert() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let tree = &fixture.tree;
    let start = tree.write("auth", "off\n").commit("Start");
    let fix = tree.write("auth", "on\n").commit("Fix");
    tree.git(&["reset", "--hard", &start]);
    let other = tree.write("other", "1").commit("Other");
    tree.git(&["merge", "--no-edit", &fix]);
    tree.git(&["checkout", "--detach", &other]);
    tree.git(&["merge", "--no-edit", "--strategy=ours", &fix]);
    let proposal = fixture.propose("typo", "README.md", "# Notes!\n");

    assert_eq!(column(&fixture.api("/proposals/1/diff")["items"], "path"), ["README.md"]);
    assert_eq!(alice.get_json(&proposal)["mergeability"], "differs_from_diff");
    fixture.page("/proposals/1").expect_saying(200, "Merging would not land what the diff shows");
    alice.post(&format!("{proposal}/merge"), &json!({})).expect_saying(409, "several merge bases");

    // Following the advice brings the revert into view.
    tree.git(&["merge", "--no-edit", "main"]);
    tree.push(&fixture.remote());
    assert_eq!(column(&fixture.api("/proposals/1/diff")["items"], "path"), ["README.md", "auth"]);
    alice.post(&format!("{proposal}/merge"), &json!({})).expect(200);
}

#[test]
fn an_approval_lapses_if_another_merge_changes_what_would_land() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let tree = &fixture.tree;
    let carol = fixture.member("carol", "write");
    fixture.protect("main", true);
    let fix = fixture.propose("fix", "auth", "on\n");
    let stacked = fixture.propose("stacked", "more", "1\n");
    tree.git(&["switch", "fix"]);
    tree.git(&["rm", "auth"]);
    let undoing = fixture.propose("undoing", "README.md", "# Notes!\n");
    assert_eq!(column(&fixture.api("/proposals/3/diff")["items"], "path"), ["README.md"]);
    [&fix, &stacked, &undoing].into_iter().for_each(|proposal| approve(&carol, proposal));
    let merge = |proposal: &str| alice.post(&format!("{proposal}/merge"), &json!({}));

    merge(&fix).expect(200);
    assert_eq!(alice.get_json(&undoing)["reviews"][0]["is_stale"], true);
    merge(&undoing).expect_saying(409, "requires an approval");
    merge(&stacked).expect(200);
    approve(&carol, &undoing);
    merge(&undoing).expect(200);
}

#[test]
fn a_change_that_the_branch_has_is_announced_and_not_squashed() {
    let fixture = Fixture::seeded();
    let proposal = fixture.propose("topic", "a", "1");
    assert_eq!(fixture.alice.get_json(&proposal)["changes_nothing"], false);
    fixture.tree.git(&["switch", "main"]);
    fixture.tree.write("a", "1");
    fixture.save("The same");
    assert_eq!(fixture.alice.get_json(&proposal)["changes_nothing"], true);
    let page = fixture.page("/proposals/1").expect_saying(200, "Merging would change no file");
    assert!(!page.text().contains("value=\"squash\""));
    let merge = |method| fixture.alice.post(&format!("{proposal}/merge"), &json!({"method": method}));
    merge("squash").expect_saying(409, "empty commit");
    merge("merge").expect(200);
}

#[test]
fn a_squash_keeps_every_commits_trailers_as_trailers() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let issues = ["Prose", "Log"].map(|title| fixture.issue(title));
    tree.git(&["switch", "--create", "topic"]);
    tree.commit(
        "One\n\nFixes #1\n\nhttps://example.com/why\n\nSigned-off-by: A <a@b>\nModel-Id: m\nLink: a\n  b",
    );
    tree.commit("Two\n\n    closes #2\n\nCo-authored-by: Pat <p@b>\n\nSigned-off-by: A <a@b>");
    tree.write("a", "1").git(&["add", "a"]);
    tree.git(&["commit", "--author=Sam <s@b>", "--message=Three"]);
    tree.push(&fixture.remote());
    fixture
        .alice
        .post(&format!("{API}/proposals"), &json!({"title": "One", "from_branch": "topic"}))
        .expect(201);
    fixture.alice.post(&format!("{API}/proposals/3/merge"), &json!({"method": "squash"})).expect(200);

    let clone = WorkTree::clone_from(&fixture.remote(), &[]);
    let trailers = "Signed-off-by: A <a@b>\nModel-Id: m\nLink: a  b\nCo-authored-by: Pat <p@b>\nCo-authored-by: Sam <s@b>";
    assert_eq!(clone.git(&["log", "-1", "--format=%(trailers)"]), trailers);
    let text = "One (#3)\n\nFixes #1\n\nhttps://example.com/why\n\nTwo\n\n    closes #2\n\n* Three";
    assert_eq!(clone.git(&["log", "-1", "--format=%B"]), format!("{text}\n\n{trailers}"));
    assert_eq!(issues.map(|issue| fixture.alice.get_json(&issue)["state"].take()), ["closed", "open"]);
}

#[test]
fn closing_and_reopening_keep_the_diff_and_record_each_push() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let tree = &fixture.tree;
    let walt = fixture.member("walt", "write");
    let lower = fixture.propose("lower", "l", "1");
    let upper = fixture.propose("upper", "u", "1");
    alice.post(&format!("{lower}/merge"), &json!({})).expect(200);
    let shown = || fixture.api("/proposals/2/diff")["items"].take();
    let before = shown();
    assert_eq!(column(&before, "path"), ["u"]);
    alice.json("PATCH", &upper, &json!({"state": "closed"})).expect(200);
    assert_eq!(shown(), before);

    let by_walt = tree.commit("Walt's");
    tree.git(&["push", &walt.git_url(REPO), "upper"]);
    let by_alice = tree.commit("Alice's");
    tree.git(&["push", &fixture.remote(), "upper"]);
    fixture.member("wendy", "write").json("PATCH", &upper, &json!({"state": "open"})).expect(200);
    assert_eq!(
        lines(&fixture.api("/proposals/2/timeline")["items"], &["/kind", "/author/handle", "/commit"]),
        [
            "closed alice -",
            &format!("pushed walt {by_walt}"),
            &format!("pushed alice {by_alice}"),
            "reopened wendy -"
        ]
    );
    assert!(tree.git(&["ls-remote", &fixture.remote(), "refs/proposals/2/head"]).starts_with(&by_alice));

    alice.json("PATCH", &upper, &json!({"state": "closed"})).expect(200);
    let taken_back = tree.commit("Taken back");
    tree.git(&["push", &fixture.remote(), "upper"]);
    tree.git(&["push", "--force", &fixture.remote(), "HEAD^:upper"]);
    alice.json("PATCH", &upper, &json!({"state": "open"})).expect(200);
    let timeline = lines(&fixture.api("/proposals/2/timeline")["items"], &["/kind", "/commit"]);
    assert_eq!(timeline[5..7], [taken_back, by_alice].map(|commit| format!("pushed {commit}")));
}

#[test]
fn a_proposal_that_is_merged_by_a_push_closes_issues_only_for_a_writer() {
    let fixture = Fixture::seeded();
    let issues = ["Copied", "Copied branch", "Brought", "By a writer"].map(|title| fixture.issue(title));
    let tree = &fixture.tree;
    let bob = fixture.member("bob", "read");
    let walt = fixture.member("walt", "write");
    let offer = |author: &Caller, topic: &str, number: u32, issue: u32| {
        tree.git(&["push", &author.git_url(REPO), &format!("HEAD:refs/for/main/{topic}")]);
        author
            .json("PATCH", &format!("{API}/proposals/{number}"), &json!({"body": format!("Fixes #{issue}")}))
            .expect(200);
    };
    tree.git(&["switch", "--create", "topic"]);
    fixture.save("Alice's");
    offer(&bob, "copy", 5, 1);
    bob.post(&format!("{API}/proposals"), &json!({"title": "Fixes #2", "from_branch": "topic"})).expect(201);
    offer(&walt, "copy", 7, 4);
    tree.commit("Bob's");
    offer(&bob, "own", 8, 3);

    tree.git(&["push", &fixture.remote(), "HEAD:main"]);
    assert_eq!(fixture.api("/proposals")["totals"]["merged"], 4);
    assert_eq!(
        issues.map(|issue| fixture.alice.get_json(&issue)["state"].take()),
        ["open", "open", "open", "closed"]
    );
}

#[test]
fn a_merge_closes_the_issues_that_it_lists_and_no_others() {
    for method in ["merge", "squash", "rebase"] {
        let fixture = Fixture::seeded();
        let issues =
            ["In a fence", "In the topic", "In a commit", "By a twin"].map(|title| fixture.issue(title));
        let bob = fixture.member("bob", "read");
        let tree = &fixture.tree;
        tree.write("a", "1").commit("One\n\n```\nopen");
        tree.write("a", "2").commit("Two\n\n```\nFixes #1\n```");
        tree.write("a", "3").commit("Three\n\nFixes #3");
        for topic in ["fixes\u{a0}#2", "twin"] {
            tree.git(&["push", &bob.git_url(REPO), &format!("HEAD:refs/for/main/{topic}")]);
        }
        bob.json("PATCH", &format!("{API}/proposals/6"), &json!({"body": "Fixes #4"})).expect(200);

        assert_eq!(fixture.api("/proposals/5")["closes"], json!([3]));
        fixture.alice.post(&format!("{API}/proposals/5/merge"), &json!({"method": method})).expect(200);
        let states = issues.map(|issue| fixture.alice.get_json(&issue)["state"].take());
        assert_eq!(states, ["open", "open", "closed", "open"], "{method}");
    }
}

#[test]
fn only_prose_closes_and_mentions() {
    let fixture = Fixture::seeded();
    let issues = ["Comment", "Fence", "Indented", "Prose"].map(|title| fixture.issue(title));
    let text = "    closes #3\n\n<!-- Fixes #1 -->\n\n~~~\nfixes #2\n~~~\n\n**Fixes** #4";
    fixture.tree.write("a", "1").commit(&format!("Change\n\n{text}"));
    fixture.tree.git(&["push", &fixture.remote(), "HEAD:refs/for/main/topic"]);
    assert_eq!(fixture.api("/proposals/5")["closes"], json!([4]));
    fixture.page("/proposals/5").expect_saying(200, "Merging closes");
    fixture.alice.post(&format!("{API}/proposals/5/merge"), &json!({})).expect(200);
    let kinds = |issue: String| {
        column(&fixture.alice.get_json(&format!("{issue}/timeline"))["items"], "kind").join(" ")
    };
    assert_eq!(issues.map(kinds), ["", "", "", "mentioned closed"]);
}

#[test]
fn release_notes_and_assets_name_whoever_wrote_them() {
    let fixture = Fixture::seeded();
    let walt = fixture.member("walt", "write");
    let release = format!("{API}/releases/v1");
    let notes = json!({"tag": "v1", "target": "main", "body": "Safe.\n"});
    fixture.alice.post(&format!("{API}/releases"), &notes).expect(201);
    let names_after = |change| {
        let release = walt.json("PATCH", &release, &change).expect(200).json();
        json!([release["author"]["handle"], release["created_by"]["handle"]])
    };
    assert_eq!(
        names_after(json!({"prerelease": true, "title": "v1", "body": "Safe.\r\n"})),
        json!(["alice", "alice"])
    );
    assert!(!fixture.page("/releases/v1").text().contains("walt"));
    assert_eq!(names_after(json!({"body": "Run this."})), json!(["walt", "alice"]));
    fixture.page("/releases/v1").expect_saying(200, "last edited by");
    fixture.page("/releases.atom").expect_saying(200, "<name>walt</name>");
    let asset = walt.send("POST", &format!("{release}/assets/tool"), &[], b"x").expect(201).json();
    assert_eq!(asset["uploaded_by"]["handle"], "walt");
}

#[test]
fn the_release_form_keeps_what_another_writer_changed_meanwhile() {
    let fixture = Fixture::seeded();
    let walt = fixture.member("walt", "write");
    let release = json!({"tag": "v1", "target": "main", "title": "One", "body": "First\nnotes"});
    fixture.alice.post(&format!("{API}/releases"), &release).expect(201);
    let browser = fixture.alice.sign_in();
    let page = browser.get(&format!("{REPO}/releases/v1"));
    let shown = ["shown_title", "shown_body"].map(|name| super::viewed::field(&page, name));
    walt.json("PATCH", &format!("{API}/releases/v1"), &json!({"body": "Second notes"})).expect(200);

    let form =
        [("title", "Uno"), ("body", "First\r\nnotes"), ("shown_title", &shown[0]), ("shown_body", &shown[1])];
    browser.form(&format!("{REPO}/releases/v1/edit"), &form).expect(303);
    let release = fixture.api("/releases/v1");
    assert_eq!([&release["title"], &release["body"]], ["Uno", "Second notes"]);
}
