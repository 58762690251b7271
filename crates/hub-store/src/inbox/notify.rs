//! Putting an event into inboxes. Everything here runs in `write_alone`.

use diesel::prelude::*;
use jiff::Timestamp;

use super::{NotificationReason, NotificationState};
use crate::Store;
use crate::db::Conn;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::{hub, notifications, unread_counts};
use crate::error::Result;
use crate::events::{CheckEvent, EventSubject, ReleaseKey, RepoEvent};
use crate::outbox;

/// Why someone is told.
#[derive(Clone)]
pub(crate) struct Cause {
    pub(crate) reason: NotificationReason,
    /// The agent of theirs that was asked, if they were not asked themselves.
    pub(crate) agent_id: Option<String>,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = notifications)]
struct Earlier {
    id: String,
    state: String,
    reason: String,
    agent_id: Option<String>,
    sequence: i64,
}

impl Cause {
    pub(crate) fn stored(reason: &str, agent_id: Option<String>) -> Result<Self> {
        Ok(Self { reason: NotificationReason::from_stored(reason)?, agent_id })
    }

    /// Being asked oneself comes first, then an agent's being asked, and then the reasons as they are declared.
    pub(crate) fn or_stronger(self, other: Self) -> Self {
        let rank = |cause: &Self| (!cause.reason.is_direct(), cause.agent_id.is_some(), cause.reason as u8);
        if rank(&self) < rank(&other) { self } else { other }
    }
}

pub(crate) fn add_all(
    store: &Store,
    conn: &mut Conn,
    repo: &RepoId,
    event: &RepoEvent,
    recipients: &[&(String, Cause)],
) -> Result<()> {
    let (number, release_id) = match &event.subject {
        _ if recipients.is_empty() => return Ok(()),
        EventSubject::Push(_) | EventSubject::Queue(_) => return Ok(()),
        EventSubject::Thread(thread) => (thread.number, String::new()),
        EventSubject::Release { key, .. } => (0, key.0.as_str().into()),
        EventSubject::Check(CheckEvent { proposal: Some(number), .. }) => (*number, String::new()),
        // A commit's id stands where a release's would, and is longer.
        EventSubject::Check(check) => (0, check.commit.to_string()),
    };
    let release_id = release_id.as_str();
    let position = next_position(conn)?;
    let of_subject = notifications::table
        .filter(notifications::repo_id.eq(repo.as_str()).and(notifications::number.eq(number)))
        .filter(notifications::release_id.eq(release_id));
    for (recipient, cause) in recipients {
        let own = of_subject.filter(notifications::identity_id.eq(recipient));
        let earlier: Option<Earlier> = own.select(Earlier::as_select()).first(conn).optional()?;
        if earlier.as_ref().is_some_and(|row| row.sequence >= event.sequence) {
            continue;
        }
        // A mention that has not been read stays the reason, whatever is said after it.
        let shown = match earlier.as_ref().filter(|row| row.state == NotificationState::Unread.as_str()) {
            Some(unread) => {
                Cause::stored(&unread.reason, unread.agent_id.clone())?.or_stronger(cause.clone())
            }
            None => {
                add_to_count(conn, recipient, repo.as_str(), 1)?;
                cause.clone()
            }
        };
        let news = (
            notifications::state.eq(NotificationState::Unread.as_str()),
            notifications::reason.eq(shown.reason.as_str()),
            notifications::agent_id.eq(shown.agent_id.as_deref()),
            notifications::actor_id.eq(event.actor.id.as_str()),
            notifications::sequence.eq(event.sequence),
            notifications::position.eq(position),
        );
        let id = match earlier {
            Some(Earlier { id, .. }) => {
                diesel::update(notifications::table.find(&id)).set(news).execute(conn)?;
                RowId::from(id)
            }
            None => {
                let id = RowId::generate()?;
                let subject = (
                    notifications::id.eq(id.as_str()),
                    notifications::identity_id.eq(recipient),
                    notifications::repo_id.eq(repo.as_str()),
                    notifications::number.eq(number),
                    notifications::release_id.eq(release_id),
                );
                diesel::insert_into(notifications::table).values((subject, news)).execute(conn)?;
                id
            }
        };
        if store.0.config.sends_mail {
            outbox::mail::enqueue_news(conn, recipient, &id, event.sequence, cause)?;
        }
    }
    Ok(())
}

pub(crate) fn forget_release(conn: &mut Conn, repo: &RepoId, release: &ReleaseKey) -> Result<()> {
    let rows = notifications::table
        .filter(notifications::repo_id.eq(repo.as_str()).and(notifications::number.eq(0)))
        .filter(notifications::release_id.eq(release.0.as_str()));
    let unread = rows.filter(notifications::state.eq(NotificationState::Unread.as_str()));
    for owner in unread.select(notifications::identity_id).load::<String>(conn)? {
        add_to_count(conn, &owner, repo.as_str(), -1)?;
    }
    Ok(diesel::delete(rows).execute(conn).map(drop)?)
}

pub(super) fn add_to_count(conn: &mut Conn, owner: &str, repo: &str, more: i64) -> Result<()> {
    use unread_counts::dsl;
    let counted =
        diesel::update(dsl::unread_counts.find((owner, repo))).set(dsl::unread.eq(dsl::unread + more));
    if counted.execute(conn)? == 0 {
        let row = (dsl::identity_id.eq(owner), dsl::repo_id.eq(repo), dsl::unread.eq(more));
        diesel::insert_into(dsl::unread_counts).values(row).execute(conn)?;
    }
    Ok(())
}

/// A time and not a count, so that an inbox's cursor does not tell how much has happened elsewhere. It grows with
/// each transaction even if a node's clock is behind.
fn next_position(conn: &mut Conn) -> Result<i64> {
    let last: i64 = hub::table.select(hub::inbox_position).first(conn)?;
    let position = Timestamp::now().as_microsecond().max(last + 1);
    diesel::update(hub::table).set(hub::inbox_position.eq(position)).execute(conn)?;
    Ok(position)
}
