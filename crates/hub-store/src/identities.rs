//! People, agents, runners and organisations, which share one table and one space of handles.

use diesel::prelude::*;

use crate::db::Conn;
use crate::db::ids::IdentityId;
use crate::db::schema::identities;
use crate::db::values::{now, stored_enum};
use crate::error::{OrDuplicate, Result, StoreError};
use crate::names::{Handle, lookup_key};

stored_enum! {
    /// What a handle stands for.
    IdentityKind {
        Person = "person",
        Agent = "agent",
        Organisation = "organisation",
        Runner = "runner",
        /// Someone on another forge, whom one repo's import has named.
        Foreign = "foreign",
    }
}

#[derive(Clone)]
pub(crate) struct Named {
    pub(crate) id: IdentityId,
    pub(crate) handle: Handle,
    pub(crate) kind: IdentityKind,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = identities)]
struct Row {
    id: String,
    handle: String,
    kind: String,
}

impl Named {
    pub(crate) fn find(conn: &mut Conn, handle: &str) -> Result<Option<Self>> {
        let named = identities::table.filter(identities::folded_handle.eq(lookup_key(handle)));
        named.select(Row::as_select()).first(conn).optional()?.map(Self::from_row).transpose()
    }

    pub(crate) fn load(conn: &mut Conn, id: &str) -> Result<Self> {
        Self::from_row(identities::table.find(id).select(Row::as_select()).first(conn)?)
    }

    pub(crate) fn person(conn: &mut Conn, handle: &str) -> Result<Self> {
        match Self::find(conn, handle)? {
            Some(person) if person.kind == IdentityKind::Person => Ok(person),
            _ => Err(StoreError::NotFound(format!(
                "No person here has the handle `{handle:.60}`. They need an account first. For an agent, name its \
                 operator."
            ))),
        }
    }

    /// A person or an organisation.
    pub(crate) fn owner(conn: &mut Conn, handle: &str) -> Result<Self> {
        match Self::find(conn, handle)? {
            Some(owner) if matches!(owner.kind, IdentityKind::Person | IdentityKind::Organisation) => {
                Ok(owner)
            }
            _ => Err(StoreError::NotFound(format!(
                "No person or organisation here has the handle `{handle:.60}`."
            ))),
        }
    }

    pub(crate) fn insert(conn: &mut Conn, handle: &Handle, kind: IdentityKind) -> Result<Self> {
        Self::insert_under(conn, &handle.folded(), handle, kind)
    }

    /// `key` is what it is looked up by.
    pub(crate) fn insert_under(
        conn: &mut Conn,
        key: &str,
        handle: &Handle,
        kind: IdentityKind,
    ) -> Result<Self> {
        let id = IdentityId::generate()?;
        let row = (
            identities::id.eq(id.as_str()),
            identities::handle.eq(handle.as_str()),
            identities::folded_handle.eq(key),
            identities::created_at.eq(now()),
            identities::kind.eq(kind.as_str()),
        );
        diesel::insert_into(identities::table)
            .values(row)
            .execute(conn)
            .or_duplicate(|| handle_taken(handle))?;
        Ok(Self { id, handle: handle.clone(), kind })
    }

    fn from_row(Row { id, handle, kind }: Row) -> Result<Self> {
        Ok(Self { id: id.into(), handle: Handle(handle), kind: IdentityKind::from_stored(&kind)? })
    }
}

pub(crate) fn handle_taken(handle: &Handle) -> StoreError {
    StoreError::Conflict(format!("The handle `{handle}` is taken."))
}

pub(crate) fn is_suspended(conn: &mut Conn, id: &str) -> QueryResult<bool> {
    let suspended = identities::table.find(id).filter(identities::suspended_at.is_not_null());
    Ok(suspended.count().get_result::<i64>(conn)? > 0)
}
