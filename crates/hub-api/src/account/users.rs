use hub_http::Surface::Api;
use hub_http::store::{IdentityKind, OrgRole, RepoFilter, RepoListing};
use hub_http::{Json, Problem, Request, Result, Route};
use serde::Serialize;
use utoipa::ToSchema;

use crate::common::list::{List, PAGING};
use crate::common::time::Time;
use crate::repo::{self, Repo};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("/api/users/{owner}", "Get a profile, with the repos of it that you may see")
            .query(PAGING)
            .listing(|request, listing| load(request, &listing).map(Json)),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Profile {
    handle: String,
    kind: IdentityKind,
    /// Chosen by its holder, and not checked. It may be empty.
    display_name: String,
    /// Yours, in an organisation that you belong to.
    role: Option<OrgRole>,
    created_at: Time,
    repos: List<Repo>,
}

pub fn load(request: &Request, listing: &RepoListing) -> Result<Profile> {
    let profile = listing.profile(&request.param_text("owner"))?;
    let profile = profile.ok_or_else(|| Problem::not_found("Nobody here has that handle."))?;
    let repos = repo::list(request, listing, RepoFilter::OwnedBy(&profile))?;
    Ok(Profile {
        handle: profile.handle.to_string(),
        kind: profile.kind,
        display_name: profile.display_name,
        role: profile.viewers_role,
        created_at: Time(profile.created_at),
        repos,
    })
}
