//! `hub agent`, and working in the environment that it prints.

use super::Machine;
use crate::open_hub;

#[test]
fn an_agent_commits_as_itself_and_finds_its_repo_by_name() {
    let hub = open_hub();
    let (ada, bob) = (Machine::registered(&hub, "ada"), Machine::registered(&hub, "bob"));
    ada.run("hub repo import . --name notes; hub repo grant notes bob --role write; hub agent create claude --repo notes");
    let said = bob.run("hub agent create claude --repo ada/notes --role write 2>&1 >.git/env");
    assert_eq!(said, "The handle claude is someone else's, so your agent is claude-bob.");
    bob.fails("hub agent create claude --repo ada/notes", "`claude-bob` is still live");

    let author = bob.run(
        "for name in $(env | grep -o '^GIT_[AC][A-Z]*_[EN][A-Z]*'); do unset $name; done
         . .git/env; export HOME=$PWD/.git/clean; hub repo clone notes .git/clone; cd .git/clone
         git commit -q --allow-empty -m Work; git push -q origin HEAD:topic
         hub issue create --repo notes --title Found >/dev/null; git log -1 --format='%an %ae %cn'",
    );
    assert!(author.ends_with("claude-bob claude-bob@agent.invalid claude-bob"), "{author}");
    assert_eq!(ada.json("hub issue view 1 --repo notes --json")["author"]["handle"], "claude-bob");
    let again =
        bob.json("hub agent revoke claude-bob >/dev/null; hub agent create claude --repo ada/notes --json");
    assert_eq!(again["handle"], "claude-bob");
}

#[test]
fn repos_that_break_the_rule_get_a_warning_or_with_the_flag_a_refusal() {
    let hub = open_hub();
    let ada = Machine::registered(&hub, "ada");
    ada.run("hub repo create notes; hub repo create twin; hub repo create site --public");
    let complaints = |flags: &str| ada.run(&format!("hub agent create {flags} 2>&1 >/dev/null"));
    let warning = complaints("free --repo notes,site");
    assert!(
        warning.contains("can copy ada/notes into ada/site") && warning.contains("--contained-to"),
        "{warning}"
    );
    assert_eq!(complaints("harmless --repo notes,twin"), "");
    assert_eq!(complaints("kept --repo site,twin --contained-to notes"), "");
    ada.fails("hub agent create never --repo notes --contained-to site", "cannot be contained to `ada/site`");
    assert_eq!(ada.run("ls ~/.config/hub/agents | wc -l"), "3");

    assert!(ada.run("hub agent list | grep ^kept").ends_with("contained to ada/notes"));
    hub.user("bob");
    let line = ada.run("hub repo grant notes bob --role read; hub agent list | grep ^kept");
    assert!(line.ends_with("stopped: someone can read ada/notes who cannot read ada/twin"), "{line}");
}
