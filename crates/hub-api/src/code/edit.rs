//! Editing a text file without a clone.

use hub_code::{EditableText, Unencodable};
use hub_http::Surface::Api;
use hub_http::git::{BString, EntryKind, FileEdit, Node, ObjectId, Reader, RefKind, Target};
use hub_http::store::{NewEdit, Number, Prose, ThreadKind};
use hub_http::{Created, Href, Problem, Request, Result, Route};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::content::lfs_pointer;
use super::location::TreePath;
use crate::threads::href;
use crate::{Participating, readable};

/// A form triples some characters, and a request's body has at most 1 MiB.
const MAX_BYTES: u64 = 256 << 10;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.post(
            "R/edit/{branch_file*}",
            "Change a text file of a branch, keeping its encoding and line endings",
        )
        .json::<EditFile>(json!({"content": "{new_name}", "propose": true}))
        .repo(PageKind::Propose, |request, repo| {
            request.json::<EditFile>()?.save(request, &repo).map(Created)
        }),
    ]
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct EditFile {
    /// The whole new text.
    pub content: String,
    /// The commit's. `Update PATH` unless given.
    pub message: Option<String>,
    /// The whole id of the commit whose file you edited. A commit is refused if the file has changed since.
    pub commit: Option<String>,
    /// Whether to open a proposal, and leave the branch alone.
    pub propose: Option<bool>,
}

#[derive(Serialize, ToSchema)]
pub struct Edited {
    commit: String,
    proposal: Option<Number>,
    /// Of the proposal, or else of the commit.
    pub href: Href,
}

/// The file that the route names, on its branch.
pub struct BranchFile {
    pub at: TreePath,
    pub branch: BString,
    pub tip: ObjectId,
}

impl BranchFile {
    pub fn of_request(request: &Request, repo: &Participating) -> Result<Self> {
        let at = TreePath::of_request(request, &readable(repo)?)?;
        match (&at.revision.named, at.revision.target) {
            (Some(named), Target::Commit(tip)) if named.kind == RefKind::Branch => {
                Ok(Self { branch: named.name.clone(), tip, at })
            }
            _ => Err(Problem::invalid("Only a file of a branch can be edited.")),
        }
    }
}

pub fn editable(git: &Reader, node: Node) -> Result<EditableText> {
    if node.kind() != EntryKind::File || git.size(node.id)? > MAX_BYTES {
        return Err(Problem::invalid(format!(
            "Only a text file of up to {} KiB can be edited here.",
            MAX_BYTES >> 10
        )));
    }
    if lfs_pointer(git, node)?.is_some() {
        return Err(Problem::invalid("This file is kept in Git LFS: edit it in a clone."));
    }
    EditableText::of(&git.blob(node.id)?).ok_or_else(not_editable)
}

pub(crate) fn not_editable() -> Problem {
    Problem::invalid(
        "This file is binary, or has bytes that saving it as text would change: edit it in a clone.",
    )
}

pub(crate) fn encode(file: &EditableText, text: &str) -> Result<Vec<u8>> {
    file.save(text).map_err(|Unencodable { character, encoding }| {
        Problem::invalid(format!("The file is in {encoding}, which has no `{character}`."))
    })
}

/// What was typed, or else `usual`.
pub(crate) fn message(typed: Option<&str>, usual: &str) -> Result<Prose> {
    Ok(typed.filter(|text| !text.trim().is_empty()).unwrap_or(usual).parse()?)
}

impl EditFile {
    pub fn save(&self, request: &Request, repo: &Participating) -> Result<Edited> {
        let BranchFile { at: TreePath { path, .. }, branch, tip } = BranchFile::of_request(request, repo)?;
        let git = repo.git()?;
        let unknown = || Problem::invalid("`commit` must be the whole id of a commit that has this file.");
        let from = match &self.commit {
            Some(text) => git.peel_to_commit(text.parse().map_err(|_| unknown())?)?.ok_or_else(unknown)?,
            None => tip,
        };
        let node = git.lookup(git.root(Target::Commit(from))?, &path)?.ok_or_else(unknown)?;
        if self.content.contains('\0') {
            return Err(Problem::invalid("The text holds a NUL character."));
        }
        let content = encode(&editable(git, node)?, &self.content)?;
        if content == git.blob(node.id)? {
            return Err(Problem::invalid("Nothing was changed."));
        }
        let message = message(self.message.as_deref(), &format!("Update {path:.300}"))?;
        let edit = NewEdit { branch, from, file: FileEdit { path, content }, message };
        if self.propose == Some(true) {
            let (number, commit) = repo.propose_edit(edit)?;
            return Ok(Edited {
                commit: commit.to_string(),
                proposal: Some(number),
                href: href(repo, ThreadKind::Proposal, number),
            });
        }
        let commit = repo.commit_edit(edit)?.to_string();
        Ok(Edited { href: Href::repo(repo.repo()).join("commits").join(&commit), commit, proposal: None })
    }
}
