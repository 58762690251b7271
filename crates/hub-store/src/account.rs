pub(crate) mod agents;
pub(crate) mod browsers;
pub(crate) mod keys;
pub(crate) mod revocation;

use std::ops::Deref;

use diesel::prelude::*;
use hub_policy::class::OwnerOnly;
use hub_policy::{Denial, PageKind, Visibility};

use crate::Store;
use crate::authn::{Identity, Viewer};
use crate::authz::{RepoHandle, name_taken};
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{identities, repos};
use crate::db::values::now;
use crate::error::{OrDuplicate, Result, StoreError};
use crate::names::{Description, Handle, RepoName};

/// The capability for a person's own data, and to nobody else's. No agent gets one.
pub struct Account {
    pub(crate) store: Store,
    pub(crate) identity: Identity,
}

/// An account whose request was signed by one of its keys. Only this makes a key, an agent or a login link: a
/// cookie that could would outlive its own sign-out.
pub struct SignedAccount(Account);

impl Deref for SignedAccount {
    type Target = Account;

    fn deref(&self) -> &Account {
        &self.0
    }
}

pub struct NewRepo {
    pub name: RepoName,
    pub visibility: Visibility,
    pub description: Description,
}

impl Store {
    pub fn account(&self, viewer: &Viewer) -> Result<Account> {
        let identity = viewer.0.clone().ok_or(Denial::Unauthorized)?;
        if identity.delegation.is_some() {
            return Err(StoreError::Forbidden(
                "An agent cannot manage repos, keys, agents or sign-ins: its operator can.".into(),
            ));
        }
        Ok(Account { store: self.clone(), identity })
    }
}

impl Account {
    pub fn handle(&self) -> &Handle {
        &self.identity.handle
    }

    pub fn signed(self) -> Result<SignedAccount> {
        if self.identity.browser_id.is_some() {
            return Err(StoreError::Forbidden(
                "Only a key can make a key, an agent or a login link: use the `hub` command.".into(),
            ));
        }
        Ok(SignedAccount(self))
    }

    pub fn create_repo(&self, new: &NewRepo) -> Result<RepoHandle<OwnerOnly>> {
        let id = RepoId::generate()?;
        let now = now();
        let row = (
            repos::id.eq(id.as_str()),
            repos::owner_id.eq(self.identity.id.as_str()),
            repos::name.eq(new.name.as_str()),
            repos::folded_name.eq(new.name.folded()),
            repos::visibility.eq(new.visibility.as_str()),
            repos::description.eq(new.description.as_str()),
            repos::folded_description.eq(new.description.folded()),
            repos::created_at.eq(now),
            repos::updated_at.eq(now),
        );
        // The folder comes first, so that no row ever lacks one.
        let repository = self.store.repository(&id);
        let created = repository.create().map_err(Into::into).and_then(|()| {
            self.change(|conn| {
                diesel::insert_into(repos::table)
                    .values(row)
                    .execute(conn)
                    .or_duplicate(|| name_taken(&new.name))
            })
        });
        if let Err(error) = created {
            if !error.leaves_doubt() {
                repository.remove().ok();
            }
            return Err(error);
        }
        self.store.repo(&self.viewer(), self.handle().as_str(), new.name.as_str(), PageKind::Settings)
    }

    /// One transaction, while other changes to this person's keys and agents wait. A credential that has ended
    /// since the request began can leave nothing behind.
    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        let id = &self.identity.id;
        self.store.db().write(|conn| {
            diesel::update(identities::table.find(id.as_str()))
                .set(identities::id.eq(id.as_str()))
                .execute(conn)?;
            self.identity.require_current(conn)?;
            change(conn)
        })
    }

    pub(crate) fn viewer(&self) -> Viewer {
        Viewer(Some(self.identity.clone()))
    }
}
