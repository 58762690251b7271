//! The Markdown templates for new issues and proposals, from the default branch.

use hub_http::Surface::Api;
use hub_http::git::{ByteSlice, Entry, EntryKind, Node, Reader, Target};
use hub_http::store::ThreadKind;
use hub_http::{Json, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use crate::Readable;
use crate::common::list::List;

/// The first that has any templates of a kind is used.
const FOLDERS: [&str; 4] = [".github", ".gitea", "", "docs"];
const MAX_TEMPLATES: usize = 30;
const MAX_BYTES: u64 = 32 << 10;

pub(crate) fn routes() -> Vec<Route> {
    vec![Api.get("R/templates", "List the templates for new issues and proposals").repo(
        PageKind::Issues,
        |_, repo| {
            let all = [of_kind(&repo, ThreadKind::Issue)?, of_kind(&repo, ThreadKind::Proposal)?];
            Ok(Json(List::whole(all.into_iter().flatten().collect())))
        },
    )]
}

#[derive(Serialize, ToSchema)]
pub struct Template {
    kind: ThreadKind,
    pub file_name: String,
    name: String,
    about: String,
    pub title: String,
    pub labels: Vec<String>,
    pub assignees: Vec<String>,
    /// Markdown.
    pub body: String,
    /// Whether it is the single file that a new thread begins with, and not one of a folder of choices.
    pub is_default: bool,
}

pub fn of_kind(repo: &Readable, kind: ThreadKind) -> Result<Vec<Template>> {
    let git = repo.git()?;
    let Some(branch) = git.default_branch()? else { return Ok(Vec::new()) };
    let root = git.root(Target::Commit(branch.id))?;
    let stem = if kind == ThreadKind::Issue { "issue_template" } else { "pull_request_template" };
    for folder in FOLDERS {
        let Some(folder) = git.lookup(root, folder.as_bytes())?.filter(|node| node.is_folder()) else {
            continue;
        };
        let mut templates = Vec::new();
        for entry in git.entries(folder.id)? {
            let name = entry.name.to_ascii_lowercase();
            if name.strip_suffix(b".md") == Some(stem.as_bytes()) {
                templates.extend(read(git, kind, &entry, true)?);
            } else if name == stem.as_bytes() && entry.node.is_folder() {
                let choices = git.entries(entry.node.id)?;
                for choice in choices
                    .iter()
                    .filter(|each| each.name.to_ascii_lowercase().ends_with(b".md"))
                    .take(MAX_TEMPLATES)
                {
                    templates.extend(read(git, kind, choice, false)?);
                }
            }
            templates.truncate(MAX_TEMPLATES);
        }
        if !templates.is_empty() {
            return Ok(templates);
        }
    }
    Ok(Vec::new())
}

fn read(git: &Reader, kind: ThreadKind, entry: &Entry, is_default: bool) -> Result<Option<Template>> {
    let Node { id, .. } = entry.node;
    if entry.node.kind() != EntryKind::File || git.size(id)? > MAX_BYTES {
        return Ok(None);
    }
    let bytes = git.blob(id)?;
    let Some(text) = hub_code::decode(&bytes) else { return Ok(None) };
    let hub_code::Template { name, about, title, labels, assignees, body } =
        hub_code::Template::parse(&text.content);
    let file_name = entry.name.to_str_lossy().into_owned();
    let name = if name.is_empty() { file_name.clone() } else { name };
    Ok(Some(Template { kind, file_name, name, about, title, labels, assignees, body, is_default }))
}
