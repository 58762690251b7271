//! `hub invite`.

use std::io::{IsTerminal, stderr};

use anyhow::Result;
use clap::{Subcommand, ValueEnum};
use hub_http::encode_component;
use serde::Serialize;
use serde_json::{Value, json};

use super::agent::parse_seconds;
use super::repo_name::full_name;
use crate::client::responses::{Invitation, InvitationLink, List, Typed};
use crate::client::{Client, ClientArgs};
use crate::ui::output::{Output, printable};
use crate::ui::qr;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    offer: Offer,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Make a link, as `hub invite` alone does
    Create(Offer),
    /// List open invitations: yours, and others' into what you own
    List,
    /// Revoke one of them
    Revoke { id: String },
}

#[derive(clap::Args)]
struct Offer {
    /// Give a role in this repo: OWNER/NAME, or NAME for one of yours
    #[arg(long, short = 'R')]
    repo: Option<String>,
    /// Give a place in this organisation
    #[arg(long)]
    org: Option<String>,
    /// Also give a place in this team of the organisation
    #[arg(long, requires = "org")]
    team: Option<String>,
    /// [default: read in a repo, member in an organisation]
    #[arg(long)]
    role: Option<InvitedRole>,
    /// Such as 2h or 30d; at most 90 days [default: 7d]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    expires_in: Option<u64>,
}

#[derive(Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "snake_case")]
enum InvitedRole {
    Read,
    Write,
    Member,
    Owner,
}

pub(crate) fn run(Args { command, offer, output, client }: Args) -> Result<()> {
    let client = client.signed_client()?;
    match command.unwrap_or(Command::Create(offer)) {
        Command::Create(offer) => create(&client, &offer, output),
        Command::List => {
            let open: Typed<List<Invitation>> = client.get("/api/invitations")?;
            let row = |each: &Invitation| {
                [each.id.clone(), format!("by {} until {}", each.inviter, each.expires_at), described(each)]
            };
            output.show_table(&open.json, open.items.iter().map(row))
        }
        Command::Revoke { id } => {
            client.perform(
                "DELETE",
                &format!("/api/invitations/{}", encode_component(id.as_bytes())),
                &Value::Null,
            )?;
            output.show(&json!({"id": id}), format!("Revoked invitation {id}"))
        }
    }
}

fn create(
    client: &Client,
    Offer { repo, org, team, role, expires_in }: &Offer,
    output: Output,
) -> Result<()> {
    let repo = repo.as_ref().map(|repo| full_name(client, repo)).transpose()?.map(|parts| parts.join("/"));
    let body = json!({"repo": repo, "org": org, "team": team, "role": role, "expires_in": expires_in});
    let link: Typed<InvitationLink> = client.call("POST", "/api/invitations", &body)?;
    if stderr().is_terminal() {
        eprint!("{}", qr::drawn(&link.url)?);
    }
    let who = if link.invitation.makes_account { "one person" } else { "one person who has an account here" };
    let offer = printable(&described(&link.invitation));
    eprintln!("This link gives {who} {offer}. It is shown only now.");
    if link.url.starts_with("http://localhost") {
        eprintln!("It works only on this machine. For other devices, the hub needs a --public-url.");
    }
    output.show(&link.json, &link.url)
}

pub(super) fn described(invitation: &Invitation) -> String {
    let Invitation { repo, role, org, org_role, team, .. } = invitation;
    let mut parts = Vec::new();
    for (place, role) in [(repo, role), (org, org_role)] {
        if let (Some(place), Some(role)) = (place, role) {
            parts.push(format!("the role {role} in {place}"));
        }
    }
    parts.extend(team.iter().map(|team| format!("a place in the team {team}")));
    let offer = match (parts.is_empty(), invitation.makes_account) {
        (false, _) => parts.join(", and "),
        (true, true) => "an account".into(),
        (true, false) => "nothing".into(),
    };
    if invitation.has_lapsed_offer {
        format!("{offer}, but not a role that its maker can no longer grant")
    } else {
        offer
    }
}
