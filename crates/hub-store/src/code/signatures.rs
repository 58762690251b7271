//! Whose key signed a commit or a tag.
//!
//! Whether a signature matches never changes, and is cached. Whose key it is can change, and is asked each time.

use std::collections::HashMap;
use std::sync::Arc;

use diesel::prelude::*;
use hub_git::Signed;
use hub_git::model::{ObjectId, Reader, Ref};
use hub_policy::class::Access;
use serde::Serialize;
use utoipa::ToSchema;

use super::signing::Grounds;
use crate::Store;
use crate::account::revocation::ENDED;
use crate::account::ssh_key::SshKey;
use crate::authz::RepoHandle;
use crate::cache::CacheKey;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{agents, identities, keys, pushed_commits, pushes, ref_updates};
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::identities::Named;
use crate::repo::actors::{Actor, Actors};

pub(super) const NAMESPACE: &str = "git";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SignatureStatus {
    /// By a confirmed key of an account, or by the hub itself.
    Verified,
    /// By a key that has since been revoked, or by an agent's after it had ended. A signature of the hub's
    /// is revoked with any key that it rests on.
    Revoked,
    /// Not an SSH signature, or by a key that no account has confirmed.
    Unchecked,
    /// An SSH signature that does not match.
    Invalid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SignatureFormat {
    Ssh,
    Openpgp,
    Other,
}

#[derive(Clone)]
pub struct Verification {
    pub status: SignatureStatus,
    pub format: SignatureFormat,
    /// Of an SSH signature that matches.
    pub key: Option<SshKey>,
    /// Whose key it is, or whom the hub signed for.
    pub signer: Option<Actor>,
    pub is_by_hub: bool,
    /// The rows of the keys that it rests on.
    pub(super) key_ids: Vec<String>,
}

/// What can be told without the database.
struct Checked {
    format: SignatureFormat,
    key: Option<SshKey>,
    is_invalid: bool,
    /// Only the commit's word, unless the key is the hub's.
    grounds: Grounds,
}

#[derive(Clone)]
struct KeyHolder {
    key_id: String,
    actor: Actor,
    is_revoked: bool,
    /// When the agent that has the key ran out its time.
    expired_at: Option<i64>,
}

#[derive(Queryable)]
struct KeyRow {
    id: String,
    identity_id: String,
    revoked_at: Option<i64>,
    expired_at: Option<i64>,
    agents_end: Option<i64>,
}

/// Verifies the objects of one repo, and asks once about each key.
pub(super) struct Verifier<'a> {
    store: &'a Store,
    repo: &'a RepoId,
    /// By a key, or by the id of its row.
    holders: HashMap<String, Option<KeyHolder>>,
}

impl Checked {
    fn of(Signed { signature, payload }: &Signed) -> Self {
        let format = match signature.trim_ascii_start() {
            text if text.starts_with(b"-----BEGIN SSH SIGNATURE") => SignatureFormat::Ssh,
            text if text.starts_with(b"-----BEGIN PGP ") => SignatureFormat::Openpgp,
            _ => SignatureFormat::Other,
        };
        let key = match (format, payload) {
            (SignatureFormat::Ssh, Some(payload)) => SshKey::signer_of(signature, NAMESPACE, payload),
            _ => None,
        };
        let is_invalid = key.is_none()
            && format == SignatureFormat::Ssh
            && (payload.is_none() || SshKey::can_check(signature));
        Self {
            format,
            key,
            is_invalid,
            grounds: payload.as_deref().and_then(Grounds::of).unwrap_or_default(),
        }
    }
}

impl<'a> Verifier<'a> {
    pub(super) fn new(store: &'a Store, repo: &'a RepoId) -> Self {
        Self { store, repo, holders: HashMap::new() }
    }

    pub(super) fn commit(&mut self, git: &Reader, id: ObjectId) -> Result<Option<Verification>> {
        self.object(id, b"", git.signed_commit(id)?.as_ref())
    }

    /// `name` is a tag's, since its signature holds only under that.
    fn object(&mut self, id: ObjectId, name: &[u8], signed: Option<&Signed>) -> Result<Option<Verification>> {
        let Some(signed) = signed else { return Ok(None) };
        let checked: Arc<Checked> = self.store.0.cache.get_or_compute(
            self.repo,
            CacheKey { object: id, detail: name.to_vec() },
            || {
                Ok::<_, StoreError>((
                    Checked::of(signed),
                    signed.signature.len() + signed.payload.as_ref().map_or(0, Vec::len),
                ))
            },
        )?;
        let Checked { format, key, is_invalid, grounds } = &*checked;
        let mut found = Verification {
            status: if *is_invalid { SignatureStatus::Invalid } else { SignatureStatus::Unchecked },
            format: *format,
            key: key.clone(),
            signer: None,
            is_by_hub: false,
            key_ids: Vec::new(),
        };
        let Some(key) = key else { return Ok(Some(found)) };
        let mut is_revoked = false;
        if self.store.present_host_key()?.is_some_and(|own| own.public() == key) {
            for key_id in &grounds.key_ids {
                is_revoked |= self.holder(key_id)?.is_none_or(|holder| holder.is_revoked);
            }
            found.is_by_hub = true;
            found.signer = self.actor_named(&grounds.handle)?;
            found.key_ids.extend(grounds.key_ids.iter().cloned());
        } else {
            let Some(holder) = self.holder(&key.encoded())? else { return Ok(Some(found)) };
            is_revoked = holder.is_revoked
                || holder.expired_at.map_or(Ok(false), |end| self.arrived_after(id, end))?;
            found.signer = Some(holder.actor);
            found.key_ids.push(holder.key_id);
        }
        found.status = if is_revoked { SignatureStatus::Revoked } else { SignatureStatus::Verified };
        Ok(Some(found))
    }

