//! The viewer's own keys, browsers and agents.

pub(crate) mod login;

use hub_api::account::{self, agents};
use hub_http::store::{Account, StoreError};
use hub_http::{Href, Input, Problem, Request, Response, Result, Route, Surface};

use crate::render::page::{Page, redirect_or_show_again};

pub(crate) fn routes() -> Vec<Route> {
    [own_routes(), login::routes()].concat()
}

fn own_routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("/account", "Your keys, browsers and agents")
            .account(|request, account| page(request, &account)?.render()),
        Surface::Page.post("/account/keys/{key_id}/revoke", "Revoke a key").input(Input::Form(&[])).account(
            |request, account| {
                back_to_page(request, &account, account.revoke_key(&request.param_text("key_id")))
            },
        ),
        Surface::Page
            .post("/account/browsers/{browser_id}/sign-out", "Sign a browser out")
            .input(Input::Form(&[]))
            .account(|request, account| {
                back_to_page(request, &account, account.sign_out_browser(&request.param_text("browser_id")))
            }),
        Surface::Page
            .post("/account/agents/{handle}/revoke", "Revoke an agent")
            .input(Input::Form(&[]))
            .account(|request, account| {
                back_to_page(request, &account, account.revoke_agent(&request.param_text("handle")))
            }),
    ]
}

fn page(request: &Request, account: &Account) -> Result<Page> {
    let page = Page::new(request, "account/account.html").with("agents", &agents::list(account)?.items);
    Ok(page.with("keys", &account::keys(account)?.items).with("browsers", &account::browsers(account)?.items))
}

fn back_to_page(request: &Request, account: &Account, outcome: Result<(), StoreError>) -> Result<Response> {
    redirect_or_show_again(outcome.map(|()| Href::root().join("account")).map_err(Problem::from), || {
        page(request, account)
    })
}
