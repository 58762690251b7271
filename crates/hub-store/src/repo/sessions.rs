//! Recorded periods of work.

use diesel::prelude::*;
use hub_git::model::{ObjectId, Window};
use hub_policy::class::OwnerOnly;
use jiff::Timestamp;

use super::actors::{Actor, Actors};
use crate::authz::{RepoHandle, archived};
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::db::schema::{pushed_commits, repos, session_participants, sessions};
use crate::db::values::{count, now, object_id, timestamp};
use crate::error::{Result, StoreError};
use crate::names::{Intent, Prose};
use crate::threads::proposals::Contribution;

const MAX_PARTICIPANTS: usize = 100;
const MAX_SESSIONS_OF_PUSH: i64 = 5;

pub struct Session {
    pub id: String,
    pub intent: String,
    pub notes: String,
    pub participants: Vec<Actor>,
    pub started_at: Timestamp,
    pub ended_at: Option<Timestamp>,
    /// In milliseconds, since pushes can lie closer together than a second.
    span: (i64, Option<i64>),
}

/// What is `None` stays as it is.
#[derive(Default)]
pub struct SessionChanges {
    pub intent: Option<Intent>,
    pub notes: Option<Prose>,
    /// Handles. The owner who names them always takes part.
    pub participants: Option<Vec<String>>,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = sessions)]
struct Row {
    id: String,
    intent: String,
    notes: String,
    started_at: i64,
    ended_at: Option<i64>,
}

type Query<'a> = sessions::BoxedQuery<'a, <Conn as Connection>::Backend>;

impl RepoHandle<OwnerOnly> {
    /// Newest first.
    pub fn sessions(&self, window: Window) -> Result<Vec<Session>> {
        let page = self.all_sessions().order((sessions::started_at.desc(), sessions::id));
        self.store.db().load(|conn| load(conn, page.limit(count(window.take)).offset(count(window.skip))))
    }

    pub fn session(&self, id: &str) -> Result<Session> {
        self.store.db().load(|conn| self.find_session(conn, id))
    }

    /// Those that were running at the push, and in which its pusher takes part. Newest first.
    pub fn sessions_of(&self, contribution: &Contribution) -> Result<Vec<Session>> {
        let time = contribution.pushed_at;
        let joined = session_participants::table
            .filter(session_participants::identity_id.eq(contribution.pusher.id.as_str()))
            .select(session_participants::session_id);
        let running = self
            .all_sessions()
            .filter(sessions::id.eq_any(joined).and(sessions::started_at.le(time)))
            .filter(sessions::ended_at.is_null().or(sessions::ended_at.ge(time)))
            .order((sessions::started_at.desc(), sessions::id))
            .limit(MAX_SESSIONS_OF_PUSH);
        self.store.db().load(|conn| load(conn, running))
    }

    /// The commits that its participants were the first to push while it ran, the last pushed first.
    pub fn session_commits(&self, session: &Session, window: Window) -> Result<Vec<ObjectId>> {
        use pushed_commits::dsl;
        let (start, end) = session.span;
        let query = dsl::pushed_commits
            .filter(dsl::repo_id.eq(self.id.as_str()))
            .filter(dsl::identity_id.eq_any(session.participants.iter().map(|actor| actor.id.as_str())))
            .filter(dsl::pushed_at.between(start, end.unwrap_or(i64::MAX)))
            .order((dsl::pushed_at.desc(), dsl::position))
            .select(dsl::commit_id)
            .limit(count(window.take))
            .offset(count(window.skip));
        self.store.db().read(|conn| query.load::<String>(conn))?.iter().map(|id| object_id(id)).collect()
    }

    /// Returns its id.
    pub fn start_session(&self, intent: &Intent, notes: &Prose, participants: &[String]) -> Result<String> {
        let id = RowId::generate()?;
        let row = (
            sessions::id.eq(id.as_str()),
            sessions::repo_id.eq(self.id.as_str()),
            sessions::started_at.eq(now()),
            sessions::intent.eq(intent.as_str()),
            sessions::notes.eq(notes.as_str()),
        );
        self.change_sessions(|conn| {
            diesel::insert_into(sessions::table).values(row).execute(conn)?;
            self.set_participants(conn, id.as_str(), participants, &[])
        })?;
        Ok(id.as_str().to_owned())
    }

