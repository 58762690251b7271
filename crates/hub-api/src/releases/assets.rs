//! The files of a release.

use std::io::Read;

use hub_http::Surface::Api;
use hub_http::{Created, Href, Input, Method, NoContent, Request, Response, Result, Route, store};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::tag;
use crate::code::raw::{self, ANY_BYTES};
use crate::common::markdown::Author;
use crate::common::time::Time;
use crate::{Readable, Writable, releases};

pub const ASSET: &str = "R/releases/{tag+}/assets/{file_name}";
pub const LATEST_ASSET: &str = "R/releases/latest/download/{file_name}";

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get(ASSET, "Download an asset").download(ANY_BYTES).repo(PageKind::Releases, download),
        Api.get(LATEST_ASSET, "Download an asset of the latest release")
            .download(ANY_BYTES)
            .repo(PageKind::Releases, download_latest),
        Api.post(ASSET, "Upload an asset; over 32 MiB, also send its hex SHA-256 in X-Content-SHA256")
            .input(Input::File)
            .repo(PageKind::Publish, upload),
        Api.route(Method::DELETE, ASSET, "Delete an asset").repo(PageKind::Publish, delete),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Asset {
    name: String,
    /// In bytes.
    size: u64,
    /// In hex.
    sha256: String,
    /// Null if the hub did not record it.
    uploaded_by: Option<Author>,
    created_at: Time,
    href: Href,
}

impl Asset {
    pub(crate) fn new(
        release: &Href,
        store::Asset { name, size, sha256, uploader, created_at, .. }: store::Asset,
    ) -> Self {
        Self {
            href: release.join("assets").segment(&name),
            name,
            size,
            sha256,
            uploaded_by: uploader.as_ref().map(Author::from),
            created_at: Time(created_at),
        }
    }
}

pub fn download(request: &Request, repo: Readable) -> Result<Response> {
    serve(request, &repo, &releases::find(request, &repo)?)
}

pub fn download_latest(request: &Request, repo: Readable) -> Result<Response> {
    serve(request, &repo, &releases::latest(&repo)?)
}

fn serve(request: &Request, repo: &Readable, release: &store::Release) -> Result<Response> {
    let asset = release.asset(&request.param_text("file_name"))?;
    raw::serve(request, asset.size, &asset.sha256, |part| {
        let length = part.end - part.start;
        Ok(Response::stream(ANY_BYTES, repo.read_asset(asset, part.start)?.take(length), Some(length))
            .saved_as(&asset.name))
    })
}

fn upload(request: &Request, repo: Writable) -> Result<Created<Asset>> {
    let tag = tag(request);
    let name = request.param_text("file_name").parse()?;
    let asset = repo.add_asset(&tag, &name, request.content_length(), &mut request.upload())?;
    Ok(Created(Asset::new(&releases::href(repo.repo(), &tag), asset)))
}

fn delete(request: &Request, repo: Writable) -> Result<NoContent> {
    repo.delete_asset(&tag(request), &request.param_text("file_name"))?;
    Ok(NoContent)
}
