//! How much disk one owner's repos may take.
//!
//! Use is measured when it is needed, and only for an owner who has a quota, so there is no total to drift. Uploads
//! that are under way lie inside the measured folders, and so count against each other.

use std::fs;
use std::path::Path;

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::{Access, OwnerOnly};

use crate::Store;
use crate::authz::RepoHandle;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{identities, repos};
use crate::error::{Result, StoreError};
use crate::identities::Named;

/// It gives no figure, since the sender may not know of the owner's other repos.
pub(crate) const OVER_QUOTA: &str = "there is no room for this in the disk quota of the repo's owner";

pub struct DiskUse {
    pub used_bytes: u64,
    pub quota_bytes: Option<u64>,
}

/// One upload's share of a quota.
#[derive(Clone)]
pub(crate) struct Allowance {
    store: Store,
    owner: IdentityId,
    limit: u64,
    used_before: u64,
}

impl Allowance {
    pub(crate) fn bytes(&self) -> u64 {
        self.limit.saturating_sub(self.used_before)
    }

    /// Measures again once the upload is on disk. One that added nothing passes, so that refs can still be deleted.
    pub(crate) fn confirm(&self) -> Result<()> {
        if self.store.used_bytes(&self.owner)? <= self.limit.max(self.used_before) {
            Ok(())
        } else {
            Err(over_quota())
        }
    }
}

impl<A: Access> RepoHandle<A> {
    /// `None` if the owner has no quota.
    pub(crate) fn allowance(&self) -> Result<Option<Allowance>> {
        let Some(quota) = self.store.quota_bytes(&self.owner_id)? else { return Ok(None) };
        // Anyone can propose to a public repo, and must not be able to leave its writers without room.
        let limit = if self.may(PageKind::Publish) { quota } else { quota / 4 * 3 };
        let used_before = self.store.used_bytes(&self.owner_id)?;
        Ok(Some(Allowance { store: self.store.clone(), owner: self.owner_id.clone(), limit, used_before }))
    }
}

impl RepoHandle<OwnerOnly> {
    /// Of all the owner's repos, if the owner has a quota.
    pub fn disk_use(&self) -> Result<Option<DiskUse>> {
        match self.store.quota_bytes(&self.owner_id)? {
            Some(_) => self.store.disk_use(&self.owner_id).map(Some),
            None => Ok(None),
        }
    }
}

impl Store {
    pub(crate) fn disk_use(&self, owner: &IdentityId) -> Result<DiskUse> {
        Ok(DiskUse { used_bytes: self.used_bytes(owner)?, quota_bytes: self.quota_bytes(owner)? })
    }

    pub(super) fn require_room_for_repo(&self, owner: &Named, repo: &RepoId) -> Result<()> {
        match self.quota_bytes(&owner.id)? {
            Some(quota) if self.used_bytes(&owner.id)? + self.bytes_of(repo) > quota => {
                Err(StoreError::TooLarge(format!(
                    "This repo does not fit in the disk quota of `{}`, which is {} MiB.",
                    owner.handle,
                    quota >> 20
                )))
            }
            _ => Ok(()),
        }
    }

    fn quota_bytes(&self, owner: &IdentityId) -> Result<Option<u64>> {
        let row = identities::table.find(owner.as_str());
        let own: Option<i64> = self.db().read(|conn| row.select(identities::quota_mib).first(conn))?;
        Ok(own.map(|mib| mib.unsigned_abs().saturating_mul(1 << 20)).or(self.0.config.quota_bytes))
    }

    fn used_bytes(&self, owner: &IdentityId) -> Result<u64> {
        let own = repos::table.filter(repos::owner_id.eq(owner.as_str()));
        let ids: Vec<String> = self.db().read(|conn| own.select(repos::id).load(conn))?;
        Ok(ids.into_iter().map(|id| self.bytes_of(&id.into())).sum())
    }

    fn bytes_of(&self, repo: &RepoId) -> u64 {
        bytes_under(&self.folder(repo).join("objects")) + bytes_under(&self.assets_folder(repo))
    }
}

pub(crate) fn over_quota() -> StoreError {
    StoreError::TooLarge(format!("Nothing was stored: {OVER_QUOTA}."))
}

/// A file that maintenance removes meanwhile counts as nothing.
fn bytes_under(folder: &Path) -> u64 {
    let size = |entry: fs::DirEntry| match entry.metadata() {
        Ok(about) if about.is_dir() => bytes_under(&entry.path()),
        Ok(about) => about.len(),
        Err(_) => 0,
    };
    fs::read_dir(folder).into_iter().flatten().flatten().map(size).sum()
}
