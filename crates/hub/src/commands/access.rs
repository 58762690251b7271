//! The `hub repo` commands for who can reach a repo, and for its protected branches.

use anyhow::Result;
use clap::{Subcommand, ValueEnum};
use hub_api::repo::access::RequiredCheck;
use hub_http::encode_component;
use serde::Serialize;
use serde_json::{Value, json};

use super::in_repo::Limit;
use super::repo_name::api_path;
use crate::client::Client;
use crate::client::responses::{Access, AccessLogEntry, AccessReason, Protection, RoleHolder, Typed};
use crate::ui::output::{Output, printable, table};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Show a repo's collaborators, teams and protected branches
    Access { repo: String },
    /// List everyone who has a role in a repo, and why
    Readers { repo: String },
    /// List changes to a repo's visibility, roles and protections, newest first
    AccessLog {
        repo: String,
        #[command(flatten)]
        limit: Limit,
    },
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
        /// The same, with approvals from this many different people
        #[arg(long, value_name = "COUNT")]
        required_approvals: Option<u32>,
        /// Count only approvals from those who pushed none of the proposal; =false undoes that
        #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        require_independent_approval: Option<bool>,
        /// Also refuse pushes, and take only proposals whose comments on lines are resolved; =false undoes that
        #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        require_resolved_threads: Option<bool>,
        /// Take only commits that are signed with an account's SSH key, pushed or merged; =false undoes that
        #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        require_signatures: Option<bool>,
        /// Also refuse pushes, and take only proposals that pass this job, or with NAME=HANDLE that handle's check;
        /// repeat it to give the whole list
        #[arg(long, value_name = "NAME")]
        require_check: Vec<String>,
        /// Require no check any more
        #[arg(long, conflicts_with = "require_check")]
        no_required_checks: bool,
        /// Also refuse pushes, and take proposals only through the merge queue; =false undoes that
        #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        require_queue: Option<bool>,
    },
    /// Stop protecting branches
    Unprotect { repo: String, pattern: String },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RoleArg {
    Read,
    Write,
}

/// Makes the change, and shows the access that results.
pub(crate) fn run(command: &Command, client: &Client, output: Output) -> Result<()> {
    let (repo, change) = match command {
        Command::Readers { repo } => return readers(client, repo, output),
        Command::AccessLog { repo, limit } => return log(client, repo, limit, output),
        Command::Access { repo } => (repo, None),
        Command::Grant { repo, person, role } => {
            (repo, Some(("PUT", "collaborators", person, json!({"role": role}))))
        }
        Command::Revoke { repo, person } => (repo, Some(("DELETE", "collaborators", person, Value::Null))),
        Command::Protect {
            repo,
            pattern,
            require_approval,
            required_approvals,
            require_independent_approval,
            require_resolved_threads,
            require_signatures,
            require_check,
            no_required_checks,
            require_queue,
        } => {
            let checks = Vec::from_iter(require_check.iter().map(|text| RequiredCheck::from_text(text)));
            let rule = json!({
                "require_approval": require_approval,
                "required_approvals": required_approvals,
                "require_independent_approval": require_independent_approval,
                "require_resolved_threads": require_resolved_threads,
                "require_signatures": require_signatures,
                "required_checks": (*no_required_checks || !checks.is_empty()).then_some(checks),
                "require_queue": require_queue,
            });
            (repo, Some(("PUT", "protected-branches", pattern, rule)))
        }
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
    let patterns: Vec<_> =
        access.protected_branches.iter().map(|rule| (needs(rule), &rule.pattern)).collect();
    let patterns = patterns.iter().map(|(needs, pattern)| [needs.as_str(), pattern]);
    let teams: Vec<_> = access.teams.iter().map(|team| (&team.role, format!("team {}", team.name))).collect();
    let teams = teams.iter().map(|(role, name)| [role.as_str(), name]);
    let offer = access.transfer_offer.iter().map(|offer| ["offered to", &offer.to]);
    let rows: Vec<_> = people.chain(teams).chain(patterns).chain(offer).collect();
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

fn needs(rule: &Protection) -> String {
    let count = format!("{} approvals", rule.required_approvals);
    let parts = [
        (rule.require_approval, if rule.required_approvals > 1 { &count } else { "approval" }),
        (rule.require_independent_approval, "not from its pushers"),
        (rule.require_resolved_threads, "resolved comments"),
        (rule.require_signatures, "signatures"),
        (rule.require_queue, "the queue"),
    ];
    let needs = parts.into_iter().filter(|(applies, _)| *applies).map(|(_, words)| words.to_owned());
    let checks = rule.required_checks.iter().map(|check| format!("{} from {}", check.name, check.reporter));
    let needs = Vec::from_iter(needs.chain(checks));
    if needs.is_empty() { "protected".into() } else { format!("needs {}", needs.join(", ")) }
}

fn readers(client: &Client, repo: &str, output: Output) -> Result<()> {
    let readers = client.list(&format!("{}/settings/readers", api_path(client, repo)?), "", usize::MAX)?;
    let why = |reason: &AccessReason| match reason {
        AccessReason { team: Some(team), .. } => format!("team {team}"),
        AccessReason { operator: Some(operator), .. } => format!("agent of {operator}"),
        AccessReason { kind, .. } => kind.replace('_', " "),
    };
    let row = |reader: &RoleHolder| {
        let reasons = reader.reasons.iter().map(why).chain(reader.is_suspended.then(|| "suspended".into()));
        [reader.handle.clone(), reader.role.clone(), reasons.collect::<Vec<_>>().join(", ")]
    };
    output.show_table(&readers.json, readers.items.iter().map(row))
}

fn log(client: &Client, repo: &str, limit: &Limit, output: Output) -> Result<()> {
    let log = client.list::<AccessLogEntry>(
        &format!("{}/settings/log", api_path(client, repo)?),
        "",
        limit.limit,
    )?;
    output.show_table(
        &log.json,
        log.items.iter().map(|entry| [&entry.created_at, &entry.actor, &entry.summary]),
    )
}
