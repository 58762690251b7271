//! The `hub repo` commands that give a repo to another owner.

use anyhow::{Context, Result};
use clap::Subcommand;
use serde_json::{Value, json};

use super::repo_name::api_path;
use crate::client::Client;
use crate::client::responses::{List, Repo, Transfer, TransferOffer, Typed};
use crate::ui::output::Output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Give a repo away: at once to you or an organisation of yours, and to anyone else once they accept
    Transfer {
        repo: String,
        /// A person or an organisation
        #[arg(required_unless_present = "withdraw")]
        to: Option<String>,
        /// Take back an offer that has not been accepted
        #[arg(long, conflicts_with = "to")]
        withdraw: bool,
    },
    /// List the repos that are offered to you or to your organisations
    Offers,
    /// Accept one of them
    Accept {
        #[arg(value_name = "OWNER/NAME")]
        repo: String,
    },
    /// Decline one of them
    Decline {
        #[arg(value_name = "OWNER/NAME")]
        repo: String,
    },
}

pub(crate) fn run(command: &Command, client: &Client, output: Output) -> Result<()> {
    match command {
        Command::Transfer { repo, to: None, .. } => {
            client.perform("DELETE", &format!("{}/transfer", api_path(client, repo)?), &Value::Null)?;
            output.show(&json!({"withdrawn": repo}), format!("Withdrew the offer of {repo}"))
        }
        Command::Transfer { repo, to: Some(to), .. } => {
            let path = format!("{}/transfer", api_path(client, repo)?);
            let transfer: Typed<Transfer> = client.call("POST", &path, &json!({"to": to}))?;
            let Transfer { pending, to, full_name } = &*transfer;
            let text = if *pending {
                format!("Offered to {to}, who has 7 days to run: hub repo accept {full_name}")
            } else {
                format!("Moved to {}/{full_name}. Clones need that address now.", client.url)
            };
            output.show(&transfer.json, text)
        }
        Command::Offers => {
            let offers = offers(client)?;
            let row = |offer: &Typed<TransferOffer>| {
                [offer.repo.clone(), format!("to {}", offer.to), format!("until {}", offer.expires_at)]
            };
            output.show_table(&offers.json, offers.items.iter().map(row))
        }
        Command::Accept { repo } => {
            let repo: Typed<Repo> =
                client.call("POST", &format!("{}/accept", offer_path(client, repo)?), &Value::Null)?;
            output.show(&repo.json, format!("Accepted {}{}", client.url, repo.href))
        }
        Command::Decline { repo } => {
            client.perform("DELETE", &offer_path(client, repo)?, &Value::Null)?;
            output.show(&json!({"declined": repo}), format!("Declined {repo}"))
        }
    }
}

fn offers(client: &Client) -> Result<Typed<List<Typed<TransferOffer>>>> {
    client.get("/api/transfers")
}

fn offer_path(client: &Client, repo: &str) -> Result<String> {
    let offers = offers(client)?;
    let offer = offers.items.iter().find(|offer| offer.repo.eq_ignore_ascii_case(repo));
    let offer = offer.with_context(|| format!("`{repo}` is not among those that `hub repo offers` lists"))?;
    Ok(format!("/api/transfers/{}", offer.id))
}
