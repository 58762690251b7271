//! A scripted agent takes an issue to a merge, with the configuration that `hub mcp setup` prints.

use std::process::Command;

use serde_json::json;

use super::{Mcp, python_client, typescript_client};
use crate::checks::CI_FILE;
use crate::checks::machine::{alices_machine, start_runner};
use crate::{API, Fixture};

const PROPOSAL: &str = "/api/repos/alice/notes/proposals/2";
const JOBS: &str =
    "[jobs.test]\nsteps = ['grep -q \"a + b$\" calc.py || { echo \"expected 3, got 2\"; exit 1; }']\n";

#[test]
fn with_the_python_client() {
    let Some(client) = python_client() else { return };
    from_an_issue_to_a_merge(client);
}

#[test]
fn with_the_typescript_client() {
    let Some(client) = typescript_client() else { return };
    from_an_issue_to_a_merge(client);
}

#[track_caller]
fn wait_for(mcp: &mut Mcp, news: &str) {
    loop {
        let text = mcp.call("wait_for_event", json!({"number": 2}));
        assert!(!text.contains("No news"), "{news} did not come");
        if text.contains(news) {
            return;
        }
    }
}

fn from_an_issue_to_a_merge(client: Command) {
    let fixture = Fixture::new();
    let alice = &fixture.alice;
    let report = "from calc import add\n\ndef total(items):\n    return add(items[0], items[1])\n";
    fixture.index(&[
        ("calc.py", "def add(a, b):\n    return a - b\n"),
        ("report.py", report),
        (CI_FILE, JOBS),
    ]);
    let rule = json!({
        "require_approval": true,
        "require_resolved_threads": true,
        "required_checks": [{"name": "test", "reporter": CI_FILE}],
    });
    alice.put(&format!("{API}/protected-branches/main"), &rule);
    let bob = fixture.member("bob", "write");
    let machine = alices_machine(&fixture);
    let _runner = start_runner(&machine, "--trust-code");
    let setup = machine
        .json("hub repo clone alice/notes .git/work >&2; cd .git/work; unset HUB_REPO; hub mcp setup --json");
    let git = |script: &str| {
        machine.run(&format!(". {}; cd .git/work; {script}; git rev-parse HEAD", setup["env_file"]))
    };
    let mcp = &mut Mcp::through(client, &setup["mcpServers"]["hub"]);
    assert_eq!(mcp.tools().len(), 16);

    mcp.says("inbox", json!({}), &["Waiting for you: nothing."]);
    let issue = json!({"title": "Sums are wrong", "body": "`add` subtracts.", "assignees": ["notes-agent"]});
    alice.post(&format!("{API}/issues"), &issue).expect(201);
    mcp.says(
        "wait_for_event",
        json!({}),
        &["issue alice/notes#1, assigned, last news from alice (your operator): «Sums are wrong»"],
    );
    mcp.says("inbox", json!({"mark_read": true}), &["Unread:\nissue alice/notes#1"]);
    mcp.says("inbox", json!({}), &["Unread: nothing.\nWaiting for you:\nissue alice/notes#1, assigned"]);
    mcp.says("read_issue", json!({"number": 1}), &["«by=\"alice (your operator)\">\n`add` subtracts.\n»"]);
    mcp.says("search", json!({"query": "a - b"}), &["calc.py:2: return a - b"]);
    mcp.says(
        "search",
        json!({"query": "/a . b/ lang:py", "query_syntax": true}),
        &["calc.py:2: return a - b"],
    );
    mcp.says("search", json!({"query": "/a . b/"}), &["The query is literal"]);
    mcp.says("search", json!({"query": "rprt", "type": "files"}), &["report.py"]);
    mcp.refuses("search", json!({"query": "rprt", "type": "files", "everywhere": true}), "in one repo");
    mcp.says("read_symbol", json!({"symbol": "add"}), &["2\t    return a - b", "report.py:4 in total"]);
    mcp.says(
        "impact",
        json!({"path": "calc.py"}),
        &["calc.py::add (function, line 1", "  report.py:4 in total"],
    );
    mcp.says("read_file", json!({"path": "report.py", "start_line": 4}), &["«\n4\t    return add("]);

    let opening = json!({"branch": "fix", "title": "Add", "body": "Fixes #1", "reviewers": ["bob"]});
    mcp.refuses("open_proposal", opening.clone(), "Is the branch pushed?");
    git("git switch -qc fix; sed -i 's/a - b/a * b/' calc.py; git commit -qam Add; git push -q origin fix");
    mcp.says("open_proposal", opening, &["Proposal alice/notes#2, open, by notes-agent (you)", "Closes: #1"]);
    mcp.says("impact", json!({"number": 2}), &["edited: calc.py::add", "  report.py:4 in total"]);
    mcp.says(
        "read_diff",
        json!({"number": 2}),
        &["=== modified calc.py", "2\t-    return a - b\n2\t+    return a * b"],
    );
    wait_for(mcp, ": failure");
    mcp.says("check_log", json!({"number": 2}), &["Check «test»", "\texpected 3, got 2\n"]);

    let remark = json!({"body": "This multiplies.", "path": "calc.py", "line": 2});
    let thread: u32 = bob.create(&format!("{PROPOSAL}/comments"), &remark, "id").parse().unwrap();
    bob.post(&format!("{PROPOSAL}/reviews"), &json!({"verdict": "request_changes"})).expect(201);
    wait_for(mcp, "bob: changes requested");
    mcp.says(
        "read_proposal",
        json!({"number": 2}),
        &["Unresolved review threads: 1", "Required check «test»: failure"],
    );
    let place = format!("Thread {thread} on «calc.py», line 2");
    mcp.says("review_threads", json!({"number": 2}), &[&place, "«by=\"bob\">\nThis multiplies.\n»"]);

    let head = git("sed -i 's/a \\* b/a + b/' calc.py; git commit -qam 'Really add'; git push -q origin fix");
    mcp.call("reply", json!({"number": 2, "thread": thread, "body": "It adds now.", "resolve": true}));
    mcp.says("review_threads", json!({"number": 2}), &["No unresolved review threads."]);
    mcp.says(
        "update_proposal",
        json!({"number": 2, "title": "Make add add", "reviewers": ["bob"]}),
        &["«Make add add»", "Review asked of: bob"],
    );
    wait_for(mcp, &format!("of {head:.8}: success"));
    let merging = json!({"number": 2, "head": head});
    mcp.refuses("merge_proposal", merging.clone(), "read_proposal shows what it waits for");
    bob.post(&format!("{PROPOSAL}/reviews"), &json!({"verdict": "approve"})).expect(201);
    wait_for(mcp, "bob: approved");
    mcp.says("merge_proposal", merging, &["Merged."]);
    mcp.call("comment", json!({"number": 1, "body": "Done."}));

    assert_eq!(fixture.api("/issues/1")["state"], "closed");
    fixture.page("/raw/main/calc.py").expect_saying(200, "a + b");
    let made = &fixture.api("/proposals/2/revisions")["items"][1]["verified"][0];
    assert_eq!(
        (&made["pusher"]["handle"], &made["assigned_issues"][0]["number"]),
        (&json!("notes-agent"), &json!(1))
    );
}
