//! Clients that we did not write, and the files that they leave.

use std::process::Command;

use hub_testkit::{WorkTree, key_named, noise, python_with, skip_for_lack_of};

use crate::cli::Machine;
use crate::{Fixture, REPO, column, open_hub};

/// It waits before giving its password for longer than the hub keeps an idle connection.
const LIBGIT2: &str = r#"
import pygit2, sys, time, urllib.parse
url = urllib.parse.urlsplit(sys.argv[1])
class Callbacks(pygit2.RemoteCallbacks):
    pause = 0
    def credentials(self, *_):
        time.sleep(self.pause)
        return pygit2.UserPass(url.username, url.password)
    def push_update_reference(self, name, refusal):
        print(name, refusal or "ok")
slow = Callbacks()
slow.pause = 6
repo = pygit2.clone_repository(f"http://{url.hostname}:{url.port}{url.path}", "clone", callbacks=slow)
who = pygit2.Signature("Test", "test@example.com")
repo.create_commit("refs/heads/topic", who, who, "By libgit2", repo.head.peel().tree_id, [repo.head.target])
for specs in (["refs/heads/main", "refs/heads/topic"], ["refs/heads/topic:refs/for/main/t"], ["refs/heads/topic:refs/heads/main"]):
    repo.remotes["origin"].push(specs, callbacks=Callbacks())
"#;

const DULWICH: &str = r#"
import sys, urllib.parse
from dulwich import porcelain
url = urllib.parse.urlsplit(sys.argv[1])
remote, user = f"http://{url.hostname}:{url.port}{url.path}", dict(username=url.username, password=url.password)
repo = porcelain.clone(remote, "clone", **user)
porcelain.commit(repo, message=b"By dulwich", author=b"T <t@b>", committer=b"T <t@b>")
porcelain.push(repo, remote, [b"refs/heads/main:refs/heads/topic"], **user)
"#;

