//! Watching a repo, and following or muting one thread.

use hub_http::Surface::Api;
use hub_http::store::{Subscription, WatchLevel};
use hub_http::{Json, Method, NoContent, Request, Result, Route};
use hub_policy::PageKind;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::threads::{Family, Issues, Proposals};
use crate::{Participating, Readable};

pub(super) fn routes() -> Vec<Route> {
    let own = vec![
        Api.get("R/watch", "Learn how much of a repo you are told of")
            .repo(PageKind::Repo, |_, repo: Readable| Watch::load(&repo).map(Json)),
        Api.route(Method::PUT, "R/watch", "Choose how much of a repo you are told of")
            .json::<SetWatch>(json!({"level": "releases"}))
            .repo(PageKind::Watch, |request, repo: Participating| {
                repo.watch(request.json::<SetWatch>()?.level)?;
                Ok(NoContent)
            }),
    ];
    [own, routes_of::<Issues>(), routes_of::<Proposals>()].concat()
}

fn routes_of<F: Family>() -> Vec<Route> {
    let path = format!("{}/subscription", F::ONE);
    vec![
        Api.get(&path, "Learn whether you follow it")
            .repo(F::PAGE_KIND, |request, repo| load::<F>(request, &repo)),
        Api.route(Method::PUT, &path, "Follow or mute it")
            .json::<SetSubscription>(json!({"state": "muted"}))
            .repo(PageKind::Watch, |request, repo: Participating| {
                repo.set_subscription(F::KIND, F::number(request), request.json::<SetSubscription>()?.state)?;
                Ok(NoContent)
            }),
    ]
}

#[derive(Serialize, ToSchema)]
struct Watch {
    /// As `OWNER/NAME`.
    repo: String,
    level: WatchLevel,
}

#[derive(Serialize, ToSchema)]
struct ThreadSubscription {
    title: String,
    /// Null if you have neither taken part nor chosen. How you watch the repo then decides.
    state: Option<Subscription>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SetWatch {
    level: WatchLevel,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SetSubscription {
    state: Subscription,
}

impl Watch {
    fn load(repo: &Readable) -> Result<Self> {
        Ok(Self { repo: format!("{}/{}", repo.repo().owner, repo.repo().name), level: repo.watch_level()? })
    }
}

fn load<F: Family>(request: &Request, repo: &Readable) -> Result<Json<ThreadSubscription>> {
    let thread = F::find(request, repo)?;
    Ok(Json(ThreadSubscription { state: repo.subscription(&thread)?, title: thread.title }))
}
