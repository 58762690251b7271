//! A browser's form with one file, read as it arrives.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;

use actix_web::http::header::CONTENT_TYPE;
use bytes::{Buf, Bytes};
use futures_executor::block_on;
use futures_util::Stream;
use multer::{Field, Multipart};

use crate::body_limits::{CHUNK_BYTES, MAX_BODY_BYTES};
use crate::{Problem, Request, Result};

/// The field under which a handler finds the name of the file.
const FILE_NAME_FIELD: &str = "file_name";

/// Leaves the request as if its text fields had been an ordinary form, and the file its upload. The file must
/// be the last field, so that the form's token is checked before any of it is stored.
pub(crate) fn open(request: &mut Request) -> Result<()> {
    let broken = |error: multer::Error| Problem::bad_request(format!("In the form: {error}."));
    let boundary =
        multer::parse_boundary(request.header(CONTENT_TYPE).unwrap_or_default()).map_err(broken)?;
    let is_in_file = Arc::new(AtomicBool::new(false));
    let mut form = Multipart::new(chunks(request.upload(), is_in_file.clone()), boundary);

    let mut fields = Vec::new();
    let mut file: Box<dyn Read + Send> = Box::new(io::empty());
    while let Some(field) = block_on(form.next_field()).map_err(broken)? {
        if let Some(name) = field.file_name() {
            fields.push((FILE_NAME_FIELD.to_owned(), name.to_owned()));
            is_in_file.store(true, Ordering::Relaxed);
            file = Box::new(File { field, current: Bytes::new() });
            break;
        }
        fields.push((field.name().unwrap_or_default().to_owned(), block_on(field.text()).map_err(broken)?));
    }
    request.body = serde_urlencoded::to_string(fields).map_err(Problem::internal)?.into();
    request.upload.set(Some(file));
    Ok(())
}

fn chunks(
    mut body: Box<dyn Read + Send>,
    is_in_file: Arc<AtomicBool>,
) -> impl Stream<Item = io::Result<Vec<u8>>> {
    let mut total = 0;
    let mut is_pausing = true;
    futures_util::stream::poll_fn(move |context| {
        // The parser buffers for as long as chunks are ready, so each is followed by a pause.
        is_pausing = !is_pausing;
        if is_pausing {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        if total > MAX_BODY_BYTES && !is_in_file.load(Ordering::Relaxed) {
            return Poll::Ready(Some(Err(io::Error::other("over 1 MiB comes before the file"))));
        }
        let mut chunk = Vec::new();
        let read = (&mut body).take(CHUNK_BYTES as u64).read_to_end(&mut chunk);
        total += chunk.len();
        Poll::Ready(read.map(|count| (count > 0).then_some(chunk)).transpose())
    })
}

struct File {
    field: Field<'static>,
    current: Bytes,
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.is_empty() {
            let Some(chunk) = block_on(self.field.chunk()).map_err(io::Error::other)? else { return Ok(0) };
            self.current = chunk;
        }
        (&mut self.current).reader().read(buffer)
    }
}
