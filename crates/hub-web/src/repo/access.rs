//! The settings pages for who can reach a repo, and for the log of how that has changed.

use hub_api::Owned;
use hub_api::common::list::PAGING;
use hub_api::repo::access::{self, Protect, RequiredCheck, Role};
use hub_api::repo::readers;
use hub_http::store::{IdentityKind, StoreError};
use hub_http::{Href, Problem, Request, Response, Result, Route, Surface};
use hub_policy::PageKind::Settings;
use serde::{Deserialize, Serialize};

use crate::render::form::{post, redirect_or_explain, typed_handle};
use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/settings/access", "Who can see a repo, and its protected branches")
            .query(PAGING)
            .repo(Settings, |request, repo| page(request, &repo, &AccessForm::default())?.render()),
        post(
            "R/settings/access/grant",
            "Give a person a role",
            &[("handle", "{collaborator}"), ("role", "write")],
        )
        .repo(Settings, |request, repo| {
            apply(request, &repo, |form| repo.grant(typed_handle(&form.handle), form.role.into()).map(drop))
        }),
        post("R/settings/access/remove", "Take a person's role away", &[("handle", "{collaborator}")])
            .repo(Settings, |request, repo| apply(request, &repo, |form| repo.remove_grant(&form.handle))),
        post("R/settings/access/grant-team", "Give a team a role", &[("team", "{team}"), ("role", "write")])
            .repo(Settings, |request, repo| {
                apply(request, &repo, |form| repo.grant_team(&form.team, form.role.into()).map(drop))
            }),
        post("R/settings/access/remove-team", "Take a team's role away", &[("team", "{team}")])
            .repo(Settings, |request, repo| apply(request, &repo, |form| repo.remove_team_grant(&form.team))),
        Surface::Page.get("R/settings/log", "Changes to a repo's access").query(PAGING).repo(Settings, log),
        post("R/settings/access/protect", "Protect branches", &[("pattern", "release/*")]).repo(
            Settings,
            |request, repo| {
                apply(request, &repo, |form| repo.protect(&form.pattern.parse()?, &form.rule().try_into()?))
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
    team: String,
    role: Role,
    pattern: String,
    require_approval: Option<bool>,
    required_approvals: Option<i32>,
    require_resolved_threads: Option<bool>,
    require_independent_approval: Option<bool>,
    require_signatures: Option<bool>,
    require_queue: Option<bool>,
    /// One on each line, as `NAME` or `NAME=REPORTER`.
    checks: String,
    /// Whether the form showed the pattern's present rule, so that an empty box means no.
    is_whole_rule: bool,
}

impl AccessForm {
    fn rule(&self) -> Protect {
        let tick = |given: Option<bool>| given.or(self.is_whole_rule.then_some(false));
        Protect {
            require_approval: self.require_approval,
            required_approvals: self.required_approvals.filter(|count| *count != 0 || self.is_whole_rule),
            require_resolved_threads: tick(self.require_resolved_threads),
            require_independent_approval: tick(self.require_independent_approval),
            require_signatures: tick(self.require_signatures),
            require_queue: tick(self.require_queue),
            required_checks: Some(RequiredCheck::from_lines(&self.checks))
                .filter(|all| !all.is_empty() || self.is_whole_rule),
        }
    }
}

fn page(request: &Request, repo: &Owned, typed: &AccessForm) -> Result<Page> {
    let other_teams =
        repo.teams()?.into_iter().filter(|(_, role)| role.is_none()).map(|(name, _)| name.to_string());
    Ok(Page::of_repo(request, repo, Tab::Settings, "repo/access.html")?
        .with("readers", &readers::list(request, repo)?)
        .with("log", &readers::log(request, repo)?)
        .with("is_in_org", &(repo.owner_kind()? == IdentityKind::Organisation))
        .with("other_teams", &other_teams.collect::<Vec<_>>())
        .with("access", &access::load(repo)?)
        .with("typed", typed))
}

fn log(request: &Request, repo: Owned) -> Result<Response> {
    Page::of_repo(request, &repo, Tab::Settings, "repo/log.html")?
        .with("log", &readers::log(request, &repo)?)
        .render()
}

fn apply(
    request: &Request,
    repo: &Owned,
    change: impl FnOnce(&AccessForm) -> Result<(), StoreError>,
) -> Result<Response> {
    let form: AccessForm = request.form()?;
    let next = change(&form).map(|()| Href::repo(repo.repo()).join("settings/access")).map_err(Problem::from);
    redirect_or_explain(next, || page(request, repo, &form))
}
