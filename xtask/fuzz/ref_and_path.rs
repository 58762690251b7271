#![no_main]

use std::process::Command;
use std::sync::LazyLock;

use hub_git::model::{Window, join_path, resolve_path};
use hub_git::{FileRwLock, Repositories, Repository};

/// Refs that shadow each other, some packed and some loose.
const SETUP: &str = "
    git init -qb main . && mkdir docs && echo a > docs/a && ln -s docs/a link && git add .
    git -c user.name=T -c user.email=t@example.com commit -qm First
    git branch a/b && git branch v1 && git tag v1 && git tag a && git tag file HEAD:link && git pack-refs --all
    git branch docs && git tag docs/a && git update-ref refs/heads/HEAD main && git branch refs/tags/v1 main";

static REPOSITORY: LazyLock<Repository> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap().keep();
    assert!(Command::new("sh").args(["-ec", SETUP]).current_dir(&folder).status().unwrap().success());
    Repositories::new(&folder, FileRwLock::at(folder.join("barrier"))).at(folder.join(".git"))
});

// No text is an error, and the link that the hub would write leads back to the same place.
libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let git = REPOSITORY.reader().unwrap();
    git.resolve(text).unwrap();
    let Some((revision, path)) = git.split(text).unwrap() else { return };
    let link = if path.is_empty() { revision.spelling.clone() } else { join_path(&revision.spelling, &path) };
    let (again, same_path) = git.split(&link).unwrap().unwrap();
    assert_eq!((again.target, again.spelling, &same_path), (revision.target, revision.spelling, &path));

    git.lookup_through_links(git.root(revision.target).unwrap(), &path).unwrap();
    if let Some(tip) = revision.target.commit() {
        git.log(tip, &path, Window { skip: 0, take: 1 }).unwrap();
    }
    assert!(resolve_path(b"docs/a", &path).is_none_or(|path| path.split(|byte| *byte == b'/').all(|part| part != b"..")));
});
