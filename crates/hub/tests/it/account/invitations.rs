//! Links that let someone in.

use hub_store::HubRole;
use hub_store::gated::{AccountState, Inviters};
use hub_testkit::{Answer, Caller, Options, TestHub, key_named};
use serde_json::{Value, json};

use crate::orgs::{Acme, ORG, ORG_API, standing};
use crate::{API, Fixture, REPO, column};

fn invite(inviter: &Caller, offer: Value) -> String {
    inviter.create("/api/invitations", &offer, "token")
}

fn take_up(hub: &TestHub, handle: &str, token: &str) -> Answer {
    let guest = hub.anonymous();
    let mut proof = guest.prove(&key_named(handle));
    proof["handle"] = handle.into();
    proof["invitation"] = token.into();
    guest.post("/api/auth/verify", &proof)
}

fn person(hub: &TestHub, handle: &str) -> Caller {
    hub.anonymous().signing_as(handle, key_named(handle))
}

fn set_role(hub: &TestHub, handle: &str, role: HubRole) {
    hub.operator().set_role(&handle.parse().unwrap(), role).unwrap();
}

#[test]
fn a_link_works_once_however_often_it_is_looked_at() {
    let Fixture { hub, alice, .. } = Fixture::new();
    set_role(&hub, "alice", HubRole::Administrator);
    let token = invite(&alice, json!({"repo": "alice/notes", "role": "write"}));
    assert!(!hub.snapshot().values().any(|rows| rows.contains(&token)));
    for _ in 0..2 {
        let page = hub.anonymous().get(&format!("/-/join?token={token}")).expect_saying(200, "alice/notes");
        assert_eq!(page.header("cache-control"), "private, no-store");
    }
    take_up(&hub, "no good", &token).expect(422);
    take_up(&hub, "alice", &token).expect_saying(409, "your own");

    let attempt = &|handle| take_up(&hub, handle, &token).status;
    let statuses = std::thread::scope(|scope| {
        let racing = ["bob", "carol", "dan"].map(|handle| scope.spawn(move || (attempt(handle), handle)));
        racing.map(|each| each.join().unwrap())
    });
    let [(201, winner), (403, _), (403, _)] = sorted(statuses) else { panic!("{statuses:?}") };
    assert_eq!(standing(&person(&hub, winner), API), "write");
    assert!(!hub.anonymous().get(&format!("/-/join?token={token}")).expect(410).text().contains("notes"));
    assert_eq!(alice.get_json("/api/invitations")["items"], json!([]));
}

fn sorted<T: Ord, const N: usize>(mut items: [T; N]) -> [T; N] {
    items.sort();
    items
}

#[test]
fn a_link_ends_in_each_of_the_ways_that_it_should() {
    let hub = TestHub::start();
    type Ending = fn(&TestHub, &Caller, &str);
    let endings: [(&str, Ending); 6] = [
        ("stays", |_, _, _| {}),
        ("expired", |hub, _, _| hub.execute("UPDATE invitations SET expires_at = 1")),
        ("revoked", |_, inviter, _| {
            let id = column(&inviter.get_json("/api/invitations")["items"], "id").remove(0);
            inviter.delete(&format!("/api/invitations/{id}")).expect(204);
        }),
        ("suspended", |hub, _, name| {
            hub.operator().set_state(&name.parse().unwrap(), AccountState::Suspended).unwrap()
        }),
        ("demoted", |hub, _, name| set_role(hub, name, HubRole::User)),
        ("rekeyed", |_, inviter, name| {
            let key_id = inviter.get_json("/api/user")["key_id"].take();
            inviter.add_key("another", "");
            inviter.delete(&format!("/api/auth/keys/{name}/{}", key_id.as_str().unwrap())).expect(204);
        }),
    ];
    for (name, end) in endings {
        let inviter = hub.administrator(name);
        let token = invite(&inviter, json!({}));
        end(&hub, &inviter, name);
        take_up(&hub, &format!("{name}-guest"), &token).expect(if name == "stays" { 201 } else { 403 });
    }
}

#[test]
fn on_a_closed_hub_others_invite_only_those_who_have_an_account() {
    let Fixture { hub, alice, .. } = Fixture::new();
    alice.post("/api/invitations", &json!({})).expect_saying(403, "only an administrator");
    let token = invite(&alice, json!({"repo": "alice/notes"}));
    take_up(&hub, "carol", &token).expect_saying(403, "only an administrator");
    alice.spawn_agent("bot", &[], "read").get("/api/user").expect(200);
    take_up(&hub, "bot", &token).expect_saying(403, "An agent cannot");
    let bob = hub.user("bob");
    assert_eq!(take_up(&hub, "bob", &token).expect(200).json()["invitation"]["role"], "read");
    assert_eq!(standing(&bob, API), "read");

    alice.grant(REPO, "bob", "write");
    bob.post("/api/invitations", &json!({"repo": "alice/notes"})).expect(403);
    take_up(&hub, "bob", &invite(&alice, json!({"repo": "alice/notes"}))).expect(200);
    assert_eq!(standing(&bob, API), "write");

    let lenient = TestHub::with(Options {
        configure: |config| config.inviters = Inviters::Everyone,
        ..Options::default()
    });
    take_up(&lenient, "carol", &invite(&lenient.user("dan"), json!({}))).expect(201);
}

