use diesel::prelude::*;
use hub_sign::{Challenge, PublicKey, Signature};
use jiff::Timestamp;

use super::revocation::{end_agent, end_agents_of_key};
use super::{Account, SignedAccount};
use crate::db::Conn;
use crate::db::ids::{IdentityId, KeyId};
use crate::db::schema::{challenges, keys};
use crate::db::values::{now, timestamp};
use crate::error::{OrDuplicate, Result, StoreError};
use crate::names::Label;

/// A signed request may be tried against each of them.
const MAX_ACTIVE_KEYS: usize = 50;

#[derive(Clone, Debug)]
pub struct Key {
    pub id: String,
    pub public_key: PublicKey,
    pub label: String,
    pub created_at: Timestamp,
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

    /// Also ends the browser sign-ins, login links and agents that the key minted.
    pub fn revoke_key(&self, key_id: &str) -> Result<()> {
        let id = &self.identity.id;
        self.change(|conn| {
            let active = active_keys(conn, id)?;
            if !active.iter().any(|key| key.id == key_id) {
                return Err(StoreError::NotFound("You have no active key with that id.".into()));
            }
            if active.len() == 1 {
                return Err(StoreError::Conflict(
                    "This is your only key, and without one you would be locked out: add another first."
                        .into(),
                ));
            }
            diesel::update(keys::table.find(key_id)).set(keys::revoked_at.eq(now())).execute(conn)?;
            end_agents_of_key(conn, key_id)?;
            Ok(())
        })
    }
}

impl SignedAccount {
    /// The proof keeps anyone from claiming a public key that is not theirs.
    pub fn add_key(&self, proof: &KeyProof, label: &Label) -> Result<Key> {
        self.change(|conn| {
            proof.use_up(conn)?;
            insert_key(conn, &self.identity.id, &proof.public_key, label)
        })
    }
}

/// For a key that its holder has proven, or that the hub's operator vouches for. Anyone can make an agent with
/// someone else's public key, so an agent that has never signed with it loses it here, and ends.
pub(crate) fn insert_key(
    conn: &mut Conn,
    identity: &IdentityId,
    public_key: &PublicKey,
    label: &Label,
) -> Result<Key> {
    let unproven =
        keys::table.filter(keys::public_key.eq(public_key.to_string()).and(keys::is_proven.eq(false)));
    let claimed: Option<(String, Option<i64>)> =
        unproven.clone().select((keys::identity_id, keys::revoked_at)).first(conn).optional()?;
    if let Some((agent, revoked_at)) = claimed {
        diesel::delete(unproven).execute(conn)?;
        // An agent whose key was revoked has been made again with another, or has ended already.
        if revoked_at.is_none() {
            end_agent(conn, &agent)?;
        }
    }
    insert_row(conn, identity, public_key, label)
}

/// For an agent's key, which only its operator has named so far.
pub(crate) fn insert_unproven_key(conn: &mut Conn, agent: &IdentityId, public_key: &PublicKey) -> Result<()> {
    let key = insert_row(conn, agent, public_key, &Label(String::new()))?;
    diesel::update(keys::table.find(key.id)).set(keys::is_proven.eq(false)).execute(conn)?;
    Ok(())
}

fn insert_row(conn: &mut Conn, identity: &IdentityId, public_key: &PublicKey, label: &Label) -> Result<Key> {
    if active_keys(conn, identity)?.len() >= MAX_ACTIVE_KEYS {
        return Err(StoreError::Conflict(format!(
            "An account has at most {MAX_ACTIVE_KEYS} keys: revoke one first."
        )));
    }
    let id = KeyId::generate()?;
    let created_at = now();
    let row = (
        keys::id.eq(id.as_str()),
        keys::identity_id.eq(identity.as_str()),
        keys::public_key.eq(public_key.to_string()),
        keys::label.eq(label.as_str()),
        keys::created_at.eq(created_at),
    );
    diesel::insert_into(keys::table).values(row).execute(conn).or_duplicate(|| {
        StoreError::Conflict("This key is registered already, or was revoked: use another.".into())
    })?;
    Ok(Key {
        id: id.as_str().to_owned(),
        public_key: public_key.clone(),
        label: label.to_string(),
        created_at: timestamp(created_at),
    })
}

fn active_keys(conn: &mut Conn, identity: &IdentityId) -> QueryResult<Vec<Key>> {
    let rows: Vec<KeyRow> = keys::table
        .filter(keys::identity_id.eq(identity.as_str()).and(keys::revoked_at.is_null()))
        .order((keys::created_at, keys::id))
        .select((keys::id, keys::public_key, keys::label, keys::created_at))
        .load(conn)?;
    let keys = rows.into_iter().filter_map(|KeyRow { id, public_key, label, created_at }| {
        Some(Key { id, public_key: public_key.parse().ok()?, label, created_at: timestamp(created_at) })
    });
    Ok(keys.collect())
}
