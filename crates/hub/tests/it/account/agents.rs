//! What an agent may do, and how its work is shown.

use hub_testkit::{Caller, WorkTree, key_named};
use serde_json::{Value, json};

use crate::cli::Machine;
use crate::{API, Fixture, REPO, column, open_hub};

const AGENTS: &str = "/api/identities/agent";

/// The status of a push that deletes a branch which is not there. A refused ref counts as 403.
fn may_push(caller: &Caller, repo: &str) -> u16 {
    let command = format!("{0:040} {0:040} refs/heads/none\0report-status", 0);
    let answer = caller.send(
        "POST",
        &format!("{repo}/git-receive-pack"),
        &[],
        format!("{:04x}{command}0000", command.len() + 4).as_bytes(),
    );
    if answer.text().contains("ng refs/heads/none 403") { 403 } else { answer.status }
}

fn body(handle: &str, key: &str, repos: Value) -> Value {
    json!({"handle": handle, "public_key_b64": key_named(key).public_key().to_string(), "repos": repos})
}

#[test]
fn its_rights_are_the_lesser_of_its_ceiling_and_its_operators() {
    let Fixture { hub, alice, .. } = Fixture::seeded();
    let bob = hub.user("bob");
    alice.grant(REPO, "bob", "write");
    let [writer, reader] = ["write", "read"].map(|role| bob.spawn_agent(role, &[REPO], role));
    assert_eq!([may_push(&writer, REPO), may_push(&reader, REPO)], [200, 403]);

    alice.grant(REPO, "bob", "read");
    assert_eq!([may_push(&writer, REPO), writer.get(REPO).status], [403, 200]);

    alice.delete(&format!("{API}/collaborators/bob")).expect(204);
    assert_eq!(writer.get(REPO), writer.get("/alice/missing").expect(404));
    assert_eq!(bob.get_json(AGENTS)["items"][0]["repos"], json!([]));
}

#[test]
fn outside_its_scope_it_only_reads_what_is_public() {
    let Fixture { alice, hub: _hub, .. } = Fixture::new();
    let public = alice.create_repo("site", "public");
    let other = alice.create_repo("other", "private");
    for agent in [alice.spawn_agent("one", &[&other], "write"), alice.spawn_agent("none", &[], "write")] {
        agent.get(REPO).expect(404);
        agent.get(&public).expect(200);
        assert_eq!([may_push(&agent, &public), may_push(&alice, &public)], [403, 200]);
    }
}

#[test]
fn it_mints_nothing_and_reaches_no_settings() {
    let Fixture { alice, hub: _hub, .. } = Fixture::new();
    let agent = alice.spawn_agent("bot", &[REPO], "write");
    assert_eq!(agent.get_json("/api/user")["spawned_by"], "alice");
    for (caller, created, seen) in [(&agent, 403, 403), (&alice, 201, 200)] {
        caller.post("/api/repos", &json!({"name": "more"})).expect(created);
        caller.post("/api/auth/keys", &caller.prove(&key_named("more"))).expect(created);
        caller.post(AGENTS, &body("child", "child", json!([]))).expect(created);
        caller.post("/api/auth/login-links", &Value::Null).expect(created);
        caller.get(&format!("{REPO}/settings")).expect(seen);
        caller.get("/account").expect(seen);
    }
}

#[test]
fn it_ends_by_time_by_revocation_or_with_the_key_that_made_it() {
    let Fixture { hub, alice, .. } = Fixture::seeded();
    let ends = |agent: Caller, end: &dyn Fn()| {
        assert_eq!([agent.get(REPO).status, may_push(&agent.with_git_password(), REPO)], [200, 200]);
        end();
        agent.get("/").expect_saying(401, "expired or was revoked");
        assert_eq!(may_push(&agent.with_git_password(), REPO), 401);
    };
    let age =
        |minutes: u32| hub.execute(&format!("UPDATE agents SET expires_at = expires_at - {minutes} * 60000"));

    let timed = alice.spawn_agent("timed", &[REPO], "write");
    age(119);
    ends(timed, &|| age(1));
    ends(alice.spawn_agent("revoked", &[REPO], "write"), &|| {
        hub.user("bob").delete(&format!("{AGENTS}/revoked")).expect(404);
        alice.sign_in().form("/account/agents/revoked/revoke", &[]).expect(303);
    });
    let key_id = alice.add_key("laptop", "");
    ends(alice.signing_as("alice", key_named("laptop")).spawn_agent("orphan", &[REPO], "write"), &|| {
        alice.delete(&format!("/api/auth/keys/alice/{key_id}")).expect(204);
    });
    assert_eq!(alice.get_json(AGENTS)["items"], json!([]));
}

#[test]
fn an_ended_handle_is_its_operators_to_use_again_with_nothing_inherited() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let first = alice.spawn_agent("bot", &[REPO], "write");
    let again = body("bot", "second", json!([]));
    alice.post(AGENTS, &again).expect_saying(409, "still live");
    alice.delete(&format!("{AGENTS}/bot")).expect(204);
    hub.user("bob").post(AGENTS, &again).expect_saying(409, "is taken");
    alice.post(AGENTS, &again).expect(201);
    first.get("/api/user").expect(401);
    first.signing_as("bot", key_named("second")).get(REPO).expect(404);
}

