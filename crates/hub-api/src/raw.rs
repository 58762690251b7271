//! A file's exact bytes, served so that they can never run on the hub's origin.

use std::io::{self, Read};
use std::ops::Range;

use hub_http::Surface::Api;
use hub_http::git::{ByteSlice, EntryKind, GitError};
use hub_http::{Problem, Request, Response, Result, Route, StatusCode, header};
use hub_policy::PageKind;

use crate::blob::{MAX_TEXT_BYTES, read_head};
use crate::place::Place;
use crate::{Readable, media};

pub const ANY_BYTES: &str = "application/octet-stream";

/// Should a browser open the file as a document all the same, it gets no script and no origin.
pub(crate) const SANDBOX: &str =
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; media-src 'self'; sandbox";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/raw/{ref_file*}", "Download a file's exact bytes")
            .download(ANY_BYTES)
            .repo(PageKind::Blob, download),
    ]
}

pub fn download(request: &Request, repo: Readable) -> Result<Response> {
    let (git, place) = (repo.git()?, Place::of_request(request, &repo)?.require_no_folder()?);
    if place.node.kind() == EntryKind::Submodule {
        return Err(Problem::not_found("This is a submodule: its files are in another repo."));
    }
    let (id, name) = (place.node.id, place.folder_and_name().1.to_str_lossy());
    let (size, head) = (git.size(id)?, read_head(git, id)?);
    let media_type = media::media_type(&name).map(str::to_owned).unwrap_or_else(|| {
        hub_code::decode(&head)
            .map_or(ANY_BYTES.into(), |text| format!("text/plain; charset={}", text.encoding.to_lowercase()))
    });

    let response = serve(request, size, &id.to_string(), |Range { start, end }| {
        if end <= MAX_TEXT_BYTES {
            return Ok(Response::bytes(
                &media_type,
                head.get(start as usize..end as usize).unwrap_or_default().to_vec(),
            ));
        }
        let mut stream = git.blob_stream(id)?;
        io::copy(&mut (&mut stream).take(start), &mut io::sink()).map_err(GitError::from)?;
        Ok(Response::stream(&media_type, stream.take(end - start), Some(end - start)))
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
    // The tag is weak, so no `If-Range` can match it.
    let asked = request.header(header::RANGE).filter(|_| request.header(header::IF_RANGE).is_none());
    let response = match asked.and_then(|asked| byte_range(asked, size)) {
        None => read(0..size)?,
        Some(part) if part.is_empty() => Response::text("The range lies outside the file.\n")
            .with_status(StatusCode::RANGE_NOT_SATISFIABLE)
            .with_header(header::CONTENT_RANGE, format!("bytes */{size}")),
        Some(part) => read(part.clone())?
            .with_status(StatusCode::PARTIAL_CONTENT)
            .with_header(header::CONTENT_RANGE, format!("bytes {}-{}/{size}", part.start, part.end - 1)),
    };
    Ok(response
        .with_header(header::CONTENT_SECURITY_POLICY, SANDBOX)
        .with_header(header::ACCEPT_RANGES, "bytes")
        .with_header(header::ETAG, format!("W/\"{version}\"")))
}

/// One range, which is what players ask for. Any other header is ignored, as HTTP allows.
fn byte_range(header: &str, size: u64) -> Option<Range<u64>> {
    match header.strip_prefix("bytes=")?.split_once('-')? {
        ("", length) => Some(size.saturating_sub(length.parse().ok()?)..size),
        (first, "") => Some(first.parse().ok()?..size),
        (first, last) => {
            let (first, last): (u64, u64) = (first.parse().ok()?, last.parse().ok()?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}
