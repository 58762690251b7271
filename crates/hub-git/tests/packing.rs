//! Maintenance packs refs while requests read them.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use hub_git::model::{ObjectId, RefKind};
use hub_git::{FileRwLock, Repositories, Repository};

#[cfg(test)]
fn git(folder: &Path, args: &[&str]) -> String {
    let mut git = Command::new("git");
    git.current_dir(folder).env("GIT_CONFIG_GLOBAL", "/dev/null");
    let output = git.args(["-c", "user.name=A", "-c", "user.email=a@b"]).args(args).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

#[cfg(test)]
fn repository_with_commit(folder: &Path) -> (Repository, String) {
    let repository = Repositories::new(folder, FileRwLock::at(folder.join("barrier"))).at(folder.to_owned());
    repository.create().unwrap();
    let empty_tree = ObjectId::empty_tree(gix_hash::Kind::Sha1).to_string();
    (repository, git(folder, &["commit-tree", "-m", "First", &empty_tree]))
}

#[test]
fn a_branch_is_found_while_it_is_being_packed() {
    const BRANCHES: usize = 150;
    let folder = tempfile::tempdir().unwrap();
    let (repository, commit) = repository_with_commit(folder.path());
    git(folder.path(), &["branch", "0", &commit]);
    let newest = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        // More readers than cores, so that some are paused halfway through a lookup.
        for _ in 0..4 {
            scope.spawn(|| {
                let reader = repository.reader().unwrap();
                while let number @ ..BRANCHES = newest.load(SeqCst) {
                    let found = reader.find_ref(RefKind::Branch, number.to_string().as_bytes());
                    assert!(found.unwrap().is_some(), "branch {number} vanished");
                }
            });
        }
        for number in 1..=BRANCHES {
            fs::write(folder.path().join(format!("refs/heads/{number}")), format!("{commit}\n")).unwrap();
            newest.store(number, SeqCst);
            git(folder.path(), &["pack-refs", "--all"]);
        }
    });
}

#[test]
fn packing_is_noticed_within_one_tick_of_the_clock() {
    let folder = tempfile::tempdir().unwrap();
    let (repository, commit) = repository_with_commit(folder.path());
    let reader = repository.reader().unwrap();
    for name in ["a", "b"] {
        git(folder.path(), &["branch", name, &commit]);
        git(folder.path(), &["pack-refs", "--all"]);
        File::open(folder.path().join("packed-refs")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        assert!(reader.find_ref(RefKind::Branch, name.as_bytes()).unwrap().is_some(), "{name}");
    }
    assert_eq!(reader.refs_by_name(RefKind::Branch, 10).unwrap().len(), 2);
}
