//! Comments that say what their lines should be, and making a commit of them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use hub_code::EditableText;
use hub_http::Surface::Api;
use hub_http::git::{BString, EntryKind, FileEdit, ObjectId};
use hub_http::store::{self, DiffSide, NewCommit, Number, Signature, ThreadKind};
use hub_http::{Json, Problem, Request, Result, Route, StatusCode};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::line_comments::{LineTracker, file, lines_of};
use super::viewed::viewed;
use super::{Family, Proposals, Thread};
use crate::code::{diff, edit, raw};
use crate::{Participating, Readable, readable};

const MAX_TOGETHER: usize = 100;
const MAX_TOTAL_BYTES: usize = 16 << 20;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.post(
            "R/proposals/{proposal}/suggestions",
            "Apply suggestions as one commit, and resolve their comments",
        )
        .json::<ApplySuggestions>(json!({"suggestions": ["{suggestion}"]}))
        .repo(PageKind::Comment, |request, repo| {
            request.json::<ApplySuggestions>()?.apply(request, &repo)?;
            Thread::after_change(&repo, ThreadKind::Proposal, Proposals::number(request)).map(Json)
        }),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Suggestion {
    /// The comment's `id`, and a digest of what it suggests.
    key: String,
    /// The lines as they were, each perhaps shortened.
    old: Vec<String>,
    new: Vec<String>,
    /// Whether it is sent and unresolved, and its lines are still as they were.
    is_applicable: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ApplySuggestions {
    /// Each is a suggestion's `key`, which is refused if its comment has been edited since, or just the comment's `id`.
    pub suggestions: Vec<String>,
    pub message: Option<String>,
    /// The head that you viewed. The commit is refused if that has moved.
    pub head: Option<String>,
}

/// New lines for some of a file's.
struct Replacement {
    lines: RangeInclusive<usize>,
    text: String,
}

impl Suggestion {
    pub(crate) fn of(tracker: &LineTracker<'_>, event: &store::Event) -> Result<Option<Self>> {
        if event.anchor.is_none() && event.reply_to.is_none() {
            return Ok(None);
        }
        let Some(text) = hub_code::suggestion(&event.body) else { return Ok(None) };
        let parent =
            event.reply_to.map(|position| tracker.repo.event(tracker.thread, position)).transpose()?;
        let root = parent.as_ref().unwrap_or(event);
        let Some(anchor) = root.anchor.as_ref().filter(|anchor| anchor.side == DiffSide::New) else {
            return Ok(None);
        };
        let excerpt: Vec<&str> = root.detail.split('\n').collect();
        let is_current = tracker.position(root)?.is_some_and(|position| position.line.is_some());
        Ok(Some(Self {
            key: key(event.position, &text),
            old: excerpt
                .iter()
                .skip(excerpt.len().saturating_sub(lines_of(anchor).count()))
                .map(|line| (*line).into())
                .collect(),
            new: text.lines().map(Into::into).collect(),
            is_applicable: is_current && !event.is_pending && root.resolved_by.is_none(),
        }))
    }
}

fn key(position: Number, text: &str) -> String {
    format!("{position}-{:.16}", raw::version_of(text))
}

fn conflict(detail: String) -> Problem {
    Problem::new(StatusCode::CONFLICT, detail)
}

impl ApplySuggestions {
    pub fn apply(&self, request: &Request, participating: &Participating) -> Result<()> {
        if !(1..=MAX_TOGETHER).contains(&self.suggestions.len()) {
            return Err(Problem::invalid(format!("Choose from 1 to {MAX_TOGETHER} suggestions.")));
        }
        let repo = readable(participating)?;
        let thread = Proposals::find(request, &repo)?;
        let range = repo.range(&thread)?;
        repo.require_viewed(&thread, &range, &viewed(&repo, self.head.as_deref(), None)?)?;
        let tracker = LineTracker::new(&repo, &thread);
        let mut files: BTreeMap<BString, Vec<Replacement>> = BTreeMap::new();
        let mut resolves = Vec::new();
        let mut trailers = BTreeSet::new();
        for asked in BTreeSet::from_iter(&self.suggestions) {
            let id = asked.split('-').next().unwrap_or_default().parse().unwrap_or(0);
            let comment = repo.event(&thread, id)?;
            let root = repo.event(&thread, comment.reply_to.unwrap_or(id))?;
            let anchor = root.anchor.as_ref().filter(|anchor| anchor.side == DiffSide::New);
            let (Some(text), Some(anchor), Some(then)) =
                (hub_code::suggestion(&comment.body), anchor, root.commit)
            else {
                return Err(Problem::invalid(format!(
                    "Comment {id} suggests nothing for lines of the new side."
                )));
            };
            if asked.contains('-') && *asked != key(id, &text) {
                return Err(conflict(format!(
                    "Comment {id} has been edited since you saw it. Read it again."
                )));
            }
            if root.resolved_by.is_some() {
                return Err(conflict(format!("Comment {id} is resolved.")));
            }
            let Some((now, _)) = tracker.in_present_head(anchor, then)? else {
                return Err(conflict(format!("The lines of comment {id} have changed since it was made.")));
            };
            files.entry(now.path.clone()).or_default().push(Replacement { lines: lines_of(&now), text });
            resolves.push(root.position);
            if !repo.is_viewer(&comment.actor) {
                trailers
                    .insert(format!("\nCo-authored-by: {}", Signature::of(comment.actor.handle.as_str()).0));
            }
        }

        let mut edits: Vec<FileEdit> = Vec::new();
        for (path, replacements) in files {
            edits.extend(edit_file(&repo, range.head, path, replacements)?);
            if edits.iter().map(|edit| edit.content.len()).sum::<usize>() > MAX_TOTAL_BYTES {
                return Err(Problem::invalid(format!(
                    "Those files come to over {} MiB: apply fewer at once.",
                    MAX_TOTAL_BYTES >> 20
                )));
            }
        }
        if edits.is_empty() {
            return Err(Problem::invalid("That would change nothing."));
        }
        let usual = if resolves.len() == 1 {
            "Apply a suggestion from review"
        } else {
            "Apply suggestions from review"
        };
        let message = edit::message(self.message.as_deref(), usual)?;
        let message = format!("{}\n{}", message.as_str().trim(), String::from_iter(trailers)).parse()?;
        Ok(participating
            .commit_to_proposal(thread.number, &NewCommit { parent: range.head, edits, message, resolves })?)
    }
}

/// `None` if the file stays as it is.
fn edit_file(
    repo: &Readable,
    head: ObjectId,
    path: BString,
    mut replacements: Vec<Replacement>,
) -> Result<Option<FileEdit>> {
    replacements.sort_by_key(|each| *each.lines.start());
    if !replacements.is_sorted_by(|one, next| one.lines.end() < next.lines.start()) {
        return Err(conflict(format!(
            "Two of those suggestions are for the same line of `{path:.300}`: choose one."
        )));
    }
    let node = file(repo, head, &path)?
        .filter(|node| node.kind() == EntryKind::File)
        .ok_or_else(edit::not_editable)?;
    let bytes = diff::read(repo.git()?, Some(node))?.ok_or_else(edit::not_editable)?;
    let (editable, original) =
        EditableText::of(&bytes).zip(hub_code::decode(&bytes)).ok_or_else(edit::not_editable)?;

    // Lines are counted as the diff counts them, which takes no lone CR for an ending.
    let mut text = String::new();
    for (line, number) in original.content.split_inclusive('\n').zip(1..) {
        match replacements.iter().find(|each| each.lines.contains(&number)) {
            Some(each) if *each.lines.end() != number => {}
            Some(each) if line.ends_with('\n') => text += &each.text,
            Some(each) => text += each.text.strip_suffix('\n').unwrap_or(&each.text),
            None => text += line,
        }
    }
    let content = edit::encode(&editable, &text)?;
    Ok((content != bytes).then_some(FileEdit { path, content }))
}
