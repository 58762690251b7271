//! `hub team`.

use anyhow::{Result, ensure};
use clap::Subcommand;
use hub_http::{Href, encode_component};
use serde_json::{Value, json};

use super::access::RoleArg;
use super::{org, repo_name};
use crate::client::responses::{List, Team, TeamSummary, Typed};
use crate::client::{Client, ClientArgs};
use crate::ui::output::Output;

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
    /// Create a team
    Create(TeamArg),
    /// List an organisation's teams
    List { org: String },
    /// Show a team's members, and those of its repos that you may see
    View(TeamArg),
    /// Add a member of the organisation to a team
    Add(MemberArgs),
    /// Take a person out of a team
    Remove(MemberArgs),
    /// Give a team a role in one of the organisation's repos, or change it
    Grant {
        #[command(flatten)]
        on: RepoArgs,
        /// Readers read and take part; writers also push, merge and triage
        #[arg(long, default_value = "read")]
        role: RoleArg,
    },
    /// Take a team's role in a repo away
    Revoke(RepoArgs),
    /// Delete a team, and its roles
    Delete(TeamArg),
}

#[derive(clap::Args)]
struct TeamArg {
    #[arg(value_name = "ORG/TEAM", value_parser = team_name)]
    team: TeamName,
}

#[derive(clap::Args)]
struct MemberArgs {
    #[arg(value_name = "ORG/TEAM", value_parser = team_name)]
    team: TeamName,
    #[arg(value_name = "HANDLE")]
    person: String,
}

#[derive(clap::Args)]
struct RepoArgs {
    #[arg(value_name = "ORG/TEAM", value_parser = team_name)]
    team: TeamName,
    /// NAME, or ORG/NAME
    repo: String,
}

#[derive(Clone)]
struct TeamName {
    org: String,
    name: String,
}

fn team_name(text: &str) -> Result<TeamName, &'static str> {
    let (org, name) = text.split_once('/').ok_or("write a team as ORG/TEAM")?;
    Ok(TeamName { org: org.to_owned(), name: name.to_owned() })
}

impl TeamName {
    fn api_path(&self) -> Href {
        org::api_path(&self.org).join("teams").segment(&self.name)
    }
}

impl MemberArgs {
    fn api_path(&self) -> String {
        self.team.api_path().join("members").segment(&self.person).to_string()
    }
}

impl RepoArgs {
    fn api_path(&self, client: &Client) -> Result<String> {
        let TeamName { org, name } = &self.team;
        let (owner, repo) = self.repo.split_once('/').unwrap_or((org, &self.repo));
        // The other organisation may have a team of the same name, which is not the one that was meant.
        ensure!(
            owner.eq_ignore_ascii_case(org),
            "a team of {org} can have a role only in the repos of {org}"
        );
        let repo = repo_name::api_path(client, &format!("{org}/{repo}"))?;
        Ok(format!("{repo}/teams/{}", encode_component(name.as_bytes())))
    }
}

/// A change to a team is followed by the team as it then is.
pub(crate) fn run(Args { command, output, client }: Args) -> Result<()> {
    let client = client.signed_client()?;
    let team = match command {
        Command::List { org } => {
            let teams: Typed<List<TeamSummary>> = client.get(org::api_path(&org).join("teams").as_str())?;
            let rows = teams
                .items
                .iter()
                .map(|team| [format!("{org}/{}", team.name), team.member_count.to_string()]);
            return output.show_table(&teams.json, rows);
        }
        Command::Delete(TeamArg { team }) => {
            client.perform("DELETE", team.api_path().as_str(), &Value::Null)?;
            return output
                .show(&json!({"deleted": team.name}), format!("Deleted {}/{}", team.org, team.name));
        }
        Command::View(TeamArg { team }) => team,
        Command::Create(TeamArg { team }) => {
            client.perform("PUT", team.api_path().as_str(), &Value::Null)?;
            team
        }
        Command::Add(member) => {
            client.perform("PUT", &member.api_path(), &Value::Null)?;
            member.team
        }
        Command::Remove(member) => {
            client.perform("DELETE", &member.api_path(), &Value::Null)?;
            member.team
        }
        Command::Grant { on, role } => {
            client.perform("PUT", &on.api_path(&client)?, &json!({"role": role}))?;
            on.team
        }
        Command::Revoke(on) => {
            client.perform("DELETE", &on.api_path(&client)?, &Value::Null)?;
            on.team
        }
    };
    let shown: Typed<Team> = client.get(team.api_path().as_str())?;
    let full_name = format!("{}/{}", team.org, team.name);
    let members = shown.members.iter().map(|handle| ["member", handle]);
    let repos = shown.repos.iter().map(|repo| [repo.role.as_str(), &repo.full_name]);
    output.show_table(&shown.json, [["team", full_name.as_str()]].into_iter().chain(members).chain(repos))
}
