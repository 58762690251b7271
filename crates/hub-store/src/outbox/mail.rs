//! The queue of mail.

use std::time::Duration;

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::Read;

use super::{LEASE, Outbox, Outcome, retry_after};
use crate::account::mail::MailRow;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::{mail_settings, mails, notifications, watches};
use crate::db::values::{Token, after, now};
use crate::error::Result;
use crate::events::{EventRange, RepoEvent};
use crate::identities::{Named, is_suspended};
use crate::inbox::NotificationReason;
use crate::inbox::notify::Cause;
use crate::inbox::subscriptions::WatchLevel;
use crate::names::Handle;
use crate::threads::Number;

/// A review with ten comments, or a new issue with its assignee, is several events at once and should be one mail.
const GATHER_FOR: Duration = Duration::from_secs(1);
/// A mail that has waited long may span more. Its link leads to the rest.
const MAX_EVENTS: usize = 200;

/// One attempt, which the policy has allowed.
pub struct DueMail {
    pub id: String,
    pub recipient: Handle,
    pub to: String,
    pub content: MailContent,
    attempt: i32,
}

pub enum MailContent {
    Confirmation(Token),
    News(Box<News>),
}

/// What has happened in one thread, or one release.
pub struct News {
    /// With the recipient's rights.
    pub repo: RepoHandle<Read>,
    /// Oldest first.
    pub events: Vec<RepoEvent>,
    pub reason: NotificationReason,
    /// The recipient's agent, if that is who was asked.
    pub agent: Option<Handle>,
    pub unsubscribe_token: String,
}

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = mails, treat_none_as_default_value = false)]
struct Row {
    id: String,
    identity_id: String,
    notification_id: Option<String>,
    first_sequence: i64,
    last_sequence: i64,
    reason: String,
    agent_id: Option<String>,
    attempts: i32,
    has_failed: bool,
    due_at: i64,
}

impl Row {
    /// Its time puts it ahead of all news.
    fn confirmation(person: &str) -> Result<Self> {
        Ok(Self {
            id: RowId::generate()?.as_str().into(),
            identity_id: person.into(),
            notification_id: None,
            first_sequence: 0,
            last_sequence: 0,
            reason: String::new(),
            agent_id: None,
            attempts: 0,
            has_failed: false,
            due_at: 0,
        })
    }
}

pub(crate) fn enqueue_confirmation(conn: &mut Conn, person: &str) -> Result<()> {
    diesel::delete(mails::table.filter(mails::notification_id.is_null().and(mails::identity_id.eq(person))))
        .execute(conn)?;
    Ok(diesel::insert_into(mails::table).values(Row::confirmation(person)?).execute(conn).map(drop)?)
}

/// Adds the event to a mail about the same thread that has not been tried yet, or else begins one.
pub(crate) fn enqueue_news(
    conn: &mut Conn,
    person: &str,
    notification: &RowId,
    sequence: i64,
    cause: &Cause,
) -> Result<()> {
    let Some(settings) = MailRow::find(conn, person)? else { return Ok(()) };
    if !settings.wants(cause.reason)? {
        return Ok(());
    }
    let untried =
        mails::table.filter(mails::notification_id.eq(notification.as_str()).and(mails::attempts.eq(0)));
    if let Some(row) = untried.select(Row::as_select()).first::<Row>(conn).optional()? {
        let Cause { reason, agent_id } = Cause::stored(&row.reason, row.agent_id)?.or_stronger(cause.clone());
        let longer = (
            mails::last_sequence.eq(sequence),
            mails::reason.eq(reason.as_str()),
            mails::agent_id.eq(agent_id),
        );
        // The sender may have taken it meanwhile.
        if diesel::update(untried).set(longer).execute(conn)? > 0 {
            return Ok(());
        }
    }
    let row = Row {
        notification_id: Some(notification.as_str().into()),
        first_sequence: sequence,
        last_sequence: sequence,
        reason: cause.reason.as_str().into(),
        agent_id: cause.agent_id.clone(),
        due_at: after(GATHER_FOR),
        ..Row::confirmation(person)?
    };
    Ok(diesel::insert_into(mails::table).values(row).execute(conn).map(drop)?)
}

