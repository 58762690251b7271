//! Whose handles to offer. Every reader can already see that these have taken part, which is not so of collaborators.

use diesel::prelude::*;
use hub_policy::class::Read;

use crate::authz::RepoHandle;
use crate::db::schema::{events, pushes, threads};
use crate::error::Result;
use crate::repo::actors::{Actor, Actors};

const NEWEST_ROWS: i64 = 1000;

impl RepoHandle<Read> {
    /// The viewer, and those who have lately pushed, opened a thread or added to one, in the order of their handles.
    pub fn participants(&self) -> Result<Vec<Actor>> {
        let repo = self.id.as_str();
        self.store.db().load(|conn| {
            let pushed = pushes::table.filter(pushes::repo_id.eq(repo)).order(pushes::pushed_at.desc());
            let opened = threads::table.filter(threads::repo_id.eq(repo)).order(threads::number.desc());
            let added = events::table.filter(events::repo_id.eq(repo)).order(events::number.desc());
            let mut ids: Vec<String> = pushed.select(pushes::identity_id).limit(NEWEST_ROWS).load(conn)?;
            ids.extend(opened.select(threads::author_id).limit(NEWEST_ROWS).load::<String>(conn)?);
            ids.extend(added.select(events::actor_id).limit(NEWEST_ROWS).load::<String>(conn)?);
            ids.extend(self.viewer_id().map(|id| id.as_str().to_owned()));
            let mut actors = Actors::load(conn, &ids)?.into_vec();
            actors.retain(|actor| !actor.is_imported);
            actors.sort_by_cached_key(|actor| actor.handle.folded());
            Ok(actors)
        })
    }
}
