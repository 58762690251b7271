//! `hub user`: what an administrator does over the network.

use anyhow::Result;
use clap::Subcommand;
use hub_http::encode_component;
use serde_json::{Value, json};

use crate::client::ClientArgs;
use crate::client::responses::ListedPerson;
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
    /// List everyone who has an account
    List,
    /// Stop a person's every key, passkey, browser and agent; nothing is deleted
    Suspend {
        #[arg(value_name = "HANDLE")]
        person: String,
    },
    /// End a suspension
    Unsuspend {
        #[arg(value_name = "HANDLE")]
        person: String,
    },
}

pub(crate) fn run(Args { command, output, client }: Args) -> Result<()> {
    let client = client.signed_client()?;
    let suspension =
        |person: &str| format!("/api/admin/users/{}/suspension", encode_component(person.as_bytes()));
    match command {
        Command::List => {
            let people = client.list::<ListedPerson>("/api/admin/users", "", usize::MAX)?;
            let rows = people
                .items
                .iter()
                .map(|person| [person.handle.as_str(), standing(person), &person.display_name]);
            output.show_table(&people.json, rows)
        }
        Command::Suspend { person } => {
            client.perform("PUT", &suspension(&person), &Value::Null)?;
            output.show(&json!({"handle": person, "suspended": true}), format!("Suspended {person}"))
        }
        Command::Unsuspend { person } => {
            client.perform("DELETE", &suspension(&person), &Value::Null)?;
            output.show(&json!({"handle": person, "suspended": false}), format!("Unsuspended {person}"))
        }
    }
}

fn standing(person: &ListedPerson) -> &'static str {
    match person {
        ListedPerson { suspended_at: Some(_), .. } => "suspended",
        ListedPerson { is_admin: true, .. } => "administrator",
        _ => "active",
    }
}
