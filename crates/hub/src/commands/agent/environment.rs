//! What makes both `hub` and git act as an agent, with nothing saved.

use std::path::Path;

use anyhow::Result;
use serde_json::Value;

use crate::client::responses::{Agent, Repo};
use crate::client::{Client, ClientArgs, git};
use crate::commands::git_credential;
use crate::commands::repo_name::api_path;
use crate::ui::output::quoted;

/// No mail can be delivered there, so no account can confirm such an address and claim the agent's commits.
const MAIL_DOMAIN: &str = "agent.invalid";

pub(crate) struct Environment(Vec<(String, String)>);

/// A client that signs as the agent whose key is in this file.
pub(crate) fn client_of(operator: &Client, args: &ClientArgs, handle: &str, key: &Path) -> Result<Client> {
    ClientArgs { handle: Some(handle.to_owned()), key: Some(key.to_owned()), ..args.clone() }
        .client_for(operator.url.clone())
}

impl Environment {
    pub(crate) fn new(client: &Client, args: &ClientArgs, agent: &Agent, key_path: &Path) -> Result<Self> {
        let key = std::path::absolute(key_path)?.to_string_lossy().into_owned();
        let mut settings = Vec::from(git_credential::settings(&client.url, &args.config_dir)?);
        // Whatever it signs is signed as itself.
        settings.extend([("gpg.format".into(), "ssh".into()), ("user.signingKey".into(), key.clone())]);
        let email = format!("{}@{MAIL_DOMAIN}", agent.handle);
        let own = [
            ("HUB_URL", client.url.clone()),
            ("HUB_HANDLE", agent.handle.clone()),
            ("HUB_KEY", key),
            ("GIT_AUTHOR_NAME", agent.handle.clone()),
            ("GIT_AUTHOR_EMAIL", email.clone()),
            ("GIT_COMMITTER_NAME", agent.handle.clone()),
            ("GIT_COMMITTER_EMAIL", email),
            ("GIT_CONFIG_COUNT", settings.len().to_string()),
        ];
        let mut variables = Vec::from(own.map(|(name, value)| (name.to_owned(), value)));
        for (n, (name, value)) in settings.into_iter().enumerate() {
            variables
                .extend([(format!("GIT_CONFIG_KEY_{n}"), name), (format!("GIT_CONFIG_VALUE_{n}"), value)]);
        }

        // Signing once as the agent confirms its key, which then works over SSH under any user name.
        let as_agent = client_of(client, args, &agent.handle, key_path)?;
        let repo =
            agent.repos.first().and_then(|repo| as_agent.get::<Repo>(&api_path(client, repo).ok()?).ok());
        // In a clone with an SSH remote, git would otherwise push with the operator's key. Their ssh configuration is
        // left out, since it may name that key or share a connection of theirs.
        if repo.is_some_and(|repo| repo.ssh_url.is_some()) {
            variables
                .push(("GIT_SSH_COMMAND".into(), format!("{} -F /dev/null", git::ssh_command(key_path)?)));
        }
        Ok(Self(variables))
    }

    pub(crate) fn to_json(&self) -> Value {
        Value::from_iter(self.0.iter().cloned())
    }

    /// For a POSIX shell.
    pub(crate) fn script(&self, agent: &Agent) -> String {
        let mut script = format!("# {}", rights(agent));
        script.extend(self.0.iter().map(|(name, value)| format!("\nexport {name}={}", quoted(value))));
        script
    }
}

pub(crate) fn rights(Agent { handle, role, repos, expires_at, contained_to, .. }: &Agent) -> String {
    let (home, others): (Vec<&str>, Vec<&str>) = repos
        .iter()
        .map(String::as_str)
        .partition(|repo| contained_to.as_ref().is_none_or(|home| home == repo));
    let reads = if others.is_empty() { String::new() } else { format!(" and read {}", others.join(", ")) };
    format!("{handle} may {role} in {}{reads} until {expires_at}, as far as you may", home.join(", "))
}
