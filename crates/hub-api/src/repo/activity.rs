//! Who worked in a repo. What the hub verified, and what commits merely claim, never share a field.

use hub_http::Surface::Api;
use hub_http::git::{TrailerKind, Window};
use hub_http::store;
use hub_http::{Href, Json, Problem, Request, Result, Route};
use hub_policy::PageKind::Agents;
use hub_policy::fold_name;
use serde::Serialize;
use utoipa::ToSchema;

use super::pusher::Pusher;
use crate::Readable;
use crate::code::commits::CommitSummary;
use crate::common::list::{DEFAULT_LIMIT, List, PAGING};
use crate::common::time::Time;

const CHART_DAYS: u16 = 60;
/// For lists that accompany another, paged one.
const TOP: Window = Window { skip: 0, take: 20 };

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/agents", "List who pushed here, and whom commits name")
            .query(PAGING)
            .repo(Agents, |request, repo| overview(request, &repo).map(Json)),
        Api.get("R/agents/activity", "Get commits per day, and every ref update")
            .query(PAGING)
            .repo(Agents, |request, repo| activity(request, &repo).map(Json)),
        Api.get("R/agents/models", "List the models that commits name")
            .query(PAGING)
            .repo(Agents, |request, repo| models(request, &repo).map(Json)),
        Api.get("R/agents/{handle}", "Get what one agent or person did here")
            .query(PAGING)
            .repo(Agents, |request, repo| one(request, &repo).map(Json)),
        Api.get("R/agents/{handle}/commits", "List the commits that one agent or person pushed")
            .query(PAGING)
            .repo(Agents, |request, repo| commits(request, &repo).map(Json)),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Contributor {
    #[serde(flatten)]
    pusher: Pusher,
    /// Those that it was the first to push here.
    commits: i64,
    pushes: i64,
    last_push_at: Time,
}

/// Unverified: the value of a commit trailer.
#[derive(Serialize, ToSchema)]
#[schema(as = Claim)]
pub struct TrailerClaim {
    value: String,
    commits: i64,
    last_pushed_at: Time,
}

#[derive(Serialize, ToSchema)]
pub struct Overview {
    #[serde(flatten)]
    contributors: List<Contributor>,
    /// The 20 most used values of `Agent-Id`.
    claimed_agents: Vec<TrailerClaim>,
    /// The 20 most used values of `Co-authored-by`.
    claimed_co_authors: Vec<TrailerClaim>,
}

#[derive(Serialize, ToSchema)]
pub struct Activity {
    /// The last 60 UTC days, oldest first.
    pub days: Vec<Day>,
    #[serde(flatten)]
    ref_updates: List<RefUpdate>,
}

/// Commits by the day on which they were pushed.
#[derive(Serialize, ToSchema)]
pub struct Day {
    start: Time,
    pub by_people: i64,
    pub by_agents: i64,
}

#[derive(Serialize, ToSchema)]
struct RefUpdate {
    r#ref: String,
    /// Null if the ref was created.
    old: Option<String>,
    /// Null if the ref was deleted.
    new: Option<String>,
    /// The commit that `new` leads to, while the repo has it.
    href: Option<Href>,
    pushed_by: Pusher,
    pushed_at: Time,
}

#[derive(Serialize, ToSchema)]
pub struct OneContributor {
    #[serde(flatten)]
    contributor: Contributor,
    /// The 20 most used values of `Model-Id` in the commits that it pushed.
    claimed_models: Vec<TrailerClaim>,
    #[serde(flatten)]
    ref_updates: List<RefUpdate>,
}

#[derive(Serialize, ToSchema)]
pub struct PushedCommits {
    contributor: Contributor,
    #[serde(flatten)]
    commits: List<CommitSummary>,
}

pub fn overview(request: &Request, repo: &Readable) -> Result<Overview> {
    Ok(Overview {
        contributors: List::page_of(request, repo.contributors()?, |each| Ok(Contributor::new(repo, &each)))?,
        claimed_agents: claims(repo, TrailerKind::Agent, None, TOP)?,
        claimed_co_authors: claims(repo, TrailerKind::CoAuthor, None, TOP)?,
    })
}

pub fn activity(request: &Request, repo: &Readable) -> Result<Activity> {
    let day =
        |day: store::Day| Day { start: Time(day.start), by_people: day.by_people, by_agents: day.by_agents };
    Ok(Activity {
        days: repo.daily_commits(CHART_DAYS)?.into_iter().map(day).collect(),
        ref_updates: ref_updates(request, repo, None)?,
    })
}

pub fn models(request: &Request, repo: &Readable) -> Result<List<TrailerClaim>> {
    List::paged(request, DEFAULT_LIMIT, |window| claims(repo, TrailerKind::Model, None, window))
}

pub fn one(request: &Request, repo: &Readable) -> Result<OneContributor> {
    let found = find(request, repo)?;
    Ok(OneContributor {
        contributor: Contributor::new(repo, &found),
        claimed_models: claims(repo, TrailerKind::Model, Some(&found.pusher), TOP)?,
        ref_updates: ref_updates(request, repo, Some(&found.pusher))?,
    })
}

pub fn commits(request: &Request, repo: &Readable) -> Result<PushedCommits> {
    let found = find(request, repo)?;
    let commits =
        CommitSummary::page(request, repo, |window| Ok(repo.commits_pushed_by(&found.pusher, window)?))?;
    Ok(PushedCommits { contributor: Contributor::new(repo, &found), commits })
}

/// Only those who pushed here are found, so this tells nothing of who else exists or has access.
fn find(request: &Request, repo: &Readable) -> Result<store::Contributor> {
    let wanted = fold_name(&request.param_text("handle"));
    let found =
        repo.contributors()?.into_iter().find(|each| fold_name(each.pusher.handle.as_str()) == wanted);
    found.ok_or_else(|| Problem::not_found("Nobody with that handle has pushed here."))
}

fn claims(
    repo: &Readable,
    kind: TrailerKind,
    by: Option<&store::Actor>,
    window: Window,
) -> Result<Vec<TrailerClaim>> {
    let claim = |claim: store::TrailerClaim| TrailerClaim {
        value: claim.value,
        commits: claim.commits,
        last_pushed_at: Time(claim.last_pushed_at),
    };
    Ok(repo.trailer_values(kind, by, window)?.into_iter().map(claim).collect())
}

fn ref_updates(request: &Request, repo: &Readable, by: Option<&store::Actor>) -> Result<List<RefUpdate>> {
    let git = repo.git()?;
    let convert = |update: store::RefUpdate| {
        let commit = update.new.map(|id| git.peel_to_commit(id)).transpose()?.flatten();
        Ok(RefUpdate {
            r#ref: update.name.to_string(),
            old: update.old.map(|id| id.to_string()),
            new: update.new.map(|id| id.to_string()),
            href: commit.map(|id| Href::repo(repo.repo()).join("commits").join(id.to_string())),
            pushed_by: Pusher::new(repo, &update.pusher),
            pushed_at: Time(update.pushed_at),
        })
    };
    List::paged(request, DEFAULT_LIMIT, |window| {
        repo.ref_updates(by, window)?.into_iter().map(convert).collect()
    })
}

impl Contributor {
    fn new(repo: &Readable, each: &store::Contributor) -> Self {
        Self {
            pusher: Pusher::new(repo, &each.pusher),
            commits: each.commits,
            pushes: each.pushes,
            last_push_at: Time(each.last_push_at),
        }
    }
}
