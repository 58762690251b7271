use std::collections::HashMap;

use hub_http::Surface::Api;
use hub_http::git::{self, EntryKind, join_path};
use hub_http::{Href, Json, Problem, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::commits::CommitSummary;
use super::location::{Kind, Location, TreePath, last_commits};
use super::readme::{self, Readme};
use super::submodules;
use crate::Readable;
use crate::common::list::{self, List, MAX_LIMIT, PAGING};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/tree/{ref_folder*}", "List a folder, with each entry's last commit")
            .cached()
            .query(PAGING)
            .repo(PageKind::Tree, |request, repo| {
                load(request, &repo, &TreePath::of_request(request, &repo)?).map(Json)
            }),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Tree {
    #[serde(flatten)]
    location: Location,
    last_commit: Option<CommitSummary>,
    /// Folders first.
    #[serde(flatten)]
    entries: List<TreeEntry>,
    readme: Option<Readme>,
}

#[derive(Serialize, ToSchema)]
struct TreeEntry {
    name: String,
    path: String,
    kind: Kind,
    mode: String,
    /// For a submodule, its commit.
    id: String,
    href: Href,
    submodule_url: Option<String>,
    /// Null if it was not found within 3 seconds.
    last_commit: Option<CommitSummary>,
}

pub fn load(request: &Request, repo: &Readable, at: &TreePath) -> Result<Tree> {
    if !at.node.is_folder() {
        return Err(Problem::not_found("This is not a folder: ask for it under `blob`."));
    }
    let git = repo.git()?;
    let mut all = git.entries(at.node.id)?;
    all.sort_by_cached_key(|entry| (!is_listed_first(entry), entry.name.to_ascii_lowercase()));
    let readme = readme::load(repo, at, &all)?;
    let window = list::window(request, MAX_LIMIT)?;
    let has_more = all.len() > window.skip + window.take;
    let entries: Vec<_> = all.into_iter().skip(window.skip).take(window.take).collect();

    let ids = match at.revision.target.commit() {
        Some(tip) => last_commits(repo, tip, &at.path, &entries)?,
        None => vec![None; entries.len()],
    };
    let mut commits =
        CommitSummary::load_all(repo, &ids.iter().flatten().copied().collect::<Vec<_>>())?.into_iter();
    let has_submodules = entries.iter().any(|entry| entry.node.kind() == EntryKind::Submodule);
    let urls = if has_submodules { submodules::urls(git, at.root)? } else { HashMap::new() };

    let mut entries =
        List::fill(window, entries.iter().zip(ids).map(Ok), |(git::Entry { name, node }, commit)| {
            let path = join_path(&at.path, name).to_string();
            Ok(TreeEntry {
                name: name.to_string(),
                kind: node.kind().into(),
                mode: node.mode.to_string(),
                id: node.id.to_string(),
                href: at.href(repo, if node.is_folder() { "tree" } else { "blob" }).join(name),
                submodule_url: urls.get(&path).cloned(),
                last_commit: commit.and_then(|_| commits.next()),
                path,
            })
        })?;
    if has_more {
        entries.next_cursor.get_or_insert((window.skip + window.take).to_string());
    }
    Ok(Tree { location: at.location(), last_commit: at.last_commit(repo)?, entries, readme })
}

fn is_listed_first(entry: &git::Entry) -> bool {
    matches!(entry.node.kind(), EntryKind::Folder | EntryKind::Submodule)
}
