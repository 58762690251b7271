//! What an administrator does over the network.

use hub_http::Surface::Api;
use hub_http::store::{AccountState, Administrator, ListedPerson};
use hub_http::{Json, Method, NoContent, QueryParam, Request, Result, Route};
use serde::Serialize;
use utoipa::ToSchema;

use crate::common::list::{DEFAULT_LIMIT, List, PAGING};
use crate::common::time::Time;

pub const PREFIX: &[QueryParam] =
    &[QueryParam { name: "prefix", about: "Only handles that begin with this." }];

pub(crate) fn routes() -> Vec<Route> {
    let suspension = "/api/admin/users/{user}/suspension";
    vec![
        Api.get("/api/admin/users", "List everyone who has an account")
            .query(PREFIX)
            .query(PAGING)
            .administrator(|request, administrator| list(request, &administrator).map(Json)),
        Api.route(Method::PUT, suspension, "Stop every credential and agent of a person").administrator(
            |request, administrator| set_state(request, &administrator, AccountState::Suspended),
        ),
        Api.route(Method::DELETE, suspension, "End a suspension")
            .administrator(|request, administrator| set_state(request, &administrator, AccountState::Active)),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Person {
    handle: String,
    display_name: String,
    is_admin: bool,
    created_at: Time,
    suspended_at: Option<Time>,
}

pub fn list(request: &Request, administrator: &Administrator) -> Result<List<Person>> {
    let prefix = request.query_text("prefix").unwrap_or_default();
    let person = |person: ListedPerson| Person {
        handle: person.handle.to_string(),
        display_name: person.display_name,
        is_admin: person.is_admin,
        created_at: Time(person.created_at),
        suspended_at: person.suspended_at.map(Time),
    };
    List::paged(request, DEFAULT_LIMIT, |window| {
        Ok(administrator
            .people(prefix.trim().trim_start_matches('@'), window)?
            .into_iter()
            .map(person)
            .collect())
    })
}

fn set_state(request: &Request, administrator: &Administrator, state: AccountState) -> Result<NoContent> {
    administrator.set_state(&request.param_text("user"), state)?;
    Ok(NoContent)
}
