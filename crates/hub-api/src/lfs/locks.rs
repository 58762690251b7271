//! The locking API of Git LFS.

use hub_http::Surface::Lfs;
use hub_http::git::Window;
use hub_http::store::{LfsLock, LockFilter, Locking, RepoHandle};
use hub_http::{QueryParam, Request, Response, Result, Route, StatusCode};
use hub_policy::PageKind;
use hub_policy::class::{Access, GitFetch, GitPropose, GitPush};
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::answer;
use crate::common::list::{self, MAX_LIMIT, PAGING};
use crate::common::time::Time;

const FILTERS: &[QueryParam] = &[QueryParam { name: "path", about: "Only the lock on this file." }];

pub(super) fn routes() -> Vec<Route> {
    vec![
        Lfs.get("R/info/lfs/locks", "List LFS locks")
            .query(FILTERS)
            .query(PAGING)
            .repo(PageKind::Fetch, list),
        Lfs.post("R/info/lfs/locks", "Lock a file")
            .json::<Lock>(json!({"path": "{new_name}"}))
            .repo(PageKind::Push, lock),
        // Git LFS asks this before every push, and stops asking for good if it is told that there is no such route.
        Lfs.post("R/info/lfs/locks/verify", "List LFS locks, as the caller's and others'")
            .json::<Verify>(json!({}))
            .repo(PageKind::PushProposal, verify),
        Lfs.post("R/info/lfs/locks/{lock}/unlock", "Unlock a file")
            .json::<Unlock>(json!({"force": true}))
            .repo(PageKind::Push, unlock),
    ]
}

#[derive(Deserialize, ToSchema)]
struct Lock {
    path: String,
}

#[derive(Default, Deserialize, ToSchema)]
struct Verify {
    cursor: Option<String>,
    limit: Option<usize>,
}

#[derive(Default, Deserialize, ToSchema)]
struct Unlock {
    force: Option<bool>,
}

fn list(request: &Request, repo: RepoHandle<GitFetch>) -> Result<Response> {
    let id = request.query_text("id");
    let path = request.query_text("path");
    let filter = LockFilter { id: id.as_deref(), path: path.as_deref() };
    let (locks, next_cursor) = page(&repo, filter, list::window(request, MAX_LIMIT)?)?;
    answer(&json!({"locks": all_shown(&locks), "next_cursor": next_cursor}))
}

fn verify(request: &Request, repo: RepoHandle<GitPropose>) -> Result<Response> {
    let Verify { cursor, limit } = request.json_or_default()?;
    let skip = match cursor.as_deref() {
        None | Some("") => 0,
        Some(cursor) => cursor.parse::<u32>().map_err(|_| list::bad_cursor())? as usize,
    };
    let take = limit.unwrap_or(MAX_LIMIT).clamp(1, MAX_LIMIT);
    let (locks, next_cursor) = page(&repo, LockFilter::default(), Window { skip, take })?;
    let (ours, theirs): (Vec<_>, Vec<_>) = locks.into_iter().partition(|lock| repo.is_viewer(&lock.holder));
    answer(&json!({"ours": all_shown(&ours), "theirs": all_shown(&theirs), "next_cursor": next_cursor}))
}

fn lock(request: &Request, repo: RepoHandle<GitPush>) -> Result<Response> {
    Ok(match repo.lock_lfs_path(&request.json::<Lock>()?.path)? {
        Locking::Made(lock) => answer(&json!({"lock": shown(&lock)}))?.with_status(StatusCode::CREATED),
        Locking::Taken(lock) => {
            let message = format!("{} has locked this file already.", lock.holder.handle);
            answer(&json!({"lock": shown(&lock), "message": message}))?.with_status(StatusCode::CONFLICT)
        }
    })
}

fn unlock(request: &Request, repo: RepoHandle<GitPush>) -> Result<Response> {
    let id = request.param_text("lock");
    let is_forced = request.json_or_default::<Unlock>()?.force == Some(true);
    let lock = if is_forced { repo.break_lfs_lock(&id) } else { repo.unlock_lfs_path(&id) }?;
    answer(&json!({"lock": shown(&lock)}))
}

/// With the next cursor, which is empty after the last page.
fn page<A: Access>(
    repo: &RepoHandle<A>,
    filter: LockFilter<'_>,
    window: Window,
) -> Result<(Vec<LfsLock>, String)> {
    let mut locks = repo.lfs_locks(filter, Window { take: window.take + 1, ..window })?;
    let next =
        if locks.len() > window.take { (window.skip + window.take).to_string() } else { String::new() };
    locks.truncate(window.take);
    Ok((locks, next))
}

fn shown(lock: &LfsLock) -> Value {
    let owner = json!({"name": lock.holder.handle.as_str()});
    json!({"id": lock.id, "path": lock.path, "locked_at": Time(lock.created_at), "owner": owner})
}

fn all_shown(locks: &[LfsLock]) -> Value {
    locks.iter().map(shown).collect()
}
