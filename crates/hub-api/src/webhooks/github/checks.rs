//! Checks and the merge queue, as GitHub sends them.

use hub_http::Result;
use hub_http::git::RefKind;
use hub_http::store::{CheckEvent, QueueEntry, QueueEvent, RepoEvent};
use serde_json::{Value, json};

use super::Payloads;
use crate::common::time::Time;
use crate::events::check_story::CheckStory;

impl Payloads<'_> {
    pub(super) fn status(&self, event: &RepoEvent, check: &CheckEvent) -> Result<Value> {
        let CheckStory { reporter, summary, url, href } = CheckStory::load(self.repo, event, check)?;
        let repo = self.repo.repo();
        Ok(json!({
            "id": self.id("check", format!("{} {reporter} {}", check.commit, check.name)),
            "sha": check.commit.to_string(),
            "name": format!("{}/{}", repo.owner, repo.name),
            "context": check.name,
            "state": check.state,
            "description": summary,
            "target_url": url.unwrap_or_else(|| self.url(&href)),
            "created_at": Time(event.created_at()),
            "updated_at": Time(event.created_at()),
        }))
    }

    /// `None` once git has removed a commit that the queue dropped.
    pub(super) fn merge_group(&self, test: &QueueEvent) -> Result<Option<Value>> {
        let git = self.repo.git()?;
        let Some(commit) = git.peel_to_commit(test.commit)? else { return Ok(None) };
        let commit = self.commit(&git.commit(commit)?)?;
        let fields = ["id", "tree_id", "message", "timestamp", "author", "committer"];
        let group = json!({
            "head_sha": test.commit.to_string(),
            "head_ref": QueueEntry::candidate_ref(test.proposal),
            "base_sha": test.base.to_string(),
            "base_ref": RefKind::Branch.full_name(&test.branch).to_string(),
            "head_commit": Value::from_iter(fields.map(|name| (name, commit.get(name).cloned()))),
        });
        Ok(Some(json!({"action": "checks_requested", "merge_group": group})))
    }
}
