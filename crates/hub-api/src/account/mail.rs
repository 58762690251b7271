//! A person's mail address, and what is sent to it.

use hub_http::Surface::Api;
use hub_http::store::{Account, MailLevel, Token};
use hub_http::{Json, Method, NoContent, Request, Result, Route};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Api.get("/api/user/mail", "Get your mail settings").account(|_, account| load(&account).map(Json)),
        Api.route(Method::PATCH, "/api/user/mail", "Choose what you are mailed")
            .json::<ChooseMail>(json!({"level": "none"}))
            .account(choose),
        Api.route(Method::PUT, "/api/user/mail/address", "Send a confirmation to a new address")
            .json::<NewAddress>(json!({"address": "{mail_address}"}))
            .account(request_address),
        Api.route(Method::DELETE, "/api/user/mail/address", "Remove your address").account(|_, account| {
            account.remove_mail_address()?;
            Ok(NoContent)
        }),
        Api.post("/api/user/mail/confirm", "Confirm an address with the code that was sent to it")
            .json::<ConfirmAddress>(json!({"code": "{code}"}))
            .account(confirm),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct MailSettings {
    /// Whether this hub sends mail at all.
    available: bool,
    /// The confirmed one.
    address: Option<String>,
    /// One that waits for its confirmation.
    pending_address: Option<String>,
    level: MailLevel,
    /// Whether commits with this address lead to your profile.
    claims_commits: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ChooseMail {
    level: Option<MailLevel>,
    claims_commits: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewAddress {
    address: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ConfirmAddress {
    code: String,
}

pub fn load(account: &Account) -> Result<MailSettings> {
    let settings = account.mail_settings()?;
    Ok(MailSettings {
        available: settings.is_available,
        address: settings.address,
        pending_address: settings.pending_address,
        level: settings.level,
        claims_commits: settings.claims_commits,
    })
}

fn choose(request: &Request, account: Account) -> Result<Json<MailSettings>> {
    let ChooseMail { level, claims_commits } = request.json()?;
    account.choose_mail(level, claims_commits)?;
    load(&account).map(Json)
}

fn request_address(request: &Request, account: Account) -> Result<NoContent> {
    account.signed()?.request_mail_address(&request.json::<NewAddress>()?.address.parse()?)?;
    Ok(NoContent)
}

fn confirm(request: &Request, account: Account) -> Result<Json<MailSettings>> {
    account.confirm_mail_address(&Token::presented(request.json::<ConfirmAddress>()?.code.trim()))?;
    load(&account).map(Json)
}
