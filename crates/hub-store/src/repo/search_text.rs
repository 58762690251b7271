//! What a search for repos reads: `owner/name` and the description, folded, in one column.

use diesel::prelude::*;

use crate::Store;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{identities, repos};
use crate::error::Result;
use crate::names::fold_text;

/// To be called in the transaction that changes any of the three.
pub(super) fn update(conn: &mut Conn, repo: &RepoId) -> Result<()> {
    let row = repos::table.find(repo.as_str());
    let parts = (identities::folded_handle, repos::folded_name, repos::description);
    let (owner, name, description): (String, String, String) =
        row.inner_join(identities::table).select(parts).first(conn)?;
    let text = format!("{owner}/{name} {}", fold_text(&description));
    diesel::update(row).set(repos::search_text.eq(text)).execute(conn)?;
    Ok(())
}

impl Store {
    /// Makes the repos of an older hub searchable. A migration cannot, as it has only SQL.
    pub(crate) fn fill_search_texts(&self) -> Result<()> {
        let lacking = repos::table.filter(repos::search_text.is_null()).select(repos::id);
        if self.db().read(|conn| lacking.first::<String>(conn).optional())?.is_none() {
            return Ok(());
        }
        self.db().write(|conn| {
            lacking.load::<String>(conn)?.into_iter().try_for_each(|id| update(conn, &id.into()))
        })
    }
}
