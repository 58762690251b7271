//! The merge queue.

use hub_http::Surface::Api;
use hub_http::store::{self, Number, ThreadKind};
use hub_http::{Href, Json, Method, NoContent, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::merge::{Merge, MergeMethod};
use super::{Family, Proposals, Thread, href};
use crate::checks::Checks;
use crate::common::list::{List, PAGING};
use crate::common::markdown::Author;
use crate::common::time::Time;
use crate::{Readable, Writable};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/queue", "List the merge queue, those that land next first")
            .query(PAGING)
            .repo(PageKind::Checks, list),
        Api.post("R/proposals/{proposal}/queue", "Merge a proposal when it is ready")
            .json::<Merge>(json!({"method": "squash"}))
            .repo(PageKind::Merge, enqueue),
        Api.route(Method::DELETE, "R/proposals/{proposal}/queue", "Take a proposal out of the queue").repo(
            PageKind::Merge,
            |request, repo: Writable| {
                repo.dequeue(Proposals::number(request))?;
                Ok(NoContent)
            },
        ),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct QueueEntry {
    number: Number,
    title: String,
    to_branch: String,
    state: QueueState,
    /// In the line for its branch, from 1. Null while it is `waiting`.
    place: Option<usize>,
    method: MergeMethod,
    /// With whose rights it will land.
    queued_by: Author,
    queued_at: Time,
    /// The very commit that would land, on which CI is to report. Null until it is `testing`.
    commit: Option<String>,
    /// The branch's tip or the commit ahead, on which that one stands.
    base: Option<String>,
    /// Where `commit` can be fetched.
    r#ref: Option<String>,
    /// Those of `commit`.
    checks: Option<Checks>,
    href: Href,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum QueueState {
    /// For approvals, or for the checks of its head.
    Waiting,
    /// In line, and not tested yet.
    Ready,
    Testing,
}

/// The first so many, for a page.
pub fn front(repo: &Readable, count: usize) -> Result<Vec<QueueEntry>> {
    repo.queue()?.iter().take(count).map(|entry| QueueEntry::load(repo, entry)).collect()
}

fn list(request: &Request, repo: Readable) -> Result<Json<List<QueueEntry>>> {
    List::page_of(request, repo.queue()?, |entry| QueueEntry::load(&repo, &entry)).map(Json)
}

fn enqueue(request: &Request, repo: Writable) -> Result<Json<Thread>> {
    repo.enqueue(Proposals::number(request), &request.json_or_default::<Merge>()?.check(&repo)?)?;
    Thread::after_change(&repo, ThreadKind::Proposal, Proposals::number(request)).map(Json)
}

impl QueueEntry {
    pub(crate) fn load(repo: &Readable, entry: &store::QueueEntry) -> Result<Self> {
        let thread = repo.thread(ThreadKind::Proposal, entry.number)?;
        let checks = |candidate: store::Candidate| -> Result<Checks> {
            Ok(Checks::new(repo, candidate.commit, repo.candidate_checks(&thread, candidate)?.checks))
        };
        Ok(Self {
            number: entry.number,
            to_branch: entry.to_branch.to_string(),
            state: match (entry.place, entry.candidate) {
                (None, _) => QueueState::Waiting,
                (_, None) => QueueState::Ready,
                _ => QueueState::Testing,
            },
            place: entry.place,
            method: entry.method.into(),
            queued_by: Author::from(&entry.actor),
            queued_at: Time(entry.queued_at),
            commit: entry.candidate.map(|candidate| candidate.commit.to_string()),
            base: entry.candidate.map(|candidate| candidate.base.to_string()),
            r#ref: entry.candidate.map(|_| store::QueueEntry::candidate_ref(entry.number)),
            checks: entry.candidate.map(checks).transpose()?,
            href: href(repo, ThreadKind::Proposal, entry.number),
            title: thread.title,
        })
    }
}
