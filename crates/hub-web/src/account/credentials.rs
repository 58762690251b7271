//! The forms on `/account` that make and end passkeys, keys, agents and sign-ins.

use std::time::Duration;

use hub_api::account::auth::{is_private_key, pasted_key, pasted_ssh_key};
use hub_api::account::{login_url, passkeys};
use hub_api::repo::access::Role;
use hub_http::store::{Account, ConfirmedAccount, DEFAULT_AGENT_LIFETIME, IfTaken, NewAgent};
use hub_http::{Href, Request, Response, Result, Route};
use serde::{Deserialize, Serialize};

use super::{back_to_page, page};
use crate::render::form::{filled, post, respond_or_explain, typed_handle};
use crate::render::page::Page;

pub(super) fn routes() -> Vec<Route> {
    vec![
        post("/account/passkeys", "Add a passkey", &[("attestation", "{attestation}")]).account(add_passkey),
        post("/account/passkeys/{passkey_id}/rename", "Rename a passkey", &[("label", "Phone")])
            .account(rename_passkey),
        post("/account/passkeys/{passkey_id}/remove", "Remove a passkey", &[]).account(|request, account| {
            back_to_page(request, &account, account.remove_passkey(&request.param_text("passkey_id")))
        }),
        post("/account/keys", "Add a public key", &[("public_key", "{public_key}")]).account(add_key),
        post("/account/keys/{key_id}/revoke", "Revoke a key", &[]).account(|request, account| {
            back_to_page(request, &account, account.revoke_key(&request.param_text("key_id")))
        }),
        post("/account/browsers", "Make a link that signs another device in", &[]).account(link_device),
        post("/account/browsers/{browser_id}/sign-out", "Sign a browser out", &[]).account(
            |request, account| {
                back_to_page(request, &account, account.sign_out_browser(&request.param_text("browser_id")))
            },
        ),
        post(
            "/account/agents",
            "Create an agent",
            &[("handle", "{new_name}"), ("public_key", "{public_key}")],
        )
        .account(create_agent),
        post("/account/agents/{handle}/revoke", "Revoke an agent", &[]).account(|request, account| {
            back_to_page(request, &account, account.revoke_agent(&request.param_text("handle")))
        }),
    ]
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct CredentialForm {
    /// The answer of a passkey that the account has, for a browser that was signed in a while ago.
    #[serde(skip_serializing)]
    assertion: String,
    /// The answer of a passkey that has just been made.
    #[serde(skip_serializing)]
    attestation: String,
    label: String,
    public_key: String,
    handle: String,
    repos: String,
    contained_to: String,
    role: Role,
    expires_in: Option<u64>,
}

/// `assertion` is the form's field of that name, which is empty unless a passkey was asked for.
pub(crate) fn confirm(request: &Request, account: &Account, assertion: &str) -> Result<ConfirmedAccount> {
    let passkey = filled(assertion).map(|answer| passkeys::proof(request, &answer)).transpose()?;
    Ok(account.confirmed(passkey.as_ref())?)
}

/// Confirms who is at the browser, and then runs `make`. On any refusal, the form `name` is shown again.
fn once_confirmed(
    request: &Request,
    account: &Account,
    name: &str,
    make: impl FnOnce(&ConfirmedAccount, &CredentialForm) -> Result<Response>,
) -> Result<Response> {
    let mut form: CredentialForm = request.form()?;
    let made = confirm(request, account, &form.assertion).and_then(|confirmed| make(&confirmed, &form));
    // A private key that was pasted by mistake is not sent over the network a second time.
    if is_private_key(&form.public_key) {
        form.public_key.clear();
    }
    respond_or_explain(made, || Ok(page(request, account)?.with("typed", &form).with("open_form", name)))
}

fn to_section(id: &str) -> Result<Response> {
    Ok(Response::redirect(&Href::root().join("account").fragment(id)))
}

fn add_passkey(request: &Request, account: Account) -> Result<Response> {
    once_confirmed(request, &account, "passkey", |account, form| {
        account.add_passkey(&passkeys::proof(request, &form.attestation)?, &form.label.parse()?)?;
        to_section("passkeys")
    })
}

fn rename_passkey(request: &Request, account: Account) -> Result<Response> {
    let form: CredentialForm = request.form()?;
    let renamed = form
        .label
        .parse()
        .and_then(|label| account.rename_passkey(&request.param_text("passkey_id"), &label));
    back_to_page(request, &account, renamed)
}

fn add_key(request: &Request, account: Account) -> Result<Response> {
    once_confirmed(request, &account, "key", |account, form| {
        account.paste_key(&pasted_ssh_key(&form.public_key)?, &form.label.parse()?)?;
        to_section("keys")
    })
}

fn link_device(request: &Request, account: Account) -> Result<Response> {
    once_confirmed(request, &account, "device", |account, _| {
        // The other device goes to where it can add a passkey of its own.
        let url = format!("{}&next=/account", login_url(request, account)?);
        Page::new(request, "account/device.html").with("url", &url).render()
    })
}

fn create_agent(request: &Request, account: Account) -> Result<Response> {
    once_confirmed(request, &account, "agent", |account, form| {
        let names = form.repos.split([',', ';', ' ', '\t', '\r', '\n']).filter(|name| !name.is_empty());
        let full_name = |name: &str| {
            let (owner, name) = name.split_once('/').unwrap_or((account.handle().as_str(), name));
            (owner.to_owned(), name.to_owned())
        };
        let contained_to = filled(&form.contained_to).map(|name| full_name(&name));
        let new = NewAgent {
            handle: typed_handle(&form.handle).parse()?,
            public_key: pasted_key(&form.public_key)?,
            if_taken: IfTaken::ChooseAnother,
            repos: names.map(full_name).chain(contained_to.clone()).collect(),
            contained_to,
            role: form.role.into(),
            lifetime: form.expires_in.map_or(DEFAULT_AGENT_LIFETIME, Duration::from_secs),
        };
        account.create_agent(&new)?;
        to_section("agents")
    })
}
