//! History and diffs, held to what git itself says.

use serde_json::{Value, json};

use crate::{Fixture, column, noise};

const PATHS: [&str; 6] = ["a", "a.b", "dir/b", "dir/c", "dir/deep/d", "dir-é"];

/// Three branches that edit, delete and merge at random, always in the same way.
fn tangled() -> Fixture {
    let fixture = Fixture::new();
    let tree = &fixture.tree;
    PATHS.iter().for_each(|path| _ = tree.write(path, "start\n"));
    tree.commit("Start");
    let branches = ["main", "left", "right"];
    branches[1..].iter().for_each(|branch| _ = tree.git(&["branch", branch]));
    for (step, dice) in noise(3 * 60).chunks(3).enumerate() {
        let pick = |die: usize, sides: usize| usize::from(dice[die]) % sides;
        // The last few commits go in a second layer of the commit-graph.
        if step == 52 {
            tree.push(&fixture.remote());
            fixture.hub.wait_for_jobs();
        }
        tree.git(&["switch", "--quiet", branches[pick(0, 3)]]);
        if step % 3 == 2 {
            tree.git(&[
                "merge",
                "--quiet",
                "--no-ff",
                "--no-edit",
                "-X",
                ["ours", "theirs"][step % 2],
                branches[pick(2, 3)],
            ]);
        } else {
            tree.write(PATHS[pick(2, 6)], format!("start\n{}\n", step % 7)).commit(&format!("Step {step}"));
        }
    }
    tree.push(&fixture.remote());
    fixture
}

fn every_page(fixture: &Fixture, query: &str) -> String {
    let mut ids = Vec::new();
    let mut cursor = json!("");
    while let Some(after) = cursor.as_str() {
        let mut page = fixture.api(&format!("/commits?{query}&limit=7&cursor={after}"));
        ids.extend(column(&page["items"], "id"));
        cursor = page["next_cursor"].take();
    }
    ids.join("\n")
}

fn check_against_git(fixture: &Fixture, branches: &[&str]) {
    for branch in branches {
        assert_eq!(every_page(fixture, &format!("ref={branch}")), fixture.tree.git(&["rev-list", branch]));
        for path in ["a", "dir", "dir/deep/d", "dir-é", "gone"] {
            assert_eq!(
                every_page(
                    fixture,
                    &format!("ref={branch}&path={}", hub_http::encode_component(path.as_bytes()))
                ),
                fixture.tree.git(&["rev-list", branch, "--", path])
            );
        }
        check_last_commits(fixture, branch);
    }
}

fn check_last_commits(fixture: &Fixture, branch: &str) {
    for folder in ["", "dir", "dir/deep"] {
        for entry in fixture.api(&format!("/tree/{branch}/{folder}"))["items"].as_array().unwrap() {
            let expected =
                fixture.tree.git(&["rev-list", "-1", branch, "--", entry["path"].as_str().unwrap()]);
            assert_eq!(entry["last_commit"]["id"], expected, "{branch} {}", entry["path"]);
        }
    }
}

