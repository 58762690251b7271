//! From a credential to a [`Viewer`]. Every request asks the database, so a revocation holds at once.

pub(crate) mod passkey;
pub(crate) mod registration;
pub(crate) mod ssh;

use std::time::Duration;

use diesel::prelude::*;
use hub_policy::Denial;
use hub_sign::{MAX_SKEW_SECONDS, Message, PublicKey, Signature};
use jiff::Timestamp;

use crate::Store;
use crate::account::keys::KeyKind;
use crate::account::pasted_keys::prove_key;
use crate::account::ssh_key::SshKey;
use crate::authz::role::{Delegation, Principal};
use crate::checks::lease::JobGrant;
use crate::db::ids::{BrowserId, IdentityId, KeyId};
use crate::db::schema::{agents, browsers, identities, keys, used_signatures};
use crate::db::values::{Token, after, now, timestamp};
use crate::db::{Conn, directly};
use crate::error::{OrDuplicate, Result, StoreError};
use crate::identities::is_suspended;
use crate::names::{Handle, lookup_key};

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
    /// A key whose signature an SSH connection has verified, and the user name that it signed.
    SshKey {
        key: &'a SshKey,
        user: &'a str,
    },
    /// What an SSH connection was given for the LFS routes of this repo.
    LfsToken {
        token: &'a Token,
        owner: &'a str,
        repo: &'a str,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reuse {
    Allowed,
    Refused,
}

/// Who is asking. The default is anonymous, and for a request only [`Store::authenticate`] makes any other.
#[derive(Clone, Default)]
pub struct Viewer(pub(crate) Option<Identity>);

#[derive(Clone)]
pub(crate) struct Identity {
    pub(crate) id: IdentityId,
    pub(crate) handle: Handle,
    /// The key that signed the request, or the key or passkey by which the browser was signed in.
    pub(crate) key_id: KeyId,
    pub(crate) proof: Proof,
    pub(crate) is_admin: bool,
    /// Present for an agent.
    pub(crate) delegation: Option<Delegation>,
}

#[derive(Clone)]
pub(crate) enum Proof {
    /// MSign, or a git password.
    Signature,
    Cookie {
        browser: BrowserId,
        signed_in_at: i64,
    },
    /// An SSH connection, or the LFS token that one was given.
    SshKey {
        is_proven: bool,
    },
    /// The key of one job. The identity is its runner's.
    Job(JobGrant),
    /// The hub is acting on their behalf. It can change nothing, unless they left it the id of a key to act under.
    Absent,
}

/// An active key, with the identity that has named it.
#[derive(Queryable, Selectable)]
#[diesel(table_name = keys)]
struct KeyRow {
    id: String,
    identity_id: String,
    #[diesel(select_expression = identities::handle)]
    handle: String,
    #[diesel(embed)]
    delegation: Option<Delegation>,
    is_proven: bool,
    public_key: String,
    pasted_key: Option<String>,
    #[diesel(select_expression = identities::is_admin)]
    is_admin: bool,
    #[diesel(select_expression = identities::suspended_at)]
    suspended_at: Option<i64>,
}

/// The rows of the active keys that fit a condition.
macro_rules! key_rows {
    ($condition:expr) => {
        keys::table
            .inner_join(identities::table.left_join(agents::table))
            .filter(keys::revoked_at.is_null())
            .filter($condition)
            .select(KeyRow::as_select())
    };
}
use key_rows;

impl KeyRow {
    /// For the holder of the key alone, to whom the cause of a refusal can be named.
    fn into_identity(self, proof: Proof) -> Result<Identity> {
        if self.suspended_at.is_some() {
            return Err(suspended());
        }
        if self.delegation.as_ref().is_some_and(|agent| agent.expires_at <= now()) {
            return Err(StoreError::BadCredential("This agent has expired or was revoked.".into()));
        }
        Ok(Identity {
            id: self.identity_id.into(),
            handle: Handle(self.handle),
            key_id: self.id.into(),
            proof,
            is_admin: self.is_admin,
            delegation: self.delegation,
        })
    }
}

