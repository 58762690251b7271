//! What is read of the other forge's JSON. Gitea and Forgejo follow GitHub closely, so one set of types serves all three.

use jiff::Timestamp;
use serde::{Deserialize, Deserializer};

#[derive(Deserialize)]
pub(super) struct Project {
    pub(super) id: i64,
    pub(super) name: String,
    pub(super) full_name: String,
    pub(super) html_url: String,
    pub(super) description: Option<String>,
    private: bool,
    #[serde(default)]
    internal: bool,
    /// Gitea's. A repo that is not private is still hidden with its owner.
    owner: Option<User>,
    #[serde(default)]
    pub(super) archived: bool,
    #[serde(default)]
    pub(super) has_wiki: bool,
    pub(super) has_issues: Option<bool>,
    pub(super) has_pull_requests: Option<bool>,
    pub(super) has_releases: Option<bool>,
}

#[derive(Deserialize)]
pub(super) struct User {
    pub(super) login: String,
    visibility: Option<String>,
}

/// The fields of anything that someone wrote.
#[derive(Deserialize)]
pub(super) struct Text {
    #[serde(alias = "author")]
    user: Option<User>,
    /// Set by Gitea on what it has itself taken from another forge.
    #[serde(default, deserialize_with = "or_default")]
    original_author: String,
    #[serde(default, deserialize_with = "or_default")]
    pub(super) body: String,
    /// On Gitea, a text's attachments. On both, a release's files.
    #[serde(default, deserialize_with = "or_default")]
    pub(super) assets: Vec<Asset>,
}

/// A pull request is listed as one too.
#[derive(Deserialize)]
pub(super) struct Issue {
    pub(super) id: i64,
    pub(super) number: i32,
    pub(super) title: String,
    #[serde(flatten)]
    pub(super) text: Text,
    pub(super) state: String,
    #[serde(default, deserialize_with = "or_default")]
    pub(super) labels: Vec<Label>,
    #[serde(default, deserialize_with = "or_default")]
    pub(super) assignees: Vec<User>,
    pub(super) milestone: Option<Milestone>,
    #[serde(default, alias = "is_locked")]
    pub(super) locked: bool,
    pub(super) comments: u64,
    pub(super) created_at: Timestamp,
    pub(super) updated_at: Timestamp,
    pub(super) closed_at: Option<Timestamp>,
    pub(super) closed_by: Option<User>,
    pub(super) pull_request: Option<serde::de::IgnoredAny>,
}

#[derive(Deserialize)]
pub(super) struct Pull {
    pub(super) id: i64,
    pub(super) number: i32,
    pub(super) head: Branch,
    pub(super) base: Branch,
    /// Gitea's.
    pub(super) merge_base: Option<String>,
    /// GitHub's lists say in no other way that one is merged.
    pub(super) merged_at: Option<Timestamp>,
    pub(super) merged_by: Option<User>,
    pub(super) merge_commit_sha: Option<String>,
    #[serde(default)]
    pub(super) draft: bool,
}

#[derive(Deserialize)]
pub(super) struct Branch {
    #[serde(default, deserialize_with = "or_default")]
    pub(super) label: String,
    pub(super) r#ref: String,
    pub(super) sha: String,
    /// Null once a fork is deleted.
    pub(super) repo: Option<RepoName>,
}

#[derive(Deserialize)]
pub(super) struct RepoName {
    pub(super) id: i64,
    pub(super) full_name: String,
}

