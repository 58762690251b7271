//! The viewer's own account: their profile, organisations, and the repos that are offered to them.

mod admin;
pub(crate) mod credentials;
mod invitations;
mod join;
mod login;
mod mail;

use hub_api::account::{self, agents, passkeys};
use hub_api::orgs;
use hub_api::repo::transfer;
use hub_http::store::{Account, StoreError};
use hub_http::{Href, Problem, Request, Response, Result, Route, Surface};
use serde::{Deserialize, Serialize};

use crate::render::form::{post, redirect_or_explain};
use crate::render::page::Page;

pub(crate) fn routes() -> Vec<Route> {
    let own = vec![
        Surface::Page
            .get("/account", "Your profile, credentials and organisations")
            .account(|request, account| page(request, &account)?.render()),
        post("/account/profile", "Change your profile", &[("display_name", "Ada Lovelace")])
            .account(update_profile),
        post("/account/transfers/{transfer_id}/accept", "Accept a repo", &[]).account(|request, account| {
            let repo = account.accept_transfer(&request.param_text("transfer_id"));
            let next =
                repo.map(|repo| Href::repo(repo.repo()).join("settings/access")).map_err(Problem::from);
            redirect_or_explain(next, || page(request, &account))
        }),
        post("/account/transfers/{transfer_id}/decline", "Decline a repo", &[]).account(
            |request, account| {
                back_to_page(request, &account, account.decline_transfer(&request.param_text("transfer_id")))
            },
        ),
    ];
    [
        own,
        admin::routes(),
        credentials::routes(),
        invitations::routes(),
        join::routes(),
        login::routes(),
        mail::routes(),
    ]
    .concat()
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct ProfileForm {
    display_name: String,
}

fn page(request: &Request, account: &Account) -> Result<Page> {
    Ok(Page::new(request, "account/account.html")
        .with("ways_in", &account.ways_in()?)
        .with_passkeys(request)
        .with("is_confirmed", &account.is_confirmed())
        .with("display_name", account.display_name()?.as_str())
        .with("offers", &transfer::offers(account)?.items)
        .with("orgs", &orgs::list(account)?.items)
        .with("passkeys", &passkeys::list(account)?.items)
        .with("keys", &account::keys(account)?.items)
        .with(
            "confirming_command",
            &request.origin().ssh().map(|ssh| ssh.confirming_command(account.handle().as_str())),
        )
        .with("browsers", &account::browsers(account)?.items)
        .with("agents", &agents::list(account)?.items)
        .with("typed", &credentials::CredentialForm::default())
        .with("open_form", ""))
}

fn back_to_page(request: &Request, account: &Account, outcome: Result<(), StoreError>) -> Result<Response> {
    let next = outcome.map(|()| Href::root().join("account")).map_err(Problem::from);
    redirect_or_explain(next, || page(request, account))
}

fn update_profile(request: &Request, account: Account) -> Result<Response> {
    let form: ProfileForm = request.form()?;
    let saved = form.display_name.parse().and_then(|name| account.set_display_name(&name));
    let next = saved.map(|()| Href::root().join(account.handle().as_str())).map_err(Problem::from);
    redirect_or_explain(next, || Ok(page(request, &account)?.with("display_name", &form.display_name)))
}
