//! What only proposals have: commits, a diff, reviews and a merge.

use hub_http::Surface::Api;
use hub_http::git;
use hub_http::store::{
    self, Approval, NewProposal, NewReview, Number, Source, ThreadKind, ThreadState, Verdict,
};
use hub_http::{Created, Json, Request, Result, Route};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::line_comments::LineTracker;
use super::timeline::{Event, TimelineEntry};
use super::viewed::viewed;
use super::{CreateIssue, Family, Proposals, Thread};
use crate::code::commits::CommitSummary;
use crate::code::diff::scope::SCOPE;
use crate::code::diff::{self, Diff};
use crate::common::list::{self, Budget, List, PAGE_BYTES, PAGING};
use crate::common::markdown::Author;
use crate::{Participating, Readable, Writable, readable};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.post("R/proposals", "Propose to merge a branch")
            .json::<CreateProposal>(json!({"title": "Start faster", "body": "Fixes #1", "from_branch": "{from_branch}", "to_branch": "{to_branch}"}))
            .repo(PageKind::Propose, create),
        Api.get("R/proposals/{proposal}/commits", "List a proposal's commits, newest first")
            .query(PAGING)
            .repo(PageKind::Proposals, |request, repo| commits(request, &repo, &Proposals::find(request, &repo)?).map(Json)),
        Api.get("R/proposals/{proposal}/diff", "Get a proposal's changes, with the comments on their lines").costly()
            .query(PAGING)
            .query(SCOPE)
            .repo(PageKind::Proposals, |request, repo| changes(request, &repo, &Proposals::find(request, &repo)?).map(Json)),
        Api.post("R/proposals/{proposal}/reviews", "Approve a proposal, or request changes")
            .json::<CreateReview>(json!({"verdict": "approve", "body": "Good."}))
            .repo(PageKind::Comment, review),
        Api.post("R/proposals/{proposal}/merge", "Merge a proposal")
            .json::<Merge>(json!({"method": "squash"}))
            .repo(PageKind::Merge, merge),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Branches {
    to_branch: String,
    /// Null if it was pushed to `refs/for/`.
    from_branch: Option<String>,
    /// The end of `refs/for/BRANCH/TOPIC`, or else null.
    topic: Option<String>,
    head: String,
    /// The tip of `to_branch` just after the merge.
    merged_as: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Progress)]
pub struct ProposalStatus {
    /// What `git fetch` can ask for.
    head_ref: String,
    commit_count: usize,
    /// Names its head, its branch, the base of its diff and the issues that it closes, all together. Send it with a
    /// review or a merge, which is then refused if any has changed. Null unless it is open.
    pub(crate) version: Option<String>,
    /// Null unless it is open.
    mergeability: Option<Mergeability>,
    /// Whether it merges cleanly and would change no file. It cannot be squashed then.
    changes_nothing: bool,
    /// The open issues that its title and text would close.
    closes: Vec<Number>,
    /// The first 1000 files that conflict.
    conflicts: Vec<String>,
    approval: Approval,
    /// Each reviewer's latest verdict.
    reviews: Vec<Review>,
}

/// What git makes of it. Any approval that is needed comes on top.
#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Mergeability {
    Clean,
    Conflicts,
    /// It has several merge bases, and git would land something other than the diff.
    DiffersFromDiff,
    /// Its diff is cut, and so does not list every file.
    TooLarge,
    NothingNew,
    NoCommonHistory,
    NoBranch,
}

#[derive(Serialize, ToSchema)]
struct Review {
    reviewer: Author,
    verdict: Verdict,
    /// An approval of an earlier head, for another branch, or of a diff that is no longer what would land.
    is_stale: bool,
    /// Whether it is from a writer who is not the author, the author's operator, or an agent of either.
    is_binding: bool,
}

