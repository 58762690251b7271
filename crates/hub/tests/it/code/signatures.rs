//! Signed commits and tags, and branches that take no others.

use hub_testkit::key_named;
use serde_json::{Value, json};

use crate::ssh::SshHome;
use crate::{API, Fixture, REPO, lines};

struct Signing {
    fixture: Fixture,
    home: SshHome,
}

impl Signing {
    /// `main` has one commit, which is not signed.
    fn new() -> Option<Self> {
        let fixture = Fixture::over_ssh();
        fixture.tree.git(&["config", "gpg.format", "ssh"]);
        Some(Self { home: SshHome::of(&fixture.hub)?, fixture })
    }

    /// Commits a new file, signed with the key of this name, if there is one.
    fn commit(&self, file: &str, key: Option<&str>) -> String {
        let tree = &self.fixture.tree;
        tree.write(file, file).git(&["add", "--all"]);
        let flag = key.map_or("--no-gpg-sign".into(), |key| format!("-S{}", self.home.save(key)));
        tree.git(&["commit", "--quiet", "--message", file, &flag]);
        tree.git(&["rev-parse", "HEAD"])
    }

    fn push(&self, to: &str) -> Result<String, String> {
        self.fixture.tree.attempt(&[
            "push",
            "--force",
            &self.fixture.remote(),
            &format!("HEAD:refs/heads/{to}"),
        ])
    }

    fn states(&self, branch: &str) -> Vec<String> {
        let commits = self.fixture.api(&format!("/commits?ref={branch}"))["items"].take();
        lines(&commits, &["/signature/status", "/signature/signer/handle"])
    }

    /// Proposes one commit from `main` as the hub has it. Returns the proposal's path in the API.
    fn propose(&self, branch: &str, to: &str, key: Option<&str>) -> String {
        let Fixture { tree, alice, .. } = &self.fixture;
        tree.git(&["fetch", "--quiet", &self.fixture.remote(), "main"]);
        tree.git(&["switch", "--quiet", "--detach", "FETCH_HEAD"]);
        self.commit(branch, key);
        self.push(branch).unwrap();
        let body = json!({"title": branch, "from_branch": branch, "to_branch": to});
        format!("{API}/proposals/{}", alice.create(&format!("{API}/proposals"), &body, "number"))
    }

    fn signature(&self, commit: &str) -> Value {
        self.fixture.api(&format!("/commits/{commit}"))["signature"].take()
    }
}

#[test]
fn a_signature_shows_whose_key_it_is_at_this_moment() {
    let Some(signing) = Signing::new() else { return };
    let Fixture { alice, tree, hub } = &signing.fixture;
    let mallory = hub.user("mallory");
    let key_id = alice.add_key("laptop", "laptop");
    mallory
        .post("/api/auth/ssh-keys", &json!({"public_key": key_named("stray").public_key().to_string()}))
        .expect(201);
    signing.commit("a", Some("laptop"));
    signing.commit("b", Some("stray"));
    let parent = signing.commit("c", Some("alice"));
    let raw = tree.git(&["cat-file", "commit", &parent]) + "\n";
    let on_top = |text: String| {
        let head = tree.git(&["rev-parse", "HEAD"]);
        let text = text.replace(&tree.git(&["rev-parse", &format!("{parent}~")]), &head);
        tree.git(&["reset", "--quiet", &tree.object("commit", text.as_bytes())]);
    };
    on_top(raw.clone());
    on_top(raw.replace("SSH SIGNATURE", "PGP SIGNATURE"));
    tree.git(&[
        "-c",
        &format!("user.signingKey={}", signing.home.path("laptop")),
        "tag",
        "-s",
        "-m",
        "One",
        "v1",
    ]);
    tree.git(&["tag", "v2", "v1"]);
    tree.git(&["tag", "-a", "-m", "Plain", "v3"]);
    tree.push(&signing.fixture.remote());

    let tags = || {
        let mut tags =
            lines(&signing.fixture.api("/tags")["items"], &["/name", "/signature/status", "/message"]);
        tags.sort();
        tags
    };
    assert_eq!(
        signing.states("main"),
        ["unchecked -", "invalid -", "verified alice", "unchecked -", "verified alice", "- -"]
    );
    assert_eq!(tags(), ["v1 verified One", "v2 invalid One", "v3 - Plain"]);
    signing.fixture.page("/tags").expect_saying(200, "Verified: alice");
    assert!(
        !signing.fixture.page("/commits").expect_saying(200, "Bad signature").text().contains("Revoked key")
    );
    signing.fixture.page(&format!("/commits/{parent}")).expect_saying(200, "Signed with a key of alice");

    // Neither of these changes the repo, and no cached page may outlast them.
    alice.delete(&format!("/api/auth/keys/alice/{key_id}")).expect(204);
    alice.add_key("stray", "stray");
    assert_eq!(signing.states("main")[3..5], ["verified alice", "revoked alice"]);
    assert_eq!(tags()[0], "v1 revoked One");
    signing.fixture.page("/commits").expect_saying(200, "Revoked key");
}

