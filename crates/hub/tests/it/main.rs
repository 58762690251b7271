//! The product, tested through its sockets and its command line.
#![cfg(test)]

mod accessibility;
mod account;
mod browser;
mod checks;
mod cli;
mod code;
mod compatibility;
mod events;
mod git;
mod inbox;
mod intel;
mod lfs;
mod mail;
mod mcp;
mod migrate;
mod mists;
mod orgs;
mod releases;
mod repo;
mod server;
mod ssh;
mod threads;
mod webhooks;

use hub_store::gated::Registration;
use hub_testkit::{Caller, Installation, Node, Options, TestHub, WorkTree, noise};
use serde_json::Value;

const HUB: &str = env!("CARGO_BIN_EXE_hub");
const REPO: &str = "/alice/notes";
const API: &str = "/api/repos/alice/notes";

/// A hub in which alice has the private repo `notes`, and a work tree from which to fill it.
struct Fixture {
    hub: TestHub,
    alice: Caller,
    tree: WorkTree,
}

impl Fixture {
    fn new() -> Self {
        Self::with(Options::default())
    }

    fn with(options: Options) -> Self {
        let hub = TestHub::with(options);
        let alice = hub.user("alice");
        alice.create_repo("notes", "private");
        Self { hub, alice, tree: WorkTree::init("main") }
    }

    /// With one commit pushed.
    fn seeded() -> Self {
        let fixture = Self::new();
        fixture.tree.write("README.md", "# Notes\n");
        fixture.save("First");
        fixture
    }

    fn remote(&self) -> String {
        self.alice.git_url(REPO)
    }

    /// Commits and pushes, and returns the commit's id.
    fn save(&self, message: &str) -> String {
        let id = self.tree.commit(message);
        self.tree.push(&self.remote());
        id
    }

    /// Writes the files, commits, pushes, and waits for the index. An empty text deletes its file.
    fn index(&self, files: &[(&str, &str)]) -> String {
        for (path, text) in files {
            self.tree.write(path, text);
            if text.is_empty() {
                std::fs::remove_file(self.tree.path().join(path)).unwrap();
            }
        }
        let id = self.save("Change");
        self.hub.wait_for_jobs();
        id
    }

    fn page(&self, path: &str) -> hub_testkit::Answer {
        self.alice.get(&format!("{REPO}{path}"))
    }

    /// Adds a person with a role in the repo.
    fn member(&self, handle: &str, role: &str) -> Caller {
        let member = self.hub.user(handle);
        self.alice.grant(REPO, handle, role);
        member
    }

    /// Commits one file on a new branch from the present commit, pushes, and proposes it. Returns the API's path.
    fn propose(&self, branch: &str, file: &str, content: &str) -> String {
        self.tree.git(&["switch", "--create", branch]);
        self.tree.write(file, content);
        self.save(&format!("Change {file}"));
        let body = serde_json::json!({"title": branch, "from_branch": branch});
        format!("{API}/proposals/{}", self.alice.create(&format!("{API}/proposals"), &body, "number"))
    }

    fn protect(&self, pattern: &str, requires_approval: bool) {
        let rule = serde_json::json!({"require_approval": requires_approval});
        self.alice.json("PUT", &format!("{API}/protected-branches/{pattern}"), &rule).expect(204);
    }

    /// Returns its path in the API.
    fn issue(&self, title: &str) -> String {
        let number =
            self.alice.create(&format!("{API}/issues"), &serde_json::json!({"title": title}), "number");
        format!("{API}/issues/{number}")
    }

    fn api(&self, path: &str) -> Value {
        self.alice.get_json(&format!("{API}{path}"))
    }
}

/// The real binary, in which alice has the private repo `notes` with one commit.
struct Served {
    node: Node,
    alice: Caller,
    tree: WorkTree,
    hub: Installation,
}

impl Served {
    fn with(flags: &str) -> Self {
        let hub = Installation::of(HUB);
        hub.add_user("alice");
        Self::on(hub.serve(flags), hub)
    }

    fn on(node: Node, hub: Installation) -> Self {
        let alice = node.user("alice");
        let tree = WorkTree::init("main");
        tree.write("README.md", "# Notes\n").commit("First");
        tree.push(&alice.git_url(&alice.create_repo("notes", "private")));
        Self { node, alice, tree, hub }
    }
}

/// Runs the program, which must fail, and say `complaint`.
#[track_caller]
fn refuses(hub: &Installation, arguments: &str, complaint: &str) -> String {
    let output = hub.shell(&format!("exec \"$HUB\" {arguments} 2>&1")).output().unwrap();
    let said = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.code() == Some(1) && said.contains(complaint), "{arguments}: {said}");
    said
}

fn open_hub() -> TestHub {
    TestHub::with(Options {
        configure: |config| config.registration = Registration::Open,
        ..Options::default()
    })
}

/// One string field of each item of a list.
fn column(items: &Value, field: &str) -> Vec<String> {
    items.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap().to_owned()).collect()
}

/// Each item of a list as the values at these JSON pointers, joined by spaces.
fn lines(items: &Value, pointers: &[&str]) -> Vec<String> {
    let word = |value: Option<&Value>| match value {
        Some(Value::String(text)) => text.clone(),
        None | Some(Value::Null) => "-".into(),
        Some(other) => other.to_string(),
    };
    let line = |item: &Value| pointers.iter().map(|at| word(item.pointer(at))).collect::<Vec<_>>().join(" ");
    items.as_array().unwrap().iter().map(line).collect()
}
