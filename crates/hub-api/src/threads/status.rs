//! Where a proposal stands: its branches, its reviews, and whether it can be merged.

use hub_http::store::{
    self, Approval, CheckState, Number, ReviewState, Source, ThreadKind, ThreadState, Verdict,
};
use hub_http::{Href, Result};
use serde::Serialize;
use utoipa::ToSchema;

use super::href;
use super::queue::QueueEntry;
use crate::Readable;
use crate::checks::ProposalChecks;
use crate::common::markdown::Author;
use crate::repo::access::MergeRule;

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
    /// A draft cannot be merged.
    draft: bool,
    /// From the verdicts that count, however many the branch requires. Null unless it is open.
    review_state: Option<ReviewState>,
    /// The worst of its head's checks. Null unless it is open and has some.
    check_state: Option<CheckState>,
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
    /// How many people's approvals count.
    approval_count: usize,
    /// How many comments on lines are not resolved.
    unresolved_count: usize,
    rule: MergeRule,
    /// Where the branch requires signatures: the newest commit that is not verified, and why.
    unverified_commit: Option<String>,
    /// Those of its head.
    checks: ProposalChecks,
    /// Why checks or the queue keep it from being merged at once.
    reason_to_queue: Option<String>,
    /// Null unless it is in the merge queue.
    queue: Option<QueueEntry>,
    /// Handles, and for an organisation's members also teams, as `ORG/TEAM`.
    requested_reviewers: Vec<String>,
    /// The number of the present one.
    revision: Number,
    /// The one on which the caller last sent a review.
    last_reviewed_revision: Option<Number>,
    /// How many comments the caller has pending.
    pending_count: usize,
    /// How many commits its branch has that it lacks. 0 unless it is open.
    behind: usize,
    /// The open proposals below it, itself and those above it, lowest first. Empty if it stands alone.
    stack: Vec<Stacked>,
    /// Whether the caller may add commits to it.
    can_update: bool,
    /// Whether it is done with its branch, and the caller may delete that.
    can_delete_branch: bool,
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
    /// Whether it is from a writer who is not the author, the author's operator, or an agent of either. Where the
    /// branch asks for that, an approver must also have pushed none of it.
    is_binding: bool,
}

#[derive(Serialize, ToSchema)]
struct Stacked {
    number: Number,
    title: String,
    href: Href,
}

impl ProposalStatus {
    pub(crate) fn load(repo: &Readable, thread: &store::Thread) -> Result<Self> {
        let range = repo.range(thread)?;
        let store::Reviews { latest, approval, approval_count, unresolved_count, rule } =
            repo.reviews(thread, &range)?;
        let review = |store::Review { reviewer, verdict, is_stale, is_binding, .. }| Review {
            reviewer: Author::from(&reviewer),
            verdict,
            is_stale,
            is_binding,
        };
        let stacked = |store::Thread { number, title, .. }| Stacked {
            number,
            title,
            href: href(repo, ThreadKind::Proposal, number),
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
            reviews: latest.into_iter().map(review).collect(),
            approval_count,
            unresolved_count,
            rule: MergeRule::new(rule, &repo.required_checks(&thread.as_proposal()?.to_branch)?),
            checks: ProposalChecks::load(repo, thread, &range)?,
            reason_to_queue: None,
            queue: None,
            unverified_commit: None,
            requested_reviewers: Vec::new(),
            revision: repo.revision_with(thread, range.head)?,
            last_reviewed_revision: repo.last_reviewed_revision(thread)?,
            pending_count: repo.pending_comments(thread)?.len(),
            behind: 0,
            stack: repo.stack(thread)?.into_iter().map(stacked).collect(),
            can_update: repo.may_update(thread)?,
            can_delete_branch: repo.spent_branch(thread)?.is_some(),
        };
        if thread.state == ThreadState::Open {
            let found = repo.mergeability(&range)?;
            status.requested_reviewers =
                repo.requested_reviewers(thread)?.iter().map(|each| each.name().to_owned()).collect();
            status.unverified_commit = repo.unverified_commit(thread, &range)?;
            status.reason_to_queue = repo.reason_to_queue(thread)?;
            let entry = repo.queue()?.into_iter().find(|entry| entry.number == thread.number);
            status.queue = entry.map(|entry| QueueEntry::load(repo, &entry)).transpose()?;
            status.behind = range.apart.behind;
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

impl Branches {
    /// `None` for an issue.
    pub(crate) fn of(repo: &Readable, thread: &store::Thread) -> Result<Option<Self>> {
        let Some(proposal) = &thread.proposal else { return Ok(None) };
        let name = proposal.source.name().to_string();
        let is_topic = matches!(proposal.source, Source::Topic(_));
        Ok(Some(Self {
            to_branch: proposal.to_branch.to_string(),
            from_branch: (!is_topic).then(|| name.clone()),
            topic: is_topic.then_some(name),
            head: proposal.head.to_string(),
            merged_as: proposal.merged_as.map(|id| id.to_string()),
            draft: proposal.is_draft,
            review_state: repo.review_state(thread)?,
            check_state: match thread.state {
                ThreadState::Open => store::Check::overall(&repo.proposal_checks(thread)?.checks),
                ThreadState::Closed | ThreadState::Merged => None,
            },
        }))
    }
}
