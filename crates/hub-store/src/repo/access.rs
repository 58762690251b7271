//! Who else may use a repo.

use diesel::prelude::*;
use hub_policy::class::OwnerOnly;
use hub_policy::{Denial, PageKind, Role};
use jiff::Timestamp;

use super::access_log::{AccessAction, AccessChange};
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{grants, identities};
use crate::db::values::{now, timestamp};
use crate::error::{Result, StoreError};
use crate::identities::Named;
use crate::names::Handle;

const MAX_COLLABORATORS: i64 = 1000;

pub struct Collaborator {
    pub handle: Handle,
    pub role: Role,
    pub created_at: Timestamp,
}

#[derive(Queryable)]
struct CollaboratorRow {
    handle: String,
    role: String,
    at: i64,
}

impl RepoHandle<OwnerOnly> {
    pub fn collaborators(&self) -> Result<Vec<Collaborator>> {
        let rows: Vec<CollaboratorRow> = self.store.db().read(|conn| {
            grants::table
                .inner_join(identities::table)
                .filter(grants::repo_id.eq(self.id.as_str()))
                .order(identities::folded_handle)
                .select((identities::handle, grants::role, grants::created_at))
                .load(conn)
        })?;
        let collaborators = rows.into_iter().filter_map(|CollaboratorRow { handle, role, at }| {
            Some(Collaborator {
                handle: Handle(handle),
                role: Role::from_stored(&role)?,
                created_at: timestamp(at),
            })
        });
        Ok(collaborators.collect())
    }

    /// Gives a person `role`, in the place of any that they had.
    pub fn grant(&self, handle: &str, role: Role) -> Result<Collaborator> {
        self.change_access(|conn| {
            let person = Named::person(conn, handle)?;
            // An organisation's owner would otherwise keep a role after losing that standing.
            if Some(&person.id) == self.viewer_id() {
                return Err(StoreError::Invalid("You own this repo, and need no grant.".into()));
            }
            set_grant(conn, &self.id, &self.writer()?.actor, &person, role)?;
            let grant = grants::table.find((self.id.as_str(), person.id.as_str()));
            let created_at = timestamp(grant.select(grants::created_at).first(conn)?);
            Ok(Collaborator { handle: person.handle, role, created_at })
        })
    }

    /// Runs alone among changes to organisations, which could otherwise take the caller's rights away meanwhile.
    pub(crate) fn change_access<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        let lock = self.writer()?.lock()?;
        let changed = self.store.db().write_alone(|conn| {
            self.require_still_owned(conn)?;
            change(conn)
        })?;
        drop(lock);
        self.store.0.dispatching.wake();
        self.store.wait_for_pushes(&self.id);
        Ok(changed)
    }

    pub(crate) fn require_still_owned(&self, conn: &mut Conn) -> Result<()> {
        self.viewer.0.as_ref().ok_or(Denial::Unauthorized)?.require_current(conn)?;
        match self.viewer.principal().admitted(conn, &self.id, PageKind::Settings)? {
            Some(repo) if repo.row.owner_id == self.owner_id.as_str() => Ok(()),
            _ => Err(Denial::NotFound.into()),
        }
    }

    pub fn remove_grant(&self, handle: &str) -> Result<()> {
        self.change_access(|conn| {
            let missing = || StoreError::NotFound(format!("`{handle:.60}` is not a collaborator here."));
            let person = Named::find(conn, handle)?.ok_or_else(missing)?;
            match diesel::delete(grants::table.find((self.id.as_str(), person.id.as_str()))).execute(conn)? {
                0 => Err(missing()),
                _ => self.log(conn, AccessAction::Revoked, person.handle.as_str(), ""),
            }
        })
    }
}

pub(crate) fn granted_role(conn: &mut Conn, repo: &RepoId, person: &IdentityId) -> QueryResult<Option<Role>> {
    let grant = grants::table.find((repo.as_str(), person.as_str()));
    let role: Option<String> = grant.select(grants::role).first(conn).optional()?;
    Ok(role.as_deref().and_then(Role::from_stored))
}

pub(crate) fn set_grant(
    conn: &mut Conn,
    repo: &RepoId,
    actor: &IdentityId,
    person: &Named,
    role: Role,
) -> Result<()> {
    if granted_role(conn, repo, &person.id)? == Some(role) {
        return Ok(());
    }
    let grant = grants::table.find((repo.as_str(), person.id.as_str()));
    if diesel::update(grant).set(grants::role.eq(role.as_str())).execute(conn)? == 0 {
        let count: i64 = grants::table.filter(grants::repo_id.eq(repo.as_str())).count().get_result(conn)?;
        if count >= MAX_COLLABORATORS {
            return Err(StoreError::Conflict(format!(
                "A repo has at most {MAX_COLLABORATORS} collaborators."
            )));
        }
        let row = (
            grants::repo_id.eq(repo.as_str()),
            grants::identity_id.eq(person.id.as_str()),
            grants::role.eq(role.as_str()),
            grants::created_at.eq(now()),
        );
        diesel::insert_into(grants::table).values(row).execute(conn)?;
    }
    AccessChange::of(AccessAction::Granted, person.handle.as_str(), role.as_str()).log(conn, repo, actor)
}
