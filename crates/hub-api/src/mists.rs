//! Small shared snippets.

use hub_code::Language;
use hub_http::Surface::Api;
use hub_http::store::{self, MistChanges, MistVisibility, NewMist, Repo};
use hub_http::{Created, Href, Json, Method, NoContent, Request, Response, Result, Route};
use hub_policy::PageKind::{self, Mists, Publish};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::code::raw;
use crate::common::list::{self, List, PAGING};
use crate::common::markdown::{Author, optional};
use crate::common::time::Time;
use crate::{Readable, Writable, readable};

const PER_PAGE: usize = 30;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/mists", "List the mists that you may see, newest first")
            .query(PAGING)
            .repo(Mists, |request, repo| list(request, &repo).map(Json)),
        Api.post("R/mists", "Create a mist")
            .json::<CreateMist>(
                json!({"filename": "hello.py", "content": "print('hello')\n", "visibility": "public"}),
            )
            .repo(Publish, create),
        Api.get("R/mists/{mist}", "Get a mist")
            .repo(Mists, |request, repo| load(&repo, &request.param_text("mist")).map(Json)),
        Api.get("R/mists/{mist}/raw", "Get a mist's text alone").download("text/plain").repo(Mists, download),
        Api.route(Method::PATCH, "R/mists/{mist}", "Edit your mist")
            .json::<UpdateMist>(json!({"visibility": "secret"}))
            .repo(Publish, update),
        Api.route(Method::DELETE, "R/mists/{mist}", "Delete your mist, or as the owner anyone's")
            .repo(Publish, delete),
    ]
}

#[derive(Serialize, ToSchema)]
#[schema(as = MistBrief)]
pub struct MistSummary {
    id: String,
    pub filename: String,
    visibility: MistVisibility,
    language: Option<&'static str>,
    line_count: usize,
    author: Author,
    created_at: Time,
    updated_at: Time,
    href: Href,
    raw_href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct Mist {
    #[serde(flatten)]
    pub summary: MistSummary,
    pub content: String,
    can_edit: bool,
    can_delete: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CreateMist {
    /// Its ending chooses the highlighting.
    pub filename: String,
    pub content: String,
    /// `secret` unless given.
    pub visibility: Option<MistVisibility>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateMist {
    pub filename: Option<String>,
    pub content: Option<String>,
    pub visibility: Option<MistVisibility>,
}

pub fn href(repo: &Repo, id: &str) -> Href {
    Href::repo(repo).join("mists").segment(id)
}

pub fn list(request: &Request, repo: &Readable) -> Result<List<MistSummary>> {
    list::of_texts(
        list::window(request, PER_PAGE)?,
        |batch| repo.mists(batch),
        |mist| Ok(MistSummary::new(repo, &mist)),
    )
}

pub fn load(repo: &Readable, id: &str) -> Result<Mist> {
    let mist = repo.mist(id)?;
    let can_edit = repo.is_viewer(&mist.author) && repo.may(Publish);
    Ok(Mist {
        summary: MistSummary::new(repo, &mist),
        content: mist.content,
        can_edit,
        can_delete: can_edit || repo.may(PageKind::Settings),
    })
}

pub fn download(request: &Request, repo: Readable) -> Result<Response> {
    let content = repo.mist(&request.param_text("mist"))?.content;
    raw::serve(request, content.len() as u64, &raw::version_of(&content), |part| {
        Ok(Response::text(raw::part_of(content.as_bytes(), part)))
    })
}

fn create(request: &Request, repo: Writable) -> Result<Created<Mist>> {
    let id = repo.create_mist(&request.json::<CreateMist>()?.check()?)?;
    load(&readable(&repo)?, &id).map(Created)
}

fn update(request: &Request, repo: Writable) -> Result<Json<Mist>> {
    let id = request.param_text("mist");
    repo.update_mist(&id, &request.json::<UpdateMist>()?.check()?)?;
    load(&readable(&repo)?, &id).map(Json)
}

fn delete(request: &Request, repo: Writable) -> Result<NoContent> {
    repo.delete_mist(&request.param_text("mist"))?;
    Ok(NoContent)
}

impl MistSummary {
    fn new(repo: &Readable, mist: &store::Mist) -> Self {
        let href = href(repo.repo(), &mist.id);
        Self {
            id: mist.id.clone(),
            filename: mist.filename.clone(),
            visibility: mist.visibility,
            language: Language::for_display(&mist.filename, &mist.content).map(Language::name),
            line_count: mist.content.lines().count(),
            author: Author::from(&mist.author),
            created_at: Time(mist.created_at),
            updated_at: Time(mist.updated_at),
            raw_href: href.join("raw"),
            href,
        }
    }
}

impl CreateMist {
    pub fn check(&self) -> Result<NewMist> {
        let visibility = self.visibility.unwrap_or(MistVisibility::Secret);
        Ok(NewMist { filename: self.filename.parse()?, content: self.content.parse()?, visibility })
    }
}

impl UpdateMist {
    pub fn check(&self) -> Result<MistChanges> {
        Ok(MistChanges {
            filename: optional(self.filename.as_ref())?,
            content: optional(self.content.as_ref())?,
            visibility: self.visibility,
        })
    }
}
