use hub_code::{Language, decode};
use hub_http::Surface::Api;
use hub_http::git::{EntryKind, Window};
use hub_http::store::LockFilter;
use hub_http::{Href, Json, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::commits::CommitSummary;
use super::content::{FileContent, LfsFile, MAX_TEXT_BYTES};
use super::location::{Location, TreePath};
use super::outline::{FileSymbols, OutlineEntry};
use super::submodules;
use crate::Readable;
use crate::common::markdown::Author;

const MAX_LINES: usize = 20_000;

pub(crate) fn routes() -> Vec<Route> {
    vec![Api.get("R/blob/{ref_file*}", "Get a file, with its text and outline").repo(
        PageKind::Blob,
        |request, repo| {
            let at = TreePath::of_request(request, &repo)?.require_no_folder()?;
            let blob = load(&repo, &at)?;
            let symbols = blob
                .text
                .as_ref()
                .map(|text| FileSymbols::load(&repo, &at, &text.content))
                .transpose()?
                .flatten();
            Ok(Json(OutlinedBlob {
                blob,
                outline: symbols.map(|symbols| symbols.entries()).unwrap_or_default(),
            }))
        },
    )]
}

#[derive(Serialize, ToSchema)]
struct OutlinedBlob {
    #[serde(flatten)]
    blob: Blob,
    /// The first 1000 definitions.
    outline: Vec<OutlineEntry>,
}

#[derive(Serialize, ToSchema)]
pub struct Blob {
    #[serde(flatten)]
    location: Location,
    /// In bytes.
    pub(crate) size: u64,
    /// Null for a binary file or a submodule. For a symbolic link, its target.
    pub text: Option<Text>,
    /// Null for a submodule.
    raw_href: Option<Href>,
    /// Where a symbolic link leads, if that is inside the repo.
    target_href: Option<Href>,
    submodule_url: Option<String>,
    last_commit: Option<CommitSummary>,
    /// For a file that is kept in Git LFS. If the repo has its object, the size and the text are that object's.
    pub lfs: Option<LfsFile>,
    /// For such a file, who has locked its path.
    locked_by: Option<Author>,
}

#[derive(Serialize, ToSchema)]
pub struct Text {
    pub content: String,
    /// What the file was read as. Without a byte-order mark, any but UTF-8 is a guess.
    encoding: &'static str,
    language: Option<&'static str>,
    /// Of `content`.
    pub line_count: usize,
    /// Whether the file goes on past 4 MiB or 20,000 lines.
    pub(crate) is_cut: bool,
}

pub fn load(repo: &Readable, at: &TreePath) -> Result<Blob> {
    let git = repo.git()?;
    let mut blob = Blob {
        location: at.location(),
        size: 0,
        text: None,
        raw_href: None,
        target_href: None,
        submodule_url: None,
        last_commit: at.last_commit(repo)?,
        lfs: None,
        locked_by: None,
    };
    if at.node.kind() == EntryKind::Submodule {
        blob.submodule_url = submodules::urls(git, at.root)?.remove(&at.path.to_string());
        return Ok(blob);
    }
    if at.node.kind() == EntryKind::Symlink {
        let target = git.lookup_through_links(at.root, &at.path)?;
        blob.target_href = target.map(|(path, _)| at.base(repo, "blob").join(path));
    }
    let file = FileContent::of(repo, at.node)?;
    if file.lfs.is_some() {
        let filter = LockFilter { id: None, path: Some(&at.path.to_string()) };
        let locks = repo.lfs_locks(filter, Window { skip: 0, take: 1 })?;
        blob.locked_by = locks.first().map(|lock| Author::from(&lock.holder));
    }
    Ok(Blob {
        size: file.size,
        text: text_of(repo, at, &file)?,
        raw_href: Some(at.href(repo, "raw")),
        lfs: file.lfs,
        ..blob
    })
}

pub fn text(repo: &Readable, at: &TreePath) -> Result<Option<Text>> {
    text_of(repo, at, &FileContent::of(repo, at.node)?)
}

pub(super) fn text_of(repo: &Readable, at: &TreePath, file: &FileContent) -> Result<Option<Text>> {
    let bytes = file.head(repo)?;
    let Some(decoded) = decode(&bytes) else { return Ok(None) };
    let mut content = decoded.content.into_owned();
    // Files from classic Mac OS, and some spreadsheets, end their lines with a bare CR.
    if !content.contains('\n') {
        content = content.replace('\r', "\n");
    }
    let end = content.match_indices('\n').nth(MAX_LINES - 1).map_or(content.len(), |(at, _)| at + 1);
    let is_cut = end < content.len() || file.size > MAX_TEXT_BYTES;
    content.truncate(end);
    Ok(Some(Text {
        encoding: decoded.encoding,
        language: Language::for_display(&at.path.to_string(), &content).map(Language::name),
        line_count: content.lines().count(),
        content,
        is_cut,
    }))
}
