//! Issues, proposals, comments and reviews, as GitHub sends them.

use hub_http::Result;
use hub_http::store::{
    self, DiffSide, EventKind, Proposal, RepoEvent, Reviewer, Source, ThreadAction, ThreadEvent, ThreadState,
    WebhookEvent,
};
use serde_json::{Value, json};

use super::{Payloads, merged};
use crate::common::time::Time;
use crate::events::story::Story;
use crate::threads::href;

/// GitHub's, for a label that has none.
const DEFAULT_COLOR: &str = "ededed";

impl Payloads<'_> {
    pub(super) fn in_thread(&self, in_thread: &ThreadEvent, event: &RepoEvent) -> Result<Option<Value>> {
        let story = Story::load(self.repo, in_thread)?;
        let Some((kind, action)) = in_thread.as_webhook(story.entry.as_ref()) else { return Ok(None) };
        if story.is_withdrawn() {
            return Ok(None);
        }
        let mut payload = match (kind, &story.thread.proposal) {
            (WebhookEvent::Issues | WebhookEvent::IssueComment, _) | (_, None) => {
                json!({"issue": self.issue(&story, event)?})
            }
            (_, Some(proposal)) => {
                json!({"number": in_thread.number, "pull_request": self.pull_request(&story, event, proposal)?})
            }
        };
        if let Some(entry) = &story.entry {
            payload = merged(payload, self.entry(&story, entry, kind)?);
        }
        Ok(Some(merged(payload, json!({"action": action}))))
    }

    fn issue(&self, story: &Story<'_>, event: &RepoEvent) -> Result<Value> {
        let issue = self.thread(story, event)?;
        let url = issue.get("html_url").cloned();
        Ok(if story.thread.proposal.is_some() {
            merged(issue, json!({"pull_request": {"html_url": url}}))
        } else {
            issue
        })
    }

    fn thread(&self, story: &Story<'_>, event: &RepoEvent) -> Result<Value> {
        let thread = &story.thread;
        let assignees = Vec::from_iter(thread.assignees.iter().map(|actor| self.actor(actor)));
        let is_open = state_after(story) == ThreadState::Open;
        let closed_at = match story.event.action {
            ThreadAction::Added(EventKind::Closed | EventKind::Merged) => Some(Time(event.created_at())),
            _ => None,
        };
        Ok(json!({
            "id": self.id("thread", thread.number),
            "number": thread.number,
            "title": thread.title,
            "body": self.repo.thread_body(thread)?,
            "state": if is_open { "open" } else { "closed" },
            "locked": thread.is_locked,
            "user": self.actor(&thread.author),
            "labels": self.labels(&thread.labels)?,
            "assignee": assignees.first(),
            "assignees": assignees,
            "milestone": thread.milestone.as_deref().map(|title| self.milestone(title)),
            "comments": thread.comment_count,
            "created_at": Time(thread.created_at),
            "updated_at": Time(event.created_at()),
            "closed_at": closed_at,
            "html_url": self.url(&href(self.repo, thread.kind, thread.number)),
        }))
    }

    fn pull_request(&self, story: &Story<'_>, event: &RepoEvent, proposal: &Proposal) -> Result<Value> {
        let thread = &story.thread;
        let repository = self.repository()?;
        let owner = self.repo.repo().owner.as_str();
        let side = |name: String, commit: String| json!({"label": format!("{owner}:{name}"), "ref": name, "sha": commit, "repo": repository, "user": self.user(owner)});
        // A proposal that was pushed without a branch can be fetched from its own ref.
        let from = match &proposal.source {
            Source::Branch(name) => name.to_string(),
            Source::Topic(_) => Proposal::head_ref(thread.number),
        };
        let head =
            match (story.event.action, story.entry.as_ref().and_then(|entry| entry.commit), story.event.head)
            {
                (ThreadAction::Added(EventKind::Pushed), Some(head), _) | (.., Some(head)) => head,
                _ => {
                    let first = self.repo.revisions(thread)?.into_iter().min_by_key(|each| each.number);
                    first.map_or(proposal.head, |first| first.commits.head)
                }
            };
        let [mut people, mut teams] = [const { Vec::new() }; 2];
        for reviewer in self.repo.requested_reviewers(thread)? {
            match &reviewer {
                Reviewer::Actor(actor) => people.push(self.actor(actor)),
                Reviewer::Team(_) => teams.push(self.team(reviewer.name())),
            }
        }
        let is_merged = state_after(story) == ThreadState::Merged;
        let is_merge = story.event.action == ThreadAction::Added(EventKind::Merged);
        let own = json!({
            "head": side(from, head.to_string()),
            "base": side(proposal.to_branch.to_string(), proposal.base.to_string()),
            "draft": proposal.is_draft,
            "merged": is_merged,
            "merge_commit_sha": if is_merged { proposal.merged_as.map(|id| id.to_string()) } else { None },
            "merged_at": is_merge.then(|| Time(event.created_at())),
            "merged_by": is_merge.then(|| self.actor(&event.actor)),
            "requested_reviewers": people,
            "requested_teams": teams,
        });
        Ok(merged(self.thread(story, event)?, own))
    }

    /// The fields that tell of one entry of the timeline.
    fn entry(&self, story: &Story<'_>, entry: &store::Event, kind: WebhookEvent) -> Result<Value> {
        use EventKind::*;
        let detail = story.detail();
        Ok(match (kind, entry.kind) {
            (WebhookEvent::IssueComment, _) => json!({"comment": self.comment(story, entry)}),
            (WebhookEvent::PullRequestReviewComment, _) => {
                json!({"comment": self.line_comment(story, entry)?})
            }
            (WebhookEvent::PullRequestReview, _) => json!({"review": self.review(story, entry)}),
            (_, Labeled | Unlabeled) => json!({"label": self.labels(&[detail.into()])?.pop()}),
            (_, Assigned | Unassigned) => json!({"assignee": self.named(detail)?}),
            (_, Milestoned | Demilestoned) => json!({"milestone": self.milestone(detail)}),
            (_, ReviewRequested | ReviewRequestRemoved) if detail.is_empty() || detail.contains('/') => {
                json!({"requested_team": self.team(detail)})
            }
            (_, ReviewRequested | ReviewRequestRemoved) => json!({"requested_reviewer": self.named(detail)?}),
            (_, Dequeued) => {
                json!({"reason": if detail.is_empty() { "MANUAL" } else if entry.commit.is_some() { "CI_FAILURE" } else { "UNKNOWN_REMOVAL_REASON" }})
            }
            (_, Renamed) => json!({"changes": {"title": {"from": detail}}}),
            (_, Pushed) => {
                let revisions = self.repo.revisions(&story.thread)?;
                let earlier =
                    revisions.iter().filter(|each| entry.revision.is_none_or(|pushed| each.number < pushed));
                let before = earlier.max_by_key(|each| each.number).map(|each| each.commits.head.to_string());
                json!({"before": before, "after": entry.commit.map(|id| id.to_string())})
            }
            _ => json!({}),
        })
    }

    fn comment(&self, story: &Story<'_>, entry: &store::Event) -> Value {
        json!({
            "id": self.entry_id(story, entry.position),
            "body": entry.body,
            "user": self.actor(&entry.actor),
            "created_at": Time(entry.created_at),
            "updated_at": Time(entry.edited_at.unwrap_or(entry.created_at)),
            "html_url": self.url(&story.href),
        })
    }

    fn line_comment(&self, story: &Story<'_>, entry: &store::Event) -> Result<Value> {
        let first = entry.reply_to.map(|position| self.repo.event(&story.thread, position)).transpose()?;
        let first = first.as_ref().unwrap_or(entry);
        let mut comment = self.comment(story, entry);
        if let Some(anchor) = &first.anchor {
            let place = json!({
                "path": anchor.path.to_string(),
                "line": anchor.line,
                "start_line": anchor.start_line,
                "side": if anchor.side == DiffSide::Old { "LEFT" } else { "RIGHT" },
                "commit_id": first.commit.map(|id| id.to_string()),
            });
            comment = merged(comment, place);
        }
        if let Some(position) = entry.reply_to {
            comment = merged(comment, json!({"in_reply_to_id": self.entry_id(story, position)}));
        }
        Ok(comment)
    }

    fn review(&self, story: &Story<'_>, entry: &store::Event) -> Value {
        let state = match entry.kind {
            EventKind::Approved | EventKind::ChangesRequested | EventKind::Dismissed => entry.kind.as_str(),
            _ => "commented",
        };
        json!({
            "id": self.entry_id(story, entry.position),
            "body": entry.body,
            "state": state,
            "user": if entry.kind == EventKind::Dismissed { self.user(&entry.detail) } else { self.actor(&entry.actor) },
            "commit_id": entry.commit.or(story.event.head).map(|id| id.to_string()),
            "submitted_at": Time(entry.created_at),
            "html_url": self.url(&story.href),
        })
    }

    fn labels(&self, names: &[String]) -> Result<Vec<Value>> {
        let known = if names.is_empty() { Vec::new() } else { self.repo.labels()? };
        let label = |name: &String| {
            let found = known.iter().find(|label| label.name == *name);
            json!({
                "id": self.id("label", name),
                "name": name,
                "color": found.and_then(|label| label.color.as_deref()).unwrap_or(DEFAULT_COLOR),
                "description": found.map(|label| &label.description),
            })
        };
        Ok(names.iter().map(label).collect())
    }

    fn named(&self, handle: &str) -> Result<Value> {
        Ok(self.repo.find_actor(handle)?.map_or_else(|| self.user(handle), |actor| self.actor(&actor)))
    }

    fn milestone(&self, title: &str) -> Value {
        json!({"id": self.id("milestone", title), "title": title})
    }

    fn team(&self, full_name: &str) -> Value {
        let name = full_name.rsplit('/').next();
        json!({"id": self.id("team", full_name), "name": name, "slug": name})
    }

    fn entry_id(&self, story: &Story<'_>, position: store::Number) -> u64 {
        self.id("entry", format!("{} {position}", story.thread.number))
    }
}

/// An event that changed the state tells of that state, whatever has happened since.
fn state_after(story: &Story<'_>) -> ThreadState {
    match story.event.action {
        ThreadAction::Opened | ThreadAction::Added(EventKind::Reopened | EventKind::Pushed) => {
            ThreadState::Open
        }
        ThreadAction::Added(EventKind::Closed) => ThreadState::Closed,
        _ => story.thread.state,
    }
}
