//! The roles that an organisation's teams have in one of its repos.

use diesel::prelude::*;
use hub_policy::Role;
use hub_policy::class::OwnerOnly;

use super::access_log::AccessAction;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::schema::{team_grants, teams};
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::TeamName;
use crate::orgs::teams::Team;

impl RepoHandle<OwnerOnly> {
    pub fn owner_kind(&self) -> Result<IdentityKind> {
        Ok(self.store.db().load(|conn| Named::load(conn, self.owner_id.as_str()))?.kind)
    }

    /// Every team of the repo's organisation, with its role here if it has one.
    pub fn teams(&self) -> Result<Vec<(TeamName, Option<Role>)>> {
        let here = team_grants::team_id.eq(teams::id).and(team_grants::repo_id.eq(self.id.as_str()));
        let rows: Vec<(String, Option<String>)> = self.store.db().read(|conn| {
            teams::table
                .left_join(team_grants::table.on(here))
                .filter(teams::org_id.eq(self.owner_id.as_str()))
                .order(teams::folded_name)
                .select((teams::name, team_grants::role.nullable()))
                .load(conn)
        })?;
        Ok(rows
            .into_iter()
            .map(|(name, role)| (TeamName(name), role.as_deref().and_then(Role::from_stored)))
            .collect())
    }

    pub fn grant_team(&self, team: &str, role: Role) -> Result<TeamName> {
        self.change_access(|conn| {
            let team = self.own_team(conn, team)?;
            let grant = team_grants::table.find((self.id.as_str(), team.id.as_str()));
            let before: Option<String> = grant.select(team_grants::role).first(conn).optional()?;
            if before.as_deref() != Some(role.as_str()) {
                diesel::delete(grant).execute(conn)?;
                let row = (
                    team_grants::repo_id.eq(self.id.as_str()),
                    team_grants::team_id.eq(team.id.as_str()),
                    team_grants::role.eq(role.as_str()),
                );
                diesel::insert_into(team_grants::table).values(row).execute(conn)?;
                self.log(conn, AccessAction::TeamGranted, team.name.as_str(), role.as_str())?;
            }
            Ok(team.name)
        })
    }

    pub fn remove_team_grant(&self, team: &str) -> Result<()> {
        self.change_access(|conn| {
            let team = self.own_team(conn, team)?;
            match diesel::delete(team_grants::table.find((self.id.as_str(), team.id.as_str())))
                .execute(conn)?
            {
                0 => Err(StoreError::NotFound(format!("The team `{}` has no role here.", team.name))),
                _ => self.log(conn, AccessAction::TeamRevoked, team.name.as_str(), ""),
            }
        })
    }

    fn own_team(&self, conn: &mut Conn, name: &str) -> Result<Team> {
        let owner = Named::load(conn, self.owner_id.as_str())?;
        if owner.kind != IdentityKind::Organisation {
            return Err(StoreError::NotFound("Only an organisation's repos have teams.".into()));
        }
        Team::named(conn, &owner, name)
    }
}
