//! The real runner, with real jobs.

use hub_testkit::{eventually, has_program, has_sandbox};
use serde_json::{Value, json};

use super::{CI_FILE, control};
use crate::cli::{Machine, Server};
use crate::threads::PROPOSAL;
use crate::{API, Fixture};

/// A machine that has Alice's key.
pub(crate) fn alices_machine(fixture: &Fixture) -> Machine {
    let machine = Machine::new();
    machine.0.write(".git/home/key", hub_testkit::key_named("alice").to_file_text().unwrap().as_ref());
    machine.run("chmod 600 ~/key");
    let key = machine.0.path().join(".git/home/key").to_str().unwrap().to_owned();
    let tree = machine.0.with_variable("HUB_URL", fixture.hub.url()).with_variable("HUB_HANDLE", "alice");
    Machine(tree.with_variable("HUB_KEY", key).with_variable("HUB_REPO", "alice/notes"))
}

pub(crate) fn start_runner(machine: &Machine, flags: &str) -> Server {
    let script = format!("exec \"$BIN\" runner --runner-dir ~/runner {flags} 2>>.git/log");
    Server(machine.shell(&script).spawn().unwrap())
}

fn job(fixture: &Fixture, run: u32, name: &str) -> Value {
    let jobs = fixture.alice.get(&format!("{API}/checks/runs/{run}")).json()["jobs"].take();
    jobs.as_array().into_iter().flatten().find(|job| job["name"] == name).cloned().unwrap_or_default()
}

fn log(fixture: &Fixture, run: u32, name: &str) -> String {
    fixture.page(&format!("/checks/runs/{run}/jobs/{name}/raw")).text()
}

/// Waits for the job's end, and returns its log.
#[track_caller]
fn ended(fixture: &Fixture, run: u32, name: &str, state: &str) -> String {
    eventually("the job ends", || job(fixture, run, name)["finished_at"].is_string());
    let log = log(fixture, run, name);
    assert_eq!(job(fixture, run, name)["state"], state, "{log}");
    log
}

#[test]
fn a_sandboxed_job_sees_nothing_of_the_runner_or_of_other_jobs() {
    if !has_sandbox() {
        return;
    }
    let fixture = Fixture::new();
    let machine = alices_machine(&fixture);
    let home = machine
        .run("echo ~; echo shown > ~/tool; mkdir -p ~/.local/share/hub; touch ~/.local/share/hub/hub.db");
    fixture.protect("main", false);
    fixture.alice.put(&format!("{API}/secrets/TOKEN"), &json!({"value": "correct horse"}));
    // The home is exposed as a control: the tool in it can be read, and the keys in it cannot.
    let file = format!(
        r#"[jobs.first]
secrets = ["TOKEN"]
steps = [
  'echo "token: $TOKEN"; printf %s "$TOKEN" | base64; cat "$HUB_KEY"',
  'echo "cache: $(cat $CI_CACHE/mark || true)"; echo $CI_CAUSE > $CI_CACHE/mark',
  'echo left | tee behind ~/behind /tmp/behind; sleep 1000 &',
]
[jobs.second]
needs = ["first"]
steps = [
  'grep shown {home}/tool',
  'test ! -s {home}/key && test ! -e {home}/runner/key && test ! -e {home}/runner/caches',
  'test ! -e {home}/.local/share/hub/hub.db',
  'test ! -e behind && test ! -e ~/behind && test ! -e /tmp/behind && test ! -e $CI_CACHE/mark',
  'if touch {home}/written || grep -l "runner-di[r]" /proc/*/cmdline; then exit 1; fi',
  'test -z "$TOKEN$BIN" && test "$(git rev-parse HEAD)" = "$CI_COMMIT"',
  'hub proposal list',
]
"#
    );
    let _runner = start_runner(&machine, "--expose ~");
    fixture.tree.write(CI_FILE, file);
    fixture.save("First");
    let first = ended(&fixture, 1, "first", "success");
    assert!(
        first.contains("token: ***\n") && !first.contains("horse") && !first.contains("Y29ycmVjdC"),
        "{first}"
    );
    let key = first.split("-----").nth(2).unwrap();
    assert!(key.lines().all(|line| line.len() <= 16), "{key}");
    ended(&fixture, 1, "second", "success");

    fixture.tree.git(&["switch", "--detach"]);
    fixture.tree.write("a", "a").commit("Second");
    fixture.tree.git(&["push", &fixture.remote(), "HEAD:refs/for/main/topic"]);
    let proposed = ended(&fixture, 2, "first", "success");
    assert!(proposed.contains("token: \n") && proposed.contains("cache: \n"), "{proposed}");
    fixture.merge(PROPOSAL).expect(200);
    assert!(ended(&fixture, 3, "first", "success").contains("cache: push\n"));
}

