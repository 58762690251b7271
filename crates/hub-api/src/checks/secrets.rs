//! A repo's secrets. No response holds a value.

use hub_http::Surface::Api;
use hub_http::store;
use hub_http::{Json, Method, NoContent, Result, Route};
use hub_policy::PageKind::Settings;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::Owned;
use crate::common::list::List;
use crate::common::time::Time;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/secrets", "List the names of a repo's secrets")
            .repo(Settings, |_, repo| list(&repo).map(Json)),
        Api.route(Method::PUT, "R/secrets/{secret}", "Set a secret")
            .json::<SetSecret>(json!({"value": "correct horse"}))
            .repo(Settings, |request, repo: Owned| {
                let value = request.json::<SetSecret>()?.value.parse()?;
                repo.set_secret(&request.param_text("secret").parse()?, &value)?;
                Ok(NoContent)
            }),
        Api.route(Method::DELETE, "R/secrets/{secret}", "Delete a secret").repo(
            Settings,
            |request, repo: Owned| {
                repo.delete_secret(&request.param_text("secret").parse()?)?;
                Ok(NoContent)
            },
        ),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Secret {
    name: String,
    updated_at: Time,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SetSecret {
    /// From 4 bytes to 64 KiB. A single line loses its line ending.
    value: String,
}

pub fn list(repo: &Owned) -> Result<List<Secret>> {
    let secret = |store::Secret { name, updated_at }| Secret { name, updated_at: Time(updated_at) };
    Ok(List::whole(repo.secrets()?.into_iter().map(secret).collect()))
}
