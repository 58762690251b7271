//! Collaborators and protected branches.

use hub_testkit::WorkTree;
use serde_json::json;

use crate::cli::Machine;
use crate::{API, Fixture, REPO, column, open_hub};

#[test]
fn a_reader_clones_a_writer_pushes_and_neither_sees_settings() {
    let Fixture { hub, alice, .. } = Fixture::seeded();
    let bob = hub.user("bob");
    bob.get(REPO).expect(404);

    alice.grant(REPO, "BOB", "read");
    let copy = WorkTree::clone_from(&bob.git_url(REPO), &[]);
    copy.commit("From bob");
    assert!(copy.git_fails(&["push"]).contains("you may not write here"));
    assert_eq!(bob.get_json(API)["permissions"]["push"], false);

    alice.grant(REPO, "bob", "write");
    copy.git(&["push"]);
    assert_eq!(alice.get_json(&format!("{API}/commits/main"))["pushed_by"]["handle"], "bob");
    assert!(!bob.get(REPO).expect(200).text().contains("/settings"));
    bob.get(&format!("{REPO}/settings")).expect(403);
    bob.json("PUT", &format!("{API}/collaborators/bob"), &json!({"role": "write"})).expect(403);

    alice.delete(&format!("{API}/collaborators/bob")).expect(204);
    assert_eq!(bob.get(REPO), bob.get("/alice/missing").expect(404));
    assert!(copy.git_fails(&["fetch"]).contains("not found"));
}

#[test]
fn only_another_person_can_be_granted_a_known_role() {
    let Fixture { hub, alice, .. } = Fixture::new();
    hub.user("bob").spawn_agent("bot", &[], "read");
    let grant = |handle: &str, role: &str| {
        alice.json("PUT", &format!("{API}/collaborators/{handle}"), &json!({"role": role}))
    };
    grant("alice", "read").expect_saying(422, "You own this repo");
    grant("nobody", "read").expect(404);
    grant("bot", "read").expect_saying(404, "name its operator");
    grant("bob", "admin").expect_saying(422, "`read` or `write`");
    grant("bob", "read").expect(200);
    assert_eq!(column(&alice.get_json(&format!("{API}/collaborators"))["items"], "handle"), ["bob"]);
}

#[test]
fn the_access_page_grants_and_keeps_what_it_refuses() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let bob = hub.user("bob");
    let browser = alice.sign_in();
    let post = |action: &str, fields: &[(&str, &str)]| {
        browser.form(&format!("{REPO}/settings/access/{action}"), fields)
    };
    post("grant", &[("handle", "bobb"), ("role", "write")])
        .expect_saying(404, r#"value="bobb""#)
        .expect_saying(404, r#"value="write" selected"#);
    post("protect", &[("pattern", "a b")]).expect_saying(422, r#"value="a b""#);
    post("grant", &[("handle", " @bob "), ("role", "write")]).expect(303);
    bob.get(REPO).expect(200);
    post("remove", &[("handle", "bob")]).expect(303);
    bob.get(REPO).expect(404);
}

#[test]
fn a_protected_branch_only_moves_forward_and_git_says_why() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let remote = fixture.remote();
    let rule = format!("{API}/protected-branches/release/*");
    fixture.alice.send("PUT", &rule, &[], b"").expect(204);
    tree.git(&["checkout", "-b", "release/1"]);
    fixture.save("Created while protected");
    fixture.save("Forward");

    tree.git(&["commit", "--amend", "--allow-empty", "--message", "Rewritten"]);
    let before = fixture.hub.snapshot();
    assert!(
        tree.git_fails(&["push", "--force", &remote, "release/1"]).contains("protected against force-pushes")
    );
    assert!(tree.git_fails(&["push", &remote, ":release/1"]).contains("protected against deletion"));
    assert_eq!(fixture.hub.snapshot(), before);
    fixture.page("/branches").expect_saying(200, "Protected");

    tree.git(&["push", "--force", &remote, "release/1:main"]);
    fixture.alice.delete(&rule).expect(204);
    tree.git(&["push", "--force", &remote, "release/1"]);
}

#[test]
fn the_command_line_grants_and_protects() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    let bob = hub.user("bob");
    machine.run("hub repo create notes; hub repo grant notes bob --role write");
    assert_eq!(machine.run("hub repo protect notes 'release/*'"), "write      bob\nprotected  release/*");
    bob.get("/ada/notes").expect(200);
    machine.run("hub repo revoke notes bob; hub repo unprotect notes 'release/*'");
    assert_eq!(machine.json("hub repo access notes --json")["protected_branches"], json!([]));
    bob.get("/ada/notes").expect(404);
}

#[test]
fn a_listing_holds_exactly_the_repos_that_open() {
    let hub = open_hub();
    let alice = hub.user("alice");
    let bob = hub.user("bob");
    let mut repos = vec![bob.create_repo("own", "private")];
    for visibility in ["public", "private"] {
        for role in ["none", "read", "write", "damaged"] {
            let repo = alice.create_repo(&format!("{visibility}-{role}"), visibility);
            if role != "none" {
                alice.grant(&repo, "bob", if role == "read" { role } else { "write" });
            }
            repos.push(repo);
        }
    }
    let readable: Vec<&str> =
        repos.iter().map(String::as_str).filter(|repo| *repo != "/alice/private-none").collect();
    let agents = [
        bob.spawn_agent("wide", &readable, "write"),
        bob.spawn_agent("narrow", &["/alice/private-read"], "read"),
    ];
    hub.execute(
        "UPDATE grants SET role = 'admin' WHERE repo_id IN (SELECT id FROM repos WHERE name LIKE '%damaged')",
    );

    let counts = [&hub.anonymous(), &alice, &bob, &agents[0], &agents[1]].map(|viewer| {
        let mut listed = column(&viewer.get_json("/api/repos")["items"], "href");
        let mut opened: Vec<_> =
            repos.iter().filter(|repo| viewer.get(repo).status == 200).cloned().collect();
        listed.sort();
        opened.sort();
        assert_eq!(listed, opened);
        listed.len()
    });
    assert_eq!(counts, [4, 8, 7, 7, 5]);
}
