//! What follows from `#12` and from attachments in a text. Which numbers count is for the Markdown parser to say.

use std::collections::BTreeSet;

use diesel::prelude::*;
use hub_code::references;

use super::{EventKind, NewEvent, Number, attachments};
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::events;
use crate::error::Result;

/// What one text names. Finding that parses it, so it is done before any lock is taken.
pub(crate) struct Mentions {
    threads: BTreeSet<Number>,
    attachments: BTreeSet<String>,
}

impl Mentions {
    pub(crate) fn of(text: &str) -> Self {
        let threads = references(text).into_iter().map(|each| each.number).collect();
        Self { threads, attachments: attachments::ids_in(text) }
    }
}

/// The numbers that follow a word such as `Fixes`.
pub(crate) fn closed_by(text: &str) -> BTreeSet<Number> {
    references(text).into_iter().filter(|each| each.closes).map(|each| each.number).collect()
}

impl RepoWriter {
    /// Tells each thread that is named, once, that `source` mentions it. Only this repo's are ever named.
    /// The text is the one at `position`, and the actor is its author.
    pub(super) fn note_mentions(
        &self,
        conn: &mut Conn,
        source: Number,
        position: Number,
        mentions: &Mentions,
    ) -> Result<()> {
        self.set_attachment_uses(conn, source, position, &mentions.attachments)?;
        let existing = 1..=self.last_number(conn)?;
        let detail = source.to_string();
        for &number in
            mentions.threads.iter().filter(|number| existing.contains(number) && **number != source)
        {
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
