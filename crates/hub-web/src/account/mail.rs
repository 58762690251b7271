//! Setting a mail address, choosing what goes to it, and ending that from a mail.

use hub_api::account::{mail, passkeys};
use hub_http::store::{Account, MailLevel, Token, Unauthenticated};
use hub_http::{Href, Problem, QueryParam, Request, Response, Result, Route, Surface};
use serde::{Deserialize, Serialize};

use super::credentials::confirm;
use crate::render::form::{post, redirect_or_explain};
use crate::render::page::Page;

const CODE: QueryParam = QueryParam { name: "code", about: "The code from a mail that confirms an address." };
const UNSUBSCRIBE: &str = "/notifications/unsubscribe/{unsubscribe_token}";

pub(super) fn routes() -> Vec<Route> {
    vec![
        Surface::Page.get("/account/mail", "Your mail").query(&[CODE]).account(|request, account| {
            let typed =
                MailForm { code: request.query_text(CODE.name).unwrap_or_default(), ..MailForm::default() };
            page(request, &account, &typed)?.render()
        }),
        post("/account/mail", "Choose what you are mailed", &[("level", "none")]).account(
            |request, account| {
                submit(request, &account, |form| {
                    Ok(account.choose_mail(form.level, Some(form.claims_commits))?)
                })
            },
        ),
        post(
            "/account/mail/address",
            "Send a confirmation to a new address",
            &[("address", "{mail_address}")],
        )
        .account(|request, account| {
            submit(request, &account, |form| {
                let address = form.address.parse()?;
                Ok(confirm(request, &account, &form.assertion)?.request_mail_address(&address)?)
            })
        }),
        post("/account/mail/confirm", "Confirm an address", &[("code", "{code}")]).account(
            |request, account| {
                submit(request, &account, |form| {
                    Ok(account.confirm_mail_address(&Token::presented(form.code.trim()))?)
                })
            },
        ),
        post("/account/mail/remove", "Remove your address", &[])
            .account(|request, account| submit(request, &account, |_| Ok(account.remove_mail_address()?))),
        // Mail scanners open every link, so opening this one only asks.
        Surface::Page
            .get(UNSUBSCRIBE, "The form that ends your mail")
            .open("A fixed form.", |request, _| unsubscribe_page(request).with("is_done", &false).render()),
        post(UNSUBSCRIBE, "End your mail", &[("List-Unsubscribe", "One-Click")]).open(
            "Mail programs send this with no sign-in. The token can only end the mail that carried it.",
            unsubscribe,
        ),
    ]
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct MailForm {
    #[serde(skip_serializing)]
    assertion: String,
    address: String,
    code: String,
    level: Option<MailLevel>,
    claims_commits: bool,
}

fn page(request: &Request, account: &Account, typed: &MailForm) -> Result<Page> {
    Ok(Page::new(request, "account/mail.html")
        .with_passkeys(request)
        .with("is_confirmed", &account.is_confirmed())
        .with("passkeys", &passkeys::list(account)?.items)
        .with("mail", &mail::load(account)?)
        .with("is_saved", &request.query("saved").is_some())
        .with("typed", typed))
}

fn submit(
    request: &Request,
    account: &Account,
    act: impl FnOnce(&MailForm) -> Result<()>,
) -> Result<Response> {
    let form: MailForm = request.form()?;
    let saved = if form.level.is_some() { "1" } else { "" };
    let next = act(&form).map(|()| Href::root().join("account/mail").query("saved", saved));
    redirect_or_explain(next, || page(request, account, &MailForm { code: String::new(), ..form }))
}

fn unsubscribe_page(request: &Request) -> Page {
    Page::new(request, "account/unsubscribe.html")
}

fn unsubscribe(request: &Request, anyone: Unauthenticated) -> Result<Response> {
    anyone.unsubscribe(&request.param_text("unsubscribe_token")).map_err(Problem::from)?;
    unsubscribe_page(request).with("is_done", &true).render()
}
