//! The queues of mail and of webhooks' deliveries, as the sender sees them.
//!
//! A row holds ids. Taking one asks the policy about its recipient, or its webhook's maker, and yields a handle with
//! their rights, from which the text is then made. So a retry is judged anew, and sends nothing once access has ended.
//!
//! A row is taken by counting an attempt and moving its due time ahead. If the process dies, the row falls due again
//! and any node takes it. So a message may arrive twice, under the same id, and is never lost.

pub(crate) mod mail;
mod webhooks;

use std::time::Duration;

use diesel::dsl::min;
use diesel::prelude::*;

pub use self::mail::{DueMail, MailContent, News};
pub use self::webhooks::DueDelivery;
use crate::Store;
use crate::db::schema::{self, deliveries, mails};
use crate::db::values::now;
use crate::error::Result;

/// Longer than an attempt takes.
const LEASE: Duration = Duration::from_secs(30);
/// After the first failure, the second, and so on. They add up to nearly 21 hours.
const RETRY_AFTER_SECONDS: [u64; 9] = [2, 10, 30, 120, 600, 1800, 7200, 21_600, 43_200];

/// More than a node opens at once.
const LISTED_MAIL_QUEUES: i64 = 32;

/// The capability to send. It leads to any repo, so request handlers cannot name it.
#[derive(Clone)]
pub struct Outbox(Store);

/// Messages that go one after another. Queues do not wait for each other.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum SendQueue {
    Mail { person_id: String },
    Webhook { id: String, maker_id: String },
}

pub struct Schedule {
    pub due: Vec<SendQueue>,
    next_in: Duration,
    wakeups_seen: u64,
}

/// How an attempt ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Sent,
    /// It is tried again, unless that was its last attempt.
    Failed,
    /// Another attempt would end the same way.
    Refused,
    /// There was nothing left to send.
    Cancelled,
}

impl Store {
    pub fn outbox(&self) -> Outbox {
        Outbox(self.clone())
    }
}

impl Outbox {
    pub fn schedule(&self) -> Result<Schedule> {
        let wakeups_seen = self.0.0.sending.count();
        let now = now();
        self.0.db().load(|conn| {
            let webhooks: Vec<(String, String)> = deliveries::table
                .inner_join(schema::webhooks::table)
                .filter(deliveries::due_at.le(now))
                .select((deliveries::webhook_id, schema::webhooks::maker_id))
                .distinct()
                .load(conn)?;
            let mut due = Vec::from_iter(
                webhooks.into_iter().map(|(id, maker_id)| SendQueue::Webhook { id, maker_id }),
            );
            let later = deliveries::table.filter(deliveries::due_at.gt(now));
            let mut next: Option<i64> = later.select(min(deliveries::due_at)).first(conn)?;
            if self.0.0.config.sends_mail {
                let longest_waiting = mails::table
                    .filter(mails::due_at.le(now))
                    .group_by(mails::identity_id)
                    .select(mails::identity_id)
                    .order(min(mails::due_at))
                    .limit(LISTED_MAIL_QUEUES);
                due.extend(
                    longest_waiting.load(conn)?.into_iter().map(|person_id| SendQueue::Mail { person_id }),
                );
                let later = mails::table.filter(mails::due_at.gt(now)).select(min(mails::due_at));
                next = next.into_iter().chain(later.first::<Option<i64>>(conn)?).min();
            }
            let next_in = next.map_or(Duration::MAX, |time| Duration::from_millis(time.abs_diff(now)));
            Ok(Schedule { due, next_in, wakeups_seen })
        })
    }

    /// Returns once something may have fallen due since `schedule` was made.
    pub fn wait(&self, schedule: &Schedule) {
        self.0.0.sending.wait_past(schedule.wakeups_seen, schedule.next_in);
    }

    pub fn wake(&self) {
        self.0.0.sending.wake();
    }

    pub(crate) fn waiting(&self) -> Result<i64> {
        self.0.db().read(|conn| {
            let deliveries: i64 =
                deliveries::table.filter(deliveries::due_at.is_not_null()).count().get_result(conn)?;
            Ok(deliveries + mails::table.count().get_result::<i64>(conn)?)
        })
    }

    pub(crate) fn has_untried(&self) -> Result<bool> {
        self.0.db().load(|conn| {
            let untried = deliveries::table
                .filter(deliveries::due_at.is_not_null().and(deliveries::attempted_at.is_null()));
            let deliveries: i64 = untried.count().get_result(conn)?;
            let mails: i64 = mails::table.filter(mails::has_failed.eq(false)).count().get_result(conn)?;
            Ok(deliveries + mails > 0)
        })
    }
}

/// `None` after the last attempt. The first is 1.
fn retry_after(attempt: i32) -> Option<Duration> {
    RETRY_AFTER_SECONDS.get(usize::try_from(attempt - 1).ok()?).copied().map(Duration::from_secs)
}
