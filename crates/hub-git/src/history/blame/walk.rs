//! Blame without starting git, which spends most of its time on commits that leave the file alone.
//!
//! It follows git's rules, so that the two agree. Whatever is large or slow is left to git.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::{Duration, Instant};

use bstr::ByteSlice;
use gix_hash::ObjectId;
use gix_imara_diff::{Algorithm, Diff, InternedInput};

use super::BlameRange;
use crate::Result;
use crate::diff::changes::Origin;
use crate::history::log::Frontier;
use crate::history::tracked_path::TrackedPath;
use crate::object::reader::Reader;
use crate::object::tree::Node;
use crate::refs::revision::Target;

/// Git can run at a low priority, and be ended at any moment. This cannot.
const BUDGET: Duration = Duration::from_secs(1);
const MAX_VERSION_BYTES: u64 = 1 << 20;
const MAX_VERSION_LINES: usize = 20_000;
/// Each may need a search for a rename.
const MAX_PARENTS: usize = 8;
/// Git leaves what two versions end with out of their diff, in whole blocks. That decides where some hunks lie.
const TAIL_BLOCK_BYTES: usize = 1024;

/// Consecutive lines whose commit is not known yet. Lines count from 0.
#[derive(Clone, Copy)]
struct Span {
    /// In the version that is being looked at.
    start: usize,
    /// In the version that is blamed.
    shown_at: usize,
    length: usize,
}

/// The file as one commit has it.
#[derive(Clone, Copy)]
struct Version {
    commit: ObjectId,
    /// An index into the paths that the file has had.
    path: usize,
    node: Node,
}

impl Reader {
    /// In no order. `None` if it is left to git.
    pub(super) fn blame_by_walking(&self, tip: ObjectId, path: &[u8]) -> Result<Option<Vec<BlameRange>>> {
        let started = Instant::now();
        let Some(node) = self.file_at(tip, path)? else { return Ok(None) };
        let Some(text) = self.small_version(node)? else { return Ok(None) };
        let whole = Span { start: 0, shown_at: 0, length: text.lines_with_terminator().count() };
        let filters = self.filters();
        let mut paths = vec![TrackedPath::new(path)];
        let mut pending = HashMap::from([((tip, 0), (node, vec![whole]))]);
        let mut frontier = Frontier::default();
        frontier.push((tip, 0), 0);
        let mut ranges = Vec::new();
        while let Some((commit, path)) = frontier.pop()
            && let Some((node, mut spans)) = pending.remove(&(commit, path))
        {
            let unchanged_since = match filters.as_ref().zip(paths.get(path)) {
                Some((filters, path)) => filters.skip(commit, None, |filter| path.is_ruled_out(&filter)),
                None => commit,
            };
            let own = Version { commit, path, node };
            let sources = if unchanged_since == commit {
                let Some(sources) = self.sources(own, &mut paths)? else { return Ok(None) };
                sources
            } else {
                vec![Version { commit: unchanged_since, ..own }]
            };
            for source in sources {
                if started.elapsed() > BUDGET {
                    return Ok(None);
                }
                let inherited = if source.node.id == node.id || spans.is_empty() {
                    std::mem::take(&mut spans)
                } else {
                    let versions = self.small_version(source.node)?.zip(self.small_version(node)?);
                    let Some((old, new)) = versions else { return Ok(None) };
                    take_unchanged(&mut spans, &old, &new)
                };
                match pending.entry((source.commit, source.path)) {
                    _ if inherited.is_empty() => {}
                    Entry::Occupied(mut waiting) => waiting.get_mut().1.extend(inherited),
                    Entry::Vacant(slot) => {
                        frontier.push(*slot.key(), self.vertex(source.commit)?.time);
                        slot.insert((source.node, inherited));
                    }
                }
            }
            let range =
                |span: Span| BlameRange { commit, first_line: span.shown_at + 1, line_count: span.length };
            ranges.extend(spans.into_iter().filter(|span| span.length > 0).map(range));
        }
        Ok(Some(ranges))
    }

