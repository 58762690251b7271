//! Reading a repo's events from a cursor.

use std::fmt;

use hub_policy::class::Read;
use sha2::{Digest, Sha256};

use super::signals::Signal;
use super::{EventRange, RepoEvent, last_sequence};
use crate::authz::RepoHandle;
use crate::error::{Result, StoreError};

/// The place after one event. Each repo counts its own, so a cursor tells nothing of any other.
#[derive(Clone)]
pub struct EventCursor {
    sequence: i64,
    /// A repo that takes this one's name must not be read from the middle.
    repo_mark: String,
}

impl fmt::Display for EventCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.sequence, self.repo_mark)
    }
}

impl RepoHandle<Read> {
    pub fn event_signal(&self) -> Signal {
        self.store.0.signals.listen(self.id.as_str())
    }

    /// Reads what a client sent. Nothing stands for the beginning, and `now` for the end.
    pub fn event_cursor(&self, text: Option<&str>) -> Result<EventCursor> {
        let Some(text) = text else { return Ok(self.cursor_at(0)) };
        let last = self.store.db().read(|conn| last_sequence(conn, &self.id))?;
        if text == "now" {
            return Ok(self.cursor_at(last));
        }
        let sequence = text.split_once('.').and_then(|(sequence, _)| sequence.parse().ok());
        match sequence.map(|sequence| self.cursor_at(sequence)) {
            Some(cursor) if cursor.to_string() == text && (0..=last).contains(&cursor.sequence) => Ok(cursor),
            _ => Err(StoreError::Invalid(
                "`cursor` is not one of this repo's. Leave it out to start at the beginning, or give `now`."
                    .into(),
            )),
        }
    }

    /// Oldest first, each with the cursor after it.
    pub fn events_after(&self, cursor: &EventCursor, limit: usize) -> Result<Vec<(RepoEvent, EventCursor)>> {
        let range = EventRange::after(cursor.sequence, limit);
        let events = self.store.db().load(|conn| RepoEvent::load_all(conn, &self.id, range))?;
        let with_cursor = |event: RepoEvent| {
            let after = EventCursor { sequence: event.sequence, ..cursor.clone() };
            (event, after)
        };
        Ok(events.into_iter().map(with_cursor).collect())
    }

    fn cursor_at(&self, sequence: i64) -> EventCursor {
        EventCursor { sequence, repo_mark: format!("{:.8}", self.public_id()) }
    }

    /// Stays the same through a rename, and leads to nothing. It is in hex.
    pub fn public_id(&self) -> String {
        format!("{:.32}", hex::encode(Sha256::digest(self.id.as_str())))
    }
}
