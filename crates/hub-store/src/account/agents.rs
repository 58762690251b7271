//! Agents: identities with a key of their own, and a share of their operator's rights for a while.

use std::time::Duration;

use diesel::prelude::*;
use hub_policy::class::Read;
use hub_policy::{PageKind, Role};
use hub_sign::PublicKey;
use jiff::Timestamp;

use super::keys::insert_unproven_key;
use super::revocation::{ENDED, end_agent};
use super::{Account, ConfirmedAccount};
use crate::authz::containment::Audiences;
use crate::authz::{Repo, RepoHandle};
use crate::db::Conn;
use crate::db::ids::IdentityId;
use crate::db::schema::{agent_repos, agents, checks, events, identities, keys, repos};
use crate::db::values::{after, now, timestamp};
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::{Handle, Label, lookup_key};
use crate::threads::EventKind;

pub const DEFAULT_AGENT_LIFETIME: Duration = Duration::from_secs(2 * 3600);
const MAX_LIFETIME_DAYS: u64 = 366;
const MAX_REPOS: usize = 100;
const MAX_LIVE_AGENTS: i64 = 1000;
const MAX_HANDLES_TRIED: usize = 20;

pub struct NewAgent {
    pub handle: Handle,
    pub if_taken: IfTaken,
    pub public_key: PublicKey,
    /// Owner and name. With none, the agent can only read what is public.
    pub repos: Vec<(String, String)>,
    /// The one of them that it writes to. An agent with only one is contained to it anyway.
    pub contained_to: Option<(String, String)>,
    pub role: Role,
    pub lifetime: Duration,
}

/// What happens when the handle is someone else's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfTaken {
    Refuse,
    /// `claude` becomes `claude-OPERATOR`, and if need be gets a number too.
    ChooseAnother,
}

/// An agent that has neither expired nor been revoked.
pub struct Agent {
    pub handle: Handle,
    pub role: Role,
    /// Those of its repos that its operator may still see.
    pub repos: Vec<Repo>,
    pub containment: AgentContainment,
    /// The first way that it has, or would have if it were not stopped, of taking a private repo to more readers.
    pub exposure: Option<Exposure>,
    pub created_at: Timestamp,
    pub expires_at: Timestamp,
}

pub enum AgentContainment {
    Uncontained,
    Holds(Repo),
    /// It cannot write at present. Its repo is `None` if the operator can no longer see that.
    Stopped(Option<Repo>),
}

/// Someone can read `to` who cannot read `from`. The agent's operator can see both.
pub struct Exposure {
    pub from: Repo,
    pub to: Repo,
}

#[derive(Queryable)]
struct AgentRow {
    id: String,
    handle: String,
    role: String,
    created_at: i64,
    expires_at: i64,
    contained_to: Option<String>,
}

impl ConfirmedAccount {
    /// The handle of one of this person's agents that has ended may be used again, and keeps its record.
    pub fn create_agent(&self, new: &NewAgent) -> Result<Agent> {
        if new.lifetime.is_zero() || new.lifetime.as_secs() > MAX_LIFETIME_DAYS * 24 * 3600 {
            return Err(StoreError::Invalid(format!(
                "An agent lives from 1 second to {MAX_LIFETIME_DAYS} days."
            )));
        }
        if new.repos.len() > MAX_REPOS {
            return Err(StoreError::Invalid(format!("An agent may have at most {MAX_REPOS} repos.")));
        }
        let mut scope =
            new.repos.iter().map(|(owner, name)| self.readable(owner, name)).collect::<Result<Vec<_>>>()?;
        scope.sort_by_cached_key(|repo| (repo.repo().owner.folded(), repo.repo().name.folded()));
        scope.dedup_by(|a, b| a.id() == b.id());
        let home = self.home_of(new, &scope)?;

        let created_at = now();
        let expires_at = after(new.lifetime);
        self.change(|conn| {
            let handle = self.choose_handle(conn, new)?;
            let id = self.claim_handle(conn, &handle)?;
            let live = agents::table.filter(
                agents::operator_id.eq(self.identity.id.as_str()).and(agents::expires_at.gt(created_at)),
            );
            if live.count().get_result::<i64>(conn)? >= MAX_LIVE_AGENTS {
                return Err(StoreError::Conflict(format!(
                    "You have {MAX_LIVE_AGENTS} live agents, the limit: revoke some."
                )));
            }
            insert_unproven_key(conn, &id, &new.public_key, &Label(String::new()))?;
            self.insert_delegation(conn, &id, new.role, created_at, expires_at)?;
            for repo in &scope {
                let row =
                    (agent_repos::agent_id.eq(id.as_str()), agent_repos::repo_id.eq(repo.id().as_str()));
                diesel::insert_into(agent_repos::table).values(row).execute(conn)?;
            }
            diesel::update(agents::table.find(id.as_str()))
                .set(agents::contained_to.eq(&home))
                .execute(conn)?;
            let row = AgentRow {
                id: id.as_str().to_owned(),
                handle: handle.0,
                role: new.role.as_str().to_owned(),
                created_at,
                expires_at,
                contained_to: home.clone(),
            };
            match row.into_agent(conn, &scope, &mut Audiences::default())? {
                Agent { containment: AgentContainment::Stopped(_), exposure, .. } => {
                    Err(cannot_contain(exposure))
                }
                agent => Ok(agent),
            }
        })
    }

