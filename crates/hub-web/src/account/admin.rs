//! The administrators' page.

use hub_api::account::admin::{self, PREFIX};
use hub_api::common::list::PAGING;
use hub_http::store::{AccountState, Administrator};
use hub_http::{Href, Problem, Request, Response, Result, Route, Surface};

use crate::render::form::{post, redirect_or_explain};
use crate::render::page::Page;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("/admin", "Everyone who has an account")
            .query(PREFIX)
            .query(PAGING)
            .administrator(|request, administrator| page(request, &administrator)?.render()),
        post("/admin/users/{user}/suspend", "Suspend a person", &[]).administrator(
            |request, administrator| set_state(request, &administrator, AccountState::Suspended),
        ),
        post("/admin/users/{user}/unsuspend", "End a suspension", &[])
            .administrator(|request, administrator| set_state(request, &administrator, AccountState::Active)),
    ]
}

fn page(request: &Request, administrator: &Administrator) -> Result<Page> {
    let people = admin::list(request, administrator)?;
    Ok(Page::new(request, "account/admin.html").filtered(request, PREFIX, "").with("people", &people))
}

fn set_state(request: &Request, administrator: &Administrator, state: AccountState) -> Result<Response> {
    let handle = request.param_text("user");
    let next =
        administrator.set_state(&handle, state).map(|()| Href::root().join("admin").query("prefix", &handle));
    redirect_or_explain(next.map_err(Problem::from), || page(request, administrator))
}
