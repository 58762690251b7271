//! Someone's effective role in a repo.
//!
//! One query, `candidates!`, loads all that the policy needs to know. The gate, listings, assignees and approvals all
//! use it, so a new source of rights is added here and holds everywhere. `repo/readers.rs` asks the opposite question, of
//! who can read one repo, and must learn of it too.

use diesel::prelude::*;
use hub_policy::{Claims, Containment, PageKind, Role, Visibility, decide};

use super::containment::Audiences;
use crate::checks::lease::JobGrant;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{agents, repos};
use crate::error::Result;
use crate::identities::{Named, is_suspended};
use crate::names::Handle;
use crate::orgs::members::OrgRole;

/// Whose rights are in question: the caller's, or those of an assignee or a reviewer.
#[derive(Clone, Copy)]
pub(crate) enum Principal<'a> {
    Anonymous,
    Person {
        id: &'a IdentityId,
        handle: &'a Handle,
    },
    Agent {
        id: &'a IdentityId,
        handle: &'a Handle,
        delegation: &'a Delegation,
    },
    /// Under the id and the handle of its runner.
    Job {
        id: &'a IdentityId,
        handle: &'a Handle,
        delegation: &'a Delegation,
        grant: &'a JobGrant,
    },
}

/// What an operator has lent to an agent.
#[derive(Clone, Queryable, Selectable)]
#[diesel(table_name = agents)]
pub(crate) struct Delegation {
    pub(crate) operator_id: String,
    pub(crate) operator_handle: String,
    role: String,
    pub(crate) expires_at: i64,
    /// The id of the one repo that it writes to, if it is contained.
    contained_to: Option<String>,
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
    pub(crate) owner_id: String,
    pub(crate) name: String,
    pub(super) visibility: String,
    pub(super) description: String,
    pub(super) created_at: i64,
    pub(crate) updated_at: i64,
    pub(super) revision: i64,
    pub(super) is_archived: bool,
    pub(super) mails_only_links: bool,
}

/// What the database holds between one principal and one repo.
#[derive(Default, Queryable)]
pub(crate) struct Grants {
    granted_role: Option<String>,
    /// The greatest that any of the person's teams has.
    team_role: Option<String>,
    /// In the organisation that owns the repo.
    org_role: Option<String>,
    agent_in_scope: Option<String>,
    /// Present if a protected branch requires a check from the principal.
    named_reporter: Option<String>,
    repo_id: String,
    /// The query leaves this false, so that a contained agent writes nowhere until [`Principal::completed`] has looked.
    containment_holds: bool,
}

impl Grants {
    /// For a repo that does not exist, under a handle in which the person has this role.
    pub(super) fn of_namespace(org_role: Option<OrgRole>) -> Self {
        Self { org_role: org_role.map(|role| role.as_str().to_owned()), ..Self::default() }
    }
}

/// The query for a principal's [`Candidate`]s. It is one query whether or not the repo exists, so that its time
/// tells nothing. It is a macro because its type is too long to write.
macro_rules! candidates {
    ($principal:expr) => {{
        use $crate::db::schema::{
            agent_repos, grants, identities, org_members, repos, required_checks, team_grants, team_members,
        };
        let granted =
            grants::repo_id.eq(repos::id).and(grants::identity_id.eq($principal.person_id().to_owned()));
        let in_scope = agent_repos::repo_id
            .eq(repos::id)
            .and(agent_repos::agent_id.eq($principal.agent_id().unwrap_or("").to_owned()));
        let own_teams = team_members::table
            .filter(team_members::identity_id.eq($principal.person_id().to_owned()))
            .select(team_members::team_id);
        // `write` sorts after `read`.
        let team_role = team_grants::table
            .filter(team_grants::repo_id.eq(repos::id).and(team_grants::team_id.eq_any(own_teams)))
            .select(diesel::dsl::max(team_grants::role));
        let named_reporter = required_checks::table
            .filter(required_checks::repo_id.eq(repos::id))
            .filter(
                required_checks::reporter_id
                    .eq($principal.agent_id().unwrap_or($principal.person_id()).to_owned()),
            )
            .select(required_checks::reporter_id);
        let membership = org_members::org_id
            .eq(repos::owner_id)
            .and(org_members::identity_id.eq($principal.person_id().to_owned()));
        repos::table
            .inner_join(identities::table)
            .left_join(grants::table.on(granted))
            .left_join(org_members::table.on(membership))
            .left_join(agent_repos::table.on(in_scope))
            .select((
                $crate::authz::role::RepoRow::as_select(),
                identities::handle,
                (
                    grants::role.nullable(),
                    team_role.single_value(),
                    org_members::role.nullable(),
                    agent_repos::agent_id.nullable(),
                    named_reporter.single_value(),
                    repos::id,
                    false.into_sql::<diesel::sql_types::Bool>(),
                ),
            ))
    }};
}
pub(crate) use candidates;

