//! Opening a proposal, and its commits.

use hub_http::Surface::Api;
use hub_http::store::{self, NewProposal, ThreadKind};
use hub_http::{Created, Json, Request, Result, Route};
use hub_policy::PageKind;
use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::{CreateIssue, Family, Proposals, Thread};
use crate::code::commits::CommitSummary;
use crate::common::list::{List, PAGING};
use crate::{Participating, Readable};

pub(crate) fn routes() -> Vec<Route> {
    let example = json!({"title": "Start faster", "body": "Fixes #1", "from_branch": "{from_branch}", "to_branch": "{to_branch}"});
    vec![
        Api.post("R/proposals", "Propose to merge a branch")
            .json::<CreateProposal>(example)
            .repo(PageKind::Propose, create),
        Api.get("R/proposals/{proposal}/commits", "List a proposal's commits, newest first")
            .query(PAGING)
            .repo(PageKind::Proposals, |request, repo| {
                commits(request, &repo, &Proposals::find(request, &repo)?).map(Json)
            }),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct CreateProposal {
    title: String,
    /// Markdown.
    body: Option<String>,
    from_branch: String,
    /// The default branch unless given.
    to_branch: Option<String>,
    /// For writers only, as are assignees, the milestone and reviewers.
    labels: Option<Vec<String>>,
    assignees: Option<Vec<String>>,
    milestone: Option<String>,
    /// Handles, and teams as `ORG/TEAM`.
    reviewers: Option<Vec<String>>,
    draft: Option<bool>,
}

pub fn commits(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<List<CommitSummary>> {
    let range = repo.range(thread)?;
    CommitSummary::page(request, repo, |window| {
        Ok(range.apart.ahead.iter().skip(window.skip).take(window.take).copied().collect())
    })
}

fn create(request: &Request, repo: Participating) -> Result<Created<Thread>> {
    let CreateProposal {
        title,
        body,
        from_branch,
        to_branch,
        labels,
        assignees,
        milestone,
        reviewers,
        draft,
    } = request.json()?;
    let number = repo.propose(&NewProposal {
        thread: CreateIssue { title, body, labels, assignees, milestone }.check()?,
        from_branch: from_branch.into(),
        to_branch: to_branch.map_or_else(|| repo.default_branch_name(), |name| Ok(name.into()))?,
        is_draft: draft.unwrap_or(false),
        reviewers: reviewers.unwrap_or_default(),
    })?;
    Thread::after_change(&repo, ThreadKind::Proposal, number).map(Created)
}
