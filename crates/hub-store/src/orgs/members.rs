//! Who belongs to an organisation. Being a member opens no repo: a team, a grant or being an owner does.

use diesel::prelude::*;
use jiff::Timestamp;

use super::{OrgEditor, OrgHandle, OwnedOrg};
use crate::db::Conn;
use crate::db::ids::IdentityId;
use crate::db::schema::{grants, identities, org_members, repos};
use crate::db::values::{now, stored_enum, timestamp};
use crate::error::{Result, StoreError};
use crate::identities::Named;
use crate::names::{Handle, lookup_key};
use crate::repo::access_log::AccessAction;
use crate::repo::offers;

const MAX_MEMBERS: i64 = 5000;

stored_enum! {
    /// Owners stand as the owner of each of the organisation's repos. Members get what their teams are granted.
    OrgRole {
        Member = "member",
        Owner = "owner",
    }
}

pub struct Member {
    pub handle: Handle,
    pub display_name: String,
    pub role: OrgRole,
    pub created_at: Timestamp,
}

#[derive(Queryable)]
struct MemberRow {
    handle: String,
    display_name: String,
    role: String,
    created_at: i64,
}

impl OrgHandle {
    /// Owners first, and then in the order of their handles.
    pub fn members(&self) -> Result<Vec<Member>> {
        let rows: Vec<MemberRow> = self.account.store.db().read(|conn| {
            org_members::table
                .inner_join(identities::table)
                .filter(org_members::org_id.eq(self.org.id.as_str()))
                .order((org_members::role.desc(), identities::folded_handle))
                .select((
                    identities::handle,
                    identities::display_name,
                    org_members::role,
                    org_members::created_at,
                ))
                .load(conn)
        })?;
        let member = |MemberRow { handle, display_name, role, created_at }| {
            let role = OrgRole::from_stored(&role)?;
            Ok(Member { handle: Handle(handle), display_name, role, created_at: timestamp(created_at) })
        };
        rows.into_iter().map(member).collect()
    }

    /// They also lose their teams, and any role of their own in the organisation's repos.
    pub fn remove_member(&self, handle: &str) -> Result<()> {
        self.change(self.needed_to_remove(handle), |editor| {
            let person = editor.member(handle)?;
            editor.remove_member(&person)
        })
    }
}

impl OwnedOrg {
    /// With `None`, a member keeps their role, and anyone else becomes a plain member.
    pub fn set_member(&self, handle: &str, role: Option<OrgRole>) -> Result<()> {
        self.change(OrgRole::Owner, |editor| {
            let person = Named::person(editor.conn, handle)?;
            let role = role.or(editor.role_of(&person)?).unwrap_or(OrgRole::Member);
            editor.set_member(&person, role)
        })
    }
}

impl OrgEditor<'_> {
    pub(crate) fn role_of(&mut self, person: &Named) -> Result<Option<OrgRole>> {
        role_in(self.conn, &self.org.id, &person.id)
    }

    pub(super) fn member(&mut self, handle: &str) -> Result<Named> {
        match Named::find(self.conn, handle)? {
            Some(person) if self.role_of(&person)?.is_some() => Ok(person),
            _ => Err(StoreError::NotFound(format!("`{handle:.60}` is not a member of this organisation."))),
        }
    }

    pub(crate) fn set_member(&mut self, person: &Named, role: OrgRole) -> Result<()> {
        let org = self.org.id.as_str();
        let before = self.role_of(person)?;
        if before.is_some() {
            let row = org_members::table.find((org, person.id.as_str()));
            diesel::update(row).set(org_members::role.eq(role.as_str())).execute(self.conn)?;
        } else {
            let members = org_members::table.filter(org_members::org_id.eq(org));
            if members.count().get_result::<i64>(self.conn)? >= MAX_MEMBERS {
                return Err(StoreError::Conflict(format!(
                    "An organisation has at most {MAX_MEMBERS} members."
                )));
            }
            let row = (
                org_members::org_id.eq(org),
                org_members::identity_id.eq(person.id.as_str()),
                org_members::role.eq(role.as_str()),
                org_members::created_at.eq(now()),
            );
            diesel::insert_into(org_members::table).values(row).execute(self.conn)?;
        }
        let action = match (before == Some(OrgRole::Owner), role) {
            (false, OrgRole::Owner) => AccessAction::OwnerAdded,
            (true, OrgRole::Member) => {
                self.require_an_owner()?;
                offers::end_in_org(self.conn, &self.org.id, &person.id)?;
                AccessAction::OwnerRemoved
            }
            _ => return Ok(()),
        };
        let repos = self.repos()?;
        self.log(repos, action, person.handle.as_str(), "")
    }

    fn remove_member(&mut self, person: &Named) -> Result<()> {
        let org = self.org.id.as_str();
        self.set_member(person, OrgRole::Member)?;
        for team in self.teams_of(person)? {
            self.remove_from_team(&team, person)?;
        }
        let own_repos = repos::table.filter(repos::owner_id.eq(org)).select(repos::id);
        let granted = grants::table
            .filter(grants::identity_id.eq(person.id.as_str()).and(grants::repo_id.eq_any(own_repos)));
        let repos = granted.select(grants::repo_id).load(self.conn)?;
        self.log(repos, AccessAction::Revoked, person.handle.as_str(), "")?;
        diesel::delete(granted).execute(self.conn)?;
        diesel::delete(org_members::table.find((org, person.id.as_str()))).execute(self.conn)?;
        Ok(())
    }

    /// A suspended owner could not run the organisation, and so does not count.
    fn require_an_owner(&mut self) -> Result<()> {
        let owners = org_members::table
            .inner_join(identities::table)
            .filter(
                org_members::org_id
                    .eq(self.org.id.as_str())
                    .and(org_members::role.eq(OrgRole::Owner.as_str())),
            )
            .filter(identities::suspended_at.is_null());
        if owners.count().get_result::<i64>(self.conn)? > 0 {
            return Ok(());
        }
        Err(StoreError::Conflict(
            "The last owner cannot leave or step down: make someone else an owner first.".into(),
        ))
    }
}

pub(crate) fn role_in(conn: &mut Conn, org: &IdentityId, person: &IdentityId) -> Result<Option<OrgRole>> {
    let member = org_members::table.find((org.as_str(), person.as_str()));
    let role: Option<String> = member.select(org_members::role).first(conn).optional()?;
    role.as_deref().map(OrgRole::from_stored).transpose()
}

pub(crate) fn role_under_handle(conn: &mut Conn, org: &str, person_id: &str) -> Result<Option<OrgRole>> {
    let role: Option<String> = org_members::table
        .inner_join(identities::table.on(identities::id.eq(org_members::org_id)))
        .filter(identities::folded_handle.eq(lookup_key(org)).and(org_members::identity_id.eq(person_id)))
        .select(org_members::role)
        .first(conn)
        .optional()?;
    role.as_deref().map(OrgRole::from_stored).transpose()
}

/// Whether the person is `owner`, or one of its owners.
pub(crate) fn stands_for(conn: &mut Conn, person: &IdentityId, owner: &Named) -> Result<bool> {
    Ok(owner.id == *person || role_in(conn, &owner.id, person)? == Some(OrgRole::Owner))
}
