//! `hub mcp setup`.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use hub_http::store::Handle;
use serde_json::json;

use crate::client::responses::{Agent, List, Repo, Typed};
use crate::client::{Client, ClientArgs};
use crate::commands::access::RoleArg;
use crate::commands::agent::environment::{Environment, client_of, rights};
use crate::commands::agent::{AGENTS, NewAgent, containment, parse_seconds};
use crate::commands::repo_name::{api_path, full_name};
use crate::ui::output::{Output, merged, quoted};

/// It leaves room in a handle for `-agent`.
const MAX_STEM_CHARS: usize = 24;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The agent's [default: the repo's name, with -agent after it]
    #[arg(value_name = "HANDLE")]
    agent: Option<Handle>,
    /// Another repo that it may read; repeat it for more
    #[arg(long, value_name = "REPO", value_delimiter = ',')]
    also_read: Vec<String>,
    /// The most that it may do in its own repo
    #[arg(long, default_value = "write")]
    role: RoleArg,
    /// How long it lives, at most 366d; then run this again, and the same configuration works
    #[arg(long, value_name = "DURATION", default_value = "30d", value_parser = parse_seconds)]
    expires_in: u64,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self, args: &ClientArgs, repo: Result<String>) -> Result<()> {
        let client = args.signed_client()?;
        let repo: Typed<Repo> = client.get(&api_path(&client, &repo.context("give --repo")?)?)?;
        let new = NewAgent {
            handle: self.agent.map_or_else(|| default_handle(&repo.name), Ok)?,
            repos: self
                .also_read
                .iter()
                .map(|name| Ok(full_name(&client, name)?.join("/")))
                .collect::<Result<_>>()?,
            contained_to: Some(repo.full_name.clone()),
            role: self.role,
            expires_in: self.expires_in,
        };
        let others = BTreeSet::from_iter(&new.repos);
        let repos = Vec::from_iter([&repo.full_name].into_iter().chain(others).cloned());
        let key = args.config_dir.mcp_key(&client.url, &repos, &new.handle)?;
        let agent = match live_agent(&client, args, &new, &key)? {
            Some(agent) => agent,
            None => create(&client, &new, &key)?,
        };
        let environment = Environment::new(&client, args, &agent, &key)?;
        let script = key.with_extension("env");
        std::fs::write(&script, environment.script(&agent) + "\n")
            .with_context(|| format!("cannot write `{}`", script.display()))?;

        let program = std::env::current_exe()?.to_string_lossy().into_owned();
        let key = key.to_string_lossy();
        let flags = [
            "mcp",
            "--url",
            &client.url,
            "--handle",
            &agent.handle,
            "--key",
            &key,
            "--repo",
            &repo.full_name,
        ];
        let server = json!({"command": program, "args": flags});
        let line = Vec::from_iter([program.as_str()].into_iter().chain(flags).map(quoted)).join(" ");
        let text = format!(
            "{}.\nIt is {}.\n\n\
             Claude Code:\n  claude mcp add hub -- {line}\n\n\
             Codex:\n  codex mcp add hub -- {line}\n\n\
             Cursor, in .cursor/mcp.json, and Gemini CLI, in .gemini/settings.json:\n  {}\n\n\
             VS Code, in .vscode/mcp.json:\n  {}\n\n\
             Start the client like this, or its git commands act as you:\n  (. {} && claude)",
            rights(&agent),
            containment(&agent),
            json!({"mcpServers": {"hub": server}}),
            json!({"servers": {"hub": merged(server.clone(), json!({"type": "stdio"}))}}),
            quoted(&script.to_string_lossy()),
        );
        let more = json!({"mcpServers": {"hub": server}, "env": environment.to_json(), "env_file": script});
        self.output.show(&merged(agent.json.clone(), more), text)
    }
}

fn default_handle(repo: &str) -> Result<Handle> {
    let words = repo.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let stem = format!("{:.MAX_STEM_CHARS$}", Vec::from_iter(words).join("-"));
    format!("{}-agent", stem.trim_end_matches('-')).parse().context("give the agent a handle")
}

/// The one that an earlier run made, so that running this again only prints the configuration again.
fn live_agent(
    client: &Client,
    args: &ClientArgs,
    new: &NewAgent,
    key: &Path,
) -> Result<Option<Typed<Agent>>> {
    if !key.exists() {
        return Ok(None);
    }
    let holds_key = |agent: &Typed<Agent>| {
        agent.contained_to == new.contained_to
            && client_of(client, args, &agent.handle, key).is_ok_and(|client| client.user().is_ok())
    };
    let Some(agent) =
        client.get::<List<Typed<Agent>>>(AGENTS)?.into_fields().items.into_iter().find(holds_key)
    else {
        return Ok(None);
    };
    let has_role = RoleArg::from_str(&agent.role, false) == Ok(new.role);
    ensure!(has_role, "{0} is live, with another role: first run `hub agent revoke {0}`", agent.handle);
    Ok(Some(agent))
}

fn create(client: &Client, new: &NewAgent, key: &Path) -> Result<Typed<Agent>> {
    let secret = hub_sign::SecretKey::generate()?;
    // The old key stays until the hub has taken the new one.
    let unconfirmed = key.with_extension(format!("{}.new", std::process::id()));
    let agent = new.register(client, &secret, &unconfirmed)?;
    std::fs::rename(&unconfirmed, key)
        .with_context(|| format!("cannot save the key as `{}`", key.display()))?;
    Ok(agent)
}
