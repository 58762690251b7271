//! Organisations and their members.

pub mod teams;

use hub_http::Surface::Api;
use hub_http::store::{self, Account, OrgHandle, OrgRole, OwnedOrg};
use hub_http::{Created, Json, Method, NoContent, Request, Result, Route};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::account::UpdateProfile;
use crate::common::list::{List, PAGING};
use crate::common::time::Time;

pub(crate) fn routes() -> Vec<Route> {
    let one = "/api/orgs/{org}";
    let member = "/api/orgs/{org}/members/{handle}";
    let own = vec![
        Api.get("/api/orgs", "List the organisations that you belong to")
            .account(|_, account| list(&account).map(Json)),
        Api.post("/api/orgs", "Create an organisation, with you as its owner")
            .json::<CreateOrg>(json!({"handle": "{new_name}"}))
            .account(create),
        Api.get(one, "Get an organisation").org_member(|_, org| Org::new(&org).map(Json)),
        Api.route(Method::PATCH, one, "Change an organisation's profile")
            .json::<UpdateProfile>(json!({"display_name": "Acme"}))
            .org_owner(update),
        Api.route(Method::DELETE, one, "Delete an organisation that has no repos").org_owner(|_, org| {
            org.delete()?;
            Ok(NoContent)
        }),
        Api.get("/api/orgs/{org}/members", "List members, owners first")
            .query(PAGING)
            .org_member(|request, org| members(request, &org).map(Json)),
        Api.route(Method::PUT, member, "Add a person, or change their role")
            .json::<SetMember>(json!({"role": "member"}))
            .org_owner(set_member),
        Api.route(Method::DELETE, member, "Leave, or as an owner remove anyone").org_member(
            |request, org| {
                org.remove_member(&request.param_text("handle"))?;
                Ok(NoContent)
            },
        ),
    ];
    [own, teams::routes()].concat()
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct CreateOrg {
    /// People, agents and organisations share one space of handles.
    handle: String,
    display_name: Option<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SetMember {
    /// Unchanged unless given, or `member` for someone new.
    role: Option<OrgRole>,
}

#[derive(Serialize, ToSchema)]
pub struct Org {
    handle: String,
    display_name: String,
    /// Yours.
    role: OrgRole,
}

#[derive(Serialize, ToSchema)]
pub struct Member {
    handle: String,
    display_name: String,
    role: OrgRole,
    created_at: Time,
}

impl Org {
    pub fn new(org: &OrgHandle) -> Result<Self> {
        Ok(Self { handle: org.handle().to_string(), display_name: org.display_name()?, role: org.role() })
    }
}

impl From<store::Member> for Member {
    fn from(store::Member { handle, display_name, role, created_at }: store::Member) -> Self {
        Self { handle: handle.to_string(), display_name, role, created_at: Time(created_at) }
    }
}

pub fn list(account: &Account) -> Result<List<Org>> {
    let org = |org: store::Membership| Org {
        handle: org.handle.to_string(),
        display_name: org.display_name,
        role: org.role,
    };
    Ok(List::whole(account.orgs()?.into_iter().map(org).collect()))
}

pub fn members(request: &Request, org: &OrgHandle) -> Result<List<Member>> {
    List::page_of(request, org.members()?, |member| Ok(member.into()))
}

fn create(request: &Request, account: Account) -> Result<Created<Org>> {
    let body: CreateOrg = request.json()?;
    let org = account.create_org(&body.handle.parse()?, &body.display_name.unwrap_or_default().parse()?)?;
    Org::new(&org).map(Created)
}

fn update(request: &Request, org: OwnedOrg) -> Result<Json<Org>> {
    if let Some(name) = request.json::<UpdateProfile>()?.display_name {
        org.set_display_name(&name.parse()?)?;
    }
    Org::new(&org).map(Json)
}

fn set_member(request: &Request, org: OwnedOrg) -> Result<NoContent> {
    org.set_member(&request.param_text("handle"), request.json_or_default::<SetMember>()?.role)?;
    Ok(NoContent)
}
