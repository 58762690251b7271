//! Reading an inbox: backwards for people, and forwards for programs that follow it.

use std::fmt;
use std::str::FromStr;

use diesel::prelude::*;
use hub_git::model::{BString, ObjectId};
use hub_policy::PageKind;
use hub_policy::class::Read;
use jiff::Timestamp;

use super::{Inbox, NotificationReason, NotificationState};
use crate::authz::Repo;
use crate::db::schema::{notifications, releases, threads};
use crate::db::values::{count, timestamp};
use crate::db::{Conn, Purpose};
use crate::error::Result;
use crate::repo::actors::{Actor, Actors};
use crate::threads::{Number, ThreadKind, ThreadState};

pub struct Notification {
    pub id: String,
    pub repo: Repo,
    pub topic: Topic,
    pub title: String,
    pub state: NotificationState,
    pub reason: NotificationReason,
    /// The caller's agent, if that is who was asked.
    pub agent: Option<Actor>,
    /// Who caused the latest news.
    pub actor: Actor,
    pub updated_at: Timestamp,
    pub cursor: InboxCursor,
}

pub enum Topic {
    Thread {
        kind: ThreadKind,
        number: Number,
        state: ThreadState,
    },
    Release {
        tag: BString,
    },
    /// One on which a check failed, and that is no proposal's head.
    Commit(ObjectId),
}

pub struct InboxFilter {
    pub states: &'static [NotificationState],
    /// `None` stands for all.
    pub reason: Option<NotificationReason>,
    /// `OWNER/NAME`.
    pub repo: Option<String>,
}

/// The place of one row's latest news. The default lies before all.
#[derive(Clone, Copy, Default)]
pub struct InboxCursor(pub(super) i64);

#[derive(Clone, Copy)]
enum Direction {
    Before(i64),
    After(i64),
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = notifications)]
struct Row {
    id: String,
    repo_id: String,
    number: Number,
    release_id: String,
    state: String,
    reason: String,
    agent_id: Option<String>,
    actor_id: String,
    position: i64,
}

impl InboxFilter {
    pub const EVERYTHING: Self = Self { states: NotificationState::ALL, reason: None, repo: None };

    /// It passes the gate, so a hidden repo is refused as a missing one is.
    pub(super) fn repo_id(&self, inbox: &Inbox) -> Result<Option<String>> {
        let Some(full_name) = &self.repo else { return Ok(None) };
        let (owner, name) = full_name.split_once('/').unwrap_or((inbox.identity.handle.as_str(), full_name));
        Ok(Some(inbox.store.repo::<Read>(&inbox.viewer, owner, name, PageKind::Repo)?.id.as_str().into()))
    }

    pub(super) fn reasons(&self) -> Vec<&'static str> {
        let chosen =
            NotificationReason::ALL.iter().filter(|reason| self.reason.is_none_or(|only| only == **reason));
        chosen.map(|reason| reason.as_str()).collect()
    }
}

impl Inbox {
    /// The latest news first.
    pub fn newest(
        &self,
        filter: &InboxFilter,
        before: Option<InboxCursor>,
        limit: usize,
    ) -> Result<Vec<Notification>> {
        self.load(filter, Direction::Before(before.map_or(i64::MAX, |cursor| cursor.0)), limit)
    }

    /// The rows with news since `cursor`, the earliest first.
    pub fn since(&self, cursor: InboxCursor, limit: usize) -> Result<Vec<Notification>> {
        self.load(&InboxFilter::EVERYTHING, Direction::After(cursor.0), limit)
    }

    fn load(&self, filter: &InboxFilter, direction: Direction, limit: usize) -> Result<Vec<Notification>> {
        let only_repo = filter.repo_id(self)?;
        // One query for each state, since the index then gives its rows in order.
        let of_state = |conn: &mut Conn, state: NotificationState, hidden: &[String]| {
            let mut query = notifications::table
                .filter(notifications::identity_id.eq(self.id()).and(notifications::state.eq(state.as_str())))
                .filter(notifications::repo_id.ne_all(hidden))
                .into_boxed();
            if let Some(repo) = &only_repo {
                query = query.filter(notifications::repo_id.eq(repo));
            }
            if let Some(reason) = filter.reason {
                query = query.filter(notifications::reason.eq(reason.as_str()));
            }
            let position = notifications::position;
            match direction {
                Direction::Before(end) => query.filter(position.lt(end)).order(position.desc()),
                Direction::After(start) => query.filter(position.gt(start)).order(position),
            }
            .limit(count(limit))
            .select(Row::as_select())
            .load::<Row>(conn)
        };
        let merged = |conn: &mut Conn, hidden: &[String]| {
            let mut rows = Vec::new();
            for &state in filter.states {
                rows.extend(of_state(conn, state, hidden)?);
            }
            rows.sort_by_key(
                |row| if let Direction::Before(_) = direction { -row.position } else { row.position },
            );
            rows.truncate(limit);
            Ok(rows)
        };
        // In one snapshot, or a row that changed its state between two queries could be skipped.
        self.store.db().load(|conn| {
            conn.in_transaction(Purpose::Snapshot, |conn| {
                let rows = self.visible(conn, |row: &Row| &row.repo_id, merged)?;
                let actors = Actors::load(
                    conn,
                    rows.iter().flat_map(|(row, _)| row.agent_id.iter().chain([&row.actor_id])),
                )?;
                let mut shown = Vec::new();
                for (row, repo) in rows {
                    let Some((topic, title)) = row.topic(conn)? else { continue };
                    shown.push(Notification {
                        id: row.id,
                        repo,
                        topic,
                        title,
                        state: NotificationState::from_stored(&row.state)?,
                        reason: NotificationReason::from_stored(&row.reason)?,
                        agent: row.agent_id.map(|id| actors.get(&id)).transpose()?,
                        actor: actors.get(&row.actor_id)?,
                        updated_at: timestamp(row.position / 1000),
                        cursor: InboxCursor(row.position),
                    });
                }
                Ok(shown)
            })
        })
    }
}

impl Row {
    /// With its title. `None` for a release that has just been withdrawn, whose rows are about to go.
    fn topic(&self, conn: &mut Conn) -> Result<Option<(Topic, String)>> {
        if let Ok(commit) = self.release_id.parse() {
            return Ok(Some((Topic::Commit(commit), format!("A check failed on {:.8}", self.release_id))));
        }
        if self.number == 0 {
            let published = releases::table.find(&self.release_id).filter(releases::is_draft.eq(false));
            let found: Option<(Vec<u8>, String)> =
                published.select((releases::tag, releases::title)).first(conn).optional()?;
            return Ok(found.map(|(tag, title)| (Topic::Release { tag: tag.into() }, title)));
        }
        let thread = threads::table.find((&self.repo_id, self.number));
        let (kind, state, title): (String, String, String) =
            thread.select((threads::kind, threads::state, threads::title)).first(conn)?;
        let topic = Topic::Thread {
            kind: ThreadKind::from_stored(&kind)?,
            number: self.number,
            state: ThreadState::from_stored(&state)?,
        };
        Ok(Some((topic, title)))
    }
}

impl fmt::Display for InboxCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for InboxCursor {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().map(Self)
    }
}
