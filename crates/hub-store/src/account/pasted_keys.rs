//! Keys that an account has only named.
//!
//! Public keys are public, so naming one proves nothing. Any number of accounts can claim a key, and none keeps
//! another from it. It becomes one account's when its holder signs something that names that account.

use diesel::prelude::*;
use hub_sign::PublicKey;

use super::ConfirmedAccount;
use super::keys::{Key, KeyKind, insert_row, load_key, taken};
use super::revocation::end_agent;
use super::ssh_key::SshKey;
use crate::db::Conn;
use crate::db::ids::{KeyId, RowId};
use crate::db::schema::keys;
use crate::db::values::now;
use crate::error::{OrDuplicate, Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::{Handle, Label};

/// For `ssh-keygen -Y sign -n`. No login and no commit is signed in it.
pub const KEY_PROOF_NAMESPACE: &str = "hub-key";

impl ConfirmedAccount {
    pub fn paste_key(&self, key: &SshKey, label: &Label) -> Result<Key> {
        self.change(|conn| {
            if self.own_claim(conn, key)?.is_some() {
                return Err(StoreError::Conflict("You have added this key already: confirm it.".into()));
            }
            let id = self.insert_claim(conn, key, label)?;
            load_key(conn, &self.identity.id, &id)
        })
    }

    /// Adds a key, or confirms a pasted one. Its holder has signed `HANDLE@HOST`, with one of the hub's `hosts`.
    pub fn add_signed_key(
        &self,
        key: &SshKey,
        label: &Label,
        signature: &str,
        hosts: &[&str],
    ) -> Result<Key> {
        let message = |host: &&str| format!("{}@{host}", self.handle().folded());
        let is_signed = |message: String| {
            SshKey::signer_of(signature.as_bytes(), KEY_PROOF_NAMESPACE, message.as_bytes()).as_ref()
                == Some(key)
        };
        if !hosts.iter().map(message).any(is_signed) {
            return Err(StoreError::Invalid(format!(
                "The signature is not this key's, over `{}` without a newline, in the namespace `{KEY_PROOF_NAMESPACE}`.",
                hosts.first().map(message).unwrap_or_default()
            )));
        }
        self.change(|conn| {
            let id = match self.own_claim(conn, key)? {
                Some(id) => id,
                None => self.insert_claim(conn, key, label)?,
            };
            prove_key(conn, &id)?;
            load_key(conn, &self.identity.id, &id)
        })
    }

    fn own_claim(&self, conn: &mut Conn, key: &SshKey) -> Result<Option<KeyId>> {
        claim_of(conn, self.identity.id.as_str(), key)
    }

    fn insert_claim(&self, conn: &mut Conn, key: &SshKey, label: &Label) -> Result<KeyId> {
        let kind = KeyKind::of(key);
        let proven = keys::table.filter(keys::public_key.eq(key.encoded()).and(keys::is_proven));
        if proven.count().get_result::<i64>(conn)? > 0 {
            return Err(taken(kind));
        }
        let id = insert_row(conn, &self.identity.id, kind, RowId::generate()?.as_str(), label)?;
        let claim =
            (keys::public_key.eq(id.as_str()), keys::pasted_key.eq(key.encoded()), keys::is_proven.eq(false));
        diesel::update(keys::table.find(id.as_str())).set(claim).execute(conn)?;
        Ok(id)
    }
}

fn claim_of(conn: &mut Conn, identity: &str, key: &SshKey) -> Result<Option<KeyId>> {
    let claims = keys::table
        .filter(keys::pasted_key.eq(key.encoded()).and(keys::identity_id.eq(identity)))
        .filter(keys::revoked_at.is_null());
    Ok(claims.select(keys::id).first::<String>(conn).optional()?.map(KeyId::from))
}

/// The key's holder has named the identity that has this row, so both have now agreed.
pub(crate) fn prove_key(conn: &mut Conn, id: &KeyId) -> Result<()> {
    let row = keys::table.find(id.as_str()).filter(keys::revoked_at.is_null());
    let found = row.select((keys::public_key, keys::pasted_key)).first::<(String, Option<String>)>(conn);
    let (own, pasted) = found.optional()?.ok_or_else(|| taken(KeyKind::Ed25519))?;
    let key = pasted.unwrap_or(own);
    release_claims(conn, &key, Some(id))?;
    let proven = (keys::public_key.eq(key), keys::pasted_key.eq(None::<String>), keys::is_proven.eq(true));
    diesel::update(row).set(proven).execute(conn).map(drop).or_duplicate(|| taken(KeyKind::Ed25519))
}

/// Takes the key from all who have only named it, but for the row `kept`. An agent that was made with it ends.
pub(super) fn release_claims(conn: &mut Conn, key: &str, kept: Option<&KeyId>) -> Result<()> {
    let is_other = keys::id.ne(kept.map_or("", KeyId::as_str));
    let pasted = keys::table.filter(keys::pasted_key.eq(key).and(is_other).and(keys::revoked_at.is_null()));
    diesel::update(pasted).set(keys::revoked_at.eq(now())).execute(conn)?;

    let of_agent = keys::table.filter(keys::public_key.eq(key).and(is_other).and(keys::is_proven.eq(false)));
    let claimed: Option<(String, Option<i64>)> =
        of_agent.select((keys::identity_id, keys::revoked_at)).first(conn).optional()?;
    if let Some((agent, revoked_at)) = claimed {
        diesel::delete(of_agent).execute(conn)?;
        // An agent whose key was revoked has been made again with another, or has ended already.
        if revoked_at.is_none() {
            end_agent(conn, &agent)?;
        }
    }
    Ok(())
}

/// The key's holder has proven it and named `handle`, who may have pasted it.
pub(crate) fn claim_pasted_key(conn: &mut Conn, handle: &Handle, key: &PublicKey) -> Result<()> {
    if let Some(Named { id, kind: IdentityKind::Person, .. }) = Named::find(conn, handle.as_str())?
        && let Some(claim) = claim_of(conn, id.as_str(), &key.into())?
    {
        prove_key(conn, &claim)?;
    }
    Ok(())
}
