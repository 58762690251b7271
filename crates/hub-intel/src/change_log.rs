//! What each commit changed. It is kept by commit, so a force-push or a restart costs only what is new.

use foldhash::HashMap;
use hub_git::model::{ChangeKind, ObjectId, Reader};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::delta::{BlobSummaries, Delta, SymbolChange};
use crate::facts::MAX_PARSED_BYTES;
use crate::oid::Oid;
use crate::rules::Rules;

/// History ends at the first of these limits.
pub(crate) const MAX_COMMITS: usize = 10_000;
const MAX_BYTES_READ: u64 = 2 << 30;
const MAX_CHANGES: usize = 500_000;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct ChangeLog {
    rules: u64,
    entries: HashMap<Oid, CommitChanges>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CommitChanges {
    /// The committer's, in Unix seconds.
    pub(crate) time: i64,
    pub(crate) files: Vec<FileChange>,
    pub(crate) symbols: Vec<SymbolChange>,
    bytes_read: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum FileChange {
    Written(Vec<u8>),
    Deleted(Vec<u8>),
    Renamed { from: Vec<u8>, to: Vec<u8> },
}

impl ChangeLog {
    /// Reads the newest of `commits` that it lacks while `may_go_on`, and forgets all others. Returns how many are
    /// still to be read.
    pub(crate) fn advance(
        &mut self,
        git: &Reader,
        commits: &[ObjectId],
        rules: &Rules,
        summaries: &mut BlobSummaries,
        may_go_on: &dyn Fn() -> bool,
    ) -> Result<usize> {
        let mut earlier = std::mem::take(&mut self.entries);
        if std::mem::replace(&mut self.rules, rules.fingerprint) != rules.fingerprint {
            earlier.clear();
        }
        let mut unread = 0;
        let mut bytes_read = 0;
        let mut changes = 0;
        for id in commits {
            let entry = match earlier.remove(&(*id).into()) {
                Some(entry) => entry,
                None if unread == 0 && may_go_on() => CommitChanges::read(git, *id, rules, summaries)?,
                None => {
                    unread += 1;
                    continue;
                }
            };
            bytes_read += entry.bytes_read;
            changes += entry.files.len() + entry.symbols.len();
            self.entries.insert((*id).into(), entry);
            if bytes_read > MAX_BYTES_READ || changes > MAX_CHANGES {
                break;
            }
        }
        Ok(unread)
    }

    /// Those of `commits` that it has, in their order.
    pub(crate) fn entries(&self, commits: &[ObjectId]) -> Vec<(Oid, &CommitChanges)> {
        commits
            .iter()
            .filter_map(|id| self.entries.get_key_value(&(*id).into()))
            .map(|(id, entry)| (*id, entry))
            .collect()
    }
}

impl CommitChanges {
    fn read(git: &Reader, id: ObjectId, rules: &Rules, summaries: &mut BlobSummaries) -> Result<Self> {
        let commit = git.commit(id)?;
        let delta =
            Delta::read(git, (commit.parents.first().copied(), id), rules, summaries, MAX_PARSED_BYTES)?;
        summaries.forget_new(&delta);
        let files = delta.files.iter().map(|change| match (change.kind(), &change.old) {
            (ChangeKind::Deleted, _) => FileChange::Deleted(change.path().into()),
            (ChangeKind::Renamed, Some(old)) => {
                FileChange::Renamed { from: old.path.to_vec(), to: change.path().into() }
            }
            _ => FileChange::Written(change.path().into()),
        });
        Ok(Self {
            time: commit.committer.time,
            files: files.collect(),
            symbols: delta.symbols,
            bytes_read: delta.bytes_read,
        })
    }
}
