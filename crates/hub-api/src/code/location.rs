//! A path at a revision: what the tree, blob, raw, blame and view routes point at.

use hub_http::git::{self, BString, ByteSlice, Entry, EntryKind, Node, ObjectId, Reader};
use hub_http::store::CacheKey;
use hub_http::{Href, Problem, Request, Result};
use serde::Serialize;
use utoipa::ToSchema;

use super::commits::CommitSummary;
use super::revision::{Revision, no_such_revision, slug};
use crate::Readable;

pub struct TreePath {
    pub revision: git::Revision,
    pub path: BString,
    pub node: Node,
    pub(crate) root: Node,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Folder,
    File,
    Symlink,
    Submodule,
}

#[derive(Serialize, ToSchema)]
pub struct Location {
    r#ref: Revision,
    /// Bytes that are not UTF-8 are replaced here, and exact in `path_slug`.
    path: String,
    path_slug: String,
    kind: Kind,
    mode: String,
    id: String,
}

impl TreePath {
    /// The path named by the route's `{ref_file*}`, `{ref_folder*}` or `{branch_file*}`.
    pub fn of_request(request: &Request, repo: &Readable) -> Result<Self> {
        let text = ["ref_file", "ref_folder", "branch_file"].map(|name| request.param(name)).concat();
        let git = repo.git()?;
        let (revision, path) = git.split(&text)?.ok_or_else(|| no_such_revision(&text))?;
        Self::new(git, revision, path)
    }

    pub fn new(git: &Reader, revision: git::Revision, path: BString) -> Result<Self> {
        let root = git.root(revision.target)?;
        let missing = || Problem::not_found(format!("There is no `{path:.300}` in `{}`.", revision.spelling));
        let node = git.lookup(root, &path)?.ok_or_else(missing)?;
        Ok(Self { revision, path, node, root })
    }

    /// This path's address in a family of pages, such as `raw`.
    pub fn href(&self, repo: &Readable, family: &str) -> Href {
        self.base(repo, family).join(&self.path)
    }

    /// The address of the revision's root in a family of pages.
    pub fn base(&self, repo: &Readable, family: &str) -> Href {
        Href::repo(repo.repo()).join(family).join(&self.revision.spelling)
    }

    pub(crate) fn location(&self) -> Location {
        Location {
            r#ref: Revision::from(&self.revision),
            path: self.path.to_string(),
            path_slug: slug(&self.path),
            kind: self.node.kind().into(),
            mode: self.node.mode.to_string(),
            id: self.node.id.to_string(),
        }
    }

    pub(crate) fn folder_and_name(&self) -> (&[u8], &[u8]) {
        self.path.rsplit_once_str("/").unwrap_or((b"", &self.path))
    }

    pub(crate) fn require_no_folder(self) -> Result<Self> {
        if self.node.is_folder() {
            Err(Problem::not_found("This is a folder: ask for it under `tree`."))
        } else {
            Ok(self)
        }
    }

    /// The commit that last changed this path.
    pub(crate) fn last_commit(&self, repo: &Readable) -> Result<Option<CommitSummary>> {
        let Some(tip) = self.revision.target.commit() else { return Ok(None) };
        let (folder, name) = self.folder_and_name();
        let id = match name {
            [] => Some(tip),
            _ => last_commits(repo, tip, folder, &[Entry { name: name.into(), node: self.node }])?
                .pop()
                .flatten(),
        };
        id.map(|id| CommitSummary::load(repo, id)).transpose()
    }
}

pub(crate) fn last_commits(
    repo: &Readable,
    tip: ObjectId,
    folder: &[u8],
    entries: &[Entry],
) -> Result<git::LastCommits> {
    let names = entries.iter().map(|entry| entry.name.as_slice());
    let detail = std::iter::once(folder).chain(names).collect::<Vec<_>>().join(&0);
    // An answer that ran out of time is used but not kept: the next walk may have the commit-graph.
    let found = repo.cached(CacheKey { object: tip, detail }, || {
        match repo.git().map_err(Problem::from).and_then(|git| Ok(git.last_commits(tip, folder, entries)?)) {
            Ok(found) if found.iter().all(Option::is_some) => {
                Ok((found, entries.len() * size_of::<Option<ObjectId>>()))
            }
            unkept => Err(unkept),
        }
    });
    found.map_or_else(|unkept| unkept, |found| Ok(found.to_vec()))
}

impl From<EntryKind> for Kind {
    fn from(kind: EntryKind) -> Self {
        match kind {
            EntryKind::Folder => Self::Folder,
            EntryKind::File => Self::File,
            EntryKind::Symlink => Self::Symlink,
            EntryKind::Submodule => Self::Submodule,
        }
    }
}
