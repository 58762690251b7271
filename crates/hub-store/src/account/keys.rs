use diesel::prelude::*;
use hub_sign::{Challenge, PublicKey, Signature};
use jiff::Timestamp;

use super::revocation::{end_agent, end_key};
use super::{Account, ConfirmedAccount};
use crate::db::Conn;
use crate::db::ids::{IdentityId, KeyId};
use crate::db::schema::{challenges, keys};
use crate::db::values::{now, timestamp};
use crate::error::{OrDuplicate, Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::{Handle, Label};

/// A signed request may be tried against each of them.
const MAX_ACTIVE_KEYS: i64 = 50;

/// What a row of `keys` stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyKind {
    Ed25519,
    Passkey,
    /// Proves nothing. The links that the hub's operator prints rest on it, since their holder may have no key.
    Recovery,
}

impl KeyKind {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Ed25519 => "ed25519",
            Self::Passkey => "passkey",
            Self::Recovery => "recovery",
        }
    }

    fn noun(self) -> &'static str {
        if self == Self::Passkey { "passkey" } else { "key" }
    }
}

#[derive(Clone, Debug)]
pub struct Key {
    pub id: String,
    pub public_key: PublicKey,
    pub label: String,
    pub created_at: Timestamp,
    /// False for one that was pasted into a browser, and has not signed anything yet.
    pub is_proven: bool,
}

/// A client's answer to a challenge.
pub struct KeyProof {
    pub challenge: Challenge,
    pub public_key: PublicKey,
    pub signature: Signature,
}

#[derive(Queryable)]
struct KeyRow {
    id: String,
    public_key: String,
    label: String,
    created_at: i64,
    is_proven: bool,
}

impl KeyProof {
    pub(crate) fn use_up(&self, conn: &mut Conn) -> Result<()> {
        let refused = |reason: &str| Err(StoreError::BadCredential(reason.to_owned()));
        if !self.challenge.is_answered_by(&self.public_key, &self.signature) {
            return refused("The signature is not this key's, over the 32 decoded bytes of the challenge.");
        }
        let issued = challenges::table
            .find(self.challenge.to_string())
            .filter(challenges::fingerprint.eq(self.public_key.fingerprint().to_string()))
            .filter(challenges::expires_at.gt(now()));
        match diesel::delete(issued).execute(conn)? {
            0 => {
                refused("The challenge is used, older than 5 minutes, or for another key: ask for a new one.")
            }
            _ => Ok(()),
        }
    }
}

impl Account {
    /// The keys that are not revoked, oldest first.
    pub fn keys(&self) -> Result<Vec<Key>> {
        self.store.db().read(|conn| active_keys(conn, &self.identity.id))
    }

    /// The id of the key behind this request.
    pub fn current_key_id(&self) -> &str {
        self.identity.key_id.as_str()
    }

    /// Also ends the browser sign-ins, links and agents that the key made.
    pub fn revoke_key(&self, key_id: &str) -> Result<()> {
        self.revoke(KeyKind::Ed25519, key_id)
    }

    pub(super) fn revoke(&self, kind: KeyKind, key_id: &str) -> Result<()> {
        self.change(|conn| {
            let key_id = self.own_key(conn, kind, key_id)?;
            // A pasted key may be a wrong one, and so is no way back in until it has signed.
            let others = keys::table
                .filter(keys::identity_id.eq(self.identity.id.as_str()).and(keys::id.ne(key_id.as_str())))
                .filter(keys::revoked_at.is_null().and(keys::is_proven.eq(true)))
                .filter(keys::kind.ne(KeyKind::Recovery.as_str()));
            let is_proven: bool = keys::table.find(key_id.as_str()).select(keys::is_proven).first(conn)?;
            if is_proven && others.count().get_result::<i64>(conn)? == 0 {
                return Err(StoreError::Conflict(format!(
                    "This is your only {}, and without it you would be locked out: add another key or passkey first.",
                    kind.noun()
                )));
            }
            end_key(conn, key_id.as_str())?;
            Ok(())
        })
    }

    pub(super) fn own_key(&self, conn: &mut Conn, kind: KeyKind, key_id: &str) -> Result<KeyId> {
        let own: Vec<String> = keys::table
            .filter(keys::identity_id.eq(self.identity.id.as_str()))
            .filter(keys::kind.eq(kind.as_str()).and(keys::revoked_at.is_null()))
            .select(keys::id)
            .load(conn)?;
        let found = own.into_iter().find(|id| id == key_id).map(KeyId::from);
        found.ok_or_else(|| StoreError::NotFound(format!("You have no active {} with that id.", kind.noun())))
    }
}

impl ConfirmedAccount {
    /// The proof keeps anyone from claiming a public key that is not theirs.
    pub fn add_key(&self, proof: &KeyProof, label: &Label) -> Result<Key> {
        self.change(|conn| {
            proof.use_up(conn)?;
            insert_key(conn, &self.identity.id, &proof.public_key, label)
        })
    }

    /// A browser cannot prove a key. So until this one signs as this account, it goes to whoever does prove it.
    pub fn paste_key(&self, public_key: &PublicKey, label: &Label) -> Result<()> {
        self.change(|conn| {
            // Public keys are public, and naming one must not keep its holder from pasting it.
            release_unproven(conn, public_key)?;
            insert_unproven_key(conn, &self.identity.id, public_key, label)
        })
    }
}

