//! Bodies that wait for a client: requests that must be whole before their sender is known, because the signature
//! covers them, and large responses that have not been read yet.
//!
//! Anyone can start any number of these. So all of them together get a fixed amount of memory, and past that they
//! wait in files that have no name. No one network can take more than a part of that.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use actix_web::http::StatusCode;
use actix_web::web;
use bytes::Bytes;
use hub_git::model::GitError;
use hub_store::gated::Network;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{Problem, Result};

/// A body this small counts against nothing, so ordinary requests get through whatever others send.
const UNCOUNTED_BYTES: usize = 8 << 10;
const TOTAL_MEMORY_BYTES: usize = 16 << 20;
const TOTAL_DISK_BYTES: usize = 500 << 20;
const NETWORK_SHARE_BYTES: usize = 100 << 20;

/// The room that buffered bodies share. A permit is a byte.
pub(crate) struct BufferSpace {
    memory: Arc<Semaphore>,
    disk: Arc<Semaphore>,
    /// A share lasts as long as a buffer holds some of it.
    shares: Mutex<HashMap<Network, Weak<Semaphore>>>,
    share_bytes: usize,
    max_one_in_memory: usize,
}

pub(crate) struct Buffer {
    network: Network,
    /// Empty once there is a file.
    bytes: Vec<u8>,
    file: Option<File>,
    length: usize,
    /// In memory until there is a file, and then on disk.
    room: Room,
    share: Room,
}

/// Bytes taken from a total, until this is dropped.
#[derive(Default)]
struct Room(Option<OwnedSemaphorePermit>);

impl Room {
    fn grow_to(&mut self, length: usize, total: &Arc<Semaphore>) -> bool {
        let held = self.0.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let wanted = u32::try_from(length - held).unwrap_or(u32::MAX);
        let Ok(more) = total.clone().try_acquire_many_owned(wanted) else { return false };
        match &mut self.0 {
            Some(permit) => permit.merge(more),
            None => self.0 = Some(more),
        }
        true
    }
}

impl BufferSpace {
    /// One upload must not push all the small bodies out to disk.
    pub(crate) fn for_requests() -> Self {
        Self { max_one_in_memory: 1 << 20, ..Self::for_responses() }
    }

    pub(crate) fn for_responses() -> Self {
        Self::with_totals(TOTAL_MEMORY_BYTES, TOTAL_DISK_BYTES, NETWORK_SHARE_BYTES)
    }

    fn with_totals(memory: usize, disk: usize, share_bytes: usize) -> Self {
        Self {
            memory: Arc::new(Semaphore::new(memory)),
            disk: Arc::new(Semaphore::new(disk)),
            shares: Mutex::default(),
            share_bytes,
            max_one_in_memory: memory,
        }
    }

    fn share_of(&self, network: Network) -> Arc<Semaphore> {
        let mut shares = self.shares.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(share) = shares.get(&network).and_then(Weak::upgrade) {
            return share;
        }
        shares.retain(|_, share| share.strong_count() > 0);
        let share = Arc::new(Semaphore::new(self.share_bytes));
        shares.insert(network, Arc::downgrade(&share));
        share
    }
}

impl Buffer {
    pub(crate) fn new(network: Network) -> Self {
        Self {
            network,
            bytes: Vec::new(),
            file: None,
            length: 0,
            room: Room::default(),
            share: Room::default(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.length
    }

    pub(crate) async fn push(&mut self, space: &BufferSpace, chunk: Bytes) -> Result<()> {
        self.length += chunk.len();
        if self.length <= UNCOUNTED_BYTES {
            self.bytes.extend_from_slice(&chunk);
            return Ok(());
        }
        // A single body that is larger than a share takes all of it.
        if !self.share.grow_to(self.length.min(space.share_bytes), &space.share_of(self.network)) {
            return Err(no_room("Your address", NETWORK_SHARE_BYTES));
        }
        if self.file.is_none() {
            if self.length <= space.max_one_in_memory && self.room.grow_to(self.length, &space.memory) {
                self.bytes.extend_from_slice(&chunk);
                return Ok(());
            }
            self.room = Room::default();
        }
        if !self.room.grow_to(self.length, &space.disk) {
            return Err(no_room("The hub", TOTAL_DISK_BYTES));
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
        Ok(Box::new(BufferReader { content, _held: [self.room, self.share] }))
    }
}

fn no_room(who: &str, limit: usize) -> Problem {
    let detail =
        format!("{who} is at its limit of {} MiB of unfinished requests. Try again shortly.", limit >> 20);
    Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail)
}

struct BufferReader {
    content: Box<dyn Read + Send>,
    _held: [Room; 2],
}

impl Read for BufferReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.content.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn fill(space: &BufferSpace, client: u8, length: usize) -> Result<Buffer> {
        let mut buffer = Buffer::new(std::net::IpAddr::from([192, 0, 2, client]).into());
        for chunk in Vec::from_iter((0..length).map(|at| at as u8)).chunks(3000) {
            buffer.push(space, Bytes::copy_from_slice(chunk)).await?;
        }
        Ok(buffer)
    }

    #[test]
    fn bodies_spill_to_disk_and_then_only_small_ones_get_in() {
        actix_web::rt::System::new().block_on(async {
            let space = BufferSpace::with_totals(30_000, 50_000, 50_000);
            let held = [fill(&space, 1, 25_000).await.unwrap(), fill(&space, 2, 45_000).await.unwrap()];
            assert_eq!(held.each_ref().map(|buffer| buffer.file.is_some()), [false, true]);
            assert!(fill(&space, 3, 20_000).await.err().unwrap().detail().starts_with("The hub is at"));
            assert!(fill(&space, 3, UNCOUNTED_BYTES).await.is_ok());

            for buffer in held {
                let length = buffer.len();
                let mut read = Vec::new();
                buffer.into_reader().unwrap().read_to_end(&mut read).unwrap();
                assert!(read.iter().copied().eq((0..length).map(|at| at as u8)));
            }
            assert!(fill(&space, 3, 50_000).await.is_ok());
        });
    }

    #[test]
    fn one_network_cannot_take_the_room_of_others() {
        actix_web::rt::System::new().block_on(async {
            let space = BufferSpace::with_totals(30_000, 200_000, 50_000);
            let held = fill(&space, 1, 45_000).await.unwrap();
            assert!(fill(&space, 1, 20_000).await.err().unwrap().detail().starts_with("Your address is at"));
            assert!(fill(&space, 2, 20_000).await.is_ok());
            drop(held);
            assert!(fill(&space, 1, 20_000).await.is_ok());
        });
    }
}
