//! Who is behind an SSH connection, and behind the token that one is given for Git LFS.
//!
//! SSH names no account: it shows a key, under any user name. That is enough for a key that has been proven. One that
//! was only pasted might be someone else's, so it acts for an account only when the user name is that account's.

use std::time::Duration;

use diesel::prelude::*;
use hub_policy::Denial;
use hub_policy::class::Access;

use super::{Identity, KeyRow, Proof, Viewer, key_rows};
use crate::Store;
use crate::account::pasted_keys::prove_key;
use crate::account::ssh_key::SshKey;
use crate::authz::RepoHandle;
use crate::db::schema::{agents, identities, keys, lfs_tokens, repos};
use crate::db::values::{Token, after, now};
use crate::error::{Result, StoreError};
use crate::names::{Handle, lookup_key};

/// With a handle after it, the user name that confirms a pasted key. No handle has a `+`, so nobody types it by chance.
pub const CONFIRMING_USER: &str = "confirm+";
pub const USUAL_USER: &str = "git";
/// These are typed out of habit, or are a machine's login that ssh fills in. So they name no account, even if one has
/// that handle.
const COMMON_USERS: [&str; 12] = [
    USUAL_USER, "admin", "ci", "debian", "ec2-user", "jenkins", "node", "root", "runner", "ubuntu", "user",
    "vscode",
];
pub const LFS_TOKEN_LIFETIME: Duration = Duration::from_secs(30 * 60);

/// The capability of an SSH connection that names no repo.
pub struct SshCaller {
    store: Store,
    identity: Identity,
}

impl Viewer {
    /// Whether it came by SSH with a key that was only pasted.
    pub fn has_unconfirmed_key(&self) -> bool {
        matches!(self.0, Some(Identity { proof: Proof::SshKey { is_proven: false }, .. }))
    }
}

impl SshCaller {
    pub fn handle(&self) -> &Handle {
        &self.identity.handle
    }

    /// Makes the key this account's for good.
    pub fn confirm_key(&self) -> Result<()> {
        self.store.db().write(|conn| prove_key(conn, &self.identity.key_id))
    }
}

impl Store {
    /// Whether a client should go on to sign with this key. It has proven nothing yet.
    pub fn knows_ssh_key(&self, key: &SshKey) -> Result<bool> {
        let key = key.encoded();
        let rows = keys::table.filter(keys::public_key.eq(&key).or(keys::pasted_key.eq(&key)));
        let active = rows.filter(keys::revoked_at.is_null()).count();
        Ok(self.db().read(|conn| active.get_result::<i64>(conn))? > 0)
    }

    pub fn ssh_caller(&self, viewer: &Viewer) -> Result<SshCaller> {
        Ok(SshCaller { store: self.clone(), identity: ssh_identity(viewer)?.clone() })
    }

    pub(super) fn holder_of_ssh_key(&self, key: &SshKey, user: &str) -> Result<Identity> {
        let key = key.encoded();
        let rows: Vec<KeyRow> = self
            .db()
            .read(|conn| key_rows!(keys::public_key.eq(&key).or(keys::pasted_key.eq(&key))).load(conn))?;
        if rows.is_empty() {
            return Err(StoreError::BadCredential("This key is on no account, or was revoked.".into()));
        }
        let confirming = user.strip_prefix(CONFIRMING_USER);
        // Refusing it makes ssh go on to the key that is meant.
        if confirming.is_some() && rows.iter().any(|row| row.is_proven) {
            return Err(StoreError::BadCredential(
                "Nothing was confirmed: ssh offered only keys that are confirmed already, or that this account has not \
                 added. `-i FILE` chooses one."
                    .into(),
            ));
        }
        let named = confirming.or((!COMMON_USERS.contains(&user)).then_some(user)).map(lookup_key);
        let usable = rows.into_iter().filter(|row| row.is_proven || Some(lookup_key(&row.handle)) == named);
        let row = usable.max_by_key(|row| row.is_proven).ok_or_else(|| {
            StoreError::BadCredential(format!(
                "This key is not confirmed yet. If you added it to an account, run `ssh -T` once with \
                 `{CONFIRMING_USER}HANDLE` as the user name, and no command."
            ))
        })?;
        let proof = Proof::SshKey { is_proven: row.is_proven };
        row.into_identity(proof)
    }

    pub(super) fn holder_of_lfs_token(&self, token: &Token, owner: &str, repo: &str) -> Result<Identity> {
        let row = self.db().read(|conn| {
            let key_id = lfs_tokens::table
                .inner_join(repos::table.inner_join(identities::table))
                .filter(lfs_tokens::token_hash.eq(token.hash()).and(lfs_tokens::expires_at.gt(now())))
                .filter(
                    identities::folded_handle
                        .eq(lookup_key(owner))
                        .and(repos::folded_name.eq(lookup_key(repo))),
                )
                .select(lfs_tokens::key_id)
                .first::<String>(conn);
            key_id.and_then(|id| key_rows!(keys::id.eq(id)).first::<KeyRow>(conn)).optional()
        })?;
        let row = row.ok_or_else(|| {
            StoreError::BadCredential("This token has ended, or is for another repo. Try again.".into())
        })?;
        let proof = Proof::SshKey { is_proven: row.is_proven };
        row.into_identity(proof)
    }
}

impl<A: Access> RepoHandle<A> {
    /// Stands for the caller's SSH key on this repo's LFS routes, where the policy is asked as usual.
    pub fn issue_lfs_token(&self) -> Result<Token> {
        let key_id = &ssh_identity(&self.viewer)?.key_id;
        let token = Token::generate()?;
        self.store.db().write(|conn| {
            diesel::delete(lfs_tokens::table.filter(lfs_tokens::expires_at.lt(now()))).execute(conn)?;
            let row = (
                lfs_tokens::token_hash.eq(token.hash()),
                lfs_tokens::key_id.eq(key_id.as_str()),
                lfs_tokens::repo_id.eq(self.id.as_str()),
                lfs_tokens::expires_at.eq(after(LFS_TOKEN_LIFETIME)),
            );
            Ok(diesel::insert_into(lfs_tokens::table).values(row).execute(conn)?)
        })?;
        Ok(token)
    }
}

fn ssh_identity(viewer: &Viewer) -> Result<&Identity> {
    match &viewer.0 {
        Some(identity @ Identity { proof: Proof::SshKey { .. }, .. }) => Ok(identity),
        _ => Err(Denial::Unauthorized.into()),
    }
}
