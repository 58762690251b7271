//! An organisation's teams. Their roles in a repo are set on that repo.

use hub_http::Surface::Api;
use hub_http::store::{self, OrgHandle};
use hub_http::{Json, Method, NoContent, Request, Result, Route};
use serde::Serialize;
use utoipa::ToSchema;

use crate::common::list::List;
use crate::repo::access::Role;

pub(crate) fn routes() -> Vec<Route> {
    let one = "/api/orgs/{org}/teams/{team}";
    let member = "/api/orgs/{org}/teams/{team}/members/{handle}";
    vec![
        Api.get("/api/orgs/{org}/teams", "List teams").org_member(|_, org| list(&org).map(Json)),
        Api.get(one, "Get a team, with its members and those of its repos that you may see")
            .org_member(|request, org| load(request, &org).map(Json)),
        Api.route(Method::PUT, one, "Create a team, unless it is there").org_owner(|request, org| {
            org.create_team(&request.param_text("team").parse()?)?;
            Ok(NoContent)
        }),
        Api.route(Method::DELETE, one, "Delete a team, and its roles").org_owner(|request, org| {
            org.delete_team(&request.param_text("team"))?;
            Ok(NoContent)
        }),
        Api.route(Method::PUT, member, "Add a member of the organisation to a team").org_owner(
            |request, org| {
                org.add_to_team(&request.param_text("team"), &request.param_text("handle"))?;
                Ok(NoContent)
            },
        ),
        Api.route(Method::DELETE, member, "Leave a team, or as an owner remove anyone").org_member(
            |request, org| {
                org.remove_from_team(&request.param_text("team"), &request.param_text("handle"))?;
                Ok(NoContent)
            },
        ),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct TeamSummary {
    name: String,
    member_count: u64,
}

#[derive(Serialize, ToSchema)]
pub struct Team {
    name: String,
    /// Their handles.
    members: Vec<String>,
    repos: Vec<TeamRepo>,
}

#[derive(Serialize, ToSchema)]
struct TeamRepo {
    full_name: String,
    role: Role,
}

pub fn list(org: &OrgHandle) -> Result<List<TeamSummary>> {
    let summary = |team: store::TeamSummary| TeamSummary {
        name: team.name.to_string(),
        member_count: team.member_count,
    };
    Ok(List::whole(org.teams()?.into_iter().map(summary).collect()))
}

pub fn load(request: &Request, org: &OrgHandle) -> Result<Team> {
    let team = org.team(&request.param_text("team"))?;
    let repos = team.repos.into_iter().map(|(repo, role)| TeamRepo {
        full_name: format!("{}/{}", repo.owner, repo.name),
        role: role.into(),
    });
    Ok(Team {
        name: team.name.to_string(),
        members: team.members.iter().map(ToString::to_string).collect(),
        repos: repos.collect(),
    })
}
