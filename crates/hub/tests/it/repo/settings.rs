//! Creating, listing, changing and deleting repos.

use hub_policy::{Claims, PageKind, Visibility, decide};
use hub_testkit::{TestHub, WorkTree};
use serde_json::json;

use crate::{API, Fixture, REPO, column};

#[test]
fn a_new_repo_is_private_and_explains_itself() {
    let hub = TestHub::start();
    let alice = hub.user("alice");
    let repo = alice.post("/api/repos", &json!({"name": "Notes"})).expect(201).json();
    assert_eq!((&repo["visibility"], &repo["full_name"]), (&json!("private"), &json!("alice/Notes")));
    alice.get(REPO).expect_saying(200, &format!("git remote add hub {}/alice/Notes.git", hub.url()));
    for page in ["commits", "branches", "tags", "compare", "settings"] {
        alice.get(&format!("{REPO}/{page}")).expect(200);
    }
    alice.post("/api/repos", &json!({"name": "NOTES"})).expect_saying(409, "already has");
    assert_eq!(hub.repo_folders().len(), 1);
    hub.user("bob").create_repo("notes", "private");
}

#[test]
fn bad_bodies_are_refused_with_their_cause() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let before = hub.snapshot();
    let create = |body: &[u8]| alice.send("POST", "/api/repos", &[], body);
    let refusal = create(b"{").expect_saying(400, "not valid JSON");
    assert_eq!(refusal.header("content-type"), "application/problem+json");
    create(b"[\"a\"]").expect_saying(422, "JSON object");
    create(b"{}").expect_saying(422, "missing field `name`");
    create(br#"{"name": "a/b"}"#).expect_saying(422, "cannot be a repo name");
    create(br#"{"name": "a", "visibility": "internal"}"#).expect_saying(422, "visibility: unknown variant");
    create(br#"{"name": "a", "visiblity": "public"}"#).expect_saying(422, "unknown field `visiblity`");
    create(b"{\"name\": \"a\", \"description\": \"caf\xe9\"}").expect_saying(400, "save it as UTF-8");
    create(&vec![b' '; (1 << 20) + 1]).expect_saying(413, "1 MiB");
    assert_eq!(hub.snapshot(), before);

    let utf16: Vec<u8> = "\u{feff}{\"name\": \"a\",\r\n\"description\": \"café\"}"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    assert_eq!(create(&utf16).expect(201).json()["description"], "café");
}

#[test]
fn an_update_changes_only_what_it_names_and_all_or_nothing() {
    let fixture = Fixture::seeded();
    let Fixture { alice, tree, .. } = &fixture;
    tree.git(&["branch", "größe"]);
    tree.push(&fixture.remote());
    alice.create_repo("taken", "private");
    let patch = |body| alice.json("PATCH", API, &body);
    let state = || {
        ["visibility", "description", "default_branch"]
            .map(|field| fixture.api("")[field].as_str().unwrap().to_owned())
    };

    patch(json!({"visibility": "public"})).expect(200);
    patch(json!({"description": "<b>hi</b>"})).expect(200);
    patch(json!({"visibility": "private", "default_branch": "nope"})).expect_saying(422, "no branch `nope`");
    patch(json!({"default_branch": "größe", "name": "TAKEN"})).expect(409);
    assert_eq!(state(), ["public", "<b>hi</b>", "main"]);
    fixture.page("").expect_saying(200, "&lt;b&gt;hi&lt;/b&gt;");

    alice.sign_in().form(&format!("{REPO}/settings"), &[("default_branch", "gr%C3%B6%C3%9Fe")]).expect(303);
    assert_eq!(state(), ["public", "<b>hi</b>", "größe"]);
    assert_eq!(WorkTree::clone_from(&fixture.remote(), &[]).git(&["branch", "--show-current"]), "größe");
}

#[test]
fn a_refused_form_keeps_what_was_typed() {
    let Fixture { alice, hub: _hub, .. } = Fixture::new();
    let browser = alice.sign_in();
    for path in ["/new", "/alice/notes/settings"] {
        let page = browser
            .form(path, &[("name", "two words"), ("description", "\"Kept\"")])
            .expect_saying(422, "cannot be a repo name");
        let values = page.attributes("value");
        assert!(
            values.contains(&"two words".into()) && values.contains(&"&quot;Kept&quot;".into()),
            "{values:?}"
        );
    }
    assert_eq!(browser.form("/new", &[("name", "fresh")]).expect(303).header("location"), "/alice/fresh");
    assert_eq!(alice.get_json("/api/repos/alice/fresh")["visibility"], "private");
}

#[test]
fn a_name_that_is_used_again_inherits_nothing() {
    let fixture = Fixture::seeded();
    let Fixture { hub, alice, tree } = &fixture;
    let commit = format!("/commits/{}", tree.git(&["rev-parse", "HEAD"]));
    alice.json("PATCH", API, &json!({"name": "moved"})).expect(200);
    fixture.page("").expect(404);
    alice.create_repo("notes", "public");
    fixture.page(&commit).expect(404);
    alice.get(&format!("/alice/moved{commit}")).expect(200);

    alice
        .form("/alice/moved/settings/delete", &[("confirm", "notes")])
        .expect_saying(422, "Nothing was deleted");
    alice.form("/alice/moved/settings/delete", &[("confirm", "moved")]).expect(303);
    alice.get("/alice/moved").expect(404);
    alice.delete(API).expect(204);
    hub.wait_for_jobs();
    assert_eq!(hub.repo_folders().len(), 0);
}

#[test]
fn the_listing_filter_equals_the_policy_on_every_page() {
    let hub = TestHub::start();
    let people = ["alice", "bob"].map(|handle| (handle, hub.user(handle)));
    let mut repos = Vec::new();
    for number in 0..6 {
        let visibility = if number % 2 == 0 { Visibility::Public } else { Visibility::Private };
        repos.extend(people.iter().map(|(owner, caller)| {
            (*owner, visibility, caller.create_repo(&format!("r{number}"), visibility.as_str()))
        }));
    }
    // Ties are where a cursor goes wrong.
    hub.execute("UPDATE repos SET updated_at = 1 WHERE name > 'r2'");
    let viewers = people.iter().map(|(handle, caller)| (Some(Claims::new(*handle)), caller.clone()));
    for (claims, viewer) in viewers.chain([(None, hub.anonymous())]) {
        let allowed = repos.iter().filter(|(owner, visibility, _)| {
            decide(*visibility, claims.as_ref(), owner, PageKind::Repo).is_allowed()
        });
        let mut expected: Vec<_> = allowed.map(|(.., href)| href.clone()).collect();
        let mut listed = Vec::new();
        let mut cursor = json!("");
        while let Some(after) = cursor.as_str() {
            let mut page = viewer.get_json(&format!("/api/repos?limit=2&cursor={after}"));
            listed.extend(column(&page["items"], "href"));
            cursor = page["next_cursor"].take();
        }
        listed.sort();
        expected.sort();
        assert_eq!(listed, expected);
    }
    hub.anonymous().get("/api/repos?cursor=x").expect_saying(400, "next_cursor");
    hub.anonymous().get("/api/repos?limit=0").expect_saying(400, "from 1 to 1000");
}

#[test]
fn controls_follow_the_policy() {
    let Fixture { hub, alice, .. } = Fixture::seeded();
    alice.json("PATCH", API, &json!({"visibility": "public"})).expect(200);
    for (caller, is_owner) in [(alice, true), (hub.user("bob"), false), (hub.anonymous(), false)] {
        let take_part = caller.get("/api/user").status == 200;
        let expected = json!({"take_part": take_part, "push": is_owner, "merge": is_owner, "publish": is_owner, "triage": is_owner, "settings": is_owner});
        assert_eq!(caller.get_json(API)["permissions"], expected);
        assert_eq!(caller.get(REPO).text().contains("/alice/notes/settings"), is_owner);
    }
}
