//! Who else may use a repo, and which branches nobody may rewrite.

use std::sync::Arc;

use diesel::prelude::*;
use hub_git::Guard;
use hub_git::model::BString;
use hub_policy::class::{Access, OwnerOnly};
use hub_policy::{Role, fold_name};
use jiff::Timestamp;

use crate::authn::IdentityKind;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{grants, identities, protected_branches};
use crate::db::values::{now, timestamp};
use crate::error::{Result, StoreError};
use crate::names::{BranchPattern, Handle, lookup_key};

const MAX_COLLABORATORS: i64 = 1000;
const MAX_PATTERNS: i64 = 100;

pub struct Collaborator {
    pub handle: Handle,
    pub role: Role,
    pub created_at: Timestamp,
}

/// Matching branches cannot be force-pushed or deleted.
pub struct Protection {
    pub pattern: BranchPattern,
    /// Whether they also move only by an approved proposal.
    pub requires_approval: bool,
}

#[derive(Queryable)]
struct CollaboratorRow {
    handle: String,
    role: String,
    at: i64,
}

impl Protection {
    /// The strictest of the protections that match.
    pub(crate) fn guard(all: &[Self], branch: &[u8]) -> Guard {
        let guard =
            |each: &Self| if each.requires_approval { Guard::ProposalsOnly } else { Guard::ForwardOnly };
        all.iter().filter(|each| each.pattern.matches(branch)).map(guard).max().unwrap_or(Guard::None)
    }

    pub(crate) fn load(conn: &mut Conn, repo: &RepoId) -> QueryResult<Vec<Self>> {
        use protected_branches::dsl;
        let rows = dsl::protected_branches.filter(dsl::repo_id.eq(repo.as_str())).order(dsl::pattern);
        let rows: Vec<(String, bool)> = rows.select((dsl::pattern, dsl::requires_approval)).load(conn)?;
        let protection =
            |(pattern, requires_approval)| Self { pattern: BranchPattern(pattern), requires_approval };
        Ok(rows.into_iter().map(protection).collect())
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn protected_branches(&self) -> Result<Vec<Protection>> {
        self.store.db().read(|conn| Protection::load(conn, &self.id))
    }

    /// The refs that git would take for a protected branch, and that fetches are therefore not offered. No push or
    /// release makes such a ref, but it may be older than the protection.
    pub fn hidden_refs(&self) -> Result<Arc<Vec<BString>>> {
        self.revision_cache().get_or_compute("hidden refs", || {
            let protections = self.protected_branches()?;
            if protections.is_empty() {
                return Ok((Vec::new(), 0));
            }
            let hidden = self
                .git()?
                .shadowing_refs(|branch| Protection::guard(&protections, branch) != Guard::None)?;
            let size = hidden.iter().map(|name| size_of::<BString>() + name.len()).sum();
            Ok((hidden, size))
        })
    }
}

impl RepoHandle<OwnerOnly> {
    pub fn collaborators(&self) -> Result<Vec<Collaborator>> {
        let rows: Vec<CollaboratorRow> = self.store.db().read(|conn| {
            grants::table
                .inner_join(identities::table)
                .filter(grants::repo_id.eq(self.id.as_str()))
                .order(identities::folded_handle)
                .select((identities::handle, grants::role, grants::created_at))
                .load(conn)
        })?;
        let collaborators = rows.into_iter().filter_map(|CollaboratorRow { handle, role, at }| {
            Some(Collaborator {
                handle: Handle(handle),
                role: Role::from_stored(&role)?,
                created_at: timestamp(at),
            })
        });
        Ok(collaborators.collect())
    }