    /// The parents' versions that lines may have come from. One that is the same as `own` stands alone. `None` if
    /// that is left to git.
    fn sources(&self, own: Version, paths: &mut Vec<TrackedPath>) -> Result<Option<Vec<Version>>> {
        let parents = self.vertex(own.commit)?.parents;
        if parents.len() > MAX_PARENTS {
            return Ok(None);
        }
        let path = paths.get(own.path).map(|tracked| tracked.path.clone()).unwrap_or_default();
        let mut found = Vec::new();
        for commit in parents {
            let node = self.file_at(commit, &path)?.filter(|node| node.kind() == own.node.kind());
            match node.map(|node| Version { commit, node, ..own }) {
                Some(same) if same.node.id == own.node.id => return Ok(Some(vec![same])),
                version => found.push((commit, version)),
            }
        }
        for (commit, version) in found.iter_mut().filter(|(_, version)| version.is_none()) {
            let old = match self.origin(*commit, own.commit, &path)? {
                Origin::New => continue,
                Origin::Renamed(old) => old,
                Origin::Unclear => return Ok(None),
            };
            let renamed =
                Version { commit: *commit, path: TrackedPath::position(paths, &old.path), node: old.node };
            if renamed.node.id == own.node.id {
                return Ok(Some(vec![renamed]));
            }
            *version = Some(renamed);
        }
        Ok(Some(found.into_iter().filter_map(|(_, version)| version).collect()))
    }

    fn file_at(&self, commit: ObjectId, path: &[u8]) -> Result<Option<Node>> {
        Ok(self.lookup(self.root(Target::Commit(commit))?, path)?.filter(|node| !node.is_folder()))
    }

    fn small_version(&self, node: Node) -> Result<Option<Vec<u8>>> {
        let text = (self.size(node.id)? <= MAX_VERSION_BYTES).then(|| self.blob(node.id)).transpose()?;
        Ok(text.filter(|text| text.len() <= MAX_VERSION_LINES || text.lines().count() <= MAX_VERSION_LINES))
    }
}

/// Removes from `spans` the lines that `old` has too, and returns them with their places in it.
fn take_unchanged(spans: &mut Vec<Span>, old: &[u8], new: &[u8]) -> Vec<Span> {
    let [old, new] = without_common_tail(old, new);
    let input = InternedInput::new(old, new);
    let mut diff = Diff::compute(Algorithm::Myers, &input);
    diff.postprocess_lines(&input);
    let hunks = Vec::from_iter(diff.hunks());
    let mut unchanged = Vec::new();
    for mut span in std::mem::take(spans) {
        while span.length > 0 {
            let (above, below) =
                hunks.split_at(hunks.partition_point(|hunk| hunk.after.end as usize <= span.start));
            let next = below
                .first()
                .map_or(usize::MAX..usize::MAX, |hunk| hunk.after.start as usize..hunk.after.end as usize);
            let is_changed = next.contains(&span.start);
            let length = span.length.min(if is_changed { next.end } else { next.start } - span.start);
            if is_changed {
                spans.push(Span { length, ..span });
            } else {
                let start = above.last().map_or(span.start, |hunk| {
                    span.start - hunk.after.end as usize + hunk.before.end as usize
                });
                unchanged.push(Span { start, length, ..span });
            }
            span = Span {
                start: span.start + length,
                shown_at: span.shown_at + length,
                length: span.length - length,
            };
        }
    }
    unchanged
}

fn without_common_tail<'a>(old: &'a [u8], new: &'a [u8]) -> [&'a [u8]; 2] {
    let blocks = old.rchunks_exact(TAIL_BLOCK_BYTES).zip(new.rchunks_exact(TAIL_BLOCK_BYTES));
    let tail_bytes = blocks.take_while(|(old, new)| old == new).count() * TAIL_BLOCK_BYTES;
    let (_, tail) = old.split_at(old.len() - tail_bytes);
    let whole_lines = tail.find_byte(b'\n').map_or(0, |end| tail_bytes - end - 1);
    [old, new].map(|text| text.split_at(text.len() - whole_lines).0)
}
