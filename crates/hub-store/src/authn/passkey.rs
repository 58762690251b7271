//! Checking a passkey against the database: its challenge, its key and its counter.

use diesel::prelude::*;
use hub_passkey::{Assertion, Attestation, NewPasskey, PasskeyError, RelyingParty};

use super::suspended;
use crate::db::Conn;
use crate::db::ids::{IdentityId, KeyId};
use crate::db::schema::{challenges, identities, keys, passkeys};
use crate::db::values::now;
use crate::error::{Result, StoreError};

/// Stands in `challenges` where a key's fingerprint would, so that neither kind can pass for the other.
pub(crate) const FOR_ANY_PASSKEY: &str = "passkey";

/// A browser's answer, and the site that it must be for.
pub struct PasskeyProof<T> {
    pub site: RelyingParty,
    pub answer: T,
}

pub(crate) struct UsedPasskey {
    pub(crate) holder: IdentityId,
    pub(crate) key_id: KeyId,
}

#[derive(Queryable)]
struct Row {
    key_id: String,
    holder: String,
    cose_key: Vec<u8>,
    counter: i64,
    suspended_at: Option<i64>,
}

impl PasskeyProof<Attestation> {
    pub(crate) fn use_up(&self, conn: &mut Conn) -> Result<NewPasskey> {
        let new = self.site.register(&self.answer)?;
        use_challenge(conn, &new.challenge)?;
        Ok(new)
    }
}

impl PasskeyProof<Assertion> {
    pub(crate) fn use_up(&self, conn: &mut Conn) -> Result<UsedPasskey> {
        let row: Option<Row> = passkeys::table
            .inner_join(keys::table.inner_join(identities::table))
            .filter(
                keys::public_key.eq(stored_name(&self.answer.credential_id)).and(keys::revoked_at.is_null()),
            )
            .select((
                keys::id,
                identities::id,
                passkeys::cose_key,
                passkeys::counter,
                identities::suspended_at,
            ))
            .first(conn)
            .optional()?;
        let row =
            row.ok_or_else(|| refused("This hub does not know that passkey, or it has been removed."))?;
        let verified = self.site.verify(&self.answer, &row.cose_key)?;
        use_challenge(conn, &verified.challenge)?;
        if row.suspended_at.is_some() {
            return Err(suspended());
        }
        let counter = i64::from(verified.counter);
        if row.counter != 0 && counter <= row.counter {
            return Err(refused(
                "This passkey's counter has gone back, so it may have been copied. Use another.",
            ));
        }
        diesel::update(passkeys::table.find(&row.key_id))
            .set((passkeys::counter.eq(counter), passkeys::last_used_at.eq(now())))
            .execute(conn)?;
        Ok(UsedPasskey { holder: row.holder.into(), key_id: row.key_id.into() })
    }
}

/// What `keys.public_key` holds for a passkey. No Ed25519 key is written with a colon.
pub(crate) fn stored_name(credential_id: &[u8]) -> String {
    format!("passkey:{}", hex::encode(credential_id))
}

fn use_challenge(conn: &mut Conn, challenge: &[u8]) -> Result<()> {
    let issued = challenges::table
        .find(hex::encode(challenge))
        .filter(challenges::fingerprint.eq(FOR_ANY_PASSKEY).and(challenges::expires_at.gt(now())));
    match diesel::delete(issued).execute(conn)? {
        0 => Err(refused("That answer was used already, or took over 5 minutes. Try again.")),
        _ => Ok(()),
    }
}

fn refused(reason: &str) -> StoreError {
    StoreError::BadCredential(reason.to_owned())
}

impl From<PasskeyError> for StoreError {
    fn from(error: PasskeyError) -> Self {
        Self::BadCredential(format!("The passkey was refused: {error}."))
    }
}
