//! Changing a repo without a clone, and finding a file.

use serde_json::json;

use crate::{API, Fixture, REPO, column};

#[test]
fn a_browsers_edit_keeps_the_encoding_the_line_endings_and_the_mode() {
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_be_bytes));
    let cases: [(&str, Vec<u8>, Vec<u8>); 5] = [
        ("lf", "café\nb\n".into(), "café\nc\n".into()),
        ("in/crlf", "\u{feff}café\r\nb\r\n".into(), "\u{feff}café\r\nc\r\n".into()),
        ("mixed", "café\r\nb\n".into(), "café\r\nc\n".into()),
        ("latin", b"caf\xe9\nb\n".into(), b"caf\xe9\nc\n".into()),
        ("wide", utf16("\u{feff}café\nb\n"), utf16("\u{feff}café\nc\n")),
    ];
    let fixture = Fixture::new();
    let tree = &fixture.tree;
    for (name, content, _) in &cases {
        tree.write(name, content);
    }
    assert!(tree.command("chmod").args(["+x", "lf"]).status().unwrap().success());
    let commit = fixture.save("First");
    let browser = fixture.alice.sign_in();
    for (name, _, expected) in cases {
        let page = format!("{REPO}/edit/main/{name}");
        browser.get(&page).expect_saying(200, "café");
        browser.form(&page, &[("content", "café\r\nc\r\n"), ("commit", &commit)]).expect(303);
        assert_eq!(fixture.page(&format!("/raw/main/{name}")).body, expected, "{name}");
    }
    tree.git(&["pull", &fixture.remote(), "main"]);
    tree.git(&["fsck", "--strict"]);
    assert!(tree.git(&["ls-tree", "HEAD", "lf"]).starts_with("100755"));
    assert_eq!(fixture.api("/commits/main")["pushed_by"]["handle"], "alice");
}

#[test]
fn an_edit_obeys_the_rules_of_a_push_and_overwrites_nobody() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let rita = fixture.member("rita", "read");
    let file = format!("{API}/edit/main/README.md");
    let began = fixture.tree.git(&["rev-parse", "HEAD"]);
    fixture.tree.write("README.md", "# Theirs\n").write("binary", b"\0\x01\x02").git(&["tag", "v1"]);
    fixture.save("Meanwhile");

    let stale = [("content", "My <work>"), ("commit", &began)];
    let refused = alice.sign_in().form(&format!("{REPO}/edit/main/README.md"), &stale);
    refused.expect_saying(409, "has changed this file").expect_saying(409, "My &lt;work&gt;");
    let edit = json!({"content": "# Mine\n"});
    alice.post(&format!("{API}/edit/main/binary"), &edit).expect_saying(422, "binary");
    alice.post(&format!("{API}/edit/v1/README.md"), &edit).expect_saying(422, "a branch");
    alice.post(&file, &json!({"content": "# Theirs\n"})).expect_saying(422, "Nothing was changed");
    rita.post(&file, &edit).expect_saying(403, "propose");
    fixture.protect("main", true);
    alice.post(&file, &edit).expect_saying(409, "takes only proposals");

    rita.post(&file, &json!({"content": "# Mine\n", "message": "Claim it\n\nBecause.", "propose": true}))
        .expect(201);
    let proposal = fixture.api("/proposals/1");
    assert_eq!(
        [&proposal["title"], &proposal["body"], &proposal["mergeability"]],
        ["Claim it", "Because.", "clean"]
    );
    alice.post(&file, &json!({"content": "# Late\n", "commit": began, "propose": true})).expect(201);
    assert_eq!(fixture.api("/proposals/2")["mergeability"], "conflicts");
    assert_eq!(fixture.page("/raw/main/README.md").text(), "# Theirs\n");
}

#[test]
fn a_writer_deletes_a_branch_unless_it_is_protected_or_has_moved() {
    let fixture = Fixture::seeded();
    let bob = fixture.member("bob", "write");
    let first = fixture.tree.git(&["rev-parse", "HEAD"]);
    fixture.tree.git(&["branch", "stable"]);
    fixture.tree.git(&["switch", "--create", "fix/a"]);
    fixture.save("Second");
    fixture.protect("stable", false);
    let branch = |name| format!("{API}/branches/{name}");
    for name in ["main", "stable"] {
        fixture.alice.delete(&branch(name)).expect_saying(409, "cannot be deleted");
    }
    fixture.member("rita", "read").delete(&branch("fix/a")).expect(403);
    let stale = [("slug", "fix%2Fa"), ("head", &first)];
    bob.sign_in().form(&format!("{REPO}/branches"), &stale).expect_saying(409, "has moved");
    bob.delete(&branch("fix/a")).expect(204);
    bob.delete(&branch("fix/a")).expect(404);
    assert_eq!(column(&fixture.api("/branches")["items"], "name"), ["main", "stable"]);
}

#[test]
fn a_file_is_found_by_letters_of_its_path_the_best_first() {
    let fixture = Fixture::new();
    assert_eq!(fixture.api("/find?name=a")["items"], json!([]));
    for path in ["my/app/index.js", "main/x.rs", "src/domain.rs", "src/Main.rs", "other"] {
        fixture.tree.write(path, "1\n");
    }
    fixture.save("First");
    assert_eq!(
        column(&fixture.api("/find?name=main")["items"], "path"),
        ["src/Main.rs", "src/domain.rs", "main/x.rs", "my/app/index.js"]
    );
    fixture.page("/find?name=domain").expect_saying(200, "/blob/main/src/domain.rs");
}