#[test]
fn an_agent_vouches_only_for_what_arrived_in_its_time() {
    let Some(signing) = Signing::new() else { return };
    let Fixture { alice, hub, .. } = &signing.fixture;
    let key_id = alice.add_key("laptop", "laptop");
    for name in ["bot", "rogue"] {
        alice
            .signing_as("alice", key_named("laptop"))
            .spawn_agent(name, &[REPO], "write")
            .get("/api/user")
            .expect(200);
        signing.commit(name, Some(name));
    }
    signing.push("main").unwrap();
    alice.delete("/api/identities/agent/rogue").expect(204);
    hub.execute(
        "UPDATE pushed_commits SET pushed_at = 1; UPDATE agents SET expires_at = 2 WHERE expires_at > 0",
    );
    signing.commit("late", Some("bot"));
    signing.push("main").unwrap();
    let expected = ["revoked bot", "revoked rogue", "verified bot", "- -"];
    assert_eq!(signing.states("main"), expected);
    for name in ["bot", "rogue"] {
        let key = key_named(&format!("new {name}")).public_key().to_string();
        alice
            .post("/api/identities/agent", &json!({"handle": name, "public_key_b64": key, "repos": []}))
            .expect(201);
    }
    assert_eq!(signing.states("main"), expected);
    alice.delete(&format!("/api/auth/keys/alice/{key_id}")).expect(204);
    assert_eq!(signing.states("main")[2], "revoked bot");
}

#[test]
fn no_order_of_pushes_brings_an_unsigned_commit_to_a_branch_that_requires_signatures() {
    let Some(signing) = Signing::new() else { return };
    let Fixture { alice, tree, .. } = &signing.fixture;
    signing.fixture.require(json!({"require_signatures": true}));
    alice.put(&format!("{API}/protected-branches/release/*"), &json!({"require_signatures": true}));
    let good = signing.commit("good", Some("alice"));
    signing.push("main").unwrap();
    signing.push("release/1").unwrap();

    for (key, why) in
        [(None, "is not signed"), (Some("stray"), "is signed with a key that no account has confirmed")]
    {
        tree.git(&["reset", "--quiet", "--hard", &good]);
        let bad = signing.commit("bad", key);
        signing.commit("cover", Some("alice"));
        // The hub has these commits already when the branches are pushed.
        signing.push("side").unwrap();
        for branch in ["main", "release/1", "release/2"] {
            let said = signing.push(branch).unwrap_err();
            assert!(said.contains(&format!("{bad:.8} {why}")), "{said}");
        }
    }

    // Nor does updating a proposal that comes from such a branch.
    tree.git(&["reset", "--quiet", "--hard", &good]);
    signing.commit("fix", Some("alice"));
    signing.push("release/1").unwrap();
    let body = json!({"title": "Back", "from_branch": "release/1", "to_branch": "side"});
    let number = alice.create(&format!("{API}/proposals"), &body, "number");
    alice
        .post(&format!("{API}/proposals/{number}/update"), &json!({}))
        .expect_saying(409, "only verified commits");

    signing.fixture.require(json!({"require_signatures": false}));
    signing.commit("plain", None);
    signing.push("main").unwrap();
}

