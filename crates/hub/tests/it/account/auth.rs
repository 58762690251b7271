//! MSign as the server enforces it, registration, and keys.

use hub_sign::{Authorization, Message, Target};
use hub_testkit::{Options, TestHub, key_named};
use serde_json::json;

use crate::{API, Fixture, REPO, column, open_hub};

fn header(method: &str, url: &str, skew: i64, body: &[u8]) -> String {
    let message = Message::request(method, &Target::from_url(url).unwrap(), hub_sign::now() + skew, body);
    Authorization::sign(&key_named("alice"), "alice", &message).to_string()
}

#[test]
fn refusals_name_skew_replay_and_malformed_headers() {
    let Fixture { hub, .. } = Fixture::new();
    let url = format!("{}{API}", hub.url());
    let send =
        |method, header: &str, body| hub.anonymous().send(method, API, &[("authorization", header)], body);

    let good = header("GET", &url, -20, b"");
    send("GET", &good, b"").expect(200);
    send("GET", &good, b"").expect(200);
    send("GET", &header("GET", &url, -40, b""), b"").expect_saying(401, "clock skew");
    send("GET", &header("GET", &url, 40, b""), b"").expect_saying(401, "clock skew");
    send("GET", &good.replace(r#" alg="ed25519""#, ""), b"").expect_saying(401, "older four-line");
    let malformed = send("GET", "Bearer abc", b"").expect_saying(401, "malformed");
    assert_eq!(malformed.header("www-authenticate"), r#"MSign realm="musehub""#);

    let write = header("PATCH", &url, 0, b"{}");
    send("PATCH", &write, br#"{"visibility":"public"}"#).expect(401);
    send("PATCH", &write, b"{}").expect(200);
    send("PATCH", &write, b"{}").expect_saying(401, "Replay");
    send("PATCH", &write.replace("\"alice\"", "\"ALICE\""), b"{}").expect_saying(401, "Replay");
}

#[test]
fn a_signature_is_bound_to_the_hubs_own_host() {
    let status = |hub: &TestHub, signed_for: &str, host: &str| {
        let header = header("GET", &format!("{signed_for}/api/user"), 0, b"");
        hub.anonymous().send("GET", "/api/user", &[("authorization", &header), ("host", host)], b"").status
    };
    let Fixture { hub, .. } = Fixture::new();
    assert_eq!(status(&hub, hub.url(), "other.example"), 200);
    assert_eq!(status(&hub, &hub.url().replace("127.0.0.1", "localhost"), "other.example"), 200);
    assert_eq!(status(&hub, "http://other.example", "other.example"), 401);

    let Fixture { hub, alice, .. } =
        Fixture::with(Options { public_url: Some("https://hub.example"), ..Options::default() });
    assert_eq!(status(&hub, "https://hub.example", "backend"), 200);
    assert_eq!(status(&hub, hub.url(), "backend"), 401);
    assert_eq!(alice.get_json(API)["clone_url"], "https://hub.example/alice/notes.git");
}

#[test]
fn unknown_wrong_and_revoked_keys_read_alike_before_any_repo() {
    let Fixture { hub, alice, .. } = Fixture::new();
    alice.create_repo("open", "public");
    let added = alice.post("/api/auth/keys", &alice.prove(&key_named("second"))).expect(201).json();
    let second = alice.signing_as("alice", key_named("second"));
    second.get(API).expect(200);
    alice.delete(&format!("/api/auth/keys/alice/{}", added["key_id"].as_str().unwrap())).expect(204);

    hub.user("bob");
    let refusal = second.get(API).expect(401);
    for impostor in
        [second, alice.signing_as("nobody", key_named("alice")), alice.signing_as("alice", key_named("bob"))]
    {
        for path in [API, "/api/repos/alice/open", "/api/repos/alice/missing"] {
            assert_eq!(impostor.get(path), refusal);
        }
    }
    alice.post("/api/auth/keys", &alice.prove(&key_named("second"))).expect_saying(409, "revoked");
}

#[test]
fn a_git_password_opens_one_repos_git_routes_only() {
    let Fixture { hub, alice, .. } = Fixture::new();
    alice.create_repo("other", "private");
    let basic = |password: &str| {
        use base64::Engine;
        format!("Basic {}", base64::engine::general_purpose::STANDARD.encode(password))
    };
    let pair = |age: i64| {
        let message =
            Message::git(hub.url().trim_start_matches("http://"), "alice", "notes", hub_sign::now() - age);
        basic(&format!("alice:{}", hub_sign::GitPassword::sign(&key_named("alice"), &message)))
    };
    let get = |path: &str, header: &str| hub.anonymous().send("GET", path, &[("authorization", header)], b"");
    let refs = |repo: &str| format!("{repo}/info/refs?service=git-upload-pack");

    get(&refs(REPO), &pair(590)).expect(200);
    get(&refs("/Alice/Notes.git"), &pair(0)).expect(200);
    get(&refs(REPO), &pair(610)).expect_saying(401, "expired");
    get(&refs(REPO), &basic("alice:hunter2")).expect_saying(401, "no passwords here");
    assert_eq!(
        get(&refs("/alice/other"), &pair(0)).expect(401).header("www-authenticate"),
        r#"Basic realm="hub""#
    );
    get(REPO, &pair(0)).expect(401);
    get(API, &pair(0)).expect(401);
    alice.get(&refs(REPO)).expect(200);
}

#[test]
fn registration_needs_a_fresh_challenge_for_that_key() {
    let hub = open_hub();
    let guest = hub.anonymous();
    let register = |mut proof: serde_json::Value, handle: &str| {
        proof["handle"] = handle.into();
        guest.post("/api/auth/verify", &proof)
    };
    let mut proof = guest.prove(&key_named("carol"));
    for field in ["public_key_b64", "signature_b64"] {
        proof[field] = format!("ed25519:{}", proof[field].as_str().unwrap()).into();
    }
    register(proof.clone(), "api").expect_saying(422, "reserved");
    assert_eq!(register(proof.clone(), "Carol").expect(201).json()["handle"], "Carol");
    assert_eq!(guest.signing_as("carol", key_named("carol")).get_json("/api/user")["handle"], "Carol");
    register(proof, "Carol").expect_saying(401, "challenge is used");

    register(guest.prove(&key_named("carol")), "carol").expect(200);
    register(guest.prove(&key_named("carol")), "dave").expect_saying(409, "one identity");
    register(guest.prove(&key_named("dave")), "CAROL").expect_saying(409, "taken");

    let mut unsigned = guest.prove(&key_named("dave"));
    unsigned["signature_b64"] = guest.prove(&key_named("dave"))["signature_b64"].take();
    register(unsigned, "dave").expect(401);
    let mut borrowed = guest.prove(&key_named("erin"));
    let challenge: hub_sign::Challenge = borrowed["challenge_token"].as_str().unwrap().parse().unwrap();
    borrowed["public_key_b64"] = key_named("dave").public_key().to_string().into();
    borrowed["signature_b64"] = challenge.sign(&key_named("dave")).to_string().into();
    register(borrowed, "dave").expect(401);
    let stale = guest.prove(&key_named("dave"));
    hub.execute("UPDATE challenges SET expires_at = expires_at - 301000");
    register(stale, "dave").expect(401);
    register(guest.prove(&key_named("dave")), "dave").expect(201);
}

#[test]
fn a_closed_hub_admits_only_known_keys() {
    let Fixture { hub, .. } = Fixture::new();
    let guest = hub.anonymous();
    let mut proof = guest.prove(&key_named("carol"));
    proof["handle"] = "carol".into();
    guest.post("/api/auth/verify", &proof).expect_saying(403, "hub admin add-user");
    assert_eq!(
        guest.post("/api/auth/verify", &guest.prove(&key_named("alice"))).expect(200).json()["handle"],
        "alice"
    );
}

#[test]
fn keys_are_their_holders_alone() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let bob = hub.user("bob");
    bob.post("/api/auth/keys", &bob.prove(&key_named("bob-2"))).expect(201);
    let id = column(&alice.get_json("/api/auth/keys/alice")["items"], "key_id").remove(0);
    alice.delete(&format!("/api/auth/keys/alice/{id}")).expect_saying(409, "only key");
    alice.post("/api/auth/keys", &alice.prove(&key_named("alice-2"))).expect(201);

    bob.get("/api/auth/keys/alice").expect(403);
    bob.delete(&format!("/api/auth/keys/alice/{id}")).expect(403);
    bob.delete(&format!("/api/auth/keys/bob/{id}")).expect(404);
    bob.post("/api/auth/keys", &bob.prove(&key_named("alice"))).expect(409);
    hub.anonymous().post("/api/auth/keys", &json!({})).expect(401);
    alice.delete(&format!("/api/auth/keys/alice/{id}")).expect(204);
    alice.get("/api/user").expect(401);
}