#[test]
fn last_commits_that_are_stored_after_a_push_match_git() {
    let fixture = tangled();
    let tree = &fixture.tree;
    let commit = |n| format!("commit refs/heads/long\ncommitter A <a@example.com> {n} +0000\ndata 0\n");
    tree.pipe(&["fast-import", "--quiet"], String::from_iter((1..=1000).map(commit)).as_bytes());
    let file = fixture.hub.repo_folders()[0].join("hub-last-commits");
    let push = || {
        tree.push(&fixture.remote());
        fixture.hub.wait_for_jobs();
        let stored = std::fs::read(&file).unwrap();
        assert_eq!(
            hub_http::git::ObjectId::try_from(&stored[..20]).unwrap().to_string(),
            tree.git(&["rev-parse", "main"])
        );
        stored
    };
    push();
    tree.git(&["switch", "--create", "later", "main"]);
    tree.write("dir/new", "1\n").commit("Add");
    push();
    ["main", "later", "left"].iter().for_each(|branch| check_last_commits(&fixture, branch));

    // The file is brought up to date from itself, here across merges.
    tree.git(&["switch", "main"]);
    tree.write("dir/deep/d", "Changed\n").commit("Change");
    ["later", "left", "right"]
        .iter()
        .for_each(|other| _ = tree.git(&["merge", "--no-edit", "-X", "theirs", other]));
    let mut stored = push();
    check_last_commits(&fixture, "main");

    // A page does believe it, and does without one that is cut short.
    let tip = stored[..20].to_vec();
    let (skipped, ids) = stored.split_at_mut(24 + 3 * 28);
    ids.chunks_mut(20).for_each(|id| id.copy_from_slice(&tip));
    let cut = skipped[..50].to_vec();
    std::fs::write(&file, &stored).unwrap();
    let last_of_a = |branch: &str| fixture.api(&format!("/blob/{branch}/a"))["last_commit"]["id"].take();
    assert_eq!(last_of_a("main"), tree.git(&["rev-parse", "main"]));
    std::fs::write(&file, cut).unwrap();
    tree.git(&["switch", "--create", "last"]);
    fixture.save("Nothing");
    check_last_commits(&fixture, "last");
    assert_ne!(last_of_a("last"), tree.git(&["rev-parse", "main"]));
}

#[test]
fn logs_and_last_commits_match_git() {
    let fixture = tangled();
    assert!(fixture.tree.git(&["rev-list", "--merges", "--all"]).lines().count() > 5);
    fixture.hub.wait_for_jobs();
    let graphs = fixture.hub.repo_folders()[0].join("objects/info/commit-graphs");
    assert_eq!(std::fs::read_to_string(graphs.join("commit-graph-chain")).unwrap().lines().count(), 2);
    check_against_git(&fixture, &["main", "left"]);
    std::fs::remove_dir_all(graphs).unwrap();
    check_against_git(&fixture, &["right"]);
}

#[test]
fn a_push_between_pages_does_not_shift_them() {
    let fixture = Fixture::seeded();
    let first = fixture.tree.git(&["rev-parse", "HEAD"]);
    fixture.save("Second");
    let cursor = fixture.api("/commits?limit=1")["next_cursor"].as_str().unwrap().to_owned();
    fixture.save("Third");
    assert_eq!(column(&fixture.api(&format!("/commits?limit=1&cursor={cursor}"))["items"], "id"), [first]);
}

#[test]
fn a_diff_has_renames_modes_and_counts() {
    let fixture = Fixture::new();
    let tree = &fixture.tree;
    let poem = (1..=20).map(|line| format!("line {line}\n")).collect::<String>();
    tree.write("old.txt", &poem)
        .write("gone", "bye\n")
        .write("run", "x\n")
        .write("dos", "a\nb\n")
        .write("swap", "file\n");
    tree.commit("Start");
    tree.git(&["rm", "--quiet", "old.txt", "gone", "swap"]);
    tree.write("new/name.txt", poem.replace("line 10\n", "line <ten>\n"))
        .write("dos", "a\r\nb\n")
        .write("swap/inner", "folder");
    tree.write("data.bin", b"\0\x01");
    assert!(tree.command("chmod").args(["+x", "run"]).status().unwrap().success());
    let id = fixture.save("Change");

    let diff = fixture.api(&format!("/commits/{id}/diff"));
    let summary = |file: &Value| {
        format!(
            "{} {} {} +{} -{}",
            file["path"], file["status"], file["content"], file["additions"], file["deletions"]
        )
        .replace('"', "")
    };
    assert_eq!(
        diff["items"].as_array().unwrap().iter().map(summary).collect::<Vec<_>>(),
        [
            "data.bin added binary +0 -0",
            "dos modified text +1 -1",
            "gone deleted text +0 -1",
            "new/name.txt renamed text +1 -1",
            "run modified same +0 -0",
            "swap deleted text +0 -1",
            "swap/inner added text +1 -0",
        ]
    );
    let page = fixture.page(&format!("/commits/{}", &id[..7])).expect(200).text();
    for expected in [
        "old.txt →",
        "100644 → 100755",
        "<mark>&lt;ten&gt;</mark>",
        "CRLF",
        "no final newline",
        "<th></th><th>10</th>",
    ] {
        assert!(page.contains(expected), "{expected}");
    }

    tree.git(&["switch", "--quiet", "--detach", "HEAD~1"]);
    tree.pipe(&["apply", "--index"], &fixture.alice.get(diff["patch_href"].as_str().unwrap()).body);
    assert_eq!(tree.git(&["write-tree"]), tree.git(&["rev-parse", "main^{tree}"]));
}