    /// The id of the repo that the agent is to be contained to.
    fn home_of(&self, new: &NewAgent, scope: &[RepoHandle<Read>]) -> Result<Option<String>> {
        let Some((owner, name)) = &new.contained_to else {
            return Ok(if let [only] = scope { Some(only.id().as_str().to_owned()) } else { None });
        };
        let is_named = |repo: &&RepoHandle<Read>| {
            repo.repo().owner.folded() == lookup_key(owner) && repo.repo().name.folded() == lookup_key(name)
        };
        let home = scope.iter().find(is_named).ok_or_else(|| {
            StoreError::Invalid(format!(
                "An agent is contained to one of its own repos, and `{owner:.60}/{name:.120}` is not among them."
            ))
        })?;
        Ok(Some(home.id().as_str().to_owned()))
    }

    /// The same person asking for the same handle comes to the same agent, which so keeps one record.
    fn choose_handle(&self, conn: &mut Conn, new: &NewAgent) -> Result<Handle> {
        if new.if_taken == IfTaken::ChooseAnother {
            let variants = (1..=MAX_HANDLES_TRIED).map(|number| new.handle.variant(self.handle(), number));
            for handle in std::iter::once(Ok(new.handle.clone())).chain(variants) {
                let handle = handle?;
                if Named::find(conn, handle.as_str())?.is_none()
                    || self.own_agent(conn, &handle.folded())?.is_some()
                {
                    return Ok(handle);
                }
            }
        }
        Ok(new.handle.clone())
    }

    pub(crate) fn insert_delegation(
        &self,
        conn: &mut Conn,
        id: &IdentityId,
        role: Role,
        created_at: i64,
        expires_at: i64,
    ) -> Result<()> {
        let row = (
            agents::identity_id.eq(id.as_str()),
            agents::operator_id.eq(self.identity.id.as_str()),
            agents::operator_handle.eq(self.handle().as_str()),
            agents::operator_key_id.eq(self.identity.key_id.as_str()),
            agents::role.eq(role.as_str()),
            agents::created_at.eq(created_at),
            agents::expires_at.eq(expires_at),
        );
        diesel::insert_into(agents::table).values(row).execute(conn)?;
        Ok(())
    }
}

impl Account {
    /// Newest first.
    pub fn agents(&self) -> Result<Vec<Agent>> {
        let rows: Vec<AgentRow> = self.store.db().read(|conn| {
            agents::table
                .inner_join(identities::table)
                .filter(agents::operator_id.eq(self.identity.id.as_str()).and(agents::expires_at.gt(now())))
                .filter(identities::kind.eq(IdentityKind::Agent.as_str()))
                .order(agents::created_at.desc())
                .select((
                    agents::identity_id,
                    identities::handle,
                    agents::role,
                    agents::created_at,
                    agents::expires_at,
                    agents::contained_to,
                ))
                .load(conn)
        })?;
        let mut audiences = Audiences::default();
        let agent = |row: AgentRow| {
            let scope = self.visible_scope(&row.id)?;
            self.store.db().load(|conn| row.into_agent(conn, &scope, &mut audiences))
        };
        rows.into_iter().map(agent).collect()
    }

    pub fn revoke_agent(&self, handle: &str) -> Result<()> {
        self.change(|conn| match self.own_agent(conn, &lookup_key(handle))? {
            Some((id, expires_at)) if expires_at > now() => Ok(end_agent(conn, &id)?),
            _ => Err(StoreError::NotFound("You have no live agent with that handle.".into())),
        })
    }

