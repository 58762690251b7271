//! An archived repo is read-only.

use hub_http::Gate;
use hub_policy::Class;
use serde_json::json;

use crate::{API, Fixture, REPO};

#[test]
fn nothing_but_its_settings_changes() {
    let fixture = Fixture::seeded();
    let bob = fixture.member("bob", "write");
    fixture.issue("Old");
    fixture
        .alice
        .post(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main", "draft": true}))
        .expect(201);
    let set = |archived| fixture.alice.json("PATCH", API, &json!({"archived": archived})).expect(200).json();
    assert_eq!(set(true)["permissions"]["push"], false);

    let before = fixture.hub.snapshot();
    for route in hub::server::routes().iter().filter(|route| route.changes_state()) {
        if matches!(route.gate(), Gate::Repo(kind) if kind.class() != Class::OwnerOnly) {
            let path = route
                .pattern()
                .to_string()
                .replace("{owner}/{repo}", "alice/notes")
                .replace(['{', '}', '*'], "");
            fixture.alice.send(route.method().as_str(), &path, &[], b"{}").expect_saying(403, "is archived");
        }
    }
    fixture
        .alice
        .post(&format!("{API}/sessions"), &json!({"intent": "Work"}))
        .expect_saying(403, "is archived");
    fixture.tree.commit("Second");
    for target in ["main", "HEAD:refs/for/main/topic"] {
        assert!(fixture.tree.git_fails(&["push", &bob.git_url(REPO), target]).contains("is archived"));
    }
    assert_eq!(fixture.hub.snapshot(), before);

    fixture.tree.git(&["fetch", &bob.git_url(REPO)]);
    bob.get(&format!("{API}/releases/v1")).expect(200);
    let page = bob.sign_in().get(&format!("{REPO}/issues/1")).expect_saying(200, "Archived");
    assert!(!page.text().contains("<textarea"));
    let stranger = fixture.hub.user("eve");
    let open_issue =
        |repo| stranger.post(&format!("/api/repos/alice/{repo}/issues"), &json!({"title": "New"}));
    assert_eq!(open_issue("notes").expect(404), open_issue("missing"));

    set(false);
    fixture.tree.push(&bob.git_url(REPO));
}
