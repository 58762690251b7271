//! How much work runs at once. Anonymous callers get a part of it, so that crawlers cannot crowd people out.

use std::sync::Arc;
use std::time::Duration;

use actix_web::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{Problem, Result};

/// What a route asks of the machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CostClass {
    Page,
    CostlyPage,
    Transfer,
    CostlyTransfer,
}

pub type WorkPermit = OwnedSemaphorePermit;

/// The right to run, and the queue for it.
pub(crate) struct Pool {
    permits: Arc<Semaphore>,
    queue: Semaphore,
    timeout: Duration,
    refusal: &'static str,
}

pub(crate) struct Limiter {
    pages: Pool,
    transfers: Pool,
    anonymous_pages: Pool,
    anonymous_costly_pages: Pool,
    anonymous_transfers: Pool,
    anonymous_costly_transfers: Pool,
}

impl Limiter {
    pub(crate) fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let pool = |running: usize, waiting: usize, seconds, refusal| Pool {
            permits: Arc::new(Semaphore::new(running * cores)),
            queue: Semaphore::new(waiting * cores),
            timeout: Duration::from_secs(seconds),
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

    /// Every request takes a permit here.
    pub(crate) fn shared_pool(&self, cost: CostClass) -> &Pool {
        match cost {
            CostClass::Page | CostClass::CostlyPage => &self.pages,
            CostClass::Transfer | CostClass::CostlyTransfer => &self.transfers,
        }
    }

    /// An anonymous one also takes a permit here, if it has passed the gate and its response is not cached.
    pub(crate) fn anonymous_pool(&self, cost: CostClass) -> &Pool {
        match cost {
            CostClass::Page => &self.anonymous_pages,
            CostClass::CostlyPage => &self.anonymous_costly_pages,
            CostClass::Transfer => &self.anonymous_transfers,
            CostClass::CostlyTransfer => &self.anonymous_costly_transfers,
        }
    }
}

impl Pool {
    pub(crate) fn try_enter(&self) -> Option<WorkPermit> {
        self.permits.clone().try_acquire_owned().ok()
    }

    /// Refuses at once if the queue is full.
    pub(crate) async fn enter(&self) -> Result<WorkPermit> {
        if let Some(permit) = self.try_enter() {
            return Ok(permit);
        }
        let refusal = || Problem::new(StatusCode::SERVICE_UNAVAILABLE, self.refusal);
        let _waiting = self.queue.try_acquire().map_err(|_| refusal())?;
        let permit = tokio::time::timeout(self.timeout, self.permits.clone().acquire_owned()).await;
        permit.ok().and_then(Result::ok).ok_or_else(refusal)
    }
}