#[test]
fn a_role_is_given_only_if_the_inviter_can_still_grant_it() {
    let acme = Acme::new();
    let hub = &acme.hub;
    let olga = acme.add("olga", "owner");
    set_role(hub, "olga", HubRole::Administrator);
    let to_team = || invite(&olga, json!({"org": "acme", "team": "dev"}));
    let as_owner = || invite(&olga, json!({"org": "acme", "role": "owner"}));
    let to_repo = || invite(&olga, json!({"repo": "acme/api"}));
    for (handle, token, expected) in
        [("a", to_team(), "write"), ("b", as_owner(), "owner"), ("c", to_repo(), "read")]
    {
        take_up(hub, handle, &token).expect(201);
        assert_eq!(standing(&person(hub, handle), ORG_API), expected);
    }
    take_up(hub, "b", &to_team()).expect(200);
    assert_eq!(standing(&person(hub, "b"), ORG_API), "owner");

    let kept = [("d", to_team()), ("e", as_owner()), ("f", to_repo())];
    acme.alice.put(&format!("{ORG}/members/olga"), &json!({"role": "member"}));
    acme.alice.json("PATCH", ORG_API, &json!({"name": "renamed"})).expect(200);
    assert!(!olga.get("/api/invitations").expect(200).text().contains("renamed"));
    // Getting her rights back does not wake the old links.
    acme.alice.put(&format!("{ORG}/members/olga"), &json!({"role": "owner"}));
    for (handle, token) in kept {
        let page =
            hub.anonymous().get(&format!("/-/join?token={token}")).expect_saying(200, "no longer grant");
        assert!(!page.text().contains("renamed"));
        assert_eq!(take_up(hub, handle, &token).expect(201).json()["invitation"]["has_lapsed_offer"], true);
        assert_eq!(standing(&person(hub, handle), "/api/repos/acme/renamed"), "none");
        person(hub, handle).get(ORG).expect(404);
    }
}

#[test]
fn a_link_follows_its_repo_and_not_the_name() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let bob = hub.user("bob");
    let carol = hub.user("carol");
    let before_deletion = invite(&alice, json!({"repo": "alice/notes"}));
    alice.delete(API).expect(204);
    alice.create_repo("notes", "private");
    take_up(&hub, "bob", &before_deletion).expect_saying(403, "can no longer grant");

    let before_transfer = invite(&alice, json!({"repo": "alice/notes"}));
    alice.post(&format!("{API}/transfer"), &json!({"to": "carol"})).expect(202);
    let id = column(&carol.get_json("/api/transfers")["items"], "id").remove(0);
    carol.post(&format!("/api/transfers/{id}/accept"), &json!({})).expect(200);
    take_up(&hub, "bob", &before_transfer).expect_saying(403, "can no longer grant");
    assert_eq!(bob.get_json("/api/repos")["items"], json!([]));

    take_up(&hub, "bob", &invite(&carol, json!({"repo": "carol/notes"}))).expect(200);
    assert_eq!(standing(&bob, "/api/repos/carol/notes"), "read");
}

#[test]
fn owners_see_and_revoke_each_others_links_and_no_more() {
    let acme = Acme::new();
    let olga = acme.add("olga", "owner");
    let mia = acme.add("mia", "member");
    olga.create_repo("diary", "private");
    invite(&olga, json!({"repo": "olga/diary"}));
    let tokens = [json!({"org": "acme", "repo": "olga/diary"}), json!({"repo": "acme/api"})]
        .map(|offer| invite(&olga, offer));
    assert_eq!(mia.get_json("/api/invitations")["items"], json!([]));
    let listed = acme.alice.get_json("/api/invitations");
    assert!(!listed.to_string().contains("diary"));
    assert_eq!(column(&listed["items"], "inviter"), ["olga"; 2]);
    for id in column(&listed["items"], "id") {
        mia.delete(&format!("/api/invitations/{id}")).expect(404);
        acme.alice.delete(&format!("/api/invitations/{id}")).expect(204);
    }
    for token in tokens {
        take_up(&acme.hub, "mia", &token).expect_saying(403, "revoked");
        acme.hub.anonymous().post("/api/auth/passkey-challenge", &json!({"invitation": token})).expect(403);
    }
}

#[test]
fn a_wrong_request_says_what_is_wrong() {
    let acme = Acme::new();
    for (offer, status, complaint) in [
        (json!({"role": "write"}), 422, "give its `repo`"),
        (json!({"repo": "acme/api", "role": "owner"}), 422, "give its `org`"),
        (json!({"repo": "api"}), 422, "as `owner/repo`"),
        (json!({"team": "dev"}), 422, "needs its `org`"),
        (json!({"org": "acme", "team": "none"}), 404, "has no team"),
        (json!({"org": "acme", "expires_in": u64::MAX}), 422, "90 days"),
    ] {
        acme.alice.post("/api/invitations", &offer).expect_saying(status, complaint);
    }
}
