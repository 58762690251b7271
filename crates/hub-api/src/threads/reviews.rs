//! Asking for reviews, sending them and dismissing them.

use hub_http::Surface::Api;
use hub_http::store::{NewReview, Number, Verdict};
use hub_http::{Created, Method, NoContent, Request, Result, Route};
use hub_policy::PageKind;
use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::timeline::TimelineEntry;
use super::viewed::viewed;
use super::{Family, Proposals};
use crate::{Owned, Participating, Writable, readable};

const REVIEWER: &str = "R/proposals/{proposal}/reviewers/{requested*}";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.post(
            "R/proposals/{proposal}/reviews",
            "Approve, request changes or only comment, and send your pending comments",
        )
        .json::<CreateReview>(json!({"verdict": "approve", "body": "Good."}))
        .repo(PageKind::Comment, review),
        Api.post("R/proposals/{proposal}/dismissals", "Set someone's verdict aside")
            .json::<Dismiss>(json!({"reviewer": "{verdict_giver}", "body": "Answered elsewhere."}))
            .repo(PageKind::Settings, dismiss),
        Api.route(Method::PUT, REVIEWER, "Ask a handle, or a team as ORG/TEAM, for a review").repo(
            PageKind::Comment,
            |request, repo: Participating| {
                repo.request_reviews(Proposals::number(request), &[request.param_text("requested")], &[])?;
                Ok(NoContent)
            },
        ),
        Api.route(Method::DELETE, REVIEWER, "Withdraw a request for review").repo(
            PageKind::Triage,
            |request, repo: Writable| {
                let repo: Participating = repo.reopen(PageKind::Comment)?;
                repo.request_reviews(Proposals::number(request), &[], &[request.param_text("requested")])?;
                Ok(NoContent)
            },
        ),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CreateReview {
    pub verdict: Verdict,
    /// Markdown.
    pub body: Option<String>,
    /// The head that you reviewed. The review is refused if that has moved.
    pub head: Option<String>,
    /// The `version` that you reviewed, which covers more than `head` does.
    pub version: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Dismiss {
    /// A handle.
    pub reviewer: String,
    /// Why, in Markdown.
    pub body: Option<String>,
}

fn review(request: &Request, repo: Participating) -> Result<Created<TimelineEntry>> {
    let position = request.json::<CreateReview>()?.post(request, &repo)?;
    TimelineEntry::after_change::<Proposals>(request, &repo, position).map(Created)
}

fn dismiss(request: &Request, repo: Owned) -> Result<Created<TimelineEntry>> {
    let position = request.json::<Dismiss>()?.apply(request, &repo)?;
    TimelineEntry::after_change::<Proposals>(request, &repo.reopen(PageKind::Comment)?, position).map(Created)
}

impl CreateReview {
    /// Returns its position in the timeline.
    pub fn post(self, request: &Request, repo: &Participating) -> Result<Number> {
        let viewed = viewed(&readable(repo)?, self.head.as_deref(), self.version.as_deref())?;
        let new = NewReview { verdict: self.verdict, body: self.body.unwrap_or_default().parse()?, viewed };
        Ok(repo.review(Proposals::number(request), &new)?)
    }
}

impl Dismiss {
    /// Returns its position in the timeline.
    pub fn apply(self, request: &Request, repo: &Owned) -> Result<Number> {
        Ok(repo.dismiss_review(
            Proposals::number(request),
            &self.reviewer,
            &self.body.unwrap_or_default().parse()?,
        )?)
    }
}
