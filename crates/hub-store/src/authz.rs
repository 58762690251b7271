//! The gate: looking a repo up and authorising are one call.

pub(crate) mod containment;
pub(crate) mod listing;
pub(crate) mod role;
pub(crate) mod writer;

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use diesel::prelude::*;
use hub_git::Repository;
use hub_git::model::{BString, Reader};
use hub_policy::class::Access;
use hub_policy::{Claims, Class, Containment, Denial, PageKind, Permit, Visibility, decide};
use jiff::Timestamp;

use self::role::{Candidate, Grants, candidates};
use crate::Store;
use crate::authn::Viewer;
use crate::cache::CacheKey;
use crate::cache::revision::RevisionCache;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{identities, repos};
use crate::db::values::timestamp;
use crate::db::{Conn, directly};
use crate::error::{Result, StoreError};
use crate::names::{Description, Handle, RepoName, lookup_key};
use crate::orgs::members::role_under_handle;

/// What the database holds about a repo. It does not lead to the repo's id or folder.
#[derive(Clone, Debug)]
pub struct Repo {
    pub owner: Handle,
    pub name: RepoName,
    pub visibility: Visibility,
    pub description: Description,
    pub is_archived: bool,
    pub mails_only_links: bool,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

/// One repo, opened for one class of access. Its methods depend on `A`: a read handle cannot write.
pub struct RepoHandle<A: Access> {
    pub(crate) store: Store,
    pub(crate) id: RepoId,
    pub(crate) owner_id: IdentityId,
    pub(crate) repo: Repo,
    pub(crate) revision: i64,
    claims: Option<Claims>,
    /// The same, as they would be if the repo were not archived.
    rights: Option<Claims>,
    pub(crate) viewer: Viewer,
    /// What it was opened for.
    kind: PageKind,
    reader: OnceCell<Reader>,
    /// Shared with the handles that are reopened from this one.
    is_uncacheable: Arc<AtomicBool>,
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
        // Only this class answers an organisation's owner differently for a missing repo. It is asked whether or not
        // the repo exists, so that the time taken tells nothing.
        let org_role = match A::CLASS {
            Class::OwnerOnly => {
                self.db().load(|conn| role_under_handle(conn, owner, viewer.principal().person_id()))?
            }
            _ => None,
        };
        let is_named =
            identities::folded_handle.eq(lookup_key(owner)).and(repos::folded_name.eq(lookup_key(name)));
        let found = self.db().load(|conn| {
            let found =
                directly!(conn, candidates!(viewer.principal()).filter(is_named).first(conn)).optional()?;
            found.map(|candidate| viewer.principal().completed(conn, candidate)).transpose()
        })?;
        match found {
            Some(candidate) => self.admit(viewer, candidate, kind),
            None => {
                // Judged as a private repo, so that no answer tells the two apart.
                Permit::<A>::request(
                    Visibility::Private,
                    viewer.principal().claims(owner, &Grants::of_namespace(org_role)).as_ref(),
                    owner,
                    kind,
                )?;
                Err(Denial::NotFound.into())
            }
        }
    }

    /// The same by id, for what is stored to be shown or sent later. `None` if the policy refuses it now.
    pub(crate) fn repo_if_allowed<A: Access>(
        &self,
        conn: &mut Conn,
        viewer: &Viewer,
        repo: &RepoId,
        kind: PageKind,
    ) -> Result<Option<RepoHandle<A>>> {
        let candidate = viewer.principal().candidate(conn, repo)?;
        Ok(candidate.and_then(|candidate| self.admit(viewer, candidate, kind).ok()))
    }

    /// The same for someone who is not here to ask, and who may have been suspended.
    pub(crate) fn repo_on_behalf<A: Access>(
        &self,
        conn: &mut Conn,
        identity: &str,
        repo: &RepoId,
        kind: PageKind,
    ) -> Result<Option<RepoHandle<A>>> {
        let Some(viewer) = Viewer::on_behalf_of(conn, identity)? else { return Ok(None) };
        self.repo_if_allowed(conn, &viewer, repo, kind)
    }

