//! Passkeys, and what a browser must show before it makes anything lasting.

use hub_testkit::{Caller, Passkey, key_named};
use serde_json::json;

use crate::{API, Fixture, REPO, column, open_hub};

fn sign_in(guest: &Caller, assertion: &str) -> hub_testkit::Answer {
    guest.form("/login/passkey", &[("assertion", assertion)])
}

#[test]
fn an_answer_works_once_and_only_from_a_verified_user() {
    let fixture = Fixture::new();
    let guest = fixture.hub.anonymous();
    let mut passkey = Passkey::named("phone");
    sign_in(&guest, &passkey.assertion(&guest)).expect_saying(401, "does not know that passkey");
    let id = passkey.add_to(&fixture.alice);

    let answer = passkey.assertion(&guest);
    let browser = guest.signed_in_by(sign_in(&guest, &answer));
    browser.get(API).expect(200);
    sign_in(&guest, &answer).expect_saying(401, "used already");
    let late = passkey.assertion(&guest);
    fixture.hub.execute("UPDATE challenges SET expires_at = 1");
    sign_in(&guest, &late).expect_saying(401, "over 5 minutes");
    let mut touched_only = passkey.clone();
    touched_only.flags = 1;
    sign_in(&guest, &touched_only.assertion(&guest)).expect_saying(401, "did not check that it is you");
    for broken in ["", "a.b", "....", &"A".repeat(100_000)] {
        sign_in(&guest, broken).expect(422);
    }

    // A synced passkey stays at 0, as above. One that counts must go on counting.
    for (counter, status) in [(5, 303), (5, 401), (0, 401), (6, 303)] {
        passkey.counter = counter;
        sign_in(&guest, &passkey.assertion(&guest)).expect(status);
    }

    fixture
        .alice
        .json("PATCH", &format!("/api/auth/passkeys/{id}"), &json!({"label": "<Phone>"}))
        .expect(204);
    browser.get("/account").expect_saying(200, "&lt;Phone&gt;");
    fixture.alice.delete(&format!("/api/auth/passkeys/{id}")).expect(204);
    browser.get(API).expect(404);
    passkey.counter = 7;
    sign_in(&guest, &passkey.assertion(&guest)).expect(401);
}

