//! Organisations: handles that own repos, and have owners, members and teams.

pub(crate) mod members;
pub(crate) mod teams;

use std::ops::Deref;

use diesel::prelude::*;
use hub_policy::Denial;

use self::members::{OrgRole, role_in};
use crate::Store;
use crate::account::Account;
use crate::authn::Viewer;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{identities, org_members, repos};
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::{DisplayName, Handle};
use crate::repo::access_log::{AccessAction, AccessChange};

/// It bounds only the making of new ones, since others can make a person an owner too.
const MAX_OWNED_ORGS: usize = 100;

/// The capability of a member: to see an organisation's members and teams, and to leave.
pub struct OrgHandle {
    pub(crate) account: Account,
    pub(crate) org: Named,
    role: OrgRole,
}

/// The capability of one of its owners.
pub struct OwnedOrg(OrgHandle);

impl Deref for OwnedOrg {
    type Target = OrgHandle;

    fn deref(&self) -> &OrgHandle {
        &self.0
    }
}

/// An organisation that a person belongs to.
pub struct Membership {
    pub(crate) id: IdentityId,
    pub handle: Handle,
    pub display_name: String,
    pub role: OrgRole,
}

#[derive(Queryable)]
struct MembershipRow {
    id: String,
    handle: String,
    display_name: String,
    role: String,
}

/// Changes one organisation inside `write_alone`, and logs each change in the repos whose readers it alters.
pub(crate) struct OrgEditor<'a> {
    conn: &'a mut Conn,
    org: &'a Named,
    actor: &'a IdentityId,
    affected: Vec<RepoId>,
}

impl Store {
    /// To anyone but a member, an organisation answers as a handle that is none.
    pub fn org(&self, viewer: &Viewer, handle: &str) -> Result<OrgHandle> {
        let account = self.account(viewer)?;
        let found = self.db().load(|conn| {
            let Some(org) = Named::find(conn, handle)? else { return Ok(None) };
            Ok(role_in(conn, &org.id, &account.identity.id)?.map(|role| (org, role)))
        })?;
        let (org, role) = found.ok_or_else(not_a_member)?;
        Ok(OrgHandle { account, org, role })
    }
}

impl Account {
    /// In the order of their handles.
    pub fn orgs(&self) -> Result<Vec<Membership>> {
        self.store.db().load(|conn| memberships(conn, &self.identity.id))
    }

    pub fn create_org(&self, handle: &Handle, display_name: &DisplayName) -> Result<OwnedOrg> {
        self.change_alone(|conn| {
            let owned =
                memberships(conn, &self.identity.id)?.into_iter().filter(|org| org.role == OrgRole::Owner);
            if owned.count() >= MAX_OWNED_ORGS {
                return Err(StoreError::Conflict(format!(
                    "You own {MAX_OWNED_ORGS} organisations, the limit."
                )));
            }
            let org = Named::insert(conn, handle, IdentityKind::Organisation)?;
            let mut editor = OrgEditor::new(conn, &org, &self.identity.id);
            editor.set_display_name(display_name)?;
            editor.set_member(&self.person(), OrgRole::Owner)
        })?;
        self.store.org(&self.viewer(), handle.as_str())?.owned()
    }
}

impl OrgHandle {
    pub fn handle(&self) -> &Handle {
        &self.org.handle
    }

    /// The caller's own.
    pub fn role(&self) -> OrgRole {
        self.role
    }

    pub fn display_name(&self) -> Result<String> {
        let own = identities::table.find(self.org.id.as_str());
        self.account.store.db().read(|conn| own.select(identities::display_name).first(conn))
    }

    pub fn owned(self) -> Result<OwnedOrg> {
        if self.role == OrgRole::Owner { Ok(OwnedOrg(self)) } else { Err(not_an_owner()) }
    }

