//! `hub milestone`.

use anyhow::{Context, Result};
use clap::Subcommand;
use hub_http::Href;
use serde_json::{Value, json};

use super::in_repo::{InRepo, Limit};
use crate::client::responses::{Milestone, Typed};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List them: the open ones first, by when they are due
    List(Limit),
    /// Create one
    Create {
        title: String,
        #[command(flatten)]
        details: Details,
    },
    /// Change one's title, description or day
    Edit {
        milestone: String,
        /// Its new title
        #[arg(long, short)]
        title: Option<String>,
        #[command(flatten)]
        details: Details,
    },
    /// Close one
    Close { milestone: String },
    /// Reopen one
    Reopen { milestone: String },
    /// Delete one, and keep its issues
    Delete { milestone: String },
}

#[derive(clap::Args)]
pub(crate) struct Details {
    #[arg(long, short)]
    description: Option<String>,
    /// A day such as 2027-01-31, or an empty text for none
    #[arg(long, value_name = "DAY")]
    due: Option<String>,
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let all = Href::root().join("milestones");
    let path_of = |title: &str| -> Result<String> {
        let list = repo.list::<Milestone>(&all, "", usize::MAX)?;
        let found = list.items.iter().find(|each| each.title.to_lowercase() == title.to_lowercase());
        Ok(format!("{all}/{}", found.with_context(|| format!("there is no milestone `{title}`"))?.number))
    };
    let save = |method, path: &str, body: Value, verb: &str| {
        let milestone: Typed<Milestone> = repo.call(method, path, &body)?;
        repo.output.show(&milestone.json, format!("{verb} the milestone {}", milestone.title))
    };
    let fields = |title: Option<String>, Details { description, due }| json!({"title": title, "description": description, "due_on": due});
    match command {
        Command::List(limit) => repo.show_list(&all, &limit, |each: &Milestone| {
            let progress = format!("{} of {} closed", each.closed_count, each.closed_count + each.open_count);
            [each.title.clone(), each.state.clone(), progress, each.due_on.clone().unwrap_or_default()]
        }),
        Command::Create { title, details } => {
            save("POST", all.as_str(), fields(Some(title), details), "Created")
        }
        Command::Edit { milestone, title, details } => {
            save("PATCH", &path_of(&milestone)?, fields(title, details), "Updated")
        }
        Command::Close { milestone } => {
            save("PATCH", &path_of(&milestone)?, json!({"state": "closed"}), "Closed")
        }
        Command::Reopen { milestone } => {
            save("PATCH", &path_of(&milestone)?, json!({"state": "open"}), "Reopened")
        }
        Command::Delete { milestone } => {
            repo.delete(&path_of(&milestone)?, &format!("the milestone {milestone}"))
        }
    }
}
