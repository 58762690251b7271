//! Signing a browser in and out.

use hub_http::store::{Account, Token, Unauthenticated};
use hub_http::{
    Href, Input, Problem, QueryParam, Request, Response, Result, Route, StatusCode, Surface, header,
};
use serde::Deserialize;

use crate::render::page::Page;

const TOKEN: QueryParam = QueryParam { name: "token", about: "The secret of a login link." };

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("/login", "How to sign in, or the button of a login link")
            .query(&[TOKEN])
            .open("Comes before signing in, and names only the holder of the link that it is given.", show),
        Surface::Page
            .post("/login", "Use a login link")
            .input(Input::Form(&[("token", "{token}")]))
            .open("Comes before signing in, and needs the secret of a login link.", sign_in),
        Surface::Page.post("/logout", "Sign this browser out").input(Input::Form(&[])).account(sign_out),
    ]
}

#[derive(Deserialize)]
struct LoginForm {
    token: String,
}

/// A GET never uses the link up: chat programs fetch links to preview them.
fn show(request: &Request, unauthenticated: Unauthenticated) -> Result<Response> {
    let Some(token) = request.query_text(TOKEN.name) else { return page(request).render() };
    let page = match unauthenticated.peek_login_link(&Token::presented(&token))? {
        Some(handle) => page(request).with("handle", handle.as_str()).with("token", &token),
        None => dead_link(request),
    };
    Ok(page.render()?.with_header(header::CACHE_CONTROL, "private, no-store"))
}

fn sign_in(request: &Request, unauthenticated: Unauthenticated) -> Result<Response> {
    let link = Token::presented(&request.form::<LoginForm>()?.token);
    match unauthenticated.use_login_link(&link, request.header(header::USER_AGENT).unwrap_or_default())? {
        Some(cookie) => Ok(Response::redirect(&Href::root()).signing_in(request.origin(), &cookie)),
        None => dead_link(request).render(),
    }
}

fn sign_out(request: &Request, account: Account) -> Result<Response> {
    account.sign_out()?;
    Ok(Response::redirect(&Href::root()).signing_out(request.origin()))
}

fn page(request: &Request) -> Page {
    Page::new(request, "account/login.html")
}

fn dead_link(request: &Request) -> Page {
    page(request)
        .refusing(&Problem::new(StatusCode::GONE, "This link was used already, or is over 5 minutes old."))
}
