use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use bstr::ByteSlice;
use gix::ObjectId;

use crate::Result;
use crate::error::GitError;
use crate::reader::{Reader, parse_id};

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

/// Commits waiting their turn in `git log`'s order: newest first, and ties as they were found.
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
        if path.is_empty() {
            return self.walk(tip, window);
        }
        if path.contains(&0) || path.split_str("/").any(|part| matches!(part, b"" | b"." | b"..")) {
            return Ok(Vec::new());
        }
        // Git has the commit-graph's changed-path filters, which gix cannot read.
        Ok(id_lines(&self.rev_list(window).arg(tip.to_string()).path(path).output()?))
    }

    /// The commits of `head` that `base` lacks.
    pub fn commits_between(&self, base: ObjectId, head: ObjectId, window: Window) -> Result<Vec<ObjectId>> {
        Ok(id_lines(&self.rev_list(window).arg(format!("{base}..{head}")).output()?))
    }

    /// How many commits only `head` has, and how many only `base` has.
    pub fn ahead_behind(&self, base: ObjectId, head: ObjectId) -> Result<(u64, u64)> {
        let output =
            self.git().args(["rev-list", "--left-right", "--count", &format!("{head}...{base}")]).output()?;
        let mut counts = output.fields().filter_map(|count| count.to_str().ok()?.parse().ok());
        counts.next().zip(counts.next()).ok_or_else(|| GitError::unreadable("git counted nothing"))
    }

    /// The best common ancestor, or `None` for unrelated histories.
    pub fn merge_base(&self, a: ObjectId, b: ObjectId) -> Result<Option<ObjectId>> {
        match self.git().args(["merge-base", &a.to_string(), &b.to_string()]).output() {
            Ok(output) => Ok(id_lines(&output).first().copied()),
            Err(GitError::Failed(message)) if message.is_empty() => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Comes from the commit-graph where there is one, which saves inflating the commit.
    pub(crate) fn vertex(&self, id: ObjectId) -> Result<Vertex> {
        if let Some(graph) = &self.opened.graph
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

    fn walk(&self, tip: ObjectId, window: Window) -> Result<Vec<ObjectId>> {
        let mut frontier = Frontier::default();
        let mut seen = HashSet::from([tip]);
        let mut order = Vec::new();
        frontier.push(tip, 0);
        while order.len() < window.skip.saturating_add(window.take)
            && let Some(id) = frontier.pop()
        {
            order.push(id);
            for parent in self.vertex(id)?.parents {
                if seen.insert(parent) {
                    frontier.push(parent, self.vertex(parent)?.time);
                }
            }
        }
        Ok(order.into_iter().skip(window.skip).collect())
    }

    fn rev_list(&self, window: Window) -> crate::command::Git {
        // Git reads these numbers as C ints.
        let [skip, take] = [window.skip, window.take].map(|count| i32::try_from(count).unwrap_or(i32::MAX));
        self.git().args(["rev-list", &format!("--skip={skip}"), &format!("--max-count={take}")])
    }
}

fn id_lines(output: &[u8]) -> Vec<ObjectId> {
    output.lines().filter_map(parse_id).collect()
}
