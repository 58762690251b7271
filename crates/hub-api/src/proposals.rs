//! What only proposals have: commits, a diff, reviews and a merge.

use std::sync::Arc;

use hub_http::Surface::Api;
use hub_http::git::{self, BString, Conflicts, Divergence, ObjectId, RefKind};
use hub_http::store::{
    self, Approval, CacheKey, DiffSide, NewProposal, NewReview, Number, Source, ThreadKind, ThreadState,
    Verdict,
};
use hub_http::{Created, Json, Problem, Request, Result, Route};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::commits::CommitBrief;
use crate::diff::{self, Diff};
use crate::line_comments::Locator;
use crate::list::{List, PAGING};
use crate::message::Author;
use crate::threads::{CreateIssue, Family, Proposals, Thread};
use crate::timeline::{self, Entry, Event};
use crate::{Joined, Readable, Writable, compare, readable};

const MAX_CONFLICTS: usize = 1000;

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
pub struct Progress {
    /// What `git fetch` can ask for.
    head_ref: String,
    commit_count: usize,
    /// Null unless it is open.
    mergeability: Option<Mergeability>,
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
    NothingNew,
    NoCommonHistory,
    NoBranch,
}

#[derive(Serialize, ToSchema)]
struct Review {
    reviewer: Author,
    verdict: Verdict,
    /// An approval of an earlier head, or for another branch.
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
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Merge {
    /// `merge` unless given.
    pub method: Option<MergeMethod>,
    /// The head that you viewed. The merge is refused if that has moved.
    pub head: Option<String>,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum MergeMethod {
    Merge,
    Squash,
    Rebase,
}

/// The commits that a proposal is shown by. An open one is held against its branch as that is now.
pub(crate) struct Span {
    tip: Option<ObjectId>,
    head: ObjectId,
    apart: Arc<Divergence>,
}

impl Span {
    pub(crate) fn of(repo: &Readable, thread: &store::Thread) -> Result<Self> {
        let proposal = thread.as_proposal()?;
        let branch = repo.git()?.find_ref(RefKind::Branch, &proposal.to_branch)?;
        let tip = branch.filter(|_| thread.state == ThreadState::Open).map(|branch| branch.id);
        Ok(Self {
            tip,
            head: proposal.head,
            apart: compare::divergence(repo, tip.unwrap_or(proposal.base), proposal.head)?,
        })
    }

    pub(crate) fn commit_of(&self, side: DiffSide) -> ObjectId {
        self.apart.merge_base.filter(|_| side == DiffSide::Old).unwrap_or(self.head)
    }

    fn try_merge(&self, repo: &Readable) -> Result<(Mergeability, Vec<String>)> {
        let obstacle = match self.tip {
            None => Mergeability::NoBranch,
            Some(_) if self.apart.merge_base.is_none() => Mergeability::NoCommonHistory,
            Some(_) if self.apart.ahead.is_empty() => Mergeability::NothingNew,
            Some(_) if self.apart.behind == 0 => Mergeability::Clean,
            Some(tip) => {
                let found =
                    repo.cached(CacheKey { object: self.head, detail: tip.as_slice().to_vec() }, || {
                        let conflicts = repo.git()?.conflicts(tip, self.head)?;
                        let size = conflicts
                            .iter()
                            .flat_map(|Conflicts(paths)| paths)
                            .map(|path| path.len() + size_of::<BString>())
                            .sum();
                        Ok::<_, Problem>((conflicts, size))
                    })?;
                let Some(Conflicts(paths)) = &*found else { return Ok((Mergeability::Clean, Vec::new())) };
                return Ok((
                    Mergeability::Conflicts,
                    paths.iter().take(MAX_CONFLICTS).map(BString::to_string).collect(),
                ));
            }
        };
        Ok((obstacle, Vec::new()))
    }
}

impl Progress {
    pub(crate) fn load(repo: &Readable, thread: &store::Thread) -> Result<Self> {
        let (span, (reviews, approval)) = (Span::of(repo, thread)?, repo.reviews(thread)?);
        let (mergeability, conflicts) =
            (thread.state == ThreadState::Open).then(|| span.try_merge(repo)).transpose()?.unzip();
        let review = |store::Review { reviewer, verdict, is_stale, is_binding }| Review {
            reviewer: Author::from(&reviewer),
            verdict,
            is_stale,
            is_binding,
        };
        Ok(Self {
            head_ref: store::Proposal::head_ref(thread.number),
            commit_count: span.apart.ahead.len(),
            mergeability,
            conflicts: conflicts.unwrap_or_default(),
            approval,
            reviews: reviews.into_iter().map(review).collect(),
        })
    }
}

impl From<&store::Proposal> for Branches {
    fn from(proposal: &store::Proposal) -> Self {
        let (name, is_topic) =
            (proposal.source.name().to_string(), matches!(proposal.source, Source::Topic(_)));
        Self {
            to_branch: proposal.to_branch.to_string(),
            from_branch: (!is_topic).then(|| name.clone()),
            topic: is_topic.then_some(name),
            head: proposal.head.to_string(),
            merged_as: proposal.merged_as.map(|id| id.to_string()),
        }
    }
}

pub fn commits(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<List<CommitBrief>> {
    let List { items, next_cursor } =
        List::page_of(request, Span::of(repo, thread)?.apart.ahead.clone(), Ok)?;
    Ok(List { items: CommitBrief::load_all(repo, &items)?, next_cursor })
}

pub fn changes(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<ProposalDiff> {
    let (span, locator) = (Span::of(repo, thread)?, Locator::new(repo, thread));
    let base = span.commit_of(DiffSide::Old);
    let diff = diff::between(request, repo, Some(base), span.head)?;
    let mut shown = Vec::new();
    for comment in repo.line_comments(thread)? {
        let spot = locator.spot(&comment)?.filter(|spot| spot.line.is_some());
        if spot.is_some_and(|spot| {
            diff.items.iter().any(|file| file.path_slug(spot.side) == Some(&spot.path_slug))
        }) {
            shown.push(comment);
        }
    }
    let comments = timeline::with_replies(&locator, shown)?;
    Ok(ProposalDiff { base: base.to_string(), head: span.head.to_string(), diff, comments })
}

/// The commit that a `head` field names, by its whole id or the start of it.
pub(crate) fn viewed_head(repo: &Readable, head: Option<&str>) -> Result<Option<ObjectId>> {
    let Some(text) = head else { return Ok(None) };
    // A branch's name would always match its own tip, and so check nothing.
    let shortened = repo.git()?.resolve(text.as_bytes())?.filter(|revision| revision.named.is_none());
    let id = text.parse().ok().or(shortened.and_then(|revision| revision.target.commit()));
    id.map(Some).ok_or_else(|| Problem::invalid("`head` must be the id of a commit."))
}

fn create(request: &Request, repo: Joined) -> Result<Created<Thread>> {
    let CreateProposal { title, body, from_branch, to_branch, labels, assignees } = request.json()?;
    let number = repo.propose(&NewProposal {
        thread: CreateIssue { title, body, labels, assignees }.check()?,
        from_branch: from_branch.into(),
        to_branch: to_branch.map_or_else(|| repo.default_branch_name(), |name| Ok(name.into()))?,
    })?;
    Thread::after_change(&repo, ThreadKind::Proposal, number).map(Created)
}

fn review(request: &Request, repo: Joined) -> Result<Created<Entry>> {
    let position = request.json::<CreateReview>()?.post(request, &repo)?;
    Entry::after_change::<Proposals>(request, &repo, position).map(Created)
}

fn merge(request: &Request, repo: Writable) -> Result<Json<Thread>> {
    request.json_or_default::<Merge>()?.apply(request, &repo)?;
    Thread::after_change(&repo, ThreadKind::Proposal, Proposals::number(request)).map(Json)
}

impl CreateReview {
    /// Returns its position in the timeline.
    pub fn post(self, request: &Request, repo: &Joined) -> Result<Number> {
        let head = viewed_head(&readable(repo)?, self.head.as_deref())?;
        let new = NewReview { verdict: self.verdict, body: self.body.unwrap_or_default().parse()?, head };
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
            viewed_head(&readable(repo)?, self.head.as_deref())?,
        )?)
    }
}
