//! Issues and proposals.

mod attachments;
mod conversation;
pub(crate) mod issues;
pub(crate) mod landing;
pub(crate) mod merge;
mod pending;
mod planning;
pub(crate) mod proposals;
mod protection;
mod push_options;
mod record;
mod requests;
mod revisions;
mod stacks;
mod suggestions;
pub(crate) mod viewed;

use hub_testkit::{Answer, Caller};
use serde_json::{Value, json};

use crate::{API, Fixture, REPO};

/// The proposal of [`under_review`], in the API.
pub(crate) const PROPOSAL: &str = "/api/repos/alice/notes/proposals/1";

/// Thirty numbered lines, of which some say something else.
pub(crate) fn poem(changes: &[(u32, &str)]) -> String {
    let line = |number| match changes.iter().find(|(at, _)| *at == number) {
        Some((_, text)) => format!("{text}\n"),
        None => format!("line {number}\n"),
    };
    (1..=30).map(line).collect()
}

/// Alice proposes `topic`, which is checked out and changes lines 3 and 4 of `poem`. Bob is a writer.
pub(crate) fn under_review() -> (Fixture, Caller) {
    let fixture = Fixture::new();
    fixture.tree.write("poem", poem(&[])).write("README.md", "# Notes\n");
    fixture.save("First");
    fixture.propose("topic", "poem", &poem(&[(3, "three"), (4, "four")]));
    let bob = fixture.member("bob", "write");
    (fixture, bob)
}

/// Posts to an address below [`PROPOSAL`].
pub(crate) fn act(caller: &Caller, end: &str, body: Value) -> Answer {
    caller.post(&format!("{PROPOSAL}/{end}"), &body)
}

/// Comments on a line of `poem`, and returns the comment's id.
#[track_caller]
pub(crate) fn remark(caller: &Caller, line: u32, body: &str) -> String {
    caller.create(&format!("{PROPOSAL}/comments"), &json!({"body": body, "path": "poem", "line": line}), "id")
}

#[track_caller]
pub(crate) fn approve(caller: &Caller) {
    act(caller, "reviews", json!({"verdict": "approve"})).expect(201);
}

impl Fixture {
    /// Pushes the present commit to a branch, whatever that had.
    pub(crate) fn force_push(&self, pusher: &Caller, branch: &str) {
        self.tree.git(&["push", "--force", &pusher.git_url(REPO), &format!("HEAD:refs/heads/{branch}")]);
    }

    /// Commits a file to `main`, and goes back to the branch that was checked out.
    pub(crate) fn advance_main(&self, file: &str, content: &str) {
        self.tree.git(&["switch", "main"]);
        self.tree.write(file, content).commit("Move on");
        self.force_push(&self.alice, "main");
        self.tree.git(&["switch", "-"]);
    }

    pub(crate) fn require(&self, rule: Value) {
        self.alice.json("PUT", &format!("{API}/protected-branches/main"), &rule).expect(204);
    }
}