#[derive(Queryable)]
struct BrowserRow {
    identity_id: String,
    handle: String,
    key_id: String,
    browser_id: String,
    signed_in_at: i64,
    is_admin: bool,
}

/// What any identity, an agent too, may learn of itself.
pub struct Whoami {
    pub handle: Handle,
    pub key_id: String,
    pub is_admin: bool,
    /// For an agent, its operator and when it ends.
    pub agent: Option<(Handle, Timestamp)>,
}

impl Viewer {
    pub fn handle(&self) -> Option<&Handle> {
        self.0.as_ref().map(|identity| &identity.handle)
    }

    pub fn is_admin(&self) -> bool {
        self.0.as_ref().is_some_and(|identity| identity.is_admin)
    }

    pub fn whoami(&self) -> Result<Whoami> {
        let Identity { handle, key_id, delegation, is_admin, .. } =
            self.0.clone().ok_or(Denial::Unauthorized)?;
        let agent = delegation
            .map(|delegation| (Handle(delegation.operator_handle), timestamp(delegation.expires_at)));
        Ok(Whoami { handle, key_id: key_id.as_str().to_owned(), is_admin, agent })
    }

    /// `None` for someone who is suspended, or an agent that has ended.
    pub(crate) fn on_behalf_of(conn: &mut Conn, id: &str) -> Result<Option<Self>> {
        let active = identities::table
            .left_join(agents::table)
            .filter(identities::id.eq(id).and(identities::suspended_at.is_null()))
            .select((identities::handle, Option::<Delegation>::as_select()));
        let Some((handle, delegation)) = active.first::<(String, Option<Delegation>)>(conn).optional()?
        else {
            return Ok(None);
        };
        if delegation.as_ref().is_some_and(|agent| agent.expires_at <= now()) {
            return Ok(None);
        }
        Ok(Some(Self(Some(Identity {
            id: id.to_owned().into(),
            handle: Handle(handle),
            key_id: String::new().into(),
            proof: Proof::Absent,
            is_admin: false,
            delegation,
        }))))
    }

    /// For carrying out later what the holder of a key has asked for. `None` once that key, or its agent, has ended.
    pub(crate) fn holding(conn: &mut Conn, key_id: &str) -> Result<Option<Self>> {
        let row: Option<KeyRow> = key_rows!(keys::id.eq(key_id)).first(conn).optional()?;
        Ok(row.and_then(|row| row.into_identity(Proof::Absent).ok()).map(|identity| Self(Some(identity))))
    }

    pub(crate) fn principal(&self) -> Principal<'_> {
        match &self.0 {
            None => Principal::Anonymous,
            Some(Identity { id, handle, delegation: None, .. }) => Principal::Person { id, handle },
            Some(Identity { id, handle, delegation: Some(delegation), proof: Proof::Job(grant), .. }) => {
                Principal::Job { id, handle, delegation, grant }
            }
            Some(Identity { id, handle, delegation: Some(delegation), .. }) => {
                Principal::Agent { id, handle, delegation }
            }
        }
    }
}

impl Identity {
    /// For a request that changes something or has waited, a while after its credential was checked.
    pub(crate) fn require_current(&self, conn: &mut Conn) -> Result<()> {
        let key = keys::table.find(self.key_id.as_str()).filter(keys::revoked_at.is_null());
        let mut is_current = key.count().get_result::<i64>(conn)? == 1;
        is_current &= !is_suspended(conn, self.id.as_str())?;
        if let Proof::Cookie { browser, .. } = &self.proof {
            is_current &= browsers::table.find(browser.as_str()).count().get_result::<i64>(conn)? == 1;
        }
        if self.delegation.is_some() {
            let live = agents::table.find(self.id.as_str()).filter(agents::expires_at.gt(now()));
            is_current &= live.count().get_result::<i64>(conn)? == 1;
        }
        if let Proof::Job(grant) = &self.proof {
            let running = JobGrant::of_runner(conn, self.id.as_str())?;
            is_current &= running.iter().any(|other| other.public_key == grant.public_key);
        }
        if is_current {
            return Ok(());
        }
        Err(StoreError::BadCredential(
            "Your key, agent or sign-in has ended since this request began.".into(),
        ))
    }
}

