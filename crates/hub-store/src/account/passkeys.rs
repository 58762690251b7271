//! A person's passkeys.

use diesel::prelude::*;
use hub_passkey::{Attestation, NewPasskey};
use jiff::Timestamp;

use super::keys::{KeyKind, insert_row};
use super::{Account, ConfirmedAccount};
use crate::authn::passkey::{PasskeyProof, stored_name};
use crate::db::Conn;
use crate::db::ids::{IdentityId, KeyId};
use crate::db::schema::{keys, passkeys};
use crate::db::values::timestamp;
use crate::error::Result;
use crate::names::Label;

pub struct Passkey {
    pub id: String,
    /// In hex.
    pub credential_id: String,
    pub label: String,
    pub created_at: Timestamp,
    pub last_used_at: Option<Timestamp>,
}

#[derive(Queryable)]
struct Row {
    id: String,
    name: String,
    label: String,
    created_at: i64,
    last_used_at: Option<i64>,
}

impl Account {
    /// Oldest first.
    pub fn passkeys(&self) -> Result<Vec<Passkey>> {
        let rows: Vec<Row> = self.store.db().read(|conn| {
            passkeys::table
                .inner_join(keys::table)
                .filter(keys::identity_id.eq(self.identity.id.as_str()).and(keys::revoked_at.is_null()))
                .order((keys::created_at, keys::id))
                .select((keys::id, keys::public_key, keys::label, keys::created_at, passkeys::last_used_at))
                .load(conn)
        })?;
        let prefix = stored_name(&[]);
        let passkey = |Row { id, name, label, created_at, last_used_at }| Passkey {
            id,
            credential_id: name.trim_start_matches(&prefix).to_owned(),
            label,
            created_at: timestamp(created_at),
            last_used_at: last_used_at.map(timestamp),
        };
        Ok(rows.into_iter().map(passkey).collect())
    }

    pub fn rename_passkey(&self, id: &str, label: &Label) -> Result<()> {
        self.change(|conn| {
            let id = self.own_key(conn, KeyKind::Passkey, id)?;
            diesel::update(keys::table.find(id.as_str()))
                .set(keys::label.eq(label.as_str()))
                .execute(conn)?;
            Ok(())
        })
    }

    /// Also ends the browser sign-ins, links and agents that it made.
    pub fn remove_passkey(&self, id: &str) -> Result<()> {
        self.revoke(KeyKind::Passkey, id)
    }
}

impl ConfirmedAccount {
    pub fn add_passkey(&self, proof: &PasskeyProof<Attestation>, label: &Label) -> Result<()> {
        self.change(|conn| {
            let new = proof.use_up(conn)?;
            insert_passkey(conn, &self.identity.id, &new, label).map(drop)
        })
    }
}

pub(crate) fn insert_passkey(
    conn: &mut Conn,
    person: &IdentityId,
    new: &NewPasskey,
    label: &Label,
) -> Result<KeyId> {
    let id = insert_row(conn, person, KeyKind::Passkey, &stored_name(&new.credential_id), label)?;
    let row = (
        passkeys::key_id.eq(id.as_str()),
        passkeys::cose_key.eq(new.public_key.as_slice()),
        passkeys::counter.eq(i64::from(new.counter)),
    );
    diesel::insert_into(passkeys::table).values(row).execute(conn)?;
    Ok(id)
}
