//! The job that takes a repo's new events to inboxes, and to the queues for mail and webhooks.
//!
//! No request waits for it, so a comment costs the same however many people watch. It may be cut short and run again:
//! an inbox skips an event that it has, and deliveries are queued in the transaction that moves the repo's mark.

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::Read;
use serde::{Deserialize, Serialize};

use super::audience::Audience;
use super::{EventRange, EventSubject, ReleaseAction, RepoEvent};
use crate::Store;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::repos;
use crate::error::Result;
use crate::inbox::notify::{self, Cause};
use crate::inbox::subscriptions::subscribe;
use crate::jobs::{self, Effect, Job, Queue};
use crate::webhooks::deliveries::Planned;

/// Other repos get their turn after so many.
const EVENTS_PER_JOB: usize = 64;
/// On SQLite every other write waits for one such transaction.
const RECIPIENTS_PER_TRANSACTION: usize = 16;

#[derive(Serialize, Deserialize)]
pub(crate) struct Dispatch;

impl Job for Dispatch {
    const NAME: &'static str = "dispatch";
    const QUEUE: Queue = Queue::Events;
    const EFFECT: Effect = Effect::Unseen;

    fn run(self, store: &Store, repo: &RepoId) -> Result<()> {
        let events = store.db().load(|conn| match mark(conn, repo)? {
            Some(mark) => RepoEvent::load_all(conn, repo, EventRange::after(mark, EVENTS_PER_JOB)),
            None => Ok(Vec::new()),
        })?;
        for event in &events {
            dispatch(store, repo, event)?;
        }
        if events.len() == EVENTS_PER_JOB {
            store.db().write(|conn| jobs::enqueue(conn, repo, &Self))?;
        }
        Ok(())
    }
}

fn dispatch(store: &Store, repo: &RepoId, event: &RepoEvent) -> Result<()> {
    let Audience { told, joining } = store.db().load(|conn| Audience::of(conn, repo, event))?;
    let told = Vec::from_iter(told);
    let mut batches = told.chunks(RECIPIENTS_PER_TRANSACTION);
    let last_batch = batches.next_back().unwrap_or_default();
    for batch in batches {
        tell(store, repo, event, batch, |_| Ok(()))?;
    }
    tell(store, repo, event, last_batch, |conn| {
        let row = repos::table.find(repo.as_str());
        diesel::update(row).set(repos::dispatched_sequence.eq(event.sequence)).execute(conn)?;
        match &event.subject {
            EventSubject::Thread(thread) => {
                for id in &joining {
                    if may_read(store, conn, id, repo)? {
                        subscribe(conn, repo, thread.number, id)?;
                    }
                }
            }
            EventSubject::Release {
                key,
                action: ReleaseAction::Unpublished | ReleaseAction::Deleted,
                ..
            } => {
                notify::forget_release(conn, repo, key)?;
            }
            EventSubject::Release { .. }
            | EventSubject::Push(_)
            | EventSubject::Check(_)
            | EventSubject::Queue(_) => {}
        }
        Planned::of(conn, repo, event)?.map_or(Ok(()), |planned| planned.enqueue(store, conn))
    })
}

/// Tells those of `batch` who may read the repo, and then runs `also` in the same transaction.
fn tell(
    store: &Store,
    repo: &RepoId,
    event: &RepoEvent,
    batch: &[(String, Cause)],
    also: impl FnOnce(&mut Conn) -> Result<()>,
) -> Result<()> {
    let mut readers = Vec::new();
    for recipient @ (id, _) in batch {
        if store.db().load(|conn| may_read(store, conn, id, repo))? {
            readers.push(recipient);
        }
    }
    store.db().write_alone(|conn| {
        // The repo has been deleted, or another node has taken the job over.
        if mark(conn, repo)?.is_none_or(|mark| mark >= event.sequence) {
            return Ok(());
        }
        notify::add_all(store, conn, repo, event, &readers)?;
        also(conn)
    })?;
    readers.iter().for_each(|(id, _)| store.0.signals.raise(id));
    store.0.sending.wake();
    Ok(())
}

fn may_read(store: &Store, conn: &mut Conn, identity: &str, repo: &RepoId) -> Result<bool> {
    Ok(store.repo_on_behalf::<Read>(conn, identity, repo, PageKind::Repo)?.is_some())
}

/// The last event that has been dispatched.
fn mark(conn: &mut Conn, repo: &RepoId) -> QueryResult<Option<i64>> {
    repos::table.find(repo.as_str()).select(repos::dispatched_sequence).first(conn).optional()
}
