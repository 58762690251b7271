//! Branches and tags.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use hub_http::Surface::Api;
use hub_http::git::{self, RefKind, Target, Version};
use hub_http::store::CacheKey;
use hub_http::{Href, Json, Method, NoContent, Problem, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::commits::{CommitSummary, clip};
use super::revision::Revision;
use super::signature::GitSignature;
use crate::common::list::{List, PAGING};
use crate::common::time::Time;
use crate::{Readable, Writable};

const MAX_MESSAGE_CHARS: usize = 10_000;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/branches", "List branches: the default one, then the newest first")
            .query(PAGING)
            .repo(PageKind::Commits, |request, repo| list(request, &repo, RefKind::Branch).map(Json)),
        Api.route(Method::DELETE, "R/branches/{branch*}", "Delete a branch").repo(
            PageKind::Merge,
            |request, repo: Writable| {
                repo.delete_branch(&request.param("branch").into(), None)?;
                Ok(NoContent)
            },
        ),
        Api.get("R/tags", "List tags: the highest version first, then those without one, newest first")
            .query(PAGING)
            .repo(PageKind::Commits, |request, repo| list(request, &repo, RefKind::Tag).map(Json)),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Ref {
    #[serde(flatten)]
    revision: Revision,
    /// A tag may name any object.
    target: TargetKind,
    is_default: bool,
    /// Against force-pushes and deletion.
    is_protected: bool,
    /// Of an annotated tag.
    message: Option<String>,
    /// Present for a signed tag.
    #[serde(skip_serializing_if = "Option::is_none")]
    signature: Option<GitSignature>,
    /// When an annotated tag was made, or else the commit.
    time: Option<Time>,
    commit: Option<CommitSummary>,
    href: Href,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum TargetKind {
    Commit,
    Tree,
    Blob,
}

pub fn list(request: &Request, repo: &Readable, kind: RefKind) -> Result<List<Ref>> {
    let git = repo.git()?;
    let default = repo.default_branch_name()?;
    let patterns = repo.protected_branches()?;
    let is_default = |found: &git::Ref| kind == RefKind::Branch && found.name == default;
    List::page_of(request, newest_first(repo, kind)?.iter(), |found| {
        let found = found.clone();
        let is_default = is_default(&found);
        let message = git.annotation(&found)?;
        let signature = if message.is_some() { repo.tag_signature(&found)? } else { None };
        let date = git.date(&found)?;
        let is_protected =
            kind == RefKind::Branch && patterns.iter().any(|each| each.pattern.matches(&found.name));
        let revision = git.revision_of(found)?;
        let (target, family) = match revision.target {
            Target::Commit(_) => (TargetKind::Commit, "tree"),
            Target::Tree(_) => (TargetKind::Tree, "tree"),
            Target::Blob(_) => (TargetKind::Blob, "blob"),
        };
        Ok(Ref {
            target,
            is_default,
            is_protected,
            signature: signature.map(GitSignature::from),
            message: message.map(|message| clip(&message, MAX_MESSAGE_CHARS)),
            time: (date != 0).then(|| Time::claimed(date)),
            commit: revision
                .target
                .commit()
                .map(|id| CommitSummary::load(repo, id)?.with_checks(repo, id))
                .transpose()?,
            href: Href::repo(repo.repo()).join(family).join(&revision.spelling),
            revision: Revision::from(&revision),
        })
    })
}

/// The date of each of a list of refs. It outlasts a change to the repo that moves none of them.
struct Dates(Vec<i64>);

/// The default branch comes before all. Of tags with versions, the highest counts as the newest.
pub fn newest_first(repo: &Readable, kind: RefKind) -> Result<Arc<Vec<git::Ref>>> {
    repo.revision_cache().get_or_compute(kind.prefix(), || {
        let git = repo.git()?;
        let default = repo.default_branch_name()?;
        let refs = git.refs_by_name(kind, usize::MAX)?;
        let Some(first) = refs.first() else { return Ok((refs, 0)) };
        let detail = refs.iter().map(|found| found.id.as_slice()).collect::<Vec<_>>().concat();
        let dates = repo.cached(CacheKey { object: first.id, detail }, || {
            let dates = refs.iter().map(|found| git.date(found)).collect::<Result<_, _>>()?;
            Ok::<_, Problem>((Dates(dates), refs.len() * size_of::<i64>()))
        })?;
        let size = refs.iter().map(|found| size_of_val(found) + found.name.len()).sum();
        let mut dated: Vec<_> = dates.0.iter().zip(refs).collect();
        dated
            .sort_by_key(|(date, found)| Reverse((kind == RefKind::Branch && found.name == default, **date)));
        let mut refs = Vec::from_iter(dated.into_iter().map(|(_, found)| found));
        if kind == RefKind::Tag {
            sort_by_version(&mut refs);
        }
        Ok((refs, size))
    })
}

/// Plain versions come first, then each other series, and last the tags with no version. Series, and those tags, keep
/// the order that they had.
fn sort_by_version(tags: &mut [git::Ref]) {
    let mut ranks = HashMap::from([(String::new(), 0)]);
    for version in tags.iter().filter_map(|tag| Version::of_tag(&tag.name)) {
        let next = ranks.len();
        ranks.entry(version.series).or_insert(next);
    }
    tags.sort_by_cached_key(|tag| {
        let version = Version::of_tag(&tag.name);
        let rank = version.as_ref().and_then(|version| ranks.get(&version.series).copied());
        (rank.unwrap_or(usize::MAX), Reverse(version))
    });
}
