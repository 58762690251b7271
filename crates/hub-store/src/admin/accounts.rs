//! What the hub's operator can do to accounts, and an administrator cannot.

use std::time::Duration;

use diesel::prelude::*;
use hub_sign::PublicKey;

use super::Admin;
use crate::account::administrator::{AccountState, set_state};
use crate::account::browsers::insert_login_link;
use crate::account::keys::{Key, KeyKind, holder_of, insert_key, insert_row};
use crate::db::Conn;
use crate::db::schema::{browsers, identities, keys, login_links};
use crate::db::values::Token;
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named, is_suspended};
use crate::names::{Handle, Label};
use crate::repo::quota::DiskUse;

/// Longer than other login links, since the operator has to pass it on.
pub const RECOVERY_LINK_LIFETIME: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HubRole {
    User,
    Administrator,
}

impl Admin {
    pub fn add_user(&self, handle: &Handle, key: &PublicKey, label: &Label) -> Result<Key> {
        self.store.db().write(|conn| {
            let person = Named::insert(conn, handle, IdentityKind::Person)?;
            insert_key(conn, &person.id, key, label)
        })
    }

    /// A [`Self::login_link`] is then the only way in.
    pub fn add_user_without_key(&self, handle: &Handle) -> Result<()> {
        self.store.db().write(|conn| Named::insert(conn, handle, IdentityKind::Person).map(drop))
    }

    /// Lets someone back in who has lost their keys.
    pub fn add_key(&self, handle: &Handle, key: &PublicKey, label: &Label) -> Result<Key> {
        self.store.db().write(|conn| match Named::find(conn, handle.as_str())? {
            // A key of an organisation's would own its repos, and belong to nobody.
            Some(holder) if holder.kind != IdentityKind::Organisation => {
                insert_key(conn, &holder.id, key, label)
            }
            _ => Err(no_account(handle)),
        })
    }

    /// The secret of a link for someone who has no key or passkey at hand. It replaces any earlier one, and
    /// signs out whoever used that.
    pub fn login_link(&self, handle: &Handle) -> Result<Token> {
        self.store.db().write_alone(|conn| {
            let person = account(conn, handle)?;
            if is_suspended(conn, person.id.as_str())? {
                return Err(StoreError::Conflict(format!(
                    "`{handle}` is suspended: run `hub admin unsuspend` first."
                )));
            }
            let name = format!("recovery:{}", person.id.as_str());
            let earlier: Option<String> =
                keys::table.filter(keys::public_key.eq(&name)).select(keys::id).first(conn).optional()?;
            let key_id = match earlier {
                Some(id) => id.into(),
                None => insert_row(conn, &person.id, KeyKind::Recovery, &name, &Label(String::new()))?,
            };
            diesel::delete(login_links::table.filter(login_links::key_id.eq(key_id.as_str())))
                .execute(conn)?;
            diesel::delete(browsers::table.filter(browsers::key_id.eq(key_id.as_str()))).execute(conn)?;
            insert_login_link(conn, &key_id, RECOVERY_LINK_LIFETIME)
        })
    }

    pub fn set_role(&self, handle: &Handle, role: HubRole) -> Result<()> {
        self.store.db().write_alone(|conn| {
            let person = account(conn, handle)?;
            diesel::update(identities::table.find(person.id.as_str()))
                .set(identities::is_admin.eq(role == HubRole::Administrator))
                .execute(conn)?;
            Ok(())
        })
    }

    pub fn has_administrator(&self) -> Result<bool> {
        let administrators = identities::table.filter(identities::is_admin.eq(true));
        Ok(self.store.db().read(|conn| administrators.count().get_result::<i64>(conn))? > 0)
    }

    pub fn set_state(&self, handle: &Handle, state: AccountState) -> Result<()> {
        self.store.db().write_alone(|conn| {
            let person = account(conn, handle)?;
            set_state(conn, &person.id, state)
        })?;
        self.store.wait_for_all_pushes()
    }

    /// With `None`, the owner has the hub's default again.
    pub fn set_quota(&self, owner: &Handle, mib: Option<u32>) -> Result<()> {
        self.store.db().write(|conn| {
            let owner = Named::owner(conn, owner.as_str())?;
            diesel::update(identities::table.find(owner.id.as_str()))
                .set(identities::quota_mib.eq(mib.map(i64::from)))
                .execute(conn)?;
            Ok(())
        })
    }

    pub fn disk_use(&self, owner: &Handle) -> Result<DiskUse> {
        self.store.disk_use(&self.store.db().load(|conn| Named::owner(conn, owner.as_str()))?.id)
    }

    /// The identity of which `key` is an active key.
    pub fn holder_of(&self, key: &PublicKey) -> Result<Option<Handle>> {
        Ok(self.store.db().load(|conn| holder_of(conn, key))?.map(|holder| holder.handle))
    }
}

fn account(conn: &mut Conn, handle: &Handle) -> Result<Named> {
    match Named::find(conn, handle.as_str())? {
        Some(person) if person.kind == IdentityKind::Person => Ok(person),
        _ => Err(no_account(handle)),
    }
}

fn no_account(handle: &Handle) -> StoreError {
    StoreError::NotFound(format!("There is no account `{handle}`."))
}
