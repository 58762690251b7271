//! `hub secret`.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use hub_http::Href;
use serde_json::json;

use super::in_repo::InRepo;
use crate::client::responses::{List, Secret, Typed};
use crate::ui::text;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List their names
    List,
    /// Set one from standard input, or ask for it; no flag takes it, as others could see that
    Set {
        /// The variable under which a job gets it
        name: String,
        /// Read it from this file instead
        #[arg(long, value_name = "FILE")]
        value_file: Option<PathBuf>,
    },
    /// Delete one
    Delete { name: String },
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let all = Href::root().join("secrets");
    match command {
        Command::List => {
            let list: Typed<List<Secret>> = repo.get(all.as_str())?;
            repo.output.show_table(&list.json, list.items.iter().map(|each| [&each.name, &each.updated_at]))
        }
        Command::Set { name, value_file } => {
            let value = match value_file {
                None if std::io::stdin().is_terminal() => rpassword::prompt_password(format!("{name}: "))?,
                file => text::read(file.as_deref().unwrap_or(Path::new("-")))?,
            };
            repo.perform("PUT", all.segment(&name).as_str(), &json!({"value": value}))?;
            repo.report(&format!("Set the secret {name}"))
        }
        Command::Delete { name } => repo.delete(all.segment(&name).as_str(), &format!("the secret {name}")),
    }
}