#[test]
fn an_old_sign_in_makes_nothing_without_one_of_its_own_passkeys() {
    let fixture = Fixture::new();
    let [own, foreign] = ["own", "foreign"].map(Passkey::named);
    own.add_to(&fixture.alice);
    foreign.add_to(&fixture.hub.user("eve"));
    let browser = fixture.alice.sign_in();
    fixture.hub.age_browsers();
    let [key, agent_key] = ["laptop", "bot"].map(|name| key_named(name).public_key().to_file_text().unwrap());
    let attestation = Passkey::named("new").attestation(&browser);
    type Fields<'a> = &'a [(&'a str, &'a str)];
    let forms: [(&str, Fields<'_>, u16); 5] = [
        ("/account/passkeys", &[("attestation", &attestation), ("label", "Typed")], 303),
        ("/account/keys", &[("public_key", &key), ("label", "Typed")], 303),
        ("/account/agents", &[("public_key", &agent_key), ("handle", "Typed"), ("repos", "notes;")], 303),
        ("/account/invitations", &[("repo", "notes"), ("team", " ")], 200),
        ("/account/browsers", &[("label", "Typed")], 200),
    ];
    for (path, fields, success) in forms {
        let post = |assertion: &str| browser.form(path, &[fields, &[("assertion", assertion)]].concat());
        let typed = if path.ends_with("invitations") { "notes" } else { "Typed" };
        assert!(
            post("").expect_saying(403, "over 5 minutes ago").attributes("value").contains(&typed.to_owned())
        );
        post(&foreign.assertion(&browser)).expect_saying(403, "another account");
        let answer = own.assertion(&browser);
        post(&answer).expect(success);
        post(&answer).expect_saying(401, "used already");
    }
    fixture.alice.signing_as("alice", key_named("laptop")).get(API).expect(200);
    fixture.alice.signing_as("Typed", key_named("bot")).get(API).expect(200);
}

#[test]
fn a_link_for_another_device_ends_with_the_browser_that_made_it() {
    let fixture = Fixture::new();
    for (signs_out, status) in [(false, 303), (true, 410)] {
        let browser = fixture.alice.sign_in();
        let page = browser.form("/account/browsers", &[]).expect(200).text();
        let token = page.split("/login?token=").nth(1).unwrap().split('&').next().unwrap();
        if signs_out {
            browser.form("/logout", &[]).expect(303);
        }
        fixture.hub.anonymous().form("/login", &[("token", token)]).expect(status);
    }
}

#[test]
fn the_last_way_in_cannot_be_removed() {
    let hub = open_hub();
    let guest = hub.anonymous();
    let attestation = Passkey::named("phone").attestation(&guest);
    let browser =
        guest.signed_in_by(guest.form("/-/join", &[("handle", " @nina "), ("attestation", &attestation)]));
    let passkey = column(&browser.get_json("/api/auth/passkeys")["items"], "id").remove(0);
    let remove = || browser.form(&format!("/account/passkeys/{passkey}/remove"), &[]);
    remove().expect_saying(409, "your only passkey");
    browser.form(&format!("/account/keys/{passkey}/revoke"), &[]).expect(404);

    let key = key_named("laptop");
    let pasted = format!("\u{feff}{} nina@laptop\r\n", key.public_key().to_file_text().unwrap().trim());
    browser.form("/account/keys", &[("public_key", &pasted)]).expect(303);
    remove().expect_saying(409, "your only passkey");
    let nina = guest.signing_as("nina", key);
    let key_id = nina.get_json("/api/user")["key_id"].take();
    remove().expect(303);
    nina.delete(&format!("/api/auth/keys/nina/{}", key_id.as_str().unwrap()))
        .expect_saying(409, "your only key");
}

#[test]
fn a_pasted_key_stays_its_holders() {
    let hub = open_hub();
    let guest = hub.anonymous();
    let [eve, nina] = ["eve", "nina"].map(|handle| hub.user(handle).sign_in());
    let paste = |browser: &Caller, name| {
        browser.form("/account/keys", &[("public_key", &key_named(name).public_key().to_string())])
    };
    let register = |name, handle: Option<&str>| {
        let mut proof = guest.prove(&key_named(name));
        proof["handle"] = json!(handle);
        guest.post("/api/auth/verify", &proof)
    };
    paste(&eve, "nina").expect_saying(409, "registered already");

    paste(&eve, "carols").expect(303);
    register("carols", None).expect_saying(422, "This key is new here");
    register("carols", Some("carol")).expect(201);
    guest.signing_as("eve", key_named("carols")).get("/api/user").expect(401);

    hub.user("mal").spawn_agent("squatter", &[], "read");
    paste(&nina, "squatter").expect(303);

    paste(&eve, "ninas second").expect(303);
    paste(&nina, "ninas second").expect(303);
    assert_eq!(register("ninas second", Some("nina")).expect(200).json()["handle"], "nina");
    paste(&eve, "ninas second").expect(409);

    let secret = key_named("oops").to_file_text().unwrap();
    let refused =
        nina.form("/account/keys", &[("public_key", secret.as_ref())]).expect_saying(422, "private");
    assert!(!refused.text().contains(secret.as_ref().lines().nth(1).unwrap()));
}

#[test]
fn signing_in_returns_to_the_page_that_was_asked_for_on_this_hub_only() {
    let fixture = Fixture::new();
    let guest = fixture.hub.anonymous();
    let passkey = Passkey::named("phone");
    passkey.add_to(&fixture.alice);
    let after = |next: &str| {
        let fields = [("assertion", &*passkey.assertion(&guest)), ("next", next)];
        guest.form("/login/passkey", &fields).expect(303).header("location").to_owned()
    };
    assert_eq!(after("/alice/notes/issues?state=closed"), "/alice/notes/issues?state=closed");
    for elsewhere in
        ["https://other.example/", "//other.example", "/\\other.example", "/\t/other.example", "/a\r\nb: c"]
    {
        assert_eq!(after(elsewhere), "/");
    }

    let url = fixture.hub.url();
    let coming_from = |page: &str| guest.send("GET", "/login", &[("referer", page)], b"");
    let [hidden, missing] = [REPO, "/alice/never"].map(|repo| coming_from(&format!("{url}{repo}")));
    assert_eq!(hidden.text().replace("notes", "never"), missing.text());
    assert!(hidden.attributes("value").contains(&REPO.to_owned()));
    assert!(!coming_from("https://other.example/alice/notes").text().contains("notes"));

    // A login link is opened in another tab, and finds the page through a cookie.
    let link = format!("/login?token={}", fixture.alice.login_token());
    let cookie = hidden.header("set-cookie").split(';').next().unwrap();
    assert!(
        guest.send("GET", &link, &[("cookie", cookie)], b"").attributes("value").contains(&REPO.to_owned())
    );
}
