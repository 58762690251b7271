use diesel::prelude::*;
use hub_sign::{Challenge, PublicKey, Signature};
use jiff::Timestamp;

use super::pasted_keys::release_claims;
use super::revocation::end_key;
use super::ssh_key::SshKey;
use super::{Account, ConfirmedAccount};
use crate::db::Conn;
use crate::db::ids::{IdentityId, KeyId};
use crate::db::schema::{challenges, keys};
use crate::db::values::{now, timestamp};
use crate::error::{OrDuplicate, Result, StoreError};
use crate::identities::Named;
use crate::names::Label;

/// A signed request may be tried against each of them.
const MAX_ACTIVE_KEYS: i64 = 50;

/// What a row of `keys` stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyKind {
    Ed25519,
    /// Any other key of SSH's. It serves git over SSH and signs commits, and cannot sign a request.
    Ssh,
    Passkey,
    /// Proves nothing. The links that the hub's operator prints rest on it, since their holder may have no key.
    Recovery,
}

impl KeyKind {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Ed25519 => "ed25519",
            Self::Ssh => "ssh",
            Self::Passkey => "passkey",
            Self::Recovery => "recovery",
        }
    }

    pub(super) fn of(key: &SshKey) -> Self {
        if key.ed25519().is_some() { Self::Ed25519 } else { Self::Ssh }
    }

    /// The kinds that are listed, counted and revoked together with this one.
    fn family(self) -> Vec<&'static str> {
        match self {
            Self::Ed25519 | Self::Ssh => vec![Self::Ed25519.as_str(), Self::Ssh.as_str()],
            Self::Passkey | Self::Recovery => vec![self.as_str()],
        }
    }

    fn noun(self) -> &'static str {
        if self == Self::Passkey { "passkey" } else { "key" }
    }
}

#[derive(Clone, Debug)]
pub struct Key {
    pub id: String,
    pub public_key: SshKey,
    pub label: String,
    pub created_at: Timestamp,
    /// False for one that was pasted, and whose holder has not confirmed it yet.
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
    pasted_key: Option<String>,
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
            if self.keys_that_sign_in(conn)? == [key_id.as_str()] {
                return Err(StoreError::Conflict(format!(
                    "This is your only {} that can sign you in, and without it you would be locked out: add another key or passkey first.",
                    kind.noun()
                )));
            }
            end_key(conn, key_id.as_str())?;
            Ok(())
        })
    }

    /// How many keys and passkeys can sign this person in. The last cannot be revoked.
    pub fn ways_in(&self) -> Result<usize> {
        Ok(self.store.db().read(|conn| self.keys_that_sign_in(conn))?.len())
    }

    /// A pasted key may be a wrong one, and so is no way back in until it has signed.
    fn keys_that_sign_in(&self, conn: &mut Conn) -> QueryResult<Vec<String>> {
        keys::table
            .filter(keys::identity_id.eq(self.identity.id.as_str()))
            .filter(keys::revoked_at.is_null().and(keys::is_proven))
            .filter(keys::kind.eq_any([KeyKind::Ed25519, KeyKind::Passkey].map(KeyKind::as_str)))
            .select(keys::id)
            .load(conn)
    }

    pub(super) fn own_key(&self, conn: &mut Conn, kind: KeyKind, key_id: &str) -> Result<KeyId> {
        let own: Vec<String> = keys::table
            .filter(keys::identity_id.eq(self.identity.id.as_str()))
            .filter(keys::kind.eq_any(kind.family()).and(keys::revoked_at.is_null()))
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
}

/// For a key that its holder has proven, or that the hub's operator vouches for.
pub(crate) fn insert_key(
    conn: &mut Conn,
    identity: &IdentityId,
    public_key: &PublicKey,
    label: &Label,
) -> Result<Key> {
    let key = SshKey::from(public_key);
    release_claims(conn, &key.encoded(), None)?;
    let id = insert_row(conn, identity, KeyKind::Ed25519, &key.encoded(), label)?;
    load_key(conn, identity, &id)
}

pub(super) fn load_key(conn: &mut Conn, identity: &IdentityId, id: &KeyId) -> Result<Key> {
    let found = active_keys(conn, identity)?.into_iter().find(|key| key.id == id.as_str());
    found.ok_or_else(|| StoreError::Database("a new key cannot be read".into()))
}

/// For an agent's key, which its operator has only named.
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
        .filter(keys::kind.eq_any(kind.family()).and(keys::revoked_at.is_null()));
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
    diesel::insert_into(keys::table).values(row).execute(conn).or_duplicate(|| taken(kind))?;
    Ok(id)
}

pub(super) fn taken(kind: KeyKind) -> StoreError {
    StoreError::Conflict(format!("This {} is registered already, or was revoked: use another.", kind.noun()))
}

fn active_keys(conn: &mut Conn, identity: &IdentityId) -> QueryResult<Vec<Key>> {
    let rows: Vec<KeyRow> = keys::table
        .filter(keys::identity_id.eq(identity.as_str()))
        .filter(keys::kind.eq_any(KeyKind::Ed25519.family()).and(keys::revoked_at.is_null()))
        .order((keys::created_at, keys::id))
        .select((
            keys::id,
            keys::public_key,
            keys::pasted_key,
            keys::label,
            keys::created_at,
            keys::is_proven,
        ))
        .load(conn)?;
    let key = |row: KeyRow| {
        Some(Key {
            id: row.id,
            public_key: SshKey::decode(&row.pasted_key.unwrap_or(row.public_key))?,
            label: row.label,
            created_at: timestamp(row.created_at),
            is_proven: row.is_proven,
        })
    };
    Ok(rows.into_iter().filter_map(key).collect())
}
