//! What a push may bring, and that a refused one changes nothing.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use base64::Engine;
use hub_testkit::{Options, WorkTree};

use crate::{Fixture, REPO, column, noise};

pub(crate) const NO_ID: &str = "0000000000000000000000000000000000000000";

pub(crate) fn request(old: &str, new: &str, name: &str, pack: &[u8]) -> Vec<u8> {
    let command = format!("{old} {new} {name}\0report-status");
    [format!("{:04x}{command}0000", command.len() + 4).as_bytes(), pack].concat()
}

pub(crate) fn pack_of(tree: &WorkTree, tip: &str) -> Vec<u8> {
    tree.pipe(&["pack-objects", "--revs", "--stdout", "--quiet"], format!("{tip}\n").as_bytes())
}

#[test]
fn broken_pushes_change_nothing() {
    let fixture = Fixture::seeded();
    let Fixture { hub, alice, tree } = &fixture;
    let old = tree.git(&["rev-parse", "HEAD"]);
    let new = tree.write("more.txt", noise(5000)).commit("More");
    let pack = pack_of(tree, &new);
    let blob = tree.git(&["rev-parse", "HEAD:more.txt"]);
    let mut flipped = pack.clone();
    flipped[pack.len() / 2] ^= 0xff;
    let commit_alone = tree.pipe(&["pack-objects", "--stdout", "--quiet"], format!("{new}\n").as_bytes());
    let send =
        |body: &[u8]| alice.with_git_password().send("POST", &format!("{REPO}/git-receive-pack"), &[], body);

    let before = hub.snapshot();
    for (why, body) in [
        ("cut off", request(&old, &new, "refs/heads/main", &pack[..pack.len() - 30])),
        ("no pack", request(&old, &new, "refs/heads/main", b"")),
        ("corrupt", request(&old, &new, "refs/heads/main", &flipped)),
        ("incomplete", request(&old, &new, "refs/heads/main", &commit_alone)),
        ("unknown tip", request(&old, &"1".repeat(40), "refs/heads/main", &pack)),
        ("stale", request(&"1".repeat(40), &new, "refs/heads/main", &pack)),
        ("blob as branch", request(NO_ID, &blob, "refs/heads/blob", &pack)),
        ("below a branch", request(NO_ID, &new, "refs/heads/main/sub", &pack)),
        ("outside refs", request(NO_ID, &new, "config", &pack)),
        ("climbing", request(NO_ID, &new, "refs/../config", &pack)),
    ] {
        let answer = send(&body).expect(200).text();
        assert!(answer.contains("ng ") && !answer.contains("ok refs"), "{why}: {answer}");
        assert!(!answer.contains(hub.repo_folders()[0].to_str().unwrap()), "{why}: {answer}");
        assert_eq!(hub.snapshot(), before, "{why}");
    }
    send(b"zzzz").expect_saying(400, "packet format");
    send(&request(&old, &new, "refs/heads/main", &pack)).expect_saying(200, "ok refs/heads/main");
    assert_ne!(hub.snapshot(), before);
}

#[test]
fn a_dropped_connection_changes_nothing() {
    let fixture = Fixture::seeded();
    let new = fixture.tree.write("more.bin", noise(300_000)).commit("More");
    let body = request(NO_ID, &new, "refs/heads/new", &pack_of(&fixture.tree, &new));
    let remote = fixture.remote();
    let (user, address) = remote.trim_start_matches("http://").split_once('@').unwrap();
    let send = |length: usize| {
        let mut socket = TcpStream::connect(address.split('/').next().unwrap()).unwrap();
        let basic = base64::engine::general_purpose::STANDARD.encode(user);
        let head = format!(
            "Host: hub\r\nConnection: close\r\nAuthorization: Basic {basic}\r\nContent-Length: {}",
            body.len()
        );
        write!(socket, "POST {REPO}/git-receive-pack HTTP/1.1\r\n{head}\r\n\r\n").unwrap();
        socket.write_all(&body[..length]).unwrap();
        if length < body.len() {
            socket.shutdown(Shutdown::Write).unwrap();
        }
        socket.read_to_end(&mut Vec::new()).ok();
    };
    let before = fixture.hub.snapshot();
    send(body.len() / 2);
    // The hub may close the socket before it has cleared up.
    let is_clean = (0..500).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(20));
        fixture.hub.snapshot() == before
    });
    assert!(is_clean);
    send(body.len());
    fixture.page("/tree/new").expect(200);
}

#[test]
fn one_refused_ref_refuses_the_whole_push() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let remote = fixture.remote();
    tree.write("more.txt", "more").commit("More");
    let before = fixture.hub.snapshot();
    let complaint = tree.git_fails(&["push", &remote, "HEAD:refs/heads/new", ":main"]);
    assert!(
        complaint.contains("this is the default branch") && complaint.contains("whole or not at all"),
        "{complaint}"
    );
    assert_eq!(fixture.hub.snapshot(), before);

    tree.git(&["push", &remote, "HEAD:refs/heads/new", "HEAD~1:refs/heads/old"]);
    tree.git(&["push", &remote, "+HEAD~1:new", ":old"]);
    assert_eq!(column(&fixture.api("/branches")["items"], "name"), ["main", "new"]);
}

