//! Slow work, queued in the database so that it survives a restart.
//!
//! A job is a type that implements `Job`, and is listed in `KINDS`. Its value is its payload, stored as JSON.
//! `queue.rs` has the rows and their leases, and `worker.rs` the threads.

mod indexing;
mod maintenance;
mod queue;
mod repair;
mod worker;

pub(crate) use self::indexing::Index;
use self::indexing::IndexHistory;
pub(crate) use self::maintenance::{Maintain, RemoveFolder};
use self::queue::Kind;
pub(crate) use self::queue::{Effect, Job, Queue, enqueue};
pub(crate) use self::repair::{asset_ids, repo_ids};
pub(crate) use self::worker::Wakeups;
pub use self::worker::Worker;
use crate::checks::start::StartRuns;
use crate::events::dispatch::Dispatch;
use crate::threads::proposals::AdvanceQueue;

/// Within a queue, the more urgent come first.
static KINDS: [Kind; 7] = [
    Kind::of::<Dispatch>(),
    Kind::of::<StartRuns>(),
    Kind::of::<AdvanceQueue>(),
    Kind::of::<RemoveFolder>(),
    Kind::of::<Maintain>(),
    Kind::of::<Index>(),
    Kind::of::<IndexHistory>(),
];
