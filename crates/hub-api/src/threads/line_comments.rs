//! Comments on lines. Each keeps the commit that it was made on, and is followed from there to the present diff.

use std::cell::OnceCell;
use std::ops::RangeInclusive;

use hub_code::decode;
use hub_http::git::{BString, EntryKind, LineDiff, Node, ObjectId, Target};
use hub_http::store::{self, Anchor, CacheKey, DiffSide, LinePlacement, Number, ProposalRange, Viewed};
use hub_http::{Problem, Result};
use serde::Serialize;
use utoipa::ToSchema;

use crate::Readable;
use crate::code::commits::clip;
use crate::code::diff;
use crate::code::revision::slug;

pub(crate) const MAX_PATH_BYTES: usize = 4096;
pub(crate) const MAX_RANGE_LINES: usize = 200;
const MAX_EXCERPT_CHARS: usize = 16_000;
const EXCERPT_LINES: usize = 4;
const MAX_EXCERPT_LINE_CHARS: usize = 300;

#[derive(Serialize, ToSchema)]
#[schema(as = Spot)]
pub struct LinePosition {
    /// Its present name, if the file has been renamed since.
    path: String,
    pub path_slug: String,
    pub side: DiffSide,
    /// Where the line is now, or the last of several. Null if any has changed or gone.
    pub line: Option<usize>,
    /// Where the first of several lines is now.
    pub start_line: Option<usize>,
    original_line: Number,
    original_start_line: Option<Number>,
    is_outdated: bool,
    /// The lines as they were, after enough that led to them to make four.
    excerpt: Vec<String>,
}

/// Finds the present position of one thread's comments.
pub(crate) struct LineTracker<'a> {
    pub(crate) repo: &'a Readable,
    pub(crate) thread: &'a store::Thread,
    range: OnceCell<Result<ProposalRange>>,
}

/// Where the last of some lines went, between two versions of a file.
struct Followed(Option<usize>);

impl<'a> LineTracker<'a> {
    pub(crate) fn new(repo: &'a Readable, thread: &'a store::Thread) -> Self {
        Self { repo, thread, range: OnceCell::new() }
    }

    pub(crate) fn position(&self, event: &store::Event) -> Result<Option<LinePosition>> {
        let Some((anchor, then)) = event.anchor.as_ref().zip(event.commit) else { return Ok(None) };
        let (path, line) = self.follow(anchor, then, self.range()?.commit_of(anchor.side))?;
        Ok(Some(LinePosition {
            path: path.to_string(),
            path_slug: slug(&path),
            side: anchor.side,
            line,
            start_line: anchor.start_line.and(line).map(|last| last + 1 - lines_of(anchor).count()),
            original_line: anchor.line,
            original_start_line: anchor.start_line,
            is_outdated: line.is_none(),
            excerpt: event.detail.split('\n').map(Into::into).collect(),
        }))
    }

    /// Where lines of an earlier head are in the present one, and that head. `None` if any has changed.
    pub(crate) fn in_present_head(
        &self,
        anchor: &Anchor,
        then: ObjectId,
    ) -> Result<Option<(Anchor, ObjectId)>> {
        let head = self.range()?.head;
        let (path, line) = self.follow(anchor, then, head)?;
        let Some(line) = line.and_then(|line| Number::try_from(line).ok()) else { return Ok(None) };
        let start_line =
            anchor.start_line.map(|start| start.saturating_add(line.saturating_sub(anchor.line)));
        Ok(Some((Anchor { path, side: DiffSide::New, start_line, line }, head)))
    }

    fn range(&self) -> Result<&ProposalRange> {
        self.range.get_or_init(|| Ok(self.repo.range(self.thread)?)).as_ref().map_err(Clone::clone)
    }

    /// The file's present path, and where the anchor's last line is now if all its lines are still together.
    fn follow(&self, anchor: &Anchor, then: ObjectId, now: ObjectId) -> Result<(BString, Option<usize>)> {
        let repo = self.repo;
        let lines = lines_of(anchor);
        // An imported comment may be on a commit that a force-push dropped before the import.
        if repo.git()?.commit(then).is_err() {
            return Ok((anchor.path.clone(), None));
        }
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
            return Ok((path, Some(*lines.end())));
        }
        let followed =
            repo.cached(CacheKey { object: new.id, detail: format!("{} {lines:?}", old.id).into() }, || {
                let last = text(repo, old)?.zip(text(repo, new)?).and_then(|(old, new)| {
                    let diff = LineDiff::new(&old, &new);
                    let moved = lines
                        .clone()
                        .take(MAX_RANGE_LINES)
                        .map(|line| diff.follow(line))
                        .collect::<Option<Vec<_>>>()?;
                    moved.is_sorted_by(|one, next| one + 1 == *next).then_some(*moved.last()?)
                });
                Ok::<_, Problem>((Followed(last), 0))
            })?;
        Ok((path, followed.0))
    }
}

pub(crate) fn lines_of(anchor: &Anchor) -> RangeInclusive<usize> {
    anchor.start_line.unwrap_or(anchor.line).unsigned_abs() as usize..=anchor.line.unsigned_abs() as usize
}

/// Checks that the lines exist, in the version of the proposal that the commenter saw.
pub(crate) fn placement(
    repo: &Readable,
    thread: &store::Thread,
    mut anchor: Anchor,
    viewed: &Viewed,
) -> Result<LinePlacement> {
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
    anchor.start_line = anchor.start_line.filter(|start| *start != anchor.line);
    let line_count = lines_of(&anchor).count();
    if anchor.start_line.is_some_and(|start| start < 1) || !(1..=MAX_RANGE_LINES).contains(&line_count) {
        return Err(Problem::invalid(format!(
            "The first line must be from {} to {line}: a comment covers at most {MAX_RANGE_LINES} lines.",
            line.saturating_sub(MAX_RANGE_LINES) + 1
        )));
    }
    let excerpt = excerpt(&Vec::from_iter(content.lines().take(line)), line_count);
    Ok(LinePlacement { anchor, commit, revision: repo.revision_with(thread, range.head)?, excerpt })
}

/// The last `line_count` of these lines, after enough of the others to make four.
pub(crate) fn excerpt(lines: &[&str], line_count: usize) -> String {
    let shown = line_count.max(EXCERPT_LINES);
    let max_chars = MAX_EXCERPT_LINE_CHARS.min(MAX_EXCERPT_CHARS / shown);
    let last = lines.iter().skip(lines.len().saturating_sub(shown));
    Vec::from_iter(last.map(|line| clip(line, max_chars).replace('\0', ""))).join("\n")
}

pub(crate) fn file(repo: &Readable, commit: ObjectId, path: &[u8]) -> Result<Option<Node>> {
    let git = repo.git()?;
    Ok(git.lookup(git.root(Target::Commit(commit))?, path)?.filter(|node| node.kind() != EntryKind::Folder))
}

/// As the diff reads it.
fn text(repo: &Readable, node: Node) -> Result<Option<String>> {
    Ok(diff::read(repo.git()?, Some(node))?.and_then(|bytes| Some(decode(&bytes)?.content.into_owned())))
}
