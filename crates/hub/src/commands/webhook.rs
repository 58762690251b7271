//! `hub webhook`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Subcommand;
use clap::builder::PossibleValuesParser;
use hub_http::Href;
use hub_http::store::WebhookEvent;
use serde_json::{Value, json};

use super::in_repo::{InRepo, Limit};
use crate::client::responses::{Delivery, List, Typed, Webhook};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List the webhooks
    List,
    /// Create one, and print its secret
    Create {
        /// Where to send
        #[arg(value_name = "URL")]
        receiver: String,
        #[command(flatten)]
        details: Details,
    },
    /// Change one; it then sends with your rights, which also starts one that has stopped
    Edit {
        id: String,
        /// Where to send
        #[arg(long, value_name = "URL")]
        receiver: Option<String>,
        #[command(flatten)]
        details: Details,
    },
    /// Delete one, with its log
    Delete { id: String },
    /// Send a test
    Ping { id: String },
    /// List its deliveries, newest first
    Deliveries {
        id: String,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show one delivery, with its body and the response
    Delivery { id: String, delivery: String },
    /// Send a delivery again
    Redeliver { id: String, delivery: String },
}

#[derive(clap::Args)]
pub(crate) struct Details {
    /// What to send; a new one sends only `push` unless told
    #[arg(long, short, value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(WebhookEvent::CHOICES.map(WebhookEvent::as_str)))]
    events: Vec<String>,
    /// GitHub's JSON, or a message for a chat that takes Slack's form
    #[arg(long, value_parser = ["github", "slack"])]
    format: Option<String>,
    /// A file with the secret that the receiver has already
    #[arg(long, value_name = "FILE")]
    secret_file: Option<PathBuf>,
    /// `false` pauses it
    #[arg(long, value_name = "BOOL")]
    active: Option<bool>,
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let all = Href::root().join("webhooks");
    let delivery_path = |id: &str, delivery: &str| all.segment(id).join("deliveries").segment(delivery);
    let queue = |path: Href| {
        let delivery: Typed<Delivery> = repo.call("POST", path.as_str(), &Value::Null)?;
        repo.output.show(&delivery.json, format!("Queued the delivery {}", delivery.id))
    };
    match command {
        Command::List => {
            let list: Typed<List<Webhook>> = repo.get(all.as_str())?;
            let rows = list
                .items
                .iter()
                .map(|each| [each.id.clone(), state(each).into(), each.events.join(","), each.url.clone()]);
            repo.output.show_table(&list.json, rows)
        }
        Command::Create { receiver, details } => {
            let made: Typed<Webhook> = repo.call("POST", all.as_str(), &details.body(Some(&receiver))?)?;
            let secret = made.secret.as_deref().unwrap_or_default();
            repo.output.show(
                &made.json,
                format!("Created the webhook {}\nIts secret, shown only now: {secret}", made.id),
            )
        }
        Command::Edit { id, receiver, details } => {
            let saved: Typed<Webhook> =
                repo.call("PATCH", all.segment(id).as_str(), &details.body(receiver.as_deref())?)?;
            repo.output
                .show(&saved.json, format!("Updated the webhook {}, which is {}", saved.id, state(&saved)))
        }
        Command::Delete { id } => repo.delete(all.segment(&id).as_str(), &format!("the webhook {id}")),
        Command::Ping { id } => queue(all.segment(id).join("ping")),
        Command::Deliveries { id, limit } => {
            repo.show_list(&all.segment(id).join("deliveries"), &limit, |each: &Delivery| {
                [
                    each.id.clone(),
                    each.created_at.clone(),
                    each.event.clone(),
                    each.summary.clone(),
                    each.state.clone(),
                    outcome(each),
                ]
            })
        }
        Command::Delivery { id, delivery } => {
            let one: Typed<Delivery> = repo.get(delivery_path(&id, &delivery).as_str())?;
            let status = one.status.map(|status| format!(" ({status})")).unwrap_or_default();
            let body = one.body.as_deref().unwrap_or("What it was about has been deleted.");
            repo.output
                .show(&one.json, format!("{}: {}{status}\n{}\n\n{body}", one.event, one.state, one.detail))
        }
        Command::Redeliver { id, delivery } => queue(delivery_path(&id, &delivery).join("redeliver")),
    }
}

impl Details {
    fn body(self, url: Option<&str>) -> Result<Value> {
        let read = |path: PathBuf| {
            let bytes = std::fs::read(&path).with_context(|| format!("cannot read `{}`", path.display()))?;
            let text =
                hub_code::decode(&bytes).with_context(|| format!("`{}` is not text", path.display()))?;
            anyhow::Ok(text.content.trim().to_owned())
        };
        let events = (!self.events.is_empty()).then_some(self.events);
        let secret = self.secret_file.map(read).transpose()?;
        Ok(
            json!({"url": url, "events": events, "format": self.format, "secret": secret, "active": self.active}),
        )
    }
}

fn state(webhook: &Webhook) -> &'static str {
    match webhook {
        Webhook { stopped: true, .. } => "stopped",
        Webhook { active: false, .. } => "paused",
        _ => "active",
    }
}

fn outcome(delivery: &Delivery) -> String {
    delivery.status.map_or_else(|| delivery.detail.clone(), |status| status.to_string())
}
