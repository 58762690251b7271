//! `hub agent`.

pub(crate) mod environment;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use hub_http::encode_component;
use hub_http::store::Handle;
use jiff::{Span, SpanRelativeTo};
use serde_json::{Value, json};
use ureq::http::StatusCode;

use self::environment::Environment;
use super::access::RoleArg;
use super::repo_name::{RepoArg, full_name};
use crate::client::responses::{Agent, Containment, Exposure, List, Typed};
use crate::client::{Client, ClientArgs, Refused, key_file};
use crate::ui::output::{Output, merged, table};

pub(crate) const AGENTS: &str = "/api/identities/agent";

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Give a coding agent or CI job its own handle and key, and print the environment that it needs
    ///
    /// For example: (vars=$(hub agent create helper --repo notes --role write) && eval "$vars" && your-agent)
    Create(Create),
    /// List your live agents
    List,
    /// End an agent at once
    Revoke {
        #[arg(value_name = "HANDLE")]
        agent: String,
    },
}

#[derive(clap::Args)]
struct Create {
    /// If it is someone else's, your own handle is added to it; that of an agent of yours that has ended is used again
    #[arg(value_name = "HANDLE")]
    agent: Handle,
    /// A repo that it may use; repeat it for more [default: the one that this folder is a clone of]
    #[arg(long, short = 'R', value_delimiter = ',')]
    repo: Vec<String>,
    /// Let it write to this repo only, and only while all who can read that can also read its other repos
    #[arg(long, value_name = "REPO")]
    contained_to: Option<String>,
    /// The most that it may do there
    #[arg(long, default_value = "read")]
    role: RoleArg,
    /// How long it lives, such as 90m or 30d; at most 366d
    #[arg(long, value_name = "DURATION", default_value = "2h", value_parser = parse_seconds)]
    expires_in: u64,
    /// Where to save its new key [default: under agents/ in the config folder]
    #[arg(long, value_name = "FILE")]
    key_out: Option<PathBuf>,
}

/// Its repos are named as `OWNER/NAME`.
pub(crate) struct NewAgent {
    pub(crate) handle: Handle,
    /// It need not have `contained_to`.
    pub(crate) repos: Vec<String>,
    pub(crate) contained_to: Option<String>,
    pub(crate) role: RoleArg,
    pub(crate) expires_in: u64,
}

pub(crate) fn run(Args { command, output, client: args }: Args) -> Result<()> {
    let client = args.signed_client()?;
    match command {
        Command::Create(create) => create.run(&client, &args, output),
        Command::List => {
            let agents: Typed<List<Agent>> = client.get(AGENTS)?;
            let row = |agent: &Agent| {
                [
                    agent.handle.clone(),
                    agent.role.clone(),
                    agent.expires_at.clone(),
                    agent.repos.join(", "),
                    containment(agent),
                ]
            };
            let rows = Vec::from_iter(agents.items.iter().map(row));
            output.show(&agents.json, if rows.is_empty() { "No live agents.".into() } else { table(&rows) })
        }
        Command::Revoke { agent } => {
            client.perform(
                "DELETE",
                &format!("{AGENTS}/{}", encode_component(agent.as_bytes())),
                &Value::Null,
            )?;
            output.show(&json!({"handle": agent}), format!("Revoked {agent}"))
        }
    }
}

impl Create {
    fn run(self, client: &Client, args: &ClientArgs, output: Output) -> Result<()> {
        let named = match self.repo {
            none if none.is_empty() && self.contained_to.is_none() => {
                vec![RepoArg::default().resolve(client).context("give --repo")?]
            }
            named => named,
        };
        let full = |repo: &String| anyhow::Ok(full_name(client, repo)?.join("/"));
        let new = NewAgent {
            handle: self.agent,
            repos: named.iter().map(full).collect::<Result<_>>()?,
            contained_to: self.contained_to.as_ref().map(full).transpose()?,
            role: self.role,
            expires_in: self.expires_in,
        };
        let key = hub_sign::SecretKey::generate()?;
        let path = match self.key_out {
            Some(path) => path,
            None => args.config_dir.agent_key(&new.handle, &key.public_key())?,
        };
        ensure!(!path.exists(), "`{}` exists, and an agent needs a new key", path.display());
        let agent = new.register(client, &key, &path)?;
        if let (Containment::Uncontained, Some(Exposure { from, to })) = (agent.containment, &agent.exposure)
        {
            eprintln!(
                "warning: {} can copy {from} into {to}, where more people can read it, and any text that it reads may \
                 tell it to. With --contained-to REPO it writes to one repo only, and the hub lets nothing reach a wider \
                 audience.",
                agent.handle
            );
        }
        let environment = Environment::new(client, args, &agent, &path)?;
        output.show(
            &merged(agent.json.clone(), json!({"env": environment.to_json()})),
            environment.script(&agent),
        )
    }
}

impl NewAgent {
    /// Saves its key, and has the hub make it. The handle that it gets may differ from the one asked for.
    pub(crate) fn register(
        &self,
        client: &Client,
        key: &hub_sign::SecretKey,
        path: &Path,
    ) -> Result<Typed<Agent>> {
        key_file::save(path, key)?;
        let body = json!({
            "handle": self.handle.as_str(),
            "public_key_b64": key.public_key().to_string(),
            "repos": Vec::from_iter(self.contained_to.iter().chain(&self.repos)),
            "contained_to": self.contained_to,
            "role": self.role,
            "expires_in": self.expires_in,
        });
        let send = |body: &Value| client.call::<Agent>("POST", AGENTS, body);
        let sent = match send(&body) {
            // This is not asked for at first, since an older hub would refuse the field.
            Err(error) if Refused::status_of(&error) == Some(StatusCode::CONFLICT) => {
                send(&merged(body, json!({"choose_free_handle": true}))).map_err(|again| {
                    if Refused::status_of(&again) == Some(StatusCode::BAD_REQUEST) { error } else { again }
                })
            }
            sent => sent,
        };
        let agent = sent.inspect_err(|_| drop(std::fs::remove_file(path)))?;
        if !agent.handle.eq_ignore_ascii_case(self.handle.as_str()) {
            eprintln!("The handle {} is someone else's, so your agent is {}.", self.handle, agent.handle);
        }
        Ok(agent)
    }
}

pub(crate) fn containment(agent: &Agent) -> String {
    let home = agent.contained_to.as_deref().unwrap_or("a repo that you can no longer see");
    match (agent.containment, &agent.exposure) {
        (Containment::Uncontained, None) => "uncontained".into(),
        (Containment::Uncontained, Some(Exposure { from, to })) => {
            format!("uncontained: it can copy {from} into {to}")
        }
        (Containment::Holds, _) => format!("contained to {home}"),
        (Containment::Stopped, Some(Exposure { from, to })) => {
            format!("stopped: someone can read {to} who cannot read {from}")
        }
        (Containment::Stopped, None) => {
            "stopped: one of its repos is deleted, or you can no longer see it".into()
        }
    }
}

pub(crate) fn parse_seconds(text: &str) -> Result<u64, String> {
    let as_span = || {
        text.parse::<Span>()
            .ok()?
            .to_duration(SpanRelativeTo::days_are_24_hours())
            .ok()?
            .as_secs()
            .try_into()
            .ok()
    };
    as_span().ok_or_else(|| "give a duration with its unit, such as 90m, 2h or 30d".into())
}
