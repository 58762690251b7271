//! Cloning and pushing.

use std::net::TcpListener;

use hub_testkit::{WorkTree, has_program, noise, python_with};
use serde_json::json;

use super::SshHome;
use crate::cli::Machine;
use crate::{API, Fixture, REPO, column};

const UPLOAD_PACK: &str = "git-upload-pack '/alice/notes.git'";
const RECEIVE_PACK: &str = "git-receive-pack '/alice/notes.git'";
const LS_REFS: &[u8] = b"0014command=ls-refs\n0000";

#[test]
fn git_clones_in_every_way() {
    let fixture = Fixture::over_ssh();
    let Some(home) = SshHome::of(&fixture.hub) else { return };
    // More than SSH's window.
    fixture.tree.write("large", noise(5 << 20));
    let tip = fixture.save("Second");
    home.save("alice");
    assert_eq!(fixture.api("")["ssh_url"], home.url("git"));
    fixture.page("").expect_saying(200, fixture.api("")["ssh_host_fingerprint"].as_str().unwrap());

    for version in [0, 2] {
        let machine = home.machine(&["alice"]);
        let git = format!("git -c protocol.version={version}");
        let url = home.url("anyone");
        let trace = machine.run(&format!("GIT_TRACE_PACKET=1 {git} clone -q --depth 1 {url} shallow 2>&1"));
        assert_eq!(trace.contains("< version 2"), version == 2, "{trace}");
        assert_eq!(machine.run("git -C shallow rev-list HEAD"), tip);
        assert_eq!(
            machine.run(&format!("cd shallow; {git} fetch -q --unshallow; git rev-list --count HEAD")),
            "2"
        );
        // This form has no leading slash, and here no `.git`.
        machine.run(&format!(
            "{git} clone -q --filter=blob:none --no-checkout git@127.0.0.1:alice/notes partial"
        ));
        assert!(machine.run("git -C partial rev-list --objects --missing=print HEAD").contains("\n?"));
        assert_eq!(machine.run(&format!("{git} -C partial cat-file -p HEAD:README.md")), "# Notes");
    }
}

#[test]
fn pushes_follow_the_rules_and_are_recorded() {
    let fixture = Fixture::over_ssh();
    let Some(home) = SshHome::of(&fixture.hub) else { return };
    fixture.member("rita", "read");
    fixture.alice.spawn_agent("bot", &[REPO], "write").get("/api/user").expect(200);
    fixture.protect("main", false);

    let bot = home.clone_as("bot");
    let id = bot.0.write("large", noise(5 << 20)).commit("By the agent");
    let said =
        bot.run("git push origin main main:topic 2>&1; git push origin main 2>&1; git push origin :topic");
    assert!(said.contains("Everything up-to-date"), "{said}");
    assert_eq!(fixture.api(&format!("/commits/{id}"))["pushed_by"]["handle"], "bot");
    assert_eq!(column(&fixture.api("/branches")["items"], "name"), ["main"]);
    bot.fails("git push --force origin HEAD~:main", "protected against force-pushes");

    let rita = home.clone_as("rita");
    rita.0.write("more", &noise(8 << 20)[5 << 20..]).commit("An idea");
    rita.fails("git push origin main", "403: you may not write here");
    let said = rita.run("git push -o title=Better origin HEAD:refs/for/main/idea 2>&1");
    assert!(said.contains(&format!("Proposal #1: {}{REPO}/proposals/1", fixture.hub.url())), "{said}");
    assert_eq!(fixture.api("/proposals/1")["title"], "Better");

    // `hub` finds the repo by an SSH remote too.
    let identity = format!("--url {} --handle rita --key {}", fixture.hub.url(), home.path("rita"));
    assert!(rita.run(&format!("hub proposal list {identity}")).contains("Better"));
}

/// Unlike git, it does not close its side after the pack.
#[test]
fn dulwich_pushes() {
    let fixture = Fixture::over_ssh();
    let Some((home, python)) = SshHome::of(&fixture.hub).zip(python_with("dulwich")) else { return };
    let machine = home.clone_as("alice");
    machine.0.write("file", noise(100_000)).commit("By dulwich");
    let script =
        "import sys; from dulwich import porcelain; porcelain.push('.', sys.argv[1], [b'refs/heads/main'])";
    machine.run(&format!("{python} -c \"{script}\" {}", home.url("git")));
    assert_eq!(fixture.api("/commits/main")["subject"], "By dulwich");
}

#[test]
fn libgit2_clones_pushes_and_deletes() {
    let fixture = Fixture::over_ssh();
    let Some((home, python)) = SshHome::of(&fixture.hub).zip(python_with("pygit2")) else { return };
    let script = r#"
import pygit2, sys
callbacks = pygit2.RemoteCallbacks(credentials=pygit2.Keypair("git", None, sys.argv[2], ""))
callbacks.certificate_check = lambda *_: True
repo = pygit2.clone_repository(sys.argv[1], "clone", callbacks=callbacks)
who = pygit2.Signature("Test", "test@example.com")
repo.create_commit("refs/heads/topic", who, who, "By libgit2", repo.head.peel().tree_id, [repo.head.target])
for specs in (["refs/heads/topic", "refs/heads/topic:refs/heads/other"], [":refs/heads/other"]):
    repo.remotes["origin"].push(specs, callbacks=callbacks)
"#;
    let machine = home.machine(&[]);
    machine.0.write("script.py", script);
    machine.run(&format!("{python} script.py {} {}", home.url("git"), home.save("alice")));
    assert_eq!(column(&fixture.api("/branches")["items"], "name"), ["main", "topic"]);
}

