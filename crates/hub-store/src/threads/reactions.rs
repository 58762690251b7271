//! Reactions to a thread's text and to its comments.

use diesel::prelude::*;
use hub_policy::class::{Read, TakePart};

use super::{Number, OPENING, Thread, ThreadKind};
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::reactions;
use crate::db::values::stored_enum;
use crate::error::{Result, StoreError};
use crate::repo::actors::{Actor, Actors};

/// A page reads them all.
const MAX_PER_THREAD: i64 = 10_000;

stored_enum! {
    ReactionKind {
        ThumbsUp = "+1",
        ThumbsDown = "-1",
        Laugh = "laugh",
        Hooray = "hooray",
        Confused = "confused",
        Heart = "heart",
        Rocket = "rocket",
        Eyes = "eyes",
    }
}

pub struct Reaction {
    pub position: Number,
    pub kind: ReactionKind,
    pub actor: Actor,
}

impl RepoHandle<Read> {
    pub fn reactions(&self, thread: &Thread) -> Result<Vec<Reaction>> {
        self.store.db().load(|conn| {
            let rows: Vec<(Number, String, String)> = reactions::table
                .filter(reactions::repo_id.eq(self.id.as_str()).and(reactions::number.eq(thread.number)))
                .select((reactions::position, reactions::kind, reactions::identity_id))
                .load(conn)?;
            let actors = Actors::load(conn, rows.iter().map(|(.., id)| id))?;
            let reaction = |(position, kind, id): &(Number, String, String)| {
                Ok(Reaction {
                    position: *position,
                    kind: ReactionKind::from_stored(kind)?,
                    actor: actors.get(id)?,
                })
            };
            rows.iter().map(reaction).collect()
        })
    }
}

impl RepoHandle<TakePart> {
    pub fn react(
        &self,
        kind: ThreadKind,
        number: Number,
        position: Number,
        reaction: ReactionKind,
        is_wanted: bool,
    ) -> Result<()> {
        let writer = self.writer()?;
        let lock = writer.lock()?;
        writer.unlocked_thread(kind, number)?;
        if position != OPENING {
            writer.written(number, position)?;
        }
        let repo = self.id.as_str();
        let actor = writer.actor.as_str();
        writer.transaction(&lock, |conn| {
            diesel::delete(reactions::table.find((repo, number, position, reaction.as_str(), actor)))
                .execute(conn)?;
            if !is_wanted {
                return Ok(());
            }
            let present =
                reactions::table.filter(reactions::repo_id.eq(repo).and(reactions::number.eq(number)));
            if present.count().get_result::<i64>(conn)? >= MAX_PER_THREAD {
                return Err(StoreError::Conflict(format!("This has {MAX_PER_THREAD} reactions, the limit.")));
            }
            let row = (
                reactions::repo_id.eq(repo),
                reactions::number.eq(number),
                reactions::position.eq(position),
                reactions::kind.eq(reaction.as_str()),
                reactions::identity_id.eq(actor),
            );
            Ok(diesel::insert_into(reactions::table).values(row).execute(conn).map(drop)?)
        })
    }
}

impl RepoWriter {
    pub(super) fn clear_reactions(&self, conn: &mut Conn, number: Number, position: Number) -> Result<()> {
        let of_thread = reactions::repo_id.eq(self.repo.as_str()).and(reactions::number.eq(number));
        diesel::delete(reactions::table.filter(of_thread.and(reactions::position.eq(position))))
            .execute(conn)?;
        Ok(())
    }
}