    fn claim_handle(&self, conn: &mut Conn, handle: &Handle) -> Result<IdentityId> {
        let Some((id, expires_at)) = self.own_agent(conn, &handle.folded())? else {
            return Ok(Named::insert(conn, handle, IdentityKind::Agent)?.id);
        };
        let made_with: String = agents::table.find(&id).select(agents::operator_key_id).first(conn)?;
        if diesel::delete(agents::table.find(&id).filter(agents::expires_at.le(now()))).execute(conn)? == 0 {
            return Err(StoreError::Conflict(format!(
                "Your agent `{handle}` is still live: revoke it, or choose another handle."
            )));
        }
        if expires_at == ENDED {
            // Its reviews and checks stopped counting when it was revoked, and must not count again.
            let verdicts = [EventKind::Approved, EventKind::ChangesRequested].map(EventKind::as_str);
            let reviews = events::table.filter(events::actor_id.eq(&id).and(events::kind.eq_any(verdicts)));
            diesel::update(reviews).set(events::by_writer.eq(false)).execute(conn)?;
            diesel::delete(checks::table.filter(checks::reporter_id.eq(&id))).execute(conn)?;
        }
        diesel::delete(agent_repos::table.filter(agent_repos::agent_id.eq(&id))).execute(conn)?;
        let old_keys = keys::table.filter(keys::identity_id.eq(&id).and(keys::revoked_at.is_null()));
        // What it signed in its time stays verified, unless it or the key that made it is revoked.
        let expired_at = (expires_at != ENDED).then_some(expires_at);
        diesel::update(old_keys)
            .set((
                keys::revoked_at.eq(now()),
                keys::expired_at.eq(expired_at),
                keys::operator_key_id.eq(made_with),
            ))
            .execute(conn)?;
        Ok(id.into())
    }

    /// Its id and when it expires.
    fn own_agent(&self, conn: &mut Conn, folded_handle: &str) -> QueryResult<Option<(String, i64)>> {
        agents::table
            .inner_join(identities::table)
            .filter(
                identities::folded_handle
                    .eq(folded_handle)
                    .and(agents::operator_id.eq(self.identity.id.as_str())),
            )
            .filter(identities::kind.eq(IdentityKind::Agent.as_str()))
            .select((agents::identity_id, agents::expires_at))
            .first(conn)
            .optional()
    }

    /// Each repo passes the gate again: one that the operator has lost may since have a new, private name.
    fn visible_scope(&self, agent_id: &str) -> Result<Vec<RepoHandle<Read>>> {
        let names: Vec<(String, String)> = self.store.db().read(|conn| {
            agent_repos::table
                .inner_join(repos::table.inner_join(identities::table))
                .filter(agent_repos::agent_id.eq(agent_id))
                .order((identities::folded_handle, repos::folded_name))
                .select((identities::handle, repos::name))
                .load(conn)
        })?;
        let opened = names.iter().map(|(owner, name)| self.readable(owner, name));
        opened.filter(|repo| !matches!(repo, Err(StoreError::Denied(_)))).collect()
    }

    fn readable(&self, owner: &str, name: &str) -> Result<RepoHandle<Read>> {
        self.store.repo(&self.viewer(), owner, name, PageKind::Repo)
    }
}

impl AgentRow {
    /// `scope` has only what the operator can see, so that nothing here names a hidden repo.
    fn into_agent(
        self,
        conn: &mut Conn,
        scope: &[RepoHandle<Read>],
        audiences: &mut Audiences,
    ) -> Result<Agent> {
        let writes_to = |repo: &&RepoHandle<Read>| {
            self.contained_to.as_ref().is_none_or(|home| home == repo.id().as_str())
        };
        let containment = match (&self.contained_to, scope.iter().find(writes_to)) {
            (None, _) => AgentContainment::Uncontained,
            (Some(id), Some(home)) if audiences.containment_holds(conn, &self.id, id)? => {
                AgentContainment::Holds(home.repo().clone())
            }
            (Some(_), home) => AgentContainment::Stopped(home.map(|home| home.repo().clone())),
        };
        let mut exposure = None;
        for (from, to) in
            scope.iter().filter(writes_to).flat_map(|to| scope.iter().map(move |from| (from, to)))
        {
            if from.id() != to.id() && audiences.is_wider(conn, to.id().as_str(), from.id().as_str())? {
                exposure = Some(Exposure { from: from.repo().clone(), to: to.repo().clone() });
                break;
            }
        }
        Ok(Agent {
            handle: Handle(self.handle),
            role: Role::from_stored(&self.role).unwrap_or(Role::Read),
            repos: scope.iter().map(|repo| repo.repo().clone()).collect(),
            containment,
            exposure,
            created_at: timestamp(self.created_at),
            expires_at: timestamp(self.expires_at),
        })
    }
}

fn cannot_contain(exposure: Option<Exposure>) -> StoreError {
    let Some(Exposure { from, to }) = exposure else {
        return StoreError::Conflict("One of the agent's repos has just changed: try again.".into());
    };
    let [from, to] = [from, to].map(|repo| format!("{}/{}", repo.owner, repo.name));
    StoreError::Invalid(format!(
        "An agent that reads `{from}` cannot be contained to `{to}`, since someone can read `{to}` who cannot read \
         `{from}`. Leave `{from}` out, or give it to an agent of its own."
    ))
}