    /// Gives a person `role`, in the place of any that they had.
    pub fn grant(&self, handle: &str, role: Role) -> Result<Collaborator> {
        if fold_name(handle) == self.repo.owner.folded() {
            return Err(StoreError::Invalid("You own this repo, and need no grant.".into()));
        }
        self.change_access(|conn| {
            let Some((id, handle)) = person(conn, handle)? else {
                return Err(StoreError::NotFound(format!(
                    "No person here has the handle `{handle:.60}`. They need an account first; an agent gets \
                     its access from its operator."
                )));
            };
            let repo = self.id.as_str();
            let grant = grants::table.find((repo, &id));
            if diesel::update(grant).set(grants::role.eq(role.as_str())).execute(conn)? == 0 {
                let count: i64 = grants::table.filter(grants::repo_id.eq(repo)).count().get_result(conn)?;
                if count >= MAX_COLLABORATORS {
                    let detail = format!("A repo has at most {MAX_COLLABORATORS} collaborators.");
                    return Err(StoreError::Conflict(detail));
                }
                let row = (
                    grants::repo_id.eq(repo),
                    grants::identity_id.eq(&id),
                    grants::role.eq(role.as_str()),
                    grants::created_at.eq(now()),
                );
                diesel::insert_into(grants::table).values(row).execute(conn)?;
            }
            let created_at = timestamp(grant.select(grants::created_at).first(conn)?);
            Ok(Collaborator { handle: Handle(handle), role, created_at })
        })
    }

    /// A push may have passed its last check just before this change. It lands before this returns, so that nothing
    /// lands under the old rules once the owner has been told of the new ones.
    fn change_access<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        let changed = self.change(change)?;
        if let Err(error) = self.repository().wait_for_ref_changes() {
            tracing::warn!(%error, "a push outlasted a change of access");
        }
        Ok(changed)
    }

    pub fn remove_grant(&self, handle: &str) -> Result<()> {
        self.change_access(|conn| {
            let (id, _) = person(conn, handle)?.unwrap_or_default();
            match diesel::delete(grants::table.find((self.id.as_str(), id))).execute(conn)? {
                0 => Err(StoreError::NotFound(format!("`{handle:.60}` is not a collaborator here."))),
                _ => Ok(()),
            }
        })
    }

    /// With `None`, a pattern that is protected already keeps its rule, and a new one requires no approval.
    pub fn protect(&self, pattern: &BranchPattern, requires_approval: Option<bool>) -> Result<()> {
        use protected_branches::dsl;
        self.change_access(|conn| {
            let present = dsl::protected_branches.find((self.id.as_str(), pattern.as_str()));
            let before = present.select(dsl::requires_approval).first(conn).optional()?;
            let requires_approval = requires_approval.or(before).unwrap_or(false);
            diesel::delete(present).execute(conn)?;
            if dsl::protected_branches
                .filter(dsl::repo_id.eq(self.id.as_str()))
                .count()
                .get_result::<i64>(conn)?
                >= MAX_PATTERNS
            {
                return Err(StoreError::Conflict(format!(
                    "A repo has at most {MAX_PATTERNS} patterns: let `*` cover several branches."
                )));
            }
            let row = (
                dsl::repo_id.eq(self.id.as_str()),
                dsl::pattern.eq(pattern.as_str()),
                dsl::requires_approval.eq(requires_approval),
            );
            Ok(diesel::insert_into(dsl::protected_branches).values(row).execute(conn).map(drop)?)
        })
    }

    pub fn unprotect(&self, pattern: &BranchPattern) -> Result<()> {
        self.change(|conn| {
            match diesel::delete(protected_branches::table.find((self.id.as_str(), pattern.as_str())))
                .execute(conn)?
            {
                0 => Err(StoreError::NotFound(format!("`{pattern}` is not among the protected patterns."))),
                _ => Ok(()),
            }
        })
    }
}

/// The id and handle of an identity that is no agent.
fn person(conn: &mut Conn, handle: &str) -> QueryResult<Option<(String, String)>> {
    identities::table
        .filter(
            identities::folded_handle
                .eq(lookup_key(handle))
                .and(identities::kind.eq(IdentityKind::Person.as_str())),
        )
        .select((identities::id, identities::handle))
        .first(conn)
        .optional()
}
