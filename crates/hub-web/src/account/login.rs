//! Signing a browser in and out.

use hub_api::account::passkeys;
use hub_http::store::{Account, Registration, Token, Unauthenticated};
use hub_http::{Href, Problem, QueryParam, Request, Response, Result, Route, StatusCode, Surface, header};
use serde::Deserialize;

use crate::render::form::{post, respond_or_explain};
use crate::render::page::Page;

const TOKEN: QueryParam = QueryParam { name: "token", about: "The secret of a login link." };
const NEXT: QueryParam = QueryParam { name: "next", about: "The page on this hub to go to afterwards." };

pub(super) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("/login", "The ways to sign in, or the button of a login link")
            .query(&[TOKEN, NEXT])
            .open("Comes before signing in, and names only the holder of the link that it is given.", show),
        post("/login", "Use a login link", &[("token", "{token}")])
            .open("Comes before signing in, and needs the secret of a login link.", use_link),
        post("/login/passkey", "Use a passkey", &[("assertion", "{assertion}")])
            .open("Comes before signing in, and needs a passkey's signature.", use_passkey),
        post("/logout", "Sign this browser out", &[]).account(sign_out),
    ]
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct LoginForm {
    token: String,
    assertion: String,
    next: String,
}

impl LoginForm {
    fn next(&self) -> Option<Href> {
        Href::on_this_hub(&self.next)
    }
}

/// A GET never uses the link up: chat programs fetch links to preview them.
fn show(request: &Request, unauthenticated: Unauthenticated) -> Result<Response> {
    let asked = request.query_text(NEXT.name).and_then(|next| Href::on_this_hub(&next));
    let response = if let Some(token) = request.query_text(TOKEN.name) {
        let page = page(request, &unauthenticated, asked.or_else(|| request.remembered_page()).as_ref());
        match unauthenticated.peek_login_link(&Token::presented(&token))? {
            Some(handle) => page.with("handle", handle.as_str()).with("token", &token).render()?,
            None => page.refusing(&dead_link()).render()?,
        }
    } else {
        let next = asked.or_else(|| referring_page(request));
        let response = page(request, &unauthenticated, next.as_ref()).render()?;
        match &next {
            Some(next) => response.remembering(request.origin(), next),
            None => response,
        }
    };
    Ok(response.with_header(header::CACHE_CONTROL, "private, no-store"))
}

/// A refusal never repeats its own address, or a hidden repo's would differ from a missing one's. So its link to this
/// page cannot say where to return to, and the browser is asked instead.
fn referring_page(request: &Request) -> Option<Href> {
    let path = request.origin().path_of(request.header(header::REFERER)?)?;
    let is_login = matches!(path.split(['/', '?']).nth(1), Some("login" | "logout"));
    if is_login { None } else { Href::on_this_hub(path) }
}

fn use_link(request: &Request, unauthenticated: Unauthenticated) -> Result<Response> {
    let form: LoginForm = request.form()?;
    match unauthenticated.use_login_link(&Token::presented(&form.token), user_agent(request))? {
        Some(cookie) => Ok(signed_in(request, &cookie, form.next())),
        None => page(request, &unauthenticated, form.next().as_ref()).refusing(&dead_link()).render(),
    }
}

fn use_passkey(request: &Request, unauthenticated: Unauthenticated) -> Result<Response> {
    let form: LoginForm = request.form()?;
    let proof = passkeys::proof(request, &form.assertion);
    let cookie = proof.and_then(|proof| Ok(unauthenticated.use_passkey(&proof, user_agent(request))?));
    respond_or_explain(cookie.map(|cookie| signed_in(request, &cookie, form.next())), || {
        Ok(page(request, &unauthenticated, form.next().as_ref()))
    })
}

pub(super) fn signed_in(request: &Request, cookie: &Token, next: Option<Href>) -> Response {
    Response::redirect(&next.unwrap_or_else(Href::root)).signing_in(request.origin(), cookie)
}

pub(super) fn user_agent(request: &Request) -> &str {
    request.header(header::USER_AGENT).unwrap_or_default()
}

fn sign_out(request: &Request, account: Account) -> Result<Response> {
    account.sign_out()?;
    Ok(Response::redirect(&Href::root()).signing_out(request.origin()))
}

fn page(request: &Request, unauthenticated: &Unauthenticated, next: Option<&Href>) -> Page {
    Page::new(request, "account/login.html")
        .with_passkeys(request)
        .with("next", next.map_or("", Href::as_str))
        .with("is_open", &(unauthenticated.registration() == Registration::Open))
}

fn dead_link() -> Problem {
    Problem::new(StatusCode::GONE, "This link was used already, or has expired.")
}
