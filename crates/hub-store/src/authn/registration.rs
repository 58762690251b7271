//! What can be done without being anyone: proving a key, registering, and using a login link.

mod rate;

use std::time::Duration;

use diesel::prelude::*;
use hub_sign::{Challenge, Fingerprint, PublicKey};

pub use self::rate::Network;
use crate::Store;
use crate::account::keys::{KeyProof, insert_key};
use crate::authn::IdentityKind;
use crate::db::Conn;
use crate::db::ids::IdentityId;
use crate::db::schema::{challenges, identities, keys};
use crate::db::values::{after, now};
use crate::error::{OrDuplicate, Result, StoreError};
use crate::names::{Handle, Label};

const CHALLENGE_LIFETIME: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Registration {
    Open,
    Closed,
}

/// The capability for routes that are open to all. It leads to no repo.
pub struct Unauthenticated {
    pub(crate) store: Store,
}

/// Whose key was proven.
pub enum Verified {
    Registered { handle: Handle, key_id: String },
    AlreadyKnown(Handle),
}

impl Store {
    pub fn unauthenticated(&self) -> Unauthenticated {
        Unauthenticated { store: self.clone() }
    }
}

impl Unauthenticated {
    pub fn registration(&self) -> Registration {
        self.store.0.config.registration
    }

    pub fn check_health(&self) -> Result<()> {
        self.store
            .db()
            .read(|conn| identities::table.select(identities::id).limit(1).load::<String>(conn).map(drop))
    }

    /// Issued for any fingerprint, so that the answer does not say whether a key is registered.
    pub fn challenge(&self, fingerprint: &Fingerprint) -> Result<Challenge> {
        let challenge = Challenge::generate().map_err(|_| StoreError::NoRandomness)?;
        self.store.db().write(|conn| {
            diesel::delete(challenges::table.filter(challenges::expires_at.lt(now()))).execute(conn)?;
            let row = (
                challenges::token.eq(challenge.to_string()),
                challenges::fingerprint.eq(fingerprint.to_string()),
                challenges::expires_at.eq(after(CHALLENGE_LIFETIME)),
            );
            Ok(diesel::insert_into(challenges::table).values(row).execute(conn)?)
        })?;
        Ok(challenge)
    }

    /// Registers `handle` with a proven key, or names the identity that has the key already.
    pub fn verify(
        &self,
        proof: &KeyProof,
        handle: Option<&Handle>,
        label: &Label,
        from: Network,
    ) -> Result<Verified> {
        self.store.db().write(|conn| {
            proof.use_up(conn)?;
            match (holder_of(conn, &proof.public_key)?, handle) {
                (Some(holder), Some(wanted)) if holder.folded() != wanted.folded() => Err(StoreError::Conflict(
                    format!("This key belongs to `{holder}`, and a key has one identity: use another key."),
                )),
                (Some(holder), _) => Ok(Verified::AlreadyKnown(holder)),
                (None, _) if self.registration() == Registration::Closed => Err(StoreError::Forbidden(
                    "Registration is closed. The hub's operator can add your public key with `hub admin add-user`."
                        .into(),
                )),
                (None, None) => Err(StoreError::Invalid("This key is new here: give a `handle` to register.".into())),
                (None, Some(handle)) => {
                    rate::count_registration(conn, from, self.store.0.config.registrations_per_hour)?;
                    let id = insert_identity(conn, handle, IdentityKind::Person)?;
                    let key_id = insert_key(conn, &id, &proof.public_key, label)?.id;
                    Ok(Verified::Registered { handle: handle.clone(), key_id })
                }
            }
        })
    }
}

pub(crate) fn insert_identity(conn: &mut Conn, handle: &Handle, kind: IdentityKind) -> Result<IdentityId> {
    let id = IdentityId::generate()?;
    let row = (
        identities::id.eq(id.as_str()),
        identities::handle.eq(handle.as_str()),
        identities::folded_handle.eq(handle.folded()),
        identities::created_at.eq(now()),
        identities::kind.eq(kind.as_str()),
    );
    diesel::insert_into(identities::table)
        .values(row)
        .execute(conn)
        .or_duplicate(|| StoreError::Conflict(format!("The handle `{handle}` is taken.")))?;
    Ok(id)
}

/// An agent that has never signed with its key does not count as holding it.
pub(crate) fn holder_of(conn: &mut Conn, key: &PublicKey) -> QueryResult<Option<Handle>> {
    keys::table
        .inner_join(identities::table)
        .filter(keys::public_key.eq(key.to_string()).and(keys::revoked_at.is_null()))
        .filter(keys::is_proven.eq(true))
        .select(identities::handle)
        .first(conn)
        .map(Handle)
        .optional()
}
