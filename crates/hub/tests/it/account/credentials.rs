//! No credential makes a stronger one, or outlives its end by starting early.

use hub_store::gated::AccountState;
use hub_testkit::{Caller, SlowUpload, eventually, key_named, noise};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::git::push::{NO_ID, pack_of, request};
use crate::{API, Fixture, REPO, open_hub};

#[test]
fn a_cookie_adds_no_key_wherever_it_puts_its_token() {
    let fixture = Fixture::new();
    let browser = fixture.alice.sign_in();
    let mut proof = fixture.hub.anonymous().prove(&key_named("new"));
    proof["x"] = format!("&form_token={}&", browser.form_token()).into();
    browser.post("/api/auth/keys", &proof).expect_saying(403, "only through the hub's own forms");
    let with_new_key = browser.signing_as("alice", key_named("new"));
    with_new_key.get("/api/user").expect(401);
    fixture.alice.post("/api/auth/keys", &proof).expect(201);
    with_new_key.get("/api/user").expect(200);
}

#[test]
fn a_key_goes_to_whoever_proves_it() {
    let hub = open_hub();
    let bob = hub.user("bob");
    let anyone = hub.anonymous();
    let register = |key: &str, handle: Option<&str>| {
        let mut proof = anyone.prove(&key_named(key));
        proof["handle"] = handle.into();
        anyone.post("/api/auth/verify", &proof)
    };
    // Each agent's key is named after it. These four are others' keys, which bob cannot sign with.
    for handle in ["veras", "revoked", "second", "admins"] {
        bob.spawn_agent(handle, &[], "read");
    }
    bob.delete("/api/identities/agent/revoked").expect(204);

    // Nothing may lead her to take the agent for her own account.
    register("veras", None).expect_saying(422, "new here");
    register("veras", Some("veras")).expect_saying(409, "is taken");
    register("veras", Some("vera")).expect(201);
    let vera = anyone.signing_as("vera", key_named("veras"));
    assert_eq!(vera.get_json("/api/user")["spawned_by"], json!(null));
    anyone.signing_as("veras", key_named("veras")).get("/api/user").expect(401);
    register("revoked", Some("rita")).expect(201);
    vera.add_key("second", "");
    hub.user_with_key("ada", "admins").get("/api/user").expect(200);
    assert_eq!(bob.get_json("/api/identities/agent")["items"], json!([]));

    // An agent that has signed has proven its key, and cannot turn it into a person's.
    let real = bob.spawn_agent("real", &[], "read");
    real.get("/api/user").expect(200);
    register("real", Some("person")).expect_saying(409, "belongs to `real`");
    vera.post("/api/auth/keys", &anyone.prove(&key_named("real"))).expect(409);
    real.get("/api/user").expect(200);
}

/// Each takes access away from a new writer, whose caller it is given with a name that is theirs alone.
type Ending = fn(&Fixture, &Caller, &str);

const ENDINGS: [(&str, Ending); 8] = [
    ("stays", |_, _, _| {}),
    ("removed", |fixture, _, name| {
        drop(fixture.alice.delete(&format!("{API}/collaborators/{name}")).expect(204))
    }),
    ("demoted", |fixture, _, name| fixture.alice.grant(REPO, name, "read")),
    ("suspended", |fixture, _, name| {
        fixture.hub.operator().set_state(&name.parse().unwrap(), AccountState::Suspended).unwrap()
    }),
    ("rekeyed", |_, writer, name| {
        let key_id = writer.get_json("/api/user")["key_id"].take();
        writer.add_key(&format!("{name} again"), "");
        writer.delete(&format!("/api/auth/keys/{name}/{}", key_id.as_str().unwrap())).expect(204);
    }),
    ("agent-revoked", |_, writer, name| {
        drop(writer.delete(&format!("/api/identities/agent/{name}-bot")).expect(204))
    }),
    ("agent-expired", |fixture, _, _| fixture.hub.execute("UPDATE agents SET expires_at = 1")),
    // Last, since nothing can be sent afterwards.
    ("archived", |fixture, _, _| {
        drop(fixture.alice.json("PATCH", API, &json!({"archived": true})).expect(200))
    }),
];

/// Sends, as each writer, an upload that ends only after their access has.
fn upload_across_each_ending(fixture: &Fixture, begin: impl Fn(&Caller, &str) -> SlowUpload, success: &str) {
    // The temporary file or folder shows that the upload is past the gate.
    let is_under_way = || {
        let folders =
            ["objects", "assets"].map(|part| std::fs::read_dir(fixture.hub.repo_folders()[0].join(part)));
        folders
            .into_iter()
            .flatten()
            .flatten()
            .flatten()
            .any(|entry| entry.file_name().to_string_lossy().starts_with("tmp_"))
    };
    for (name, end) in ENDINGS {
        let writer = fixture.member(name, "write");
        let agent = writer.spawn_agent(&format!("{name}-bot"), &[REPO], "write");
        agent.get("/api/user").expect(200);
        let before = fixture.hub.snapshot();
        let upload = begin(if name.starts_with("agent") { &agent } else { &writer }, name);
        eventually("the upload is under way", is_under_way);
        end(fixture, &writer, name);
        let response = upload.finish();
        assert_eq!(response.contains(success), name == "stays", "{name}: {response}");
        let mut files = fixture.hub.snapshot().into_iter().filter(|(part, _)| part.starts_with('/'));
        assert_eq!(files.all(|(part, hash)| before.get(&part) == Some(&hash)), name != "stays", "{name}");
    }
}

#[test]
fn a_push_lands_only_if_its_sender_still_may() {
    for prefix in ["refs/heads", "refs/for/main"] {
        let fixture = Fixture::seeded();
        let begin = |sender: &Caller, name: &str| {
            let new = fixture.tree.write(name, "1").commit(name);
            let body = request(NO_ID, &new, &format!("{prefix}/{name}"), &pack_of(&fixture.tree, &new));
            SlowUpload::begin(&sender.with_git_password(), &format!("{REPO}/git-receive-pack"), &[], &body)
        };
        upload_across_each_ending(&fixture, begin, "ok refs/");
    }
}

#[test]
fn an_asset_is_kept_only_if_its_sender_still_may() {
    let fixture = Fixture::seeded();
    fixture.alice.post(&format!("{API}/releases"), &json!({"tag": "v1", "target": "main"})).expect(201);
    let content = noise(1000);
    let digest = hex::encode(Sha256::digest(&content));
    let begin = |sender: &Caller, name: &str| {
        SlowUpload::begin(
            sender,
            &format!("{API}/releases/v1/assets/{name}"),
            &[("x-content-sha256", &digest)],
            &content,
        )
    };
    upload_across_each_ending(&fixture, begin, "201 Created");
}
