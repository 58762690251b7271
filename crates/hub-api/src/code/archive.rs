use hub_http::Surface::Api;
use hub_http::git::{ArchiveFormat, ByteSlice, Target};
use hub_http::{Problem, Request, Response, Result, Route};
use hub_policy::PageKind;

use super::raw::{ANY_BYTES, serve_generated};
use super::revision::no_such_revision;
use crate::Readable;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/archive/{archive*}", "Download a revision's files")
            .costly()
            .download(ANY_BYTES)
            .repo(PageKind::Tree, download),
    ]
}

pub fn download(request: &Request, repo: Readable) -> Result<Response> {
    let git = repo.git()?;
    let asked = request.param("archive");
    let split = |format: ArchiveFormat| {
        Some((asked.strip_suffix(format.extension().as_bytes())?.strip_suffix(b".")?, format))
    };
    let found = ArchiveFormat::ALL.into_iter().find_map(split);
    let (name, format) =
        found.ok_or_else(|| Problem::not_found("An archive's name ends with `.tar.gz` or `.zip`."))?;
    let revision = git.resolve(name)?.ok_or_else(|| no_such_revision(name))?;
    if let Target::Blob(_) = revision.target {
        return Err(Problem::not_found("This names a single file: ask for it under `raw`."));
    }
    let label = revision.named.as_ref().map_or(&revision.spelling, |named| &named.name).to_str_lossy();
    let label = label.replace(|c: char| !c.is_alphanumeric() && !"._".contains(c), "-");
    let folder = format!("{}-{label:.60}", repo.repo().name);
    let media_type = match format {
        ArchiveFormat::TarGz => "application/gzip",
        ArchiveFormat::Zip => "application/zip",
    };
    let file_name = format!("{folder}.{}", format.extension());
    let start = || Ok(git.archive(revision.target, format, &folder)?);
    let response = match revision.target {
        Target::Commit(id) => serve_generated(request, media_type, &format!("{id} {file_name}"), start)?,
        // A tree's files get the present time, so its archive cannot be resumed.
        _ => Response::stream(media_type, start()?, None),
    };
    Ok(response.saved_as(&file_name))
}