    fn holder(&mut self, key_or_id: &str) -> Result<Option<KeyHolder>> {
        if let Some(known) = self.holders.get(key_or_id) {
            return Ok(known.clone());
        }
        let holder = self.store.db().load(|conn| KeyHolder::load(conn, key_or_id))?;
        self.holders.insert(key_or_id.to_owned(), holder.clone());
        Ok(holder)
    }

    fn actor_named(&self, handle: &str) -> Result<Option<Actor>> {
        self.store.db().load(|conn| {
            let Some(named) = Named::find(conn, handle)? else { return Ok(None) };
            let id = named.id.as_str().to_owned();
            Actors::load(conn, [&id])?.get(&id).map(Some)
        })
    }

    /// An object's own dates are its signer's word, so only the hub's record of pushes can tell.
    fn arrived_after(&self, id: ObjectId, time: i64) -> Result<bool> {
        let id = id.to_string();
        self.store.db().read(|conn| {
            let commit = pushed_commits::table.find((self.repo.as_str(), &id));
            if let Some(pushed_at) = commit.select(pushed_commits::pushed_at).first::<i64>(conn).optional()? {
                return Ok(pushed_at >= time);
            }
            let earlier = ref_updates::table
                .inner_join(pushes::table)
                .filter(pushes::repo_id.eq(self.repo.as_str()).and(pushes::pushed_at.lt(time)))
                .filter(ref_updates::new_id.eq(&id));
            Ok(earlier.count().get_result::<i64>(conn)? == 0)
        })
    }
}

impl KeyHolder {
    fn load(conn: &mut Conn, key_or_id: &str) -> Result<Option<Self>> {
        let row = keys::table
            .inner_join(identities::table.left_join(agents::table))
            .filter(keys::public_key.eq(key_or_id).or(keys::id.eq(key_or_id)))
            .filter(keys::is_proven)
            .select((
                keys::id,
                keys::identity_id,
                keys::revoked_at,
                keys::expired_at,
                agents::expires_at.nullable(),
            ))
            .first::<KeyRow>(conn);
        let Some(row) = row.optional()? else { return Ok(None) };
        let (is_revoked, expired_at) = match (row.revoked_at, row.agents_end) {
            (Some(_), _) => (row.expired_at.is_none(), row.expired_at),
            (None, Some(ENDED)) => (true, None),
            (None, Some(end)) if end <= now() => (false, Some(end)),
            (None, _) => (false, None),
        };
        let actor = Actors::load(conn, [&row.identity_id])?.get(&row.identity_id)?;
        Ok(Some(Self { key_id: row.id, actor, is_revoked, expired_at }))
    }
}

impl Store {
    /// For a commit that is not in the repo yet.
    pub(crate) fn verify_signed(
        &self,
        repo: &RepoId,
        id: ObjectId,
        signed: Option<&Signed>,
    ) -> Result<Option<Verification>> {
        Verifier::new(self, repo).object(id, b"", signed)
    }

    /// What is wrong with the first of these commits that is not verified.
    pub(super) fn first_objection(
        &self,
        repo: &RepoId,
        git: &Reader,
        commits: &[ObjectId],
    ) -> Result<Option<String>> {
        let mut verifier = Verifier::new(self, repo);
        let objections = commits.iter().map(|id| Ok(objection(*id, verifier.commit(git, *id)?.as_ref())));
        objections.filter_map(Result::transpose).next().transpose()
    }
}

/// Why a branch that requires signatures does not take a commit.
pub(crate) fn objection(commit: ObjectId, verification: Option<&Verification>) -> Option<String> {
    let why = match verification.map(|found| (found.status, found.format)) {
        Some((SignatureStatus::Verified, _)) => return None,
        None => "is not signed",
        Some((SignatureStatus::Revoked, _)) => "rests on a key that was revoked or had ended",
        Some((SignatureStatus::Invalid, _)) => "has a signature that does not match",
        Some((SignatureStatus::Unchecked, SignatureFormat::Ssh)) => {
            "is signed with a key that no account has confirmed"
        }
        Some((SignatureStatus::Unchecked, _)) => "is not signed with an SSH key",
    };
    Some(format!("{} {why}", commit.to_hex_with_len(8)))
}

impl<A: Access> RepoHandle<A> {
    /// Of those commits that are signed.
    pub fn commit_signatures(&self, commits: &[ObjectId]) -> Result<HashMap<ObjectId, Verification>> {
        let mut verifier = Verifier::new(&self.store, &self.id);
        let mut signatures = HashMap::new();
        for id in commits {
            signatures.extend(verifier.commit(self.git()?, *id)?.map(|found| (*id, found)));
        }
        self.note_keys_asked(&verifier);
        Ok(signatures)
    }

    pub fn tag_signature(&self, tag: &Ref) -> Result<Option<Verification>> {
        let mut verifier = Verifier::new(&self.store, &self.id);
        let found = verifier.object(tag.id, &tag.name, self.git()?.signed_tag(tag)?.as_ref());
        self.note_keys_asked(&verifier);
        found
    }

    /// Why a branch that requires signatures would not take these commits.
    pub(crate) fn signature_objection(&self, commits: &[ObjectId]) -> Result<Option<String>> {
        self.keep_out_of_cache();
        self.store.first_objection(&self.id, self.git()?, commits)
    }

    /// A key is confirmed or revoked without the repo's revision changing.
    fn note_keys_asked(&self, verifier: &Verifier<'_>) {
        if !verifier.holders.is_empty() {
            self.keep_out_of_cache();
        }
    }
}
