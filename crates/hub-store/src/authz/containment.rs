//! Whether what an agent reads in one repo could reach a wider audience through another.
//!
//! A repo's audience is made of people. An agent or a runner there has no more rights than the person behind it, who is
//! counted instead. Someone who is suspended counts too, since they get in again when that ends.

use std::collections::{BTreeSet, HashMap};

use diesel::prelude::*;
use hub_policy::Visibility;

use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{agent_repos, agents, repos};
use crate::error::Result;
use crate::repo::readers::people_with_roles;

/// The readers of repos, each loaded when first needed. It lasts for one question, as access is never cached.
#[derive(Default)]
pub(crate) struct Audiences(HashMap<String, Audience>);

enum Audience {
    Everyone,
    /// By their ids.
    People(BTreeSet<String>),
    Deleted,
}

impl Audiences {
    /// Whether someone can read `destination` who cannot read `source`.
    pub(crate) fn is_wider(&mut self, conn: &mut Conn, destination: &str, source: &str) -> Result<bool> {
        for repo in [destination, source] {
            if !self.0.contains_key(repo) {
                self.0.insert(repo.to_owned(), Audience::of(conn, repo)?);
            }
        }
        Ok(match (self.0.get(destination), self.0.get(source)) {
            (_, Some(Audience::Everyone)) => false,
            (Some(Audience::People(there)), Some(Audience::People(here))) => !there.is_subset(here),
            _ => true,
        })
    }

    /// Whether an agent that is contained to `home` may write there at this moment.
    pub(crate) fn containment_holds(&mut self, conn: &mut Conn, agent: &str, home: &str) -> Result<bool> {
        let scope = agent_repos::table.filter(agent_repos::agent_id.eq(agent)).select(agent_repos::repo_id);
        for source in scope.load::<String>(conn)? {
            if source != home && self.is_wider(conn, home, &source)? {
                return Ok(false);
            }
        }
        // This is read last, so that a repo that is deleted meanwhile shows in one place or the other.
        Ok(!agents::table.find(agent).select(agents::has_lost_repo).first(conn).optional()?.unwrap_or(true))
    }
}

impl Audience {
    fn of(conn: &mut Conn, repo: &str) -> Result<Self> {
        let row = repos::table.find(repo).select((repos::visibility, repos::owner_id));
        let Some((visibility, owner)) = row.first::<(String, String)>(conn).optional()? else {
            return Ok(Self::Deleted);
        };
        if Visibility::from_stored(&visibility) == Visibility::Public {
            return Ok(Self::Everyone);
        }
        Ok(Self::People(people_with_roles(conn, repo, &IdentityId::from(owner))?))
    }
}

/// Deleting a repo takes it out of every scope, which must not free the agents that have read it.
pub(crate) fn note_deletion(conn: &mut Conn, repo: &RepoId) -> Result<()> {
    let visibility: String = repos::table.find(repo.as_str()).select(repos::visibility).first(conn)?;
    if Visibility::from_stored(&visibility) != Visibility::Public {
        let in_scope =
            agent_repos::table.filter(agent_repos::repo_id.eq(repo.as_str())).select(agent_repos::agent_id);
        diesel::update(agents::table.filter(agents::identity_id.eq_any(in_scope)))
            .set(agents::has_lost_repo.eq(true))
            .execute(conn)?;
    }
    Ok(())
}
