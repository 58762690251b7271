use diesel::prelude::*;
use hub_sign::PublicKey;

use crate::Store;
use crate::error::{Result, StoreError};
use crate::keys::{Key, insert_key};
use crate::lobby::{holder_of, insert_identity};
use crate::names::{Handle, Label};
use crate::schema::identities;

/// The door for whoever has the data folder. It asks no policy, so request handlers cannot name it.
pub struct Admin {
    store: Store,
}

impl Store {
    pub fn admin(&self) -> Admin {
        Admin { store: self.clone() }
    }
}

impl Admin {
    pub fn add_user(&self, handle: &Handle, key: &PublicKey, label: &Label) -> Result<Key> {
        self.store.db().write(|conn| {
            let id = insert_identity(conn, handle)?;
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

    /// The identity of which `key` is an active key.
    pub fn holder_of(&self, key: &PublicKey) -> Result<Option<Handle>> {
        self.store.db().read(|conn| holder_of(conn, key))
    }
}