    /// Every handle is made here, or reopened from one that was.
    pub(crate) fn admit<A: Access>(
        &self,
        viewer: &Viewer,
        Candidate { row, owner, grants }: Candidate,
        kind: PageKind,
    ) -> Result<RepoHandle<A>> {
        let visibility = Visibility::from_stored(&row.visibility);
        let rights = viewer.principal().claims(&owner, &grants);
        let claims = if row.is_archived { rights.clone().map(Claims::archived) } else { rights.clone() };
        let permit = Permit::request(visibility, claims.as_ref(), &owner, kind).map_err(|denial| {
            let allows =
                |claims: &Option<Claims>| decide(visibility, claims.as_ref(), &owner, kind).is_allowed();
            match viewer.principal().containment(&grants) {
                _ if allows(&rights) => archived(),
                Some(containment) if allows(&viewer.principal().claims_if_uncontained(&owner, &grants)) => {
                    held_back(containment)
                }
                _ => denial.into(),
            }
        })?;
        let repo = Repo {
            owner: Handle(owner),
            name: RepoName(row.name),
            visibility,
            description: Description(row.description),
            is_archived: row.is_archived,
            mails_only_links: row.mails_only_links,
            created_at: timestamp(row.created_at),
            updated_at: timestamp(row.updated_at),
        };
        Ok(RepoHandle {
            store: self.clone(),
            id: row.id.into(),
            owner_id: row.owner_id.into(),
            revision: row.revision,
            repo,
            claims,
            rights,
            viewer: viewer.clone(),
            kind,
            reader: OnceCell::new(),
            is_uncacheable: Arc::default(),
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

    /// Whether the viewer may see what only writers do, such as drafts. Archiving does not take that away.
    pub(crate) fn sees_as_writer(&self) -> bool {
        decide(self.repo.visibility, self.rights.as_ref(), self.repo.owner.as_str(), PageKind::Publish)
            .is_allowed()
    }

    /// The same repo for another kind of access, if the policy allows the viewer that too.
    pub fn reopen<B: Access>(&self, kind: PageKind) -> Result<RepoHandle<B>> {
        Ok(RepoHandle {
            _permit: Permit::request(self.repo.visibility, self.claims(), self.repo.owner.as_str(), kind)?,
            store: self.store.clone(),
            id: self.id.clone(),
            owner_id: self.owner_id.clone(),
            repo: self.repo.clone(),
            revision: self.revision,
            claims: self.claims.clone(),
            rights: self.rights.clone(),
            viewer: self.viewer.clone(),
            kind,
            reader: OnceCell::new(),
            is_uncacheable: self.is_uncacheable.clone(),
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
        RevisionCache {
            store: self.store.clone(),
            repo: self.id.clone(),
            revision: self.revision,
            is_uncacheable: self.is_uncacheable.clone(),
        }
    }

    /// For a response that shows something which can change without the repo's revision.
    pub(crate) fn keep_out_of_cache(&self) {
        self.is_uncacheable.store(true, Ordering::Relaxed);
    }

    pub(crate) fn id(&self) -> &RepoId {
        &self.id
    }

    pub(crate) fn repository(&self) -> Repository {
        self.store.repository(&self.id)
    }
}

pub(crate) fn name_taken(owner: &Handle, name: &RepoName) -> StoreError {
    StoreError::Conflict(format!("`{owner}` already has a repo named `{name}`."))
}

/// It names no repo and no person, since the agent may no longer be allowed to know of them.
fn held_back(containment: Containment) -> StoreError {
    let reason = match containment {
        Containment::OtherRepo => "This agent is contained to another repo, and can only read this one.",
        _ => {
            "This agent is contained, and cannot write while someone can read this repo who cannot read a private repo \
             that it was given, or after such a repo is deleted. Its operator can see why in `hub agent list`."
        }
    };
    StoreError::Forbidden(reason.into())
}

pub(crate) fn archived() -> StoreError {
    StoreError::Forbidden(
        "This repo is archived, and so read-only. Its owner can undo that in its settings.".into(),
    )
}
