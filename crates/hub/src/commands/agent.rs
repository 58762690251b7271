//! `hub agent`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use hub_http::encode_component;
use hub_http::store::Handle;
use jiff::{Span, SpanRelativeTo};
use serde_json::{Value, json};

use super::access::RoleArg;
use super::git_credential;
use super::repo_name::{RepoArg, api_path, full_name};
use crate::client::config::Identity;
use crate::client::responses::{Agent, List, Repo, Typed};
use crate::client::signer::Signer;
use crate::client::{Client, ClientArgs, git, key_file};
use crate::ui::output::{Output, merged, quoted, table};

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
    /// A free handle, or that of one of your agents that has ended
    #[arg(value_name = "HANDLE")]
    agent: Handle,
    /// A repo that it may use; repeat it for more [default: the one that this folder is a clone of]
    #[arg(long, short = 'R', value_delimiter = ',')]
    repo: Vec<String>,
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

pub(crate) fn run(Args { command, output, client: args }: Args) -> Result<()> {
    let client = args.signed_client()?;
    match command {
        Command::Create(create) => create.run(&client, &args, output),
        Command::List => {
            let agents: Typed<List<Agent>> = client.get("/api/identities/agent")?;
            let row = |agent: &Agent| {
                [agent.handle.clone(), agent.role.clone(), agent.expires_at.clone(), agent.repos.join(", ")]
            };
            let rows = Vec::from_iter(agents.items.iter().map(row));
            output.show(&agents.json, if rows.is_empty() { "No live agents.".into() } else { table(&rows) })
        }
        Command::Revoke { agent } => {
            client.perform(
                "DELETE",
                &format!("/api/identities/agent/{}", encode_component(agent.as_bytes())),
                &Value::Null,
            )?;
            output.show(&json!({"handle": agent}), format!("Revoked {agent}"))
        }
    }
}

impl Create {
    fn run(self, client: &Client, args: &ClientArgs, output: Output) -> Result<()> {
        let repos = if self.repo.is_empty() {
            vec![RepoArg::default().resolve(client).context("give --repo")?]
        } else {
            self.repo
        };
        let repos =
            repos.iter().map(|repo| Ok(full_name(client, repo)?.join("/"))).collect::<Result<Vec<_>>>()?;
        let key = hub_sign::SecretKey::generate()?;
        let path = match self.key_out {
            Some(path) => path,
            None => args.config_dir.agent_key(&self.agent, &key.public_key())?,
        };
        ensure!(!path.exists(), "`{}` exists, and an agent needs a new key", path.display());
        key_file::save(&path, &key)?;
        let body = json!({
            "handle": self.agent.as_str(),
            "public_key_b64": key.public_key().to_string(),
            "repos": repos,
            "role": self.role,
            "expires_in": self.expires_in,
        });
        let agent: Typed<Agent> = client
            .call("POST", "/api/identities/agent", &body)
            .inspect_err(|_| drop(std::fs::remove_file(&path)))?;

        let mut variables = environment(client, args, &self.agent, &path)?;
        // Signing once as the agent confirms its key, which then works over SSH under any user name.
        let identity = Identity { handle: self.agent.to_string(), key: path.clone() };
        let as_agent = Client::with_key(client.url.clone(), identity, Signer::File(key));
        let repo = repos.first().and_then(|repo| as_agent.get::<Repo>(&api_path(client, repo).ok()?).ok());
        // In a clone with an SSH remote, git would otherwise push with the operator's key. Their ssh configuration is
        // left out, since it may name that key or share a connection of theirs.
        if repo.is_some_and(|repo| repo.ssh_url.is_some()) {
            variables.push(("GIT_SSH_COMMAND".into(), format!("{} -F /dev/null", git::ssh_command(&path)?)));
        }
        let mut script = format!(
            "# {} may {} in {} until {}, as far as you may",
            self.agent,
            agent.role,
            agent.repos.join(", "),
            agent.expires_at
        );
        script.extend(variables.iter().map(|(name, value)| format!("\nexport {name}={}", quoted(value))));
        let env = Value::from_iter(variables);
        output.show(&merged(agent.json, json!({"env": env})), script)
    }
}

/// What makes both `hub` and git act as the agent, with nothing saved.
fn environment(
    client: &Client,
    args: &ClientArgs,
    agent: &Handle,
    key: &Path,
) -> Result<Vec<(String, String)>> {
    let key = std::path::absolute(key)?.to_string_lossy().into_owned();
    let mut settings = Vec::from(git_credential::settings(&client.url, &args.config_dir)?);
    // Whatever it signs is signed as itself.
    settings.extend([("gpg.format".into(), "ssh".into()), ("user.signingKey".into(), key.clone())]);
    let own = [
        ("HUB_URL", client.url.clone()),
        ("HUB_HANDLE", agent.to_string()),
        ("HUB_KEY", key),
        ("GIT_CONFIG_COUNT", settings.len().to_string()),
    ];
    let git = settings.into_iter().enumerate().flat_map(|(n, (name, value))| {
        [(format!("GIT_CONFIG_KEY_{n}"), name), (format!("GIT_CONFIG_VALUE_{n}"), value)]
    });
    Ok(own.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(git).collect())
}

pub(super) fn parse_seconds(text: &str) -> Result<u64, String> {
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