fn run_python(python: &str, script: &str, url: &str) -> String {
    let folder = WorkTree::empty();
    let output = folder.command(python).args(["-c", script, url]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn libgit2_clones_after_a_pause_and_pushes() {
    let Some(python) = python_with("pygit2") else { return };
    let fixture = Fixture::seeded();
    fixture.protect("main", true);
    let said = run_python(python, LIBGIT2, &fixture.remote());
    let mut said: Vec<_> = said.lines().map(|line| line.split(':').next().unwrap()).collect();
    said.sort();
    let refusal = "refs/heads/main this branch takes only proposals";
    assert_eq!(said, ["refs/for/main/t ok", "refs/heads/main ok", refusal, "refs/heads/topic ok"]);
    assert_eq!(fixture.api("/commits/topic")["subject"], "By libgit2");
    assert_eq!(fixture.api("/proposals/1")["title"], "By libgit2");
    // It may also pause to make its pack.
    let advertisement = fixture.alice.get(&format!("{REPO}/info/refs?service=git-receive-pack"));
    assert_eq!(advertisement.header("connection"), "close");
}

#[test]
fn dulwich_clones_and_pushes() {
    let Some(python) = python_with("dulwich") else { return };
    let fixture = Fixture::seeded();
    run_python(python, DULWICH, &fixture.remote());
    assert_eq!(fixture.api("/commits/topic")["subject"], "By dulwich");
}

#[test]
fn git_pushes_with_options_renames_into_a_folder_and_mirrors() {
    let fixture = Fixture::seeded();
    let alice = &fixture.alice;
    let tree = &fixture.tree;
    let remote = fixture.remote();
    fixture.propose("fix", "a", "1");
    tree.git(&["push", "-o", "ci.skip", "-o", "two words", &remote, ":fix", "fix:fix/a"]);
    assert_eq!(column(&fixture.api("/branches")["items"], "name"), ["main", "fix/a"]);

    let mirror = WorkTree::clone_from(&remote, &["--mirror"]);
    let other = alice.git_url(&alice.create_repo("other", "private"));
    let said = mirror.git_fails(&["push", "--mirror", &other]);
    assert_eq!(said.matches("[remote rejected]").count(), 1, "{said}");
    assert_eq!(mirror.git(&["ls-remote", "--refs", &other]), mirror.git(&["ls-remote", "--heads", &remote]));
    // The manual's way, which also ends without an error.
    mirror.git(&["push", "--prune", &other, "+refs/*:refs/*", "^refs/proposals/*"]);
}

/// Changing keys in a hook stands in for ten minutes passing: either way, the first password no longer works.
#[test]
fn git_gets_a_new_password_if_the_first_ends_during_a_push() {
    let hub = open_hub();
    let machine = Machine::registered(&hub, "ada");
    if machine.0.attempt(&["credential", "capability"]).is_err() {
        return skip_for_lack_of("git 2.46 or later");
    }
    machine.run("hub repo import --name notes; hub auth setup-git");
    let url = format!("{}/ada/notes.git", hub.url());
    let key = machine.run("find .git/home -name '*.pub' | sed 's/.pub$//'");
    let rekey = format!(
        "#!/bin/sh -e\nold=$(\"$BIN\" api GET /api/user | grep -o '[0-9a-f]\\{{32\\}}')\n\"$BIN\" auth add-key .git/next\n\
         mv .git/next '{key}'\n\"$BIN\" auth revoke-key $old\n"
    );
    machine.0.write(".git/hooks/pre-push", rekey);
    // Git sends a large push in another way than a small one.
    for size in [10, 2 << 20] {
        machine.0.write(".git/next", key_named(&size.to_string()).to_file_text().unwrap().as_ref());
        let id = machine.0.write("file", noise(size)).commit("More");
        machine.run(&format!("chmod +x .git/hooks/pre-push; git push {url} work"));
        assert!(machine.run(&format!("git ls-remote {url} work")).starts_with(&id));
    }
    machine.0.write(&key, key_named("unknown").to_file_text().unwrap().as_ref());
    machine.fails(&format!("git push {url} work:other"), "Authentication failed");
}

#[test]
fn every_key_file_that_ssh_keygen_reads_is_read() {
    if Command::new("ssh-keygen").arg("-?").output().is_err() {
        return skip_for_lack_of("ssh-keygen");
    }
    let machine = Machine::new();
    machine.run(
        "for key in key other; do ssh-keygen -q -t ed25519 -N '' -C 'two words' -f $key; done
         ssh-keygen -q -t ecdsa -N '' -f ecdsa; ssh-keygen -q -s other -I name key.pub
         cp key locked; ssh-keygen -q -p -N secret -f locked; ssh-keygen -e -f key.pub > exported",
    );
    let read = |name: &str| std::fs::read_to_string(machine.0.path().join(name)).unwrap();
    let line = read("key.pub");
    let other = read("other.pub");
    let private = read("key");
    let body: String = private.lines().filter(|line| !line.starts_with("--")).collect();
    let wrapped =
        body.as_bytes().chunks(64).map(|chunk| str::from_utf8(chunk).unwrap()).collect::<Vec<_>>().join("\n");
    let rewrapped =
        format!("-----BEGIN OPENSSH PRIVATE KEY-----\n{wrapped}\n-----END OPENSSH PRIVATE KEY-----\n");
    let expected = hub_sign::PublicKey::from_file_text(&line).unwrap();
    assert_eq!(hub_sign::SecretKey::from_file_text(&rewrapped, None).unwrap().public_key(), expected);
    assert_eq!(hub_sign::PublicKey::from_file_text(&read("exported")).unwrap(), expected);
    for text in [
        line.replace(' ', "\t"),
        line.replace(' ', "   ").replace('\n', "\r\n"),
        format!("\n# {other}  {line}\n# The end"),
        format!("no-pty,command=\"echo \\\"a b\\\" {}\" {line}", other.trim()),
        format!("host.example,192.0.2.1 {line}"),
        format!("{} with \" a quote", line.trim()),
        format!("{}{line}{line}", read("ecdsa.pub")),
        read("key-cert.pub"),
        read("locked"),
        rewrapped,
    ] {
        machine.0.write("tried", &text);
        machine.run("chmod 600 tried; ssh-keygen -l -f tried");
        assert_eq!(hub_sign::PublicKey::from_file_text(&text).as_ref(), Ok(&expected), "{text}");
    }
    let refusal = |text: &str| hub_sign::PublicKey::from_file_text(text).unwrap_err().to_string();
    assert!(refusal(&format!("{line}{other}")).contains("has several"));
    assert!(refusal(&format!("no-pty {}", read("ecdsa.pub"))).contains("ecdsa"));
}

#[test]
fn a_shallow_clone_that_is_answered_again_is_current_and_gated() {
    let fixture = Fixture::seeded();
    let bob = fixture.member("bob", "read");
    let clone = |version: &str| {
        let clone = WorkTree::clone_from(&bob.git_url(REPO), &["--depth=1", "--config", version]);
        clone.git(&["fsck"]);
        clone.git(&["log", "--format=%s%d"])
    };
    for version in ["protocol.version=0", "protocol.version=2"] {
        let subject = version.replace('=', "-");
        fixture.save(&subject);
        assert!(
            [clone(version), clone(version)]
                .iter()
                .all(|log| log.starts_with(&subject) && !log.contains("tag:"))
        );
        fixture.tree.git(&["tag", "--message", "Tag", &subject]);
        fixture.tree.push(&fixture.remote());
        assert!(clone(version).contains("tag:"));
    }

    let want = format!("0032want {}\n000ddeepen 1\n00000009done\n", fixture.tree.git(&["rev-parse", "HEAD"]));
    let ask = |repo: &str| bob.send("POST", &format!("{repo}.git/git-upload-pack"), &[], want.as_bytes());
    ask(REPO).expect_saying(200, "PACK");
    assert!(!ask(&bob.create_repo("notes", "private")).text().contains("PACK"));
    fixture.alice.delete(&format!("{}/collaborators/bob", crate::API)).expect(204);
    ask(REPO).expect(404);
}
