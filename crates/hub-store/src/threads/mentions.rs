//! What follows from `#12` in a text. Which ones count is for the Markdown parser to say.

use std::collections::BTreeSet;

use diesel::prelude::*;
use hub_code::references;

use super::{EventKind, NewEvent, Number};
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::events;
use crate::error::Result;

/// The numbers that one text names. Finding them parses it, so that is done before any lock is taken.
pub(crate) struct Mentions(BTreeSet<Number>);

impl Mentions {
    pub(crate) fn of(text: &str) -> Self {
        Self(references(text).into_iter().map(|each| each.number).collect())
    }
}

/// The numbers that follow a word such as `Fixes`.
pub(crate) fn closed_by(text: &str) -> BTreeSet<Number> {
    references(text).into_iter().filter(|each| each.closes).map(|each| each.number).collect()
}

impl RepoWriter {
    /// Tells each thread that is named, once, that `source` mentions it. Only this repo's are ever named.
    pub(super) fn note_mentions(&self, conn: &mut Conn, source: Number, mentions: &Mentions) -> Result<()> {
        let existing = 1..=self.last_number(conn)?;
        let detail = source.to_string();
        for &number in mentions.0.iter().filter(|number| existing.contains(number) && **number != source) {
            let noted = events::table
                .filter(events::repo_id.eq(self.repo.as_str()).and(events::number.eq(number)))
                .filter(events::kind.eq(EventKind::Mentioned.as_str()).and(events::detail.eq(&detail)));
            if noted.count().get_result::<i64>(conn)? == 0 && self.has_room_for_entry(conn, number)? {
                self.add_event(conn, number, NewEvent::about(EventKind::Mentioned, &detail))?;
            }
        }
        Ok(())
    }
}
