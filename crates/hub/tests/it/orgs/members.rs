//! Who belongs to an organisation, and who may know that.

use hub_store::gated::AccountState;
use hub_testkit::key_named;
use serde_json::json;

use super::{Acme, ORG, ORG_API, ORG_REPO, standing};
use crate::{column, lines};

#[test]
fn the_last_owner_stays() {
    let acme = Acme::new();
    let own = format!("{ORG}/members/alice");
    let is_kept = || {
        acme.alice.delete(&own).expect_saying(409, "last owner");
        acme.alice.json("PUT", &own, &json!({"role": "member"})).expect_saying(409, "last owner");
    };
    acme.add("mia", "member");
    is_kept();

    let olga = acme.add("olga", "owner");
    let set_state = |state| acme.hub.operator().set_state(&"olga".parse().unwrap(), state).unwrap();
    set_state(AccountState::Suspended);
    is_kept();
    set_state(AccountState::Active);

    let mut statuses = std::thread::scope(|scope| {
        let leaving = [(&acme.alice, "alice"), (&olga, "olga")].map(|(owner, handle)| {
            scope.spawn(move || owner.delete(&format!("{ORG}/members/{handle}")).status)
        });
        leaving.map(|each| each.join().unwrap())
    });
    statuses.sort();
    assert_eq!(statuses, [204, 409]);
}

#[test]
fn a_member_removes_only_themselves_and_takes_nothing_along() {
    let acme = Acme::new();
    let tom = acme.developer("tom");
    let mia = acme.developer("mia");
    acme.alice.grant(ORG_REPO, "tom", "write");
    let agent = tom.spawn_agent("bot", &[ORG_REPO], "write");
    mia.delete(&format!("{ORG}/members/tom")).expect(403);
    mia.delete(&format!("{ORG}/teams/dev/members/tom")).expect(403);
    mia.sign_in().form("/-/orgs/acme/members/remove", &[("handle", "tom")]).expect(403);
    assert_eq!([&tom, &agent].map(|caller| standing(caller, ORG_API)), ["write"; 2]);

    tom.delete(&format!("{ORG}/members/TOM")).expect(204);
    assert_eq!([&tom, &agent].map(|caller| standing(caller, ORG_API)), ["none"; 2]);
    acme.alice.put(&format!("{ORG}/members/tom"), &json!({}));
    assert_eq!(standing(&tom, ORG_API), "none");
    assert_eq!(
        tom.get_json(&format!("{ORG}/teams/dev")),
        json!({"name": "dev", "members": ["mia"], "repos": []})
    );
    assert_eq!(column(&mia.get_json(&format!("{ORG}/teams/dev"))["repos"], "full_name"), ["acme/api"]);
}

#[test]
fn an_outsider_sees_the_handle_and_the_public_repos() {
    let acme = Acme::new();
    acme.developer("tom");
    acme.alice
        .post("/api/repos", &json!({"owner": "acme", "name": "site", "visibility": "public"}))
        .expect(201);
    let outsider = acme.hub.administrator("adam");
    acme.alice.grant("/acme/site", "adam", "write");
    let profile = outsider.get_json("/api/users/acme");
    assert_eq!(
        lines(&json!([profile]), &["/kind", "/role", "/repos/items/0/name", "/repos/items/1"]),
        ["organisation - site -"]
    );
    for path in ["", "/members", "/teams", "/teams/dev", "/teams/none"] {
        assert_eq!(
            outsider.get(&format!("{ORG}{path}")).expect(404),
            outsider.get(&format!("/api/orgs/none{path}"))
        );
    }
    let members = acme.alice.get_json(&format!("{ORG}/members"));
    assert_eq!(lines(&members["items"], &["/handle", "/role"]), ["alice owner", "tom member"]);
}

#[test]
fn an_organisation_is_nobody() {
    let acme = Acme::new();
    let bot = acme.alice.spawn_agent("bot", &[ORG_REPO], "write");
    acme.hub.user("bob");
    let own_grant = format!("{ORG_API}/collaborators/alice");
    acme.alice.json("PUT", &own_grant, &json!({"role": "write"})).expect_saying(422, "need no grant");
    for handle in ["acme", "bot", "nobody"] {
        acme.alice
            .json("PUT", &format!("{ORG}/members/{handle}"), &json!({}))
            .expect_saying(404, "No person");
        acme.alice
            .json("PUT", &format!("{ORG_API}/collaborators/{handle}"), &json!({"role": "read"}))
            .expect(404);
    }
    acme.alice
        .json("PUT", &format!("{ORG}/teams/dev/members/bob"), &json!({}))
        .expect_saying(422, "add them to it first");
    acme.alice
        .json("PUT", &format!("{ORG}/teams/a%20b"), &json!({}))
        .expect_saying(422, "cannot be a team's name");
    let issue = |assignee| {
        acme.alice.post(&format!("{ORG_API}/issues"), &json!({"title": "A", "assignees": [assignee]}))
    };
    issue("acme").expect(422);
    issue("alice").expect(201);
    let key = key_named("acme").public_key();
    assert!(acme.hub.operator().add_key(&"acme".parse().unwrap(), &key, &"".parse().unwrap()).is_err());
    assert!(acme.hub.operator().login_link(&"acme".parse().unwrap()).is_err());
    bot.post("/api/orgs", &json!({"handle": "bots"})).expect(403);
    acme.alice.post("/api/orgs", &json!({"handle": "BOB"})).expect_saying(409, "is taken");
}

#[test]
fn a_handle_that_is_used_again_inherits_nothing() {
    let acme = Acme::new();
    let tom = acme.developer("tom");
    let invitation = acme.alice.create("/api/invitations", &json!({"org": "acme", "role": "owner"}), "token");
    acme.alice.delete(ORG).expect_saying(409, "still has repos");
    acme.alice.delete(ORG_API).expect(204);
    acme.alice.delete(ORG).expect(204);
    acme.alice.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
    tom.sign_in().form("/-/join/accept", &[("token", &invitation)]).expect_saying(403, "can no longer grant");
    tom.get(ORG).expect(404);
    assert_eq!(acme.alice.get_json(&format!("{ORG}/teams"))["items"], json!([]));
}
