//! A path that a walk follows through history.

use bstr::{BString, ByteSlice};

use super::commit_graph::{Filter, PathKey};

pub(super) struct TrackedPath {
    pub(super) path: BString,
    keys: Vec<PathKey>,
}

impl TrackedPath {
    pub(super) fn new(path: &[u8]) -> Self {
        // A change to a path is a change to each folder above it, and asking about all cuts false positives.
        let ends = path.find_iter("/").chain([path.len()]).collect::<Vec<_>>().into_iter().rev();
        Self { path: path.into(), keys: ends.map(|end| PathKey::new(path.split_at(end).0)).collect() }
    }

    /// Where `path` is in `all`, to which it is added if need be.
    pub(super) fn position(all: &mut Vec<Self>, path: &[u8]) -> usize {
        all.iter().position(|tracked| tracked.path == path).unwrap_or_else(|| {
            all.push(Self::new(path));
            all.len() - 1
        })
    }

    pub(super) fn is_ruled_out(&self, filter: &Filter<'_>) -> bool {
        self.keys.iter().any(|key| filter.rules_out(*key))
    }
}
