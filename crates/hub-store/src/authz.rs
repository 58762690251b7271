//! The gate: looking a repo up and authorising are one call.

pub(crate) mod listing;
pub(crate) mod role;
pub(crate) mod writer;

use std::cell::OnceCell;
use std::sync::Arc;

use diesel::prelude::*;
use hub_git::Repository;
use hub_git::model::{BString, Reader};
use hub_policy::class::Access;
use hub_policy::{Claims, Denial, PageKind, Permit, Visibility, decide};
use jiff::Timestamp;

use self::role::{Candidate, Grants, candidates};
use crate::Store;
use crate::authn::Viewer;
use crate::cache::CacheKey;
use crate::cache::revision::RevisionCache;
use crate::db::ids::RepoId;
use crate::db::schema::{identities, repos};
use crate::db::values::timestamp;
use crate::error::{Result, StoreError};
use crate::names::{Description, Handle, RepoName, lookup_key};

/// What the database holds about a repo. It does not lead to the repo's id or folder.
#[derive(Clone, Debug)]
pub struct Repo {
    pub owner: Handle,
    pub name: RepoName,
    pub visibility: Visibility,
    pub description: Description,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

/// One repo, opened for one class of access. Its methods depend on `A`: a read handle cannot write.
pub struct RepoHandle<A: Access> {
    pub(crate) store: Store,
    pub(crate) id: RepoId,
    pub(crate) repo: Repo,
    pub(crate) revision: i64,
    claims: Option<Claims>,
    viewer: Viewer,
    /// What it was opened for.
    kind: PageKind,
    reader: OnceCell<Reader>,
    _permit: Permit<A>,
}

impl Store {
    /// Opens `owner/name` for `kind`, if the policy allows the viewer that.
    pub fn repo<A: Access>(
        &self,
        viewer: &Viewer,
        owner: &str,
        name: &str,
        kind: PageKind,
    ) -> Result<RepoHandle<A>> {
        let is_named =
            identities::folded_handle.eq(lookup_key(owner)).and(repos::folded_name.eq(lookup_key(name)));
        match self
            .db()
            .read(|conn| candidates!(viewer.principal()).filter(is_named).first(conn).optional())?
        {
            Some(candidate) => self.admit(viewer, candidate, kind),
            None => {
                // Judged as a private repo, so that no answer tells the two apart.
                Permit::<A>::request(
                    Visibility::Private,
                    viewer.principal().claims(&Grants::default()).as_ref(),
                    owner,
                    kind,
                )?;
                Err(Denial::NotFound.into())
            }
        }
    }

    /// Every handle is made here, or reopened from one that was.
    pub(crate) fn admit<A: Access>(
        &self,
        viewer: &Viewer,
        Candidate { row, owner, grants }: Candidate,
        kind: PageKind,
    ) -> Result<RepoHandle<A>> {
        let visibility = Visibility::from_stored(&row.visibility);
        let claims = viewer.principal().claims(&grants);
        let permit = Permit::request(visibility, claims.as_ref(), &owner, kind)?;
        let repo = Repo {
            owner: Handle(owner),
            name: RepoName(row.name),
            visibility,
            description: Description(row.description),
            created_at: timestamp(row.created_at),
            updated_at: timestamp(row.updated_at),
        };
        Ok(RepoHandle {
            store: self.clone(),
            id: row.id.into(),
            revision: row.revision,
            repo,
            claims,
            viewer: viewer.clone(),
            kind,
            reader: OnceCell::new(),
            _permit: permit,
        })
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn repo(&self) -> &Repo {
        &self.repo
    }

    /// What the policy was told about the viewer, for asking it which controls to show.
    pub fn claims(&self) -> Option<&Claims> {
        self.claims.as_ref()
    }

    /// Asks the policy whether the viewer may also have `kind` here.
    pub fn may(&self, kind: PageKind) -> bool {
        decide(self.repo.visibility, self.claims(), self.repo.owner.as_str(), kind).is_allowed()
    }

    /// The same repo for another kind of access, if the policy allows the viewer that too.
    pub fn reopen<B: Access>(&self, kind: PageKind) -> Result<RepoHandle<B>> {
        Ok(RepoHandle {
            _permit: Permit::request(self.repo.visibility, self.claims(), self.repo.owner.as_str(), kind)?,
            store: self.store.clone(),
            id: self.id.clone(),
            repo: self.repo.clone(),
            revision: self.revision,
            claims: self.claims.clone(),
            viewer: self.viewer.clone(),
            kind,
            reader: OnceCell::new(),
        })
    }

    pub fn git(&self) -> Result<&Reader> {
        if let Some(reader) = self.reader.get() {
            return Ok(reader);
        }
        let reader = self.repository().reader()?;
        Ok(self.reader.get_or_init(|| reader))
    }

    /// In an empty repo, this branch does not exist yet.
    pub fn default_branch_name(&self) -> Result<BString> {
        Ok(self.repository().default_branch()?)
    }

    /// Caches something derived from git objects alone. `compute` also returns the value's size in bytes.
    ///
    /// The cache is reached only through a handle and is keyed by its repo, so it lies behind the gate.
    pub fn cached<T: Send + Sync + 'static, E>(
        &self,
        key: CacheKey,
        compute: impl FnOnce() -> Result<(T, usize), E>,
    ) -> Result<Arc<T>, E> {
        self.store.0.cache.get_or_compute(&self.id, key, compute)
    }

    /// For what also depends on refs or rows.
    pub fn revision_cache(&self) -> RevisionCache {
        RevisionCache { store: self.store.clone(), repo: self.id.clone(), revision: self.revision }
    }

    pub(crate) fn id(&self) -> &RepoId {
        &self.id
    }

    pub(crate) fn repository(&self) -> Repository {
        self.store.repository(&self.id)
    }
}

pub(crate) fn name_taken(name: &RepoName) -> StoreError {
    StoreError::Conflict(format!("You already have a repo named `{name}`."))
}
