//! Adding, listing and revoking runners.
//!
//! A runner is stored as an agent of the owner who added it, with no repo in its scope and no end. So it ends with the
//! key that added it, stops while that owner is suspended, and can do nothing that a stranger's agent could not.

use diesel::prelude::*;
use hub_policy::class::OwnerOnly;
use hub_policy::{PageKind, Role};
use hub_sign::PublicKey;
use jiff::Timestamp;

use super::runs::{JobState, words};
use crate::account::ConfirmedAccount;
use crate::account::keys::insert_unproven_key;
use crate::account::revocation::{ENDED, end_agent};
use crate::authz::RepoHandle;
use crate::authz::role::Principal;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{agents, identities, leases, repos, run_jobs, runners};
use crate::db::values::{now, timestamp};
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named, is_suspended};
use crate::names::{Handle, Label, lookup_key};
use crate::orgs::members::{OrgRole, role_in};
use crate::orgs::{OrgHandle, OwnedOrg};
use crate::repo::access_log::{AccessAction, AccessChange};

/// In the year 9999.
const NEVER: i64 = 253_400_000_000_000;
const MAX_RUNNERS: usize = 200;

pub struct NewRunner {
    pub handle: Handle,
    pub public_key: PublicKey,
    pub serves: Served,
}

pub enum Served {
    Repo { owner: String, name: String },
    Org(String),
}

pub struct Runner {
    pub handle: Handle,
    /// The owner who added it, and with whose rights it works.
    pub maker: Handle,
    pub serves_org: bool,
    /// As it last gave them.
    pub labels: Vec<String>,
    /// While its maker is suspended or no owner, and for good once the key that added it is revoked.
    pub is_stopped: bool,
    pub created_at: Timestamp,
    pub seen_at: Option<Timestamp>,
}

pub(super) enum Scope {
    Repo(RepoId),
    Org(IdentityId),
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = runners)]
pub(super) struct RunnerRow {
    identity_id: String,
    repo_id: Option<String>,
    org_id: Option<String>,
    labels: String,
    seen_at: Option<i64>,
    #[diesel(select_expression = agents::operator_id)]
    pub(super) operator_id: String,
    #[diesel(select_expression = agents::created_at)]
    created_at: i64,
    #[diesel(select_expression = agents::expires_at)]
    expires_at: i64,
}

macro_rules! runner_rows {
    () => {
        runners::table
            .inner_join(agents::table.on(agents::identity_id.eq(runners::identity_id)))
            .select(RunnerRow::as_select())
    };
}

impl RunnerRow {
    pub(super) fn find(conn: &mut Conn, id: &IdentityId) -> QueryResult<Option<Self>> {
        runner_rows!().filter(runners::identity_id.eq(id.as_str())).first(conn).optional()
    }

    pub(super) fn scope(&self) -> Result<Scope> {
        let repo = self.repo_id.clone().map(|id| Scope::Repo(id.into()));
        let scope = repo.or(self.org_id.clone().map(|id| Scope::Org(id.into())));
        scope.ok_or_else(|| StoreError::Database("a runner serves nothing".into()))
    }

    pub(super) fn is_stopped(&self, conn: &mut Conn) -> Result<bool> {
        let maker = Named::load(conn, &self.operator_id)?;
        Ok(self.expires_at == ENDED || !self.scope()?.is_owned_by(conn, &maker)?)
    }
}

impl Scope {
    fn is_owned_by(&self, conn: &mut Conn, person: &Named) -> Result<bool> {
        Ok(match self {
            Self::Repo(repo) => Principal::of(person).may(conn, repo, PageKind::Settings)?,
            Self::Org(org) => {
                role_in(conn, org, &person.id)? == Some(OrgRole::Owner)
                    && !is_suspended(conn, person.id.as_str())?
            }
        })
    }

    fn rows(&self, conn: &mut Conn) -> QueryResult<Vec<RunnerRow>> {
        let all = runner_rows!().order((agents::created_at, runners::identity_id));
        match self {
            Self::Repo(repo) => all.filter(runners::repo_id.eq(repo.as_str())).load(conn),
            Self::Org(org) => all.filter(runners::org_id.eq(org.as_str())).load(conn),
        }
    }

    fn runners(&self, conn: &mut Conn) -> Result<Vec<Runner>> {
        let rows = self.rows(conn)?;
        let runner = |row: RunnerRow| {
            Ok(Runner {
                handle: Named::load(conn, &row.identity_id)?.handle,
                maker: Named::load(conn, &row.operator_id)?.handle,
                serves_org: row.org_id.is_some(),
                labels: words(&row.labels),
                is_stopped: row.is_stopped(conn)?,
                created_at: timestamp(row.created_at),
                seen_at: row.seen_at.map(timestamp),
            })
        };
        rows.into_iter().map(runner).collect()
    }

    fn revoke(&self, conn: &mut Conn, handle: &str, actor: &IdentityId) -> Result<()> {
        let rows = self.rows(conn)?;
        let runner = Named::find(conn, &lookup_key(handle))?
            .filter(|named| rows.iter().any(|row| row.identity_id == named.id.as_str()))
            .ok_or_else(|| StoreError::NotFound("There is no runner with that handle here.".into()))?;
        remove(conn, runner.id.as_str())?;
        self.log(conn, AccessAction::RunnerRemoved, &runner.handle, actor)
    }