#[derive(Serialize, ToSchema)]
pub struct ProposalDiff {
    /// The commits that the old and the new side are from.
    base: String,
    head: String,
    #[serde(flatten)]
    pub diff: Diff,
    /// Those on this page's files that are not outdated.
    pub comments: Vec<Event>,
    /// Whether they came to 2 MiB, so that later ones are only in the timeline.
    pub are_comments_cut: bool,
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
    /// For writers only, as are assignees.
    labels: Option<Vec<String>>,
    assignees: Option<Vec<String>>,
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

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Merge {
    /// `merge` unless given.
    pub method: Option<MergeMethod>,
    /// The head that you viewed. The merge is refused if that has moved.
    pub head: Option<String>,
    /// The `version` that you viewed, which covers more than `head` does.
    pub version: Option<String>,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum MergeMethod {
    Merge,
    Squash,
    Rebase,
}

impl ProposalStatus {
    pub(crate) fn load(repo: &Readable, thread: &store::Thread) -> Result<Self> {
        let range = repo.range(thread)?;
        let (reviews, approval) = repo.reviews(thread, &range)?;
        let review = |store::Review { reviewer, verdict, is_stale, is_binding }| Review {
            reviewer: Author::from(&reviewer),
            verdict,
            is_stale,
            is_binding,
        };
        let mut status = Self {
            head_ref: store::Proposal::head_ref(thread.number),
            commit_count: range.apart.ahead.len(),
            version: None,
            mergeability: None,
            changes_nothing: false,
            conflicts: Vec::new(),
            closes: Vec::new(),
            approval,
            reviews: reviews.into_iter().map(review).collect(),
        };
        if thread.state == ThreadState::Open {
            let found = repo.mergeability(&range)?;
            status.version = Some(repo.version(thread, &range)?);
            status.mergeability = Some(Mergeability::from(&found));
            status.changes_nothing = matches!(found, store::Mergeability::ChangesNothing);
            status.closes = repo.closes(thread, &range)?;
            if let store::Mergeability::Conflicts(paths) = found {
                status.conflicts = paths.iter().map(ToString::to_string).collect();
            }
        }
        Ok(status)
    }
}

impl From<&store::Mergeability> for Mergeability {
    fn from(found: &store::Mergeability) -> Self {
        match found {
            store::Mergeability::Clean | store::Mergeability::ChangesNothing => Self::Clean,
            store::Mergeability::Conflicts(_) => Self::Conflicts,
            store::Mergeability::DiffersFromDiff => Self::DiffersFromDiff,
            store::Mergeability::TooLarge => Self::TooLarge,
            store::Mergeability::NothingNew => Self::NothingNew,
            store::Mergeability::NoCommonHistory => Self::NoCommonHistory,
            store::Mergeability::NoBranch => Self::NoBranch,
        }
    }
}

impl From<&store::Proposal> for Branches {
    fn from(proposal: &store::Proposal) -> Self {
        let name = proposal.source.name().to_string();
        let is_topic = matches!(proposal.source, Source::Topic(_));
        Self {
            to_branch: proposal.to_branch.to_string(),
            from_branch: (!is_topic).then(|| name.clone()),
            topic: is_topic.then_some(name),
            head: proposal.head.to_string(),
            merged_as: proposal.merged_as.map(|id| id.to_string()),
        }
    }
}

pub fn commits(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<List<CommitSummary>> {
    let range = repo.range(thread)?;
    CommitSummary::page(request, repo, |window| {
        Ok(range.apart.ahead.iter().skip(window.skip).take(window.take).copied().collect())
    })
}

pub fn changes(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<ProposalDiff> {
    let range = repo.range(thread)?;
    let mut changes = ProposalDiff {
        base: range.base().to_string(),
        head: range.head.to_string(),
        diff: diff::between(request, repo, Some(range.base()), range.head)?,
        comments: Vec::new(),
        are_comments_cut: false,
    };
    let tracker = LineTracker::new(repo, thread);
    let mut budget = Budget::of(PAGE_BYTES);
    for comment in list::in_batches(0, |batch| repo.line_comments(thread, batch)) {
        let comment = comment?;
        let Some(position) = tracker.position(&comment)?.filter(|position| position.line.is_some()) else {
            continue;
        };
        if !changes.diff.items.iter().any(|file| file.path_slug(position.side) == Some(&position.path_slug)) {
            continue;
        }
        if budget.is_spent() {
            changes.are_comments_cut = true;
            break;
        }
        changes.comments.push(budget.spend_on(Event::new(&tracker, comment)?)?);
    }
    Ok(changes)
}

fn create(request: &Request, repo: Participating) -> Result<Created<Thread>> {
    let CreateProposal { title, body, from_branch, to_branch, labels, assignees } = request.json()?;
    let number = repo.propose(&NewProposal {
        thread: CreateIssue { title, body, labels, assignees }.check()?,
        from_branch: from_branch.into(),
        to_branch: to_branch.map_or_else(|| repo.default_branch_name(), |name| Ok(name.into()))?,
    })?;
    Thread::after_change(&repo, ThreadKind::Proposal, number).map(Created)
}

fn review(request: &Request, repo: Participating) -> Result<Created<TimelineEntry>> {
    let position = request.json::<CreateReview>()?.post(request, &repo)?;
    TimelineEntry::after_change::<Proposals>(request, &repo, position).map(Created)
}

fn merge(request: &Request, repo: Writable) -> Result<Json<Thread>> {
    request.json_or_default::<Merge>()?.apply(request, &repo)?;
    Thread::after_change(&repo, ThreadKind::Proposal, Proposals::number(request)).map(Json)
}

impl CreateReview {
    /// Returns its position in the timeline.
    pub fn post(self, request: &Request, repo: &Participating) -> Result<Number> {
        let viewed = viewed(&readable(repo)?, self.head.as_deref(), self.version.as_deref())?;
        let new = NewReview { verdict: self.verdict, body: self.body.unwrap_or_default().parse()?, viewed };
        Ok(repo.review(Proposals::number(request), &new)?)
    }
}

impl Merge {
    pub fn apply(&self, request: &Request, repo: &Writable) -> Result<()> {
        let method = match self.method {
            None | Some(MergeMethod::Merge) => git::MergeMethod::Merge,
            Some(MergeMethod::Squash) => git::MergeMethod::Squash,
            Some(MergeMethod::Rebase) => git::MergeMethod::Rebase,
        };
        Ok(repo.merge(
            Proposals::number(request),
            method,
            viewed(&readable(repo)?, self.head.as_deref(), self.version.as_deref())?,
        )?)
    }
}
