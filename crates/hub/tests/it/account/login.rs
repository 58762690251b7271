//! Login links, the cookie, and forms.

use hub_testkit::{Caller, Options, Proof, key_named};
use serde_json::json;

use crate::{API, Fixture, REPO, column};

const FORM: (&str, &str) = ("content-type", "application/x-www-form-urlencoded");

#[test]
fn a_link_survives_previews_and_works_once() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let token = alice.login_token();
    let guest = hub.anonymous();
    for _ in 0..2 {
        let preview = guest.get(&format!("/login?token={token}")).expect_saying(200, "Sign in as alice");
        assert_eq!(
            (preview.header("set-cookie"), preview.header("cache-control")),
            ("", "private, no-store")
        );
    }
    let signed_in = guest.form("/login", &[("token", &token)]).expect(303);
    assert!(signed_in.header("set-cookie").ends_with("; HttpOnly; SameSite=Lax"), "{signed_in:?}");
    guest.form("/login", &[("token", &token)]).expect(410);
    guest.get(&format!("/login?token={token}")).expect(410);
}

#[test]
fn a_link_lasts_five_minutes() {
    let Fixture { hub, alice, .. } = Fixture::new();
    for (age, status) in [(280_000, 303), (301_000, 410)] {
        let token = alice.login_token();
        hub.execute(&format!("UPDATE login_links SET expires_at = expires_at - {age}"));
        hub.anonymous().form("/login", &[("token", &token)]).expect(status);
    }
}

#[test]
fn only_hashes_of_secrets_are_stored() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let token = alice.login_token();
    let browser = alice.sign_in();
    let Proof::Cookie(cookie) = browser.proof() else { panic!("no cookie") };
    let stored = hub.snapshot();
    assert!(!stored["login_links"].is_empty() && !stored["browsers"].is_empty());
    assert!(
        stored
            .values()
            .all(|rows| !rows.contains(&token) && !rows.contains(cookie.split_once('=').unwrap().1))
    );
}

#[test]
fn the_cookie_is_secure_on_https() {
    let Fixture { hub, alice, .. } =
        Fixture::with(Options { public_url: Some("https://hub.example"), ..Options::default() });
    let cookie =
        hub.anonymous().form("/login", &[("token", &alice.login_token())]).header("set-cookie").to_owned();
    assert!(cookie.starts_with("__Host-") && cookie.ends_with("; Secure"), "{cookie}");
    alice.sign_in().get(REPO).expect(200);
}

#[test]
fn a_sign_in_ends_with_sign_out_expiry_or_its_key() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let ends = |browser: Caller, end: &dyn Fn(&Caller)| {
        browser.get(REPO).expect(200);
        end(&browser);
        assert_eq!(browser.get(REPO), hub.anonymous().get(REPO).expect(404));
        browser.get("/").expect(200);
    };
    ends(alice.sign_in(), &|browser| drop(browser.form("/logout", &[]).expect(303)));
    ends(alice.sign_in(), &|_| {
        let id = column(&alice.get_json("/api/auth/browsers")["items"], "id").remove(0);
        hub.user("bob").delete(&format!("/api/auth/browsers/{id}")).expect(404);
        alice.delete(&format!("/api/auth/browsers/{id}")).expect(204);
    });
    ends(alice.sign_in(), &|_| hub.execute("UPDATE browsers SET expires_at = created_at"));

    let added = alice.post("/api/auth/keys", &alice.prove(&key_named("second"))).json();
    let second = alice.signing_as("alice", key_named("second"));
    let unused_link = second.login_token();
    let other_browser = alice.sign_in();
    ends(second.sign_in(), &|_| {
        other_browser
            .form(&format!("/account/keys/{}/revoke", added["key_id"].as_str().unwrap()), &[])
            .expect(303);
    });
    hub.anonymous().form("/login", &[("token", &unused_link)]).expect(410);
    other_browser.get(REPO).expect(200);
}

#[test]
fn another_site_cannot_use_the_cookie() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let browser = alice.sign_in();
    let settings = format!("{REPO}/settings");
    let own = browser.form_body(&[("visibility", "public")]);
    let of_other_sign_in = alice.sign_in().form_body(&[("visibility", "public")]);
    let post =
        |headers: &[(&str, &str)], body: &str| browser.send("POST", &settings, headers, body.as_bytes());

    post(&[FORM], "visibility=public").expect(403);
    post(&[FORM], &of_other_sign_in).expect(403);
    post(&[FORM, ("origin", "http://127.0.0.1:1")], &own).expect(403);
    post(&[FORM, ("sec-fetch-site", "same-site")], &own).expect(403);
    browser.json("PATCH", API, &json!({"visibility": "public"})).expect(403);
    let link = format!("token={}", alice.login_token());
    hub.anonymous()
        .send("POST", "/login", &[FORM, ("origin", "https://other.example")], link.as_bytes())
        .expect(403);
    assert_eq!(browser.get_json(API)["visibility"], "private");

    assert!(browser.get(&settings).text().contains(own.split_once("form_token=").unwrap().1));
    post(&[FORM, ("origin", hub.url()), ("sec-fetch-site", "same-origin")], &own).expect(303);
    assert_eq!(browser.get_json(API)["visibility"], "public");
}

#[test]
fn a_cookie_neither_renews_itself_nor_reaches_git() {
    let Fixture { alice, hub: _hub, .. } = Fixture::new();
    let browser = alice.sign_in();
    let refs = format!("{REPO}/info/refs?service=git-upload-pack");
    browser.form("/api/auth/login-links", &[]).expect_saying(403, "only through the hub's own forms");
    browser.get(&refs).expect(401);
    alice.get(&refs).expect(200);
}
