//! Repos as a whole: listing, creating, settings and deleting.

pub mod about;
pub mod access;
pub mod activity;
pub mod pusher;
pub mod readers;
pub mod sessions;
pub mod transfer;

use hub_http::Surface::Api;
use hub_http::store::{Account, NewRepo, RepoChanges, RepoFilter, RepoHandle, RepoListing};
use hub_http::{Created, Href, Json, Method, NoContent, Problem, QueryParam, Request, Result, Route};
use hub_policy::class::Access;
use hub_policy::{PageKind, decide};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::common::list::{self, DEFAULT_LIMIT, List, PAGING};
use crate::common::time::Time;
use crate::{Owned, Readable};

const OWN: QueryParam = QueryParam {
    name: "own",
    about: "With `true`, only those in which you have a role, or for an agent those that it was given.",
};

pub(crate) fn routes() -> Vec<Route> {
    [
        own_routes(),
        about::routes(),
        access::routes(),
        activity::routes(),
        readers::routes(),
        sessions::routes(),
        transfer::routes(),
    ]
    .concat()
}

fn own_routes() -> Vec<Route> {
    vec![
        Api.get("/api/repos", "List the repos that you may see, most recently updated first")
            .query(&[OWN])
            .query(PAGING)
            .listing(|request, listing| list(request, &listing, asked_filter(request)?).map(Json)),
        Api.post("/api/repos", "Create a repo")
            .json::<CreateRepo>(
                json!({"name": "{new_name}", "visibility": "private", "description": "Things to remember"}),
            )
            .account(create_repo),
        Api.get("R", "Get a repo")
            .repo(PageKind::Repo, |request, repo: Readable| Repo::new(request, &repo).map(Json)),
        Api.get("R/settings", "Get a repo's settings")
            .repo(PageKind::Settings, |request, repo: Owned| Repo::new(request, &repo).map(Json)),
        Api.route(Method::PATCH, "R", "Change the settings that the body names")
            .json::<UpdateRepo>(json!({"description": "Things to forget"}))
            .repo(PageKind::Settings, update_repo),
        Api.route(Method::DELETE, "R", "Delete a repo for good").repo(PageKind::Settings, delete_repo),
    ]
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Visibility {
    Public,
    #[default]
    Private,
}

#[derive(Serialize, ToSchema)]
pub struct Repo {
    owner: String,
    name: String,
    full_name: String,
    description: String,
    visibility: Visibility,
    /// An archived repo is read-only.
    archived: bool,
    /// Whether mail about this repo has a link and none of its text.
    mails_only_links: bool,
    /// In an empty repo, this branch does not exist yet.
    default_branch: String,
    clone_url: String,
    /// Null if the hub does not serve SSH.
    ssh_url: Option<String>,
    /// The hub's, as `ssh` shows it at the first connection.
    ssh_host_fingerprint: Option<String>,
    href: Href,
    created_at: Time,
    updated_at: Time,
    permissions: Permissions,
}

/// What the policy lets the caller do here, besides reading.
#[derive(Serialize, ToSchema)]
struct Permissions {
    /// Open issues and proposals, comment and review.
    take_part: bool,
    push: bool,
    merge: bool,
    /// Make releases and mists.
    publish: bool,
    triage: bool,
    settings: bool,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CreateRepo {
    pub name: String,
    /// An organisation of which you are an owner. You, unless given.
    pub owner: Option<String>,
    /// Private unless given.
    pub visibility: Option<Visibility>,
    pub description: Option<String>,
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateRepo {
    pub name: Option<String>,
    pub visibility: Option<Visibility>,
    pub description: Option<String>,
    pub default_branch: Option<String>,
    pub archived: Option<bool>,
    pub mails_only_links: Option<bool>,
}

impl Repo {
    pub fn new<A: Access>(request: &Request, handle: &RepoHandle<A>) -> Result<Self> {
        let repo = handle.repo();
        let may = |kind| decide(repo.visibility, handle.claims(), repo.owner.as_str(), kind).is_allowed();
        let href = Href::repo(repo);
        let ssh = request.origin().ssh();
        Ok(Self {
            owner: repo.owner.to_string(),
            name: repo.name.to_string(),
            full_name: format!("{}/{}", repo.owner, repo.name),
            description: repo.description.to_string(),
            visibility: match repo.visibility {
                hub_policy::Visibility::Public => Visibility::Public,
                hub_policy::Visibility::Private => Visibility::Private,
            },
            archived: repo.is_archived,
            mails_only_links: repo.mails_only_links,
            default_branch: handle.default_branch_name()?.to_string(),
            clone_url: format!("{}{href}.git", request.origin().url()),
            ssh_url: ssh.map(|ssh| ssh.url(&format!("{href}.git"))),
            ssh_host_fingerprint: ssh.map(|ssh| ssh.host_key.ssh_fingerprint()),
            href,
            created_at: Time(repo.created_at),
            updated_at: Time(repo.updated_at),
            permissions: Permissions {
                take_part: may(PageKind::Comment),
                push: may(PageKind::Push),
                merge: may(PageKind::Merge),
                publish: may(PageKind::Publish),
                triage: may(PageKind::Triage),
                settings: may(PageKind::Settings),
            },
        })
    }
}

impl From<Visibility> for hub_policy::Visibility {
    fn from(visibility: Visibility) -> Self {
        match visibility {
            Visibility::Public => Self::Public,
            Visibility::Private => Self::Private,
        }
    }
}

impl CreateRepo {
    pub fn check(&self) -> Result<NewRepo> {
        Ok(NewRepo {
            owner: self.owner.clone(),
            name: self.name.trim().parse()?,
            visibility: self.visibility.unwrap_or_default().into(),
            description: self.description.as_deref().unwrap_or_default().parse()?,
        })
    }
}

impl UpdateRepo {
    pub fn check(&self) -> Result<RepoChanges> {
        Ok(RepoChanges {
            name: self.name.as_deref().map(|name| name.trim().parse()).transpose()?,
            description: self.description.as_deref().map(str::parse).transpose()?,
            visibility: self.visibility.map(Into::into),
            default_branch: self.default_branch.as_deref().map(Into::into),
            is_archived: self.archived,
            mails_only_links: self.mails_only_links,
        })
    }
}

/// The owner and the name, from a field that holds both.
pub fn split_full_name(field: &str, full_name: &str) -> Result<(String, String)> {
    match full_name.split_once('/') {
        Some((owner, name)) => Ok((owner.to_owned(), name.to_owned())),
        None => Err(Problem::invalid(format!("In `{field}`: write `{full_name:.120}` as `owner/repo`."))),
    }
}

fn asked_filter(request: &Request) -> Result<RepoFilter<'static>> {
    match request.query_text(OWN.name).as_deref() {
        None | Some("false") => Ok(RepoFilter::All),
        Some("true") => Ok(RepoFilter::Own),
        Some(_) => Err(Problem::bad_request("`own` must be `true` or `false`.")),
    }
}

pub fn list(request: &Request, listing: &RepoListing, filter: RepoFilter<'_>) -> Result<List<Repo>> {
    let page =
        listing.repos(filter, list::cursor(request)?.as_ref(), list::limit(request, DEFAULT_LIMIT)?)?;
    let items = page.repos.iter().map(|(repo, _)| Repo::new(request, repo)).collect::<Result<_>>()?;
    Ok(List { items, next_cursor: page.next.map(|cursor| cursor.to_string()) })
}

fn create_repo(request: &Request, account: Account) -> Result<Created<Repo>> {
    let repo = account.create_repo(&request.json::<CreateRepo>()?.check()?)?;
    Repo::new(request, &repo).map(Created)
}

fn update_repo(request: &Request, mut repo: Owned) -> Result<Json<Repo>> {
    repo.update(request.json::<UpdateRepo>()?.check()?)?;
    Repo::new(request, &repo).map(Json)
}

fn delete_repo(_: &Request, repo: Owned) -> Result<NoContent> {
    repo.delete()?;
    Ok(NoContent)
}
