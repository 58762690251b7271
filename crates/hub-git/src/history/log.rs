use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::time::Instant;

use bstr::{BString, ByteSlice};
use gix_hash::ObjectId;

use super::commit_graph::{CommitGraph, Filter};
use super::tracked_path::TrackedPath;
use crate::Result;
use crate::diff::changes::Origin;
use crate::error::GitError;
use crate::object::reader::Reader;
use crate::object::tree::Node;
use crate::process::command::PAGE_DEADLINE;
use crate::refs::revision::Target;

/// Looking for a rename may start git, so one walk does it no more often than this.
const MAX_RENAME_SEARCHES: usize = 100;

/// A slice of a longer list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Window {
    pub skip: usize,
    pub take: usize,
}

/// What a walk needs of a commit.
pub(crate) struct Vertex {
    pub(crate) tree: ObjectId,
    pub(crate) parents: Vec<ObjectId>,
    pub(crate) time: i64,
}

/// A part of a history.
#[derive(Default)]
pub struct Log {
    pub commits: Vec<ObjectId>,
    /// Those that these commits made.
    pub renames: Vec<Rename>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rename {
    pub commit: ObjectId,
    pub old_path: BString,
    pub new_path: BString,
}

/// Commits waiting to be visited, in `git log`'s order: newest first, and ties as they were found.
pub(crate) struct Frontier<T = ObjectId> {
    heap: BinaryHeap<(i64, Reverse<u64>, T)>,
    pushed: u64,
}

impl<T: Ord> Default for Frontier<T> {
    fn default() -> Self {
        Self { heap: BinaryHeap::new(), pushed: 0 }
    }
}

impl<T: Ord> Frontier<T> {
    pub(crate) fn push(&mut self, item: T, time: i64) {
        self.pushed += 1;
        self.heap.push((time, Reverse(self.pushed), item));
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.heap.pop().map(|(.., item)| item)
    }
}

impl Reader {
    /// The history of `tip` as `git log` lists it, limited to `path` unless that is empty.
    pub fn log(&self, tip: ObjectId, path: &[u8], window: Window) -> Result<Vec<ObjectId>> {
        Ok(self.walk_log(tip, path, window, 0)?.commits)
    }

    /// Like [`log`](Self::log), but goes on under a file's old name where it was renamed.
    pub fn log_through_renames(&self, tip: ObjectId, path: &[u8], window: Window) -> Result<Log> {
        self.walk_log(tip, path, window, MAX_RENAME_SEARCHES)
    }

    /// Each line of history carries its own path, since a branch may have changed the file under its old name
    /// while another renamed it.
    fn walk_log(&self, tip: ObjectId, path: &[u8], window: Window, mut searches_left: usize) -> Result<Log> {
        let started = Instant::now();
        let filters = if path.is_empty() { None } else { self.filters() };
        let mut paths = vec![TrackedPath::new(path)];
        let mut frontier = Frontier::default();
        let mut seen = HashSet::from([(tip, 0)]);
        let mut listed = HashSet::new();
        let mut log = Log::default();
        frontier.push((tip, 0), 0);
        while listed.len() < window.skip.saturating_add(window.take)
            && let Some((id, at)) = frontier.pop()
            && let Some(tracked @ TrackedPath { path, .. }) = paths.get(at)
        {
            if started.elapsed() > PAGE_DEADLINE {
                return Err(GitError::TimedOut(PAGE_DEADLINE));
            }
            let rules_out = |filter: Filter<'_>| tracked.is_ruled_out(&filter);
            // With no other line of history to interleave, a whole run of commits can be skipped at once.
            if let Some(filters) = filters.as_ref()
                && frontier.heap.is_empty()
            {
                let next = filters.skip(id, None, rules_out);
                if next != id {
                    seen.insert((next, at)).then(|| frontier.push((next, at), 0));
                    continue;
                }
            }
            let is_ruled_out = filters.as_ref().and_then(|filters| filters.of(id)).is_some_and(rules_out);
            let mut parents = self.vertex(id)?.parents;
            if is_ruled_out {
                parents.truncate(1);
            }
            let is_changed = !is_ruled_out
                && (path.is_empty() || self.keep_parents_that_matter(id, path, &mut parents)?);
            let is_shown = is_changed && listed.insert(id) && listed.len() > window.skip;
            if is_shown {
                log.commits.push(id);
            }
            let path = path.clone();
            let mut old_paths = Vec::new();
            for parent in &parents {
                let mut parent_at = at;
                if is_changed && searches_left > 0 && self.adds_file(*parent, id, &path)? {
                    searches_left -= 1;
                    if let Some(old_path) = self.renamed_from(*parent, id, &path)? {
                        parent_at = TrackedPath::position(&mut paths, &old_path);
                        old_paths.push(old_path);
                    }
                }
                if seen.insert((*parent, parent_at)) {
                    frontier.push((*parent, parent_at), self.vertex(*parent)?.time);
                }
            }
            // A merge with a parent that has the new name only carries an earlier rename along.
            if is_shown
                && old_paths.len() == parents.len()
                && let Some(old_path) = old_paths.pop()
            {
                log.renames.push(Rename { commit: id, old_path, new_path: path });
            }
        }
        Ok(log)
    }

