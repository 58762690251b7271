//! One git's output, shared by all who ask for the same while it runs.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::command::Stream;
use crate::Result;

/// Past this, each reader goes on with a git of its own, so that no download can fill the disk.
const MAX_SPOOLED_BYTES: u64 = if cfg!(test) { 1000 } else { 64 << 20 };

/// Must give the same bytes each time.
type Start = Box<dyn Fn() -> Result<Stream> + Send>;

#[derive(Default)]
pub(crate) struct Spools(Mutex<HashMap<String, Weak<Mutex<Spool>>>>);

struct Spool {
    /// It has no name, and so goes with its last reader.
    file: File,
    length: u64,
    /// `None` once a reader has taken it, or it has failed.
    source: Option<Stream>,
}

pub(crate) struct SpoolReader {
    spool: Arc<Mutex<Spool>>,
    position: u64,
    start: Start,
    own: Option<Stream>,
}

impl Spools {
    pub(crate) fn join(&self, key: String, start: Start) -> Result<SpoolReader> {
        let mut running = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        running.retain(|_, spool| spool.strong_count() > 0);
        let spool = match running.get(&key).and_then(Weak::upgrade) {
            Some(spool) => spool,
            None => {
                Arc::new(Mutex::new(Spool { file: tempfile::tempfile()?, length: 0, source: Some(start()?) }))
            }
        };
        running.insert(key, Arc::downgrade(&spool));
        Ok(SpoolReader { spool, position: 0, start, own: None })
    }
}

impl Spool {
    /// `None` if the reader must go on alone.
    fn read_at(&mut self, position: u64, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        if position < self.length {
            return self.file.read_at(buffer, position).map(Some);
        }
        let Some(mut source) = self.source.take_if(|_| self.length < MAX_SPOOLED_BYTES) else {
            return Ok(None);
        };
        let count = source.read(buffer)?;
        self.file.write_all_at(buffer.split_at(count).0, self.length)?;
        self.length += count as u64;
        self.source = Some(source);
        Ok(Some(count))
    }
}

impl Read for SpoolReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(own) = &mut self.own {
            return own.read(buffer);
        }
        let mut spool = self.spool.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(count) = spool.read_at(self.position, buffer)? {
            self.position += count as u64;
            return Ok(count);
        }
        let inherited = spool.source.take();
        drop(spool);
        let own = match inherited {
            Some(source) => source,
            None => {
                let mut own = (self.start)().map_err(io::Error::other)?;
                io::copy(&mut (&mut own).take(self.position), &mut io::sink())?;
                own
            }
        };
        self.own.insert(own).read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;
    use crate::process::command::Git;

    #[test]
    fn readers_share_one_git_up_to_the_limit_and_all_get_every_byte() {
        for (lines, expected_gits) in [(100, 1), (5000, 3)] {
            let text: String = (0..lines).map(|line| format!("{line}\n")).collect();
            let spools = Spools::default();
            let gits = Arc::new(AtomicUsize::new(0));
            let mut readers = [(); 3].map(|()| {
                let text = text.clone();
                let gits = gits.clone();
                let start = move || {
                    gits.fetch_add(1, Ordering::Relaxed);
                    Git::new("/".as_ref()).arg("stripspace").stream_with_input(io::Cursor::new(text.clone()))
                };
                (spools.join("same".into(), Box::new(start)).unwrap(), Vec::new())
            });
            for _ in 0..=text.len() / 70 + 1 {
                for (reader, output) in &mut readers {
                    reader.take(70).read_to_end(output).unwrap();
                }
            }
            assert!(readers.iter().all(|(_, output)| output == text.as_bytes()));
            assert_eq!(gits.load(Ordering::Relaxed), expected_gits);
        }
    }
}
