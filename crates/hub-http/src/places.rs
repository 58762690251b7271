//! How much work runs at once. Anonymous callers get a part of it, so that crawlers cannot crowd people out.

use std::sync::Arc;
use std::time::Duration;

use actix_web::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{Problem, Result};

/// What a route asks of the machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Load {
    Page,
    CostlyPage,
    Transfer,
    CostlyTransfer,
}

pub(crate) type Place = OwnedSemaphorePermit;

/// The right to run, and the queue for it.
pub(crate) struct Pool {
    places: Arc<Semaphore>,
    queue: Semaphore,
    patience: Duration,
    refusal: &'static str,
}

pub(crate) struct Places {
    pages: Pool,
    transfers: Pool,
    anonymous_pages: Pool,
    anonymous_costly_pages: Pool,
    anonymous_transfers: Pool,
    anonymous_costly_transfers: Pool,
}

impl Places {
    pub(crate) fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let pool = |running: usize, waiting: usize, seconds, refusal| Pool {
            places: Arc::new(Semaphore::new(running * cores)),
            queue: Semaphore::new(waiting * cores),
            patience: Duration::from_secs(seconds),
            refusal,
        };
        let busy = "The hub is busy. Try again shortly.";
        let crowded = "The hub is at its limit of work for visitors who are not signed in. Try again shortly, or sign in.";
        Self {
            pages: pool(8, 2048, 30, busy),
            transfers: pool(16, 2048, 30, busy),
            anonymous_pages: pool(2, 32, 10, crowded),
            anonymous_costly_pages: pool(1, 8, 3, crowded),
            anonymous_transfers: pool(8, 32, 30, crowded),
            anonymous_costly_transfers: pool(2, 4, 3, crowded),
        }
    }

    /// Every request takes a place here.
    pub(crate) fn for_all(&self, load: Load) -> &Pool {
        match load {
            Load::Page | Load::CostlyPage => &self.pages,
            Load::Transfer | Load::CostlyTransfer => &self.transfers,
        }
    }

    /// An anonymous one also takes a place here, if it has passed the gate and its answer is not remembered.
    pub(crate) fn for_anonymous(&self, load: Load) -> &Pool {
        match load {
            Load::Page => &self.anonymous_pages,
            Load::CostlyPage => &self.anonymous_costly_pages,
            Load::Transfer => &self.anonymous_transfers,
            Load::CostlyTransfer => &self.anonymous_costly_transfers,
        }
    }
}

impl Pool {
    pub(crate) fn try_enter(&self) -> Option<Place> {
        self.places.clone().try_acquire_owned().ok()
    }

    /// Refuses at once if the queue is full.
    pub(crate) async fn enter(&self) -> Result<Place> {
        if let Some(place) = self.try_enter() {
            return Ok(place);
        }
        let refusal = || Problem::new(StatusCode::SERVICE_UNAVAILABLE, self.refusal);
        let _waiting = self.queue.try_acquire().map_err(|_| refusal())?;
        let place = tokio::time::timeout(self.patience, self.places.clone().acquire_owned()).await;
        place.ok().and_then(Result::ok).ok_or_else(refusal)
    }
}
