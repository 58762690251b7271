//! Collaborators, teams and protected branches.

use hub_http::Surface::Api;
use hub_http::store;
use hub_http::{Json, Method, NoContent, Request, Result, Route};
use hub_policy::PageKind::Settings;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::transfer::TransferOffer;
use crate::Owned;
use crate::common::list::{List, PAGING};
use crate::common::time::Time;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/settings/access", "Get a repo's collaborators and protected branches")
            .repo(Settings, |_, repo| load(&repo).map(Json)),
        Api.get("R/collaborators", "List collaborators").query(PAGING).repo(Settings, list_collaborators),
        Api.route(Method::PUT, "R/collaborators/{handle}", "Give a person a role, or change theirs")
            .json::<Grant>(json!({"role": "write"}))
            .repo(Settings, grant),
        Api.route(Method::DELETE, "R/collaborators/{handle}", "Take a person's role away")
            .repo(Settings, remove_grant),
        Api.get("R/teams", "List the teams that have a role")
            .repo(Settings, |_, repo| Ok(Json(List::whole(teams(&repo)?)))),
        Api.route(Method::PUT, "R/teams/{team}", "Give a team of the repo's organisation a role")
            .json::<Grant>(json!({"role": "write"}))
            .repo(Settings, grant_team),
        Api.route(Method::DELETE, "R/teams/{team}", "Take a team's role away").repo(
            Settings,
            |request, repo: Owned| {
                repo.remove_team_grant(&request.param_text("team"))?;
                Ok(NoContent)
            },
        ),
        Api.route(
            Method::PUT,
            "R/protected-branches/{pattern*}",
            "Protect branches against force-pushes and deletion",
        )
        .json::<Protect>(json!({"require_approval": true}))
        .repo(Settings, protect),
        Api.route(Method::DELETE, "R/protected-branches/{pattern*}", "Stop protecting branches")
            .repo(Settings, unprotect),
    ]
}

/// Readers read and take part. Writers also push, merge and triage.
#[derive(Clone, Copy, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    #[default]
    Read,
    Write,
}

