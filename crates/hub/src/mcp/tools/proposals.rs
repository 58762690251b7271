//! Opening, changing and merging proposals.

use anyhow::{Context, Result, ensure};
use rmcp::schemars::{self, JsonSchema};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use ureq::http::StatusCode;

use super::Tool;
use super::threads::summarize;
use crate::client::Refused;
use crate::client::responses::Thread;
use crate::mcp::answer::Answer;
use crate::mcp::call::{Call, Place};

/// Propose a branch that you have pushed with git. Later pushes to it update the proposal.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Open {
    branch: String,
    title: String,
    /// Markdown. `Fixes #N` closes that issue on merging.
    body: Option<String>,
    /// The default branch unless given.
    into: Option<String>,
    draft: Option<bool>,
    /// Handles, or ORG/TEAM.
    reviewers: Option<Vec<String>>,
}

/// Change a proposal's title, text or state, or ask for a review, also again after a fix. To change its code, push with
/// git.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Update {
    number: u32,
    title: Option<String>,
    /// Replaces the whole text.
    body: Option<String>,
    draft: Option<bool>,
    state: Option<State>,
    /// Handles, or ORG/TEAM, to ask.
    #[serde(default)]
    reviewers: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum State {
    Open,
    Closed,
}

/// Merge a proposal, as far as its branch's rules allow.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Merge {
    number: u32,
    /// The head commit that you mean to merge.
    head: String,
    method: Option<Method>,
    /// Queue it, to land once it is approved and its checks pass.
    #[serde(default)]
    when_ready: bool,
    delete_branch: Option<bool>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Method {
    Merge,
    Squash,
    Rebase,
}

impl Tool for Open {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let repo = call.repo()?;
        // Its checks may end before the answer is here.
        let before = call.session.end_of(&repo.api.join("events"))?;
        let body = json!({
            "from_branch": self.branch,
            "to_branch": self.into,
            "title": self.title,
            "body": self.body,
            "draft": self.draft,
            "reviewers": self.reviewers,
        });
        let opened = call.send("POST", &repo.api.join("proposals"), &body);
        let proposal: Thread =
            advised(opened, StatusCode::UNPROCESSABLE_ENTITY, "Nothing was opened. Is the branch pushed?")?;
        call.session.advance(repo.feed(proposal.number.try_into()?), before);
        Ok(outcome(call, &repo, "Opened.", &proposal))
    }
}

impl Tool for Update {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let repo = call.repo()?;
        let (path, _) = call.proposal(&repo, self.number)?;
        let changes =
            json!({"title": self.title, "body": self.body, "draft": self.draft, "state": self.state});
        let has_changes = changes.as_object().is_some_and(|fields| !fields.values().all(Value::is_null));
        ensure!(
            has_changes || !self.reviewers.is_empty(),
            "Give something to change. To change its code, push with git."
        );
        if has_changes {
            call.send::<IgnoredAny>("PATCH", &path, &changes)?;
        }
        for reviewer in &self.reviewers {
            call.send::<IgnoredAny>(
                "PUT",
                &path.join("reviewers").join(reviewer.trim_start_matches('@')),
                &Value::Null,
            )
            .with_context(|| format!("All before it is done, but `{reviewer}` could not be asked"))?;
        }
        Ok(outcome(call, &repo, "Updated.", &call.get(&path)?))
    }
}

impl Tool for Merge {
    fn run(self, call: &Call<'_>) -> Result<Answer> {
        let repo = call.repo()?;
        let (path, _) = call.proposal(&repo, self.number)?;
        ensure!(!self.head.trim().is_empty(), "Give `head`, as read_proposal showed it.");
        let (action, done) = if self.when_ready { ("queue", "Queued.") } else { ("merge", "Merged.") };
        let body = json!({"head": self.head, "method": self.method, "delete_branch": self.delete_branch});
        let sent = call.send("POST", &path.join(action), &body);
        let proposal =
            advised(sent, StatusCode::CONFLICT, "It is not merged. read_proposal shows what it waits for")?;
        Ok(outcome(call, &repo, done, &proposal))
    }
}

fn advised<T>(result: Result<T>, status: StatusCode, advice: &'static str) -> Result<T> {
    result.map_err(
        |error| if Refused::status_of(&error) == Some(status) { error.context(advice) } else { error },
    )
}

fn outcome(call: &Call<'_>, repo: &Place, done: &str, proposal: &Thread) -> Answer {
    let mut answer = Answer::default();
    answer.say(format_args!(
        "{done} {}/{}/proposals/{}\n",
        call.client().url,
        repo.full_name,
        proposal.number
    ));
    summarize(&mut answer, call, &repo.full_name, proposal);
    answer
}
