//! Administrators, suspension, and the operator's way back in.

use hub_testkit::{Passkey, key_named};
use serde_json::json;

use crate::{API, Fixture, REPO, lines};

#[test]
fn suspension_stops_every_credential_and_ending_it_restores_them() {
    let fixture = Fixture::seeded();
    let adam = fixture.hub.administrator("adam");
    let bob = fixture.member("bob", "write");
    let passkey = Passkey::named("bob");
    passkey.add_to(&bob);
    let browser = bob.sign_in();
    let agent = bob.spawn_agent("bot", &[REPO], "write");
    let link = bob.login_token();
    let guest = fixture.hub.anonymous();
    let statuses = || {
        [
            bob.get(API),
            agent.get(API),
            browser.get(API),
            bob.with_git_password().get(&format!("{REPO}/info/refs?service=git-upload-pack")),
            guest.post("/api/auth/verify", &guest.prove(&key_named("bob"))),
            guest.get(&format!("/login?token={link}")),
            guest.form("/login/passkey", &[("assertion", &passkey.assertion(&guest))]),
        ]
        .map(|answer| answer.status)
    };
    let working = [200, 200, 200, 200, 200, 200, 303];
    assert_eq!(statuses(), working);

    let suspension = "/api/admin/users/bob/suspension";
    fixture.alice.json("PUT", suspension, &json!({})).expect(403);
    adam.spawn_agent("deputy", &[], "write").json("PUT", suspension, &json!({})).expect(403);
    adam.json("PUT", "/api/admin/users/adam/suspension", &json!({})).expect_saying(409, "yourself");
    adam.put(suspension, &json!({}));
    assert_eq!(statuses(), [401, 401, 404, 401, 401, 410, 401]);
    bob.get(API).expect_saying(401, "suspended");
    let people = adam.get_json("/api/admin/users?prefix=B");
    assert!(people["items"][0]["suspended_at"].is_string() && people["items"][1].is_null());
    let readers = fixture.api("/settings/readers");
    assert_eq!(
        lines(&readers["items"], &["/handle", "/is_suspended"]),
        ["alice false", "bob true", "bot true"]
    );

    adam.delete(suspension).expect(204);
    assert_eq!(statuses(), working);
}

#[test]
fn an_administrator_gets_into_no_repo_and_no_account() {
    let fixture = Fixture::seeded();
    let adam = fixture.hub.administrator("adam");
    assert_eq!(adam.get(REPO).expect(404), adam.get("/alice/missing"));
    let invite = |repo| adam.post("/api/invitations", &json!({"repo": repo}));
    assert_eq!(invite("alice/notes").expect(403), invite("alice/missing"));

    // An invitation makes a new account, and never opens one that is there, even while that is suspended.
    adam.put("/api/admin/users/alice/suspension", &json!({}));
    let token = adam.create("/api/invitations", &json!({}), "token");
    let guest = fixture.hub.anonymous();
    let join = |handle| {
        let passkey = Passkey::named(handle).attestation(&guest);
        guest.form("/-/join", &[("token", &token), ("handle", handle), ("attestation", &passkey)])
    };
    join("ALICE").expect_saying(409, "is taken");
    guest.signed_in_by(join("carol")).get(REPO).expect(404);
}

#[test]
fn the_operators_link_lets_someone_with_nothing_add_a_passkey() {
    let fixture = Fixture::new();
    let operator = fixture.hub.operator();
    let handle = "nina".parse().unwrap();
    operator.add_user_without_key(&handle).unwrap();
    let guest = fixture.hub.anonymous();
    let [replaced, link] = [(); 2].map(|()| operator.login_link(&handle).unwrap());
    guest.form("/login", &[("token", replaced.reveal())]).expect(410);
    let browser = guest.signed_in_by(guest.form("/login", &[("token", link.reveal())]));
    let id = Passkey::named("nina").add_to(&browser);
    assert_eq!(browser.get_json("/api/auth/keys/nina")["items"], json!([]));
    browser.form(&format!("/account/passkeys/{id}/remove"), &[]).expect_saying(409, "your only passkey");
    operator.login_link(&handle).unwrap();
    browser.get("/account").expect(401);
}
