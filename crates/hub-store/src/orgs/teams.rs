//! Teams: flat groups of an organisation's members, which can be granted a role in its repos.

use std::collections::HashMap;

use diesel::prelude::*;
use hub_policy::class::Read;
use hub_policy::{PageKind, Role};

use super::members::OrgRole;
use super::{OrgEditor, OrgHandle, OwnedOrg};
use crate::authz::Repo;
use crate::authz::role::{Candidate, candidates};
use crate::db::Conn;
use crate::db::ids::TeamId;
use crate::db::schema::{identities, repos, team_grants, team_members, teams};
use crate::error::{Result, StoreError};
use crate::identities::Named;
use crate::names::{Handle, TeamName, lookup_key};
use crate::repo::access_log::AccessAction;

const MAX_TEAMS: i64 = 1000;

#[derive(Clone)]
pub(crate) struct Team {
    pub(crate) id: TeamId,
    pub(crate) name: TeamName,
}

pub struct TeamSummary {
    pub name: TeamName,
    pub member_count: u64,
}

pub struct TeamDetails {
    pub name: TeamName,
    pub members: Vec<Handle>,
    /// Those of its repos that the caller may see.
    pub repos: Vec<(Repo, Role)>,
}

impl Team {
    pub(crate) fn named(conn: &mut Conn, org: &Named, name: &str) -> Result<Self> {
        Self::find(conn, org, name)?
            .ok_or_else(|| StoreError::NotFound(format!("`{}` has no team `{name:.60}`.", org.handle)))
    }

    pub(crate) fn load(conn: &mut Conn, id: &str) -> Result<Self> {
        Ok(Self::from_row(teams::table.find(id).select((teams::id, teams::name)).first(conn)?))
    }

    fn find(conn: &mut Conn, org: &Named, name: &str) -> QueryResult<Option<Self>> {
        let named = teams::table
            .filter(teams::org_id.eq(org.id.as_str()).and(teams::folded_name.eq(lookup_key(name))));
        Ok(named.select((teams::id, teams::name)).first(conn).optional()?.map(Self::from_row))
    }

    fn from_row((id, name): (String, String)) -> Self {
        Self { id: id.into(), name: TeamName(name) }
    }

    fn repo_ids(&self, conn: &mut Conn) -> QueryResult<Vec<String>> {
        team_grants::table
            .filter(team_grants::team_id.eq(self.id.as_str()))
            .select(team_grants::repo_id)
            .load(conn)
    }
}

impl OrgHandle {
    /// In the order of their names.
    pub fn teams(&self) -> Result<Vec<TeamSummary>> {
        let size = team_members::table.filter(team_members::team_id.eq(teams::id)).count().single_value();
        let own = teams::table.filter(teams::org_id.eq(self.org.id.as_str())).order(teams::folded_name);
        let rows: Vec<(String, Option<i64>)> =
            self.account.store.db().read(|conn| own.select((teams::name, size)).load(conn))?;
        let summary = |(name, size): (String, Option<i64>)| TeamSummary {
            name: TeamName(name),
            member_count: size.unwrap_or(0).unsigned_abs(),
        };
        Ok(rows.into_iter().map(summary).collect())
    }

    pub fn team(&self, name: &str) -> Result<TeamDetails> {
        let store = &self.account.store;
        let viewer = self.account.viewer();
        store.db().load(|conn| {
            let team = Team::named(conn, &self.org, name)?;
            let members: Vec<String> = team_members::table
                .inner_join(identities::table)
                .filter(team_members::team_id.eq(team.id.as_str()))
                .order(identities::folded_handle)
                .select(identities::handle)
                .load(conn)?;
            let granted = team_grants::table.filter(team_grants::team_id.eq(team.id.as_str()));
            let roles: HashMap<String, String> =
                granted.select((team_grants::repo_id, team_grants::role)).load(conn)?.into_iter().collect();
            let found: Vec<Candidate> = candidates!(viewer.principal())
                .filter(repos::id.eq_any(granted.select(team_grants::repo_id)))
                .order(repos::folded_name)
                .load(conn)?;
            // Each repo passes the gate: a member outside the team may not know of it.
            let visible = found.into_iter().filter_map(|candidate| {
                let role = Role::from_stored(roles.get(&candidate.row.id)?)?;
                Some((store.admit::<Read>(&viewer, candidate, PageKind::Repo).ok()?.repo, role))
            });
            Ok(TeamDetails {
                name: team.name,
                members: members.into_iter().map(Handle).collect(),
                repos: visible.collect(),
            })
        })
    }

