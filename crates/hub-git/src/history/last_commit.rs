//! The last commit of every entry of a folder, in one walk.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use bstr::{BStr, ByteSlice};
use gix_hash::ObjectId;
use gix_object::Kind;

use super::commit_graph::{Filter, PathKey};
use super::last_commit_file::LastCommitFile;
use super::log::Frontier;
use crate::Result;
use crate::object::reader::Reader;
use crate::object::tree::{self, Entry, Mode, Node, git_order, join_path};

/// After this long a folder is listed without the commits that are still unknown.
const BUDGET: Duration = Duration::from_secs(3);

/// For each entry asked about, the commit that `git log -1 -- entry` names, unless time ran out.
pub type LastCommits = Vec<Option<ObjectId>>;

/// A commit to visit, and the entries that it still has exactly as the tip has them.
struct Visit {
    /// The nodes from a root down to some version of the folder that has those entries, or else nothing.
    trail: Vec<Node>,
    /// Indexes into the entries, ascending.
    unchanged: Vec<usize>,
}

impl Visit {
    /// Joins the visit to `commit` that is planned already, if there is one.
    fn plan(
        self,
        commit: ObjectId,
        time: i64,
        visits: &mut HashMap<ObjectId, Self>,
        frontier: &mut Frontier,
    ) {
        if let Some(visit) = visits.get_mut(&commit) {
            visit.trail.clear();
            visit.unchanged.extend(self.unchanged);
            visit.unchanged.sort_unstable();
        } else if !self.unchanged.is_empty() {
            frontier.push(commit, time);
            visits.insert(commit, self);
        }
    }
}

impl Reader {
    /// `entries` are some or all of those of `folder` at `tip`, in any order.
    pub fn last_commits(&self, tip: ObjectId, folder: &[u8], entries: &[Entry]) -> Result<LastCommits> {
        self.last_commits_within(BUDGET, tip, folder, entries)
    }

    pub(super) fn last_commits_within(
        &self,
        budget: Duration,
        tip: ObjectId,
        folder: &[u8],
        entries: &[Entry],
    ) -> Result<LastCommits> {
        let started = Instant::now();
        let parts: Vec<&[u8]> = folder.split_str("/").filter(|part| !part.is_empty()).collect();
        let mut sorted: Vec<(usize, (&BStr, Node))> =
            entries.iter().map(|entry| (entry.name.as_bstr(), entry.node)).enumerate().collect();
        sorted.sort_by(|a, b| git_order(a.1, b.1));
        let (positions, wanted): (Vec<usize>, Vec<(&BStr, Node)>) = sorted.into_iter().unzip();

        let keys: Vec<PathKey> =
            wanted.iter().map(|(name, _)| PathKey::new(&join_path(folder, name))).collect();
        let folder_key = PathKey::new(folder);
        let filters = self.filters();
        let rules_out = |filter: Filter<'_>, entries: &[usize]| {
            filter.rules_out(folder_key)
                || entries.iter().filter_map(|index| keys.get(*index)).all(|key| filter.rules_out(*key))
        };

        let stored = LastCommitFile::open(&self.opened.folder);
        let stored_tip = stored.as_ref().map(|stored| stored.tip);
        let mut found = vec![None; entries.len()];
        let Some(trail) = self.trail(self.vertex(tip)?.tree, &parts, &[])? else { return Ok(found) };
        let mut visits = HashMap::from([(tip, Visit { trail, unchanged: (0..wanted.len()).collect() })]);
        let mut frontier = Frontier::default();
        frontier.push(tip, 0);

        while started.elapsed() < budget
            && let Some(id) = frontier.pop()
            && let Some(Visit { trail, unchanged: mut unexplained }) = visits.remove(&id)
        {
            if let Some(stored) = stored.as_ref().filter(|stored| stored.tip == id)
                && let Some(commits) = stored.commits_of(folder)
                && let Some(node) =
                    self.trail(self.vertex(id)?.tree, &parts, &[])?.and_then(|mut trail| trail.pop())
            {
                let raw_tree = self.read(node.id, Kind::Tree)?;
                let known = HashMap::<&BStr, ObjectId>::from_iter(
                    tree::parse(&raw_tree).map(|(name, _)| name).zip(commits),
                );
                for (position, (name, _)) in
                    unexplained.iter().filter_map(|index| positions.get(*index).zip(wanted.get(*index)))
                {
                    found.get_mut(*position).into_iter().for_each(|slot| *slot = known.get(name).copied());
                }
                continue;
            }
            let next = filters
                .as_ref()
                .map_or(id, |filters| filters.skip(id, stored_tip, |filter| rules_out(filter, &unexplained)));
            if next != id {
                Visit { trail, unchanged: unexplained }.plan(
                    next,
                    self.vertex(next)?.time,
                    &mut visits,
                    &mut frontier,
                );
                continue;
            }
            // Like git, follow each entry into the first parent that has it unchanged.
            for parent in self.vertex(id)?.parents {
                if unexplained.is_empty() {
                    break;
                }
                let vertex = self.vertex(parent)?;
                let Some(parent_trail) = self.trail(vertex.tree, &parts, &trail)? else { continue };
                let inherited = match parent_trail.last().filter(|node| Some(*node) != trail.last()) {
                    Some(other) => {
                        take_unchanged(&mut unexplained, &wanted, &self.read(other.id, Kind::Tree)?)
                    }
                    None => std::mem::take(&mut unexplained),
                };
                Visit { trail: parent_trail, unchanged: inherited }.plan(
                    parent,
                    vertex.time,
                    &mut visits,
                    &mut frontier,
                );
            }
            for index in unexplained {
                if let Some(slot) = positions.get(index).and_then(|position| found.get_mut(*position)) {
                    *slot = Some(id);
                }
            }
        }
        Ok(found)
    }

    /// The nodes from `root` down to the folder, or `None` if it is absent. Once a node equals the one in
    /// `known`, so does everything below it, and nothing more is read.
    fn trail(&self, root: ObjectId, parts: &[&[u8]], known: &[Node]) -> Result<Option<Vec<Node>>> {
        let mut node = Node { mode: Mode::FOLDER, id: root };
        let mut trail = Vec::with_capacity(parts.len() + 1);
        for (depth, part) in parts.iter().enumerate() {
            if known.get(depth) == Some(&node) {
                trail.extend(known.iter().skip(depth));
                return Ok(Some(trail));
            }
            trail.push(node);
            match self.child(node, part)? {
                Some(child) if child.is_folder() => node = child,
                _ => return Ok(None),
            }
        }
        trail.push(node);
        Ok(Some(trail))
    }
}

/// Removes from `indexes`, and returns, those whose entry the raw tree has too.
fn take_unchanged(indexes: &mut Vec<usize>, wanted: &[(&BStr, Node)], raw_tree: &[u8]) -> Vec<usize> {
    let mut others = tree::parse(raw_tree).peekable();
    let is_in_tree = |index: &mut usize| {
        wanted.get(*index).is_some_and(|entry| {
            while others.next_if(|other| other != entry && git_order(*other, *entry).is_lt()).is_some() {}
            others.next_if_eq(entry).is_some()
        })
    };
    indexes.extract_if(.., is_in_tree).collect()
}
