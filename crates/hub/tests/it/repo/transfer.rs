//! Giving a repo to another owner.

use hub_store::gated::AccountState;
use hub_testkit::Caller;
use serde_json::json;

use crate::orgs::{Acme, ORG, ORG_API, ORG_REPO, standing};
use crate::{API, Fixture, REPO, column, lines};

fn offer(giver: &Caller, repo: &str, to: &str, recipient: &Caller) -> String {
    giver.post(&format!("{repo}/transfer"), &json!({"to": to})).expect(202);
    format!("/api/transfers/{}", column(&recipient.get_json("/api/transfers")["items"], "id")[0])
}

#[test]
fn a_repo_moves_at_once_to_and_from_ones_own_organisation() {
    let fixture = Fixture::seeded();
    let bob = fixture.member("bob", "write");
    fixture.issue("Kept");
    fixture.alice.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
    let moved = fixture.alice.post(&format!("{API}/transfer"), &json!({"to": "ACME"})).expect(200).json();
    assert_eq!(moved, json!({"pending": false, "to": "acme", "full_name": "acme/notes"}));
    assert_eq!(bob.get(REPO).expect(404), bob.get("/alice/missing"));
    bob.get("/acme/notes/issues/1").expect_saying(200, "Kept");
    fixture.tree.commit("Second");
    fixture.tree.push(&bob.git_url("/acme/notes"));

    fixture.alice.create_repo("notes", "private");
    assert_eq!(standing(&bob, API), "none");
    let back = || fixture.alice.post("/api/repos/acme/notes/transfer", &json!({"to": "alice"}));
    back().expect_saying(409, "already has a repo named");
    fixture.alice.delete(API).expect(204);
    back().expect(200);
    let log = fixture.api("/settings/log");
    assert_eq!(column(&log["items"], "action"), ["transferred", "granted", "created"]);
}

#[test]
fn an_offer_opens_nothing_and_tells_nothing_until_it_is_accepted() {
    let acme = Acme::new();
    let tom = acme.developer("tom");
    let bob = acme.hub.user("bob");
    bob.create_repo("api", "private");
    let offered = offer(&acme.alice, ORG_API, "bob", &bob);
    assert_eq!(standing(&bob, ORG_API), "none");
    let accept = |caller: &Caller| caller.post(&format!("{offered}/accept"), &json!({}));
    accept(&tom).expect(404);
    accept(&acme.alice).expect(404);
    accept(&bob).expect_saying(409, "already has a repo named");

    bob.json("PATCH", "/api/repos/bob/api", &json!({"name": "old"})).expect(200);
    acme.alice.grant(ORG_REPO, "bob", "read");
    accept(&bob).expect(200);
    accept(&bob).expect(404);
    assert_eq!(
        [&bob, &acme.alice, &tom].map(|caller| standing(caller, "/api/repos/bob/api")),
        ["owner", "none", "none"]
    );
    let log = bob.get_json("/api/repos/bob/api/settings/log");
    assert_eq!(lines(&log["items"], &["/actor", "/action", "/detail"]), ["bob transferred acme"]);

    // Neither the team's role nor bob's old grant comes back with the repo.
    let offered = offer(&bob, "/api/repos/bob/api", "acme", &acme.alice);
    assert_eq!(tom.get_json("/api/transfers")["items"], json!([]));
    acme.alice.post(&format!("{offered}/accept"), &json!({})).expect(200);
    assert_eq!([&bob, &tom].map(|caller| standing(caller, ORG_API)), ["none"; 2]);
}

#[test]
fn an_offer_ends_with_its_makers_rights() {
    let acme = Acme::new();
    let bob = acme.hub.user("bob");
    let olga = acme.add("olga", "owner");
    let is_dead = |offered: String| {
        bob.post(&format!("{offered}/accept"), &json!({})).expect(404);
        assert_eq!(bob.get_json("/api/transfers")["items"], json!([]));
    };
    let offered = offer(&olga, ORG_API, "bob", &bob);
    acme.alice.put(&format!("{ORG}/members/olga"), &json!({"role": "member"}));
    acme.alice.put(&format!("{ORG}/members/olga"), &json!({"role": "owner"}));
    is_dead(offered);

    let offered = offer(&olga, ORG_API, "bob", &bob);
    for state in [AccountState::Suspended, AccountState::Active] {
        acme.hub.operator().set_state(&"olga".parse().unwrap(), state).unwrap();
    }
    is_dead(offered);

    let offered = offer(&acme.alice, ORG_API, "bob", &bob);
    acme.alice.delete(&format!("{ORG_API}/transfer")).expect(204);
    is_dead(offered);

    let offered = offer(&acme.alice, ORG_API, "bob", &bob);
    acme.hub.execute("UPDATE transfers SET expires_at = 1");
    is_dead(offered);

    let offered = offer(&acme.alice, ORG_API, "bob", &bob);
    assert_eq!(acme.alice.get_json(&format!("{ORG_API}/settings/access"))["transfer_offer"]["to"], "bob");
    bob.delete(&offered).expect(204);
    assert_eq!(
        acme.alice.get_json(&format!("{ORG_API}/settings/log"))["items"][0]["action"],
        "transfer_declined"
    );
    is_dead(offered);

    let stolen_id = acme.alice.add_key("stolen", "");
    let offered =
        offer(&acme.alice.signing_as("alice", hub_testkit::key_named("stolen")), ORG_API, "bob", &bob);
    acme.alice.delete(&format!("/api/auth/keys/alice/{stolen_id}")).expect(204);
    is_dead(offered);

    let offered = offer(&acme.alice, ORG_API, "bob", &bob);
    bob.post(&format!("{offered}/accept"), &json!({})).expect(200);
}