    fn adds_file(&self, parent: ObjectId, id: ObjectId, path: &[u8]) -> Result<bool> {
        let has_file = |commit| -> Result<bool> {
            Ok(self.lookup(self.root(Target::Commit(commit))?, path)?.is_some_and(|node| !node.is_folder()))
        };
        Ok(!path.is_empty() && !has_file(parent)? && has_file(id)?)
    }

    fn renamed_from(&self, parent: ObjectId, id: ObjectId, path: &[u8]) -> Result<Option<BString>> {
        let old = match self.origin(parent, id, path)? {
            Origin::New => None,
            Origin::Renamed(old) => Some(old),
            Origin::Unclear => {
                let mut changes = self.changes(Some(parent), id)?.files.into_iter();
                let change = changes.find(|change| change.new.as_ref().is_some_and(|new| new.path == path));
                change.and_then(|change| change.old)
            }
        };
        Ok(old.map(|old| old.path))
    }

    /// Comes from the commit-graph where there is one, which saves inflating the commit.
    pub(crate) fn vertex(&self, id: ObjectId) -> Result<Vertex> {
        if let Some(CommitGraph { commits: graph, .. }) = &self.opened.graph
            && let Some(commit) = graph.commit_by_id(id)
        {
            let parents = commit.iter_parents().map(|parent| parent.map(|at| graph.id_at(at).to_owned()));
            return Ok(Vertex {
                tree: commit.root_tree_id().to_owned(),
                time: commit.committer_timestamp().cast_signed(),
                parents: parents.collect::<Result<_, _>>().map_err(GitError::unreadable)?,
            });
        }
        let commit = self.commit(id)?;
        Ok(Vertex { tree: commit.tree, parents: commit.parents, time: commit.committer.time })
    }

    /// Says whether the commit changed `path`. If it did not, git follows only the first parent that agrees.
    fn keep_parents_that_matter(
        &self,
        id: ObjectId,
        path: &[u8],
        parents: &mut Vec<ObjectId>,
    ) -> Result<bool> {
        let own = self.root(Target::Commit(id))?;
        for parent in parents.clone() {
            if self.agree_at([own, self.root(Target::Commit(parent))?], path)? {
                *parents = vec![parent];
                return Ok(false);
            }
        }
        Ok(!parents.is_empty() || self.lookup(own, path)?.is_some())
    }

    /// Reads no deeper than the first folder that the two have in common.
    fn agree_at(&self, roots: [Node; 2], path: &[u8]) -> Result<bool> {
        let [mut a, mut b] = roots.map(Some);
        for name in path.split_str("/") {
            if a == b {
                break;
            }
            let child = |node: Option<Node>| node.map_or(Ok(None), |node| self.child(node, name));
            a = child(a)?;
            b = child(b)?;
        }
        Ok(a == b)
    }
}
