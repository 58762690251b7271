//! `hub branch`.

use anyhow::Result;
use clap::Subcommand;
use hub_http::Href;

use super::in_repo::{InRepo, Limit};
use crate::client::responses::Branch;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List the hub's branches: the default one, then the newest first
    List(Limit),
    /// Delete one on the hub
    Delete { branch: String },
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let all = Href::root().join("branches");
    match command {
        Command::List(limit) => repo.show_list(&all, &limit, |branch: &Branch| {
            let marks = [(branch.is_default, "default"), (branch.is_protected, "protected")];
            let marks =
                Vec::from_iter(marks.into_iter().filter(|(applies, _)| *applies).map(|(_, word)| word));
            [branch.name.clone(), format!("{:.8}", branch.id), marks.join(", ")]
        }),
        Command::Delete { branch } => {
            repo.delete(all.join(&branch).as_str(), &format!("the branch {branch}"))
        }
    }
}
