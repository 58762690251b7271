//! The runners of a repo or an organisation, for its owners.

use hub_http::Surface::Api;
use hub_http::store::{self, Account, NewRunner, OwnedOrg, Served};
use hub_http::{Created, Json, Method, NoContent, Problem, Request, Result, Route};
use hub_policy::PageKind::Settings;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::Owned;
use crate::account::auth::field;
use crate::common::list::List;
use crate::common::time::Time;
use crate::repo::split_full_name;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Api.post("/api/runners", "Add a runner to a repo or an organisation of yours")
            .json::<AddRunner>(
                json!({"handle": "{new_name}", "public_key_b64": "{public_key}", "repo": "{own_repo}"}),
            )
            .account(add),
        Api.get("R/runners", "List a repo's runners, and its organisation's")
            .repo(Settings, |_, repo: Owned| Ok(Json(list(repo.runners()?)))),
        Api.route(Method::DELETE, "R/runners/{runner}", "Revoke a repo's runner").repo(
            Settings,
            |request, repo: Owned| {
                repo.revoke_runner(&request.param_text("runner"))?;
                Ok(NoContent)
            },
        ),
        Api.get("/api/orgs/{org}/runners", "List an organisation's runners")
            .org_owner(|_, org: OwnedOrg| Ok(Json(list(org.runners_if_owner()?)))),
        Api.route(Method::DELETE, "/api/orgs/{org}/runners/{org_runner}", "Revoke an organisation's runner")
            .org_owner(|request, org: OwnedOrg| {
                org.revoke_runner(&request.param_text("org_runner"))?;
                Ok(NoContent)
            }),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Runner {
    handle: String,
    /// The owner who added it, and with whose rights it works.
    maker: String,
    serves_org: bool,
    /// As it last gave them.
    labels: Vec<String>,
    /// While its maker is suspended or no owner, and for good once the key that added it is revoked.
    stopped: bool,
    created_at: Time,
    /// A runner that is up speaks at least once a minute.
    seen_at: Option<Time>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct AddRunner {
    /// A free handle.
    handle: String,
    /// A key that has never been used on this hub.
    public_key_b64: String,
    /// As `OWNER/NAME`. Give this or `org`.
    repo: Option<String>,
    org: Option<String>,
}

pub fn list(runners: Vec<store::Runner>) -> List<Runner> {
    List::whole(runners.into_iter().map(Runner::from).collect())
}

pub fn served(repo: Option<&str>, org: Option<&str>) -> Result<Served> {
    match (repo, org) {
        (Some(repo), None) => split_full_name("repo", repo).map(|(owner, name)| Served::Repo { owner, name }),
        (None, Some(org)) => Ok(Served::Org(org.into())),
        _ => Err(Problem::invalid("Give either `repo` or `org`.")),
    }
}

fn add(request: &Request, account: Account) -> Result<Created<Runner>> {
    let account = account.signed()?;
    let body: AddRunner = request.json()?;
    let new = NewRunner {
        handle: body.handle.parse()?,
        public_key: field("public_key_b64", &body.public_key_b64)?,
        serves: served(body.repo.as_deref(), body.org.as_deref())?,
    };
    Ok(Created(account.add_runner(&new)?.into()))
}

impl From<store::Runner> for Runner {
    fn from(runner: store::Runner) -> Self {
        Self {
            handle: runner.handle.to_string(),
            maker: runner.maker.to_string(),
            serves_org: runner.serves_org,
            labels: runner.labels,
            stopped: runner.is_stopped,
            created_at: Time(runner.created_at),
            seen_at: runner.seen_at.map(Time),
        }
    }
}
