use hub_http::Surface::Api;
use hub_http::store::Unauthenticated;
use hub_http::{Json, Request, Result, Route};
use serde::Serialize;
use utoipa::ToSchema;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("/healthz", "Check that the hub can reach its database")
            .open("Says only that the hub is up.", check),
    ]
}

#[derive(Serialize, ToSchema)]
struct Health {
    /// Always `ok`. A hub that is unwell answers 503.
    status: &'static str,
}

fn check(_: &Request, unauthenticated: Unauthenticated) -> Result<Json<Health>> {
    unauthenticated.check_health()?;
    Ok(Json(Health { status: "ok" }))
}
