//! What a visitor first wants to know of a repo.

mod license;

use hub_http::Surface::Api;
use hub_http::git::{BString, ByteSlice, EntryKind, Node, Reader};
use hub_http::store::{CacheKey, StoreError};
use hub_http::{Href, Json, Problem, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use crate::common::time::Time;
use crate::{Readable, releases};

const MAX_LICENSE_FILES: usize = 6;
const MAX_LICENSE_BYTES: u64 = 128 << 10;
/// More are added up as `Other`.
const MAX_LANGUAGES: usize = 6;
/// Prose and data. They count only in a repo that has nothing else.
const NOT_CODE: [&str; 8] =
    ["AsciiDoc", "Gettext", "JSON", "Markdown", "reStructuredText", "TOML", "XML", "YAML"];

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/about", "Get a repo's description, licences, languages and latest release")
            .cached()
            .repo(PageKind::Repo, |_, repo| load(&repo).map(Json)),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct About {
    description: String,
    /// One for each licence file at the top of the default branch, up to 6.
    licenses: Vec<License>,
    /// The largest first, with those after the sixth added up as `Other`. Empty until the first index is done.
    languages: Vec<LanguageShare>,
    latest_release: Option<LatestRelease>,
}

#[derive(Serialize, ToSchema)]
struct License {
    path: String,
    /// A guess from the file's wording. Null if it is none that the hub knows.
    spdx_id: Option<&'static str>,
    href: Href,
}

#[derive(Serialize, ToSchema)]
#[schema(as = AboutLanguage)]
struct LanguageShare {
    language: String,
    lines: u64,
    /// From 0 to 1.
    share: f64,
}

#[derive(Serialize, ToSchema)]
struct LatestRelease {
    tag: String,
    title: String,
    released_at: Time,
    href: Href,
}

struct LicenseFile {
    name: BString,
    spdx_id: Option<&'static str>,
}

pub fn load(repo: &Readable) -> Result<About> {
    Ok(About {
        description: repo.repo().description.to_string(),
        licenses: licenses(repo)?,
        languages: languages(repo)?,
        latest_release: latest_release(repo)?,
    })
}

fn licenses(repo: &Readable) -> Result<Vec<License>> {
    let git = repo.git()?;
    let Some(branch) = git.default_branch()? else { return Ok(Vec::new()) };
    let revision = git.revision_of(branch)?;
    let root = git.root(revision.target)?;
    let files = repo.cached(CacheKey { object: root.id, detail: Vec::new() }, || {
        let files = license_files(git, root)?;
        let size = files.iter().map(|file| size_of_val(file) + file.name.len()).sum();
        Ok::<_, Problem>((files, size))
    })?;
    let base = Href::repo(repo.repo()).join("blob").join(&revision.spelling);
    let license = |file: &LicenseFile| License {
        path: file.name.to_string(),
        spdx_id: file.spdx_id,
        href: base.join(&file.name),
    };
    Ok(files.iter().map(license).collect())
}

fn license_files(git: &Reader, root: Node) -> Result<Vec<LicenseFile>> {
    let entries = git.entries(root.id)?.into_iter().filter(|entry| {
        matches!(entry.node.kind(), EntryKind::File | EntryKind::Symlink)
            && license::is_file_name(&entry.name.to_str_lossy())
    });
    let mut files = Vec::new();
    for entry in entries.take(MAX_LICENSE_FILES) {
        let Some((path, _)) = git.lookup_through_links(root, &entry.name)? else { continue };
        let bytes = git.small_file(root, &path, MAX_LICENSE_BYTES)?.unwrap_or_default();
        let spdx_id = hub_code::decode(&bytes).and_then(|text| license::identify(&text.content));
        files.push(LicenseFile { name: entry.name, spdx_id });
    }
    Ok(files)
}

fn languages(repo: &Readable) -> Result<Vec<LanguageShare>> {
    let totals = repo.lines_by_language()?;
    let all = &totals.0;
    let mut counted = Vec::from_iter(all.iter().filter(|each| !NOT_CODE.contains(&each.name.as_str())));
    if counted.is_empty() {
        counted.extend(all.iter());
    }
    let total: u64 = counted.iter().map(|each| each.lines).sum();
    let other: u64 = counted.iter().skip(MAX_LANGUAGES).map(|each| each.lines).sum();
    let named = counted.iter().take(MAX_LANGUAGES).map(|each| (each.name.as_str(), each.lines));
    let shares = named.chain((other > 0).then_some(("Other", other))).map(|(name, lines)| LanguageShare {
        language: name.into(),
        lines,
        share: lines as f64 / total as f64,
    });
    Ok(shares.collect())
}

fn latest_release(repo: &Readable) -> Result<Option<LatestRelease>> {
    if !repo.may(PageKind::Releases) {
        return Ok(None);
    }
    let Some(tag) = repo.latest_release()? else { return Ok(None) };
    let release = match repo.release(&tag) {
        // It was deleted or made a draft just now, which is no reason to fail the front page.
        Err(StoreError::NotFound(_)) => return Ok(None),
        found => found?,
    };
    Ok(Some(LatestRelease {
        tag: tag.to_string(),
        title: release.title,
        released_at: Time(release.released_at),
        href: releases::href(repo.repo(), &tag),
    }))
}
