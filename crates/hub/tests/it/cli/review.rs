//! Reviewing and planning from the command line.

use serde_json::json;

use super::Machine;
use crate::{column, open_hub};

#[test]
fn two_rounds_of_review() {
    let hub = open_hub();
    let [ada, bob] = ["ada", "bob"].map(|handle| Machine::registered(&hub, handle));
    ada.run("git branch --move main; hub repo import --name work --add-remote; hub repo grant work bob --role write");
    ada.run("hub repo protect work main --required-approvals 1 --require-resolved-threads");
    ada.run("git switch -c topic; printf 'a\\nb\\nc\\n' > list; git add list; git commit -m List; git push hub topic");
    ada.run("hub pr create --draft --reviewer bob");
    ada.fails("hub pr merge", "draft");
    ada.run("hub pr ready");

    bob.run("hub repo clone ada/work");
    let run = |script: &str| bob.run(&format!("cd work; {script}"));
    assert!(run("hub pr list --reviewer @me").contains("List"));
    run(
        "printf '```suggestion\\r\\nB\\r\\n```' | hub pr comment 1 --path list --start-line 1 --line 2 --pending --body-file -",
    );
    run(
        "hub pr comment 1 --path list --line 3 --pending --body Why; hub pr pending 1 --edit 2 --body 'Why c?'",
    );
    assert!(run("hub pr pending 1").contains("Why c?"));
    assert!(!ada.run("hub pr view").contains("Why c?"));
    run("hub pr viewed 1 list; hub pr review 1 --request-changes --body 'Two things'");
    assert!(ada.run("hub pr view").contains("Why c?"));

    let id = |text: &str| {
        let comments = ada.json("hub api GET /api/repos/ada/work/proposals/1/comments");
        comments["items"]
            .as_array()
            .unwrap()
            .iter()
            .find(|each| each["body"].as_str().unwrap().contains(text))
            .unwrap()["id"]
            .clone()
    };
    ada.run(&format!(
        "hub pr apply 1 {}; hub pr dismiss 1 bob --body Done; hub pr edit --add-reviewer bob",
        id("suggestion")
    ));
    assert_eq!(
        run("hub pr revisions 1")
            .lines()
            .filter(|line| line.contains("ada") && !line.starts_with(' '))
            .count(),
        2
    );
    assert!(run("hub pr diff 1 --since review").contains("-a\n-b\n+B\n c"));
    run("hub pr review 1 --approve");
    ada.fails("hub pr merge", "Unresolved: 1");
    ada.fails("hub pr update-branch", "nothing in `main`");
    ada.run(&format!(
        "hub pr resolve 1 {}; hub pr merge --squash -t 'Add a list' --delete-branch",
        id("Why")
    ));
    assert_eq!(run("git pull --quiet --prune; git log -1 --format=%s; cat list"), "Add a list\nB\nc");
    ada.fails("hub branch delete topic", "no branch `topic`");
    ada.run("git push hub topic; hub branch delete topic");
    assert!(!ada.run("hub branch list").contains("topic"));
}

#[test]
fn an_issue_gets_a_template_a_file_a_label_and_a_milestone() {
    let hub = open_hub();
    let ada = Machine::registered(&hub, "ada");
    ada.0
        .write(".github/ISSUE_TEMPLATE/bug.md", "---\nname: Bug\n---\n- [ ] Reproduced\n")
        .commit("Template");
    ada.run("hub repo import --name work --add-remote");
    ada.run("hub label create bug --color d73a4a; hub milestone create 1.0 --due 2027-01-31");
    ada.fails("hub issue create -t One --template Feature", "Bug");
    ada.run("hub issue create -t One --template Bug -l bug -m 1.0; hub issue tick 1 1; hub issue react 1 -1");
    ada.run("hub label edit bug --name fault; hub milestone edit 1.0 --title First; hub issue lock 1");
    ada.run("hub issue comment 1 --body \"$(hub issue attach README.md)\"");
    let issue = ada.json("hub issue view 1 --json");
    assert_eq!(
        [&issue["body"], &issue["labels"], &issue["milestone"], &issue["locked"]],
        [&json!("- [x] Reproduced\n"), &json!(["fault"]), &json!("First"), &json!(true)]
    );
    assert_eq!(column(&issue["reactions"], "reaction"), ["-1"]);
    assert!(ada.run("hub issue view 1").contains("[README.md](/ada/work/attachments/"));
    ada.run("hub milestone close First; hub label delete fault");
    assert!(ada.run("hub milestone list").contains("closed"));
    assert_eq!(ada.json("hub issue view 1 --json")["labels"], json!([]));
}
