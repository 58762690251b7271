//! Someone's effective role in a repo.
//!
//! One query, `candidates!`, loads all that the policy needs to know. The gate, listings, assignees and approvals all
//! use it, so a new source of rights is added here and holds everywhere.

use diesel::prelude::*;
use hub_policy::{Claims, PageKind, Role, Visibility, decide};

use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{agents, repos};
use crate::names::Handle;

/// Whose rights are in question: the caller's, or those of an assignee or a reviewer.
#[derive(Clone, Copy)]
pub(crate) enum Principal<'a> {
    Anonymous,
    Person { id: &'a IdentityId, handle: &'a Handle },
    Agent { id: &'a IdentityId, handle: &'a Handle, delegation: &'a Delegation },
}

/// What an operator has lent to an agent.
#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = agents)]
pub(crate) struct Delegation {
    pub(crate) operator_id: String,
    pub(crate) operator_handle: String,
    role: String,
    pub(crate) expires_at: i64,
}

/// A repo that has been found, and that the policy has not judged yet.
#[derive(Queryable)]
pub(crate) struct Candidate {
    pub(crate) row: RepoRow,
    pub(crate) owner: String,
    pub(crate) grants: Grants,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = repos)]
pub(crate) struct RepoRow {
    pub(crate) id: String,
    pub(super) name: String,
    pub(super) visibility: String,
    pub(super) description: String,
    pub(super) created_at: i64,
    pub(crate) updated_at: i64,
    pub(super) revision: i64,
}

/// What the database holds between one principal and one repo.
#[derive(Default, Queryable)]
pub(crate) struct Grants {
    granted_role: Option<String>,
    agent_in_scope: Option<String>,
}

/// The query for a principal's [`Candidate`]s. It is one query whether or not the repo exists, so that its time
/// tells nothing. It is a macro because its type is too long to write.
macro_rules! candidates {
    ($principal:expr) => {{
        use $crate::db::schema::{agent_repos, grants, identities, repos};
        let granted =
            grants::repo_id.eq(repos::id).and(grants::identity_id.eq($principal.person_id().to_owned()));
        let in_scope = agent_repos::repo_id
            .eq(repos::id)
            .and(agent_repos::agent_id.eq($principal.agent_id().unwrap_or("").to_owned()));
        repos::table
            .inner_join(identities::table)
            .left_join(grants::table.on(granted))
            .left_join(agent_repos::table.on(in_scope))
            .select((
                $crate::authz::role::RepoRow::as_select(),
                identities::handle,
                (grants::role.nullable(), agent_repos::agent_id.nullable()),
            ))
    }};
}
pub(crate) use candidates;

impl<'a> Principal<'a> {
    /// The id of the person whose rights count, who for an agent is its operator. Empty if anonymous.
    pub(crate) fn person_id(self) -> &'a str {
        match self {
            Self::Anonymous => "",
            Self::Person { id, .. } => id.as_str(),
            Self::Agent { delegation, .. } => &delegation.operator_id,
        }
    }

    pub(crate) fn agent_id(self) -> Option<&'a str> {
        match self {
            Self::Agent { id, .. } => Some(id.as_str()),
            Self::Anonymous | Self::Person { .. } => None,
        }
    }

    pub(crate) fn claims(self, grants: &Grants) -> Option<Claims> {
        let role = grants.granted_role.as_deref().and_then(Role::from_stored);
        match self {
            Self::Anonymous => None,
            Self::Person { handle, .. } => Some(Claims::new(handle.as_str()).with_role(role)),
            Self::Agent { handle, delegation, .. } => {
                // Outside the repos that it was given, an agent has no role at all.
                let ceiling = grants.agent_in_scope.as_ref().and(Role::from_stored(&delegation.role));
                Some(
                    Claims::new(&delegation.operator_handle)
                        .with_role(role)
                        .delegated_to(handle.as_str(), ceiling),
                )
            }
        }
    }

    pub(crate) fn candidate(self, conn: &mut Conn, repo: &RepoId) -> QueryResult<Option<Candidate>> {
        candidates!(self).filter(repos::id.eq(repo.as_str())).first(conn).optional()
    }

    /// What the policy says at present. Nobody may do anything in a repo that has been deleted.
    pub(crate) fn may(self, conn: &mut Conn, repo: &RepoId, kind: PageKind) -> QueryResult<bool> {
        let Some(Candidate { row, owner, grants }) = self.candidate(conn, repo)? else { return Ok(false) };
        let visibility = Visibility::from_stored(&row.visibility);
        Ok(decide(visibility, self.claims(&grants).as_ref(), &owner, kind).is_allowed())
    }
}
