//! Which file introduces a folder.

use hub_http::git::{self, BString, ByteSlice, EntryKind, join_path};
use hub_http::{Href, Result};
use serde::Serialize;
use utoipa::ToSchema;

use super::location::TreePath;
use super::view::{self, Content, View};
use crate::Readable;

/// What follows `README`, in order of preference. Any other extension comes after these.
const ENDINGS: [&str; 6] = [".md", ".markdown", ".rst", ".adoc", ".txt", ""];
/// Where the top folder's README is looked for, in GitHub's order.
const TOP_FOLDERS: [&str; 3] = [".github", "", "docs"];
/// Of one folder. Each may have to be read, only to turn out binary.
const MAX_CANDIDATES: usize = 4;

#[derive(Serialize, ToSchema)]
pub(super) struct Readme {
    /// Its path from the folder, such as `README.md` or `docs/README.md`.
    name: String,
    href: Href,
    view: View,
}

pub(super) fn load(repo: &Readable, folder: &TreePath, entries: &[git::Entry]) -> Result<Option<Readme>> {
    let places: &[&str] = if folder.path.is_empty() { &TOP_FOLDERS } else { &[""] };
    for place in places {
        let names = match entries.iter().find(|entry| entry.name == *place && entry.node.is_folder()) {
            Some(inner) => candidates(&repo.git()?.entries(inner.node.id)?),
            None if place.is_empty() => candidates(entries),
            None => continue,
        };
        for name in names {
            if let Some(readme) = read(repo, folder, &join_path(place.as_bytes(), &name))? {
                return Ok(Some(readme));
            }
        }
    }
    Ok(None)
}

fn candidates(entries: &[git::Entry]) -> Vec<BString> {
    let mut ranked =
        Vec::from_iter(entries.iter().filter(|entry| !entry.node.is_folder()).filter_map(|entry| {
            let (stem, ending) = entry.name.split_at_checked("readme".len())?;
            if !stem.eq_ignore_ascii_case(b"readme") || !matches!(ending, [] | [b'.', ..]) {
                return None;
            }
            let known = ENDINGS.iter().position(|known| ending.eq_ignore_ascii_case(known.as_bytes()));
            // A translation, such as `README.fr.md`, comes last.
            Some((known.unwrap_or(ENDINGS.len() + ending.find_iter(".").count()), entry.name.clone()))
        }));
    ranked.sort();
    ranked.into_iter().take(MAX_CANDIDATES).map(|(_, name)| name).collect()
}

/// `None` unless it is text, or a link to text in the repo.
fn read(repo: &Readable, folder: &TreePath, name: &[u8]) -> Result<Option<Readme>> {
    let found = repo.git()?.lookup_through_links(folder.root, &join_path(&folder.path, name))?;
    let Some((path, node)) = found.filter(|(_, node)| node.kind() == EntryKind::File) else {
        return Ok(None);
    };
    let file = TreePath { revision: folder.revision.clone(), path, node, root: folder.root };
    let view = view::load(repo, &file)?;
    if !matches!(view.content, Content::Markdown { .. } | Content::Notebook { .. } | Content::Text { .. }) {
        return Ok(None);
    }
    Ok(Some(Readme { name: name.to_str_lossy().into(), href: file.href(repo, "blob"), view }))
}
