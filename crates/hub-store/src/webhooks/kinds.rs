//! GitHub's names for what happens.

use crate::db::values::stored_enum;
use crate::events::{ThreadAction, ThreadEvent};
use crate::threads::{Event, EventKind, ThreadKind};

stored_enum! {
    /// As in the header `X-GitHub-Event`.
    WebhookEvent {
        Push = "push",
        Issues = "issues",
        /// A comment in the conversation of an issue or a proposal.
        IssueComment = "issue_comment",
        PullRequest = "pull_request",
        PullRequestReview = "pull_request_review",
        PullRequestReviewComment = "pull_request_review_comment",
        Release = "release",
        /// A check has a new state, or a job has ended.
        Status = "status",
        /// The merge queue has a commit to be tested.
        MergeGroup = "merge_group",
        /// A test, which is sent only on request.
        Ping = "ping",
    }
}

stored_enum! {
    WebhookFormat {
        /// JSON in the shapes of GitHub's.
        GitHub = "github",
        /// One message for Slack, or for a chat that takes Slack's form.
        Slack = "slack",
    }
}

impl WebhookEvent {
    /// Those that a webhook can ask for.
    pub const CHOICES: [Self; 9] = [
        Self::Push,
        Self::Issues,
        Self::IssueComment,
        Self::PullRequest,
        Self::PullRequestReview,
        Self::PullRequestReviewComment,
        Self::Release,
        Self::Status,
        Self::MergeGroup,
    ];
}

impl ThreadEvent {
    /// The event and its action, if GitHub has them. `entry` is the one at the event's position, if there is one.
    pub fn as_webhook(&self, entry: Option<&Event>) -> Option<(WebhookEvent, &'static str)> {
        use EventKind::*;
        use ThreadAction::{Added, Edited, Erased, Opened};
        let of_thread =
            if self.kind == ThreadKind::Issue { WebhookEvent::Issues } else { WebhookEvent::PullRequest };
        let of_text = match entry {
            None => of_thread,
            Some(entry) if entry.anchor.is_some() || entry.reply_to.is_some() => {
                WebhookEvent::PullRequestReviewComment
            }
            // A review that only comments names the revision that was read.
            Some(entry) if entry.revision.is_some() || !matches!(entry.kind, Comment | Deleted) => {
                WebhookEvent::PullRequestReview
            }
            Some(_) => WebhookEvent::IssueComment,
        };
        let is_review = of_text == WebhookEvent::PullRequestReview;
        Some(match self.action {
            Opened => (of_thread, "opened"),
            Edited | Erased if entry.is_some_and(|entry| entry.kind == Dismissed) => return None,
            Erased if !is_review => (of_text, "deleted"),
            Edited | Erased => (of_text, "edited"),
            Added(Comment | Approved | ChangesRequested) => {
                (of_text, if is_review { "submitted" } else { "created" })
            }
            Added(Dismissed) => (WebhookEvent::PullRequestReview, "dismissed"),
            Added(Merged) => (of_thread, "closed"),
            Added(Renamed | Retargeted) => (of_thread, "edited"),
            Added(Pushed) => (of_thread, "synchronize"),
            Added(MarkedDraft) => (of_thread, "converted_to_draft"),
            Added(MarkedReady) => (of_thread, "ready_for_review"),
            Added(Mentioned | Deleted) => return None,
            Added(Queued) => (of_thread, "enqueued"),
            Added(
                same @ (Closed | Reopened | Labeled | Unlabeled | Assigned | Unassigned | ReviewRequested
                | ReviewRequestRemoved | Locked | Unlocked | Milestoned | Demilestoned | Dequeued),
            ) => (of_thread, same.as_str()),
        })
    }
}
