//! What users of `gh` expect to be able to leave out.

use hub_testkit::TestHub;
use serde_json::{Value, json};

use super::Machine;
use crate::{column, open_hub};

/// Ada has proposed `topic` as #1 and has it checked out. Bob is a reader, with a clone in `work`.
fn proposed(hub: &TestHub) -> (Machine, Machine) {
    let [ada, bob] = ["ada", "bob"].map(|handle| Machine::registered(hub, handle));
    ada.run("git branch --move main; hub repo import --name work --add-remote; hub repo grant work bob --role read");
    ada.run("git switch -c topic; echo b > b; git add b; git commit -m Second; git push hub topic");
    ada.run("hub pr create --assignee @me");
    bob.run("hub repo clone ada/work");
    (ada, bob)
}

#[test]
fn a_proposal_is_found_by_its_url_or_branch() {
    let hub = open_hub();
    let (ada, bob) = proposed(&hub);
    let url = format!("{}/ada/work/proposals/1", hub.url());
    assert_eq!(ada.json("hub pr view --json")["url"], url);
    assert_eq!(bob.json(&format!("hub pr view '{url}/diff?layout=split#top' --json"))["number"], 1);
    assert_eq!(bob.json("cd work; hub pr view topic --json")["number"], 1);
    bob.fails("cd work; hub pr view", "no open proposal is from the branch `main`");
    bob.fails("cd work; git switch --detach; hub pr view", "no branch is checked out");
    bob.fails("cd work; hub issue view", "give the issue's number");
    bob.fails(&format!("hub issue view {url}"), "use `hub proposal`");
    bob.fails(&format!("hub pr view {url} --repo other"), "--repo names bob/other");
    let other = TestHub::start();
    bob.fails(&format!("hub pr view {}/ada/work/proposals/1", other.url()), "add --url");

    // The branch stands for what was checked out, although this folder is a clone of another repo with a #1.
    bob.run(
        "git branch --move main; hub repo import --name work --add-remote; git switch -c own; git commit --allow-empty -m Own; git push hub own",
    );
    bob.run(&format!("hub pr create; hub pr checkout {url}; git branch --move renamed"));
    assert_eq!(bob.json("hub pr view --json")["url"], url);

    ada.run("git push hub main:stable; hub pr create --base stable");
    ada.fails("hub pr merge", "give one of #2, #1");
    ada.run("hub pr close 2; hub pr merge");
    assert_eq!(ada.json("hub pr view 1 --json")["state"], "merged");
}

#[test]
fn someone_elses_topic_is_not_taken_for_the_branch_of_that_name() {
    let hub = open_hub();
    let (ada, bob) = proposed(&hub);
    ada.run("hub pr close");
    bob.run("cd work; git switch topic; git commit --allow-empty -m Mine; git push origin HEAD:refs/for/main/topic");
    ada.fails("hub pr merge", "no open proposal");
    assert_eq!(bob.json("cd work; hub pr view --json")["number"], 2);
}

#[test]
fn me_is_the_caller() {
    let hub = open_hub();
    let (ada, bob) = proposed(&hub);
    let titles = |machine: &Machine, flags: &str| {
        column(&machine.json(&format!("hub pr list -R ada/work --json {flags}"))["items"], "title").len()
    };
    assert_eq!([titles(&ada, "--author @me"), titles(&bob, "--author @me")], [1, 0]);
    assert_eq!([titles(&ada, "--assignee @me"), titles(&bob, "--assignee @me")], [1, 0]);
    ada.run("hub pr edit --remove-assignee @me --add-assignee bob");
    assert_eq!([titles(&ada, "--assignee @me"), titles(&bob, "--assignee @me")], [0, 1]);
}

#[test]
fn a_review_that_does_not_count_says_so() {
    let hub = open_hub();
    let (ada, bob) = proposed(&hub);
    let approve = "hub pr review 1 -R ada/work --approve 2>&1";
    assert!(ada.run(approve).contains("does not count towards merging: you are its author"));
    assert!(bob.run(approve).contains("that takes a writer"));
    ada.run("hub repo grant work bob --role write");
    assert!(!bob.run(approve).contains("does not count"));
    ada.run("git commit --allow-empty -m Third; git push hub topic");
    assert!(
        ada.run("hub pr view").contains("ada approved (does not count), bob approved (an earlier version)")
    );
}

#[test]
fn web_opens_the_page() {
    let hub = open_hub();
    let (ada, _) = proposed(&hub);
    let opened = |command: &str| ada.run(&format!("export BROWSER='echo at'; hub {command} --web"));
    let repo = format!("at {}/ada/work", hub.url());
    assert_eq!(opened("repo view"), repo);
    assert_eq!(opened("pr view"), format!("{repo}/proposals/1"));
    let list = opened("issue list --author @me");
    assert!(list.starts_with(&format!("{repo}/issues?")) && list.contains("author=ada"), "{list}");
    ada.fails("export BROWSER=./missing; hub pr view --web", "name your browser");
}

#[test]
fn failures_are_json_when_results_are() {
    let hub = open_hub();
    let (ada, _) = proposed(&hub);
    let failure = |command: &str| -> Value { ada.json(&format!("! hub {command} --json 2>&1 >/dev/null")) };
    let refused = failure("issue view 9");
    assert_eq!([&refused["status"], &refused["code"]], [&json!(404), &json!("not_found")]);
    assert_eq!(failure("issue list -R missing")["code"], "repo_not_found");
    assert_eq!(
        failure("pr edit"),
        json!({"detail": "name something to change", "status": null, "code": null})
    );
    ada.fails("hub pr edit", "error: name something to change");
}
