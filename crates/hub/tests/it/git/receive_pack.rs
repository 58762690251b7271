//! The hub speaks git's push protocol itself. Here it and `git receive-pack` get the same requests.

use std::collections::{BTreeMap, BTreeSet};

use hub_testkit::WorkTree;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::push::NO_ID;
use crate::{Fixture, REPO};

const NAMES: [&str; 9] = [
    "refs/heads/fix",
    "refs/heads/fix/a",
    "refs/heads/fix/a/b",
    "refs/heads/fix/c",
    "refs/heads/other",
    "refs/tags/v1",
    "refs/pull/1/head",
    "refs/stash",
    "refs/heads/a..b",
];

type Refs = BTreeMap<String, String>;
/// Old id, new id and name.
type Update = [String; 3];

/// What a server made of a push.
#[derive(Debug, PartialEq)]
struct Outcome {
    refused: BTreeSet<String>,
    refs: Refs,
}

/// The hub, and a bare repo with the same objects. Both have only `main` at first.
struct Pair {
    fixture: Fixture,
    bare: WorkTree,
    /// Two commits, neither an ancestor of the other, and a blob.
    ids: [String; 3],
    empty_pack: Vec<u8>,
}

impl Pair {
    fn new() -> Self {
        let fixture = Fixture::seeded();
        let bare = WorkTree::empty();
        let tree = &fixture.tree;
        let [one, two] = ["One", "Two"].map(|name| tree.git(&["commit-tree", "-m", name, "HEAD^{tree}"]));
        tree.git(&[
            "reset",
            "--hard",
            &tree.git(&["commit-tree", "-p", "HEAD", "-p", &one, "-p", &two, "-m", "Both", "HEAD^{tree}"]),
        ]);
        bare.git(&["init", "--bare", "--initial-branch=main"]);
        tree.push(&fixture.remote());
        tree.push(bare.path().to_str().unwrap());
        let ids = [one, two, tree.git(&["rev-parse", "HEAD:README.md"])];
        Self { empty_pack: tree.pipe(&["pack-objects", "--stdout"], b""), fixture, bare, ids }
    }

    fn refs(&self, remote: &str) -> Refs {
        let listed = self.bare.git(&["ls-remote", "--refs", remote]);
        listed.lines().map(|line| (line[41..].to_owned(), line[..40].to_owned())).collect()
    }

    /// The outcomes at git and at the hub. Afterwards git's refs are made the hub's again.
    fn push(&self, updates: &[Update], capabilities: &str) -> [Outcome; 2] {
        let packet = |line: String| format!("{:04x}{line}", line.len() + 4);
        let commands = updates.iter().enumerate().map(|(index, update)| {
            let end = if index == 0 { format!("\0report-status {capabilities}") } else { String::new() };
            packet(update.join(" ") + &end)
        });
        let mut body = commands.collect::<String>() + "0000";
        if capabilities.contains("push-options") {
            body += &(packet("ci.skip".into()) + "0000");
        }
        let has_pack = updates.iter().any(|[_, new, _]| new != NO_ID);
        let body = [body.as_bytes(), if has_pack { &self.empty_pack } else { b"" }].concat();
        let by_git = self
            .bare
            .pipe(&["-c", "receive.advertisePushOptions", "receive-pack", "--stateless-rpc", "."], &body);
        let by_hub = self.fixture.alice.with_git_password().send(
            "POST",
            &format!("{REPO}/git-receive-pack"),
            &[],
            &body,
        );

        let outcomes =
            [(by_git, "."), (by_hub.expect(200).body, &self.fixture.remote())].map(|(report, remote)| {
                let report = String::from_utf8(report).unwrap();
                let names = updates.iter().map(|[.., name]| name.clone());
                let (refused, accepted): (BTreeSet<_>, _) =
                    names.partition(|name| report.contains(&format!("ng {name} ")));
                assert!(accepted.iter().all(|name| report.contains(&format!("ok {name}\n"))), "{report}");
                Outcome { refused, refs: self.refs(remote) }
            });
        let [git, hub] = &outcomes;
        if git.refs != hub.refs {
            let deletions: String = git.refs.keys().map(|name| format!("delete {name}\n")).collect();
            let creations: String =
                hub.refs.iter().map(|(name, id)| format!("create {name} {id}\n")).collect();
            for script in [deletions, creations] {
                self.bare.pipe(&["update-ref", "--stdin"], script.as_bytes());
            }
        }
        outcomes
    }
}