/// For a key that its holder has proven, or that the hub's operator vouches for.
pub(crate) fn insert_key(
    conn: &mut Conn,
    identity: &IdentityId,
    public_key: &PublicKey,
    label: &Label,
) -> Result<Key> {
    release_unproven(conn, public_key)?;
    let id = insert_row(conn, identity, KeyKind::Ed25519, &public_key.to_string(), label)?;
    Ok(Key {
        id: id.as_str().to_owned(),
        public_key: public_key.clone(),
        label: label.to_string(),
        created_at: timestamp(keys::table.find(id.as_str()).select(keys::created_at).first(conn)?),
        is_proven: true,
    })
}

/// Anyone can paste someone else's public key, or make an agent with it. So whoever has never signed with a key can lose
/// it, and such an agent then ends.
fn release_unproven(conn: &mut Conn, public_key: &PublicKey) -> Result<()> {
    let unproven =
        keys::table.filter(keys::public_key.eq(public_key.to_string()).and(keys::is_proven.eq(false)));
    let claimed: Option<(String, Option<i64>)> =
        unproven.clone().select((keys::identity_id, keys::revoked_at)).first(conn).optional()?;
    if let Some((claimant, revoked_at)) = claimed {
        diesel::delete(unproven).execute(conn)?;
        // An agent whose key was revoked has been made again with another, or has ended already.
        if revoked_at.is_none() {
            end_agent(conn, &claimant)?;
        }
    }
    Ok(())
}

/// For a key that has only been named so far: an agent's, or a pasted one.
pub(crate) fn insert_unproven_key(
    conn: &mut Conn,
    identity: &IdentityId,
    public_key: &PublicKey,
    label: &Label,
) -> Result<()> {
    let id = insert_row(conn, identity, KeyKind::Ed25519, &public_key.to_string(), label)?;
    diesel::update(keys::table.find(id.as_str())).set(keys::is_proven.eq(false)).execute(conn)?;
    Ok(())
}

/// The key's holder has proven it and named `handle`. If that person has pasted it, both have now agreed.
pub(crate) fn claim_pasted_key(conn: &mut Conn, handle: &Handle, public_key: &PublicKey) -> Result<()> {
    if let Some(Named { id, kind: IdentityKind::Person, .. }) = Named::find(conn, handle.as_str())? {
        let pasted = keys::table
            .filter(keys::public_key.eq(public_key.to_string()).and(keys::identity_id.eq(id.as_str())))
            .filter(keys::revoked_at.is_null().and(keys::is_proven.eq(false)));
        diesel::update(pasted).set(keys::is_proven.eq(true)).execute(conn)?;
    }
    Ok(())
}

/// Someone who has never signed with a key does not count as holding it.
pub(crate) fn holder_of(conn: &mut Conn, key: &PublicKey) -> Result<Option<Named>> {
    let holder: Option<String> = keys::table
        .filter(keys::public_key.eq(key.to_string()).and(keys::revoked_at.is_null()))
        .filter(keys::is_proven.eq(true))
        .select(keys::identity_id)
        .first(conn)
        .optional()?;
    holder.map(|id| Named::load(conn, &id)).transpose()
}

pub(crate) fn insert_row(
    conn: &mut Conn,
    identity: &IdentityId,
    kind: KeyKind,
    public_key: &str,
    label: &Label,
) -> Result<KeyId> {
    let noun = kind.noun();
    let active = keys::table
        .filter(keys::identity_id.eq(identity.as_str()))
        .filter(keys::kind.eq(kind.as_str()).and(keys::revoked_at.is_null()));
    if active.count().get_result::<i64>(conn)? >= MAX_ACTIVE_KEYS {
        return Err(StoreError::Conflict(format!(
            "An account has at most {MAX_ACTIVE_KEYS} {noun}s: revoke one first."
        )));
    }
    let id = KeyId::generate()?;
    let row = (
        keys::id.eq(id.as_str()),
        keys::identity_id.eq(identity.as_str()),
        keys::kind.eq(kind.as_str()),
        keys::public_key.eq(public_key),
        keys::label.eq(label.as_str()),
        keys::created_at.eq(now()),
    );
    diesel::insert_into(keys::table).values(row).execute(conn).or_duplicate(|| {
        StoreError::Conflict(format!("This {noun} is registered already, or was revoked: use another."))
    })?;
    Ok(id)
}

fn active_keys(conn: &mut Conn, identity: &IdentityId) -> QueryResult<Vec<Key>> {
    let rows: Vec<KeyRow> = keys::table
        .filter(keys::identity_id.eq(identity.as_str()))
        .filter(keys::kind.eq(KeyKind::Ed25519.as_str()).and(keys::revoked_at.is_null()))
        .order((keys::created_at, keys::id))
        .select((keys::id, keys::public_key, keys::label, keys::created_at, keys::is_proven))
        .load(conn)?;
    let keys = rows.into_iter().filter_map(|KeyRow { id, public_key, label, created_at, is_proven }| {
        Some(Key {
            id,
            public_key: public_key.parse().ok()?,
            label,
            created_at: timestamp(created_at),
            is_proven,
        })
    });
    Ok(keys.collect())
}
