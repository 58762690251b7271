//! Everyone who has a role in a repo, and why.
//!
//! The tables of grants only suggest who that may be. The role that each has is then asked of the policy, through the
//! gate's own query, so that this list and the gate cannot disagree.

use std::collections::{BTreeMap, BTreeSet};

use diesel::prelude::*;
use hub_git::model::Window;
use hub_policy::class::OwnerOnly;
use hub_policy::{PageKind, Role, Visibility, decide, fold_name};

use crate::authz::RepoHandle;
use crate::authz::role::{Delegation, Principal};
use crate::db::Conn;
use crate::db::ids::IdentityId;
use crate::db::schema::{
    agent_repos, agents, grants, identities, org_members, team_grants, team_members, teams,
};
use crate::db::values::now;
use crate::error::Result;
use crate::identities::{IdentityKind, Named, is_suspended};
use crate::names::Handle;
use crate::orgs::members::OrgRole;

/// The most that someone can do in a repo.
#[derive(Clone, Copy, serde::Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum EffectiveRole {
    Read,
    Write,
    Owner,
}

pub struct RoleHolder {
    pub handle: Handle,
    pub role: EffectiveRole,
    pub reasons: Vec<Reason>,
    /// They get in again when that ends.
    pub is_suspended: bool,
}

pub enum Reason {
    Owner,
    OrgOwner,
    Collaborator(Role),
    Team(String, Role),
    AgentOf(Handle),
    /// With the owner who added it.
    RunnerOf(Handle),
}

struct Suggested {
    id: IdentityId,
    handle: Handle,
    reasons: Vec<Reason>,
    delegation: Option<Delegation>,
}

/// People before agents, and each in the order of their handles.
#[derive(Default)]
struct Suggestions(BTreeMap<(bool, String), Suggested>);

/// The ids of the people who could read the repo if it were private.
pub(crate) fn people_with_roles(conn: &mut Conn, repo: &str, owner: &IdentityId) -> Result<BTreeSet<String>> {
    let people = Suggestions::people(conn, repo, owner)?.0.into_values();
    Ok(people.map(|person| person.id.as_str().to_owned()).collect())
}

impl Suggestions {
    fn people(conn: &mut Conn, repo: &str, owner: &IdentityId) -> Result<Self> {
        let who = (identities::id, identities::handle);
        let mut all = Self::default();

        let owner = Named::load(conn, owner.as_str())?;
        if owner.kind == IdentityKind::Person {
            all.add((owner.id.as_str().to_owned(), owner.handle.0), Reason::Owner, None);
        }
        let owners = org_members::table.inner_join(identities::table).filter(
            org_members::org_id.eq(owner.id.as_str()).and(org_members::role.eq(OrgRole::Owner.as_str())),
        );
        for person in owners.select(who).load(conn)? {
            all.add(person, Reason::OrgOwner, None);
        }

        let granted = grants::table.inner_join(identities::table).filter(grants::repo_id.eq(repo));
        for (person, role) in granted.select((who, grants::role)).load::<(_, String)>(conn)? {
            if let Some(role) = Role::from_stored(&role) {
                all.add(person, Reason::Collaborator(role), None);
            }
        }

        let in_teams = team_grants::table
            .inner_join(teams::table.inner_join(team_members::table.inner_join(identities::table)))
            .filter(team_grants::repo_id.eq(repo))
            .order(teams::folded_name);
        for (person, team, role) in
            in_teams.select((who, teams::name, team_grants::role)).load::<(_, _, String)>(conn)?
        {
            if let Some(role) = Role::from_stored(&role) {
                all.add(person, Reason::Team(team, role), None);
            }
        }
        Ok(all)
    }

    fn add(&mut self, (id, handle): (String, String), reason: Reason, delegation: Option<Delegation>) {
        let key = (delegation.is_some(), fold_name(&handle));
        let new = || Suggested { id: id.into(), handle: Handle(handle), reasons: Vec::new(), delegation };
        self.0.entry(key).or_insert_with(new).reasons.push(reason);
    }
}

impl RepoHandle<OwnerOnly> {
    pub fn role_holders(&self, window: Window) -> Result<Vec<RoleHolder>> {
        // A runner has no role, and yet its jobs read the repo.
        let runners =
            self.runners()?.into_iter().filter(|runner| !runner.is_stopped).map(|runner| RoleHolder {
                handle: runner.handle,
                role: EffectiveRole::Read,
                reasons: vec![Reason::RunnerOf(runner.maker)],
                is_suspended: false,
            });
        self.store.db().load(|conn| {
            let suggestions = self.suggestions(conn)?.0.into_values();
            let holders = suggestions.filter_map(|each| self.judge(conn, each).transpose());
            holders.chain(runners.map(Ok)).skip(window.skip).take(window.take).collect()
        })
    }

    /// The repo is judged as if it were private, since anyone can read a public one.
    fn judge(&self, conn: &mut Conn, suggested: Suggested) -> Result<Option<RoleHolder>> {
        let Suggested { id, handle, reasons, delegation } = suggested;
        let principal = match &delegation {
            Some(delegation) => Principal::Agent { id: &id, handle: &handle, delegation },
            None => Principal::Person { id: &id, handle: &handle },
        };
        let Some(repo) = principal.candidate(conn, &self.id)? else { return Ok(None) };
        let claims = principal.claims(&repo.owner, &repo.grants);
        let may = |kind| decide(Visibility::Private, claims.as_ref(), &repo.owner, kind).is_allowed();
        let role = if may(PageKind::Settings) {
            EffectiveRole::Owner
        } else if may(PageKind::Push) {
            EffectiveRole::Write
        } else if may(PageKind::Repo) {
            EffectiveRole::Read
        } else {
            return Ok(None);
        };
        Ok(Some(RoleHolder { is_suspended: is_suspended(conn, id.as_str())?, handle, role, reasons }))
    }

    fn suggestions(&self, conn: &mut Conn) -> Result<Suggestions> {
        let repo = self.id.as_str();
        let who = (identities::id, identities::handle);
        let mut all = Suggestions::people(conn, repo, &self.owner_id)?;
        let in_scope = agent_repos::table.filter(agent_repos::repo_id.eq(repo)).select(agent_repos::agent_id);
        let live = agents::table
            .inner_join(identities::table)
            .filter(agents::identity_id.eq_any(in_scope).and(agents::expires_at.gt(now())));
        for (agent, delegation) in
            live.select((who, Delegation::as_select())).load::<(_, Delegation)>(conn)?
        {
            all.add(agent, Reason::AgentOf(Handle(delegation.operator_handle.clone())), Some(delegation));
        }
        Ok(all)
    }
}