impl Outbox {
    /// Drops those that may no longer be sent, or are no longer wanted.
    pub fn next_mail(&self, person_id: &str) -> Result<Option<DueMail>> {
        let db = self.0.db();
        loop {
            let due = mails::table
                .filter(mails::identity_id.eq(person_id).and(mails::due_at.le(now())))
                .order(mails::due_at)
                .select((mails::id, mails::due_at));
            let Some((id, due_at)) = db.read(|conn| due.first::<(String, i64)>(conn).optional())? else {
                return Ok(None);
            };
            let claimed = db.write(|conn| {
                // Of several nodes that saw the row, one counts the attempt.
                let row = mails::table.find(&id);
                let claim = (mails::attempts.eq(mails::attempts + 1), mails::due_at.eq(after(LEASE)));
                if diesel::update(row.filter(mails::due_at.eq(due_at))).set(claim).execute(conn)? == 0 {
                    return Ok(None);
                }
                Ok(Some(row.select(Row::as_select()).first::<Row>(conn)?))
            })?;
            let Some(row) = claimed else { continue };
            let opened = match &row.notification_id {
                Some(notification) => db.load(|conn| self.open_news(conn, &row, notification))?,
                None => db.write_alone(|conn| open_confirmation(conn, &row))?,
            };
            match opened {
                Some((to, content)) => {
                    let recipient = db.load(|conn| Named::load(conn, person_id))?.handle;
                    return Ok(Some(DueMail { id, recipient, to, content, attempt: row.attempts }));
                }
                None => self.drop_mail(&id)?,
            }
        }
    }

    pub fn finish_mail(&self, mail: &DueMail, outcome: Outcome) -> Result<()> {
        let (Outcome::Failed, Some(delay)) = (outcome, retry_after(mail.attempt)) else {
            return self.drop_mail(&mail.id);
        };
        let later = (mails::has_failed.eq(true), mails::due_at.eq(after(delay)));
        self.0.db().write(|conn| {
            Ok(diesel::update(mails::table.find(&mail.id)).set(later).execute(conn).map(drop)?)
        })
    }

    fn drop_mail(&self, id: &str) -> Result<()> {
        self.0.db().write(|conn| Ok(diesel::delete(mails::table.find(id)).execute(conn).map(drop)?))
    }

    /// With the address to send it to.
    fn open_news(
        &self,
        conn: &mut Conn,
        row: &Row,
        notification: &str,
    ) -> Result<Option<(String, MailContent)>> {
        let reason = NotificationReason::from_stored(&row.reason)?;
        let subject =
            notifications::table.find(notification).select((notifications::repo_id, notifications::number));
        let Some((repo, number)) = subject.first::<(String, Number)>(conn).optional()? else {
            return Ok(None);
        };
        let id = RepoId::from(repo);
        let Some(repo) = self.0.repo_on_behalf(conn, &row.identity_id, &id, PageKind::Repo)? else {
            return Ok(None);
        };
        let watch = watches::table.find((id.as_str(), &row.identity_id)).select(watches::level);
        if watch.first::<String>(conn).optional()?.as_deref() == Some(WatchLevel::Ignore.as_str()) {
            return Ok(None);
        }
        let Some(settings) = MailRow::find(conn, &row.identity_id)? else { return Ok(None) };
        let (true, Some(address)) = (settings.wants(reason)?, settings.address) else { return Ok(None) };
        let range = match number {
            0 => EventRange::after(row.last_sequence - 1, 1),
            _ => EventRange {
                first: row.first_sequence,
                last: row.last_sequence,
                thread: Some(number),
                limit: MAX_EVENTS,
            },
        };
        let news = News {
            repo,
            events: RepoEvent::load_all(conn, &id, range)?,
            reason,
            agent: row
                .agent_id
                .as_ref()
                .map(|id| Named::load(conn, id))
                .transpose()?
                .map(|agent| agent.handle),
            unsubscribe_token: settings.unsubscribe_token,
        };
        Ok(Some((address, MailContent::News(Box::new(news)))))
    }
}

/// The token is made now, so that only its hash is ever stored, and for the address that is pending now.
fn open_confirmation(conn: &mut Conn, row: &Row) -> Result<Option<(String, MailContent)>> {
    if is_suspended(conn, &row.identity_id)? {
        return Ok(None);
    }
    let Some(address) = MailRow::find(conn, &row.identity_id)?.and_then(|settings| settings.pending_address)
    else {
        return Ok(None);
    };
    let token = Token::generate()?;
    diesel::update(mail_settings::table.find(&row.identity_id))
        .set(mail_settings::token_hash.eq(token.hash()))
        .execute(conn)?;
    Ok(Some((address, MailContent::Confirmation(token))))
}
