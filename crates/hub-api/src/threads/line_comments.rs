//! Comments on lines. Each keeps the commit that it was made on, and is followed from there to the present diff.

use std::cell::OnceCell;

use hub_code::decode;
use hub_http::git::{BString, EntryKind, LineDiff, Node, ObjectId, Target};
use hub_http::store::{self, Anchor, CacheKey, DiffSide, Number, Placement, ProposalRange, Viewed};
use hub_http::{Problem, Result};
use serde::Serialize;
use utoipa::ToSchema;

use crate::Readable;
use crate::code::commits::clip;
use crate::code::diff;
use crate::code::revision::slug;

const MAX_PATH_BYTES: usize = 4096;
const EXCERPT_LINES: usize = 4;
const MAX_EXCERPT_LINE_CHARS: usize = 300;

#[derive(Serialize, ToSchema)]
#[schema(as = Spot)]
pub struct LinePosition {
    /// Its present name, if the file has been renamed since.
    path: String,
    pub path_slug: String,
    pub side: DiffSide,
    /// Where the line is now. Null if it has changed or gone.
    pub line: Option<usize>,
    original_line: Number,
    is_outdated: bool,
    /// The line as it was, after up to three that led to it.
    excerpt: Vec<String>,
}

/// Finds the present position of one thread's comments.
pub(crate) struct LineTracker<'a> {
    pub(crate) repo: &'a Readable,
    pub(crate) thread: &'a store::Thread,
    range: OnceCell<Result<ProposalRange>>,
}

/// Where one line went, between two versions of a file.
struct Followed(Option<usize>);

impl<'a> LineTracker<'a> {
    pub(crate) fn new(repo: &'a Readable, thread: &'a store::Thread) -> Self {
        Self { repo, thread, range: OnceCell::new() }
    }

    pub(crate) fn position(&self, event: &store::Event) -> Result<Option<LinePosition>> {
        let Some((anchor, then)) = event.anchor.as_ref().zip(event.commit) else { return Ok(None) };
        let range =
            self.range.get_or_init(|| Ok(self.repo.range(self.thread)?)).as_ref().map_err(Clone::clone)?;
        let (path, line) = self.follow(anchor, then, range.commit_of(anchor.side))?;
        Ok(Some(LinePosition {
            path: path.to_string(),
            path_slug: slug(&path),
            side: anchor.side,
            line,
            original_line: anchor.line,
            is_outdated: line.is_none(),
            excerpt: event.detail.split('\n').map(Into::into).collect(),
        }))
    }

    /// Where a line of an earlier head is in the present one, and that head. `None` if the line has changed.
    pub(crate) fn in_present_head(
        &self,
        anchor: &Anchor,
        then: ObjectId,
    ) -> Result<Option<(Anchor, ObjectId)>> {
        let head = self.repo.range(self.thread)?.head;
        let (path, line) = self.follow(anchor, then, head)?;
        let Some(line) = line.and_then(|line| line.try_into().ok()) else { return Ok(None) };
        Ok(Some((Anchor { path, side: DiffSide::New, line }, head)))
    }

    fn follow(&self, anchor: &Anchor, then: ObjectId, now: ObjectId) -> Result<(BString, Option<usize>)> {
        let repo = self.repo;
        let line = anchor.line.unsigned_abs() as usize;
        let present = match file(repo, now, &anchor.path)? {
            Some(node) => Some((anchor.path.clone(), node)),
            None => repo
                .changes(Some(then), now)?
                .files
                .iter()
                .find(|change| change.old.as_ref().is_some_and(|old| old.path == anchor.path))
                .and_then(|renamed| renamed.new.clone().map(|new| (new.path, new.node))),
        };
        let Some(((path, new), old)) = present.zip(file(repo, then, &anchor.path)?) else {
            return Ok((anchor.path.clone(), None));
        };
        if old.id == new.id {
            return Ok((path, Some(line)));
        }
        let followed =
            repo.cached(CacheKey { object: new.id, detail: format!("{} {line}", old.id).into() }, || {
                let texts = text(repo, old)?.zip(text(repo, new)?);
                Ok::<_, Problem>((
                    Followed(texts.and_then(|(old, new)| LineDiff::new(&old, &new).follow(line))),
                    0,
                ))
            })?;
        Ok((path, followed.0))
    }
}

/// Checks that the line exists, in the version of the proposal that the commenter saw.
pub(crate) fn placement(
    repo: &Readable,
    thread: &store::Thread,
    anchor: Anchor,
    viewed: &Viewed,
) -> Result<Placement> {
    let range = repo.range(thread)?;
    repo.require_viewed(thread, &range, viewed)?;
    let commit = range.commit_of(anchor.side);
    let content = file(repo, commit, &anchor.path)?.map(|node| text(repo, node)).transpose()?.flatten();
    let content = content.ok_or_else(|| {
        let side = anchor.side.as_str();
        Problem::invalid(format!("The {side} side has no text file `{:.300}` of up to 4 MiB.", anchor.path))
    })?;
    if anchor.path.len() > MAX_PATH_BYTES {
        return Err(Problem::invalid(format!("A comment's `path` has at most {MAX_PATH_BYTES} bytes.")));
    }
    let count = content.lines().count();
    let line = usize::try_from(anchor.line).ok().filter(|line| (1..=count).contains(line));
    let line =
        line.ok_or_else(|| Problem::invalid(format!("`line` must be from 1 to {count} in that file.")))?;
    let lines = content.lines().take(line).skip(line.saturating_sub(EXCERPT_LINES));
    let excerpt =
        lines.map(|line| clip(line, MAX_EXCERPT_LINE_CHARS).replace('\0', "")).collect::<Vec<_>>().join("\n");
    Ok(Placement::Line { anchor, commit, excerpt })
}

fn file(repo: &Readable, commit: ObjectId, path: &[u8]) -> Result<Option<Node>> {
    let git = repo.git()?;
    Ok(git.lookup(git.root(Target::Commit(commit))?, path)?.filter(|node| node.kind() != EntryKind::Folder))
}

/// As the diff reads it.
fn text(repo: &Readable, node: Node) -> Result<Option<String>> {
    Ok(diff::read(repo.git()?, Some(node))?.and_then(|bytes| Some(decode(&bytes)?.content.into_owned())))
}
