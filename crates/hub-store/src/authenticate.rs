//! From a credential to a [`Viewer`]. Every request asks the database, so a revocation holds at once.

use std::time::Duration;

use diesel::prelude::*;
use hub_policy::Claims;
use hub_sign::{MAX_SKEW_SECONDS, Message, PublicKey, Signature};

use crate::Store;
use crate::error::{OrDuplicate, Result, StoreError};
use crate::names::{Handle, lookup_key};
use crate::schema::{browsers, identities, keys, used_signatures};
use crate::values::{Id, Token, after, now};

/// A signature is valid for twice the skew at most. The rest allows for nodes whose clocks differ.
const REMEMBER_SIGNATURES: Duration = Duration::from_secs(10 * MAX_SKEW_SECONDS.unsigned_abs());

pub enum Credential<'a> {
    /// A signature over one of `messages`, which differ only in the name that they give this host.
    Signed {
        handle: &'a str,
        signature: &'a Signature,
        messages: &'a [Message],
        reuse: Reuse,
    },
    Cookie(&'a Token),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reuse {
    Allowed,
    Refused,
}

/// Who is asking. The default is anonymous, and only [`Store::authenticate`] makes any other.
#[derive(Clone, Default)]
pub struct Viewer(pub(crate) Option<Identity>);

#[derive(Clone)]
pub(crate) struct Identity {
    pub(crate) id: Id,
    pub(crate) handle: Handle,
    /// The key that signed the request, or that minted the browser's login link.
    pub(crate) key_id: Id,
    pub(crate) browser_id: Option<Id>,
}

impl Viewer {
    pub fn handle(&self) -> Option<&Handle> {
        self.0.as_ref().map(|identity| &identity.handle)
    }
}

impl Identity {
    pub(crate) fn claims(&self) -> Claims {
        Claims::new(self.handle.as_str())
    }
}

impl Store {
    /// A wrong signature is an error. A cookie that has ended is simply anonymous.
    pub fn authenticate(&self, credential: &Credential<'_>) -> Result<Viewer> {
        match *credential {
            Credential::Cookie(token) => Ok(Viewer(self.identity_of_browser(token)?)),
            Credential::Signed { handle, signature, messages, reuse } => {
                let identity = self.signer(handle, signature, messages)?;
                if reuse == Reuse::Refused {
                    self.use_up(signature)?;
                }
                Ok(Viewer(Some(identity)))
            }
        }
    }

    fn signer(&self, handle: &str, signature: &Signature, messages: &[Message]) -> Result<Identity> {
        let candidates: Vec<(String, String, String, String)> = self.db().read(|conn| {
            keys::table
                .inner_join(identities::table)
                .filter(identities::folded_handle.eq(lookup_key(handle)).and(keys::revoked_at.is_null()))
                .select((identities::id, identities::handle, keys::id, keys::public_key))
                .load(conn)
        })?;
        let has_signed = |key: PublicKey| messages.iter().any(|message| key.verifies(message, signature));
        let (id, handle, key_id, _) =
            candidates.into_iter().find(|(.., key)| key.parse().is_ok_and(has_signed)).ok_or_else(|| {
                StoreError::BadCredential("The signature matches no active key of that handle.".into())
            })?;
        Ok(Identity { id: id.into(), handle: Handle(handle), key_id: key_id.into(), browser_id: None })
    }

    fn use_up(&self, signature: &Signature) -> Result<()> {
        use used_signatures::dsl;
        self.db().write(|conn| {
            diesel::delete(used_signatures::table.filter(dsl::expires_at.lt(now()))).execute(conn)?;
            diesel::insert_into(used_signatures::table)
                .values((
                    dsl::signature.eq(signature.to_string()),
                    dsl::expires_at.eq(after(REMEMBER_SIGNATURES)),
                ))
                .execute(conn)
                .map(drop)
                .or_duplicate(|| {
                    StoreError::BadCredential(
                        "Replay: this signature was used already. Sign with a new timestamp.".into(),
                    )
                })
        })
    }

    fn identity_of_browser(&self, token: &Token) -> Result<Option<Identity>> {
        let row: Option<(String, String, String, String)> = self.db().read(|conn| {
            browsers::table
                .inner_join(keys::table.inner_join(identities::table))
                .filter(browsers::token_hash.eq(token.hash()))
                .filter(browsers::expires_at.gt(now()).and(keys::revoked_at.is_null()))
                .select((identities::id, identities::handle, keys::id, browsers::id))
                .first(conn)
                .optional()
        })?;
        Ok(row.map(|(id, handle, key_id, browser_id)| Identity {
            id: id.into(),
            handle: Handle(handle),
            key_id: key_id.into(),
            browser_id: Some(browser_id.into()),
        }))
    }
}
