//! History through renames, `.mailmap` and `.git-blame-ignore-revs`.

use serde_json::json;

use crate::{API, Fixture, column, lines};

fn numbered(first: &str) -> String {
    format!("{first}\n{}", String::from_iter((0..20).map(|number| format!("line {number}\n"))))
}

#[test]
fn history_follows_renames_on_each_branch_and_across_pages() {
    let fixture = Fixture::new();
    let tree = &fixture.tree;
    tree.write("old.txt", numbered("a")).write("other", "1").commit("Start");
    tree.git(&["switch", "--create", "side"]);
    tree.write("old.txt", numbered("a") + "end\n").commit("Beside");
    tree.git(&["switch", "main"]);
    tree.git(&["mv", "old.txt", "middle.txt"]);
    tree.write("middle.txt", numbered("b")).commit("Rename and edit");
    tree.git(&["merge", "side", "--message", "Merge"]);
    tree.write("old.txt", "Another file\n").commit("Reuse the name");
    std::fs::create_dir(tree.path().join("dir")).unwrap();
    tree.git(&["mv", "middle.txt", "dir/new.txt"]);
    tree.write("copy.txt", "Another file\n");
    fixture.save("Move");

    let check = || {
        let history = fixture.api("/commits?path=dir/new.txt");
        let subjects = column(&history["items"], "subject");
        let mut sorted = subjects.clone();
        sorted.sort();
        assert_eq!(sorted, ["Beside", "Merge", "Move", "Rename and edit", "Start"]);
        assert_eq!(
            lines(&history["renames"], &["/old_path", "/new_path"]),
            ["middle.txt dir/new.txt", "old.txt middle.txt"]
        );
        let page = |cursor: &str| fixture.api(&format!("/commits?path=dir/new.txt&limit=1&cursor={cursor}"));
        let pages = Vec::from_iter(std::iter::successors(Some(page("")), |last| {
            last["next_cursor"].as_str().map(page)
        }));
        assert_eq!(Vec::from_iter(pages.iter().flat_map(|page| column(&page["items"], "subject"))), subjects);
        assert_eq!(pages.iter().flat_map(|page| page["renames"].as_array().unwrap()).count(), 2);
    };
    check();
    // By now the commit-graph's filters are used.
    fixture.hub.wait_for_jobs();
    check();
    for path in ["copy.txt", "dir"] {
        assert_eq!(column(&fixture.api(&format!("/commits?path={path}"))["items"], "subject"), ["Move"]);
    }
    fixture.page("/commits?path=dir/new.txt").expect_saying(200, "Renamed from <code>old.txt</code>");
}

#[test]
fn blame_passes_over_listed_commits_unless_asked() {
    let fixture = Fixture::new();
    fixture.tree.write("a.py", "x=1\n").commit("Write");
    let tidy = fixture.tree.write("a.py", "x = 1\n").commit("Tidy");
    let blob = fixture.tree.git(&["rev-parse", "HEAD:a.py"]);
    let list = format!("# Formatting\r\nnonsense\n{}\n{blob}\n{tidy} # spaces\n", "1".repeat(40));
    fixture.tree.write(".git-blame-ignore-revs", list);
    fixture.save("List");
    let blamed = |rest: &str| lines(&fixture.api(&format!("/blame/{rest}"))["ranges"], &["/commit/subject"]);
    assert_eq!(blamed("main/a.py"), ["Write"]);
    assert_eq!(blamed("main/a.py?ignore_revs=false"), ["Tidy"]);
    assert_eq!(blamed(&format!("{tidy}/a.py")), ["Tidy"]);
    fixture.page("/blame/main/a.py").expect_saying(200, "Include them");
    fixture.page("/blame/main/a.py?ignore_revs=no").expect_saying(400, "must be");
}

#[test]
fn a_mailmap_corrects_names_and_keeps_what_was_written() {
    let fixture = Fixture::new();
    fixture.tree.write("a.txt", "1\n").git(&["add", "--all"]);
    fixture.tree.git(&["commit", "--message", "First", "--author", "ada <ADA@old.example>"]);
    let first = fixture.tree.git(&["rev-parse", "HEAD"]);
    fixture.tree.push(&fixture.remote());
    let author = || {
        let commit = json!([fixture.api(&format!("/commits/{first}"))]);
        lines(&commit, &["/author/name", "/author/email", "/author/written_as", "/pushed_by/handle"])
    };
    assert_eq!(author(), ["ada ADA@old.example - alice"]);

    let utf16 = "\u{feff}Ada & Co <ada@new.example> <ada@old.example>\r\nbroken <\r\n".encode_utf16();
    fixture.tree.write(".mailmap", Vec::from_iter(utf16.flat_map(u16::to_le_bytes)));
    fixture.save("Map");
    assert_eq!(author(), ["Ada & Co ada@new.example ada <ADA@old.example> alice"]);
    for page in ["/commits", "/blame/main/a.txt", "/blob/main/a.txt"] {
        fixture.page(page).expect_saying(200, "Ada &amp; Co");
    }
    fixture.page(&format!("/commits/{first}")).expect_saying(200, "written as ada &lt;ADA@old.example&gt;");

    fixture.tree.git(&["push", &fixture.remote(), &format!("{first}:refs/heads/plain")]);
    fixture.alice.json("PATCH", API, &json!({"default_branch": "plain"})).expect(200);
    assert_eq!(author(), ["ada ADA@old.example - alice"]);
}