    pub fn update_session(&self, id: &str, changes: &SessionChanges) -> Result<()> {
        self.change_sessions(|conn| self.edit_session(conn, id, changes).map(drop))
    }

    pub fn stop_session(&self, id: &str, changes: &SessionChanges) -> Result<()> {
        self.change_sessions(|conn| {
            if self.edit_session(conn, id, changes)?.ended_at.is_some() {
                return Err(StoreError::Conflict("This session has ended already.".into()));
            }
            Ok(diesel::update(sessions::table.find(id))
                .set(sessions::ended_at.eq(now()))
                .execute(conn)
                .map(drop)?)
        })
    }

    /// The policy lets an owner at the settings of an archived repo, and sessions share their class.
    fn change_sessions(&self, change: impl FnOnce(&mut Conn) -> Result<()>) -> Result<()> {
        self.change(|conn| {
            let is_archived = repos::table.find(self.id.as_str()).select(repos::is_archived).first(conn)?;
            if is_archived { Err(archived()) } else { change(conn) }
        })
    }

    /// Returns the session as it was before.
    fn edit_session(&self, conn: &mut Conn, id: &str, changes: &SessionChanges) -> Result<Session> {
        let session = self.find_session(conn, id)?;
        let columns = (
            sessions::intent.eq(changes.intent.as_ref().map_or(session.intent.as_str(), Intent::as_str)),
            sessions::notes.eq(changes.notes.as_ref().map_or(session.notes.as_str(), Prose::as_str)),
        );
        diesel::update(sessions::table.find(id)).set(columns).execute(conn)?;
        if let Some(handles) = &changes.participants {
            self.set_participants(conn, id, handles, &session.participants)?;
        }
        Ok(session)
    }

    fn set_participants(
        &self,
        conn: &mut Conn,
        id: &str,
        handles: &[String],
        present: &[Actor],
    ) -> Result<()> {
        use session_participants::dsl;
        if handles.len() > MAX_PARTICIPANTS {
            return Err(StoreError::Invalid(format!(
                "A session has at most {MAX_PARTICIPANTS} participants."
            )));
        }
        diesel::delete(dsl::session_participants.filter(dsl::session_id.eq(id))).execute(conn)?;
        let owner = self.viewer.handle().map(ToString::to_string);
        for actor in self.members(conn, &[handles, owner.as_slice()].concat(), present)? {
            let row = (dsl::session_id.eq(id), dsl::identity_id.eq(actor.id.as_str()));
            diesel::insert_into(dsl::session_participants).values(row).execute(conn)?;
        }
        Ok(())
    }

    fn find_session(&self, conn: &mut Conn, id: &str) -> Result<Session> {
        let missing = || StoreError::NotFound("This repo has no such session.".into());
        let id = RowId::parse(id).ok_or_else(missing)?;
        load(conn, self.all_sessions().filter(sessions::id.eq(id.as_str())))?.pop().ok_or_else(missing)
    }

    fn all_sessions(&self) -> Query<'_> {
        sessions::table.filter(sessions::repo_id.eq(self.id.as_str())).into_boxed()
    }
}

fn load(conn: &mut Conn, query: Query<'_>) -> Result<Vec<Session>> {
    let rows: Vec<Row> = query.select(Row::as_select()).load(conn)?;
    let pairs: Vec<(String, String)> = session_participants::table
        .filter(session_participants::session_id.eq_any(rows.iter().map(|row| &row.id)))
        .load(conn)?;
    let actors = Actors::load(conn, pairs.iter().map(|(_, identity)| identity))?;
    let session = |Row { id, intent, notes, started_at, ended_at }| {
        let own = pairs.iter().filter(|(session, _)| *session == id);
        let mut participants = own.map(|(_, identity)| actors.get(identity)).collect::<Result<Vec<_>>>()?;
        participants.sort_by_cached_key(|actor| actor.handle.folded());
        Ok(Session {
            id,
            intent,
            notes,
            participants,
            started_at: timestamp(started_at),
            ended_at: ended_at.map(timestamp),
            span: (started_at, ended_at),
        })
    };
    rows.into_iter().map(session).collect()
}
