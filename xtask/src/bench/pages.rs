//! The same pages on the hub, on Gitea and on cgit, and what each must hold.

use hub_http::Href;
use hub_testkit::WorkTree;

use super::measure::spread;

const SAMPLE: usize = 150;
/// Both sides highlight these.
const SOURCE_ENDINGS: [&str; 10] = [".c", ".cpp", ".go", ".h", ".java", ".js", ".py", ".rs", ".sh", ".ts"];

#[derive(Clone)]
pub(super) struct Page {
    pub(super) hub: String,
    /// These two are below the repo's address.
    pub(super) gitea: String,
    pub(super) cgit: String,
    pub(super) expected: String,
}

pub(super) struct Pages {
    pub(super) home: Vec<Page>,
    pub(super) log: Vec<Page>,
    pub(super) tree: Vec<Page>,
    pub(super) every_folder: Vec<Page>,
    pub(super) blob: Vec<Page>,
    pub(super) diff: Vec<Page>,
    pub(super) blame: Vec<Page>,
    pub(super) file_history: Vec<Page>,
}

/// The address on the hub, on Gitea and on cgit, and what each must hold.
type Addresses<'a> = &'a dyn Fn(&str) -> (Href, Href, Href, String);

impl Pages {
    /// No file or commit is in two families, so that none finds what another has left in a cache.
    pub(super) fn of(source: &WorkTree, home: &str) -> Self {
        let branch = source.git(&["symbolic-ref", "--short", "HEAD"]);
        let list = |args: &[&str]| -> Vec<String> {
            source.git(args).split(['\0', '\n']).filter(|item| !item.is_empty()).map(Into::into).collect()
        };
        let mut files = list(&["ls-tree", "-r", "-z", "--name-only", "HEAD"]);
        files.retain(|path| SOURCE_ENDINGS.iter().any(|ending| path.ends_with(ending)));
        // Git lists submodules among folders.
        let folders = list(&["ls-tree", "-r", "-d", "-z", "--format=%(objecttype) %(path)", "HEAD"]);
        let folders: Vec<String> =
            folders.iter().filter_map(|line| line.strip_prefix("tree ")).map(Into::into).collect();
        let commits = list(&["rev-list", "--no-merges", "HEAD"]);
        let third =
            |items: &[String], number| items.iter().skip(number).step_by(3).cloned().collect::<Vec<_>>();
        let up_to = |count, items: &[String], page: Addresses<'_>| -> Vec<Page> {
            let pages = spread(items, count).map(|item| page(item));
            pages
                .map(|(hub, gitea, cgit, expected)| Page {
                    gitea: gitea.to_string(),
                    hub: format!("{home}{hub}"),
                    cgit: cgit.to_string(),
                    expected,
                })
                .collect()
        };
        let each = |items: &[String], page: Addresses<'_>| up_to(SAMPLE, items, page);
        let at = |family: &str| Href::root().join(family);
        let in_file = |path: &str| longest_word(&source.git(&["cat-file", "blob", &format!("HEAD:{path}")]));
        let in_folder =
            |path: &str| longest_word(&source.git(&["ls-tree", "--name-only", &format!("HEAD:{path}")]));
        let changed_by = |id: &str| {
            longest_word(&source.git(&[
                "diff-tree",
                "-r",
                "--root",
                "--name-only",
                "--no-commit-id",
                "--diff-filter=M",
                id,
            ]))
        };
        let last_commit = |path: &str| source.git(&["rev-list", "-1", "HEAD", "--", path]);
        let every_folder = up_to(usize::MAX, &folders, &|path| {
            (
                at("tree").join(&branch).join(path),
                at("src/branch").join(&branch).join(path),
                at("tree").join(path),
                in_folder(path),
            )
        });
        Self {
            home: vec![Page {
                hub: home.into(),
                gitea: String::new(),
                cgit: "/".into(),
                expected: source.git(&["rev-parse", "HEAD"]),
            }],
            log: each(&third(&commits, 0), &|id| {
                (
                    at("commits").query("ref", id),
                    at("commits/commit").join(id),
                    at("log/").query("id", id),
                    id.into(),
                )
            }),
            tree: spread(&every_folder, SAMPLE).cloned().collect(),
            every_folder,
            blob: each(&third(&files, 0), &|path| {
                (
                    at("blob").join(&branch).join(path),
                    at("src/branch").join(&branch).join(path),
                    at("tree").join(path),
                    in_file(path),
                )
            }),
            diff: each(&third(&commits, 1), &|id| {
                (at("commits").join(id), at("commit").join(id), at("commit/").query("id", id), changed_by(id))
            }),
            blame: each(&third(&files, 1), &|path| {
                (
                    at("blame").join(&branch).join(path),
                    at("blame/branch").join(&branch).join(path),
                    at("blame").join(path),
                    in_file(path),
                )
            }),
            file_history: each(&third(&files, 2), &|path| {
                (
                    at("commits").query("path", path),
                    at("commits/branch").join(&branch).join(path),
                    at("log").join(path),
                    last_commit(path),
                )
            }),
        }
    }
}

/// Of the first lines, and of letters alone, so that no cut or markup falls inside it.
fn longest_word(text: &str) -> String {
    let words = text.lines().take(20).flat_map(str::split_whitespace).flat_map(|word| word.split(['/', '.']));
    words
        .filter(|word| word.chars().all(|c| c.is_ascii_alphabetic()))
        .max_by_key(|word| word.len())
        .unwrap_or_default()
        .into()
}
