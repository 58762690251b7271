//! Which orders of ordinary steps would let a contained agent take a private repo to more readers.

use hub_testkit::{Caller, WorkTree, eventually, key_named, noise};
use serde_json::{Value, json};

use crate::checks::{report, required};
use crate::orgs::{Acme, ORG, ORG_API, ORG_REPO};
use crate::threads::{PROPOSAL, act};
use crate::{API, Fixture, REPO, lines};

const VAULT: &str = "/alice/vault";
const VAULT_API: &str = "/api/repos/alice/vault";
const AGENTS: &str = "/api/identities/agent";

/// The agent is contained to `notes`, and also reads the private `vault`.
fn contained() -> (Fixture, Caller) {
    let fixture = Fixture::seeded();
    fixture.alice.create_repo("vault", "private");
    let agent = fixture.alice.spawn_contained_agent("bot", REPO, &[VAULT]);
    (fixture, agent)
}

#[track_caller]
fn writes(agent: &Caller, repo: &str) -> bool {
    static COUNT: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    let title = COUNT.fetch_add(1, std::sync::atomic::Ordering::Relaxed).to_string();
    let answer = agent.post(&format!("{repo}/issues"), &json!({"title": title}));
    answer.status == 201 || {
        answer.expect_saying(403, "contained");
        false
    }
}

fn set_visibility(owner: &Caller, repo: &str, visibility: &str) {
    // The description keeps two such requests in one second from being the same.
    let body = json!({"visibility": visibility, "description": format!("{:?}", std::time::Instant::now())});
    owner.json("PATCH", repo, &body).expect(200);
}

fn listed(operator: &Caller) -> Vec<String> {
    lines(
        &operator.get_json(AGENTS)["items"],
        &["/handle", "/containment", "/contained_to", "/exposure/from", "/exposure/to"],
    )
}

#[test]
fn it_writes_to_one_repo_and_only_while_no_reader_there_lacks_the_others() {
    let (fixture, agent) = contained();
    let alice = &fixture.alice;
    assert!(writes(&agent, API) && !writes(&agent, VAULT_API));
    assert_eq!(listed(alice), ["bot holds alice/notes - -"]);

    fixture.member("bob", "read");
    assert!(!writes(&agent, API));
    assert_eq!(listed(alice), ["bot stopped alice/notes alice/vault alice/notes"]);
    assert_eq!(agent.get_json(API)["permissions"]["take_part"], false);
    agent.get(VAULT_API).expect(200);
    alice.sign_in().get("/account").expect_saying(200, "It cannot write while someone can read alice/notes");
    let tree = WorkTree::clone_from(&agent.git_url(REPO), &[]);
    tree.write("copied", "secret").commit("Copy");
    assert!(tree.git_fails(&["push", "origin", "HEAD:refs/for/main"]).contains("403"));

    alice.grant(VAULT, "bob", "read");
    assert!(writes(&agent, API));
    tree.git(&["push", "origin", "HEAD:refs/for/main"]);
    set_visibility(alice, API, "public");
    assert!(!writes(&agent, API));
    set_visibility(alice, VAULT_API, "public");
    assert!(writes(&agent, API) && !writes(&agent, VAULT_API));
    set_visibility(alice, VAULT_API, "private");
    assert!(!writes(&agent, API));
}

#[test]
fn one_that_breaks_the_rule_is_refused_and_an_uncontained_one_keeps_its_rights() {
    let Fixture { alice, hub, .. } = Fixture::seeded();
    let site = alice.create_repo("site", "public");
    alice
        .ask_for_contained_agent("bot", &site, &[REPO])
        .expect_saying(422, "someone can read `alice/site` who cannot read `alice/notes`");
    let key = key_named("bot").public_key().to_string();
    let elsewhere = json!({"handle": "bot", "public_key_b64": key, "repos": ["alice/notes"], "contained_to": "alice/site"});
    alice.post(AGENTS, &elsewhere).expect_saying(422, "not among them");
    assert_eq!(listed(&alice), [""; 0]);

    let free = alice.spawn_agent("bot", &[REPO, &site], "write");
    assert!(writes(&free, API) && writes(&free, "/api/repos/alice/site"));
    let single = alice.spawn_agent("single", &[REPO], "write");
    hub.user("bob");
    alice.grant(REPO, "bob", "read");
    assert!(writes(&single, API));
    single.post("/api/repos/alice/site/issues", &json!({"title": "Out"})).expect(403);
    let mut all = listed(&alice);
    all.sort();
    assert_eq!(all, ["bot uncontained - alice/notes alice/site", "single holds alice/notes - -"]);
}

#[test]
fn teams_and_owners_count_as_readers_and_plain_members_do_not() {
    let acme = Acme::new();
    let alice = &acme.alice;
    alice.create_repo("vault", "private");
    let agent = alice.spawn_contained_agent("bot", ORG_REPO, &[VAULT]);
    acme.add("mel", "member");
    assert!(writes(&agent, ORG_API));
    alice.put(&format!("{ORG}/teams/dev/members/mel"), &json!({}));
    assert!(!writes(&agent, ORG_API));
    alice.delete(&format!("{ORG}/teams/dev/members/mel")).expect(204);
    assert!(writes(&agent, ORG_API));
    alice.put(&format!("{ORG}/members/mel"), &json!({"role": "owner"}));
    assert!(!writes(&agent, ORG_API));

    // A suspension may be lifted, and what was written meanwhile would then be read.
    acme.hub.administrator("root").put("/api/admin/users/mel/suspension", &json!({}));
    assert!(!writes(&agent, ORG_API));
}

