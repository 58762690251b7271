//! The caller's own comments that wait for their review.

use hub_http::Surface::Api;
use hub_http::store::{self, Number};
use hub_http::{Created, Json, Method, NoContent, Problem, Request, Result, Route};
use hub_policy::PageKind;
use serde_json::json;

use super::comments::{CreateComment, UpdateComment};
use super::timeline::{Conversation, Event, TimelineEntry};
use super::{Family, Proposals};
use crate::common::list::{Budget, List, PAGE_BYTES, PAGING};
use crate::{Participating, Readable, readable};

const ALL: &str = "R/proposals/{proposal}/pending";
const ONE: &str = "R/proposals/{proposal}/pending/{pending}";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get(ALL, "List your pending comments, which nobody else sees")
            .query(PAGING)
            .repo(PageKind::Proposals, list),
        Api.post(ALL, "Keep a comment on a line for your review")
            .json::<CreateComment>(json!({"body": "Why?", "path": "{path}", "line": 1}))
            .repo(PageKind::Comment, |request, repo| {
                find(request, &repo, request.json::<CreateComment>()?.keep_pending(request, &repo)?)
                    .map(Created)
            }),
        Api.route(Method::PATCH, ONE, "Edit a pending comment")
            .json::<UpdateComment>(json!({"body": "Why not?"}))
            .repo(PageKind::Comment, |request, repo: Participating| {
                let body = request.json::<UpdateComment>()?.body.parse()?;
                repo.change_pending(Proposals::number(request), id(request), Some(&body))?;
                find(request, &repo, id(request)).map(Json)
            }),
        Api.route(Method::DELETE, ONE, "Delete a pending comment").repo(
            PageKind::Comment,
            |request, repo: Participating| {
                repo.change_pending(Proposals::number(request), id(request), None)?;
                Ok(NoContent)
            },
        ),
    ]
}

/// The route's `{pending}`. Text that is no number names nothing.
pub fn id(request: &Request) -> Number {
    request.param_text("pending").parse().unwrap_or(0)
}

/// As many as fit on a page.
pub fn shown(repo: &Readable, thread: &store::Thread) -> Result<Vec<Event>> {
    let conversation = Conversation::new(repo, thread);
    let mut budget = Budget::of(PAGE_BYTES);
    let mut shown = Vec::new();
    for comment in repo.pending_comments(thread)? {
        if !budget.is_spent() {
            shown.push(budget.spend_on(Event::new(&conversation, comment)?)?);
        }
    }
    Ok(shown)
}

fn list(request: &Request, repo: Readable) -> Result<Json<List<TimelineEntry>>> {
    let thread = Proposals::find(request, &repo)?;
    let conversation = Conversation::new(&repo, &thread);
    List::page_of(request, repo.pending_comments(&thread)?, |comment| {
        TimelineEntry::new(&conversation, comment)
    })
    .map(Json)
}

fn find(request: &Request, repo: &Participating, id: Number) -> Result<TimelineEntry> {
    let repo = readable(repo)?;
    let thread = Proposals::find(request, &repo)?;
    let comment = repo.pending_comments(&thread)?.into_iter().find(|comment| comment.position == id);
    let comment = comment.ok_or_else(|| Problem::not_found("The comment has been sent or deleted."))?;
    TimelineEntry::new(&Conversation::new(&repo, &thread), comment)
}
