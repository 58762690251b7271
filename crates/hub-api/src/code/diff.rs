//! Diffs, a page of files at a time. Whatever is cut here is whole in the raw patch.

pub mod links;
pub mod scope;

use hub_code::{MAX_LINE_CHARS, decode, has_generated_header, has_generated_name, shorten};
use hub_http::Surface::Api;
use hub_http::git::{self, Change, ChangeKind, DiffOptions, EntryKind, LineDiff, ObjectId, Reader};
use hub_http::store::{DiffSide, file_key};
use hub_http::{Href, Json, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use self::scope::{SCOPE, Scope};
use super::commits::{self, clip};
use super::content::{FileContent, LfsFile, MAX_TEXT_BYTES};
use super::revision::slug;
use crate::Readable;
use crate::common::list::{self, Budget, PAGING};
use crate::common::media;

const FILES_PER_PAGE: usize = 100;
const MAX_FILE_LINES: usize = 3000;
const MAX_FILE_TEXT_BYTES: usize = 768 << 10;
/// A page ends early once it shows this many lines or bytes, or has compared this many.
const PAGE_LINES: usize = 3000;
const PAGE_SHOWN_BYTES: usize = 768 << 10;
const PAGE_COMPARED_BYTES: u64 = 8 << 20;
const MAX_HEADING_CHARS: usize = 120;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/commits/{commit+}/diff", "Get what a commit changed, against its first parent")
            .costly()
            .cached()
            .query(PAGING)
            .query(SCOPE)
            .repo(PageKind::Commits, |request, repo| {
                of_commit(request, &repo, &commits::find(request, &repo)?).map(Json)
            }),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Diff {
    /// On all pages.
    total_files: usize,
    /// Whether over 100,000 files or 8 MiB of paths differ, so that some changed files are on no page.
    is_cut: bool,
    /// On this page.
    additions: usize,
    deletions: usize,
    pub items: Vec<FileDiff>,
    next_cursor: Option<String>,
    /// The whole diff, for `git apply`.
    patch_href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct FileDiff {
    status: Status,
    pub path: String,
    /// Null for an added file.
    old: Option<Side>,
    /// Null for a deleted file.
    new: Option<Side>,
    content: Content,
    additions: usize,
    deletions: usize,
    pub hunks: Vec<Hunk>,
    /// Whether lines after the first 3000, or the first 768 KiB, are left out.
    pub is_cut: bool,
    /// Whether it is a lock file, or a program wrote it. Pages fold such files.
    pub is_generated: bool,
    /// Names this change of this file. It is what a reviewer marks as viewed.
    pub key: String,
    #[serde(skip)]
    pub source: Option<Source>,
}

/// What a page needs to colour a file's hunks and to offer more of it.
pub struct Source {
    pub path: Vec<u8>,
    pub old: String,
    pub new: String,
    pub context: usize,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Status {
    Added,
    Deleted,
    Modified,
    Renamed,
}

/// Only `text` has hunks.
#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Content {
    Text,
    /// Only the name or the mode changed.
    Same,
    /// The bytes differ, and the text does not.
    Reencoded,
    /// Only whitespace changed, and that was to be ignored.
    Whitespace,
    Image,
    Binary,
    TooLarge,
}

#[derive(Serialize, ToSchema)]
struct Side {
    path: String,
    path_slug: String,
    mode: String,
    id: String,
    href: Href,
    raw_href: Href,
    /// For a changed file that is kept in Git LFS. Its hunks are those of the pointer.
    lfs: Option<LfsFile>,
}

#[derive(Serialize, ToSchema)]
pub struct Hunk {
    pub old_start: usize,
    pub new_start: usize,
    pub heading: String,
    pub lines: Vec<Line>,
}

#[derive(Serialize, ToSchema)]
pub struct Line {
    pub kind: LineKind,
    /// Without its ending.
    pub text: String,
    pub ending: Ending,
    /// How many characters after the first 2000 are left out.
    pub omitted: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum LineKind {
    Context,
    Added,
    Removed,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Lf,
    Crlf,
    None,
}

pub fn of_commit(request: &Request, repo: &Readable, commit: &git::Commit) -> Result<Diff> {
    between(request, repo, commit.parents.first().copied(), commit.id)
}

/// `old` is an ancestor of `new`, or `None` for a first commit.
pub(crate) fn between(
    request: &Request,
    repo: &Readable,
    old: Option<ObjectId>,
    new: ObjectId,
) -> Result<Diff> {
    let home = Href::repo(repo.repo());
    let window = list::window(request, FILES_PER_PAGE)?;
    let scope = Scope::of(request)?;
    let changes = repo.changes(old, new)?;
    let side = |side: &Option<git::Side>, commit: Option<ObjectId>| {
        let (side, commit) = side.as_ref().zip(commit)?;
        let href = |family| home.join(family).join(commit.to_string()).join(&side.path);
        let path = side.path.to_string();
        let mode = side.node.mode.to_string();
        let id = side.node.id.to_string();
        Some(Side {
            path,
            path_slug: slug(&side.path),
            mode,
            id,
            href: href("blob"),
            raw_href: href("raw"),
            lfs: None,
        })
    };

    let mut items = Vec::new();
    let mut lines = 0;
    let mut bytes = 0;
    let mut budget = Budget::of(PAGE_SHOWN_BYTES);
    for change in changes.files.iter().skip(window.skip).take(window.take) {
        let mut file = FileDiff::empty(change, side(&change.old, old), side(&change.new, Some(new)));
        bytes += file.compare(repo, change, scope.options_for(change.path()))?;
        lines += file.hunks.iter().map(|hunk| hunk.lines.len()).sum::<usize>();
        items.push(budget.spend_on(file)?);
        if lines >= PAGE_LINES || bytes >= PAGE_COMPARED_BYTES || budget.is_spent() {
            break;
        }
    }
    let end = window.skip + items.len();
    Ok(Diff {
        total_files: changes.files.len(),
        is_cut: changes.is_cut,
        additions: items.iter().map(|file| file.additions).sum(),
        deletions: items.iter().map(|file| file.deletions).sum(),
        items,
        next_cursor: (end < changes.files.len()).then(|| end.to_string()),
        patch_href: home.join("patch").join(old.map_or(new.to_string(), |old| format!("{old}...{new}"))),
    })
}

impl FileDiff {
    /// The file's exact name on one side, as it is written in a URL.
    pub fn path_slug(&self, side: DiffSide) -> Option<&str> {
        let side = if side == DiffSide::Old { &self.old } else { &self.new };
        side.as_ref().map(|side| side.path_slug.as_str())
    }

    /// The id of the file's content on one side.
    pub fn id(&self, side: DiffSide) -> Option<&str> {
        let side = if side == DiffSide::Old { &self.old } else { &self.new };
        side.as_ref().map(|side| side.id.as_str())
    }

    fn empty(change: &Change, old: Option<Side>, new: Option<Side>) -> Self {
        let status = match change.kind() {
            ChangeKind::Added => Status::Added,
            ChangeKind::Deleted => Status::Deleted,
            ChangeKind::Modified => Status::Modified,
            ChangeKind::Renamed => Status::Renamed,
        };
        let path = String::from_utf8_lossy(change.path()).into_owned();
        Self {
            status,
            // A file that is renamed to such a name is shown, as that would be a way to hide a change.
            is_generated: has_generated_name(&path)
                && old.as_ref().is_none_or(|old| has_generated_name(&old.path)),
            key: file_key(change),
            source: None,
            path,
            old,
            new,
            content: Content::Same,
            additions: 0,
            deletions: 0,
            hunks: Vec::new(),
            is_cut: false,
        }
    }

    /// Fills in the content, and returns how many bytes that took reading.
    fn compare(&mut self, repo: &Readable, change: &Change, options: DiffOptions) -> Result<u64> {
        let git = repo.git()?;
        let [old, new] = [&change.old, &change.new].map(|side| side.as_ref().map(|side| side.node));
        if old.map(|node| node.id) == new.map(|node| node.id) {
            return Ok(0);
        }
        for (side, node) in [(&mut self.old, old), (&mut self.new, new)] {
            if let Some((side, node)) = side.as_mut().zip(node)
                && node.kind() == EntryKind::File
            {
                side.lfs = FileContent::of(repo, node)?.lfs;
            }
        }
        let lacks_object =
            [&self.old, &self.new].into_iter().flatten().flat_map(|side| &side.lfs).any(|lfs| !lfs.is_stored);
        if media::is_picture(&self.path)
            && !lacks_object
            && [old, new].iter().flatten().all(|node| node.kind() == EntryKind::File)
        {
            self.content = Content::Image;
            return Ok(0);
        }
        let (Some(old_bytes), Some(new_bytes)) = (read(git, old)?, read(git, new)?) else {
            self.content = Content::TooLarge;
            return Ok(0);
        };
        self.content = match decode(&old_bytes).zip(decode(&new_bytes)) {
            None => Content::Binary,
            Some((before, after)) if before.content == after.content && old.is_some() && new.is_some() => {
                Content::Reencoded
            }
            Some((before, after)) => {
                self.keep(LineDiff::with(&before.content, &after.content, options));
                // The header must have been there before, or adding one would hide a change.
                self.is_generated |=
                    has_generated_header(&before.content) && has_generated_header(&after.content);
                let is_alike = self.additions + self.deletions == 0 && before.content != after.content;
                self.source = Some(Source {
                    path: change.path().to_vec(),
                    old: before.content.into_owned(),
                    new: after.content.into_owned(),
                    context: options.context,
                });
                if is_alike { Content::Whitespace } else { Content::Text }
            }
        };
        Ok((old_bytes.len() + new_bytes.len()) as u64)
    }

    fn keep(&mut self, diff: LineDiff<'_>) {
        self.additions = diff.additions;
        self.deletions = diff.deletions;
        let mut line_count = 0;
        let mut text_bytes = 0;
        for git::Hunk { old_start, new_start, heading, lines: all } in diff.hunks {
            let fits = |line: &Line| {
                line_count += 1;
                text_bytes += line.text.len();
                line_count <= MAX_FILE_LINES && text_bytes <= MAX_FILE_TEXT_BYTES
            };
            let lines: Vec<Line> = all.iter().map(Line::new).take_while(fits).collect();
            self.is_cut = lines.len() < all.len();
            if !lines.is_empty() {
                self.hunks.push(Hunk {
                    old_start,
                    new_start,
                    heading: clip(heading, MAX_HEADING_CHARS),
                    lines,
                });
            }
            if self.is_cut {
                break;
            }
        }
    }
}

/// `None` if it is too large to compare.
pub(crate) fn read(git: &Reader, node: Option<git::Node>) -> Result<Option<Vec<u8>>> {
    Ok(match node {
        None => Some(Vec::new()),
        Some(node) if node.kind() == EntryKind::Submodule => {
            Some(format!("Subproject commit {}\n", node.id).into())
        }
        Some(node) if git.size(node.id)? > MAX_TEXT_BYTES => None,
        Some(node) => Some(git.blob(node.id)?),
    })
}

impl Line {
    fn new(line: &git::Line<'_>) -> Self {
        let (text, ending) = match (line.text.strip_suffix("\r\n"), line.text.strip_suffix('\n')) {
            (Some(text), _) => (text, Ending::Crlf),
            (None, Some(text)) => (text, Ending::Lf),
            (None, None) => (line.text, Ending::None),
        };
        let kind = match line.kind {
            git::LineKind::Context => LineKind::Context,
            git::LineKind::Added => LineKind::Added,
            git::LineKind::Removed => LineKind::Removed,
        };
        let (text, omitted) = shorten(text, MAX_LINE_CHARS);
        Self { kind, text: text.to_owned(), ending, omitted }
    }
}
