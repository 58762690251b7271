//! `hub label`.

use anyhow::Result;
use clap::Subcommand;
use hub_http::Href;
use serde_json::json;

use super::in_repo::{InRepo, Limit};
use crate::client::responses::{Label, Typed};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List the labels
    List(Limit),
    /// Create one, which stays even while nothing has it
    Create {
        name: String,
        #[command(flatten)]
        look: Look,
    },
    /// Rename, colour or describe one
    Edit {
        label: String,
        /// Its new name
        #[arg(long, short)]
        name: Option<String>,
        #[command(flatten)]
        look: Look,
    },
    /// Delete one, and take it off every issue and proposal
    Delete { label: String },
}

#[derive(clap::Args)]
pub(crate) struct Look {
    /// Six hex digits
    #[arg(long, short)]
    color: Option<String>,
    #[arg(long, short)]
    description: Option<String>,
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let all = Href::root().join("labels");
    let save = |method, path: &Href, name: Option<String>, Look { color, description }, verb: &str| {
        let label: Typed<Label> = repo.call(
            method,
            path.as_str(),
            &json!({"name": name, "color": color, "description": description}),
        )?;
        repo.output.show(&label.json, format!("{verb} the label {}", label.name))
    };
    match command {
        Command::List(limit) => repo.show_list(&all, &limit, |label: &Label| {
            [label.name.clone(), label.color.clone().unwrap_or_default(), label.description.clone()]
        }),
        Command::Create { name, look } => save("POST", &all, Some(name), look, "Created"),
        Command::Edit { label, name, look } => save("PATCH", &all.segment(label), name, look, "Updated"),
        Command::Delete { label } => repo.delete(all.segment(&label).as_str(), &format!("the label {label}")),
    }
}