    /// The caller's role is read again, since another owner may have changed it meanwhile.
    fn change<T>(&self, needed: OrgRole, change: impl FnOnce(&mut OrgEditor<'_>) -> Result<T>) -> Result<T> {
        let actor = &self.account.identity.id;
        let (result, affected) = self.account.change_alone(|conn| {
            let role = role_in(conn, &self.org.id, actor)?.ok_or_else(not_a_member)?;
            if needed == OrgRole::Owner && role != OrgRole::Owner {
                return Err(not_an_owner());
            }
            let mut editor = OrgEditor::new(conn, &self.org, actor);
            Ok((change(&mut editor)?, editor.affected))
        })?;
        affected.iter().for_each(|repo| self.account.store.wait_for_pushes(repo));
        Ok(result)
    }

    /// Owners may remove anyone, and a member only themselves.
    fn needed_to_remove(&self, handle: &str) -> OrgRole {
        if self.account.handle().as_str().eq_ignore_ascii_case(handle) {
            OrgRole::Member
        } else {
            OrgRole::Owner
        }
    }
}

impl OwnedOrg {
    pub(crate) fn require_still_owned(&self, conn: &mut Conn) -> Result<()> {
        let role = role_in(conn, &self.org.id, &self.account.identity.id)?;
        if role == Some(OrgRole::Owner) { Ok(()) } else { Err(not_an_owner()) }
    }

    pub fn set_display_name(&self, name: &DisplayName) -> Result<()> {
        self.change(OrgRole::Owner, |editor| editor.set_display_name(name))
    }

    /// Frees its handle. Its teams, and the offers and invitations that name it, go too.
    pub fn delete(&self) -> Result<()> {
        self.change(OrgRole::Owner, |editor| {
            if !editor.repos()?.is_empty() {
                return Err(StoreError::Conflict(
                    "This organisation still has repos: transfer or delete them first.".into(),
                ));
            }
            diesel::delete(identities::table.find(editor.org.id.as_str())).execute(editor.conn)?;
            Ok(())
        })
    }
}

impl<'a> OrgEditor<'a> {
    pub(crate) fn new(conn: &'a mut Conn, org: &'a Named, actor: &'a IdentityId) -> Self {
        Self { conn, org, actor, affected: Vec::new() }
    }

    fn set_display_name(&mut self, name: &DisplayName) -> Result<()> {
        let own = identities::table.find(self.org.id.as_str());
        diesel::update(own).set(identities::display_name.eq(name.as_str())).execute(self.conn)?;
        Ok(())
    }

    fn repos(&mut self) -> QueryResult<Vec<String>> {
        repos::table.filter(repos::owner_id.eq(self.org.id.as_str())).select(repos::id).load(self.conn)
    }

    fn log(&mut self, repos: Vec<String>, action: AccessAction, subject: &str, detail: &str) -> Result<()> {
        for repo in repos.into_iter().map(RepoId::from) {
            AccessChange { action, subject, detail }.log(self.conn, &repo, self.actor)?;
            self.affected.push(repo);
        }
        Ok(())
    }
}

pub(crate) fn memberships(conn: &mut Conn, person: &IdentityId) -> Result<Vec<Membership>> {
    let rows: Vec<MembershipRow> = org_members::table
        .inner_join(identities::table.on(identities::id.eq(org_members::org_id)))
        .filter(org_members::identity_id.eq(person.as_str()))
        .order(identities::folded_handle)
        .select((identities::id, identities::handle, identities::display_name, org_members::role))
        .load(conn)?;
    let membership = |MembershipRow { id, handle, display_name, role }| {
        Ok(Membership {
            id: id.into(),
            handle: Handle(handle),
            display_name,
            role: OrgRole::from_stored(&role)?,
        })
    };
    rows.into_iter().map(membership).collect()
}

fn not_a_member() -> StoreError {
    StoreError::NotFound("You belong to no organisation with that handle.".into())
}

fn not_an_owner() -> StoreError {
    Denial::Forbidden.into()
}
