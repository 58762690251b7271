//! Organisations, their members and their teams.

mod members;
mod roles;

use hub_testkit::{Caller, TestHub, WorkTree};
use serde_json::json;

pub(crate) const ORG: &str = "/api/orgs/acme";
pub(crate) const ORG_REPO: &str = "/acme/api";
pub(crate) const ORG_API: &str = "/api/repos/acme/api";

/// Alice owns `acme`, which has the private repo `api` and the team `dev`, which can write there.
pub(crate) struct Acme {
    pub(crate) hub: TestHub,
    pub(crate) alice: Caller,
    pub(crate) tree: WorkTree,
}

impl Acme {
    pub(crate) fn new() -> Self {
        let hub = TestHub::start();
        let alice = hub.user("alice");
        alice.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
        alice.post("/api/repos", &json!({"owner": "acme", "name": "api"})).expect(201);
        alice.put(&format!("{ORG}/teams/dev"), &json!({}));
        alice.json("PUT", &format!("{ORG_API}/teams/dev"), &json!({"role": "write"})).expect(200);
        let tree = WorkTree::init("main");
        tree.write("README.md", "# API\n").commit("First");
        tree.push(&alice.git_url(ORG_REPO));
        Self { hub, alice, tree }
    }

    pub(crate) fn add(&self, handle: &str, role: &str) -> Caller {
        let person = self.hub.user(handle);
        self.alice.put(&format!("{ORG}/members/{handle}"), &json!({"role": role}));
        person
    }

    pub(crate) fn developer(&self, handle: &str) -> Caller {
        let person = self.add(handle, "member");
        self.alice.put(&format!("{ORG}/teams/dev/members/{handle}"), &json!({}));
        person
    }
}

/// The most that a caller can do in the repo at this address of the API.
pub(crate) fn standing(caller: &Caller, repo: &str) -> &'static str {
    let answer = caller.get(repo);
    if answer.status == 404 {
        return "none";
    }
    let permissions = answer.expect(200).json()["permissions"].take();
    match (permissions["settings"] == true, permissions["push"] == true) {
        (true, _) => "owner",
        (false, true) => "write",
        (false, false) => "read",
    }
}
