//! The commit-graph, and its changed-path Bloom filters, which gix does not read.
//!
//! A filter says that a commit surely left a path as its first parent had it, and so spares reading trees.
//! The format is that of `gitformat-commit-graph(5)`.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use gix::ObjectId;
use gix::commitgraph::Graph;

const SEEDS: [u32; 2] = [0x293a_e76f, 0x7e64_6e2c];
const HASHES_PER_PATH: u32 = 7;
/// Git's filters hold up to 512 paths at 10 bits each.
const MAX_FILTER_BYTES: usize = 640;

pub(crate) struct CommitGraph {
    pub(crate) commits: Graph,
    layers: Vec<Layer>,
}

/// One file of the chain. Positions count on from one layer to the next.
struct Layer {
    path: PathBuf,
    commit_count: u32,
    /// Where the `BIDX` and `BDAT` chunks' entries begin.
    chunks: Option<(u64, u64)>,
}

/// The filters, open for one walk. Reading on demand keeps them out of this process's memory.
pub(crate) struct Filters<'a> {
    graph: &'a CommitGraph,
    files: Vec<Option<File>>,
    buffer: [u8; MAX_FILTER_BYTES],
}

pub(crate) struct Filter<'a>(&'a [u8]);

/// A path, hashed. `None` stands for one that filters cannot answer for.
#[derive(Clone, Copy)]
pub(crate) struct PathKey(Option<[u32; 2]>);

impl CommitGraph {
    /// Reads the chain once for both commits and filters, so that their positions agree.
    pub(crate) fn open(repository: &Path) -> Option<Self> {
        let folder = repository.join("objects/info/commit-graphs");
        let (mut files, mut layers) = (Vec::new(), Vec::new());
        for hash in std::fs::read_to_string(folder.join("commit-graph-chain")).ok()?.lines() {
            let path = folder.join(format!("graph-{hash}.graph"));
            let file = gix::commitgraph::File::at(&path).ok()?;
            layers.push(Layer { commit_count: file.num_commits(), chunks: find_chunks(&path), path });
            files.push(file);
        }
        Some(Self { commits: Graph::new(files).ok()?, layers })
    }

    pub(crate) fn filters(&self) -> Filters<'_> {
        let files = self.layers.iter().map(|layer| File::open(&layer.path).ok()).collect();
        Filters { graph: self, files, buffer: [0; MAX_FILTER_BYTES] }
    }
}

impl Filters<'_> {
    pub(crate) fn of(&mut self, commit: ObjectId) -> Option<Filter<'_>> {
        let mut position = self.graph.commits.lookup(commit)?.0;
        for (layer, file) in self.graph.layers.iter().zip(&self.files) {
            if let Some(later) = position.checked_sub(layer.commit_count) {
                position = later;
                continue;
            }
            let (file, (index, data)) = file.as_ref().zip(layer.chunks)?;
            // The index holds where each filter ends, so the entry before says where this one starts.
            let [before, end] = read_words(file, index + u64::from(position) * 4 - 4)?;
            let start = if position == 0 { 0 } else { before };
            let bits =
                self.buffer.get_mut(..end.checked_sub(start)? as usize).filter(|bits| !bits.is_empty())?;
            file.read_exact_at(bits, data + u64::from(start)).ok()?;
            return Some(Filter(bits));
        }
        None
    }
}

impl Filter<'_> {
    pub(crate) fn rules_out(&self, PathKey(hashes): PathKey) -> bool {
        let Some([first, step]) = hashes else { return false };
        (0..HASHES_PER_PATH).any(|round| {
            let bit = first.wrapping_add(round.wrapping_mul(step)) as usize % (self.0.len() * 8);
            self.0.get(bit / 8).is_some_and(|byte| byte & (1 << (bit % 8)) == 0)
        })
    }
}

impl PathKey {
    pub(crate) fn new(path: &[u8]) -> Self {
        // Version 1 of the filters hashes bytes over 127 differently from one platform to another.
        let is_usable = path.is_ascii() && !path.is_empty();
        let [first, step] =
            SEEDS.map(|seed| murmur3::murmur3_32(&mut &*path, seed).ok().filter(|_| is_usable));
        Self(first.zip(step).map(Into::into))
    }
}

fn find_chunks(path: &Path) -> Option<(u64, u64)> {
    let file = File::open(path).ok()?;
    let [_signature, counts] = read_words(&file, 0)?;
    let [.., chunk_count, _] = counts.to_be_bytes();
    let offset_of = |name: &[u8; 4]| {
        (0..u64::from(chunk_count)).find_map(|number| {
            let [id, high, low] = read_words(&file, 8 + number * 12)?;
            (id == u32::from_be_bytes(*name)).then_some(u64::from(high) << 32 | u64::from(low))
        })
    };
    let (index, data) = offset_of(b"BIDX").zip(offset_of(b"BDAT"))?;
    matches!(read_words(&file, data)?, [1 | 2, HASHES_PER_PATH]).then_some((index, data + 12))
}

fn read_words<const COUNT: usize>(file: &File, offset: u64) -> Option<[u32; COUNT]> {
    let mut words = [[0; 4]; COUNT];
    file.read_exact_at(words.as_flattened_mut(), offset).ok()?;
    Some(words.map(u32::from_be_bytes))
}
