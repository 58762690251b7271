//! The people and agents who did things in a repo.

use std::collections::HashMap;

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::Access;

use crate::authz::RepoHandle;
use crate::authz::role::{Delegation, Principal};
use crate::checks::runners::served_owner;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{agent_repos, agents, identities};
use crate::error::{Result, StoreError};
use crate::identities::IdentityKind;
use crate::names::{Handle, lookup_key};

pub(crate) const IDS_PER_QUERY: usize = 500;

#[derive(Clone)]
pub struct Actor {
    pub(crate) id: IdentityId,
    pub handle: Handle,
    /// Present for an agent. For a runner, the owner of what it serves.
    pub operator: Option<Handle>,
    /// For someone on another forge. Only the importer's word says that they did anything.
    pub is_imported: bool,
}

/// Actors by their ids.
pub(crate) struct Actors(HashMap<String, Actor>);

#[derive(Queryable)]
struct ActorRow {
    id: String,
    handle: String,
    operator: Option<String>,
    kind: String,
}

impl Actor {
    /// An agent's operator, or else the actor.
    pub fn person(&self) -> &Handle {
        self.operator.as_ref().unwrap_or(&self.handle)
    }
}

impl Actors {
    pub(crate) fn load<'a>(conn: &mut Conn, ids: impl IntoIterator<Item = &'a String>) -> QueryResult<Self> {
        let mut ids = Vec::from_iter(ids);
        ids.sort();
        ids.dedup();
        let mut actors = HashMap::new();
        for chunk in ids.chunks(IDS_PER_QUERY) {
            let columns =
                (identities::id, identities::handle, agents::operator_handle.nullable(), identities::kind);
            let query = identities::table.left_join(agents::table).select(columns);
            let rows: Vec<ActorRow> = match chunk {
                // A query with a list is prepared anew each time.
                [only] => query.filter(identities::id.eq(only)).load(conn)?,
                _ => query.filter(identities::id.eq_any(chunk)).load(conn)?,
            };
            for ActorRow { id, handle, mut operator, kind } in rows {
                if kind == IdentityKind::Runner.as_str() {
                    operator = Some(served_owner(conn, &id)?.unwrap_or_else(|| handle.clone()));
                }
                actors.insert(
                    id.clone(),
                    Actor {
                        id: id.into(),
                        handle: Handle(handle),
                        operator: operator.map(Handle),
                        is_imported: kind == IdentityKind::Foreign.as_str(),
                    },
                );
            }
        }
        Ok(Self(actors))
    }

    pub(crate) fn into_vec(self) -> Vec<Actor> {
        self.0.into_values().collect()
    }

    pub(crate) fn get(&self, id: &str) -> Result<Actor> {
        self.0.get(id).cloned().ok_or_else(|| StoreError::Database(format!("no identity has the id {id}")))
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn is_viewer(&self, actor: &Actor) -> bool {
        self.viewer_id() == Some(&actor.id)
    }

    /// A person, or an agent that has this repo in its scope. A leading `@` is ignored.
    pub fn find_actor(&self, handle: &str) -> Result<Option<Actor>> {
        self.store.db().load(|conn| self.actor_named(conn, handle))
    }

    pub(crate) fn actors<'a>(&self, ids: impl Iterator<Item = &'a String>) -> Result<HashMap<String, Actor>> {
        Ok(self.store.db().read(|conn| Actors::load(conn, ids))?.0)
    }

    /// Those whom the handles name, each of whom must be able to read the repo unless they are among `present`.
    pub(crate) fn members(
        &self,
        conn: &mut Conn,
        handles: &[String],
        present: &[Actor],
    ) -> Result<Vec<Actor>> {
        let mut members: Vec<Actor> = Vec::new();
        for handle in handles {
            let member = self.member(conn, handle, present)?;
            members.retain(|other| other.id != member.id);
            members.push(member);
        }
        Ok(members)
    }

    pub(crate) fn member(&self, conn: &mut Conn, handle: &str, present: &[Actor]) -> Result<Actor> {
        let kept = present.iter().find(|actor| actor.handle.folded() == key_of(handle));
        match (kept, self.actor_named(conn, handle)?) {
            (Some(actor), _) => Ok(actor.clone()),
            (None, Some(actor)) if self.person_may(conn, &actor, PageKind::Repo)? => Ok(actor),
            _ => Err(StoreError::Invalid(format!(
                "`{handle:.60}` is not the handle of anyone who can read this repo."
            ))),
        }
    }

    /// What the policy says, at present, of the person behind `actor`.
    pub(crate) fn person_may(&self, conn: &mut Conn, actor: &Actor, kind: PageKind) -> Result<bool> {
        let id = match delegation_of(conn, actor)? {
            Some(delegation) => delegation.operator_id.into(),
            None => actor.id.clone(),
        };
        Principal::Person { id: &id, handle: actor.person() }.may(conn, &self.id, kind)
    }

    pub(crate) fn actor_named(&self, conn: &mut Conn, handle: &str) -> Result<Option<Actor>> {
        // An organisation does nothing itself. Asked about one, the policy would take it for the owner.
        let named = identities::table
            .filter(identities::folded_handle.eq(key_of(handle)))
            .filter(identities::kind.ne(IdentityKind::Organisation.as_str()));
        let Some(id) = named.select(identities::id).first::<String>(conn).optional()? else {
            return Ok(None);
        };
        let actor = Actors::load(conn, [&id])?.get(&id)?;
        let in_scope = agent_repos::table.find((self.id.as_str(), &id)).count();
        Ok((actor.operator.is_none() || in_scope.get_result::<i64>(conn)? > 0).then_some(actor))
    }
}

/// Whether `actor` may write to the repo at present. An agent needs that role itself, and its operator too.
pub(crate) fn is_writer(conn: &mut Conn, repo: &RepoId, actor: &Actor) -> Result<bool> {
    actor_may(conn, repo, actor, PageKind::Merge)
}

pub(crate) fn actor_may(conn: &mut Conn, repo: &RepoId, actor: &Actor, kind: PageKind) -> Result<bool> {
    let Actor { id, handle, .. } = actor;
    let delegation = delegation_of(conn, actor)?;
    let principal = match &delegation {
        Some(delegation) => Principal::Agent { id, handle, delegation },
        None => Principal::Person { id, handle },
    };
    principal.may(conn, repo, kind)
}

fn delegation_of(conn: &mut Conn, actor: &Actor) -> QueryResult<Option<Delegation>> {
    if actor.operator.is_none() {
        return Ok(None);
    }
    agents::table.find(actor.id.as_str()).select(Delegation::as_select()).first(conn).map(Some)
}

pub(crate) fn key_of(handle: &str) -> String {
    lookup_key(handle.trim().trim_start_matches('@'))
}