#[derive(Deserialize)]
pub(super) struct Comment {
    pub(super) id: i64,
    #[serde(flatten)]
    pub(super) text: Text,
    pub(super) created_at: Timestamp,
    pub(super) updated_at: Timestamp,
    #[serde(default)]
    issue_url: String,
    #[serde(default)]
    pull_request_url: String,
    /// The rest is for a comment on a line.
    #[serde(default)]
    pub(super) path: String,
    #[serde(default, deserialize_with = "or_default")]
    pub(super) diff_hunk: String,
    pub(super) pull_request_review_id: Option<i64>,
    pub(super) in_reply_to_id: Option<i64>,
    pub(super) commit_id: Option<String>,
    pub(super) original_commit_id: Option<String>,
    pub(super) side: Option<String>,
    pub(super) start_side: Option<String>,
    /// Null once it is outdated.
    pub(super) line: Option<i32>,
    pub(super) start_line: Option<i32>,
    pub(super) original_line: Option<i32>,
    pub(super) original_start_line: Option<i32>,
    /// On Gitea, these are the line of the new side and of the old, and the other is 0.
    pub(super) position: Option<i32>,
    pub(super) original_position: Option<i32>,
    pub(super) resolver: Option<User>,
}

#[derive(Deserialize)]
pub(super) struct Review {
    pub(super) id: i64,
    #[serde(flatten)]
    pub(super) text: Text,
    pub(super) state: String,
    pub(super) submitted_at: Option<Timestamp>,
    pub(super) commit_id: Option<String>,
    #[serde(default)]
    pub(super) dismissed: bool,
    #[serde(default)]
    pub(super) comments_count: u64,
}

#[derive(Deserialize)]
pub(super) struct Label {
    pub(super) id: i64,
    pub(super) name: String,
    pub(super) color: Option<String>,
    #[serde(default, deserialize_with = "or_default")]
    pub(super) description: String,
}

#[derive(Deserialize)]
pub(super) struct Milestone {
    pub(super) id: i64,
    pub(super) title: String,
    #[serde(default, deserialize_with = "or_default")]
    pub(super) description: String,
    pub(super) state: String,
    /// It is kept as text, since its day is the one in its own time zone.
    pub(super) due_on: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Release {
    pub(super) id: i64,
    pub(super) tag_name: String,
    pub(super) target_commitish: String,
    #[serde(default, deserialize_with = "or_default")]
    pub(super) name: String,
    #[serde(flatten)]
    pub(super) text: Text,
    pub(super) draft: bool,
    pub(super) prerelease: bool,
    pub(super) created_at: Timestamp,
    pub(super) published_at: Option<Timestamp>,
}

#[derive(Deserialize)]
pub(super) struct Asset {
    pub(super) id: i64,
    pub(super) name: String,
    pub(super) size: u64,
    /// Gitea's.
    pub(super) uuid: Option<String>,
    /// Forgejo has `external` for one that is only a link.
    pub(super) r#type: Option<String>,
}

/// An item of a list, which may be met on two pages.
pub(super) trait Item: serde::de::DeserializeOwned + Send {
    fn id(&self) -> i64;
}

macro_rules! items {
    ($($name:ident),+) => {$(
        impl Item for $name {
            fn id(&self) -> i64 {
                self.id
            }
        }
    )+};
}
items!(Project, Issue, Pull, Comment, Review, Label, Milestone, Release);

impl Project {
    pub(super) fn is_public(&self) -> bool {
        let owners = self.owner.as_ref().and_then(|owner| owner.visibility.as_deref());
        !self.private && !self.internal && owners.is_none_or(|visibility| visibility == "public")
    }
}

impl Text {
    pub(super) fn author(&self) -> Option<String> {
        if self.original_author.is_empty() {
            login(self.user.as_ref())
        } else {
            Some(self.original_author.clone())
        }
    }
}

impl Comment {
    /// That of its issue or pull request.
    pub(super) fn number(&self) -> Option<i32> {
        [&self.issue_url, &self.pull_request_url]
            .into_iter()
            .find_map(|url| url.rsplit('/').next()?.parse().ok())
    }
}

pub(super) fn login(user: Option<&User>) -> Option<String> {
    user.map(|user| user.login.clone())
}

/// Gitea gives an empty text where it has no commit.
pub(super) fn commit(text: Option<&String>) -> Option<String> {
    text.filter(|text| text.len() == 40 && text.bytes().all(|byte| byte.is_ascii_hexdigit())).cloned()
}

fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    deserializer: D,
) -> Result<T, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or_default())
}