#[test]
fn a_command_that_is_waiting_ends_with_its_callers_access() {
    let fixture = Fixture::over_ssh();
    fixture.member("bob", "write");
    let tip = fixture.tree.git(&["rev-parse", "HEAD"]);
    let connection = fixture.connect("bob").unwrap();
    let started = |command, protocol| {
        let mut channel = connection.start(Some(command), protocol);
        channel.read_to_flush();
        channel
    };
    let pack = fixture.tree.pipe(&["pack-objects", "--stdout"], b"");
    let push = |branch: &str| {
        let command = format!("{:040} {tip} refs/heads/{branch}\0report-status", 0);
        [format!("{:04x}{command}0000", command.len() + 4).as_bytes(), &pack].concat()
    };
    let want = format!("0032want {tip}\n00000009done\n").into_bytes();

    let mut listing = started(UPLOAD_PACK, "version=2");
    listing.send(LS_REFS);
    assert!(String::from_utf8(listing.read_to_flush()).unwrap().contains(&tip));
    for (command, input, expected) in
        [(UPLOAD_PACK, want.clone(), "PACK"), (RECEIVE_PACK, push("before"), "ok refs/")]
    {
        let channel = started(command, "");
        channel.send(&input);
        assert!(channel.finish().text().contains(expected));
    }

    let waiting = [
        (listing, LS_REFS.to_vec()),
        (started(UPLOAD_PACK, ""), want),
        (started(RECEIVE_PACK, ""), push("after")),
    ];
    fixture.alice.delete(&format!("{API}/collaborators/bob")).expect(204);
    for (channel, input) in waiting {
        channel.send(&input);
        let output = channel.finish();
        assert_eq!((output.text().as_str(), output.status), ("Repo not found.\n", Some(1)));
    }
    assert_eq!(column(&fixture.api("/branches")["items"], "name"), ["main", "before"]);
}

#[test]
fn there_is_no_shell_and_no_forwarding() {
    let fixture = Fixture::over_ssh();
    let Some(home) = SshHome::of(&fixture.hub) else { return };
    let machine = home.clone_as("alice");
    let ssh = home.ssh(&["alice"]);
    let own_http = fixture.hub.url().trim_start_matches("http://");
    for (arguments, complaint) in [
        ("-T git@127.0.0.1", "You are alice at"),
        ("-tt git@127.0.0.1", "PTY allocation request failed"),
        ("git@127.0.0.1 id", "runs no other command"),
        ("-s git@127.0.0.1 sftp", "subsystem request failed"),
        (&format!("-W {own_http} git@127.0.0.1"), "stdio forwarding failed"),
        (
            "-N -o ExitOnForwardFailure=yes -R 127.0.0.1:0:127.0.0.1:1 git@127.0.0.1",
            "remote port forwarding failed",
        ),
    ] {
        machine.fails(&format!("{ssh} {arguments}"), complaint);
    }
    machine.fails("git archive --remote origin main", "runs no other command");
    fixture.alice.json("PATCH", API, &json!({"archived": true})).expect(200);
    machine.fails("git push origin main:other", "This repo is archived");
}

#[test]
fn quickstart_serves_ssh_and_goes_on_if_its_port_is_taken() {
    if !has_program("ssh") {
        return;
    }
    let machine = Machine::new();
    let (_server, printed) = machine.serve("quickstart --listen 127.0.0.1:0", "Ctrl-C");
    let clone = printed.iter().find(|line| line.contains("ssh://")).unwrap();
    let clone = clone.replace(
        "IdentitiesOnly=yes",
        "IdentitiesOnly=yes -o StrictHostKeyChecking=no -o UserKnownHostsFile=$PWD/.git/known",
    );
    machine.run(&clone.replace("$PWD", &machine.0.path().display().to_string()));
    assert_eq!(machine.run("cat .*-ssh/README.md"), "# From the machine");
    let fingerprint = machine.run("ssh-keygen -l -f .git/known | cut -d' ' -f2");
    assert!(printed.iter().any(|line| line.contains(&fingerprint)), "{printed:?}");

    // If this fails, something else holds the port.
    let _taken = TcpListener::bind("127.0.0.1:2222");
    let machine = Machine(WorkTree::empty().with_variable("HUB_SSH_LISTEN", ""));
    machine.run("git init -q");
    let (_server, printed) = machine.serve("quickstart --listen 127.0.0.1:0", "Ctrl-C");
    assert!(printed.iter().all(|line| !line.contains("ssh://")), "{printed:?}");
    assert!(machine.run("cat .git/log").contains("Going on without SSH"));
}
