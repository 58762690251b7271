//! The settings page for collaborators and protected branches.

use hub_api::Owned;
use hub_api::repo::access::{self, Role};
use hub_http::store::StoreError;
use hub_http::{Href, Input, Problem, Request, Response, Result, Route, Surface};
use hub_policy::PageKind::Settings;
use serde::{Deserialize, Serialize};

use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    let post = |path, summary, example| Surface::Page.post(path, summary).input(Input::Form(example));
    vec![
        Surface::Page
            .get("R/settings/access", "Collaborators and protected branches")
            .repo(Settings, |request, repo| page(request, &repo, &AccessForm::default())?.render()),
        post(
            "R/settings/access/grant",
            "Give a person a role",
            &[("handle", "{collaborator}"), ("role", "write")],
        )
        .repo(Settings, |request, repo| {
            apply(request, &repo, |form| {
                repo.grant(form.handle.trim().trim_start_matches('@'), form.role.into()).map(drop)
            })
        }),
        post("R/settings/access/remove", "Take a person's role away", &[("handle", "{collaborator}")])
            .repo(Settings, |request, repo| apply(request, &repo, |form| repo.remove_grant(&form.handle))),
        post("R/settings/access/protect", "Protect branches", &[("pattern", "release/*")]).repo(
            Settings,
            |request, repo| {
                apply(request, &repo, |form| repo.protect(&form.pattern.parse()?, form.require_approval))
            },
        ),
        post("R/settings/access/unprotect", "Stop protecting branches", &[("pattern", "{pattern}")])
            .repo(Settings, |request, repo| {
                apply(request, &repo, |form| repo.unprotect(&form.pattern.parse()?))
            }),
    ]
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct AccessForm {
    handle: String,
    role: Role,
    pattern: String,
    require_approval: Option<bool>,
}

fn page(request: &Request, repo: &Owned, typed: &AccessForm) -> Result<Page> {
    Ok(Page::of_repo(request, repo, Tab::Settings, "repo/access.html")?
        .with("access", &access::load(repo)?)
        .with("typed", typed))
}

fn apply(
    request: &Request,
    repo: &Owned,
    change: impl FnOnce(&AccessForm) -> Result<(), StoreError>,
) -> Result<Response> {
    let form: AccessForm = request.form()?;
    match change(&form) {
        Ok(()) => Ok(Response::redirect(&Href::repo(repo.repo()).join("settings/access"))),
        Err(error @ (StoreError::Invalid(_) | StoreError::Conflict(_) | StoreError::NotFound(_))) => {
            page(request, repo, &form)?.refusing(&Problem::from(error)).render()
        }
        Err(error) => Err(error.into()),
    }
}
