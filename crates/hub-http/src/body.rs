//! Moving bodies between actix's async world and blocking handlers, in bounded memory.

use std::io::{self, Read};
use std::time::{Duration, Instant};

use actix_web::http::StatusCode;
use actix_web::web::{self, Payload};
use bytes::{Buf, Bytes};
use futures_util::{Stream, StreamExt};
use sha2::{Digest, Sha256};
use tokio::sync::{mpsc, oneshot};

use crate::body_limits::{CHUNK_BYTES, MAX_BODY_BYTES, MAX_GIT_BODY_BYTES, broken, too_large};
use crate::buffer::{Buffer, BufferSpace};
use crate::digest::{self, Checked, DIGEST_HEADER};
use crate::limiter::WorkPermit;
use crate::{Input, Problem, Request, Result, credentials};

/// With the address. Actix refuses twice as much, or more than 96 headers, without saying why.
const MAX_HEAD_BYTES: usize = 64 << 10;

const MIN_BYTES_PER_SECOND: usize = 16 << 10;
const CHUNKS_IN_FLIGHT: usize = 8;
/// Many clients read no answer until they have sent everything, so this much of a refused upload is let in.
const DISCARDED_BYTES: usize = 64 << 20;

pub(crate) fn require_small_head(request: &Request) -> Result<()> {
    let headers = request.headers.iter().map(|(name, value)| name.as_str().len() + value.len());
    let address = request.uri.path_and_query().map_or(0, |path| path.as_str().len());
    if headers.sum::<usize>() + address <= MAX_HEAD_BYTES {
        return Ok(());
    }
    let detail = format!("The address and headers are over the limit of {} KiB.", MAX_HEAD_BYTES >> 10);
    Err(Problem::new(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, detail))
}

/// A request's body, and how long its client may pause.
pub(crate) struct BodyStream {
    pub(crate) payload: Payload,
    pub(crate) stall: Duration,
}

/// Leaves the body to be streamed where the route and the credential allow that, and otherwise buffers it.
pub(crate) async fn take_in(
    request: &mut Request,
    input: Option<&Input>,
    payload: BodyStream,
    space: &BufferSpace,
) -> Result<()> {
    let buffer = match input {
        Some(Input::File) if let Some(digest) = digest::announced(request)? => {
            request.upload.set(Some(Box::new(Checked::new(Upload::new(payload), digest))));
            request.digest = digest;
            return Ok(());
        }
        Some(input) if input.is_streamed() && !credentials::signs_body(request) => {
            request.upload.set(Some(Box::new(Upload::new(payload))));
            return Ok(());
        }
        Some(Input::File) => {
            let advice = format!("To send more, put its SHA-256 in `{DIGEST_HEADER}`.");
            let read = read_whole(request, payload, MAX_GIT_BODY_BYTES, space).await;
            read.map_err(|problem| Problem::new(problem.status(), format!("{} {advice}", problem.detail())))?
        }
        Some(Input::Git(_) | Input::FileForm) => {
            read_whole(request, payload, MAX_GIT_BODY_BYTES, space).await?
        }
        _ => read_whole(request, payload, MAX_BODY_BYTES, space).await?,
    };
    if buffer.len() > 0 {
        request.upload.set(Some(buffer.into_reader()?));
    }
    Ok(())
}

/// Brings a JSON body or a form into memory, once the request has passed the gate and may run.
pub(crate) fn load(request: &mut Request) -> Result<()> {
    if let Some(mut buffered) = request.upload.take() {
        let mut body = Vec::new();
        buffered.read_to_end(&mut body).map_err(Problem::internal)?;
        request.body = body.into();
    }
    Ok(())
}

