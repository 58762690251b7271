//! Git LFS: the API that its client speaks, and what an owner sees of a repo's objects.

mod batch;
mod locks;
mod transfers;

use hub_http::Surface::Api;
use hub_http::git::Window;
use hub_http::store::{self, LfsOid, LockFilter};
use hub_http::{Href, Json, LFS_JSON, Method, NoContent, Problem, Request, Response, Result, Route};
use hub_policy::PageKind::Settings;
use serde::Serialize;
use utoipa::ToSchema;

use crate::Owned;
use crate::common::list::{DEFAULT_LIMIT, List, MAX_LIMIT, PAGING};
use crate::common::markdown::Author;
use crate::common::time::Time;

pub(crate) fn routes() -> Vec<Route> {
    let own = vec![
        Api.get("R/settings/lfs", "List a repo's LFS objects, largest first, and its locks")
            .query(PAGING)
            .repo(Settings, |request, repo| load(request, &repo).map(Json)),
        Api.route(Method::DELETE, "R/settings/lfs/{oid}", "Delete an LFS object for good").repo(
            Settings,
            |request, repo: Owned| {
                repo.delete_lfs_object(&oid(request)?)?;
                Ok(NoContent)
            },
        ),
    ];
    [own, batch::routes(), locks::routes(), transfers::routes()].concat()
}

#[derive(Serialize, ToSchema)]
pub struct LfsStorage {
    /// On all pages.
    total_objects: usize,
    total_bytes: u64,
    #[serde(flatten)]
    objects: List<LfsObject>,
    /// The oldest 1000. The LFS API has them all.
    locks: Vec<LfsLock>,
}

#[derive(Serialize, ToSchema)]
struct LfsObject {
    /// Its SHA-256.
    oid: String,
    size: u64,
    uploader: Author,
    created_at: Time,
}

#[derive(Serialize, ToSchema)]
struct LfsLock {
    id: String,
    path: String,
    holder: Author,
    created_at: Time,
}

pub fn load(request: &Request, repo: &Owned) -> Result<LfsStorage> {
    let object = |object: store::LfsObject| LfsObject {
        oid: object.oid.as_str().to_owned(),
        size: object.size,
        uploader: Author::from(&object.uploader),
        created_at: Time(object.created_at),
    };
    let lock = |store::LfsLock { id, path, holder, created_at }| LfsLock {
        id,
        path,
        holder: Author::from(&holder),
        created_at: Time(created_at),
    };
    let sizes = repo.lfs_sizes()?;
    let locks = repo.lfs_locks(LockFilter::default(), Window { skip: 0, take: MAX_LIMIT })?;
    Ok(LfsStorage {
        total_objects: sizes.len(),
        total_bytes: sizes.iter().sum(),
        objects: List::paged(request, DEFAULT_LIMIT, |window| {
            Ok(repo.lfs_objects(window)?.into_iter().map(object).collect())
        })?,
        locks: locks.into_iter().map(lock).collect(),
    })
}

/// The route's `{oid}`.
pub fn oid(request: &Request) -> Result<LfsOid> {
    Ok(request.param_text("oid").parse()?)
}

fn answer(body: &impl Serialize) -> Result<Response> {
    Ok(Response::bytes(LFS_JSON, serde_json::to_vec(body).map_err(Problem::internal)?))
}

fn not_stored() -> Problem {
    Problem::not_found("This repo does not have that LFS object. Whoever does can run `git lfs push --all`.")
}

/// Under the host name by which the hub was asked, since that is the one for which the client has credentials.
fn url(request: &Request, repo: &store::Repo, below: &str) -> String {
    format!(
        "{}{}.git/info/lfs/{below}",
        request.origin().url_for_host(request.header("host")),
        Href::repo(repo)
    )
}
