//! The agents that the caller operates.

use std::time::Duration;

use hub_http::Surface::Api;
use hub_http::store::{self, Account, AgentContainment, DEFAULT_AGENT_LIFETIME, IfTaken, NewAgent};
use hub_http::{Created, Json, Method, NoContent, Request, Result, Route};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::auth::field;
use crate::common::list::List;
use crate::common::time::Time;
use crate::repo::access::Role;
use crate::repo::split_full_name;

pub(crate) fn routes() -> Vec<Route> {
    let example = json!({"handle": "{new_name}", "public_key_b64": "{public_key}", "repos": ["{full_name}"], "role": "write", "expires_in": 7200});
    vec![
        Api.post("/api/identities/agent", "Create an agent with a share of your rights")
            .json::<CreateAgent>(example)
            .account(create),
        Api.get("/api/identities/agent", "List your live agents")
            .account(|_, account| list(&account).map(Json)),
        Api.route(Method::DELETE, "/api/identities/agent/{handle}", "Revoke one of your agents")
            .account(revoke),
    ]
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct CreateAgent {
    /// A free handle, or that of one of your agents that has ended.
    handle: String,
    /// If the handle is someone else's, add your own to it, as in `claude-ada`.
    choose_free_handle: Option<bool>,
    /// A key that has never been used on this hub. Until the agent signs with it, whoever proves it can take it.
    public_key_b64: String,
    /// Each as `owner/repo`. With none, the agent can only read what is public.
    #[serde(default)]
    repos: Vec<String>,
    /// One of `repos`. The agent writes only there, and only while everyone who can read it can also read each private
    /// repo among `repos`. It is refused if that is not so now. An agent with one repo is contained to it anyway.
    contained_to: Option<String>,
    /// `read` unless given.
    role: Option<Role>,
    /// In seconds: 7200 unless given, and at most 366 days.
    expires_in: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub struct Agent {
    handle: String,
    /// Its operator.
    spawned_by: String,
    role: Role,
    /// Those of its repos that you may still see.
    repos: Vec<String>,
    containment: Containment,
    /// The one repo that it writes to. Null if it is not contained, or you can no longer see that repo.
    contained_to: Option<String>,
    /// How a private repo could reach more readers through it. For a contained agent, this is why it has stopped.
    exposure: Option<Exposure>,
    created_at: Time,
    expires_at: Time,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Containment {
    Uncontained,
    Holds,
    /// It is contained, and cannot write at present.
    Stopped,
}

/// Someone can read `to` who cannot read `from`.
#[derive(Serialize, ToSchema)]
struct Exposure {
    from: String,
    to: String,
}

impl Agent {
    fn new(agent: store::Agent, account: &Account) -> Self {
        let full_name = |repo: &store::Repo| format!("{}/{}", repo.owner, repo.name);
        let (containment, home) = match agent.containment {
            AgentContainment::Uncontained => (Containment::Uncontained, None),
            AgentContainment::Holds(home) => (Containment::Holds, Some(home)),
            AgentContainment::Stopped(home) => (Containment::Stopped, home),
        };
        Self {
            handle: agent.handle.to_string(),
            spawned_by: account.handle().to_string(),
            role: agent.role.into(),
            repos: agent.repos.iter().map(full_name).collect(),
            containment,
            contained_to: home.as_ref().map(full_name),
            exposure: agent
                .exposure
                .map(|way| Exposure { from: full_name(&way.from), to: full_name(&way.to) }),
            created_at: Time(agent.created_at),
            expires_at: Time(agent.expires_at),
        }
    }
}

pub fn list(account: &Account) -> Result<List<Agent>> {
    Ok(List::whole(account.agents()?.into_iter().map(|agent| Agent::new(agent, account)).collect()))
}

fn create(request: &Request, account: Account) -> Result<Created<Agent>> {
    let account = account.signed()?;
    let body: CreateAgent = request.json()?;
    let agent = account.create_agent(&NewAgent {
        handle: body.handle.parse()?,
        public_key: field("public_key_b64", &body.public_key_b64)?,
        repos: body.repos.iter().map(|name| split_full_name("repos", name)).collect::<Result<_>>()?,
        contained_to: body.contained_to.map(|name| split_full_name("contained_to", &name)).transpose()?,
        if_taken: if body.choose_free_handle == Some(true) {
            IfTaken::ChooseAnother
        } else {
            IfTaken::Refuse
        },
        role: body.role.unwrap_or_default().into(),
        lifetime: body.expires_in.map_or(DEFAULT_AGENT_LIFETIME, Duration::from_secs),
    })?;
    Ok(Created(Agent::new(agent, &account)))
}

fn revoke(request: &Request, account: Account) -> Result<NoContent> {
    account.revoke_agent(&request.param_text("handle"))?;
    Ok(NoContent)
}
