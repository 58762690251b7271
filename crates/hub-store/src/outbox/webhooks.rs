//! Taking a webhook's next delivery, and recording what became of it.

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::Read;

use super::{LEASE, Outbox, Outcome, retry_after};
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::schema::{deliveries, webhooks};
use crate::db::values::{after, now};
use crate::error::Result;
use crate::webhooks::WebhookRow;
use crate::webhooks::deliveries::{DeliveryRow, DeliveryState, Message, cancel_pending};
use crate::webhooks::kinds::WebhookEvent;

/// Of those that have ended, for each webhook.
const KEPT_DELIVERIES: i64 = 500;

/// One attempt, which the policy has allowed.
pub struct DueDelivery {
    /// With the rights of the webhook's maker.
    pub repo: RepoHandle<Read>,
    pub message: Message,
    pub event: WebhookEvent,
    row: DeliveryRow,
    webhook: WebhookRow,
}

impl DueDelivery {
    pub fn url(&self) -> &str {
        &self.webhook.url
    }

    pub fn secret(&self) -> &str {
        &self.webhook.secret
    }

    pub fn message_id(&self) -> &str {
        &self.row.message_id
    }
}

impl Outbox {
    /// Cancels those that may no longer be sent.
    pub fn next_delivery(&self, webhook_id: &str) -> Result<Option<DueDelivery>> {
        let db = self.0.db();
        loop {
            let due = deliveries::table
                .filter(deliveries::webhook_id.eq(webhook_id).and(deliveries::due_at.le(now())))
                .order((deliveries::due_at, deliveries::sequence, deliveries::part))
                .select(DeliveryRow::as_select());
            let Some(mut row) = db.read(|conn| due.first::<DeliveryRow>(conn).optional())? else {
                return Ok(None);
            };
            let Some((webhook, repo)) = db.load(|conn| self.open_webhook(conn, webhook_id))? else {
                db.write(|conn| cancel_pending(conn, webhook_id))?;
                return Ok(None);
            };
            // Of several nodes that saw the row, one counts the attempt.
            let unclaimed = deliveries::table.find(&row.id).filter(deliveries::due_at.eq(row.due_at));
            let claim = (deliveries::attempts.eq(row.attempts + 1), deliveries::due_at.eq(after(LEASE)));
            if db.write(|conn| Ok(diesel::update(unclaimed).set(claim).execute(conn)?))? == 1 {
                row.attempts += 1;
                let message = db.load(|conn| row.message(conn, &webhook))?;
                return Ok(Some(DueDelivery { repo, message, event: row.event()?, row, webhook }));
            }
        }
    }

    /// Making a body may take a while, so this is asked just before it is sent.
    pub fn is_still_allowed(&self, delivery: &DueDelivery) -> Result<bool> {
        let now = self.0.db().load(|conn| self.open_webhook(conn, &delivery.webhook.id))?;
        Ok(now.is_some_and(|(webhook, _)| webhook.maker_id == delivery.webhook.maker_id))
    }

    pub fn finish_delivery(
        &self,
        delivery: &DueDelivery,
        outcome: Outcome,
        status: Option<u16>,
        detail: &str,
    ) -> Result<()> {
        let DueDelivery { row, webhook, .. } = delivery;
        let retry = if outcome == Outcome::Failed { retry_after(row.attempts) } else { None };
        let state = match outcome {
            _ if retry.is_some() => DeliveryState::Pending,
            Outcome::Sent => DeliveryState::Delivered,
            Outcome::Failed | Outcome::Refused => DeliveryState::Failed,
            Outcome::Cancelled => DeliveryState::Cancelled,
        };
        let columns = (
            deliveries::state.eq(state.as_str()),
            deliveries::due_at.eq(retry.map(after)),
            deliveries::attempted_at.eq(now()),
            deliveries::status.eq(status.map(i32::from)),
            // PostgreSQL cannot store this character.
            deliveries::detail.eq(detail.replace('\0', "\u{fffd}")),
        );
        self.0.db().write(|conn| {
            let this_attempt = deliveries::table.find(&row.id).filter(deliveries::attempts.eq(row.attempts));
            // One that was cancelled on its way is not tried again.
            let is_cancelled =
                this_attempt.filter(deliveries::due_at.is_null()).count().get_result::<i64>(conn)? > 0;
            if !is_cancelled || outcome == Outcome::Sent {
                diesel::update(this_attempt).set(columns).execute(conn)?;
            }
            let ended = deliveries::table
                .filter(deliveries::webhook_id.eq(&webhook.id).and(deliveries::due_at.is_null()));
            let newest_first = ended.order(deliveries::created_at.desc()).select(deliveries::created_at);
            if let Some(oldest_kept) =
                newest_first.offset(KEPT_DELIVERIES - 1).first::<i64>(conn).optional()?
            {
                diesel::delete(ended.filter(deliveries::created_at.lt(oldest_kept))).execute(conn)?;
            }
            Ok(())
        })
    }

    /// `None` if it is deleted or paused, or its maker may no longer change the repo's settings.
    fn open_webhook(&self, conn: &mut Conn, id: &str) -> Result<Option<(WebhookRow, RepoHandle<Read>)>> {
        let active = webhooks::table.find(id).filter(webhooks::is_active).select(WebhookRow::as_select());
        let Some(webhook) = active.first::<WebhookRow>(conn).optional()? else { return Ok(None) };
        let Some(owned) = webhook.open_as_maker(&self.0, conn)? else { return Ok(None) };
        Ok(Some((webhook, owned.reopen(PageKind::Repo)?)))
    }
}
