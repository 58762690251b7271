//! What can be done without being anyone: proving a key or making a passkey, and registering with it.

mod rate;

use std::time::Duration;

use diesel::prelude::*;
use hub_passkey::Attestation;
use hub_sign::{Challenge, Fingerprint};

pub use self::rate::Network;
use super::passkey::{FOR_ANY_PASSKEY, PasskeyProof};
use super::suspended;
use crate::Store;
use crate::account::browsers::start_browser;
use crate::account::invitations::{Invitation, LiveInvitation};
use crate::account::keys::{KeyProof, holder_of, insert_key};
use crate::account::passkeys::insert_passkey;
use crate::account::pasted_keys::claim_pasted_key;
use crate::db::Conn;
use crate::db::schema::{challenges, identities};
use crate::db::values::{Token, after, now};
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named, handle_taken, is_suspended};
use crate::names::{DisplayName, Handle, Label};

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
pub struct Verified {
    pub handle: Handle,
    /// `None` if the key was registered before.
    pub key_id: Option<String>,
    /// What the invitation gave, if there was one.
    pub invitation: Option<Invitation>,
}

/// Someone who is making an account in a browser.
pub struct Newcomer<'a> {
    pub handle: Handle,
    pub display_name: DisplayName,
    pub passkey: PasskeyProof<Attestation>,
    pub label: Label,
    pub invitation: Option<Token>,
    pub user_agent: &'a str,
    pub from: Network,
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
        self.issue_challenge(&fingerprint.to_string())
    }

    pub fn passkey_challenge(&self) -> Result<Challenge> {
        self.issue_challenge(FOR_ANY_PASSKEY)
    }

    /// Asked before a device makes a passkey, which would otherwise stay on it with no account behind it.
    pub fn require_free(&self, handle: &Handle) -> Result<()> {
        match self.store.db().load(|conn| Named::find(conn, handle.as_str()))? {
            Some(_) => Err(handle_taken(handle)),
            None => Ok(()),
        }
    }

    fn issue_challenge(&self, fingerprint: &str) -> Result<Challenge> {
        let challenge = Challenge::generate().map_err(|_| StoreError::NoRandomness)?;
        self.store.db().write(|conn| {
            diesel::delete(challenges::table.filter(challenges::expires_at.lt(now()))).execute(conn)?;
            let row = (
                challenges::token.eq(challenge.to_string()),
                challenges::fingerprint.eq(fingerprint),
                challenges::expires_at.eq(after(CHALLENGE_LIFETIME)),
            );
            Ok(diesel::insert_into(challenges::table).values(row).execute(conn)?)
        })?;
        Ok(challenge)
    }

    /// Registers `handle` with a proven key, or names the identity that has the key already. Either can take up an
    /// invitation.
    pub fn verify(
        &self,
        proof: &KeyProof,
        handle: Option<&Handle>,
        label: &Label,
        invitation: Option<&Token>,
        from: Network,
    ) -> Result<Verified> {
        self.store.db().write_alone(|conn| {
            proof.use_up(conn)?;
            let invitation =
                invitation.map(|token| self.store.require_invitation(conn, token)).transpose()?;
            if let Some(handle) = handle {
                claim_pasted_key(conn, handle, &proof.public_key)?;
            }
            let Some(holder) = holder_of(conn, &proof.public_key)? else {
                self.admit_newcomer(conn, invitation.as_ref(), from)?;
                let handle = handle.ok_or_else(|| {
                    StoreError::Invalid("This key is new here: give a `handle` to register.".into())
                })?;
                let person = Named::insert(conn, handle, IdentityKind::Person)?;
                let key = insert_key(conn, &person.id, &proof.public_key, label)?;
                let invitation = invitation.map(|each| each.use_for(conn, &person)).transpose()?;
                return Ok(Verified { handle: person.handle, key_id: Some(key.id), invitation });
            };
            if handle.is_some_and(|wanted| wanted.folded() != holder.handle.folded()) {
                return Err(StoreError::Conflict(format!(
                    "This key belongs to `{}`, and a key has one identity: use another key.",
                    holder.handle
                )));
            }
            if is_suspended(conn, holder.id.as_str())? {
                return Err(suspended());
            }
            let invitation = invitation.map(|each| each.accept(conn, &holder)).transpose()?;
            Ok(Verified { handle: holder.handle, key_id: None, invitation })
        })
    }

    /// Makes an account with a passkey. Returns the secret of its cookie, and what the invitation gave.
    pub fn join(&self, new: &Newcomer<'_>) -> Result<(Token, Option<Invitation>)> {
        self.store.db().write_alone(|conn| {
            let invitation = new.invitation.as_ref().map(|token| self.store.require_invitation(conn, token));
            let invitation = invitation.transpose()?;
            self.admit_newcomer(conn, invitation.as_ref(), new.from)?;
            let passkey = new.passkey.use_up(conn)?;
            let person = Named::insert(conn, &new.handle, IdentityKind::Person)?;
            diesel::update(identities::table.find(person.id.as_str()))
                .set(identities::display_name.eq(new.display_name.as_str()))
                .execute(conn)?;
            let key_id = insert_passkey(conn, &person.id, &passkey, &new.label)?;
            let invitation = invitation.map(|each| each.use_for(conn, &person)).transpose()?;
            Ok((start_browser(conn, &key_id, new.user_agent)?, invitation))
        })
    }

    fn admit_newcomer(
        &self,
        conn: &mut Conn,
        invitation: Option<&LiveInvitation>,
        from: Network,
    ) -> Result<()> {
        match invitation {
            Some(invitation) if invitation.shown.makes_account => {}
            Some(_) => {
                return Err(StoreError::Forbidden(
                    "On this hub, only an administrator's invitation makes a new account. Get one of those first, \
                     and then use this one."
                        .into(),
                ));
            }
            None if self.registration() == Registration::Open => {}
            None => {
                return Err(StoreError::Forbidden(
                    "Registration is closed, and no account has this key. For a new account, ask an administrator \
                     for an invitation, or the hub's operator to run `hub admin add-user`."
                        .into(),
                ));
            }
        }
        rate::count_registration(conn, from, self.store.0.config.registrations_per_hour)
    }
}