    /// In each repo that the runner serves.
    fn log(&self, conn: &mut Conn, action: AccessAction, runner: &Handle, actor: &IdentityId) -> Result<()> {
        let served: Vec<String> = match self {
            Self::Repo(repo) => vec![repo.as_str().into()],
            Self::Org(org) => {
                repos::table.filter(repos::owner_id.eq(org.as_str())).select(repos::id).load(conn)?
            }
        };
        served
            .into_iter()
            .try_for_each(|repo| AccessChange::of(action, runner.as_str(), "").log(conn, &repo.into(), actor))
    }
}

impl ConfirmedAccount {
    pub fn add_runner(&self, new: &NewRunner) -> Result<Runner> {
        let scope = match &new.serves {
            Served::Repo { owner, name } => {
                Scope::Repo(self.store.repo::<OwnerOnly>(&self.viewer(), owner, name, PageKind::Settings)?.id)
            }
            Served::Org(org) => Scope::Org(self.store.org(&self.viewer(), org)?.owned()?.org.id.clone()),
        };
        self.change_alone(|conn| {
            if !scope.is_owned_by(conn, &self.person())? {
                return Err(hub_policy::Denial::Forbidden.into());
            }
            if scope.rows(conn)?.len() >= MAX_RUNNERS {
                return Err(StoreError::Conflict(format!(
                    "A repo or an organisation has at most {MAX_RUNNERS} runners."
                )));
            }
            let id = Named::insert(conn, &new.handle, IdentityKind::Runner)?.id;
            insert_unproven_key(conn, &id, &new.public_key, &Label(String::new()))?;
            self.insert_delegation(conn, &id, Role::Read, now(), NEVER)?;
            let (repo, org) = match &scope {
                Scope::Repo(repo) => (Some(repo.as_str()), None),
                Scope::Org(org) => (None, Some(org.as_str())),
            };
            let row = (
                runners::identity_id.eq(id.as_str()),
                runners::repo_id.eq(repo),
                runners::org_id.eq(org),
                runners::labels.eq(""),
            );
            diesel::insert_into(runners::table).values(row).execute(conn)?;
            scope.log(conn, AccessAction::RunnerAdded, &new.handle, &self.identity.id)?;
            let added = scope.runners(conn)?.into_iter().find(|runner| runner.handle == new.handle);
            added.ok_or_else(|| StoreError::Database("a new runner cannot be read".into()))
        })
    }
}

impl RepoHandle<OwnerOnly> {
    /// Its own, and then its organisation's.
    pub fn runners(&self) -> Result<Vec<Runner>> {
        self.store.db().load(|conn| {
            let mut all = Scope::Repo(self.id.clone()).runners(conn)?;
            all.extend(Scope::Org(self.owner_id.clone()).runners(conn)?);
            Ok(all)
        })
    }

    pub fn revoke_runner(&self, handle: &str) -> Result<()> {
        let actor = self.writer()?.actor;
        self.change_access(|conn| Scope::Repo(self.id.clone()).revoke(conn, handle, &actor))?;
        self.store.end_overdue_jobs()
    }
}

impl OrgHandle {
    /// None for a member who is no owner.
    pub fn runners_if_owner(&self) -> Result<Vec<Runner>> {
        if self.role() != OrgRole::Owner {
            return Ok(Vec::new());
        }
        self.account.store.db().load(|conn| Scope::Org(self.org.id.clone()).runners(conn))
    }
}

impl OwnedOrg {
    pub fn revoke_runner(&self, handle: &str) -> Result<()> {
        self.account.change_alone(|conn| {
            self.require_still_owned(conn)?;
            Scope::Org(self.org.id.clone()).revoke(conn, handle, &self.account.identity.id)
        })?;
        self.account.store.end_overdue_jobs()
    }
}

/// For a repo that changes hands.
pub(crate) fn remove_runners_of(conn: &mut Conn, repo: &RepoId) -> Result<()> {
    Scope::Repo(repo.clone()).rows(conn)?.iter().try_for_each(|row| remove(conn, &row.identity_id))
}

/// Whom a runner's deeds are shown under: the owner of what it serves. Its maker may be a member whom outsiders must
/// not learn of.
pub(crate) fn served_owner(conn: &mut Conn, runner: &str) -> QueryResult<Option<String>> {
    let row = runners::table.find(runner).select((runners::repo_id, runners::org_id));
    let owner = match row.first::<(Option<String>, Option<String>)>(conn).optional()? {
        Some((Some(repo), _)) => repos::table.find(repo).select(repos::owner_id).first(conn)?,
        Some((None, Some(org))) => org,
        _ => return Ok(None),
    };
    identities::table.find(owner).select(identities::handle).first(conn).map(Some)
}

/// Its jobs fall due, and so go to other runners.
fn remove(conn: &mut Conn, id: &str) -> Result<()> {
    end_agent(conn, id)?;
    diesel::delete(runners::table.find(id)).execute(conn)?;
    let own = leases::table.filter(leases::runner_id.eq(id)).select(leases::job_id);
    let running = run_jobs::state.eq(JobState::Running.as_str()).and(run_jobs::id.eq_any(own));
    Ok(diesel::update(run_jobs::table.filter(running)).set(run_jobs::due_at.eq(0)).execute(conn).map(drop)?)
}
