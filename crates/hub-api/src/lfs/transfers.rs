//! The bytes of LFS objects. A download is resumed with `Range`, and an upload with the tus protocol.

use std::io::Read;

use hub_http::Surface::Lfs;
use hub_http::header::HeaderName;
use hub_http::store::RepoHandle;
use hub_http::{Input, Method, Problem, Request, Response, Result, Route, StatusCode};
use hub_policy::PageKind;
use hub_policy::class::{GitFetch, GitPropose, GitPush};
use serde_json::json;

use super::{answer, not_stored, oid};
use crate::code::raw::{ANY_BYTES, serve};

const OBJECT: &str = "R/info/lfs/objects/{oid}";
const UPLOAD: &str = "R/info/lfs/uploads/{oid}/{size}";
const UPLOAD_OFFSET: HeaderName = HeaderName::from_static("upload-offset");
const TUS_RESUMABLE: HeaderName = HeaderName::from_static("tus-resumable");

pub(super) fn routes() -> Vec<Route> {
    vec![
        Lfs.get(OBJECT, "Download an LFS object").download(ANY_BYTES).repo(PageKind::Fetch, download),
        Lfs.route(Method::PUT, OBJECT, "Upload an LFS object")
            .input(Input::File)
            .repo(PageKind::PushProposal, upload),
        Lfs.get(UPLOAD, "Learn where an upload goes on").repo(PageKind::Push, offset),
        Lfs.route(Method::PATCH, UPLOAD, "Go on with an upload")
            .input(Input::File)
            .repo(PageKind::Push, resume),
    ]
}

fn download(request: &Request, repo: RepoHandle<GitFetch>) -> Result<Response> {
    let object = repo.lfs_object(&oid(request)?)?.ok_or_else(not_stored)?;
    serve(request, object.size, object.oid.as_str(), |part| {
        let length = part.end - part.start;
        Ok(Response::stream(ANY_BYTES, repo.read_lfs_object(&object, part.start)?.take(length), Some(length)))
    })
}

fn upload(request: &Request, repo: RepoHandle<GitPropose>) -> Result<Response> {
    repo.add_lfs_object(&oid(request)?, request.content_length(), &mut request.upload())?;
    Ok(Response::empty(StatusCode::OK))
}

fn offset(request: &Request, repo: RepoHandle<GitPush>) -> Result<Response> {
    let oid = oid(request)?;
    let offset = repo.lfs_upload_offset(&oid, number("The size", Some(&request.param_text("size")))?)?;
    Ok(with_offset(answer(&json!({"oid": oid.as_str(), "offset": offset}))?, offset))
}

fn resume(request: &Request, repo: RepoHandle<GitPush>) -> Result<Response> {
    let size = number("The size", Some(&request.param_text("size")))?;
    let start = number("`Upload-Offset`", request.header(UPLOAD_OFFSET))?;
    let end = repo.continue_lfs_upload(&oid(request)?, size, start, &mut request.upload())?;
    Ok(with_offset(Response::empty(StatusCode::NO_CONTENT), end))
}

fn with_offset(response: Response, offset: u64) -> Response {
    response.with_header(UPLOAD_OFFSET, offset.to_string()).with_header(TUS_RESUMABLE, "1.0.0")
}

fn number(name: &str, text: Option<&str>) -> Result<u64> {
    let parsed = text.and_then(|text| text.parse().ok());
    parsed.ok_or_else(|| Problem::bad_request(format!("{name} must be a number of bytes.")))
}
