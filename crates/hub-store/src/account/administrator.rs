//! What an administrator can do. It leads to no repo, no organisation, and nobody's credentials.

use std::ops::Deref;

use diesel::prelude::*;
use hub_git::model::Window;
use jiff::Timestamp;

use super::Account;
use crate::Store;
use crate::db::Conn;
use crate::db::ids::IdentityId;
use crate::db::schema::{agents, identities};
use crate::db::values::{count, now, timestamp};
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::{Handle, lookup_key};
use crate::repo::offers;

/// The capability to list and suspend people.
pub struct Administrator(Account);

impl Deref for Administrator {
    type Target = Account;

    fn deref(&self) -> &Account {
        &self.0
    }
}

/// Nothing here depends on a repo, as a count or a size would.
pub struct ListedPerson {
    pub handle: Handle,
    pub display_name: String,
    pub is_admin: bool,
    pub created_at: Timestamp,
    pub suspended_at: Option<Timestamp>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AccountState {
    Active,
    Suspended,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = identities)]
struct Row {
    handle: String,
    display_name: String,
    is_admin: bool,
    created_at: i64,
    suspended_at: Option<i64>,
}

impl Account {
    pub fn administrator(self) -> Result<Administrator> {
        if self.identity.is_admin { Ok(Administrator(self)) } else { Err(not_an_administrator()) }
    }
}

impl Administrator {
    /// In the order of their handles, which begin with `prefix`.
    pub fn people(&self, prefix: &str, window: Window) -> Result<Vec<ListedPerson>> {
        let start = lookup_key(prefix);
        let pattern = format!("{}%", start.replace('!', "!!").replace('%', "!%").replace('_', "!_"));
        if start.is_empty() && !prefix.is_empty() {
            return Ok(Vec::new());
        }
        let rows: Vec<Row> = self.store.db().read(|conn| {
            identities::table
                .filter(identities::kind.eq(IdentityKind::Person.as_str()))
                .filter(identities::folded_handle.like(pattern).escape('!'))
                .order(identities::folded_handle)
                .limit(count(window.take))
                .offset(count(window.skip))
                .select(Row::as_select())
                .load(conn)
        })?;
        let person = |row: Row| ListedPerson {
            handle: Handle(row.handle),
            display_name: row.display_name,
            is_admin: row.is_admin,
            created_at: timestamp(row.created_at),
            suspended_at: row.suspended_at.map(timestamp),
        };
        Ok(rows.into_iter().map(person).collect())
    }

    pub fn set_state(&self, handle: &str, state: AccountState) -> Result<()> {
        self.change_alone(|conn| {
            if !is_admin(conn, &self.identity.id)? {
                return Err(not_an_administrator());
            }
            let person = Named::person(conn, handle)?;
            if person.id == self.identity.id && state == AccountState::Suspended {
                return Err(StoreError::Conflict("You cannot suspend yourself.".into()));
            }
            set_state(conn, &person.id, state)
        })?;
        self.store.wait_for_all_pushes()
    }
}

impl Store {
    /// A push may have passed its last check just before a suspension. It lands before this returns.
    pub(crate) fn wait_for_all_pushes(&self) -> Result<()> {
        Ok(self.0.data.ref_changes().lock_exclusive().map(drop)?)
    }
}

/// Their credentials are kept, and work again when their suspension ends.
pub(crate) fn set_state(conn: &mut Conn, person: &IdentityId, state: AccountState) -> Result<()> {
    let since = identities::suspended_at.eq((state == AccountState::Suspended).then(now));
    // The person's row comes first. Its lock waits for any agent that they are making.
    diesel::update(identities::table.find(person.as_str())).set(since).execute(conn)?;
    let own_agents =
        agents::table.filter(agents::operator_id.eq(person.as_str())).select(agents::identity_id);
    diesel::update(identities::table.filter(identities::id.eq_any(own_agents))).set(since).execute(conn)?;
    if state == AccountState::Suspended { offers::end_transfers_of(conn, person) } else { Ok(()) }
}

pub(crate) fn is_admin(conn: &mut Conn, person: &IdentityId) -> QueryResult<bool> {
    identities::table.find(person.as_str()).select(identities::is_admin).first(conn)
}

fn not_an_administrator() -> StoreError {
    StoreError::Forbidden("Only an administrator of this hub can do this.".into())
}
