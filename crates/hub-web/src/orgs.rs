//! The pages on which an organisation's members see each other, and its owners run it.

use hub_api::checks::runners;
use hub_api::common::list::PAGING;
use hub_api::orgs::{self, Org, teams};
use hub_http::store::{Account, DisplayName, OrgHandle, OrgRole, OwnedOrg, StoreError};
use hub_http::{Href, Problem, Request, Response, Result, Route, Surface};
use serde::{Deserialize, Serialize};

use crate::render::form::{post, redirect_or_explain, typed_handle};
use crate::render::page::Page;

pub(crate) fn routes() -> Vec<Route> {
    let someone = &[("handle", "{member}")];
    vec![
        Surface::Page
            .get("/new/org", "The form for a new organisation")
            .account(|request, _| new_page(request, &OrgForm::default()).render()),
        post("/new/org", "Create an organisation", &[("handle", "{new_name}")]).account(create),
        Surface::Page
            .get("/-/orgs/{org}", "An organisation's members and teams")
            .query(PAGING)
            .org_member(|request, org| org_page(request, &org, &OrgForm::default())?.render()),
        post("/-/orgs/{org}/profile", "Change an organisation's profile", &[("display_name", "Acme")])
            .org_owner(|request, org| {
                on_org_page(request, &org, |form| org.set_display_name(&form.display_name()?))
            }),
        post("/-/orgs/{org}/delete", "Delete an organisation that has no repos", &[]).org_owner(delete),
        post("/-/orgs/{org}/members", "Add a person, or change their role", someone).org_owner(
            |request, org| on_org_page(request, &org, |form| org.set_member(form.handle(), form.role)),
        ),
        post("/-/orgs/{org}/members/remove", "Leave, or as an owner remove anyone", someone)
            .org_member(remove_member),
        post("/-/orgs/{org}/teams", "Create a team", &[("team", "{new_name}")]).org_owner(create_team),
        Surface::Page
            .get("/-/orgs/{org}/teams/{team}", "A team's members and repos")
            .org_member(|request, org| team_page(request, &org, &OrgForm::default())?.render()),
        post("/-/orgs/{org}/teams/{team}/delete", "Delete a team", &[]).org_owner(|request, org| {
            on_org_page(request, &org, |_| org.delete_team(&request.param_text("team")))
        }),
        post("/-/orgs/{org}/teams/{team}/members", "Add a member to a team", someone).org_owner(
            |request, org| on_team_page(request, &org, |team, handle| org.add_to_team(team, handle)),
        ),
        post(
            "/-/orgs/{org}/teams/{team}/members/remove",
            "Leave a team, or as an owner remove anyone",
            someone,
        )
        .org_member(|request, org| {
            on_team_page(request, &org, |team, handle| org.remove_from_team(team, handle))
        }),
    ]
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct OrgForm {
    handle: String,
    display_name: Option<String>,
    role: Option<OrgRole>,
    team: String,
}

impl OrgForm {
    fn handle(&self) -> &str {
        typed_handle(&self.handle)
    }

    fn display_name(&self) -> Result<DisplayName, StoreError> {
        self.display_name.as_deref().unwrap_or_default().parse()
    }
}

fn href(org: &OrgHandle) -> Href {
    Href::root().join("-/orgs").join(org.handle().as_str())
}

fn new_page(request: &Request, typed: &OrgForm) -> Page {
    Page::new(request, "orgs/new.html").with("typed", typed)
}

fn org_page(request: &Request, org: &OrgHandle, typed: &OrgForm) -> Result<Page> {
    Ok(Page::new(request, "orgs/org.html")
        .with("runners", &runners::list(org.runners_if_owner()?).items)
        .with("org", &Org::new(org)?)
        .with("members", &orgs::members(request, org)?)
        .with("teams", &teams::list(org)?.items)
        .with("typed", typed))
}

fn team_page(request: &Request, org: &OrgHandle, typed: &OrgForm) -> Result<Page> {
    Ok(Page::new(request, "orgs/team.html")
        .with("org", &Org::new(org)?)
        .with("team", &teams::load(request, org)?)
        .with("typed", typed))
}

fn on_org_page(
    request: &Request,
    org: &OrgHandle,
    change: impl FnOnce(&OrgForm) -> Result<(), StoreError>,
) -> Result<Response> {
    let form: OrgForm = request.form()?;
    let next = change(&form).map(|()| href(org)).map_err(Problem::from);
    redirect_or_explain(next, || org_page(request, org, &form))
}

fn on_team_page(
    request: &Request,
    org: &OrgHandle,
    change: impl FnOnce(&str, &str) -> Result<(), StoreError>,
) -> Result<Response> {
    let form: OrgForm = request.form()?;
    let team = request.param_text("team");
    let next =
        change(&team, form.handle()).map(|()| href(org).join("teams").segment(&team)).map_err(Problem::from);
    redirect_or_explain(next, || team_page(request, org, &form))
}

fn create(request: &Request, account: Account) -> Result<Response> {
    let form: OrgForm = request.form()?;
    let created = form.handle().parse().and_then(|handle| account.create_org(&handle, &form.display_name()?));
    redirect_or_explain(created.map(|org| href(&org)).map_err(Problem::from), || Ok(new_page(request, &form)))
}

fn delete(request: &Request, org: OwnedOrg) -> Result<Response> {
    let next = org.delete().map(|()| Href::root().join("account")).map_err(Problem::from);
    redirect_or_explain(next, || org_page(request, &org, &OrgForm::default()))
}

fn remove_member(request: &Request, org: OrgHandle) -> Result<Response> {
    let form: OrgForm = request.form()?;
    let is_leaving =
        request.viewer().handle().is_some_and(|own| own.as_str().eq_ignore_ascii_case(form.handle()));
    let next = if is_leaving { Href::root().join("account") } else { href(&org) };
    let next = org.remove_member(form.handle()).map(|()| next).map_err(Problem::from);
    redirect_or_explain(next, || org_page(request, &org, &OrgForm::default()))
}

fn create_team(request: &Request, org: OwnedOrg) -> Result<Response> {
    let form: OrgForm = request.form()?;
    let created = form.team.trim().parse().and_then(|name| org.create_team(&name));
    let next = created.map(|()| href(&org).join("teams").segment(form.team.trim())).map_err(Problem::from);
    redirect_or_explain(next, || org_page(request, &org, &form))
}