impl Store {
    /// A wrong signature is an error. A cookie that has ended is simply anonymous.
    pub fn authenticate(&self, credential: &Credential<'_>) -> Result<Viewer> {
        match *credential {
            Credential::Cookie(token) => Ok(Viewer(self.identity_of_browser(token)?)),
            Credential::SshKey { key, user } => Ok(Viewer(Some(self.holder_of_ssh_key(key, user)?))),
            Credential::LfsToken { token, owner, repo } => {
                Ok(Viewer(Some(self.holder_of_lfs_token(token, owner, repo)?)))
            }
            Credential::Signed { handle, signature, messages, reuse } => {
                let identity = self.signer(handle, signature, messages)?;
                if reuse == Reuse::Refused {
                    self.use_up(signature)?;
                }
                Ok(Viewer(Some(identity)))
            }
        }
    }

    /// For a request that has waited since it was authenticated.
    pub fn require_current(&self, viewer: &Viewer) -> Result<()> {
        viewer.0.as_ref().map_or(Ok(()), |identity| self.db().load(|conn| identity.require_current(conn)))
    }

    fn signer(&self, handle: &str, signature: &Signature, messages: &[Message]) -> Result<Identity> {
        let is_named = identities::folded_handle.eq(lookup_key(handle));
        let is_wanted = is_named.and(keys::kind.eq(KeyKind::Ed25519.as_str()));
        let mut candidates: Vec<KeyRow> =
            self.db().read(|conn| directly!(conn, key_rows!(is_wanted).load(conn)))?;
        let verifies = |key: PublicKey| messages.iter().any(|message| key.verifies(message, signature));
        let has_signed =
            |row: &KeyRow| row.pasted_key.as_ref().unwrap_or(&row.public_key).parse().is_ok_and(verifies);
        let Some(index) = candidates.iter().position(has_signed) else {
            return self.signing_job(candidates.pop(), verifies);
        };
        let row = candidates.swap_remove(index);
        let is_proven = row.is_proven;
        let identity = row.into_identity(Proof::Signature)?;
        // On a full disk the caller can still read, and a later request makes the note.
        if !is_proven && let Err(error) = self.db().write(|conn| prove_key(conn, &identity.key_id)) {
            tracing::warn!(%error, "cannot note that a key has been proven");
        }
        Ok(identity)
    }

    /// A runner has one key of its own, and one for each job that it is running.
    fn signing_job(&self, runner: Option<KeyRow>, verifies: impl Fn(PublicKey) -> bool) -> Result<Identity> {
        let unknown =
            || StoreError::BadCredential("The signature matches no active key of that handle.".into());
        let runner = runner.filter(|row| row.delegation.is_some()).ok_or_else(unknown)?;
        let has_signed = |job: &JobGrant| job.public_key.parse().is_ok_and(&verifies);
        let jobs = self.db().read(|conn| JobGrant::of_runner(conn, &runner.identity_id))?;
        runner.into_identity(Proof::Job(jobs.into_iter().find(has_signed).ok_or_else(unknown)?))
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
        let query = browsers::table
            .inner_join(keys::table.inner_join(identities::table))
            .filter(browsers::token_hash.eq(token.hash()))
            .filter(browsers::expires_at.gt(now()).and(keys::revoked_at.is_null()))
            .filter(identities::suspended_at.is_null())
            .select((
                identities::id,
                identities::handle,
                keys::id,
                browsers::id,
                browsers::created_at,
                identities::is_admin,
            ));
        let row: Option<BrowserRow> = self.db().read(|conn| directly!(conn, query.first(conn)).optional())?;
        Ok(row.map(|BrowserRow { identity_id: id, handle, key_id, browser_id, signed_in_at, is_admin }| {
            Identity {
                id: id.into(),
                handle: Handle(handle),
                key_id: key_id.into(),
                proof: Proof::Cookie { browser: browser_id.into(), signed_in_at },
                is_admin,
                delegation: None,
            }
        }))
    }
}

pub(crate) fn suspended() -> StoreError {
    StoreError::BadCredential("This account is suspended: ask an administrator of the hub.".into())
}
