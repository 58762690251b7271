//! Taking up an invitation, and making an account with a passkey.

use hub_api::account::invitations::Invitation;
use hub_api::account::passkeys;
use hub_http::store::{self, Account, Newcomer, Registration, Token, Unauthenticated};
use hub_http::{Href, Problem, QueryParam, Request, Response, Result, Route, StatusCode, Surface, header};
use serde::{Deserialize, Serialize};

use super::login::{signed_in, user_agent};
use crate::render::form::{filled, post, respond_or_explain, typed_handle};
use crate::render::page::Page;

const INVITATION: QueryParam = QueryParam { name: "token", about: "The secret of an invitation." };

pub(super) fn routes() -> Vec<Route> {
    let example = &[("token", "{invitation}"), ("handle", "{new_name}"), ("attestation", "{attestation}")];
    vec![
        Surface::Page
            .get("/-/join", "What an invitation offers, and the form for a new account")
            .query(&[INVITATION])
            .open(
                "Comes before having an account, and shows only what the link that it is given offers.",
                show,
            ),
        post("/-/join", "Make an account with a passkey", example).open(
            "Comes before having an account, and needs an invitation unless registration is open.",
            join,
        ),
        post(
            "/-/join/accept",
            "Take up an invitation with the account that you have",
            &[("token", "{invitation}")],
        )
        .account(accept),
    ]
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct JoinForm {
    token: String,
    handle: String,
    display_name: String,
    /// The script puts the kind of device here.
    label: String,
    #[serde(skip_serializing)]
    attestation: String,
}

fn show(request: &Request, unauthenticated: Unauthenticated) -> Result<Response> {
    let form =
        JoinForm { token: request.query_text(INVITATION.name).unwrap_or_default(), ..JoinForm::default() };
    Ok(page(request, &unauthenticated, &form)?
        .render()?
        .with_header(header::CACHE_CONTROL, "private, no-store"))
}

fn page(request: &Request, unauthenticated: &Unauthenticated, form: &JoinForm) -> Result<Page> {
    let page = Page::new(request, "account/join.html").with_passkeys(request).with("typed", form);
    let page = page.with("invitation", &None::<Invitation>).with("can_join", &false);
    if form.token.is_empty() {
        return Ok(page.with("can_join", &(unauthenticated.registration() == Registration::Open)));
    }
    Ok(match unauthenticated.peek_invitation(&Token::presented(&form.token))? {
        Some(found) => {
            page.with("can_join", &found.makes_account).with("invitation", &Invitation::from(found))
        }
        None => page.refusing(&Problem::new(
            StatusCode::GONE,
            "This invitation has been used or revoked, or has expired.",
        )),
    })
}

fn join(request: &Request, unauthenticated: Unauthenticated) -> Result<Response> {
    let form: JoinForm = request.form()?;
    let attempt = || {
        let (cookie, invitation) = unauthenticated.join(&Newcomer {
            handle: typed_handle(&form.handle).parse()?,
            display_name: form.display_name.parse()?,
            passkey: passkeys::proof(request, &form.attestation)?,
            label: form.label.parse()?,
            invitation: filled(&form.token).map(|token| Token::presented(&token)),
            user_agent: user_agent(request),
            from: request.network(),
        })?;
        Ok(signed_in(request, &cookie, invitation.as_ref().map(destination)))
    };
    respond_or_explain(attempt(), || page(request, &unauthenticated, &form))
}

fn accept(request: &Request, account: Account) -> Result<Response> {
    let invitation = account.accept_invitation(&Token::presented(&request.form::<JoinForm>()?.token))?;
    Ok(Response::redirect(&destination(&invitation)))
}

fn destination(invitation: &store::Invitation) -> Href {
    match (&invitation.repo, &invitation.org) {
        (Some(repo), _) => Href::root().join(repo.owner.as_str()).join(repo.name.as_str()),
        (None, Some(org)) => Href::root().join(org.handle().as_str()),
        (None, None) => Href::root(),
    }
}
