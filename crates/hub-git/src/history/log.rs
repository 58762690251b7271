use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::time::Instant;

use bstr::ByteSlice;
use gix_hash::ObjectId;

use super::commit_graph::{CommitGraph, Filter, PathKey};
use crate::Result;
use crate::error::GitError;
use crate::object::reader::Reader;
use crate::object::tree::Node;
use crate::process::command::PAGE_DEADLINE;
use crate::refs::revision::Target;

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

/// Commits waiting to be visited, in `git log`'s order: newest first, and ties as they were found.
#[derive(Default)]
pub(crate) struct Frontier {
    heap: BinaryHeap<(i64, Reverse<u64>, ObjectId)>,
    pushed: u64,
}

impl Frontier {
    pub(crate) fn push(&mut self, id: ObjectId, time: i64) {
        self.pushed += 1;
        self.heap.push((time, Reverse(self.pushed), id));
    }

    pub(crate) fn pop(&mut self) -> Option<ObjectId> {
        self.heap.pop().map(|(.., id)| id)
    }
}

impl Reader {
    /// The history of `tip` as `git log` lists it, limited to `path` unless that is empty.
    pub fn log(&self, tip: ObjectId, path: &[u8], window: Window) -> Result<Vec<ObjectId>> {
        let started = Instant::now();
        let filters = if path.is_empty() { None } else { self.filters() };
        // A change to a path is a change to each folder above it, and asking about all cuts false positives.
        let keys: Vec<PathKey> =
            path.find_iter("/").chain([path.len()]).map(|end| PathKey::new(path.split_at(end).0)).collect();
        let rules_out = |filter: Filter<'_>| keys.iter().any(|key| filter.rules_out(*key));
        let mut frontier = Frontier::default();
        let mut seen = HashSet::from([tip]);
        let mut listed = Vec::new();
        frontier.push(tip, 0);
        while listed.len() < window.skip.saturating_add(window.take)
            && let Some(id) = frontier.pop()
        {
            if started.elapsed() > PAGE_DEADLINE {
                return Err(GitError::TimedOut(PAGE_DEADLINE));
            }
            // With no other line of history to interleave, a whole run of commits can be skipped at once.
            if let Some(filters) = filters.as_ref()
                && frontier.heap.is_empty()
            {
                let next = filters.skip(id, rules_out);
                if next != id {
                    seen.insert(next).then(|| frontier.push(next, 0));
                    continue;
                }
            }
            let is_ruled_out = filters.as_ref().and_then(|filters| filters.of(id)).is_some_and(rules_out);
            let mut parents = self.vertex(id)?.parents;
            if is_ruled_out {
                parents.truncate(1);
            } else if path.is_empty() || self.keep_parents_that_matter(id, path, &mut parents)? {
                listed.push(id);
            }
            for parent in parents.into_iter().filter(|parent| seen.insert(*parent)) {
                frontier.push(parent, self.vertex(parent)?.time);
            }
        }
        Ok(listed.into_iter().skip(window.skip).collect())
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
