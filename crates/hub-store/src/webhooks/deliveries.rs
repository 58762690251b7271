//! Queueing a webhook's deliveries, and their log. `outbox/webhooks.rs` takes them off the queue.

use diesel::prelude::*;
use hub_git::model::Window;
use hub_policy::PageKind;
use hub_policy::class::OwnerOnly;
use jiff::Timestamp;

use super::kinds::{WebhookEvent, WebhookFormat};
use super::{Webhook, WebhookRow};
use crate::Store;
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::deliveries;
use crate::db::values::{count, now, stored_enum, timestamp};
use crate::error::{Result, StoreError};
use crate::events::{EventRange, EventSubject, RepoEvent};
use crate::threads::{Event, OPENING};

/// Each ref of a push is a delivery of its own.
const MAX_REFS_PER_PUSH: usize = 1000;

stored_enum! {
    DeliveryState {
        /// Waiting for its first attempt, or for another.
        Pending = "pending",
        Delivered = "delivered",
        Failed = "failed",
        /// The webhook was stopped, or what it was about is gone.
        Cancelled = "cancelled",
    }
}

pub struct Delivery {
    pub id: String,
    /// What the receiver is told, which a redelivery keeps.
    pub message_id: String,
    pub event: WebhookEvent,
    pub message: Message,
    pub state: DeliveryState,
    pub attempts: i32,
    pub created_at: Timestamp,
    pub attempted_at: Option<Timestamp>,
    pub due_at: Option<Timestamp>,
    pub status: Option<i32>,
    /// The start of the response, or why there was none.
    pub detail: String,
}

/// What a delivery is about. Its body is made from this each time that it is sent or shown.
pub struct Message {
    pub format: WebhookFormat,
    /// `None` for a ping. A push has only the one ref.
    pub event: Option<RepoEvent>,
}

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = deliveries, treat_none_as_default_value = false)]
pub(crate) struct DeliveryRow {
    pub(crate) id: String,
    webhook_id: String,
    pub(crate) message_id: String,
    event: String,
    sequence: i64,
    part: i32,
    state: String,
    pub(crate) attempts: i32,
    created_at: i64,
    pub(crate) due_at: Option<i64>,
    attempted_at: Option<i64>,
    status: Option<i32>,
    detail: String,
}

/// The deliveries that one event calls for.
pub(crate) struct Planned {
    webhooks: Vec<WebhookRow>,
    event: WebhookEvent,
    sequence: i64,
    parts: usize,
}

impl Planned {
    pub(crate) fn of(conn: &mut Conn, repo: &RepoId, event: &RepoEvent) -> Result<Option<Self>> {
        let mut webhooks = WebhookRow::of_repo(conn, repo)?;
        webhooks.retain(|webhook| webhook.is_active && webhook.created_at <= event.logged_at);
        if webhooks.is_empty() {
            return Ok(None);
        }
        let (kind, parts) = match &event.subject {
            EventSubject::Push(moves) => (WebhookEvent::Push, moves.len().min(MAX_REFS_PER_PUSH)),
            EventSubject::Release { .. } => (WebhookEvent::Release, 1),
            EventSubject::Check(_) => (WebhookEvent::Status, 1),
            EventSubject::Queue(_) => (WebhookEvent::MergeGroup, 1),
            EventSubject::Thread(thread) => {
                let entry = (thread.position != OPENING)
                    .then(|| Event::load(conn, repo, thread.number, thread.position));
                let Some((kind, _)) = thread.as_webhook(entry.transpose()?.as_ref()) else { return Ok(None) };
                (kind, 1)
            }
        };
        Ok(Some(Self { webhooks, event: kind, sequence: event.sequence, parts }))
    }

    pub(crate) fn enqueue(&self, store: &Store, conn: &mut Conn) -> Result<()> {
        for webhook in &self.webhooks {
            // Nothing is saved up for a maker whose access may come back.
            if webhook.events()?.contains(&self.event) && webhook.open_as_maker(store, conn)?.is_some() {
                for part in (0..).take(self.parts) {
                    DeliveryRow::new(&webhook.id, self.event, self.sequence, part)?.insert(conn)?;
                }
            }
        }
        Ok(())
    }
}

impl WebhookRow {
    pub(crate) fn open_as_maker(
        &self,
        store: &Store,
        conn: &mut Conn,
    ) -> Result<Option<RepoHandle<OwnerOnly>>> {
        store.repo_on_behalf(conn, &self.maker_id, &self.repo_id.clone().into(), PageKind::Settings)
    }
}

impl DeliveryRow {
    fn new(webhook_id: &str, event: WebhookEvent, sequence: i64, part: i32) -> Result<Self> {
        let id = RowId::generate()?.as_str().to_owned();
        // GitHub's receivers expect the shape of a UUID.
        let groups = [0..8, 8..12, 12..16, 16..20, 20..32].map(|range| id.get(range).unwrap_or_default());
        let now = now();
        Ok(Self {
            message_id: groups.join("-"),
            id,
            webhook_id: webhook_id.into(),
            event: event.as_str().into(),
            sequence,
            part,
            state: DeliveryState::Pending.as_str().into(),
            attempts: 0,
            created_at: now,
            due_at: Some(now),
            attempted_at: None,
            status: None,
            detail: String::new(),
        })
    }

