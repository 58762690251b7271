//! From a push to a queued merge, in Chromium and with a real runner.

use hub_testkit::{Browser, has_sandbox};

use super::review::sign_in;
use crate::Fixture;
use crate::checks::machine::{alices_machine, start_runner};
use crate::checks::{CI_FILE, required};

#[test]
fn a_failing_log_a_fix_and_a_queued_merge() {
    let Some(browser) = Browser::start().filter(|_| has_sandbox()) else { return };
    let fixture = Fixture::new();
    // The job stops halfway until it finds the file `go`, so the page is seen to follow it.
    let file = r#"[jobs.test]
on = ["proposal"]
steps = ['echo "Answer: $(cat answer)"; until test -e GATE/go; do sleep 0.05; done', 'sh check']
"#;
    let machine = alices_machine(&fixture);
    let gate = machine.run("mkdir ~/gate; echo ~/gate");
    let check = r#"grep -q 42 answer || { printf '\033[31m<b>wrong</b>\033[0m\n'; exit 1; }"#;
    fixture.tree.write(CI_FILE, file.replace("GATE", &gate)).write("check", check);
    fixture.save("First");
    fixture.require(required("test", CI_FILE));
    fixture.propose("topic", "answer", "41");

    sign_in(&browser, &fixture.alice, "/proposals/1").sees("Waiting for a runner");
    let _runner = start_runner(&machine, "--runner-name builder --expose ~/gate");
    browser.sees("Job on builder").click("Log").sees_in("#log", "Answer: 41");
    machine.run("touch ~/gate/go");
    browser.sees_in("#log .ansi-red", "<b>wrong</b>").sees("Step 2 failed").click("#1");

    machine.run("rm ~/gate/go");
    fixture.tree.write("answer", "42");
    fixture.save("Fix the answer");
    fixture.hub.wait_for_jobs();
    browser.open(&format!("{}/alice/notes/proposals/1", fixture.alice.browser_url()));
    browser.sees("Job on builder").click("Merge when ready").sees("Waiting for an approval or a check");
    machine.run("touch ~/gate/go");
    browser.sees("Merged");
    let run = fixture.api("/checks")["items"][0].take();
    assert!(run["cause"] == "queue" && run["commit"] == fixture.api("/commits/main")["id"], "{run}");
}
