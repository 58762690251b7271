//! Snippets. Behind the repo's gate stands a second: a secret one is its author's and the repo owner's alone.

use diesel::prelude::*;
use hub_git::model::Window;
use hub_policy::PageKind;
use hub_policy::class::{Access, Read, Write};
use jiff::Timestamp;

use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RowId};
use crate::db::schema::mists;
use crate::db::values::{count, now, stored_enum, timestamp};
use crate::error::{Result, StoreError};
use crate::names::{FileName, Prose};
use crate::repo::actors::{Actor, Actors};

stored_enum! {
    MistVisibility {
        /// For whoever may read the repo.
        Public = "public",
        /// For its author and the repo's owner.
        Secret = "secret",
    }
}

pub struct Mist {
    pub id: String,
    pub filename: String,
    pub content: String,
    pub visibility: MistVisibility,
    pub author: Actor,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

pub struct NewMist {
    pub filename: FileName,
    pub content: Prose,
    pub visibility: MistVisibility,
}

/// What is `None` stays as it is.
pub struct MistChanges {
    pub filename: Option<FileName>,
    pub content: Option<Prose>,
    pub visibility: Option<MistVisibility>,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = mists)]
struct Row {
    id: String,
    author_id: String,
    visibility: String,
    created_at: i64,
    updated_at: i64,
    filename: String,
    content: String,
}

type Query<'a> = mists::BoxedQuery<'a, <Conn as Connection>::Backend>;

impl RepoHandle<Read> {
    /// Newest first.
    pub fn mists(&self, window: Window) -> Result<Vec<Mist>> {
        let page = self.visible_mists().order((mists::created_at.desc(), mists::id));
        self.store.db().load(|conn| load(conn, page.limit(count(window.take)).offset(count(window.skip))))
    }

    pub fn mist(&self, id: &str) -> Result<Mist> {
        self.store.db().load(|conn| self.find_mist(conn, id))
    }
}

impl RepoHandle<Write> {
    /// Returns its id.
    pub fn create_mist(&self, new: &NewMist) -> Result<String> {
        require_content(&new.content)?;
        let writer = self.writer()?;
        let id = RowId::generate()?;
        let now = now();
        let row = (
            mists::id.eq(id.as_str()),
            mists::repo_id.eq(self.id.as_str()),
            mists::author_id.eq(writer.actor.as_str()),
            mists::visibility.eq(new.visibility.as_str()),
            mists::created_at.eq(now),
            mists::updated_at.eq(now),
            mists::filename.eq(new.filename.as_str()),
            mists::content.eq(new.content.as_str()),
        );
        writer.change(|conn| Ok(diesel::insert_into(mists::table).values(row).execute(conn)?))?;
        Ok(id.as_str().to_owned())
    }

    /// Only its author may.
    pub fn update_mist(&self, id: &str, changes: &MistChanges) -> Result<()> {
        let columns = (
            changes.filename.as_ref().map(|filename| mists::filename.eq(filename.as_str())),
            changes.content.as_ref().map(|content| mists::content.eq(content.as_str())),
            changes.visibility.map(|visibility| mists::visibility.eq(visibility.as_str())),
            mists::updated_at.eq(now()),
        );
        self.change(|conn| {
            if !self.is_viewer(&self.find_mist(conn, id)?.author) {
                return Err(StoreError::Forbidden("Only its author can change a mist.".into()));
            }
            changes.content.as_ref().map_or(Ok(()), require_content)?;
            Ok(diesel::update(mists::table.find(id)).set(columns).execute(conn).map(drop)?)
        })
    }

    /// Its author or the repo's owner may.
    pub fn delete_mist(&self, id: &str) -> Result<()> {
        self.change(|conn| {
            if !self.is_viewer(&self.find_mist(conn, id)?.author) && !self.may(PageKind::Settings) {
                return Err(StoreError::Forbidden(
                    "Only its author or the repo's owner can delete a mist.".into(),
                ));
            }
            Ok(diesel::delete(mists::table.find(id)).execute(conn).map(drop)?)
        })
    }
}

impl<A: Access> RepoHandle<A> {
    fn find_mist(&self, conn: &mut Conn, id: &str) -> Result<Mist> {
        let missing = || StoreError::NotFound("This repo has no such mist.".into());
        let id = RowId::parse(id).ok_or_else(missing)?;
        load(conn, self.visible_mists().filter(mists::id.eq(id.as_str())))?.pop().ok_or_else(missing)
    }

    fn visible_mists(&self) -> Query<'_> {
        let all = mists::table.filter(mists::repo_id.eq(self.id.as_str())).into_boxed();
        if self.may(PageKind::Settings) {
            return all;
        }
        let is_own = mists::author_id.eq(self.viewer_id().map_or("", IdentityId::as_str));
        all.filter(mists::visibility.eq(MistVisibility::Public.as_str()).or(is_own))
    }
}

fn load(conn: &mut Conn, query: Query<'_>) -> Result<Vec<Mist>> {
    let rows: Vec<Row> = query.select(Row::as_select()).load(conn)?;
    let actors = Actors::load(conn, rows.iter().map(|row| &row.author_id))?;
    let mist = |row: Row| {
        Ok(Mist {
            id: row.id,
            filename: row.filename,
            content: row.content,
            visibility: MistVisibility::from_stored(&row.visibility).unwrap_or(MistVisibility::Secret),
            author: actors.get(&row.author_id)?,
            created_at: timestamp(row.created_at),
            updated_at: timestamp(row.updated_at),
        })
    };
    rows.into_iter().map(mist).collect()
}

fn require_content(content: &Prose) -> Result<()> {
    if content.is_blank() { Err(StoreError::Invalid("The mist is empty.".into())) } else { Ok(()) }
}
