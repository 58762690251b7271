//! The agent pages: who worked in a repo.

use hub_api::Readable;
use hub_api::common::list::PAGING;
use hub_api::repo::activity;
use hub_http::{Request, Response, Result, Route, Surface};
use hub_policy::PageKind::Agents;
use serde::Serialize;

use crate::render::page::{Page, Tab};

pub(crate) fn routes() -> Vec<Route> {
    let get = |path, summary| Surface::Page.get(path, summary).query(PAGING);
    vec![
        get("R/agents", "Who worked here")
            .repo(Agents, |request, repo| show(request, &repo, "repo/contributors.html", activity::overview)),
        get("R/agents/activity", "Commits per day, and every ref update").repo(Agents, activity),
        get("R/agents/models", "The models that commits name")
            .repo(Agents, |request, repo| show(request, &repo, "repo/models.html", activity::models)),
        get("R/agents/{handle}", "One agent or person")
            .repo(Agents, |request, repo| show(request, &repo, "repo/contributor.html", activity::one)),
        get("R/agents/{handle}/commits", "The commits that one of them pushed")
            .repo(Agents, |request, repo| {
                show(request, &repo, "repo/contributor_commits.html", activity::commits)
            }),
    ]
}

fn show<T: Serialize>(
    request: &Request,
    repo: &Readable,
    template: &'static str,
    load: fn(&Request, &Readable) -> Result<T>,
) -> Result<Response> {
    Page::of_repo(request, repo, Tab::Agents, template)?.with("work", &load(request, repo)?).render()
}

fn activity(request: &Request, repo: Readable) -> Result<Response> {
    let activity = activity::activity(request, &repo)?;
    let total = |count: fn(&activity::Day) -> i64| activity.days.iter().map(count).sum::<i64>();
    Page::of_repo(request, &repo, Tab::Agents, "repo/activity.html")?
        .with("busiest", &activity.days.iter().map(|day| day.by_people + day.by_agents).max())
        .with("by_people", &total(|day| day.by_people))
        .with("by_agents", &total(|day| day.by_agents))
        .with("work", &activity)
        .render()
}
