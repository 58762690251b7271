//! Issues and proposals.

use hub_http::store::Number;
use serde::Deserialize;

use super::{Checks, Person, QueueEntry, Typed};

#[derive(Deserialize)]
pub(crate) struct Diff {
    pub(crate) base: String,
    pub(crate) head: String,
    pub(crate) total_files: usize,
}

#[derive(Deserialize)]
pub(crate) struct ThreadSummary {
    pub(crate) number: Number,
    pub(crate) title: String,
    pub(crate) state: String,
    pub(crate) author: Person,
    pub(crate) labels: Vec<String>,
    pub(crate) from_branch: Option<String>,
    pub(crate) topic: Option<String>,
    #[serde(default)]
    pub(crate) draft: bool,
    pub(crate) review_state: Option<String>,
}

/// An issue or a proposal. Only a proposal has the fields from `from_branch` on.
#[derive(Deserialize)]
pub(crate) struct Thread {
    pub(crate) number: Number,
    pub(crate) title: String,
    pub(crate) body: String,
    pub(crate) state: String,
    pub(crate) author: Person,
    pub(crate) labels: Vec<String>,
    pub(crate) assignees: Vec<Person>,
    pub(crate) can_close: bool,
    pub(crate) milestone: Option<String>,
    #[serde(default)]
    pub(crate) locked: bool,
    #[serde(default)]
    pub(crate) reactions: Vec<Reaction>,
    pub(crate) from_branch: Option<String>,
    pub(crate) topic: Option<String>,
    pub(crate) to_branch: Option<String>,
    pub(crate) head: Option<String>,
    pub(crate) version: Option<String>,
    pub(crate) mergeability: Option<String>,
    pub(crate) unverified_commit: Option<String>,
    pub(crate) approval: Option<String>,
    pub(crate) check_state: Option<String>,
    pub(crate) queue: Option<QueueEntry>,
    #[serde(default)]
    pub(crate) conflicts: Vec<String>,
    #[serde(default)]
    pub(crate) closes: Vec<Number>,
    #[serde(default)]
    pub(crate) changes_nothing: bool,
    #[serde(default)]
    pub(crate) reviews: Vec<Review>,
    pub(crate) revision: Option<Number>,
    #[serde(default)]
    pub(crate) draft: bool,
    #[serde(default)]
    pub(crate) requested_reviewers: Vec<String>,
    #[serde(default)]
    pub(crate) unresolved_count: usize,
    #[serde(default)]
    pub(crate) pending_count: usize,
    #[serde(default)]
    pub(crate) stack: Vec<Related>,
    #[serde(default)]
    pub(crate) can_delete_branch: bool,
    pub(crate) checks: Option<Checks>,
    pub(crate) reason_to_queue: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Review {
    pub(crate) reviewer: Person,
    pub(crate) verdict: String,
    pub(crate) is_stale: bool,
    pub(crate) is_binding: bool,
}

#[derive(Deserialize)]
pub(crate) struct ProposalHead {
    pub(crate) head: String,
    pub(crate) head_ref: String,
}

#[derive(Deserialize)]
pub(crate) struct Event {
    pub(crate) id: Number,
    pub(crate) kind: String,
    pub(crate) author: Person,
    pub(crate) created_at: String,
    pub(crate) body: Option<String>,
    pub(crate) subject: Option<String>,
    pub(crate) commit: Option<String>,
    pub(crate) spot: Option<LinePosition>,
    pub(crate) reply_to: Option<Number>,
    pub(crate) related: Option<Related>,
    pub(crate) revision: Option<Number>,
    pub(crate) revision_kind: Option<String>,
    pub(crate) resolved_by: Option<Person>,
    pub(crate) suggestion: Option<Suggestion>,
    #[serde(default)]
    pub(crate) is_dismissed: bool,
    #[serde(default)]
    pub(crate) reactions: Vec<Reaction>,
    #[serde(default)]
    pub(crate) replies: Vec<Typed<Event>>,
    pub(crate) replies_next_cursor: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct LinePosition {
    pub(crate) path: String,
    pub(crate) line: Option<Number>,
    pub(crate) start_line: Option<Number>,
    pub(crate) side: Option<String>,
    #[serde(default)]
    pub(crate) excerpt: Vec<String>,
}

#[derive(Deserialize)]
pub(crate) struct Related {
    pub(crate) number: Number,
}

#[derive(Deserialize)]
pub(crate) struct Suggestion {
    pub(crate) key: String,
}

#[derive(Deserialize)]
pub(crate) struct Revision {
    pub(crate) number: Number,
    pub(crate) kind: String,
    pub(crate) head: String,
    pub(crate) pushed_by: Person,
    pub(crate) pushed_at: String,
    #[serde(default)]
    pub(crate) verified: Vec<Contribution>,
    #[serde(default)]
    pub(crate) claimed: RevisionClaims,
}

#[derive(Deserialize)]
pub(crate) struct Contribution {
    pub(crate) pusher: Person,
    pub(crate) commit_count: usize,
    pub(crate) assigned_issues: Vec<Assignment>,
    #[serde(default)]
    pub(crate) sessions: Vec<SessionLink>,
}

#[derive(Deserialize)]
pub(crate) struct Assignment {
    pub(crate) number: Number,
    pub(crate) assigned_by: Person,
}

#[derive(Deserialize)]
pub(crate) struct SessionLink {
    pub(crate) id: String,
}

#[derive(Default, Deserialize)]
pub(crate) struct RevisionClaims {
    pub(crate) models: Vec<String>,
    pub(crate) agents: Vec<String>,
    pub(crate) co_authors: Vec<String>,
    pub(crate) issues: Vec<Related>,
}

#[derive(Deserialize)]
pub(crate) struct Attachment {
    pub(crate) markdown: String,
}

#[derive(Deserialize)]
pub(crate) struct Label {
    pub(crate) name: String,
    pub(crate) color: Option<String>,
    #[serde(default)]
    pub(crate) description: String,
}

#[derive(Deserialize)]
pub(crate) struct Milestone {
    pub(crate) number: Number,
    pub(crate) title: String,
    pub(crate) state: String,
    pub(crate) due_on: Option<String>,
    pub(crate) open_count: u64,
    pub(crate) closed_count: u64,
}

#[derive(Deserialize)]
pub(crate) struct Template {
    pub(crate) kind: String,
    pub(crate) file_name: String,
    pub(crate) name: String,
    pub(crate) body: String,
}

#[derive(Deserialize)]
pub(crate) struct Reaction {
    pub(crate) reaction: String,
    pub(crate) count: u64,
}
