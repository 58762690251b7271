//! Signing through ssh-agent, and coding agents over SSH.

use hub_testkit::has_program;

use super::SshHome;
use crate::cli::Machine;
use crate::{Fixture, open_hub};

#[test]
fn hub_and_git_sign_through_the_agent_with_no_private_key_on_disk() {
    if !has_program("ssh-agent") {
        return;
    }
    let hub = open_hub();
    let machine = Machine::new();
    let url = hub.url();
    let in_agent = |script: &str| {
        machine.0.write(
            ".git/script",
            format!("hub() {{ \"$BIN\" \"$@\"; }}\nssh-add -q .git/ecdsa .git/plain\n{script}"),
        );
        "ssh-agent sh -e .git/script"
    };
    machine.run(
        "cd .git; ssh-keygen -q -t ed25519 -N '' -f key; cp key plain; ssh-keygen -q -p -N secret -f key
         ssh-keygen -q -t ecdsa -N '' -f ecdsa; ssh-keygen -q -t ed25519 -N '' -f other",
    );
    let work = format!(
        "hub auth register ada --url {url} --key .git/key; hub repo import --name notes; hub auth setup-git
         mv .git/key .git/away; git push -q {url}/ada/notes.git work:other
         hub branch list -R notes --key .git/key.pub; mv .git/away .git/key"
    );
    assert!(machine.run(in_agent(&work)).contains("other"));
    machine.fails(in_agent("hub auth whoami --key .git/other.pub"), "ssh-agent does not have it");

    // Without the agent, the file is read as before.
    assert!(
        machine
            .run("SSH_AUTH_SOCK=.git/none HUB_KEY_PASSPHRASE=secret hub auth whoami")
            .starts_with("ada at")
    );
    machine.fails("HUB_KEY_PASSPHRASE=wrong hub auth whoami", "passphrase is wrong");
}

#[test]
fn an_agents_environment_makes_ssh_use_its_key() {
    let fixture = Fixture::over_ssh();
    let Some(home) = SshHome::of(&fixture.hub) else { return };
    let machine = home.clone_as("alice");
    let identity = format!("--url {} --handle alice --key {}", fixture.hub.url(), home.path("alice"));
    // As her ~/.ssh/config might, this gives every connection her key.
    let options = home.ssh(&[]).replace("ssh -F /dev/null", "");
    machine.0.write(".git/config.ssh", format!("IdentityFile {}\n", home.path("alice")));
    machine.0.write(
        ".git/bin/ssh",
        format!("#!/bin/sh\nexec {} -F .git/config.ssh {options} \"$@\"\n", machine.run("command -v ssh")),
    );
    let variables =
        machine.run(&format!("chmod +x .git/bin/ssh; hub agent create bot --role write {identity}"));
    let work = "PATH=$PWD/.git/bin:$PATH; git commit -qS --allow-empty -m Work; git push -q";
    machine.run(&format!("{variables}\n{work}"));
    let commit = fixture.api("/commits/main");
    assert_eq!([&commit["pushed_by"]["handle"], &commit["signature"]["signer"]["handle"]], ["bot", "bot"]);

    fixture.hub.execute("UPDATE agents SET expires_at = 1");
    machine.fails(&format!("{variables}\n{work}"), "Permission denied");
    machine.run("PATH=$PWD/.git/bin:$PATH; unset GIT_SSH_COMMAND; git push -q");
}
