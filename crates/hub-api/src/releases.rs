pub mod assets;
pub mod feed;

use hub_http::Surface::Api;
use hub_http::git::{BString, RefKind};
use hub_http::store::{self, ReleaseChanges, Repo, StoreError};
use hub_http::{Created, Href, Json, Method, NoContent, Problem, Request, Result, Route};
use hub_policy::PageKind::{Publish, Releases};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use self::assets::Asset;
use crate::code::revision::resolve_commit;
use crate::common::list::{self, List, PAGING};
use crate::common::markdown::{self, Author, optional};
use crate::common::time::Time;
use crate::{Readable, Writable, readable};

const PER_PAGE: usize = 20;

pub(crate) fn routes() -> Vec<Route> {
    [own_routes(), assets::routes(), feed::routes()].concat()
}

fn own_routes() -> Vec<Route> {
    vec![
        Api.get("R/releases", "List releases, newest first; drafts for writers only")
            .query(PAGING)
            .repo(Releases, |request, repo| list(request, &repo).map(Json)),
        Api.post("R/releases", "Make a release")
            .json::<CreateRelease>(json!({"tag": "{new_name}", "target": "HEAD", "title": "First", "body": "It works.", "draft": false}))
            .repo(Publish, create),
        Api.get("R/releases/{tag*}", "Get a release; `latest` names the latest").repo(Releases, show),
        Api.route(Method::PATCH, "R/releases/{tag*}", "Edit or publish a release")
            .json::<UpdateRelease>(json!({"body": "It works well.", "draft": false}))
            .repo(Publish, update),
        Api.route(Method::DELETE, "R/releases/{tag*}", "Delete a release and its assets; its tag stays").repo(Publish, delete),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Release {
    tag: String,
    pub title: String,
    /// Markdown.
    pub body: String,
    body_html: String,
    draft: bool,
    pub prerelease: bool,
    /// Whether it is the newest that is neither a draft, a pre-release nor a backport to a lower version.
    is_latest: bool,
    /// Whoever last wrote the title or the notes.
    author: Author,
    created_by: Author,
    /// What the tag leads to, or will once a draft is published.
    commit: Option<String>,
    /// When it was published, or for a draft when it was made.
    released_at: Time,
    href: Href,
    /// The source archives. Null while the tag does not exist.
    tar_gz_href: Option<Href>,
    zip_href: Option<Href>,
    assets: Vec<Asset>,
    /// The largest asset that this hub takes, in bytes.
    max_asset_size: u64,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CreateRelease {
    pub tag: String,
    /// Should the tag not exist: a branch or commit, as it is now, to tag on publishing.
    pub target: Option<String>,
    /// The tag unless given.
    pub title: Option<String>,
    /// Markdown.
    pub body: Option<String>,
    pub draft: Option<bool>,
    pub prerelease: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateRelease {
    /// For a draft only, as is the target.
    pub tag: Option<String>,
    pub target: Option<String>,
    pub title: Option<String>,
    pub body: Option<String>,
    /// `false` publishes it.
    pub draft: Option<bool>,
    pub prerelease: Option<bool>,
}

/// The route's tag, which may be written in full as `refs/tags/NAME`.
pub fn tag(request: &Request) -> BString {
    let tag = request.param("tag");
    tag.strip_prefix(RefKind::Tag.prefix().as_bytes()).unwrap_or(&tag).into()
}

/// The route's release, for reading. `latest` stands for the latest one, unless a release has that very tag.
pub fn find(request: &Request, repo: &Readable) -> Result<store::Release> {
    match repo.release(&tag(request)) {
        Err(StoreError::NotFound(_)) if request.param("tag") == b"latest" => latest(repo),
        found => Ok(found?),
    }
}

fn latest(repo: &Readable) -> Result<store::Release> {
    let tag = repo.latest_release()?.ok_or_else(|| Problem::not_found("This repo has no latest release."))?;
    Ok(repo.release(&tag)?)
}

pub fn href(repo: &Repo, tag: &[u8]) -> Href {
    let is_shadowed = tag == b"new" || tag.starts_with(RefKind::Tag.prefix().as_bytes());
    Href::repo(repo).join("releases").segment(if is_shadowed {
        RefKind::Tag.full_name(tag)
    } else {
        tag.into()
    })
}

pub fn list(request: &Request, repo: &Readable) -> Result<List<Release>> {
    let latest = repo.latest_release()?;
    let window = list::window(request, PER_PAGE)?;
    list::of_texts(window, |batch| repo.releases(batch), |each| Release::new(repo, each, latest.as_ref()))
}

pub fn load(repo: &Readable, tag: &[u8]) -> Result<Release> {
    Release::new(repo, repo.release(tag)?, repo.latest_release()?.as_ref())
}

fn show(request: &Request, repo: Readable) -> Result<Json<Release>> {
    Release::new(&repo, find(request, &repo)?, repo.latest_release()?.as_ref()).map(Json)
}

fn create(request: &Request, repo: Writable) -> Result<Created<Release>> {
    let tag = request.json::<CreateRelease>()?.create(&repo)?;
    load(&readable(&repo)?, &tag).map(Created)
}

fn update(request: &Request, repo: Writable) -> Result<Json<Release>> {
    let tag = request.json::<UpdateRelease>()?.apply(request, &repo)?;
    load(&readable(&repo)?, &tag).map(Json)
}

fn delete(request: &Request, repo: Writable) -> Result<NoContent> {
    repo.delete_release(&tag(request))?;
    Ok(NoContent)
}

impl Release {
    fn new(repo: &Readable, release: store::Release, latest: Option<&BString>) -> Result<Self> {
        let git = repo.git()?;
        let href = href(repo.repo(), &release.tag);
        let tagged = git.find_ref(RefKind::Tag, &release.tag)?.map(|tag| git.revision_of(tag)).transpose()?;
        let commit = tagged.as_ref().and_then(|revision| revision.target.commit());
        let archive = |ending: &str| {
            // A tag of anything but a commit has no archive.
            commit.as_ref()?;
            let name = &tagged.as_ref()?.spelling;
            Some(Href::repo(repo.repo()).join("archive").join([name.as_slice(), ending.as_bytes()].concat()))
        };
        Ok(Self {
            tag: release.tag.to_string(),
            title: release.title,
            body_html: markdown::render_by(repo, Some(&release.author), &release.body)?,
            body: release.body,
            draft: release.is_draft,
            prerelease: release.is_prerelease,
            is_latest: latest == Some(&release.tag),
            author: Author::from(&release.author),
            created_by: Author::from(&release.creator),
            commit: commit.or(release.target).map(|id| id.to_string()),
            released_at: Time(release.released_at),
            tar_gz_href: archive(".tar.gz"),
            zip_href: archive(".zip"),
            assets: release.assets.into_iter().map(|asset| Asset::new(&href, asset)).collect(),
            max_asset_size: repo.max_asset_bytes(),
            href,
        })
    }
}

impl CreateRelease {
    /// Returns the tag.
    pub fn create(self, repo: &Writable) -> Result<BString> {
        let Self { tag, target, title, body, draft, prerelease } = self;
        let tag = BString::from(tag.trim());
        let title = title.filter(|title| !title.trim().is_empty());
        repo.create_release(
            &tag,
            &UpdateRelease { tag: None, target, title, body, draft, prerelease }.check(repo)?,
        )?;
        Ok(tag)
    }
}

impl UpdateRelease {
    /// Returns the tag that the release then has.
    pub fn apply(&self, request: &Request, repo: &Writable) -> Result<BString> {
        let changes = self.check(repo)?;
        repo.update_release(&tag(request), &changes)?;
        Ok(changes.tag.unwrap_or_else(|| tag(request)))
    }

    fn check(&self, repo: &Writable) -> Result<ReleaseChanges> {
        let resolve = |name: &str| {
            let found = resolve_commit(repo.git()?, name.as_bytes());
            found
                .map(|(_, id)| id)
                .map_err(|problem| Problem::invalid(format!("In `target`: {}", problem.detail())))
        };
        Ok(ReleaseChanges {
            tag: self.tag.as_deref().map(|tag| tag.trim().into()),
            target: self
                .target
                .as_deref()
                .map(str::trim)
                .filter(|name| !name.is_empty())
                .map(resolve)
                .transpose()?,
            title: optional(self.title.as_ref())?,
            body: optional(self.body.as_ref())?,
            is_draft: self.draft,
            is_prerelease: self.prerelease,
        })
    }
}