#[test]
fn a_huge_diff_is_paged_and_cut_with_a_way_to_the_rest() {
    let fixture = Fixture::seeded();
    fixture.tree.write("a-long", "line\n".repeat(5000)).write("b-large", "0123456789".repeat(500_000));
    (0..120).for_each(|number| _ = fixture.tree.write(format!("c/{number}"), "x\n"));
    let id = fixture.save("Huge");

    fixture
        .page(&format!("/commits/{id}"))
        .expect_saying(200, "cut after 3,000 lines or 768 KiB. <a href=\"/alice/notes/patch/");
    fixture
        .page(&format!("/commits/{id}?cursor=1"))
        .expect_saying(200, "too large to compare here. <a href=\"/alice/notes/patch/");
    let mut paths = Vec::new();
    let mut cursor = json!("");
    while let Some(after) = cursor.as_str() {
        let mut page = fixture.api(&format!("/commits/{id}/diff?cursor={after}"));
        paths.extend(column(&page["items"], "path"));
        cursor = page["next_cursor"].take();
    }
    assert_eq!(paths.join("\n"), fixture.tree.git(&["diff", "--name-only", "HEAD~1"]));
}

#[test]
fn compare_starts_where_the_branches_parted() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let base = fixture.tree.git(&["rev-parse", "HEAD"]);
    tree.git(&["branch", "topic/x"]);
    tree.write("on-main", "1\n").commit("On main");
    tree.git(&["branch", "alone", &tree.git(&["commit-tree", "-m", "Unrelated", "HEAD^{tree}"])]);
    tree.git(&["switch", "--quiet", "topic/x"]);
    tree.write("on-topic", "1\n");
    let tip = fixture.save("On topic");

    let comparison = fixture.api("/compare/main...topic/x");
    assert_eq!(
        [&comparison["merge_base"], &comparison["ahead"], &comparison["behind"]],
        [&json!(base), &json!(1), &json!(1)]
    );
    assert_eq!(
        (column(&comparison["commits"], "id"), column(&comparison["diff"]["items"], "path")),
        (vec![tip], vec!["on-topic".into()])
    );
    assert_eq!(fixture.api("/compare/topic/x"), comparison);
    assert_eq!(
        fixture.page("/compare?base=main&head=topic%2Fx").header("location"),
        "/alice/notes/compare/main...topic/x"
    );
    fixture.page("/compare/main...alone").expect_saying(200, "no common history");
    fixture.page("/compare/main...typo").expect_saying(404, "value=\"typo\"");
}

#[test]
fn no_ref_goes_missing_while_refs_are_packed() {
    let fixture = Fixture::seeded();
    let tip = fixture.tree.git(&["rev-parse", "HEAD"]);
    let script: String = (1..400).map(|n| format!("create refs/heads/topic/{n}/work {tip}\n")).collect();
    fixture.tree.pipe(&["update-ref", "--stdin"], script.as_bytes());
    fixture.tree.push(&fixture.remote());
    for _ in 0..30 {
        let refs = fixture.page("/info/refs?service=git-receive-pack").expect(200);
        assert_eq!(refs.text().matches(" refs/heads/").count(), 400);
    }
}
