//! Sending what is queued: it takes a message from the store, has its text made, and hands it to `hub-outbound`.
//!
//! Each queue has a thread while it has work, and each webhook, and each person's mail, is a queue. So a slow receiver
//! delays only its own messages.

use std::collections::HashSet;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hub_api::events::mail::{self, MailThread};
use hub_api::webhooks;
use hub_http::Origin;
use hub_outbound::{Guard, Mail, MailError, Mailer, Poster, Threading, WebhookError, WebhookRequest};
use hub_store::gated::StoreError;
use hub_store::{DueDelivery, DueMail, MailContent, Outbox, Outcome, SendQueue};

const MAX_WEBHOOK_QUEUES: usize = 256;
/// One person's slow receivers cannot take them all.
const MAX_QUEUES_PER_MAKER: usize = 32;
/// SMTP servers allow one client only so many connections.
const MAX_MAIL_QUEUES: usize = 8;
const PAUSE_AFTER_FAULT: Duration = Duration::from_secs(1);

/// Where the operator lets the hub send.
#[derive(Default)]
pub struct Outbound {
    pub guard: Guard,
    pub mailer: Option<Mailer>,
}

/// Dropping this lets the threads end after the messages that are on their way.
pub(super) struct RunningSender(Arc<Sender>);

struct Sender {
    outbox: Outbox,
    origin: Origin,
    poster: Poster,
    mailer: Option<Mailer>,
    busy: Mutex<HashSet<SendQueue>>,
    is_stopping: AtomicBool,
}

pub(super) fn start(
    outbox: Outbox,
    origin: Origin,
    Outbound { guard, mailer }: Outbound,
) -> io::Result<RunningSender> {
    let poster = Poster::new(guard);
    let sender = Arc::new(Sender {
        outbox,
        origin,
        poster,
        mailer,
        busy: Mutex::default(),
        is_stopping: AtomicBool::new(false),
    });
    let running = RunningSender(sender.clone());
    std::thread::Builder::new().name("sender".into()).spawn(move || sender.run())?;
    Ok(running)
}

impl Drop for RunningSender {
    fn drop(&mut self) {
        self.0.is_stopping.store(true, Ordering::Relaxed);
        self.0.outbox.wake();
    }
}

impl Sender {
    fn run(self: Arc<Self>) {
        while !self.is_stopping.load(Ordering::Relaxed) {
            match self.outbox.schedule() {
                Ok(schedule) => {
                    schedule.due.iter().for_each(|queue| self.open(queue));
                    self.outbox.wait(&schedule);
                }
                Err(error) => pause_after(&error),
            }
        }
    }

    /// A queue that finds no room is opened when another closes.
    fn open(self: &Arc<Self>, queue: &SendQueue) {
        let mut busy = self.busy();
        let makers = Vec::from_iter(busy.iter().filter_map(|other| match other {
            SendQueue::Webhook { maker_id, .. } => Some(maker_id),
            SendQueue::Mail { .. } => None,
        }));
        let has_room = match queue {
            SendQueue::Mail { .. } => busy.len() - makers.len() < MAX_MAIL_QUEUES,
            SendQueue::Webhook { maker_id, .. } => {
                let own = makers.iter().filter(|other| **other == maker_id).count();
                makers.len() < MAX_WEBHOOK_QUEUES && own < MAX_QUEUES_PER_MAKER
            }
        };
        if !has_room || !busy.insert(queue.clone()) {
            return;
        }
        let sender = self.clone();
        let own = queue.clone();
        let started = std::thread::Builder::new().name("sender".into()).spawn(move || {
            if let Ok(Err(error)) = catch_unwind(AssertUnwindSafe(|| sender.drain(&own))) {
                pause_after(&error);
            }
            sender.busy().remove(&own);
            sender.outbox.wake();
        });
        if started.is_err() {
            busy.remove(queue);
        }
    }

    fn drain(&self, queue: &SendQueue) -> Result<(), StoreError> {
        while !self.is_stopping.load(Ordering::Relaxed) {
            match queue {
                SendQueue::Mail { person_id } => {
                    let Some(mail) = self.outbox.next_mail(person_id)? else { break };
                    self.outbox.finish_mail(&mail, self.send(&mail))?;
                }
                SendQueue::Webhook { id, .. } => {
                    let Some(delivery) = self.outbox.next_delivery(id)? else { break };
                    self.deliver(&delivery)?;
                }
            }
        }
        Ok(())
    }

    fn deliver(&self, delivery: &DueDelivery) -> Result<(), StoreError> {
        let finish =
            |outcome, status, detail: &str| self.outbox.finish_delivery(delivery, outcome, status, detail);
        let body = match webhooks::body(&self.origin, &delivery.repo, &delivery.message) {
            Ok(Some(body)) => body.to_string(),
            Ok(None) => return finish(Outcome::Cancelled, None, "What it was about has been deleted."),
            Err(problem) => return finish(Outcome::Failed, None, problem.detail()),
        };
        if !self.outbox.is_still_allowed(delivery)? {
            return finish(Outcome::Failed, None, "The webhook was changed just before this was to be sent.");
        }
        let request = WebhookRequest {
            url: delivery.url(),
            secret: delivery.secret(),
            id: delivery.message_id(),
            event: delivery.event.as_str(),
            body: body.as_bytes(),
        };
        match self.poster.post(&request) {
            Ok(response) => {
                let outcome =
                    if (200..300).contains(&response.status) { Outcome::Sent } else { Outcome::Failed };
                finish(outcome, Some(response.status), &response.text)
            }
            Err(error @ WebhookError::ClosedAddress) => finish(Outcome::Refused, None, &error.to_string()),
            Err(error) => finish(Outcome::Failed, None, &error.to_string()),
        }
    }

    fn send(&self, due: &DueMail) -> Outcome {
        let letter = match &due.content {
            MailContent::Confirmation(token) => {
                Ok(Some(mail::confirmation(&self.origin, &due.recipient, token)))
            }
            MailContent::News(news) => mail::news(&self.origin, news),
        };
        let (letter, mailer) = match (letter, &self.mailer) {
            (Ok(Some(letter)), Some(mailer)) => (letter, mailer),
            (Ok(None), _) => return Outcome::Cancelled,
            _ => return Outcome::Failed,
        };
        let threading = match &letter.thread {
            Some(MailThread { id, is_first: true }) => Threading { id, parent: None },
            thread => Threading { id: &due.id, parent: thread.as_ref().map(|thread| thread.id.as_str()) },
        };
        let unsubscribe_url = letter.unsubscribe_url.as_deref();
        let mail =
            Mail { to: &due.to, subject: &letter.subject, text: &letter.text, threading, unsubscribe_url };
        let Err(error) = mailer.send(&mail) else { return Outcome::Sent };
        tracing::warn!(%error, recipient = %due.recipient, "cannot send a mail");
        if let MailError::Permanent(_) = error { Outcome::Refused } else { Outcome::Failed }
    }

    fn busy(&self) -> MutexGuard<'_, HashSet<SendQueue>> {
        self.busy.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn pause_after(error: &StoreError) {
    tracing::warn!(%error, "cannot read the queue of mail and webhooks");
    std::thread::sleep(PAUSE_AFTER_FAULT);
}
