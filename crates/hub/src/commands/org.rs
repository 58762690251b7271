//! `hub org`.

use anyhow::Result;
use clap::{Subcommand, ValueEnum};
use hub_http::Href;
use serde::Serialize;
use serde_json::{Value, json};

use crate::client::responses::{List, Membership, Typed};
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
    /// Create an organisation, with you as its owner
    Create {
        org: String,
        /// Shown beside its handle, to anyone
        #[arg(long, value_name = "NAME")]
        display_name: Option<String>,
    },
    /// List those that you belong to
    List,
    /// List an organisation's members
    #[command(alias = "members")]
    View { org: String },
    /// Change its profile
    Edit {
        org: String,
        /// Shown beside its handle, to anyone
        #[arg(long, value_name = "NAME")]
        display_name: String,
    },
    /// Add a person, or change their role
    Add {
        org: String,
        #[arg(value_name = "HANDLE")]
        person: String,
        /// Owners can do everything in every repo [default: member, or the role that they have]
        #[arg(long)]
        role: Option<OrgRole>,
    },
    /// Remove a person, with their teams and their roles in its repos
    Remove {
        org: String,
        #[arg(value_name = "HANDLE")]
        person: String,
    },
    /// Remove yourself
    Leave { org: String },
    /// Delete an organisation that has no repos
    Delete { org: String },
}

#[derive(Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "snake_case")]
enum OrgRole {
    Member,
    Owner,
}

pub(super) fn api_path(org: &str) -> Href {
    Href::root().join("api/orgs").segment(org)
}

pub(crate) fn run(Args { command, output, client }: Args) -> Result<()> {
    let client = client.signed_client()?;
    let member = |org: &str, person: &str| api_path(org).join("members").segment(person).to_string();
    match command {
        Command::Create { org, display_name } => {
            let body = json!({"handle": org, "display_name": display_name});
            let org: Typed<Membership> = client.call("POST", "/api/orgs", &body)?;
            output.show(&org.json, format!("Created {}/{}", client.url, org.handle))
        }
        Command::List => show(&client.get("/api/orgs")?, output),
        Command::View { org } => show_members(&client, &org, output),
        Command::Edit { org, display_name } => {
            let body = json!({"display_name": display_name});
            let org: Typed<Membership> = client.call("PATCH", api_path(&org).as_str(), &body)?;
            output.show(&org.json, format!("Updated {}", org.handle))
        }
        Command::Add { org, person, role } => {
            client.perform("PUT", &member(&org, &person), &json!({"role": role}))?;
            show_members(&client, &org, output)
        }
        Command::Remove { org, person } => {
            client.perform("DELETE", &member(&org, &person), &Value::Null)?;
            output.show(&json!({"org": org, "removed": person}), format!("Removed {person} from {org}"))
        }
        Command::Leave { org } => {
            let own = &client.identity()?.handle;
            client.perform("DELETE", &member(&org, own), &Value::Null)?;
            output.show(&json!({"org": org, "removed": own}), format!("Left {org}"))
        }
        Command::Delete { org } => {
            client.perform("DELETE", api_path(&org).as_str(), &Value::Null)?;
            output.show(&json!({"deleted": org}), format!("Deleted {org}"))
        }
    }
}

fn show_members(client: &Client, org: &str, output: Output) -> Result<()> {
    show(&client.list(api_path(org).join("members").as_str(), "", usize::MAX)?, output)
}

fn show(list: &Typed<List<Membership>>, output: Output) -> Result<()> {
    output
        .show_table(&list.json, list.items.iter().map(|each| [&each.handle, &each.role, &each.display_name]))
}