#[test]
fn naming_a_hidden_repo_is_refused_as_naming_a_missing_one() {
    let Fixture { hub, alice, .. } = Fixture::new();
    let bob = hub.user("bob");
    let naming = |repo: &str| body("bot", "bot", json!([repo]));
    assert_eq!(
        bob.post(AGENTS, &naming("alice/notes")),
        bob.post(AGENTS, &naming("alice/missing")).expect(404)
    );
    alice.post(AGENTS, &naming("notes")).expect_saying(422, "`owner/repo`");
    alice.post(AGENTS, &naming("alice/notes")).expect(201);
}

#[test]
fn the_printed_environment_is_all_that_an_agent_needs() {
    let hub = open_hub();
    let operator = Machine::registered(&hub, "ada");
    let sandbox = Machine::new();
    operator.run("hub repo import --name notes");
    let environment = operator.run("hub agent create helper --repo notes --role write --expires-in 90m");
    let push = format!("git push {}/ada/notes HEAD:refs/heads/helper", hub.url());

    sandbox.fails(&push, "could not read Username");
    assert!(sandbox.run(&format!("{environment}\n{push}; hub auth whoami")).contains("an agent of ada"));
    sandbox.fails(&format!("{environment}\nhub repo create mine"), "An agent cannot");
    assert!(operator.run("hub agent list").starts_with("helper  write"));
    operator.run("hub agent revoke helper");
    sandbox.fails(&format!("{environment}\n{push}"), "expired or was revoked");
}

#[test]
fn who_pushed_is_kept_apart_from_what_trailers_claim() {
    let fixture = Fixture::seeded();
    let agent = fixture.alice.spawn_agent("bot", &[REPO], "write");
    fixture.tree.write("README.md", "# Notes\nclaimed\n");
    let claiming = fixture.save("Claims\n\nAgent-Id: bot\nCo-authored-by: Eve <eve@example.com>");
    let copy = WorkTree::clone_from(&agent.git_url(REPO), &[]);
    let honest = copy.write("README.md", "# Notes\nclaimed\nverified\n").commit("Work\n\nModel-Id: m<1>");
    copy.git(&["push"]);
    // Pushing a known commit to another ref does not make it the pusher's.
    copy.git(&["push", "origin", &format!("{claiming}:refs/heads/copy")]);

    let commits = fixture.api("/commits")["items"].take();
    assert_eq!([0, 1].map(|n| commits[n]["pushed_by"]["handle"].clone()), ["bot", "alice"]);
    assert_eq!([0, 1].map(|n| commits[n]["claimed"]["agents"].clone()), [json!([]), json!(["bot"])]);
    assert_eq!(column(&fixture.api("/agents/bot/commits")["items"], "id"), [honest]);

    let overview = fixture.api("/agents");
    assert_eq!(column(&overview["items"], "handle"), ["alice", "bot"]);
    assert_eq!([&overview["items"][1]["commits"], &overview["items"][1]["pushes"]], [1, 2]);
    assert_eq!(column(&overview["claimed_co_authors"], "value"), ["Eve <eve@example.com>"]);
    assert_eq!(column(&fixture.api("/agents/models")["items"], "value"), ["m<1>"]);
    assert_eq!(fixture.api("/agents/alice")["claimed_models"], json!([]));

    let activity = fixture.api("/agents/activity");
    let total = |field: &str| {
        activity["days"].as_array().unwrap().iter().map(|day| day[field].as_i64().unwrap()).sum::<i64>()
    };
    assert_eq!([total("by_people"), total("by_agents")], [2, 1]);
    assert_eq!(column(&activity["items"], "ref")[..2], ["refs/heads/copy", "refs/heads/main"]);

    for path in ["/commits", "/blame/main/README.md"] {
        let page =
            fixture.page(path).expect_saying(200, "claims bot").expect_saying(200, "claims m&lt;1&gt;");
        assert_eq!(page.text().matches("Verified: pushed with the key of bot, an agent of alice").count(), 1);
    }
    fixture.hub.user("bob");
    assert_eq!(fixture.page("/agents/bob").expect(404), fixture.page("/agents/nobody"));
}

#[test]
fn a_key_that_is_revoked_during_a_request_mints_nothing() {
    use hub_http::store::{Account, IfTaken, NewAgent};
    use hub_http::{Request, Response, Result, Surface};

    fn mint(request: &Request, account: Account) -> Result<Response> {
        if request.query("revoke").is_some() {
            account.revoke_key(account.current_key_id())?;
        }
        let name = request.query_text("name").unwrap();
        account.signed().unwrap().create_agent(&NewAgent {
            handle: name.parse()?,
            public_key: hub_testkit::key_named(&name).public_key(),
            repos: Vec::new(),
            contained_to: None,
            if_taken: IfTaken::Refuse,
            role: hub_policy::Role::Read,
            lifetime: std::time::Duration::from_secs(60),
        })?;
        Ok(Response::text("minted"))
    }
    let routes = [hub::server::routes(), vec![Surface::Api.post("/api/probe", "").account(mint)]].concat();
    let fixture = Fixture::with(hub_testkit::Options { routes, ..Default::default() });
    fixture.alice.add_key("spare", "spare");
    fixture.alice.post("/api/probe?name=early", &json!({})).expect(200);
    fixture
        .alice
        .post("/api/probe?name=late&revoke=1", &json!({}))
        .expect_saying(401, "has ended since this request began");
}
