use hub_http::Surface::Api;
use hub_http::git::ByteSlice;
use hub_http::{Json, Problem, Request, Response, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::commits::CommitSummary;
use super::diff::scope::SCOPE;
use super::diff::{self, Diff};
use super::raw::serve_generated;
use super::revision::{Revision, resolve_commit};
use crate::Readable;
use crate::common::list::PAGING;

const MAX_COMMITS: usize = 250;
const UNRELATED: &str = "These revisions have no common history, so there is nothing to compare.";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/compare/{range*}", "Compare two revisions from where they parted")
            .costly()
            .cached()
            .query(PAGING)
            .query(SCOPE)
            .repo(PageKind::Commits, |request, repo| load(request, &repo).map(Json)),
        Api.get("R/patch/{range*}", "Download the whole diff of a range, or of one commit")
            .costly()
            .download("text/plain")
            .repo(PageKind::Commits, patch),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Comparison {
    base: Revision,
    head: Revision,
    /// Null if the two have no common history. There are then no commits and no diff.
    merge_base: Option<String>,
    /// How many commits only `head` has.
    ahead: usize,
    /// How many commits only `base` has.
    behind: usize,
    /// The newest 250 of the commits that only `head` has.
    pub commits: Vec<CommitSummary>,
    pub diff: Option<Diff>,
}

/// A revision alone is compared with the default branch.
pub fn load(request: &Request, repo: &Readable) -> Result<Comparison> {
    let range = request.param("range");
    let (base, head) = split(&range).unwrap_or((b"HEAD", &range));
    between(request, repo, base, head)
}

pub fn between(request: &Request, repo: &Readable, base: &[u8], head: &[u8]) -> Result<Comparison> {
    let git = repo.git()?;
    let (base, base_id) = resolve_commit(git, base)?;
    let (head, head_id) = resolve_commit(git, head)?;
    let apart = repo.divergence(base_id, head_id)?;
    let listed = apart.merge_base.map_or(0, |_| apart.ahead.len().min(MAX_COMMITS));
    Ok(Comparison {
        base: Revision::from(&base),
        head: Revision::from(&head),
        merge_base: apart.merge_base.map(|id| id.to_string()),
        ahead: apart.ahead.len(),
        behind: apart.behind,
        commits: CommitSummary::load_all(repo, apart.ahead.split_at(listed).0)?,
        diff: apart.merge_base.map(|from| diff::between(request, repo, Some(from), head_id)).transpose()?,
    })
}

pub fn patch(request: &Request, repo: Readable) -> Result<Response> {
    let git = repo.git()?;
    let range = request.param("range");
    let (base, head) = split(&range).map_or((None, range.as_slice()), |(base, head)| (Some(base), head));
    let (_, head) = resolve_commit(git, head)?;
    let from = match base {
        Some(base) => {
            Some(git.merge_base(resolve_commit(git, base)?.1, head)?.ok_or(Problem::not_found(UNRELATED))?)
        }
        None => git.commit(head)?.parents.first().copied(),
    };
    let recipe = format!("{} {head}", from.map(|id| id.to_string()).unwrap_or_default());
    serve_generated(request, "text/plain; charset=utf-8", &recipe, || Ok(git.patch(from, head)?))
}

/// No ref's name holds two dots in a row.
fn split(range: &[u8]) -> Option<(&[u8], &[u8])> {
    range.split_once_str("...")
}
