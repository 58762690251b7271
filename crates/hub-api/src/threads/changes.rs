//! A proposal's diff, whole or since one of its revisions, and the files that a reader has viewed.

use std::collections::HashSet;

use hub_http::Surface::Api;
use hub_http::git::{Change, CommitPair};
use hub_http::store::{self, DiffSide, Number, file_key};
use hub_http::{Json, NoContent, Problem, QueryParam, Request, Result, Route};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::timeline::{Conversation, Event};
use super::{Family, Proposals};
use crate::code::diff::scope::SCOPE;
use crate::code::diff::{self, Diff};
use crate::common::list::{self, Budget, PAGE_BYTES, PAGING};
use crate::{Participating, Readable};

pub const SINCE: QueryParam = QueryParam {
    name: "since",
    about: "The number of a revision, or `review` for the last that you reviewed. Only what has changed since is shown, and not what a rebase brought in.",
};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/proposals/{proposal}/diff", "Get a proposal's changes, with the comments on their lines")
            .costly()
            .query(PAGING)
            .query(SCOPE)
            .query(&[SINCE])
            .repo(PageKind::Proposals, |request, repo| {
                load(request, &repo, &Proposals::find(request, &repo)?).map(Json)
            }),
        Api.post(
            "R/proposals/{proposal}/viewed",
            "Mark a file as viewed until it changes, or take the mark away",
        )
        .json::<MarkViewed>(json!({"path": "{path}", "viewed": true}))
        .repo(PageKind::Comment, |request, repo| {
            request.json::<MarkViewed>()?.apply(request, &repo).map(|()| NoContent)
        }),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct ProposalDiff {
    /// The commits that the old and the new side are from. With `since`, they may be stand-ins that are on no branch.
    base: String,
    head: String,
    /// The revision that the old side stands for, if one was asked for.
    pub since: Option<Number>,
    #[serde(flatten)]
    pub diff: Diff,
    /// Those on this page's files that are not outdated. With `since`, only those on the new side.
    pub comments: Vec<Event>,
    /// The same, of the caller's own that are not sent yet.
    pub pending_comments: Vec<Event>,
    /// Whether they came to 2 MiB, so that later ones are only in the timeline.
    pub are_comments_cut: bool,
    /// The `key` of each file on this page that the caller has marked as viewed.
    pub viewed: Vec<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MarkViewed {
    pub path: Option<String>,
    /// In the place of `path`: the file's `key` in the diff, which is refused if the file has changed since.
    pub key: Option<String>,
    pub viewed: bool,
}

pub fn load(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<ProposalDiff> {
    let range = repo.range(thread)?;
    let since = asked_revision(request, repo, thread)?;
    let CommitPair { base, head } = match &since {
        Some(earlier) => repo.changes_since(thread, earlier, &range)?,
        None => CommitPair { base: range.base(), head: range.head },
    };
    let diff = diff::between(request, repo, Some(base), head)?;
    let viewed: HashSet<String> = repo.viewed_files(thread)?;
    let mut changes = ProposalDiff {
        base: base.to_string(),
        head: head.to_string(),
        since: since.map(|revision| revision.number),
        viewed: diff.items.iter().filter_map(|file| viewed.get(&file.key).cloned()).collect(),
        diff,
        comments: Vec::new(),
        pending_comments: Vec::new(),
        are_comments_cut: false,
    };
    let conversation = Conversation::new(repo, thread);
    let mut budget = Budget::of(PAGE_BYTES);
    let pending = repo.pending_comments(thread)?.into_iter().map(Ok);
    for comment in pending.chain(list::in_batches(0, |batch| repo.line_comments(thread, batch))) {
        let comment = comment?;
        let Some(position) =
            conversation.lines.position(&comment)?.filter(|position| position.line.is_some())
        else {
            continue;
        };
        let is_shown =
            changes.diff.items.iter().any(|file| file.path_slug(position.side) == Some(&position.path_slug));
        if !is_shown || (changes.since.is_some() && position.side == DiffSide::Old) {
            continue;
        }
        if budget.is_spent() {
            changes.are_comments_cut = true;
            break;
        }
        let list = if comment.is_pending { &mut changes.pending_comments } else { &mut changes.comments };
        list.push(budget.spend_on(Event::new(&conversation, comment)?)?);
    }
    Ok(changes)
}

fn asked_revision(
    request: &Request,
    repo: &Readable,
    thread: &store::Thread,
) -> Result<Option<store::ProposalRevision>> {
    let number = match request.query_text(SINCE.name).as_deref() {
        None => return Ok(None),
        Some("review") => Some(
            repo.last_reviewed_revision(thread)?
                .ok_or_else(|| Problem::not_found("You have not reviewed this yet."))?,
        ),
        Some(text) => text.parse().ok(),
    };
    let all = repo.revisions(thread)?;
    let unknown =
        Problem::bad_request(format!("`since` must be `review`, or a revision from 1 to {}.", all.len()));
    all.into_iter().find(|revision| Some(revision.number) == number).map(Some).ok_or(unknown)
}

impl MarkViewed {
    pub fn apply(&self, request: &Request, repo: &Participating) -> Result<()> {
        if self.path.is_some() == self.key.is_some() {
            return Err(Problem::invalid("Give either `path` or `key`."));
        }
        let is_meant = |change: &Change| match &self.path {
            Some(path) => change.path() == path.as_bytes(),
            None => self.key == Some(file_key(change)),
        };
        Ok(repo.mark_viewed(Proposals::number(request), is_meant, self.viewed)?)
    }
}