impl<'a> Principal<'a> {
    pub(crate) fn of(person: &'a Named) -> Self {
        Self::Person { id: &person.id, handle: &person.handle }
    }

    /// The id of the person whose rights count, who for an agent is its operator. Empty if anonymous.
    pub(crate) fn person_id(self) -> &'a str {
        match self {
            Self::Anonymous => "",
            Self::Person { id, .. } => id.as_str(),
            Self::Agent { delegation, .. } | Self::Job { delegation, .. } => &delegation.operator_id,
        }
    }

    pub(crate) fn agent_id(self) -> Option<&'a str> {
        match self {
            Self::Agent { id, .. } | Self::Job { id, .. } => Some(id.as_str()),
            Self::Anonymous | Self::Person { .. } => None,
        }
    }

    pub(crate) fn job(self) -> Option<&'a JobGrant> {
        if let Self::Job { grant, .. } = self { Some(grant) } else { None }
    }

    pub(crate) fn claims(self, owner: &str, grants: &Grants) -> Option<Claims> {
        let claims = self.claims_if_uncontained(owner, grants)?;
        Some(match self.containment(grants) {
            Some(containment) => claims.contained(containment),
            None => claims,
        })
    }

    /// Only for saying why a request was refused.
    pub(super) fn claims_if_uncontained(self, owner: &str, grants: &Grants) -> Option<Claims> {
        let role = |stored: &Option<String>| stored.as_deref().and_then(Role::from_stored);
        let person = |handle: &str| {
            let claims =
                Claims::new(handle).with_role(role(&grants.granted_role).max(role(&grants.team_role)));
            let owns_org = grants.org_role.as_deref() == Some(OrgRole::Owner.as_str());
            if owns_org { claims.owning(owner) } else { claims }
        };
        let claims = match self {
            Self::Anonymous => return None,
            Self::Person { handle, .. } => person(handle.as_str()),
            Self::Agent { handle, delegation, .. } => {
                // Outside the repos that it was given, an agent has no role at all.
                let ceiling = grants.agent_in_scope.as_ref().and(Role::from_stored(&delegation.role));
                person(&delegation.operator_handle).delegated_to(handle.as_str(), ceiling)
            }
            Self::Job { handle, delegation, grant, .. } => {
                let role = if grant.may_publish { Role::Write } else { Role::Read };
                let ceiling = (grant.repo_id == grants.repo_id).then_some(role);
                person(&delegation.operator_handle).delegated_to(handle.as_str(), ceiling).for_job()
            }
        };
        Some(if grants.named_reporter.is_some() { claims.reporting() } else { claims })
    }

    /// `None` unless this is a contained agent.
    pub(crate) fn containment(self, grants: &Grants) -> Option<Containment> {
        let Self::Agent { delegation: Delegation { contained_to: Some(home), .. }, .. } = self else {
            return None;
        };
        Some(if *home != grants.repo_id {
            Containment::OtherRepo
        } else if grants.containment_holds {
            Containment::Holds
        } else {
            Containment::WiderAudience
        })
    }

    /// Compares audiences, if this is a contained agent's own repo. No other caller pays for that.
    pub(crate) fn completed(self, conn: &mut Conn, mut candidate: Candidate) -> Result<Candidate> {
        if let Some(agent) = self.agent_id()
            && self.containment(&candidate.grants) == Some(Containment::WiderAudience)
        {
            candidate.grants.containment_holds =
                Audiences::default().containment_holds(conn, agent, &candidate.row.id)?;
        }
        Ok(candidate)
    }

    pub(crate) fn candidate(self, conn: &mut Conn, repo: &RepoId) -> Result<Option<Candidate>> {
        let found = candidates!(self).filter(repos::id.eq(repo.as_str())).first(conn).optional()?;
        found.map(|candidate| self.completed(conn, candidate)).transpose()
    }

    /// Whether the principal has this right at present, which archiving does not change. Nobody has any in a repo
    /// that has been deleted, or while they are suspended.
    pub(crate) fn may(self, conn: &mut Conn, repo: &RepoId, kind: PageKind) -> Result<bool> {
        Ok(self.admitted(conn, repo, kind)?.is_some())
    }

    /// The repo, if [`Self::may`] holds.
    pub(crate) fn admitted(
        self,
        conn: &mut Conn,
        repo: &RepoId,
        kind: PageKind,
    ) -> Result<Option<Candidate>> {
        let Some(candidate) = self.candidate(conn, repo)? else { return Ok(None) };
        let Candidate { row, owner, grants } = &candidate;
        let claims = self.claims(owner, grants);
        let decision = decide(Visibility::from_stored(&row.visibility), claims.as_ref(), owner, kind);
        Ok((decision.is_allowed() && !is_suspended(conn, self.person_id())?).then_some(candidate))
    }
}