#[test]
fn odd_history_is_accepted_and_dangerous_trees_are_not() {
    let fixture = Fixture::seeded();
    let tree = &fixture.tree;
    let remote = fixture.remote();
    let blob = tree.git(&["rev-parse", "HEAD:README.md"]);
    let raw_id = |id: &str| {
        (0..20).map(|at| u8::from_str_radix(&id[at * 2..at * 2 + 2], 16).unwrap()).collect::<Vec<_>>()
    };
    let entry = |mode_and_name: &str, id: &str| [mode_and_name.as_bytes(), b"\0", &raw_id(id)].concat();
    let commit = |root: &[u8], people: &str| {
        tree.object("commit", format!("tree {}\n{people}\n\nOld\n", tree.object("tree", root)).as_bytes())
    };
    let plain = "author A <a@b> 1 +0000\ncommitter A <a@b> 1 +0000";

    let inner = tree.object("tree", &entry("100664 old", &blob));
    for (number, people) in [
        "author A <a@b> 1 +051800\ncommitter A <a@b> 01 +0000",
        "author A<a@b>1 +0000\ncommitter <a@b> 99999999999999999999 +0000",
        "author A 1 +0000\nauthor B <<b>> -5 +0000\ncommitter A <a@b> 9999999999999 +0000",
    ]
    .iter()
    .enumerate()
    {
        let id = commit(&entry("040000 padded", &inner), people);
        tree.git(&["push", &remote, &format!("{id}:refs/heads/odd{number}")]);
        for page in [
            "commits/{id}",
            "commits?ref={id}",
            "tree/{id}/padded",
            "blame/{id}/padded/old",
            "compare/{id}",
            "branches",
        ] {
            fixture.page(&format!("/{}", page.replace("{id}", &id))).expect(200);
        }
        assert_eq!(
            WorkTree::clone_from(&remote, &["--branch", &format!("odd{number}")]).git(&["rev-parse", "HEAD"]),
            id
        );
    }

    let before = fixture.hub.snapshot();
    for (finding, root) in [
        ("hasDotgit", entry("40000 .git", &inner)),
        ("hasDotdot", entry("40000 ..", &inner)),
        ("duplicateEntries", entry("100644 a", &blob).repeat(2)),
    ] {
        let complaint =
            tree.git_fails(&["push", &remote, &format!("{}:refs/heads/bad", commit(&root, plain))]);
        assert!(complaint.contains(finding), "{complaint}");
        assert_eq!(fixture.hub.snapshot(), before);
    }
}

#[test]
fn a_shallow_clone_can_push_only_onto_history_that_the_hub_has() {
    let fixture = Fixture::seeded();
    fixture.save("Second");
    let shallow = WorkTree::clone_from(&fixture.remote(), &["--depth=1"]);
    let id = shallow.commit("Third");
    let other = fixture.alice.git_url(&fixture.alice.create_repo("other", "private"));
    assert!(shallow.git_fails(&["push", &other, "main"]).contains("git fetch --unshallow"));
    shallow.git(&["push"]);
    assert_eq!(fixture.api("/commits/main")["id"], id);
}

#[test]
fn the_size_limit_is_named() {
    let fixture =
        Fixture::with(Options { configure: |config| config.max_push_bytes = 1 << 20, ..Options::default() });
    fixture.tree.write("small", noise(900_000));
    fixture.save("Small");
    let before = fixture.hub.snapshot();
    fixture.tree.write("large", noise(5 << 20).into_iter().rev().collect::<Vec<_>>()).commit("Large");
    let complaint = fixture.tree.git_fails(&["push", &fixture.remote(), "main"]);
    assert!(complaint.contains("limit of 1 MiB"), "{complaint}");
    assert_eq!(fixture.hub.snapshot(), before);
}

#[test]
fn of_racing_pushes_exactly_one_wins() {
    let fixture = Fixture::seeded();
    let old = fixture.tree.git(&["rev-parse", "HEAD"]);
    let tips = ["a", "b", "c", "d"]
        .map(|name| fixture.tree.git(&["commit-tree", "-p", &old, "-m", name, "HEAD^{tree}"]));
    let requests =
        tips.each_ref().map(|tip| request(&old, tip, "refs/heads/main", &pack_of(&fixture.tree, tip)));
    let alice = &fixture.alice;
    let won = std::thread::scope(|scope| {
        let racers = requests.each_ref().map(|body| {
            scope.spawn(move || alice.send("POST", &format!("{REPO}/git-receive-pack"), &[], body))
        });
        racers.map(|racer| racer.join().unwrap().text().contains("ok refs/heads/main"))
    });
    let winners: Vec<_> = tips.iter().zip(won).filter(|(_, won)| *won).map(|(tip, _)| tip.as_str()).collect();
    assert_eq!(winners, [fixture.api("/commits/main")["id"].as_str().unwrap()]);
}

#[test]
fn reads_follow_pushes_through_repacking() {
    let fixture = Fixture::seeded();
    for number in 0..24 {
        fixture.tree.write("count", number.to_string());
        fixture.save("Count");
        assert_eq!(fixture.page("/raw/main/count").text(), number.to_string());
    }
    fixture.hub.wait_for_jobs();
    let objects = fixture.hub.repo_folders()[0].join("objects");
    assert!(objects.join("info/commit-graphs/commit-graph-chain").exists());
    let packs = std::fs::read_dir(objects.join("pack"))
        .unwrap()
        .filter(|file| file.as_ref().unwrap().path().extension().unwrap() == "pack");
    assert!(packs.count() < 10);
    assert_eq!(fixture.api("/commits")["items"].as_array().unwrap().len(), 25);
}
