pub(crate) mod administrator;
pub(crate) mod agents;
pub(crate) mod browsers;
pub(crate) mod invitations;
pub(crate) mod keys;
pub(crate) mod mail;
pub(crate) mod passkeys;
pub(crate) mod pasted_keys;
pub(crate) mod revocation;
pub(crate) mod ssh_key;

use std::ops::Deref;
use std::time::Duration;

use diesel::prelude::*;
use hub_passkey::Assertion;
use hub_policy::Denial;

use crate::Store;
use crate::authn::passkey::PasskeyProof;
use crate::authn::{Identity, Proof, Viewer};
use crate::db::Conn;
use crate::db::schema::identities;
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::{DisplayName, Handle};

/// For so long, the passkey or the login link that signed a browser in counts as just shown.
const FRESH_SIGN_IN: Duration = Duration::from_secs(5 * 60);

/// The capability for a person's own data, and to nobody else's. No agent gets one.
pub struct Account {
    pub(crate) store: Store,
    pub(crate) identity: Identity,
}

/// An account whose holder has just shown a key, a passkey or a login link. Only this makes one of those, or an
/// agent: a cookie that could would outlive its own sign-out.
pub struct ConfirmedAccount(Account);

impl Deref for ConfirmedAccount {
    type Target = Account;

    fn deref(&self) -> &Account {
        &self.0
    }
}

impl Store {
    pub fn account(&self, viewer: &Viewer) -> Result<Account> {
        let identity = viewer.0.clone().ok_or(Denial::Unauthorized)?;
        if identity.delegation.is_some() {
            return Err(StoreError::Forbidden(
                "An agent cannot manage repos, organisations, keys, agents or sign-ins: its operator can."
                    .into(),
            ));
        }
        Ok(Account { store: self.clone(), identity })
    }
}

impl Account {
    pub fn handle(&self) -> &Handle {
        &self.identity.handle
    }

    pub fn display_name(&self) -> Result<DisplayName> {
        let own = identities::table.find(self.identity.id.as_str());
        self.store.db().read(|conn| own.select(identities::display_name).first(conn)).map(DisplayName)
    }

    pub fn set_display_name(&self, name: &DisplayName) -> Result<()> {
        let own = identities::table.find(self.identity.id.as_str());
        self.change(|conn| {
            diesel::update(own).set(identities::display_name.eq(name.as_str())).execute(conn)?;
            Ok(())
        })
    }

    /// Whether [`Self::confirmed`] would need no passkey at this moment.
    pub fn is_confirmed(&self) -> bool {
        match self.identity.proof {
            Proof::Signature => true,
            Proof::SshKey { .. } | Proof::Job(_) | Proof::Absent => false,
            Proof::Cookie { signed_in_at, .. } => {
                Duration::from_millis(now().abs_diff(signed_in_at)) < FRESH_SIGN_IN
            }
        }
    }

    /// Refuses a cookie, however fresh. The API has no way to ask for a passkey.
    pub fn signed(&self) -> Result<ConfirmedAccount> {
        match self.identity.proof {
            Proof::Signature => self.confirmed(None),
            Proof::Cookie { .. } | Proof::SshKey { .. } | Proof::Job(_) | Proof::Absent => {
                Err(StoreError::Forbidden("This request needs a key's signature.".into()))
            }
        }
    }

    pub fn confirmed(&self, passkey: Option<&PasskeyProof<Assertion>>) -> Result<ConfirmedAccount> {
        match passkey {
            Some(passkey) => self.change(|conn| {
                if passkey.use_up(conn)?.holder == self.identity.id {
                    return Ok(());
                }
                Err(StoreError::Forbidden("That passkey is another account's. Use one of your own.".into()))
            })?,
            None if self.is_confirmed() => {}
            None => {
                return Err(StoreError::Forbidden(
                    "This browser was signed in over 5 minutes ago. Confirm with a passkey, or open a new link from \
                     `hub login`."
                        .into(),
                ));
            }
        }
        Ok(ConfirmedAccount(Self { store: self.store.clone(), identity: self.identity.clone() }))
    }

    /// One transaction, while other changes to this person's keys and agents wait. A credential that has ended
    /// since the request began can leave nothing behind.
    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        self.store.db().write(|conn| self.lock(conn).and_then(|()| change(conn)))
    }

    /// The same, for a change to who belongs where.
    pub(crate) fn change_alone<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        self.store.db().write_alone(|conn| self.lock(conn).and_then(|()| change(conn)))
    }

    fn lock(&self, conn: &mut Conn) -> Result<()> {
        let id = self.identity.id.as_str();
        diesel::update(identities::table.find(id)).set(identities::id.eq(id)).execute(conn)?;
        self.identity.require_current(conn)
    }

    pub(crate) fn viewer(&self) -> Viewer {
        Viewer(Some(self.identity.clone()))
    }

    pub(crate) fn person(&self) -> Named {
        Named { id: self.identity.id.clone(), handle: self.handle().clone(), kind: IdentityKind::Person }
    }
}