/// Also sets the request's digest, if its signature needs that.
async fn read_whole(
    request: &mut Request,
    mut payload: BodyStream,
    limit: usize,
    space: &BufferSpace,
) -> Result<Buffer> {
    let started = Instant::now();
    let mut buffer = Buffer::new(request.network());
    let mut digest = credentials::signs_body(request).then(Sha256::new);
    while let Some(chunk) = next_chunk(&mut payload).await {
        let chunk = chunk.map_err(broken)?;
        let length = buffer.len() + chunk.len();
        if length > limit {
            return Err(too_large(limit));
        }
        // A byte now and then would otherwise hold its room for ever.
        if started.elapsed() > payload.stall + Duration::from_secs((length / MIN_BYTES_PER_SECOND) as u64) {
            let detail = format!(
                "The request body came slower than the limit of {} KiB a second.",
                MIN_BYTES_PER_SECOND >> 10
            );
            return Err(Problem::new(StatusCode::REQUEST_TIMEOUT, detail));
        }
        if let Some(digest) = &mut digest {
            digest.update(&chunk);
        }
        buffer.push(space, chunk).await?;
    }
    if let Some(digest) = digest {
        request.digest = digest.finalize().into();
    }
    Ok(buffer)
}

async fn next_chunk(BodyStream { payload, stall }: &mut BodyStream) -> Option<io::Result<Bytes>> {
    match tokio::time::timeout(*stall, payload.next()).await {
        Ok(chunk) => chunk.map(|chunk| chunk.map_err(|error| io::Error::other(error.to_string()))),
        Err(_) => Some(Err(io::Error::new(
            io::ErrorKind::TimedOut,
            format!("nothing came within the limit of {} s", stall.as_secs()),
        ))),
    }
}

/// A request body that a blocking handler reads as it arrives.
struct Upload {
    chunks: mpsc::Receiver<io::Result<Bytes>>,
    current: Bytes,
    /// Dropped at the first read. Until then, as while the request waits for a permit, nothing is taken in.
    unread: Option<oneshot::Sender<()>>,
}

impl Upload {
    fn new(mut payload: BodyStream) -> Self {
        let (sender, chunks) = mpsc::channel(CHUNKS_IN_FLIGHT);
        let (unread, wanted) = oneshot::channel();
        actix_web::rt::spawn(async move {
            wanted.await.ok();
            let mut discarded = 0;
            while let Some(chunk) = next_chunk(&mut payload).await {
                let size = chunk.as_ref().map(Bytes::len).ok();
                if sender.send(chunk).await.is_err() {
                    discarded += size.unwrap_or(0);
                }
                if size.is_none() || discarded > DISCARDED_BYTES {
                    break;
                }
            }
        });
        Self { chunks, current: Bytes::new(), unread: Some(unread) }
    }
}

impl Read for Upload {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        drop(self.unread.take());
        while self.current.is_empty() {
            let Some(chunk) = self.chunks.blocking_recv() else { return Ok(0) };
            self.current = chunk?;
        }
        (&mut self.current).reader().read(buffer)
    }
}

/// Reads a little ahead of the client. The reader and the permits are given up when that leaves or stalls.
pub(crate) fn download(
    mut reader: Box<dyn Read + Send>,
    permits: Vec<WorkPermit>,
    stall: Duration,
) -> impl Stream<Item = io::Result<Bytes>> {
    let (sender, chunks) = mpsc::channel(CHUNKS_IN_FLIGHT);
    actix_web::rt::spawn(async move {
        let _permits = permits;
        while let Ok(Ok(room)) = tokio::time::timeout(stall, sender.reserve()).await {
            let read = web::block(move || {
                let mut chunk = vec![0; CHUNK_BYTES];
                let count = reader
                    .read(&mut chunk)
                    .inspect_err(|error| tracing::warn!(%error, "a download failed"))?;
                chunk.truncate(count);
                io::Result::Ok((Bytes::from(chunk), reader))
            });
            let Ok(Ok((chunk, rest))) = read.await else { break };
            let is_last = chunk.is_empty();
            room.send(chunk);
            if is_last {
                break;
            }
            reader = rest;
        }
    });
    // Only an empty chunk ends it well, so that a cut-off download cannot look complete.
    futures_util::stream::try_unfold(chunks, |mut chunks| async move {
        let chunk = chunks.recv().await.ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok((!chunk.is_empty()).then_some((chunk, chunks)))
    })
}
