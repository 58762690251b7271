//! With the real git-lfs.

use hub_testkit::{WorkTree, has_program, key_named, lfs_oid, noise};

use super::LFS;
use crate::cli::Machine;
use crate::ssh::{SshHome, serving_ssh};
use crate::{Fixture, REPO, column};

/// A clone over HTTP, in which git signs through `hub`.
fn clone_as(fixture: &Fixture, handle: &str) -> Machine {
    let machine = Machine(WorkTree::init("main"));
    machine.0.write(".git/home/key", key_named(handle).to_file_text().unwrap().as_ref());
    let url = fixture.hub.url();
    machine.run(&format!(
        "hub auth setup-git --url {url} --handle {handle} --key .git/home/key; git lfs install
         git remote add origin {url}{REPO}.git; git pull -q origin main; git branch -q -u origin/main"
    ));
    machine
}

fn read(machine: &Machine, name: &str) -> Vec<u8> {
    std::fs::read(machine.0.path().join(name)).unwrap()
}

fn push_and_lock(fixture: &Fixture, alice: &Machine, clone_as: impl Fn(&str) -> Machine) {
    fixture.member("bob", "write");
    fixture.member("rita", "read");
    let content = noise(3 << 20);
    alice.run("git lfs track '*.bin'");
    alice.0.write("a b.bin", &content).commit("Large");
    alice.run("git push -q; git lfs lock 'a b.bin'");
    assert_eq!(fixture.page("/raw/main/a%20b.bin").body, content);

    let bob = clone_as("bob");
    assert_eq!(read(&bob, "a b.bin"), content);
    assert!(bob.run("git lfs locks").contains("alice"));
    bob.fails("git lfs lock 'a b.bin'", "alice has locked this file already");
    bob.fails("git lfs unlock 'a b.bin'", "alice holds this lock");
    bob.0.write("a b.bin", "changed").commit("Over the lock");
    assert!(bob.0.git_fails(&["-c", "lfs.locksverify=true", "push"]).contains("Cannot update locked files"));
    bob.run("git reset -q --hard HEAD~; git lfs unlock --force 'a b.bin'; git lfs lock 'a b.bin'; git lfs unlock 'a b.bin'");
    assert_eq!(alice.run("git lfs locks"), "");

    let rita = clone_as("rita");
    rita.0.write("idea.bin", "an idea").commit("An idea");
    rita.run("git push -q origin HEAD:refs/for/main/idea");
    fixture.alice.get_lfs_object(REPO, &lfs_oid(b"an idea")).expect_saying(200, "an idea");
    rita.fails("git lfs lock idea.bin", "do not have the right");
}

#[test]
fn over_http() {
    if !has_program("git-lfs") {
        return;
    }
    let fixture = Fixture::seeded();
    let alice = clone_as(&fixture, "alice");
    push_and_lock(&fixture, &alice, |handle| clone_as(&fixture, handle));

    // With no remote on the hub, the helper is asked about the LFS address itself.
    alice.0.write("b.bin", "elsewhere").commit("More");
    alice.run(&format!(
        "git init -q --bare .git/other; git remote set-url origin .git/other
         git -c lfs.url={}{LFS} push -q origin main",
        fixture.hub.url()
    ));
    fixture.alice.get_lfs_object(REPO, &lfs_oid(b"elsewhere")).expect(200);
}

#[test]
fn over_ssh_with_no_credential_helper() {
    let fixture = Fixture::with(serving_ssh());
    let Some(home) = SshHome::of(&fixture.hub).filter(|_| has_program("git-lfs")) else { return };
    fixture.save("First");
    let clone_as = |handle: &str| {
        let machine = home.clone_as(handle);
        machine.run("mkdir .git/home; git lfs install; git lfs pull");
        machine
    };
    push_and_lock(&fixture, &clone_as("alice"), clone_as);
}

#[test]
fn transfers_go_on_where_they_were_cut_off() {
    if !has_program("git-lfs") {
        return;
    }
    let fixture = Fixture::seeded();
    let alice = clone_as(&fixture, "alice");
    let content = noise(300_000);
    let oid = lfs_oid(&content);
    alice.run("git lfs track '*.bin'");
    alice.0.write("a.bin", &content).commit("Large");
    let upload = format!("{LFS}/uploads/{oid}/{}", content.len());
    fixture.alice.send("PATCH", &upload, &[("upload-offset", "0")], &content[..100_000]).expect(204);
    let trace = alice.run("GIT_TRACE=1 GIT_TRANSFER_TRACE=1 git -c lfs.tustransfers=true push 2>&1");
    assert!(trace.contains(&format!("resuming upload \"{oid}\" from 100000")), "{trace}");

    alice.run("rm -r a.bin .git/lfs/objects");
    alice.0.write(format!(".git/lfs/incomplete/{oid}.part"), &content[..200_000]);
    let trace = alice.run("GIT_TRACE=1 GIT_TRANSFER_TRACE=1 git lfs pull 2>&1");
    assert!(trace.contains("server accepted resume download request"), "{trace}");
    assert_eq!(read(&alice, "a.bin"), content);
}

#[test]
fn an_import_brings_the_objects_of_all_its_history() {
    if !has_program("git-lfs") {
        return;
    }
    let fixture = Fixture::with(serving_ssh());
    let machine = Machine::registered(&fixture.hub, "ada");
    machine.run("git lfs install; git lfs track '*.bin'; hub auth setup-git");
    for text in ["old", "lost", "new"] {
        machine.0.write("a.bin", text).commit(text);
    }
    machine.0.write("a.bin", "stashed").git(&["stash"]);
    let lost = machine.run(&format!("find .git/lfs -name {}", lfs_oid(b"lost")));
    let objects = |repo: &str| {
        let mut oids = column(&machine.json(&format!("hub lfs list -R {repo} --json"))["items"], "oid");
        oids.sort_by_key(|oid| {
            ["old", "lost", "new"].iter().position(|text| lfs_oid(text.as_bytes()) == *oid)
        });
        oids
    };
    let said =
        machine.run(&format!("mv {lost} .git/away; hub repo import --name first 2>&1; mv .git/away {lost}"));
    assert!(said.contains("LFS objects left out: 1"), "{said}");
    assert_eq!(objects("first"), [lfs_oid(b"old"), lfs_oid(b"new")]);
    assert!(machine.run("hub repo import --name first 2>&1").contains("LFS objects sent: 1"));

    machine.run(&format!("hub repo import {}/ada/first.git --name second", fixture.hub.url()));
    assert_eq!(objects("second"), ["old", "lost", "new"].map(|text| lfs_oid(text.as_bytes())));
    machine.run(&format!("hub lfs delete -R second {}", lfs_oid(b"old")));
    assert_eq!((objects("first").len(), objects("second").len()), (3, 2));
}