    fn insert(self, conn: &mut Conn) -> Result<Self> {
        diesel::insert_into(deliveries::table).values(&self).execute(conn)?;
        Ok(self)
    }

    pub(crate) fn event(&self) -> Result<WebhookEvent> {
        WebhookEvent::from_stored(&self.event)
    }

    pub(crate) fn message(&self, conn: &mut Conn, webhook: &WebhookRow) -> Result<Message> {
        let range = EventRange { first: self.sequence, last: self.sequence, thread: None, limit: 1 };
        let mut event = RepoEvent::load_all(conn, &webhook.repo_id.clone().into(), range)?.pop();
        if let Some(RepoEvent { subject: EventSubject::Push(moves), .. }) = &mut event {
            *moves = moves.drain(..).skip(self.part.try_into().unwrap_or_default()).take(1).collect();
        }
        Ok(Message { format: webhook.format()?, event })
    }

    fn describe(self, conn: &mut Conn, webhook: &WebhookRow) -> Result<Delivery> {
        Ok(Delivery {
            message: self.message(conn, webhook)?,
            event: self.event()?,
            state: DeliveryState::from_stored(&self.state)?,
            id: self.id,
            message_id: self.message_id,
            attempts: self.attempts,
            created_at: timestamp(self.created_at),
            attempted_at: self.attempted_at.map(timestamp),
            due_at: self.due_at.map(timestamp),
            status: self.status,
            detail: self.detail,
        })
    }
}

impl RepoHandle<OwnerOnly> {
    /// Newest first.
    pub fn deliveries(&self, webhook: &Webhook, window: Window) -> Result<Vec<Delivery>> {
        let page = deliveries::table
            .filter(deliveries::webhook_id.eq(&webhook.id))
            .order((deliveries::created_at.desc(), deliveries::sequence.desc(), deliveries::part.desc()))
            .offset(count(window.skip))
            .limit(count(window.take));
        self.store.db().load(|conn| {
            let webhook = self.webhook_row(conn, &webhook.id)?;
            let rows: Vec<DeliveryRow> = page.select(DeliveryRow::as_select()).load(conn)?;
            rows.into_iter().map(|row| row.describe(conn, &webhook)).collect()
        })
    }

    pub fn delivery(&self, webhook: &str, id: &str) -> Result<Delivery> {
        self.store.db().load(|conn| {
            let webhook = self.webhook_row(conn, webhook)?;
            find(conn, &webhook, id)?.describe(conn, &webhook)
        })
    }

    pub fn ping(&self, webhook: &str) -> Result<Delivery> {
        self.send(webhook, |conn, webhook| {
            DeliveryRow::new(&webhook.id, WebhookEvent::Ping, 0, 0)?.insert(conn)
        })
    }

    /// One that is waiting for another attempt gets it now. Any other is sent anew, under the same message id.
    pub fn redeliver(&self, webhook: &str, id: &str) -> Result<Delivery> {
        self.send(webhook, |conn, webhook| {
            let row = find(conn, webhook, id)?;
            if row.due_at.is_some() {
                diesel::update(deliveries::table.find(&row.id))
                    .set(deliveries::due_at.eq(now()))
                    .execute(conn)?;
                return find(conn, webhook, id);
            }
            let again = DeliveryRow::new(&webhook.id, row.event()?, row.sequence, row.part)?;
            DeliveryRow { message_id: row.message_id, ..again }.insert(conn)
        })
    }

    fn send(
        &self,
        webhook: &str,
        queue: impl FnOnce(&mut Conn, &WebhookRow) -> Result<DeliveryRow>,
    ) -> Result<Delivery> {
        let queued = self.store.db().write_alone(|conn| {
            self.require_still_owned(conn)?;
            let webhook = self.webhook_row(conn, webhook)?;
            if !webhook.is_active || webhook.open_as_maker(&self.store, conn)?.is_none() {
                return Err(StoreError::Conflict(
                    "This webhook is paused or stopped: save it as active first.".into(),
                ));
            }
            queue(conn, &webhook)?.describe(conn, &webhook)
        })?;
        self.store.0.sending.wake();
        Ok(queued)
    }
}

pub(crate) fn cancel_pending(conn: &mut Conn, webhook_id: &str) -> Result<()> {
    let pending =
        deliveries::table.filter(deliveries::webhook_id.eq(webhook_id).and(deliveries::due_at.is_not_null()));
    let cancelled = (
        deliveries::state.eq(DeliveryState::Cancelled.as_str()),
        deliveries::due_at.eq(None::<i64>),
        deliveries::detail.eq("The webhook was paused, or its maker is suspended or no longer an owner."),
    );
    Ok(diesel::update(pending).set(cancelled).execute(conn).map(drop)?)
}

fn find(conn: &mut Conn, webhook: &WebhookRow, id: &str) -> Result<DeliveryRow> {
    let missing = || StoreError::NotFound("This webhook has no such delivery.".into());
    let id = RowId::parse(id).ok_or_else(missing)?;
    let own = deliveries::table.find(id.as_str()).filter(deliveries::webhook_id.eq(&webhook.id));
    own.select(DeliveryRow::as_select()).first(conn).optional()?.ok_or_else(missing)
}
