//! Merging a proposal into its branch, and its branch into it.

use hub_http::Surface::Api;
use hub_http::store::{NewMerge, ThreadKind, UpdateMethod};
use hub_http::{Json, Request, Result, Route, git};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::viewed::viewed;
use super::{Family, Proposals, Thread};
use crate::common::markdown::optional;
use crate::{Participating, Writable, readable};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.post("R/proposals/{proposal}/merge", "Merge a proposal")
            .json::<Merge>(json!({"method": "squash"}))
            .repo(PageKind::Merge, merge),
        Api.post(
            "R/proposals/{proposal}/update",
            "Bring the commits that its branch has gained into a proposal",
        )
        .json::<Update>(json!({"method": "merge", "head": "{outrun_head}"}))
        .repo(PageKind::Comment, update),
    ]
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
    /// For the merge commit or the squash, in the place of the usual one. It closes no issue.
    pub message: Option<String>,
    /// Whether to delete its branch afterwards. One that is protected, has moved on or is still in use stays.
    pub delete_branch: Option<bool>,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum MergeMethod {
    Merge,
    Squash,
    Rebase,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Update {
    /// `merge` unless given.
    pub method: Option<UpdateMethod>,
    /// The head that you viewed. The update is refused if that has moved.
    pub head: Option<String>,
}

fn merge(request: &Request, repo: Writable) -> Result<Json<Thread>> {
    repo.merge(Proposals::number(request), request.json_or_default::<Merge>()?.check(&repo)?)?;
    Thread::after_change(&repo, ThreadKind::Proposal, Proposals::number(request)).map(Json)
}

fn update(request: &Request, repo: Participating) -> Result<Json<Thread>> {
    request.json_or_default::<Update>()?.apply(request, &repo)?;
    Thread::after_change(&repo, ThreadKind::Proposal, Proposals::number(request)).map(Json)
}

impl From<MergeMethod> for git::MergeMethod {
    fn from(method: MergeMethod) -> Self {
        match method {
            MergeMethod::Merge => Self::Merge,
            MergeMethod::Squash => Self::Squash,
            MergeMethod::Rebase => Self::Rebase,
        }
    }
}

impl From<git::MergeMethod> for MergeMethod {
    fn from(method: git::MergeMethod) -> Self {
        match method {
            git::MergeMethod::Merge => Self::Merge,
            git::MergeMethod::Squash => Self::Squash,
            git::MergeMethod::Rebase => Self::Rebase,
        }
    }
}

impl Merge {
    pub fn check(&self, repo: &Writable) -> Result<NewMerge> {
        Ok(NewMerge {
            method: self.method.unwrap_or(MergeMethod::Merge).into(),
            viewed: viewed(&readable(repo)?, self.head.as_deref(), self.version.as_deref())?,
            message: optional(self.message.as_ref().filter(|text| !text.trim().is_empty()))?,
            deletes_branch: self.delete_branch == Some(true),
        })
    }
}

impl Update {
    pub fn apply(&self, request: &Request, repo: &Participating) -> Result<()> {
        let viewed = viewed(&readable(repo)?, self.head.as_deref(), None)?;
        Ok(repo.update_from_branch(Proposals::number(request), self.method.unwrap_or_default(), &viewed)?)
    }
}