#[test]
fn losing_sight_of_a_private_repo_does_not_free_it() {
    let fixture = Fixture::seeded();
    let (alice, bob) = (&fixture.alice, fixture.hub.user("bob"));
    let [taken, deleted, public] =
        [("taken", "private"), ("deleted", "private"), ("public", "public")].map(|(name, visibility)| {
            let repo = bob.create_repo(name, visibility);
            bob.grant(&repo, "alice", "read");
            alice.spawn_contained_agent(name.replace("public", "unbothered").as_str(), REPO, &[&repo])
        });
    assert!([&taken, &deleted, &public].into_iter().all(|agent| writes(agent, API)));

    bob.delete("/api/repos/bob/taken/collaborators/alice").expect(204);
    bob.json("PATCH", "/api/repos/bob/taken", &json!({"name": "new-secret-name"})).expect(200);
    bob.delete("/api/repos/bob/deleted").expect(204);
    bob.delete("/api/repos/bob/public").expect(204);
    bob.create_repo("deleted", "public");
    assert!(!writes(&taken, API) && !writes(&deleted, API) && writes(&public, API));
    assert!(!alice.get(AGENTS).text().contains("new-secret-name"));
}

#[test]
fn a_transfer_or_the_loss_of_its_own_repo_does_not_free_it() {
    let (fixture, agent) = contained();
    let (alice, bob) = (&fixture.alice, fixture.hub.user("bob"));
    alice.post(&format!("{API}/transfer"), &json!({"to": "bob"})).expect(202);
    let offer = bob.get_json("/api/transfers")["items"][0]["id"].take();
    bob.post(&format!("/api/transfers/{}/accept", offer.as_str().unwrap()), &json!({})).expect(200);
    bob.grant("/bob/notes", "alice", "write");
    assert!(!writes(&agent, "/api/repos/bob/notes"));
    alice.grant(VAULT, "bob", "read");
    assert!(writes(&agent, "/api/repos/bob/notes"));
    bob.delete("/api/repos/bob/notes").expect(204);
    assert!(!writes(&agent, VAULT_API));
}

#[test]
fn a_push_or_an_upload_that_began_earlier_is_refused_too() {
    let (fixture, agent) = contained();
    let begin = |name: &str| {
        hub_testkit::SlowUpload::begin(&agent, &format!("{API}/attachments/{name}"), &[], &noise(4000))
    };
    assert!(begin("first.bin").finish().contains(" 201"));
    let upload = begin("second.bin");
    fixture.member("bob", "read");
    assert!(upload.finish().contains(" 403"));
}

#[test]
fn the_queue_lands_nothing_for_an_agent_that_has_stopped() {
    let (fixture, agent) = contained();
    let alice = &fixture.alice;
    fixture.propose("topic", "file", "text");
    alice.put(&format!("{API}/protected-branches/main"), &required("test", "alice"));
    act(&agent, "queue", json!({})).expect(200);
    fixture.member("bob", "read");
    report(alice, "topic", "test", "success").expect(201);
    eventually("it leaves the queue", || alice.get_json(PROPOSAL)["queue"].is_null());
    assert_eq!(alice.get_json(PROPOSAL)["state"], "open");
}

/// The oracle is the gate itself: each person is asked what they can read.
#[test]
fn over_random_grants_it_writes_exactly_when_every_reader_of_its_repo_reads_the_other() {
    let acme = Acme::new();
    let alice = &acme.alice;
    alice.post("/api/repos", &json!({"owner": "acme", "name": "vault"})).expect(201);
    alice.put(&format!("{ORG}/teams/ops"), &json!({}));
    let agent = alice.spawn_contained_agent("bot", ORG_REPO, &["/acme/vault"]);
    let repos = [ORG_API, "/api/repos/acme/vault"];
    let people = [acme.add("ann", "member"), acme.add("ben", "member"), acme.hub.anonymous()];
    let mut outcomes = [0, 0];
    for (step, choice) in noise(5 * 100).chunks(5).enumerate() {
        let pick = |at: usize, options: [&'static str; 2]| options[usize::from(choice[at] & 1)];
        let (repo, person, team) = (pick(1, repos), pick(2, ["ann", "ben"]), pick(3, ["dev", "ops"]));
        let gives = choice[4] & 1 == 0;
        let (path, body) = match choice[0] % 5 {
            0 => (format!("{repo}/collaborators/{person}"), json!({"role": "read"})),
            1 => (format!("{repo}/teams/{team}"), json!({"role": "read"})),
            2 => (format!("{ORG}/teams/{team}/members/{person}"), json!({})),
            3 => (
                format!("{ORG}/members/{person}"),
                json!({"role": if choice[4] % 4 == 0 { "owner" } else { "member" }}),
            ),
            _ => (
                repo.to_owned(),
                json!({"visibility": if choice[4] % 4 == 0 { "public" } else { "private" }}),
            ),
        };
        // The query keeps a repeated step from being a replay.
        let path = format!("{path}?step={step}");
        let changed = match choice[0] % 5 {
            4 => alice.json("PATCH", &path, &body),
            kind if gives || kind == 3 => alice.json("PUT", &path, &body),
            _ => alice.json("DELETE", &path, &Value::Null),
        };
        assert!(changed.status < 300 || changed.status == 404, "{changed:?}");
        let reads = |person: &Caller, repo| person.get(repo).status == 200;
        let holds = people.iter().all(|person| !reads(person, repos[0]) || reads(person, repos[1]));
        assert_eq!(writes(&agent, ORG_API), holds, "step {step}");
        outcomes[usize::from(holds)] += 1;
    }
    assert!(outcomes.iter().all(|count| *count >= 10), "{outcomes:?}");
}