#[test]
fn the_hub_signs_what_it_makes_of_verified_commits_and_nothing_else() {
    let Some(signing) = Signing::new() else { return };
    let Fixture { alice, tree, hub } = &signing.fixture;
    let merge =
        |proposal: &str, method: &str| alice.post(&format!("{proposal}/merge"), &json!({"method": method}));
    let edit =
        |text: &str| alice.post(&format!("{API}/edit/main/README.md"), &json!({"content": text})).expect(201);
    edit("Before the rule");
    assert_eq!(signing.signature("main"), Value::Null);
    signing.fixture.require(json!({"require_signatures": true}));

    let methods = ["merge", "squash", "rebase"];
    let proposals = methods.map(|method| signing.propose(method, "main", Some("alice")));
    let unsigned = signing.propose("unsigned", "main", None);
    signing.fixture.page("/proposals/4").expect_saying(200, "Signatures required");
    edit("After the rule");
    for (proposal, method) in proposals.iter().zip(methods) {
        merge(&unsigned, method).expect_saying(409, "is not signed");
        merge(proposal, method).expect(200);
        assert_eq!(signing.signature("main")["is_by_hub"], true);
    }
    // Git itself accepts these signatures, given the host key.
    let signers = format!(
        "hub {}\nalice {}\n",
        hub.ssh().host_key.to_line(),
        key_named("alice").public_key().to_file_text().unwrap()
    );
    tree.write(".git/signers", signers).git(&["fetch", "--quiet", &signing.fixture.remote(), "main"]);
    let log = tree.git(&[
        "-c",
        "gpg.ssh.allowedSignersFile=.git/signers",
        "log",
        "--format=%G?",
        "--first-parent",
        "FETCH_HEAD",
    ]);
    assert_eq!(log.replace('\n', ""), "GGGGNN");

    // A rebase or a squash elsewhere does not make an unsigned commit pass.
    alice.post(&format!("{unsigned}/update"), &json!({"method": "rebase"})).expect(200);
    merge(&unsigned, "merge").expect_saying(409, "is not signed");
    tree.git(&["push", "--quiet", &signing.fixture.remote(), "FETCH_HEAD:refs/heads/side"]);
    merge(&signing.propose("laundry", "side", None), "squash").expect(200);
    assert_eq!(signing.signature("side"), Value::Null);

    // A key that is revoked after the push no longer counts at the merge.
    let key_id = alice.add_key("laptop", "laptop");
    let late = signing.propose("late", "main", Some("laptop"));
    let rebased = signing.propose("rebased", "main", Some("laptop"));
    // The second rebase replaces a commit of the hub's.
    for text in ["Once", "Twice"] {
        edit(text);
        alice.post(&format!("{rebased}/update"), &json!({"method": "rebase"})).expect(200);
    }
    let laptop = alice.signing_as("alice", key_named("laptop"));
    laptop.post(&format!("{API}/edit/late/README.md"), &json!({"content": "By a thief"})).expect(201);
    assert_eq!([&late, &rebased].map(|each| alice.get_json(each)["unverified_commit"].is_null()), [true; 2]);
    alice.delete(&format!("/api/auth/keys/alice/{key_id}")).expect(204);
    for proposal in [&late, &rebased] {
        merge(proposal, "merge").expect_saying(409, "was revoked");
    }
    assert_eq!(signing.states("late")[..3], ["revoked alice", "revoked alice", "verified alice"]);
}

#[test]
fn a_mailmap_changes_no_signature() {
    let Some(signing) = Signing::new() else { return };
    signing.fixture.hub.user("bob");
    signing.commit("a", Some("alice"));
    signing.push("main").unwrap();
    let before = signing.states("main");
    assert_eq!(before, ["verified alice", "- -"]);

    let address = signing.fixture.tree.git(&["log", "-1", "--format=%ae"]);
    signing.fixture.tree.write(".mailmap", format!("bob <bob@example.com> <{address}>\n"));
    signing.commit("b", None);
    signing.push("main").unwrap();
    assert_eq!(signing.states("main")[1..], before);
    assert_eq!(lines(&signing.fixture.api("/commits")["items"], &["/author/name"]), ["bob"; 3]);
}
