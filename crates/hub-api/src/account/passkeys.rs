//! A person's passkeys. Only a browser can make or use one, so those routes are pages.

use std::fmt::Display;
use std::str::FromStr;

use hub_http::Surface::Api;
use hub_http::store::{self, Account, PasskeyProof, Token, Unauthenticated};
use hub_http::{Json, Method, NoContent, Problem, Request, Result, Route};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::common::list::List;
use crate::common::time::Time;

pub(crate) fn routes() -> Vec<Route> {
    let one = "/api/auth/passkeys/{passkey_id}";
    vec![
        Api.post("/api/auth/passkey-challenge", "Get a challenge with which to make or use a passkey")
            .json::<PasskeyChallengeRequest>(json!({}))
            .open(
                "Comes before signing in, and says only whether a handle or an invitation can be used.",
                create_challenge,
            ),
        Api.get("/api/auth/passkeys", "List your passkeys").account(|_, account| list(&account).map(Json)),
        Api.route(Method::PATCH, one, "Rename one of your passkeys")
            .json::<RenamePasskey>(json!({"label": "Phone"}))
            .account(rename),
        Api.route(Method::DELETE, one, "Remove one of your passkeys").account(|request, account| {
            account.remove_passkey(&request.param_text("passkey_id"))?;
            Ok(NoContent)
        }),
    ]
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PasskeyChallengeRequest {
    /// For a new account. The request is refused if this cannot be had, before any passkey is made for it.
    handle: Option<String>,
    /// The same for an invitation's token.
    invitation: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct PasskeyChallenge {
    /// 32 bytes in hex. It works once, within 5 minutes.
    challenge: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RenamePasskey {
    label: String,
}

#[derive(Serialize, ToSchema)]
pub struct Passkey {
    id: String,
    /// WebAuthn's, in hex.
    credential_id: String,
    label: String,
    created_at: Time,
    last_used_at: Option<Time>,
    /// Whether it signed in the browser behind this request.
    is_current: bool,
}

pub fn list(account: &Account) -> Result<List<Passkey>> {
    let passkey = |passkey: store::Passkey| Passkey {
        is_current: passkey.id == account.current_key_id(),
        id: passkey.id,
        credential_id: passkey.credential_id,
        label: passkey.label,
        created_at: Time(passkey.created_at),
        last_used_at: passkey.last_used_at.map(Time),
    };
    Ok(List::whole(account.passkeys()?.into_iter().map(passkey).collect()))
}

/// Reads the field of a form in which the script has put a browser's answer.
pub fn proof<T: FromStr<Err: Display>>(request: &Request, field: &str) -> Result<PasskeyProof<T>> {
    let site = request.origin().relying_party().ok_or_else(|| {
        Problem::invalid(
            "Passkeys need a hub with an https address. Its operator sets that with `--public-url`.",
        )
    })?;
    if field.is_empty() {
        return Err(Problem::invalid(
            "No passkey was sent. Passkeys need JavaScript, and a browser that has them.",
        ));
    }
    let answer =
        field.parse().map_err(|error| Problem::invalid(format!("The passkey was refused: {error}.")))?;
    Ok(PasskeyProof { site, answer })
}

fn create_challenge(request: &Request, unauthenticated: Unauthenticated) -> Result<Json<PasskeyChallenge>> {
    let PasskeyChallengeRequest { handle, invitation } = request.json_or_default()?;
    if let Some(token) = invitation {
        unauthenticated.require_invitation(&Token::presented(&token))?;
    }
    if let Some(handle) = handle {
        unauthenticated.require_free(&handle.parse()?)?;
    }
    Ok(Json(PasskeyChallenge { challenge: unauthenticated.passkey_challenge()?.to_string() }))
}

fn rename(request: &Request, account: Account) -> Result<NoContent> {
    account.rename_passkey(
        &request.param_text("passkey_id"),
        &request.json::<RenamePasskey>()?.label.parse()?,
    )?;
    Ok(NoContent)
}
