//! A file's exact bytes, served so that they can never run on the hub's origin.

use std::io::{self, Read};
use std::ops::Range;

use hub_http::Surface::Api;
use hub_http::git::{ByteSlice, EntryKind, GitError, check_cancelled, git_version};
use hub_http::{Problem, Request, Response, Result, Route, header};
use hub_policy::PageKind;
use sha2::{Digest, Sha256};

use super::content::{FileContent, MAX_TEXT_BYTES};
use super::location::TreePath;
use crate::Readable;
use crate::common::media;

pub const ANY_BYTES: &str = "application/octet-stream";

const SKIP_STEP_BYTES: u64 = 1 << 20;

/// Should a browser open the file as a document all the same, it gets no script and no origin.
const SANDBOX: &str =
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; media-src 'self'; sandbox";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/raw/{ref_file*}", "Download a file's exact bytes")
            .download(ANY_BYTES)
            .repo(PageKind::Blob, download),
    ]
}

pub fn download(request: &Request, repo: Readable) -> Result<Response> {
    let git = repo.git()?;
    let at = TreePath::of_request(request, &repo)?.require_no_folder()?;
    if at.node.kind() == EntryKind::Submodule {
        return Err(Problem::not_found("This is a submodule: its files are in another repo."));
    }
    let id = at.node.id;
    let name = at.folder_and_name().1.to_str_lossy();
    let file = FileContent::of(&repo, at.node)?;
    let head = file.head(&repo)?;
    let shown_as = media::media_type(&name).or(media::is_pdf(&name, &head).then_some(media::PDF));
    let media_type = shown_as.map(str::to_owned).unwrap_or_else(|| {
        hub_code::decode(&head)
            .map_or(ANY_BYTES.into(), |text| format!("text/plain; charset={}", text.encoding.to_lowercase()))
    });

    let version =
        file.object.as_ref().map_or_else(|| id.to_string(), |object| object.oid.as_str().to_owned());
    let response = serve(request, file.size, &version, |part| {
        if part.end <= MAX_TEXT_BYTES {
            return Ok(Response::bytes(&media_type, part_of(&head, part)));
        }
        let Some(object) = &file.object else { return stream_part(&media_type, git.blob_stream(id)?, part) };
        stream_part(&media_type, repo.read_lfs_object(object, part.start)?, 0..part.end - part.start)
    })?;
    // An `<img>` still shows an SVG that is marked for saving, and runs nothing in it.
    Ok(if media_type == ANY_BYTES || media_type == media::SVG { response.saved_as(&name) } else { response })
}

/// Answers with users' bytes, or the range of them that was asked for. `version` changes when they do.
pub(crate) fn serve(
    request: &Request,
    size: u64,
    version: &str,
    read: impl FnOnce(Range<u64>) -> Result<Response>,
) -> Result<Response> {
    let response = request.download(version, || Ok(size), |part| read(part.unwrap_or(0..size)))?;
    Ok(response.with_header(header::CONTENT_SECURITY_POLICY, SANDBOX))
}

/// For what git makes anew each time, with the same bytes. Its size is unknown until then, so to resume a download
/// it is made twice: once to measure it.
pub(crate) fn serve_generated<R: Read + Send + 'static>(
    request: &Request,
    media_type: &str,
    recipe: &str,
    start: impl Fn() -> Result<R>,
) -> Result<Response> {
    // Another version of git may make other bytes.
    let version = version_of(&format!("{} {recipe}", git_version()));
    let size = || skip(&mut start()?, u64::MAX);
    request.download(&version, size, |part| match part {
        None => Ok(Response::stream(media_type, start()?, None)),
        Some(part) => stream_part(media_type, start()?, part),
    })
}

pub(crate) fn version_of(content: &str) -> String {
    hex::encode(Sha256::digest(content))
}

pub(crate) fn part_of(bytes: &[u8], Range { start, end }: Range<u64>) -> Vec<u8> {
    bytes.get(start as usize..end as usize).unwrap_or_default().to_vec()
}

fn stream_part(
    media_type: &str,
    mut whole: impl Read + Send + 'static,
    part: Range<u64>,
) -> Result<Response> {
    skip(&mut whole, part.start)?;
    let length = part.end - part.start;
    Ok(Response::stream(media_type, whole.take(length), Some(length)))
}

/// Returns how many bytes there were to skip. It stops if the client leaves.
fn skip(stream: &mut impl Read, count: u64) -> Result<u64> {
    let mut skipped = 0;
    loop {
        check_cancelled()?;
        let mut step = stream.take((count - skipped).min(SKIP_STEP_BYTES));
        match io::copy(&mut step, &mut io::sink()).map_err(GitError::from)? {
            0 => return Ok(skipped),
            more => skipped += more,
        }
    }
}
