//! Reading a repo's events from a cursor.

use std::fmt;

use diesel::prelude::*;
use hub_git::model::ObjectId;
use hub_policy::class::Read;
use sha2::{Digest, Sha256};

use super::signals::Signal;
use super::{EventRange, RepoEvent, last_sequence};
use crate::authz::RepoHandle;
use crate::db::schema::{pushes, ref_updates, repo_events};
use crate::db::values::object_id;
use crate::error::{Result, StoreError};

/// The place after one event. Each repo counts its own, so a cursor tells nothing of any other.
#[derive(Clone)]
pub struct EventCursor {
    sequence: i64,
    /// Made from the repo's id and the event's time. After a restore, or in a new repo of the same name, the same
    /// number stands for another event, and reading on from it would skip some.
    mark: String,
}

impl fmt::Display for EventCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.sequence, self.mark)
    }
}

impl RepoHandle<Read> {
    pub fn event_signal(&self) -> Signal {
        self.store.0.signals.listen(self.id.as_str())
    }

    /// Reads what a client sent. Nothing stands for the beginning, and `now` for the end.
    pub fn event_cursor(&self, text: Option<&str>) -> Result<EventCursor> {
        let sequence = match text {
            None => return Ok(self.cursor_at(0, 0)),
            Some("now") => self.store.db().read(|conn| last_sequence(conn, &self.id))?,
            Some(text) => text.split_once('.').and_then(|(sequence, _)| sequence.parse().ok()).unwrap_or(0),
        };
        let event = repo_events::table.find((self.id.as_str(), sequence)).select(repo_events::created_at);
        let logged_at = self.store.db().read(|conn| event.first(conn).optional())?;
        match logged_at.map_or(self.cursor_at(0, 0), |time| self.cursor_at(sequence, time)) {
            cursor if text == Some("now") || text == Some(&cursor.to_string()) => Ok(cursor),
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
            let after = self.cursor_at(event.sequence, event.logged_at);
            (event, after)
        };
        Ok(events.into_iter().map(with_cursor).collect())
    }

    fn cursor_at(&self, sequence: i64, logged_at: i64) -> EventCursor {
        let digest = Sha256::digest(format!("{} {logged_at}", self.id.as_str()));
        EventCursor { sequence, mark: format!("{:.8}", hex::encode(digest)) }
    }

    /// Where a ref stood when the event was logged, by the record of pushes.
    pub fn tip_at(&self, full_name: &[u8], event: &RepoEvent) -> Result<Option<ObjectId>> {
        let last = ref_updates::table
            .inner_join(pushes::table)
            .filter(pushes::repo_id.eq(self.id.as_str()).and(pushes::pushed_at.le(event.logged_at)))
            .filter(ref_updates::name.eq(full_name))
            .order(pushes::pushed_at.desc())
            .select(ref_updates::new_id);
        let id: Option<Option<String>> = self.store.db().read(|conn| last.first(conn).optional())?;
        id.flatten().as_deref().map(object_id).transpose()
    }

    /// Stays the same through a rename, and leads to nothing. It is in hex.
    pub fn public_id(&self) -> String {
        format!("{:.32}", hex::encode(Sha256::digest(self.id.as_str())))
    }
}
