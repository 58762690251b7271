//! The hub's signature on the commits that it makes, and the rule for branches that require signatures.
//!
//! The hub vouches only as far as the keys behind a commit do: the one that its maker used, and those that signed the
//! commits which it replaces. The commit names them in a header, so that revoking one still reaches it.

use std::collections::BTreeSet;
use std::io;

use hub_git::model::{ByteSlice, ObjectId};
use hub_git::{CommitSigner, Committer};

use super::signatures::{NAMESPACE, SignatureStatus, Verifier};
use crate::authz::writer::RepoWriter;
use crate::disk::host_key::HostKey;
use crate::error::{Result, StoreError};
use crate::identities::Named;
use crate::repo::protection::Protection;

const HEADER: &str = "hub-signed ";

/// What a signature of the hub's rests on.
#[derive(Default)]
pub(super) struct Grounds {
    /// Whom the hub made the commit for.
    pub(super) handle: String,
    pub(super) key_ids: BTreeSet<String>,
}

struct HubSigner {
    key: HostKey,
    grounds: Grounds,
}

impl Grounds {
    pub(super) fn of(commit: &[u8]) -> Option<Self> {
        let mut headers = commit.lines().take_while(|line| !line.is_empty());
        let mut words =
            headers.find_map(|line| line.strip_prefix(HEADER.as_bytes()))?.to_str().ok()?.split(' ');
        Some(Self { handle: words.next()?.to_owned(), key_ids: words.map(String::from).collect() })
    }
}

impl CommitSigner for HubSigner {
    fn header(&self) -> String {
        let Grounds { handle, key_ids } = &self.grounds;
        key_ids.iter().fold(format!("{HEADER}{handle}"), |line, id| format!("{line} {id}"))
    }

    fn sign(&self, commit: &[u8]) -> io::Result<String> {
        self.key.sign(NAMESPACE, commit)
    }
}

impl RepoWriter {
    /// The actor as the maker of new commits, which replace these.
    pub(crate) fn committer(&self, replaced: &[ObjectId]) -> Result<Committer> {
        Ok(Committer { line: self.signature()?.at_present(), signer: self.signer(replaced)? })
    }

    /// Only in a repo that requires signatures somewhere. A squash or a rebase must not make an unverified commit pass.
    fn signer(&self, replaced: &[ObjectId]) -> Result<Option<Box<dyn CommitSigner>>> {
        let protections = self.store.db().load(|conn| Protection::load(conn, &self.repo))?;
        if !protections.iter().any(|each| each.rule.requires_signatures) {
            return Ok(None);
        }
        let own = self.admitted.iter().flat_map(|(viewer, _)| &viewer.0);
        let mut key_ids = BTreeSet::from_iter(own.map(|identity| identity.key_id.as_str().to_owned()));
        let git = self.repository().reader()?;
        let mut verifier = Verifier::new(&self.store, &self.repo);
        for commit in replaced {
            match verifier.commit(&git, *commit)? {
                Some(found) if found.status == SignatureStatus::Verified => key_ids.extend(found.key_ids),
                _ => return Ok(None),
            }
        }
        let handle = self.load(|conn| Named::load(conn, self.actor.as_str()))?.handle.to_string();
        Ok(Some(Box::new(HubSigner {
            key: self.store.host_key()?.clone(),
            grounds: Grounds { handle, key_ids },
        })))
    }

    /// For every move of a branch that the hub makes itself. A push has the same rule.
    pub(crate) fn require_signatures(&self, branch: &[u8], old: ObjectId, new: ObjectId) -> Result<()> {
        let protections = self.store.db().load(|conn| Protection::load(conn, &self.repo))?;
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
