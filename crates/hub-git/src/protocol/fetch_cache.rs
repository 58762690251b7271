//! Answers to shallow clones. CI asks for the same one many times at once, and git would pack it for each.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bstr::{BString, ByteSlice};

use super::fetch::Protocol;
use crate::Result;
use crate::error::GitError;
use crate::process::command::Stream;
use crate::weighted_cache::{CacheSize, WeightedCache};

/// The bytes are on disk. The overhead keeps the open files to 64.
const SIZE: CacheSize =
    CacheSize { bytes: 256 << 20, shards: 1, expected_entries: 64, entry_overhead_bytes: 4 << 20 };
pub(super) const MAX_REQUEST_BYTES: usize = 16 << 10;
/// No client is sent a byte until the answer is whole, or has passed one of these.
const MAX_ANSWER_BYTES: u64 = if cfg!(test) { 1000 } else { 96 << 20 };
const MAX_WAIT: Duration = Duration::from_secs(10);

/// All that an answer depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub(super) folder: PathBuf,
    /// It changes with the repository's refs.
    pub(super) revision: i64,
    pub(super) protocol: Protocol,
    pub(super) hidden: Vec<BString>,
    pub(super) request: Vec<u8>,
}

/// Its files have no names. `None` stands for an answer that was too large or too slow, or that failed.
pub(crate) struct FetchCache(WeightedCache<Key, Option<Arc<File>>>);

struct FileReader {
    file: Arc<File>,
    position: u64,
}

/// Whether a request is for a shallow clone. One that names what its client has is seldom made twice.
pub(super) fn is_worth_keeping(request: &[u8]) -> bool {
    request.len() < MAX_REQUEST_BYTES && request.contains_str("deepen ") && !request.contains_str("have ")
}

impl FetchCache {
    pub(crate) fn new() -> Self {
        Self(WeightedCache::new(SIZE))
    }

    pub(super) fn answer(
        &self,
        key: &Key,
        start: impl Fn() -> Result<Stream>,
    ) -> Result<Box<dyn Read + Send>> {
        let mut unfinished = None;
        let kept = self.0.get_or_compute(key, || {
            let mut git = start()?;
            let file = Arc::new(tempfile::tempfile()?);
            if copy_whole(&mut git, &file)? {
                let size = file.metadata()?.len() as usize;
                return Ok((Some(file), size));
            }
            // Git need not give the same bytes twice, so the one who started it goes on with it.
            unfinished = Some(FileReader { file, position: 0 }.chain(git.carrying_its_own_errors()));
            Ok::<_, GitError>((None, 0))
        });
        Ok(match (kept, unfinished) {
            (_, Some(rest)) => Box::new(rest),
            (Ok(Some(file)), _) => Box::new(FileReader { file, position: 0 }),
            // With no room for a temporary file, a clone still works.
            (Ok(None) | Err(_), _) => Box::new(start()?.carrying_its_own_errors()),
        })
    }
}

/// Returns whether git ended well, within the limits. While it is busy, it sends an empty packet every 5 seconds.
fn copy_whole(git: &mut Stream, mut file: &File) -> io::Result<bool> {
    let started = Instant::now();
    let mut buffer = vec![0; 64 << 10];
    let mut length = 0;
    while length <= MAX_ANSWER_BYTES && started.elapsed() < MAX_WAIT {
        let Ok(count) = git.read(&mut buffer) else { break };
        if count == 0 {
            return Ok(true);
        }
        file.write_all(buffer.split_at(count).0)?;
        length += count as u64;
    }
    Ok(false)
}

impl Read for FileReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::process::command::Git;

    #[test]
    fn only_a_whole_answer_is_shared_and_everyone_gets_every_byte() {
        for (command, lines, expected_gits) in
            [("stripspace", 100, 1), ("stripspace", 50_000, 3), ("nonesuch", 0, 3)]
        {
            let text: String = (0..lines).map(|line| format!("{line}\n")).collect();
            let cache = FetchCache::new();
            let key = Key {
                folder: "/".into(),
                revision: 1,
                protocol: Protocol::V2,
                hidden: Vec::new(),
                request: Vec::new(),
            };
            let gits = Cell::new(0);
            let start = || {
                gits.set(gits.get() + 1);
                Git::new("/".as_ref()).arg(command).stream_with_input(io::Cursor::new(text.clone()))
            };
            for _ in 0..3 {
                assert!(io::read_to_string(cache.answer(&key, start).unwrap()).unwrap() == text);
            }
            assert_eq!(gits.get(), expected_gits, "{command} {lines}");
        }
    }
}