    pub fn remove_from_team(&self, team: &str, handle: &str) -> Result<()> {
        self.change(self.needed_to_remove(handle), |editor| {
            let team = Team::named(editor.conn, editor.org, team)?;
            let person = editor.member(handle)?;
            editor.remove_from_team(&team, &person)
        })
    }
}

impl OwnedOrg {
    /// A team of that name that is there already stays as it is.
    pub fn create_team(&self, name: &TeamName) -> Result<()> {
        self.change(OrgRole::Owner, |editor| {
            if Team::find(editor.conn, editor.org, name.as_str())?.is_some() {
                return Ok(());
            }
            let org = editor.org.id.as_str();
            if teams::table.filter(teams::org_id.eq(org)).count().get_result::<i64>(editor.conn)? >= MAX_TEAMS
            {
                return Err(StoreError::Conflict(format!("An organisation has at most {MAX_TEAMS} teams.")));
            }
            let id = TeamId::generate()?;
            let row = (
                teams::id.eq(id.as_str()),
                teams::org_id.eq(org),
                teams::name.eq(name.as_str()),
                teams::folded_name.eq(name.folded()),
            );
            diesel::insert_into(teams::table).values(row).execute(editor.conn)?;
            Ok(())
        })
    }

    pub fn delete_team(&self, name: &str) -> Result<()> {
        self.change(OrgRole::Owner, |editor| {
            let team = Team::named(editor.conn, editor.org, name)?;
            let repos = team.repo_ids(editor.conn)?;
            editor.log(repos, AccessAction::TeamRevoked, team.name.as_str(), "")?;
            diesel::delete(teams::table.find(team.id.as_str())).execute(editor.conn)?;
            Ok(())
        })
    }

    pub fn add_to_team(&self, team: &str, handle: &str) -> Result<()> {
        self.change(OrgRole::Owner, |editor| {
            let team = Team::named(editor.conn, editor.org, team)?;
            let person = Named::person(editor.conn, handle)?;
            if editor.role_of(&person)?.is_none() {
                return Err(StoreError::Invalid(format!(
                    "`{}` is not a member of this organisation: add them to it first.",
                    person.handle
                )));
            }
            editor.add_to_team(&team, &person)
        })
    }
}

impl OrgEditor<'_> {
    pub(crate) fn add_to_team(&mut self, team: &Team, member: &Named) -> Result<()> {
        let present = team_members::table.find((team.id.as_str(), member.id.as_str()));
        if present.count().get_result::<i64>(self.conn)? > 0 {
            return Ok(());
        }
        let row =
            (team_members::team_id.eq(team.id.as_str()), team_members::identity_id.eq(member.id.as_str()));
        diesel::insert_into(team_members::table).values(row).execute(self.conn)?;
        let repos = team.repo_ids(self.conn)?;
        self.log(repos, AccessAction::JoinedTeam, member.handle.as_str(), team.name.as_str())
    }

    pub(super) fn remove_from_team(&mut self, team: &Team, member: &Named) -> Result<()> {
        if diesel::delete(team_members::table.find((team.id.as_str(), member.id.as_str())))
            .execute(self.conn)?
            == 0
        {
            return Err(StoreError::NotFound(format!(
                "`{}` is not in the team `{}`.",
                member.handle, team.name
            )));
        }
        let repos = team.repo_ids(self.conn)?;
        self.log(repos, AccessAction::LeftTeam, member.handle.as_str(), team.name.as_str())
    }

    pub(super) fn teams_of(&mut self, member: &Named) -> QueryResult<Vec<Team>> {
        let rows = team_members::table
            .inner_join(teams::table)
            .filter(
                teams::org_id.eq(self.org.id.as_str()).and(team_members::identity_id.eq(member.id.as_str())),
            )
            .select((teams::id, teams::name))
            .load(self.conn)?;
        Ok(rows.into_iter().map(Team::from_row).collect())
    }
}
