//! `hub mail`.

use anyhow::Result;
use clap::Subcommand;
use serde_json::{Value, json};

use crate::client::ClientArgs;
use crate::client::responses::{MailSettings, Typed};
use crate::ui::output::{Output, table};

const SETTINGS: &str = "/api/user/mail";

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Show your address and what is sent to it; this is the default
    View,
    /// Send a confirmation to a new address
    Add { address: String },
    /// Confirm it with the code from that mail
    Confirm { code: String },
    /// Choose what you are mailed
    #[group(required = true, multiple = true)]
    Edit {
        /// `participating` leaves out what you only watch, and `direct` is mentions, assignments and review requests
        #[arg(long, value_parser = ["all", "participating", "direct", "none"])]
        level: Option<String>,
        /// Whether commits with your address lead to your profile
        #[arg(long, value_name = "BOOL")]
        claims_commits: Option<bool>,
    },
    /// Remove your address
    Remove,
}

pub(crate) fn run(Args { command, output, client }: Args) -> Result<()> {
    let (method, below, body) = match command.unwrap_or(Command::View) {
        Command::View => ("GET", "", Value::Null),
        Command::Add { address } => ("PUT", "/address", json!({"address": address})),
        Command::Confirm { code } => ("POST", "/confirm", json!({"code": code})),
        Command::Edit { level, claims_commits } => {
            ("PATCH", "", json!({"level": level, "claims_commits": claims_commits}))
        }
        Command::Remove => ("DELETE", "/address", Value::Null),
    };
    let client = client.signed_client()?;
    if method != "GET" {
        client.perform(method, &format!("{SETTINGS}{below}"), &body)?;
    }
    let mail: Typed<MailSettings> = client.get(SETTINGS)?;
    let mut rows = vec![
        ["address", mail.address.as_deref().unwrap_or("none")],
        ["level", &mail.level],
        ["claims_commits", if mail.claims_commits { "yes" } else { "no" }],
    ];
    if let Some(pending) = &mail.pending_address {
        rows.push(["pending_address", pending]);
        eprintln!("A code is on its way to that address. Run `hub mail confirm CODE` with it.");
    }
    if !mail.available {
        eprintln!("This hub sends no mail: its operator has given it no SMTP server.");
    }
    output.show(&mail.json, table(&rows))
}
