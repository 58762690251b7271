//! Listings. The filter is part of the query, so that paging never depends on a hidden row.

use std::fmt;
use std::str::FromStr;

use diesel::prelude::*;
use hub_policy::class::Read;
use hub_policy::{PageKind, Role, Visibility};
use jiff::Timestamp;

use super::RepoHandle;
use super::role::{Candidate, candidates};
use crate::Store;
use crate::authn::Viewer;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{agent_repos, grants, identities, org_members, repos, team_grants, team_members};
use crate::db::values::timestamp;
use crate::error::Result;
use crate::identities::IdentityKind;
use crate::inbox::Inbox;
use crate::names::{Handle, fold_text, lookup_key};
use crate::orgs::members::{OrgRole, role_in};

/// The capability to list what one viewer may see.
pub struct RepoListing {
    store: Store,
    viewer: Viewer,
}

/// What anyone may know of an identity.
pub struct Profile {
    id: IdentityId,
    pub handle: Handle,
    pub kind: IdentityKind,
    pub display_name: String,
    /// The viewer's own, in an organisation.
    pub viewers_role: Option<OrgRole>,
    pub created_at: Timestamp,
}

#[derive(Clone, Copy)]
pub enum RepoFilter<'a> {
    All,
    /// Those in which the viewer has a role. For an agent, those that it was given.
    Own,
    /// The public ones in which the viewer has none.
    Others,
    OwnedBy(&'a Profile),
    /// Each word is in `owner/name` or the description.
    Matching(&'a str),
}

/// Why a viewer may see a repo. Each has an index, so a listing takes no longer for what it leaves out.
#[derive(Clone, Copy)]
enum AccessSource {
    Public,
    Owned,
    Granted,
    OwnedOrganisation,
    Team,
}

pub struct RepoPage {
    /// Each with the cursor after it.
    pub repos: Vec<(RepoHandle<Read>, RepoCursor)>,
    pub next: Option<RepoCursor>,
}

/// The position after one repo in a listing.
#[derive(Clone)]
pub struct RepoCursor {
    updated_at: i64,
    id: RepoId,
}

#[derive(Queryable)]
struct ProfileRow {
    id: String,
    handle: String,
    kind: String,
    display_name: String,
    at: i64,
}

impl Store {
    pub fn listing(&self, viewer: &Viewer) -> RepoListing {
        RepoListing { store: self.clone(), viewer: viewer.clone() }
    }
}

impl RepoListing {
    /// `None` for an anonymous viewer.
    pub fn inbox(&self) -> Option<Inbox> {
        self.store.inbox(&self.viewer).ok()
    }

    /// Agents have none: they show only in the repos that they pushed to.
    pub fn profile(&self, handle: &str) -> Result<Option<Profile>> {
        let row: Option<ProfileRow> = self.store.db().read(|conn| {
            identities::table
                .filter(
                    identities::folded_handle.eq(lookup_key(handle)).and(
                        identities::kind
                            .ne_all([IdentityKind::Agent, IdentityKind::Runner].map(IdentityKind::as_str)),
                    ),
                )
                .select((
                    identities::id,
                    identities::handle,
                    identities::kind,
                    identities::display_name,
                    identities::created_at,
                ))
                .first(conn)
                .optional()
        })?;
        let Some(ProfileRow { id, handle, kind, display_name, at }) = row else { return Ok(None) };
        let id = IdentityId::from(id);
        let viewers_role = match &self.viewer.0 {
            Some(viewer) => self.store.db().load(|conn| role_in(conn, &id, &viewer.id))?,
            None => None,
        };
        let kind = IdentityKind::from_stored(&kind)?;
        Ok(Some(Profile {
            id,
            handle: Handle(handle),
            kind,
            display_name,
            viewers_role,
            created_at: timestamp(at),
        }))
    }

    /// The most recently updated first.
    pub fn repos(
        &self,
        filter: RepoFilter<'_>,
        after: Option<&RepoCursor>,
        limit: usize,
    ) -> Result<RepoPage> {
        let viewer = &self.viewer;
        let principal = viewer.principal();
        let load = |conn: &mut Conn, source: AccessSource| {
            let is_public = repos::visibility.eq(Visibility::Public.as_str());
            let own_teams = team_members::table
                .filter(team_members::identity_id.eq(principal.person_id()))
                .select(team_members::team_id);
            let team_repos = team_grants::table
                .filter(team_grants::team_id.eq_any(own_teams))
                .filter(team_grants::role.eq_any([Role::Read, Role::Write].map(Role::as_str)))
                .select(team_grants::repo_id);
            let query = candidates!(principal).into_boxed();
            let mut query = match source {
                AccessSource::Public => query.filter(is_public),
                AccessSource::Owned => query.filter(repos::owner_id.eq(principal.person_id())),
                AccessSource::Granted => query
                    .filter(grants::identity_id.nullable().eq(principal.person_id()))
                    .filter(grants::role.nullable().eq_any([Role::Read, Role::Write].map(Role::as_str))),
                AccessSource::OwnedOrganisation => query
                    .filter(org_members::identity_id.nullable().eq(principal.person_id()))
                    .filter(org_members::role.nullable().eq(OrgRole::Owner.as_str())),
                AccessSource::Team => query.filter(repos::id.eq_any(team_repos.clone())),
            };
            if principal.agent_id().is_some() {
                let of_job = repos::id.eq(principal.job().map_or("", |job| &job.repo_id));
                let in_scope = agent_repos::agent_id.nullable().is_not_null().or(of_job);
                query = match filter {
                    RepoFilter::Own => query.filter(in_scope),
                    _ => query.filter(is_public.or(in_scope)),
                };
            }
            if let RepoFilter::Matching(text) = filter {
                for word in text.split_whitespace() {
                    let pattern = containing(&fold_text(word));
                    query = query.filter(repos::search_text.assume_not_null().like(pattern).escape('!'));
                }
            }
            if let RepoFilter::Others = filter {
                query = query
                    .filter(repos::owner_id.ne(principal.person_id()).and(grants::role.nullable().is_null()))
                    .filter(
                        org_members::role
                            .nullable()
                            .is_null()
                            .or(org_members::role.nullable().ne(OrgRole::Owner.as_str())),
                    )
                    .filter(repos::id.ne_all(team_repos));
            }
            if let RepoFilter::OwnedBy(owner) = filter {
                query = match source {
                    // The expression has no index. With one, SQLite would pass every repo of the owner's, hidden or not.
                    AccessSource::Granted | AccessSource::Team => {
                        query.filter(repos::owner_id.concat("").eq(owner.id.as_str()))
                    }
                    _ => query.filter(repos::owner_id.eq(owner.id.as_str())),
                };
            }
            if let Some(RepoCursor { updated_at, id }) = after {
                let is_later_in_tie = repos::updated_at.eq(updated_at).and(repos::id.lt(id.as_str()));
                query = query.filter(repos::updated_at.lt(updated_at).or(is_later_in_tie));
            }
            let with_one_more = i64::try_from(limit).unwrap_or(0) + 1;
            query
                .order((repos::updated_at.desc(), repos::id.desc()))
                .limit(with_one_more)
                .load::<Candidate>(conn)
        };
        let mut rows = match filter {
            RepoFilter::Own if principal.agent_id().is_none() => Vec::new(),
            _ => self.store.db().read(|conn| load(conn, AccessSource::Public))?,
        };
        if viewer.handle().is_some() && !matches!(filter, RepoFilter::Others) {
            for source in [
                AccessSource::Owned,
                AccessSource::Granted,
                AccessSource::OwnedOrganisation,
                AccessSource::Team,
            ] {
                rows.extend(self.store.db().read(|conn| load(conn, source))?);
            }
        }
        rows.sort_by(|a, b| (b.row.updated_at, &b.row.id).cmp(&(a.row.updated_at, &a.row.id)));
        rows.dedup_by(|a, b| a.row.id == b.row.id);
        let has_more = rows.len() > limit;
        rows.truncate(limit);
        let after = |Candidate { row, .. }: &Candidate| RepoCursor {
            updated_at: row.updated_at,
            id: row.id.clone().into(),
        };
        let next = if has_more { rows.last().map(after) } else { None };
        let rows: Vec<Candidate> = self
            .store
            .db()
            .load(|conn| rows.into_iter().map(|row| principal.completed(conn, row)).collect())?;
        // Each row passes the gate as well: a wrong filter would fail the listing, and show nothing.
        let admit = |candidate| {
            let cursor = after(&candidate);
            Ok((self.store.admit(viewer, candidate, PageKind::Repo)?, cursor))
        };
        Ok(RepoPage { repos: rows.into_iter().map(admit).collect::<Result<_>>()?, next })
    }
}

/// A pattern for `LIKE`, with `!` as its escape.
fn containing(word: &str) -> String {
    format!("%{}%", word.replace('!', "!!").replace('%', "!%").replace('_', "!_").replace('\0', " "))
}

impl fmt::Display for RepoCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.updated_at, self.id.as_str())
    }
}

impl FromStr for RepoCursor {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (updated_at, id) = text.split_once('.').ok_or(())?;
        Ok(Self { updated_at: updated_at.parse().map_err(drop)?, id: RepoId::parse(id).ok_or(())? })
    }
}