#[test]
fn without_a_sandbox_the_runner_refuses_unless_told_to_trust_the_code() {
    if !has_program("ps") {
        return;
    }
    let fixture = Fixture::new();
    let machine = alices_machine(&fixture);
    machine.fails("PATH=/nowhere hub runner --runner-dir ~/runner", "--trust-code");
    let file = r#"[jobs.fails]
steps = ['printf "\033[31mred\033[0m caf\351\n"', 'exit 3', 'echo never']
[jobs.slow]
timeout = "1s"
steps = ['sleep 1000']
[jobs.cancelled]
steps = ['echo "process $$"; sleep 1000']
"#;
    fixture.tree.write(CI_FILE, file);
    fixture.save("First");
    let mut runner = start_runner(&machine, "--trust-code --runner-name builder");
    let failed = ended(&fixture, 1, "fails", "failure");
    assert!(failed.contains("\nred caf") && failed.ends_with("Exit status 3\n"), "{failed}");
    assert_eq!(job(&fixture, 1, "fails")["summary"], "Step 2 failed: `exit 3`");
    ended(&fixture, 1, "slow", "failure");

    let process =
        || log(&fixture, 1, "cancelled").split_once("\nprocess ").map(|(_, id)| id.trim().to_owned());
    eventually("the log streams while the job runs", || process().is_some());
    let is_running = format!("ps -o stat= -p {} | grep -v Z", process().unwrap());
    machine.run(&is_running);
    machine.run("hub run cancel 1");
    eventually("its processes end", || !machine.shell(&is_running).output().unwrap().status.success());
    assert!(machine.run("hub run log 1 fails").contains("red caf"));
    assert!(machine.run("hub run list").contains("First"));

    control(&fixture.alice, 1, "rerun").expect(200);
    machine.run("hub runner list | grep builder; hub runner revoke builder");
    assert!(!runner.0.wait().unwrap().success());
}

#[test]
fn a_machine_without_the_owners_key_is_let_in_by_her() {
    let fixture = Fixture::seeded();
    let (owner, machine) = (alices_machine(&fixture), Machine::new());
    let flags = format!("--url {} --repo alice/notes --trust-code --once", fixture.hub.url());
    let mut runner = start_runner(&machine, &flags);
    let said = || machine.run("cat .git/log || true");
    eventually("it says how", || said().contains("Waiting"));
    owner.run(said().lines().find(|line| line.contains("hub runner add")).unwrap());

    fixture.tree.write(CI_FILE, "[jobs.test]\nsteps = ['cat README.md']\n");
    fixture.save("Add a job");
    assert!(ended(&fixture, 1, "test", "success").contains("# Notes"));
    assert!(runner.0.wait().unwrap().success(), "{}", said());
}

#[test]
fn commands_report_follow_and_queue() {
    let fixture = Fixture::seeded();
    let machine = alices_machine(&fixture);
    let head = fixture.propose("topic", "a", "a");
    machine.run("hub repo protect notes main --require-check test=alice --require-queue");
    machine.run(
        "echo 'correct horse' | hub secret set TOKEN; hub secret list | grep TOKEN; hub secret delete TOKEN",
    );
    machine.fails("hub proposal checks 1", "has not ended");
    let watching = machine
        .shell("hub proposal checks 1 --watch 2>&1")
        .stdout(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    machine.run("hub check report test failure --commit topic --summary '2 failed'");
    let watched = watching.wait_with_output().unwrap();
    assert!(!watched.status.success() && String::from_utf8_lossy(&watched.stdout).contains("2 failed"));

    machine.run("hub check report test success --commit topic; hub proposal checks 1 --watch");
    machine.fails("hub proposal merge 1", "queue");
    machine
        .run("hub proposal merge 1 --when-ready; hub proposal dequeue 1; hub proposal merge 1 --when-ready");
    fixture.hub.wait_for_jobs();
    let commit = machine.json("hub proposal queue --json")["items"][0]["commit"].take();
    machine.run(&format!("hub check report test success --commit {commit}"));
    fixture.hub.wait_for_jobs();
    assert_eq!(fixture.alice.get_json(&head)["merged_as"], commit);
}
