//! The commit-graph, and its changed-path Bloom filters, which gix does not read.
//!
//! A filter says that a commit surely left a path as its first parent had it, and so spares reading trees.
//! The format is that of `gitformat-commit-graph(5)`.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gix_commitgraph::{Graph, Position};
use gix_hash::ObjectId;

use crate::object::cache::{Item, ObjectCache};

const SEEDS: [u32; 2] = [0x293a_e76f, 0x7e64_6e2c];
const HASHES_PER_PATH: u32 = 7;
/// A layer with more, which takes millions of commits, is walked without them.
const MAX_FILTERS_BYTES: usize = 64 << 20;
/// The graph is sorted by id, so each step of a walk waits for memory three times. Fetching this many filters before
/// testing any lets those waits overlap.
const LOOK_AHEAD: usize = 16;

pub(crate) struct CommitGraph {
    pub(crate) commits: Graph,
    layers: Vec<Layer>,
}

/// One file of the chain. Positions count on from one layer to the next.
struct Layer {
    path: PathBuf,
    commit_count: u32,
}

/// The filters, for one walk.
pub(crate) struct Filters<'a> {
    graph: &'a CommitGraph,
    /// For each layer, where each commit's filter ends, and then the filters. Empty if it has none.
    layers: Vec<Arc<[u8]>>,
}

pub(crate) struct Filter<'a>(&'a [u8]);

/// A path, hashed. `None` stands for one that filters cannot answer for.
#[derive(Clone, Copy)]
pub(crate) struct PathKey(Option<[u32; 2]>);

impl CommitGraph {
    /// Reads the chain once for both commits and filters, so that their positions agree.
    pub(crate) fn open(repository: &Path) -> Option<Self> {
        let folder = repository.join("objects/info/commit-graphs");
        let mut files = Vec::new();
        let mut layers = Vec::new();
        for hash in std::fs::read_to_string(folder.join("commit-graph-chain")).ok()?.lines() {
            let path = folder.join(format!("graph-{hash}.graph"));
            let file = gix_commitgraph::File::at(&path).ok()?;
            layers.push(Layer { commit_count: file.num_commits(), path });
            files.push(file);
        }
        Some(Self { commits: Graph::new(files).ok()?, layers })
    }
}

impl CommitGraph {
    pub(crate) fn filters(&self, cache: Option<&ObjectCache>) -> Filters<'_> {
        let layers = self
            .layers
            .iter()
            .enumerate()
            .map(|(number, layer)| layer.filters(Item::FiltersOfLayer(number), cache));
        Filters { graph: self, layers: layers.collect() }
    }
}

impl Layer {
    fn filters(&self, item: Item, cache: Option<&ObjectCache>) -> Arc<[u8]> {
        cache.and_then(|cache| cache.get(item)).unwrap_or_else(|| {
            let bytes = self.read_filters().unwrap_or_default().into();
            cache.inspect(|cache| cache.keep(item, &bytes));
            bytes
        })
    }

    fn read_filters(&self) -> Option<Vec<u8>> {
        let file = File::open(&self.path).ok()?;
        let (index, data) = find_chunks(&file)?;
        let index_size = self.commit_count as usize * 4;
        let [data_size] = read_words(&file, index + index_size as u64 - 4)?;
        let size = index_size + data_size as usize;
        if size > MAX_FILTERS_BYTES {
            return None;
        }
        let mut bytes = vec![0; size];
        let (ends, filters) = bytes.split_at_mut(index_size);
        file.read_exact_at(ends, index).and(file.read_exact_at(filters, data)).ok()?;
        Some(bytes)
    }
}

impl Filters<'_> {
    pub(crate) fn of(&self, commit: ObjectId) -> Option<Filter<'_>> {
        self.at(self.graph.commits.lookup(commit)?)
    }

    /// The first commit, from `start` down its first parents, that is `stop`, is not ruled out or has no parent.
    pub(crate) fn skip(
        &self,
        start: ObjectId,
        stop: Option<ObjectId>,
        is_ruled_out: impl Fn(Filter<'_>) -> bool,
    ) -> ObjectId {
        let commits = &self.graph.commits;
        let Some(mut last) = commits.lookup(start) else { return start };
        let stop = stop.and_then(|stop| commits.lookup(stop));
        let mut chain =
            std::iter::successors(Some(last), |at| commits.commit_at(*at).parent1().ok().flatten());
        let fetch =
            |at| (at, self.at(at).inspect(|filter| _ = std::hint::black_box(filter.0.first().copied())));
        let mut ahead = Vec::with_capacity(LOOK_AHEAD);
        loop {
            ahead.extend(chain.by_ref().take(LOOK_AHEAD).map(fetch));
            if ahead.is_empty() {
                return commits.id_at(last).to_owned();
            }
            for (position, filter) in ahead.drain(..) {
                if Some(position) == stop || !filter.is_some_and(&is_ruled_out) {
                    return commits.id_at(position).to_owned();
                }
                last = position;
            }
        }
    }

    fn at(&self, Position(mut position): Position) -> Option<Filter<'_>> {
        for (layer, bytes) in self.graph.layers.iter().zip(&self.layers) {
            if let Some(later) = position.checked_sub(layer.commit_count) {
                position = later;
                continue;
            }
            let (ends, filters) = bytes.split_at_checked(layer.commit_count as usize * 4)?;
            let end_of =
                |at: u32| ends.as_chunks().0.get(at as usize).map(|end| u32::from_be_bytes(*end) as usize);
            let start = position.checked_sub(1).map_or(Some(0), end_of)?;
            return filters.get(start..end_of(position)?).filter(|bits| !bits.is_empty()).map(Filter);
        }
        None
    }
}

impl Filter<'_> {
    pub(crate) fn rules_out(&self, PathKey(hashes): PathKey) -> bool {
        let Some([first, step]) = hashes else { return false };
        (0..HASHES_PER_PATH).any(|round| {
            let bit = (first.wrapping_add(round.wrapping_mul(step)) % (self.0.len() as u32 * 8)) as usize;
            self.0.get(bit / 8).is_some_and(|byte| byte & (1 << (bit % 8)) == 0)
        })
    }
}

impl PathKey {
    pub(crate) fn new(path: &[u8]) -> Self {
        // Version 1 of the filters hashes bytes over 127 differently from one platform to another.
        if !path.is_ascii() || path.is_empty() {
            return Self(None);
        }
        let [first, step] = SEEDS.map(|seed| murmur3::murmur3_32(&mut &*path, seed).ok());
        Self(first.zip(step).map(Into::into))
    }
}

/// Where the entries of the `BIDX` and `BDAT` chunks begin.
fn find_chunks(file: &File) -> Option<(u64, u64)> {
    let [_signature, counts] = read_words(file, 0)?;
    let [.., chunk_count, _] = counts.to_be_bytes();
    let offset_of = |name: &[u8; 4]| {
        (0..u64::from(chunk_count)).find_map(|number| {
            let [id, high, low] = read_words(file, 8 + number * 12)?;
            (id == u32::from_be_bytes(*name)).then_some(u64::from(high) << 32 | u64::from(low))
        })
    };
    let (index, data) = offset_of(b"BIDX").zip(offset_of(b"BDAT"))?;
    matches!(read_words(file, data)?, [1 | 2, HASHES_PER_PATH]).then_some((index, data + 12))
}

fn read_words<const COUNT: usize>(file: &File, offset: u64) -> Option<[u32; COUNT]> {
    let mut words = [[0; 4]; COUNT];
    file.read_exact_at(words.as_flattened_mut(), offset).ok()?;
    Some(words.map(u32::from_be_bytes))
}
