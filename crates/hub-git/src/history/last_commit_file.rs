//! The last commit of every path at one commit, worked out after a push so that no visit need walk for it.
//!
//! What it says of that commit stays true for ever. A walk from a later one ends as soon as it gets there, and that is
//! also how the file is brought up to date.
//!
//! It holds the commit's id and a count of folders. Then, sorted, each folder has the hash of its path, and where its
//! commits begin and end. Then come the commits' ids, each folder's in the order of its tree.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{Duration, Instant};

use bstr::BString;
use gix_hash::ObjectId;
use gix_object::Kind;

use crate::object::reader::Reader;
use crate::object::tree::join_path;
use crate::repository::Repository;
use crate::{HASH, Result};

const FILE_NAME: &str = "hub-last-commits";
const ID_BYTES: usize = 20;
const HEADER_BYTES: usize = ID_BYTES + 4;
const ROW_BYTES: usize = ID_BYTES + 8;
/// A shorter history is walked in about the time that it takes to render a page.
const MIN_COMMITS: u32 = 1000;
/// Folders that are past either limit are left to their visits, and to the next push.
const MAX_ENTRIES: usize = 1_000_000;
const BUDGET: Duration = Duration::from_secs(300);

pub(super) struct LastCommitFile {
    file: File,
    pub(super) tip: ObjectId,
    folder_count: usize,
}

impl LastCommitFile {
    pub(super) fn open(repository: &Path) -> Option<Self> {
        let file = File::open(repository.join(FILE_NAME)).ok()?;
        let header = read(&file, 0, HEADER_BYTES)?;
        let (tip, count) = header.split_at(ID_BYTES);
        Some(Self { tip: tip.try_into().ok()?, folder_count: number(count)?, file })
    }

    /// In the order of the folder's tree at the tip.
    pub(super) fn commits_of(&self, folder: &[u8]) -> Option<Vec<ObjectId>> {
        let key = key_of(folder)?;
        let mut rows = 0..self.folder_count;
        while !rows.is_empty() {
            let middle = rows.start.midpoint(rows.end);
            let row = read(&self.file, HEADER_BYTES + middle * ROW_BYTES, ROW_BYTES)?;
            let (other, range) = row.split_at(ID_BYTES);
            match other.cmp(key.as_slice()) {
                std::cmp::Ordering::Less => rows.start = middle + 1,
                std::cmp::Ordering::Greater => rows.end = middle,
                std::cmp::Ordering::Equal => {
                    let (start, end) = range.split_at(4);
                    let start = number(start)?;
                    let count = number(end)?.checked_sub(start).filter(|count| *count <= MAX_ENTRIES)?;
                    let at = HEADER_BYTES + self.folder_count * ROW_BYTES + start * ID_BYTES;
                    let ids = read(&self.file, at, count * ID_BYTES)?;
                    return ids.chunks(ID_BYTES).map(|id| id.try_into().ok()).collect();
                }
            }
        }
        None
    }
}

impl Repository {
    /// For the default branch. It needs the commit-graph.
    pub(crate) fn store_last_commits(&self) -> Result<()> {
        let git = self.reader_with_own_cache()?;
        let is_long =
            git.opened.graph.as_ref().is_some_and(|graph| graph.commits.num_commits() >= MIN_COMMITS);
        let Some(tip) = git.default_branch()?.map(|branch| branch.id).filter(|_| is_long) else {
            return Ok(());
        };
        if LastCommitFile::open(&self.folder).is_some_and(|known| known.tip == tip) {
            return Ok(());
        }
        let mut folders = git.last_commits_everywhere(tip)?;
        folders.sort_unstable();
        let word = |value: usize| u32::try_from(value).unwrap_or(u32::MAX).to_be_bytes();
        let mut bytes = [tip.as_slice(), &word(folders.len())].concat();
        let mut start = 0;
        for (key, commits) in &folders {
            bytes.extend([key.as_slice(), &word(start), &word(start + commits.len())].concat());
            start += commits.len();
        }
        bytes.extend(folders.iter().flat_map(|(_, commits)| commits).flat_map(|id| id.as_slice()));
        self.replace_file(FILE_NAME, &bytes)
    }
}

impl Reader {
    /// By the hash of each folder's path. The upper folders come first, as they are visited most.
    fn last_commits_everywhere(&self, tip: ObjectId) -> Result<Vec<(ObjectId, Vec<ObjectId>)>> {
        let started = Instant::now();
        let mut pending = std::collections::VecDeque::from([(BString::default(), self.vertex(tip)?.tree)]);
        let mut folders = Vec::new();
        let mut entry_count = 0;
        let mut path_bytes = 0;
        while let Some((path, tree)) = pending.pop_front()
            && let Some(time_left) = BUDGET.checked_sub(started.elapsed())
        {
            let entries = self.entries(tree)?;
            entry_count += entries.len();
            path_bytes += entries.len() * path.len();
            // A few small trees that hold each other many times can make any number of long paths.
            if entry_count > MAX_ENTRIES || path_bytes > 128 * MAX_ENTRIES {
                break;
            }
            let commits = self.last_commits_within(time_left, tip, &path, &entries)?;
            folders.extend(key_of(&path).zip(commits.into_iter().collect()));
            let inner = entries.iter().filter(|entry| entry.node.is_folder());
            pending.extend(inner.map(|entry| (join_path(&path, &entry.name), entry.node.id)));
        }
        Ok(folders)
    }
}

fn key_of(folder: &[u8]) -> Option<ObjectId> {
    gix_object::compute_hash(HASH, Kind::Blob, folder).ok()
}

fn read(file: &File, at: usize, length: usize) -> Option<Vec<u8>> {
    let mut bytes = vec![0; length];
    file.read_exact_at(&mut bytes, at as u64).ok().map(|()| bytes)
}

fn number(bytes: &[u8]) -> Option<usize> {
    Some(u32::from_be_bytes(bytes.try_into().ok()?) as usize)
}
