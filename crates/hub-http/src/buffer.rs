//! Bodies that must be whole before their sender is known, because the signature covers them.
//!
//! Anyone can start any number of these. So all of them together get a fixed amount of memory, and past that they
//! wait in files that have no name.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};
use std::sync::Arc;

use actix_web::http::StatusCode;
use actix_web::web;
use bytes::Bytes;
use hub_git::model::GitError;
use sha2::{Digest, Sha256};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{Problem, Result};

/// A body this small counts against neither total, so ordinary requests get through whatever others send.
const UNCOUNTED_BYTES: usize = 8 << 10;
const MAX_ONE_IN_MEMORY_BYTES: usize = 1 << 20;
const TOTAL_MEMORY_BYTES: usize = 16 << 20;
const TOTAL_DISK_BYTES: usize = 500 << 20;

/// The room that all buffered bodies share. A permit is a byte.
pub(crate) struct BufferSpace {
    memory: Arc<Semaphore>,
    disk: Arc<Semaphore>,
}

#[derive(Default)]
pub(crate) struct Buffer {
    /// Empty once there is a file.
    bytes: Vec<u8>,
    file: Option<File>,
    length: usize,
    digest: Sha256,
    /// In memory until there is a file, and then on disk.
    room: Option<OwnedSemaphorePermit>,
}

impl BufferSpace {
    pub(crate) fn new() -> Self {
        Self::with_totals(TOTAL_MEMORY_BYTES, TOTAL_DISK_BYTES)
    }

    fn with_totals(memory: usize, disk: usize) -> Self {
        Self { memory: Arc::new(Semaphore::new(memory)), disk: Arc::new(Semaphore::new(disk)) }
    }
}

impl Buffer {
    pub(crate) fn len(&self) -> usize {
        self.length
    }

    pub(crate) fn digest(&self) -> [u8; 32] {
        self.digest.clone().finalize().into()
    }

    pub(crate) async fn push(&mut self, space: &BufferSpace, chunk: Bytes) -> Result<()> {
        self.length += chunk.len();
        self.digest.update(&chunk);
        if self.file.is_none() {
            let fits = self.length <= UNCOUNTED_BYTES
                || (self.length <= MAX_ONE_IN_MEMORY_BYTES && self.take_room(&space.memory));
            if fits {
                self.bytes.extend_from_slice(&chunk);
                return Ok(());
            }
            self.room = None;
        }
        if !self.take_room(&space.disk) {
            let detail = format!(
                "The hub is at its limit of {} MiB of unfinished requests. Try again shortly.",
                TOTAL_DISK_BYTES >> 20
            );
            return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail));
        }
        let file = self.file.take();
        let earlier = std::mem::take(&mut self.bytes);
        let written = web::block(move || {
            let mut file = file.map_or_else(tempfile::tempfile, Ok)?;
            file.write_all(&earlier)?;
            file.write_all(&chunk)?;
            io::Result::Ok(file)
        });
        self.file = Some(written.await.map_err(Problem::internal)?.map_err(GitError::from)?);
        Ok(())
    }

    /// The room stays taken until the reader is dropped.
    pub(crate) fn into_reader(self) -> Result<Box<dyn Read + Send>> {
        let content: Box<dyn Read + Send> = match self.file {
            Some(mut file) => file.rewind().map(|()| Box::new(file)).map_err(GitError::from)?,
            None => Box::new(Cursor::new(self.bytes)),
        };
        Ok(Box::new(BufferReader { content, _room: self.room }))
    }

    /// Grows the room that is held to the present length.
    fn take_room(&mut self, total: &Arc<Semaphore>) -> bool {
        let held = self.room.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let wanted = u32::try_from(self.length - held).unwrap_or(u32::MAX);
        let Ok(more) = total.clone().try_acquire_many_owned(wanted) else { return false };
        match &mut self.room {
            Some(room) => room.merge(more),
            None => self.room = Some(more),
        }
        true
    }
}

struct BufferReader {
    content: Box<dyn Read + Send>,
    _room: Option<OwnedSemaphorePermit>,
}

impl Read for BufferReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.content.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bodies_spill_to_disk_and_then_only_small_ones_get_in() {
        actix_web::rt::System::new().block_on(async {
            let space = BufferSpace::with_totals(30_000, 50_000);
            let fill = async |length: usize| {
                let mut buffer = Buffer::default();
                for chunk in Vec::from_iter((0..length).map(|at| at as u8)).chunks(3000) {
                    buffer.push(&space, Bytes::copy_from_slice(chunk)).await?;
                }
                Result::<Buffer>::Ok(buffer)
            };
            let held = [fill(25_000).await.unwrap(), fill(45_000).await.unwrap()];
            assert_eq!(held.each_ref().map(|buffer| buffer.file.is_some()), [false, true]);
            assert_eq!(fill(20_000).await.err().unwrap().status(), StatusCode::SERVICE_UNAVAILABLE);
            assert!(fill(UNCOUNTED_BYTES).await.is_ok());

            for buffer in held {
                let length = buffer.len();
                let digest = buffer.digest();
                let mut read = Vec::new();
                buffer.into_reader().unwrap().read_to_end(&mut read).unwrap();
                assert!(read.iter().copied().eq((0..length).map(|at| at as u8)));
                assert_eq!(Sha256::digest(&read)[..], digest);
            }
            assert!(fill(50_000).await.is_ok());
        });
    }
}
