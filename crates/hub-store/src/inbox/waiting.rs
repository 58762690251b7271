//! The open threads that wait for someone, across all repos. They stay listed until dealt with, read or not.

use diesel::prelude::*;
use jiff::Timestamp;

use super::{Inbox, NotificationReason};
use crate::authz::Repo;
use crate::db::Conn;
use crate::db::schema::{review_requests, thread_assignees, threads};
use crate::db::values::{count, timestamp};
use crate::error::Result;
use crate::threads::proposals::teams_of;
use crate::threads::{Number, ThreadKind, ThreadState};

pub struct Waiting {
    pub repo: Repo,
    pub kind: ThreadKind,
    pub number: Number,
    pub title: String,
    pub reason: NotificationReason,
    pub updated_at: Timestamp,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = threads)]
struct Row {
    repo_id: String,
    number: Number,
    kind: String,
    title: String,
    updated_at: i64,
}

impl Inbox {
    /// Requests for the caller's or their teams' review, and then what is assigned to them. At most `limit` of each,
    /// the most recently updated first.
    pub fn waiting(&self, limit: usize) -> Result<Vec<Waiting>> {
        let is_open = threads::state.eq(ThreadState::Open.as_str());
        self.store.db().load(|conn| {
            let mut reviewers = teams_of(conn, &self.identity.id)?;
            reviewers.push(self.id().into());
            let requested = |conn: &mut Conn, hidden: &[String]| {
                use review_requests::dsl;
                dsl::review_requests
                    .inner_join(
                        threads::table
                            .on(threads::repo_id.eq(dsl::repo_id).and(threads::number.eq(dsl::number))),
                    )
                    .filter(dsl::reviewer_id.eq_any(&reviewers).and(dsl::is_open.eq(true)))
                    .filter(
                        is_open.and(threads::author_id.ne(self.id())).and(threads::repo_id.ne_all(hidden)),
                    )
                    .select(Row::as_select())
                    .distinct()
                    .order((threads::updated_at.desc(), threads::number.desc()))
                    .limit(count(limit))
                    .load(conn)
            };
            let assigned = |conn: &mut Conn, hidden: &[String]| {
                use thread_assignees::dsl;
                dsl::thread_assignees
                    .inner_join(
                        threads::table
                            .on(threads::repo_id.eq(dsl::repo_id).and(threads::number.eq(dsl::number))),
                    )
                    .filter(dsl::identity_id.eq(self.id()).and(is_open).and(threads::repo_id.ne_all(hidden)))
                    .select(Row::as_select())
                    .order((threads::updated_at.desc(), threads::number.desc()))
                    .limit(count(limit))
                    .load(conn)
            };
            let repo_of: fn(&Row) -> &String = |row| &row.repo_id;
            let groups = [
                (NotificationReason::ReviewRequested, self.visible(conn, repo_of, requested)?),
                (NotificationReason::Assigned, self.visible(conn, repo_of, assigned)?),
            ];
            let mut waiting = Vec::new();
            for (reason, rows) in groups {
                for (Row { number, kind, title, updated_at, .. }, repo) in rows {
                    let kind = ThreadKind::from_stored(&kind)?;
                    waiting.push(Waiting {
                        repo,
                        kind,
                        number,
                        title,
                        reason,
                        updated_at: timestamp(updated_at),
                    });
                }
            }
            Ok(waiting)
        })
    }
}
