//! A repo's LFS objects and locks, among its settings.

use hub_api::common::list::PAGING;
use hub_api::{Owned, lfs};
use hub_http::{Href, Request, Response, Result, Route, Surface};
use hub_policy::PageKind::{Push, Settings};
use hub_policy::class::GitPush;

use crate::render::form::{post, redirect_or_explain};
use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/settings/lfs", "LFS objects and locks")
            .query(PAGING)
            .repo(Settings, |request, repo| page(request, &repo)?.render()),
        post("R/settings/lfs/{oid}/delete", "Delete an LFS object", &[])
            .repo(Settings, |request, repo: Owned| {
                back(request, &repo, || Ok(repo.delete_lfs_object(&lfs::oid(request)?)?))
            }),
        post("R/settings/lfs/locks/{lock}/unlock", "Break a lock", &[]).repo(
            Settings,
            |request, repo: Owned| {
                back(request, &repo, || {
                    repo.reopen::<GitPush>(Push)?.break_lfs_lock(&request.param_text("lock"))?;
                    Ok(())
                })
            },
        ),
    ]
}

fn page(request: &Request, repo: &Owned) -> Result<Page> {
    Ok(Page::of_repo(request, repo, Tab::Settings, "lfs/storage.html")?
        .with("storage", &lfs::load(request, repo)?))
}

fn back(request: &Request, repo: &Owned, change: impl FnOnce() -> Result<()>) -> Result<Response> {
    redirect_or_explain(change().map(|()| Href::repo(repo.repo()).join("settings/lfs")), || {
        page(request, repo)
    })
}
