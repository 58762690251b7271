//! The heads that a proposal has had, and the record of who made each.

use hub_http::Surface::Api;
use hub_http::store::{self, Number, PushKind, ThreadKind};
use hub_http::{Href, Json, Request, Result, Route};
use hub_policy::PageKind;
use hub_policy::class::OwnerOnly;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Family, Proposals, href};
use crate::Readable;
use crate::code::commits::Claimed;
use crate::common::list::{List, PAGING};
use crate::common::markdown::Author;
use crate::common::time::Time;
use crate::repo::pusher::Pusher;

/// How far back a proposal's own page looks for an agent's work.
const MAX_SEARCHED: usize = 10;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/proposals/{proposal}/revisions", "List the heads that a proposal has had, oldest first")
            .costly()
            .query(PAGING)
            .repo(PageKind::Proposals, |request, repo| {
                list(request, &repo, &Proposals::find(request, &repo)?).map(Json)
            }),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct ProposalRevision {
    number: Number,
    kind: PushKind,
    head: String,
    /// Where the head parted from the branch at the time.
    base: String,
    /// Who moved the proposal to this head, or opened it.
    pushed_by: Author,
    pushed_at: Time,
}

#[derive(Serialize, ToSchema)]
pub struct RecordedRevision {
    #[serde(flatten)]
    revision: ProposalRevision,
    /// Whose keys first pushed the commits that are new in it, the one with the most first.
    verified: Vec<Contribution>,
    claimed: RevisionClaims,
}

/// The hub saw all of this for itself.
#[derive(Serialize, ToSchema)]
struct Contribution {
    pusher: Pusher,
    commit_count: usize,
    /// Those of the claimed issues that were assigned to the pusher at the time of the push.
    assigned_issues: Vec<Assignment>,
    /// Those that were running with the pusher in them. Present only for the repo's owner.
    #[serde(skip_serializing_if = "Option::is_none")]
    sessions: Option<Vec<SessionLink>>,
}

/// Anyone can write any of this.
#[derive(Serialize, ToSchema)]
struct RevisionClaims {
    #[serde(flatten)]
    trailers: Claimed,
    /// The first 10 that the new commits, or the proposal's text at the time, say that they fix.
    issues: Vec<IssueLink>,
}

#[derive(Serialize, ToSchema)]
struct Assignment {
    #[serde(flatten)]
    issue: IssueLink,
    assigned_by: Author,
}

#[derive(Serialize, ToSchema)]
struct IssueLink {
    number: Number,
    title: String,
    href: Href,
}

#[derive(Serialize, ToSchema)]
struct SessionLink {
    id: String,
    intent: String,
    href: Href,
}

/// Without their records, which take a walk through history each.
pub fn all(repo: &Readable, thread: &store::Thread) -> Result<Vec<ProposalRevision>> {
    Ok(repo.revisions(thread)?.iter().map(ProposalRevision::from).collect())
}

pub fn list(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<List<RecordedRevision>> {
    let all = repo.revisions(thread)?;
    List::page_of(request, with_previous(&all), |(revision, previous)| {
        RecordedRevision::new(repo, revision, repo.revision_record(revision, previous)?)
    })
}

/// The newest that has an agent's commits.
pub fn latest_by_agent(repo: &Readable, thread: &store::Thread) -> Result<Option<RecordedRevision>> {
    if thread.kind != ThreadKind::Proposal || repo.agents_of(thread, &repo.range(thread)?)?.is_empty() {
        return Ok(None);
    }
    let all = repo.revisions(thread)?;
    for (revision, previous) in with_previous(&all).rev().take(MAX_SEARCHED) {
        let record = repo.revision_record(revision, previous)?;
        if record.contributions.iter().any(|each| each.pusher.operator.is_some()) {
            return RecordedRevision::new(repo, revision, record).map(Some);
        }
    }
    Ok(None)
}

fn with_previous<T>(all: &[T]) -> impl DoubleEndedIterator<Item = (&T, Option<&T>)> {
    all.iter()
        .enumerate()
        .map(|(index, each)| (each, index.checked_sub(1).and_then(|before| all.get(before))))
}

impl From<&store::ProposalRevision> for ProposalRevision {
    fn from(revision: &store::ProposalRevision) -> Self {
        Self {
            number: revision.number,
            kind: revision.kind,
            head: revision.commits.head.to_string(),
            base: revision.commits.base.to_string(),
            pushed_by: Author::from(&revision.pusher),
            pushed_at: Time(revision.pushed_at),
        }
    }
}

impl RecordedRevision {
    fn new(
        repo: &Readable,
        revision: &store::ProposalRevision,
        record: store::RevisionRecord,
    ) -> Result<Self> {
        let verified = record.contributions.iter().map(|each| Contribution::new(repo, each));
        Ok(Self {
            revision: revision.into(),
            verified: verified.collect::<Result<_>>()?,
            claimed: RevisionClaims {
                trailers: Claimed::new(&record.trailers),
                issues: record.issues.iter().map(|issue| IssueLink::new(repo, issue)).collect(),
            },
        })
    }
}

impl Contribution {
    fn new(repo: &Readable, contribution: &store::Contribution) -> Result<Self> {
        let link = |store::Session { id, intent, .. }| SessionLink {
            href: Href::repo(repo.repo()).join("sessions").join(&id),
            id,
            intent,
        };
        let sessions = match repo.reopen::<OwnerOnly>(PageKind::Sessions) {
            Ok(owned) => Some(owned.sessions_of(contribution)?.into_iter().map(link).collect()),
            Err(_) => None,
        };
        let assignment = |(issue, assigner): &(store::NamedIssue, store::Actor)| Assignment {
            issue: IssueLink::new(repo, issue),
            assigned_by: Author::from(assigner),
        };
        Ok(Self {
            pusher: Pusher::new(repo, &contribution.pusher),
            commit_count: contribution.commit_count,
            assigned_issues: contribution.assignments.iter().map(assignment).collect(),
            sessions,
        })
    }
}

impl IssueLink {
    fn new(repo: &Readable, issue: &store::NamedIssue) -> Self {
        Self {
            number: issue.number,
            title: issue.title.clone(),
            href: href(repo, ThreadKind::Issue, issue.number),
        }
    }
}
