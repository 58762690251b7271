//! What follows from `#12`, `@handle` and attachments in a text. Which of them count is for the Markdown parser to say.

use std::collections::BTreeSet;

use diesel::prelude::*;
use hub_code::{mentioned_handles, references};

use super::{EventKind, NewEvent, Number, attachments};
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::{agent_repos, events, mentions, threads};
use crate::error::Result;
use crate::events::last_sequence;
use crate::identities::{IdentityKind, Named};

/// Later ones are linked, and told nothing.
const MAX_MENTIONED_HANDLES: usize = 50;

/// What one text names. Finding that parses it, so it is done before any lock is taken.
pub(crate) struct Mentions {
    threads: BTreeSet<Number>,
    handles: BTreeSet<String>,
    attachments: BTreeSet<String>,
}

impl Mentions {
    pub(crate) fn of(text: &str) -> Self {
        let threads = references(text).into_iter().map(|each| each.number).collect();
        let mut handles = BTreeSet::new();
        for handle in mentioned_handles(text) {
            if handles.len() < MAX_MENTIONED_HANDLES {
                handles.insert(handle.to_ascii_lowercase());
            }
        }
        Self { threads, handles, attachments: attachments::ids_in(text) }
    }
}

/// The numbers that follow a word such as `Fixes`.
pub(crate) fn closed_by(text: &str) -> BTreeSet<Number> {
    references(text).into_iter().filter(|each| each.closes).map(|each| each.number).collect()
}

impl RepoWriter {
    /// Tells each thread that is named, once, that `source` mentions it. Only this repo's are ever named.
    /// The text is the one at `position`, the actor is its author, and its event has just been logged.
    pub(super) fn note_mentions(
        &self,
        conn: &mut Conn,
        source: Number,
        position: Number,
        mentions: &Mentions,
    ) -> Result<()> {
        self.note_handles(conn, source, position, &mentions.handles)?;
        self.set_attachment_uses(conn, source, position, &mentions.attachments)?;
        let detail = source.to_string();
        for &number in mentions.threads.iter().filter(|number| **number != source) {
            // An import can leave gaps among the numbers.
            if threads::table.find((self.repo.as_str(), number)).count().get_result::<i64>(conn)? == 0 {
                continue;
            }
            let noted = events::table
                .filter(events::repo_id.eq(self.repo.as_str()).and(events::number.eq(number)))
                .filter(events::kind.eq(EventKind::Mentioned.as_str()).and(events::detail.eq(&detail)));
            if noted.count().get_result::<i64>(conn)? == 0 && self.has_room_for_entry(conn, number)? {
                self.add_event(conn, number, NewEvent::about(EventKind::Mentioned, &detail))?;
            }
        }
        Ok(())
    }

    /// An edit tells only those whom the text has never named. An agent counts only within its scope, so that a
    /// stranger's repo cannot put words before it.
    fn note_handles(
        &self,
        conn: &mut Conn,
        number: Number,
        position: Number,
        handles: &BTreeSet<String>,
    ) -> Result<()> {
        let repo = self.repo.as_str();
        for handle in handles {
            let Some(named) = Named::find(conn, handle)? else { continue };
            let id = named.id.as_str();
            let can_hear = match named.kind {
                IdentityKind::Person => true,
                IdentityKind::Agent => {
                    agent_repos::table.find((repo, id)).count().get_result::<i64>(conn)? > 0
                }
                IdentityKind::Organisation | IdentityKind::Runner | IdentityKind::Foreign => false,
            };
            if can_hear
                && mentions::table.find((repo, number, position, id)).count().get_result::<i64>(conn)? == 0
            {
                let row = (
                    mentions::repo_id.eq(repo),
                    mentions::number.eq(number),
                    mentions::position.eq(position),
                    mentions::identity_id.eq(id),
                    mentions::sequence.eq(last_sequence(conn, &self.repo)?),
                );
                diesel::insert_into(mentions::table).values(row).execute(conn)?;
            }
        }
        Ok(())
    }
}
