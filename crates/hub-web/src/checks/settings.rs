//! Runners and secrets, for owners.

use hub_api::Owned;
use hub_api::account::auth::{is_private_key, pasted_key};
use hub_api::account::passkeys;
use hub_api::checks::{CiSettings, runners};
use hub_http::store::{Account, NewRunner, OwnedOrg};
use hub_http::{Href, Problem, QueryParam, Request, Response, Result, Route, Surface};
use hub_policy::PageKind::Settings;
use serde::{Deserialize, Serialize};

use crate::account::credentials::confirm;
use crate::render::form::{filled, post, redirect_or_explain, typed_handle};
use crate::render::page::{Page, Tab};

/// `hub runner` prints a link with these, on a machine that has no owner's key.
const PREFILLED: &[QueryParam] = &[
    QueryParam { name: "serves", about: "An organisation, or a repo as `OWNER/NAME`." },
    QueryParam { name: "runner_handle", about: "The runner's handle." },
    QueryParam { name: "runner_key", about: "Its public key." },
];

pub(super) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("R/settings/ci", "A repo's runners and secrets")
            .repo(Settings, |request, repo| page(request, &repo, &SettingsForm::default())?.render()),
        post(
            "R/settings/ci",
            "Set or delete a secret, or revoke a runner",
            &[("secret", "{secret}"), ("value", "correct horse")],
        )
        .repo(Settings, change),
        Surface::Page.get("/account/runners/new", "The form for a new runner").query(PREFILLED).account(
            |request, account| {
                let [serves, handle, public_key] = ["serves", "runner_handle", "runner_key"]
                    .map(|name| request.query_text(name).unwrap_or_default());
                new_page(
                    request,
                    &account,
                    &RunnerForm { serves, handle, public_key, assertion: String::new() },
                )?
                .render()
            },
        ),
        post(
            "/account/runners/new",
            "Add a runner",
            &[("serves", "{own_repo}"), ("handle", "{new_name}"), ("public_key", "{public_key}")],
        )
        .account(add),
        post(
            "/-/orgs/{org}/runners/revoke",
            "Revoke an organisation's runner",
            &[("runner", "{org_runner}")],
        )
        .org_owner(|request, org: OwnedOrg| {
            org.revoke_runner(&request.form::<SettingsForm>()?.runner.unwrap_or_default())?;
            Ok(Response::redirect(&Href::root().join("-/orgs").join(org.handle().as_str())))
        }),
    ]
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct SettingsForm {
    secret: String,
    /// It is shown again after a refusal, and only to the one who has just typed it.
    value: String,
    /// The name of a secret.
    delete: Option<String>,
    /// The handle of one to revoke.
    runner: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct RunnerForm {
    serves: String,
    handle: String,
    public_key: String,
    #[serde(skip_serializing)]
    assertion: String,
}

fn page(request: &Request, repo: &Owned, typed: &SettingsForm) -> Result<Page> {
    let CiSettings { runners, secrets } = CiSettings::load(repo)?;
    Ok(Page::of_repo(request, repo, Tab::Settings, "checks/settings.html")?
        .with("runners", &runners)
        .with("secrets", &secrets)
        .with("typed", typed))
}

fn change(request: &Request, repo: Owned) -> Result<Response> {
    let form: SettingsForm = request.form()?;
    let changed = match (&form.runner, &form.delete) {
        (Some(runner), _) => repo.revoke_runner(runner),
        (_, Some(name)) => name.parse().and_then(|name| repo.delete_secret(&name)),
        _ => form.secret.parse().and_then(|name| repo.set_secret(&name, &form.value.parse()?)),
    };
    let next = changed.map(|()| Href::repo(repo.repo()).join("settings/ci")).map_err(Problem::from);
    redirect_or_explain(next, || page(request, &repo, &form))
}

fn new_page(request: &Request, account: &Account, typed: &RunnerForm) -> Result<Page> {
    Ok(Page::new(request, "checks/new_runner.html")
        .with_passkeys(request)
        .with("is_confirmed", &account.is_confirmed())
        .with("passkeys", &passkeys::list(account)?.items)
        .with("typed", typed))
}

fn add(request: &Request, account: Account) -> Result<Response> {
    let mut form: RunnerForm = request.form()?;
    let added = confirm(request, &account, &form.assertion).and_then(|confirmed| {
        let serves = filled(&form.serves).unwrap_or_default();
        let (served, next) = match serves.contains('/') {
            true => (runners::served(Some(&serves), None)?, Href::root().join(&serves).join("settings/ci")),
            false => (runners::served(None, Some(&serves))?, Href::root().join("-/orgs").join(&serves)),
        };
        let handle = typed_handle(&form.handle).parse()?;
        confirmed.add_runner(&NewRunner {
            handle,
            public_key: pasted_key(&form.public_key)?,
            serves: served,
        })?;
        Ok(next)
    });
    // A private key that was pasted by mistake is not sent over the network a second time.
    if is_private_key(&form.public_key) {
        form.public_key.clear();
    }
    redirect_or_explain(added, || new_page(request, &account, &form))
}
