//! The `hub repo` commands for collaborators and protected branches.

use anyhow::Result;
use clap::{Subcommand, ValueEnum};
use hub_http::encode_component;
use serde::Serialize;
use serde_json::{Value, json};

use super::repo_name::api_path;
use crate::client::Client;
use crate::client::responses::{Access, Typed};
use crate::ui::output::{Output, printable, table};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show a repo's collaborators and protected branches
    Access { repo: String },
    /// Give a person a role in a repo, or change theirs
    Grant {
        repo: String,
        #[arg(value_name = "HANDLE")]
        person: String,
        /// Readers read and take part; writers also push, merge and triage
        #[arg(long, default_value = "read")]
        role: RoleArg,
    },
    /// Take a person's role away, and with it that of their agents
    Revoke {
        repo: String,
        #[arg(value_name = "HANDLE")]
        person: String,
    },
    /// Protect branches against force-pushes and deletion
    Protect {
        repo: String,
        /// A branch's name, in which `*` stands for any characters
        pattern: String,
        /// Also refuse pushes, and take only proposals that another writer has approved; =false undoes that
        #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        require_approval: Option<bool>,
    },
    /// Stop protecting branches
    Unprotect { repo: String, pattern: String },
}

#[derive(Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RoleArg {
    Read,
    Write,
}

/// Makes the change, and shows the access that results.
pub(crate) fn run(command: &Command, client: &Client, output: Output) -> Result<()> {
    let (repo, change) = match command {
        Command::Access { repo } => (repo, None),
        Command::Grant { repo, person, role } => {
            (repo, Some(("PUT", "collaborators", person, json!({"role": role}))))
        }
        Command::Revoke { repo, person } => (repo, Some(("DELETE", "collaborators", person, Value::Null))),
        Command::Protect { repo, pattern, require_approval } => (
            repo,
            Some(("PUT", "protected-branches", pattern, json!({"require_approval": require_approval}))),
        ),
        Command::Unprotect { repo, pattern } => {
            (repo, Some(("DELETE", "protected-branches", pattern, Value::Null)))
        }
    };
    let path = api_path(client, repo)?;
    if let Some((method, list, item, body)) = change {
        client.perform(method, &format!("{path}/{list}/{}", encode_component(item.as_bytes())), &body)?;
    }
    let access: Typed<Access> = client.get(&format!("{path}/settings/access"))?;
    let people = access.collaborators.iter().map(|person| [person.role.as_str(), &person.handle]);
    let patterns = access
        .protected_branches
        .iter()
        .map(|rule| [if rule.require_approval { "needs approval" } else { "protected" }, &rule.pattern]);
    let rows: Vec<_> = people.chain(patterns).collect();
    for name in &access.hidden_refs {
        let name = printable(name);
        eprintln!(
            "Git would take {name} for a protected branch, so fetches leave it out. Delete it with: git push origin :{name}"
        );
    }
    output.show(
        &access.json,
        if rows.is_empty() { "No collaborators, and no protected branches.".into() } else { table(&rows) },
    )
}
