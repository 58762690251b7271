//! The jobs that index symbols. A long history is read in stretches, so that new pushes need not wait for it.

use std::time::Duration;

use hub_intel::Remaining;
use serde::{Deserialize, Serialize};

use super::queue::{Effect, Job, Queue, enqueue};
use crate::Store;
use crate::db::ids::RepoId;
use crate::error::Result;

const MIN_STRETCH: Duration = Duration::from_millis(200);
const MAX_STRETCH: Duration = Duration::from_secs(10);

/// Indexes the default branch's files, and what little history a push usually brings.
#[derive(Serialize, Deserialize)]
pub(crate) struct Index;

impl Job for Index {
    const NAME: &'static str = "index";
    const QUEUE: Queue = Queue::Indexing;
    const EFFECT: Effect = Effect::ChangesPages;

    fn run(self, store: &Store, repo: &RepoId) -> Result<()> {
        update(store, repo, &|spent| spent < MIN_STRETCH)
    }
}

/// Indexes another stretch of history.
#[derive(Serialize, Deserialize)]
pub(crate) struct IndexHistory;

impl Job for IndexHistory {
    const NAME: &'static str = "index_history";
    const QUEUE: Queue = Queue::Indexing;
    const EFFECT: Effect = Effect::ChangesPages;

    fn run(self, store: &Store, repo: &RepoId) -> Result<()> {
        let is_wanted_elsewhere = || store.is_due::<Index>().unwrap_or(false);
        update(store, repo, &|spent| spent < MIN_STRETCH || (spent < MAX_STRETCH && !is_wanted_elsewhere()))
    }
}

fn update(store: &Store, repo: &RepoId, may_go_on: &dyn Fn(Duration) -> bool) -> Result<()> {
    if !store.repo_exists(repo)? {
        return Ok(());
    }
    let git = store.repository(repo).unshared_reader()?;
    if store.index_dir(repo).update(&git, may_go_on)? == Remaining::History {
        store.db().write(|conn| enqueue(conn, repo, &IndexHistory))?;
    }
    Ok(())
}
