//! Whose key signed a commit or a tag, and the signatures that the hub gives its own commits.
//!
//! Whether a signature matches never changes, and is cached. Whose key it is can change, and is asked each time.

use std::collections::HashMap;
use std::sync::Arc;

use diesel::prelude::*;
use hub_git::model::{ObjectId, Reader, Ref};
use hub_git::{CommitSigner, Committer, Signed};
use hub_policy::class::Access;
use serde::Serialize;
use utoipa::ToSchema;

use crate::Store;
use crate::account::revocation::ENDED;
use crate::account::ssh_key::SshKey;
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::cache::CacheKey;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{agents, identities, keys, pushed_commits, pushes, ref_updates};
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::repo::actors::{Actor, Actors};
use crate::repo::protection::Protection;

const NAMESPACE: &str = "git";
const SIZE_IN_CACHE: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SignatureStatus {
    /// By a confirmed key of an account, or by the hub itself.
    Verified,
    /// By a key that has since been revoked, or by an agent's after it had ended.
    Revoked,
    /// Not an SSH signature, or by a key that no account has confirmed.
    Unchecked,
    /// An SSH signature that does not match, or whose key is too weak.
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
    pub signer: Option<Actor>,
    pub is_by_hub: bool,
}

/// What can be told without the database.
struct Checked {
    format: SignatureFormat,
    key: Option<SshKey>,
}

#[derive(Clone)]
struct KeyHolder {
    actor: Actor,
    is_revoked: bool,
    /// When the agent that has the key ran out its time.
    expired_at: Option<i64>,
}

/// Verifies the objects of one repo, and asks once about each key.
struct Verifier<'a> {
    store: &'a Store,
    repo: &'a RepoId,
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
        Self { format, key }
    }
}

impl<'a> Verifier<'a> {
    fn new(store: &'a Store, repo: &'a RepoId) -> Self {
        Self { store, repo, holders: HashMap::new() }
    }

    fn commit(&mut self, git: &Reader, id: ObjectId) -> Result<Option<Verification>> {
        self.object(id, b"", git.signed_commit(id)?.as_ref())
    }

    /// `name` is a tag's, since its signature holds only under that.
    fn object(&mut self, id: ObjectId, name: &[u8], signed: Option<&Signed>) -> Result<Option<Verification>> {
        let Some(signed) = signed else { return Ok(None) };
        let checked: Arc<Checked> = self.store.0.cache.get_or_compute(
            self.repo,
            CacheKey { object: id, detail: name.to_vec() },
            || Ok::<_, StoreError>((Checked::of(signed), SIZE_IN_CACHE)),
        )?;
        let Checked { format, key } = &*checked;
        let mut found = Verification {
            status: SignatureStatus::Unchecked,
            format: *format,
            key: key.clone(),
            signer: None,
            is_by_hub: false,
        };
        match key {
            None if *format == SignatureFormat::Ssh => found.status = SignatureStatus::Invalid,
            None => {}
            Some(key) if self.store.present_host_key()?.is_some_and(|own| own.public() == key) => {
                found.status = SignatureStatus::Verified;
                found.is_by_hub = true;
            }
            Some(key) => {
                if let Some(holder) = self.holder(key)? {
                    let is_late = holder.expired_at.map_or(Ok(false), |end| self.arrived_after(id, end))?;
                    let is_good = !holder.is_revoked && !is_late;
                    found.status = if is_good { SignatureStatus::Verified } else { SignatureStatus::Revoked };
                    found.signer = Some(holder.actor);
                }
            }
        }
        Ok(Some(found))
    }

    fn holder(&mut self, key: &SshKey) -> Result<Option<KeyHolder>> {
        let key = key.encoded();
        if let Some(known) = self.holders.get(&key) {
            return Ok(known.clone());
        }
        let holder = self.store.db().load(|conn| KeyHolder::load(conn, &key))?;
        self.holders.insert(key, holder.clone());
        Ok(holder)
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
    fn load(conn: &mut Conn, key: &str) -> Result<Option<Self>> {
        let row = keys::table
            .inner_join(identities::table.left_join(agents::table))
            .filter(keys::public_key.eq(key).and(keys::is_proven))
            .select((keys::identity_id, keys::revoked_at, keys::expired_at, agents::expires_at.nullable()))
            .first::<(String, Option<i64>, Option<i64>, Option<i64>)>(conn);
        let Some((id, revoked_at, expired_at, agents_end)) = row.optional()? else { return Ok(None) };
        let (is_revoked, expired_at) = match (revoked_at, agents_end) {
            (Some(_), _) => (expired_at.is_none(), expired_at),
            (None, Some(ENDED)) => (true, None),
            (None, Some(end)) if end <= now() => (false, Some(end)),
            (None, _) => (false, None),
        };
        Ok(Some(Self { actor: Actors::load(conn, [&id])?.get(&id)?, is_revoked, expired_at }))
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
    fn first_objection(&self, repo: &RepoId, git: &Reader, commits: &[ObjectId]) -> Result<Option<String>> {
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
        Some((SignatureStatus::Revoked, _)) => "is signed with a key that was revoked or had ended",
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

impl RepoWriter {
    /// The actor as the maker of new commits. In a repo that requires signatures anywhere, the hub signs them, unless
    /// they replace a commit that is not verified: a squash or a rebase must not make that one pass.
    pub(crate) fn committer(&self, replaced: &[ObjectId]) -> Result<Committer> {
        let protections = self.store.db().read(|conn| Protection::load(conn, &self.repo))?;
        let mut signer: Option<CommitSigner> = None;
        if protections.iter().any(|each| each.rule.requires_signatures)
            && self.store.first_objection(&self.repo, &self.repository().reader()?, replaced)?.is_none()
        {
            let key = self.store.host_key()?.clone();
            signer = Some(Box::new(move |commit| key.sign(NAMESPACE, commit)));
        }
        Ok(Committer { line: self.signature()?.at_present(), signer })
    }

    /// For every move of a branch that the hub makes itself. A push has the same rule.
    pub(crate) fn require_signatures(&self, branch: &[u8], old: ObjectId, new: ObjectId) -> Result<()> {
        let protections = self.store.db().read(|conn| Protection::load(conn, &self.repo))?;
        if !Protection::requires_signatures(&protections, branch) {
            return Ok(());
        }
        let git = self.repository().reader()?;
        let objection = self.store.first_objection(&self.repo, &git, &git.commits_gained(Some(old), new)?)?;
        objection.map_or(Ok(()), |why| Err(unverified(&why)))
    }
}

pub(crate) fn unverified(why: &str) -> StoreError {
    StoreError::Conflict(format!(
        "The branch takes only verified commits, and {why}. Sign it in a clone, and push."
    ))
}
