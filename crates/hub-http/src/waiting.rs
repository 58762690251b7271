//! Long polls. A request that waits for news holds no thread and no permit, and passes the gate again each time it looks.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use actix_web::http::StatusCode;
use hub_store::gated::Signal;

use crate::{Problem, Request, Result};

/// How soon a waiter notices another node's news, or that its access has ended.
const LOOK_EVERY: Duration = Duration::from_secs(2);
const MAX_WAITING_PER_CALLER: usize = 1000;

/// A handler's wish to be run again when there may be news.
pub(crate) struct Wait {
    signal: Signal,
    at_most: Duration,
}

#[derive(Default)]
pub(crate) struct Waiters {
    /// By handle, or for anonymous callers by network.
    counts: Arc<Mutex<HashMap<String, usize>>>,
    is_closing: AtomicBool,
}

/// One request that has begun to wait.
pub(crate) struct Waiter {
    counts: Arc<Mutex<HashMap<String, usize>>>,
    caller: String,
    since: Instant,
}

impl Request {
    /// Holds the handler's response back, and runs the handler again at `signal` or a little later. The response is
    /// sent once `at_most` has passed since its first run.
    pub fn wait_for(&self, signal: Signal, at_most: Duration) {
        if !at_most.is_zero() {
            self.wait.set(Some(Wait { signal, at_most }));
        }
    }
}

impl Waiters {
    pub(crate) fn enter(&self, request: &Request) -> Result<Waiter> {
        let caller =
            request.viewer().handle().map_or_else(|| format!("{:?}", request.network()), ToString::to_string);
        let mut counts = self.counts.lock().unwrap_or_else(PoisonError::into_inner);
        let count = counts.entry(caller.clone()).or_default();
        if *count >= MAX_WAITING_PER_CALLER {
            let detail = format!("You have {MAX_WAITING_PER_CALLER} requests waiting for news already.");
            return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail));
        }
        *count += 1;
        Ok(Waiter { counts: self.counts.clone(), caller, since: Instant::now() })
    }

    pub(crate) fn is_over(&self, waiter: &Waiter, wait: &Wait) -> bool {
        waiter.since.elapsed() >= wait.at_most || self.is_closing.load(Ordering::Relaxed)
    }

    pub(crate) fn close(&self) {
        self.is_closing.store(true, Ordering::Relaxed);
    }
}

impl Waiter {
    pub(crate) async fn pause(&self, wait: Wait) {
        let left = wait.at_most.saturating_sub(self.since.elapsed());
        tokio::time::timeout(left.min(LOOK_EVERY), wait.signal.raised()).await.ok();
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        let mut counts = self.counts.lock().unwrap_or_else(PoisonError::into_inner);
        match counts.get_mut(&self.caller) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(counts.remove(&self.caller)),
        }
    }
}