#[derive(Serialize, ToSchema)]
pub struct Access {
    collaborators: Vec<Collaborator>,
    teams: Vec<TeamRole>,
    /// An offer of this repo that has not been accepted yet.
    transfer_offer: Option<TransferOffer>,
    protected_branches: Vec<ProtectedBranch>,
    /// Refs that git would take for a protected branch. Fetches are not offered them.
    hidden_refs: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct TeamRole {
    name: String,
    role: Role,
}

#[derive(Serialize, ToSchema)]
struct ProtectedBranch {
    /// A branch's name, in which `*` stands for any characters.
    pattern: String,
    #[serde(flatten)]
    rule: MergeRule,
}

/// What a branch asks of proposals. If it asks for approvals, resolved threads, checks or the queue, it also refuses pushes.
#[derive(Serialize, ToSchema)]
pub struct MergeRule {
    require_approval: bool,
    /// From as many different people.
    required_approvals: i32,
    require_resolved_threads: bool,
    /// Whether only those who pushed none of a proposal can approve it.
    require_independent_approval: bool,
    /// Whether every commit that it gains must be verified, whether it is merged or pushed.
    require_signatures: bool,
    required_checks: Vec<RequiredCheck>,
    /// Whether proposals land only through the merge queue.
    require_queue: bool,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RequiredCheck {
    pub name: String,
    /// The one handle whose report counts, or `.hub/ci.toml` for one of the repo's own jobs.
    pub reporter: String,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Protect {
    /// Whether the branches also refuse pushes, and take only approved proposals. Like the other fields, it is unchanged unless given.
    pub require_approval: Option<bool>,
    /// From 0 to 10.
    pub required_approvals: Option<i32>,
    pub require_resolved_threads: Option<bool>,
    pub require_independent_approval: Option<bool>,
    pub require_signatures: Option<bool>,
    /// The whole new list.
    pub required_checks: Option<Vec<RequiredCheck>>,
    pub require_queue: Option<bool>,
}

#[derive(Serialize, ToSchema)]
struct Collaborator {
    handle: String,
    role: Role,
    created_at: Time,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Grant {
    role: Role,
}

pub fn load(repo: &Owned) -> Result<Access> {
    Ok(Access {
        hidden_refs: repo.hidden_refs()?.iter().map(ToString::to_string).collect(),
        collaborators: repo.collaborators()?.into_iter().map(Collaborator::from).collect(),
        teams: teams(repo)?,
        transfer_offer: repo.transfer_offer()?.map(TransferOffer::from),
        protected_branches: repo
            .protected_branches()?
            .into_iter()
            .map(|each| ProtectedBranch {
                pattern: each.pattern.to_string(),
                rule: MergeRule::new(each.rule, &each.checks),
            })
            .collect(),
    })
}

fn list_collaborators(request: &Request, repo: Owned) -> Result<Json<List<Collaborator>>> {
    List::page_of(request, repo.collaborators()?, |collaborator| Ok(collaborator.into())).map(Json)
}

fn grant(request: &Request, repo: Owned) -> Result<Json<Collaborator>> {
    Ok(Json(repo.grant(&request.param_text("handle"), request.json::<Grant>()?.role.into())?.into()))
}

fn teams(repo: &Owned) -> Result<Vec<TeamRole>> {
    let teams = repo.teams()?.into_iter();
    Ok(teams
        .filter_map(|(name, role)| Some(TeamRole { name: name.to_string(), role: role?.into() }))
        .collect())
}

fn grant_team(request: &Request, repo: Owned) -> Result<Json<TeamRole>> {
    let role = request.json::<Grant>()?.role;
    let name = repo.grant_team(&request.param_text("team"), role.into())?;
    Ok(Json(TeamRole { name: name.to_string(), role }))
}

fn remove_grant(request: &Request, repo: Owned) -> Result<NoContent> {
    repo.remove_grant(&request.param_text("handle"))?;
    Ok(NoContent)
}

fn protect(request: &Request, repo: Owned) -> Result<NoContent> {
    let changes = request.json_or_default::<Protect>()?.try_into()?;
    repo.protect(&request.param_text("pattern").parse()?, &changes)?;
    Ok(NoContent)
}

fn unprotect(request: &Request, repo: Owned) -> Result<NoContent> {
    repo.unprotect(&request.param_text("pattern").parse()?)?;
    Ok(NoContent)
}

impl From<store::Collaborator> for Collaborator {
    fn from(collaborator: store::Collaborator) -> Self {
        Self {
            handle: collaborator.handle.to_string(),
            role: collaborator.role.into(),
            created_at: Time(collaborator.created_at),
        }
    }
}

impl TryFrom<Protect> for store::RuleChanges {
    type Error = store::StoreError;

    fn try_from(protect: Protect) -> Result<Self, Self::Error> {
        let checked = |RequiredCheck { name, reporter }| {
            name.parse().map(|name| store::NewRequiredCheck { name, reporter })
        };
        Ok(Self {
            requires_approval: protect.require_approval,
            required_approvals: protect.required_approvals,
            requires_resolved_threads: protect.require_resolved_threads,
            requires_independent_approval: protect.require_independent_approval,
            requires_signatures: protect.require_signatures,
            requires_queue: protect.require_queue,
            required_checks: protect
                .required_checks
                .map(|all| all.into_iter().map(checked).collect())
                .transpose()?,
        })
    }
}

impl RequiredCheck {
    /// Reads `NAME=REPORTER`, or the `NAME` of one of the repo's own jobs.
    pub fn from_text(text: &str) -> Self {
        let (name, reporter) = text.rsplit_once('=').unwrap_or((text, hub_code::ci_file::PATH));
        Self { name: name.trim().into(), reporter: reporter.trim().into() }
    }

    pub fn from_lines(text: &str) -> Vec<Self> {
        text.lines().filter(|line| !line.trim().is_empty()).map(Self::from_text).collect()
    }
}

impl MergeRule {
    pub(crate) fn new(rule: store::MergeRule, checks: &[store::RequiredCheck]) -> Self {
        let named = |check: &store::RequiredCheck| RequiredCheck {
            name: check.name.clone(),
            reporter: check.reporter.name().into(),
        };
        Self {
            require_approval: rule.required_approvals > 0,
            required_approvals: rule.required_approvals,
            require_resolved_threads: rule.requires_resolved_threads,
            require_independent_approval: rule.requires_independent_approval,
            require_signatures: rule.requires_signatures,
            required_checks: checks.iter().map(named).collect(),
            require_queue: rule.requires_queue,
        }
    }
}

impl From<Role> for hub_policy::Role {
    fn from(role: Role) -> Self {
        match role {
            Role::Read => Self::Read,
            Role::Write => Self::Write,
        }
    }
}

impl From<hub_policy::Role> for Role {
    fn from(role: hub_policy::Role) -> Self {
        if role >= hub_policy::Role::Write { Self::Write } else { Self::Read }
    }
}
