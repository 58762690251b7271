//! `hub lfs`. Transfers and locks are `git lfs`'s own.

use anyhow::Result;
use clap::Subcommand;
use hub_http::Href;

use super::in_repo::{InRepo, Limit};
use crate::client::responses::LfsObject;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List the largest objects
    List(Limit),
    /// Delete one for good; the commits that point to it stay
    Delete {
        /// Its SHA-256, as `git lfs ls-files --all --long` shows it beside the file's name
        oid: String,
    },
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let all = Href::root().join("settings/lfs");
    match command {
        Command::List(limit) => repo.show_list(&all, &limit, |object: &LfsObject| {
            [
                object.oid.clone(),
                object.size.to_string(),
                object.uploader.handle.clone(),
                object.created_at.clone(),
            ]
        }),
        Command::Delete { oid } => repo.delete(all.segment(&oid).as_str(), &format!("the LFS object {oid}")),
    }
}
