mod backup;
mod check;
mod progress;
mod restore;

use diesel::prelude::*;
use hub_sign::PublicKey;

pub use self::backup::Contents;
pub use self::check::Findings;
use self::progress::copy_reporting;
pub use self::progress::{Progress, Stage};
use crate::Store;
use crate::account::keys::{Key, insert_key};
use crate::authn::IdentityKind;
use crate::authn::registration::{holder_of, insert_identity};
use crate::db::schema::{identities, jobs};
use crate::error::{Result, StoreError};
use crate::names::{Handle, Label};

/// The capability of whoever has the data folder. It asks no policy, so request handlers cannot name it.
pub struct Admin {
    store: Store,
}

/// What is `None` could not be found out.
pub struct Vitals {
    /// Running ones too.
    pub queued_jobs: Option<i64>,
    pub free_bytes: Option<u64>,
}

impl Store {
    pub fn admin(&self) -> Admin {
        Admin { store: self.clone() }
    }
}

impl Admin {
    pub fn add_user(&self, handle: &Handle, key: &PublicKey, label: &Label) -> Result<Key> {
        self.store.db().write(|conn| {
            let id = insert_identity(conn, handle, IdentityKind::Person)?;
            insert_key(conn, &id, key, label)
        })
    }

    /// Lets someone back in who has lost their keys.
    pub fn add_key(&self, handle: &Handle, key: &PublicKey, label: &Label) -> Result<Key> {
        self.store.db().write(|conn| {
            let person = identities::table.filter(identities::folded_handle.eq(handle.folded()));
            let id: Option<String> = person.select(identities::id).first(conn).optional()?;
            let id = id.ok_or_else(|| StoreError::NotFound(format!("There is no account `{handle}`.")))?;
            insert_key(conn, &id.into(), key, label)
        })
    }

    pub fn vitals(&self) -> Vitals {
        Vitals {
            queued_jobs: self.store.db().read(|conn| jobs::table.count().get_result(conn)).ok(),
            free_bytes: hub_git::free_bytes(&self.store.0.data.repos()),
        }
    }

    /// The identity of which `key` is an active key.
    pub fn holder_of(&self, key: &PublicKey) -> Result<Option<Handle>> {
        self.store.db().read(|conn| holder_of(conn, key))
    }
}
