//! How much each may add to one thread.
//!
//! Writers, the thread's author and everyone else have an allowance each, so that nobody can fill a thread for
//! those who need it most. One person gets only a part of the last. Agents count as their operators.

use diesel::dsl::{count_star, max, sum};
use diesel::prelude::*;

use super::Number;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::{events, threads};
use crate::db::values::count;
use crate::error::{Result, StoreError};
use crate::repo::actors::Actors;

pub(super) const ALLOWANCE: Usage = Usage { entries: 10_000, bytes: 8 << 20 };
const ONE_VISITOR: Usage = Usage { entries: 2500, bytes: 2 << 20 };

#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    pub(super) entries: i64,
    pub(super) bytes: i64,
}

diesel::define_sql_function!(fn octet_length(text: diesel::sql_types::Text) -> diesel::sql_types::Integer);

#[derive(Queryable)]
struct UsageRow {
    id: String,
    by_writer: bool,
    entries: i64,
    bytes: Option<i64>,
}

impl Usage {
    fn plus(self, other: Self) -> Self {
        Self { entries: self.entries + other.entries, bytes: self.bytes + other.bytes }
    }

    /// The part of `limit` that adding `more` would pass, in words.
    fn excess(self, more: Self, limit: Self) -> Option<String> {
        if more.entries > 0 && self.entries + more.entries > limit.entries {
            Some(format!("{} entries", limit.entries))
        } else if more.bytes > 0 && self.bytes + more.bytes > limit.bytes {
            Some(format!("{} MiB of comments", limit.bytes >> 20))
        } else {
            None
        }
    }
}

impl RepoWriter {
    pub(crate) fn require_room_for_entry(&self, conn: &mut Conn, number: Number, text: &str) -> Result<()> {
        self.require_room_for_entries(conn, number, &[text])
    }

    pub(crate) fn require_room_for_entries(
        &self,
        conn: &mut Conn,
        number: Number,
        texts: &[&str],
    ) -> Result<()> {
        let bytes = count(texts.iter().map(|text| text.len()).sum());
        self.require_room(conn, number, Usage { entries: count(texts.len()), bytes })
    }

    pub(super) fn require_room_for_edit(
        &self,
        conn: &mut Conn,
        number: Number,
        before: &str,
        after: &str,
    ) -> Result<()> {
        self.require_room(conn, number, Usage { entries: 0, bytes: count(after.len()) - count(before.len()) })
    }

    pub(super) fn has_room_for_entry(&self, conn: &mut Conn, number: Number) -> Result<bool> {
        Ok(self.lack_of_room(conn, number, Usage { entries: 1, bytes: 0 })?.is_none())
    }

    fn require_room(&self, conn: &mut Conn, number: Number, more: Usage) -> Result<()> {
        match self.lack_of_room(conn, number, more)? {
            None => Ok(()),
            Some(why) => Err(StoreError::Conflict(format!("{why}, the limit: open a new issue."))),
        }
    }

    fn lack_of_room(&self, conn: &mut Conn, number: Number, more: Usage) -> Result<Option<String>> {
        let thread = threads::table.find((self.repo.as_str(), number));
        let (author_id, bytes): (String, i64) =
            thread.select((threads::author_id, threads::comment_bytes)).first(conn)?;
        let timeline =
            events::table.filter(events::repo_id.eq(self.repo.as_str()).and(events::number.eq(number)));
        let entries: Option<Number> = timeline.select(max(events::position)).first(conn)?;
        // Nearly every thread is too short for it to matter who wrote what.
        if (Usage { entries: entries.unwrap_or(0).into(), bytes }).excess(more, ONE_VISITOR).is_none() {
            return Ok(None);
        }

        let rows: Vec<UsageRow> = timeline
            .group_by((events::actor_id, events::by_writer))
            .select((events::actor_id, events::by_writer, count_star(), sum(octet_length(events::body))))
            .load(conn)?;
        let own_id = self.actor.as_str().to_owned();
        let actors = Actors::load(conn, rows.iter().map(|row| &row.id).chain([&author_id, &own_id]))?;
        let person = |id: &str| actors.get(id).map(|actor| actor.person().clone());
        let author = person(&author_id)?;
        let sender = person(&own_id)?;
        let [mut writers, mut visitors, mut own] = [Usage::default(); 3];
        for UsageRow { id, by_writer, entries, bytes } in rows {
            let usage = Usage { entries, bytes: bytes.unwrap_or(0) };
            if by_writer {
                writers = writers.plus(usage);
                continue;
            }
            let person = person(&id)?;
            if person == sender {
                own = own.plus(usage);
            }
            if person != author {
                visitors = visitors.plus(usage);
            }
        }
        let lack = |who: &str, usage: Usage, limit| {
            Some(format!("{who} have added {} here", usage.excess(more, limit)?))
        };
        Ok(if self.is_writer {
            lack("Writers", writers, ALLOWANCE)
        } else if sender == author {
            lack("You", own, ALLOWANCE)
        } else {
            lack("You", own, ONE_VISITOR).or_else(|| lack("Readers", visitors, ALLOWANCE))
        })
    }
}