#[test]
fn random_pushes_end_as_they_do_at_git_or_change_nothing() {
    let pair = Pair::new();
    // Which name, whether the old id is right, and the new id, with deletions the most likely.
    let update = (
        0..NAMES.len(),
        proptest::bool::weighted(0.93),
        prop_oneof![5 => 0..2_usize, 1 => Just(2), 6 => Just(3)],
    );
    let pushes = (proptest::collection::vec(update, 1..5), any::<bool>());
    let mut runner = TestRunner::deterministic();
    let mut refs = pair.refs(".");
    let mut accepted = 0;
    let mut in_part = 0;
    for _ in 0..120 {
        let (chosen, has_options) = pushes.new_tree(&mut runner).unwrap().current();
        let chosen: BTreeMap<_, _> =
            chosen.into_iter().map(|(name, is_right, new)| (NAMES[name], (is_right, new))).collect();
        let update = |(name, (is_right, new)): (&str, (bool, usize))| {
            let present = refs.get(name).map_or(NO_ID, String::as_str);
            let old = if is_right { present } else { &refs["refs/heads/main"] };
            let new = pair.ids.get(new).map_or(NO_ID, String::as_str);
            (present != NO_ID || new != NO_ID).then(|| [old, new, name].map(str::to_owned))
        };
        let mut updates: Vec<Update> = chosen.into_iter().filter_map(update).collect();
        // Git's client sends deletions first.
        updates.sort_by_key(|[_, new, _]| new != NO_ID);
        if updates.is_empty() {
            continue;
        }
        let [git, hub] = pair.push(&updates, if has_options { "push-options" } else { "" });
        if git.refused.iter().all(|name| name == "refs/stash") {
            assert_eq!(hub, git, "{updates:?}");
            accepted += 1;
        } else {
            assert!(hub.refs == refs && hub.refused.is_superset(&git.refused), "{updates:?} {git:?} {hub:?}");
            in_part += usize::from(git.refs != refs);
        }
        refs = hub.refs;
    }
    assert!(accepted > 20 && in_part > 5, "{accepted} {in_part}");
}

/// docs/git.md lists these.
#[test]
fn the_differences_are_the_intended_ones() {
    let pair = Pair::new();
    let [one, two, blob] = &pair.ids;
    let unknown = "1".repeat(40);
    let refused = |capabilities: &str, updates: &[[&str; 3]]| {
        let updates: Vec<Update> = updates
            .iter()
            .map(|[old, new, name]| [old.to_string(), new.to_string(), format!("refs/{name}")])
            .collect();
        pair.push(&updates, capabilities)
            .map(|outcome| Vec::from_iter(outcome.refused).join(" ").replace("refs/", ""))
    };
    assert_eq!(refused("", &[[NO_ID, one, "heads/fix"], [NO_ID, one, "heads/kept"]]), ["", ""]);

    // One refused ref refuses the rest, even without `atomic`.
    assert_eq!(
        refused("", &[[NO_ID, one, "heads/a"], [NO_ID, blob, "heads/b"]]),
        ["heads/b", "heads/a heads/b"]
    );
    // The hub's own refs are refused, on their own unless `atomic` is asked for.
    assert_eq!(
        refused("", &[[NO_ID, one, "heads/c"], [NO_ID, one, "proposals/1/head"]]),
        ["", "proposals/1/head"]
    );
    assert_eq!(
        refused("atomic", &[[NO_ID, one, "heads/d"], [NO_ID, one, "proposals/1/head"]]),
        ["", "heads/d proposals/1/head"]
    );
    // A branch can become a folder even in an atomic push.
    assert_eq!(
        refused("atomic", &[[one, NO_ID, "heads/fix"], [NO_ID, two, "heads/fix/a"]]),
        ["heads/fix heads/fix/a", ""]
    );
    // A deletion must name the ref's present value.
    assert_eq!(refused("", &[[&unknown, NO_ID, "heads/kept"]]), ["", "heads/kept"]);
    // Names have a limit.
    let long = format!("heads/{}", "n/".repeat(500) + "n");
    assert_eq!(refused("", &[[NO_ID, one, &long]]), ["", &long]);

    // These are alike.
    assert_eq!(refused("atomic", &[[NO_ID, one, "heads/e"], [NO_ID, one, "stash"]]), ["heads/e stash"; 2]);
    assert_eq!(
        refused("", &[[two, NO_ID, "heads/fix/a"], [NO_ID, one, "heads/fix"], [one, one, "heads/kept"]]),
        ["", ""]
    );
    assert_eq!(refused("", &[[&pair.refs(".")["refs/heads/main"], NO_ID, "heads/main"]]), ["heads/main"; 2]);
}

#[test]
fn a_branch_that_becomes_a_folder_does_so_whole_or_not_at_all() {
    let pair = Pair::new();
    let [one, _, blob] = &pair.ids;
    let update =
        |old: &str, new: &str, name: &str| [old.to_owned(), new.to_owned(), format!("refs/heads/{name}")];
    let [_, before] =
        pair.push(&[update(NO_ID, one, "fix"), update(NO_ID, one, "old/a"), update(NO_ID, one, "old/b")], "");
    for creations in [
        vec![update(NO_ID, blob, "fix/a")],
        vec![update(NO_ID, one, "fix/a"), update(NO_ID, one, "fix/a/b")],
        vec![update(NO_ID, one, "fix/a"), update(NO_ID, one, "fix/a")],
        vec![update(NO_ID, one, "old")],
    ] {
        let deletions = vec![update(one, NO_ID, "fix"), update(one, NO_ID, "old/a")];
        let [_, after] = pair.push(&[deletions, creations.clone()].concat(), "");
        assert_eq!(after.refs, before.refs, "{creations:?}");
    }
}
