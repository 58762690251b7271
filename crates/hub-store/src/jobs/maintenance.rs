//! The jobs that look after a repo's folder.

use serde::{Deserialize, Serialize};

use super::queue::{Effect, Job, Queue};
use crate::Store;
use crate::db::ids::RepoId;
use crate::error::Result;

/// Repacks, prunes and writes the commit-graph.
#[derive(Serialize, Deserialize)]
pub(crate) struct Maintain;

impl Job for Maintain {
    const NAME: &'static str = "upkeep";
    const QUEUE: Queue = Queue::Maintenance;
    const EFFECT: Effect = Effect::Unseen;

    fn run(self, store: &Store, repo: &RepoId) -> Result<()> {
        if store.repo_exists(repo)? {
            store.repository(repo).maintain()?;
        }
        Ok(())
    }
}

/// Removes the folder of a repo that has been deleted.
#[derive(Serialize, Deserialize)]
pub(crate) struct RemoveFolder;

impl Job for RemoveFolder {
    const NAME: &'static str = "remove_folder";
    const QUEUE: Queue = Queue::Maintenance;
    const EFFECT: Effect = Effect::RemovesRepo;

    fn run(self, store: &Store, repo: &RepoId) -> Result<()> {
        if !store.repo_exists(repo)? {
            store.repository(repo).remove()?;
        }
        Ok(())
    }
}
