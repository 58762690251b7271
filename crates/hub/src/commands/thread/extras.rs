//! Locking, muting, reacting, ticking and attaching, for issues and proposals alike.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Subcommand;
use hub_http::Href;
use hub_http::store::{MAX_ATTACHMENT_BYTES, Number, ThreadKind};
use serde_json::json;

use crate::client::responses::{Attachment, Typed};
use crate::commands::in_repo::InRepo;
use crate::commands::release::{copy_and_hash, open};
use crate::commands::thread_name::{Named, ThreadName, Which};

const REACTIONS: [&str; 8] = ["+1", "-1", "laugh", "hooray", "confused", "heart", "rocket", "eyes"];

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Let only writers add to it
    Lock(Which),
    /// Let everyone add to it again
    Unlock(Which),
    /// Be told of what happens in it
    Subscribe(Which),
    /// Be told of it only when you are mentioned, assigned or asked for a review
    Mute(Which),
    /// React to its text, or to a comment
    React {
        #[command(flatten)]
        which: Named,
        #[arg(value_parser = REACTIONS, allow_hyphen_values = true)]
        reaction: String,
        #[command(flatten)]
        text: Text,
    },
    /// Tick a box of a task list in its text, or in a comment
    Tick {
        #[command(flatten)]
        which: Named,
        /// Which box, from 1
        task: usize,
        #[command(flatten)]
        text: Text,
    },
    /// Upload a file, and print the Markdown that shows it in a text
    Attach { file: PathBuf },
}

#[derive(clap::Args)]
pub(crate) struct Text {
    /// The comment's id, as `view` shows it
    #[arg(long, value_name = "ID")]
    comment_id: Option<Number>,
    /// Take it back
    #[arg(long)]
    undo: bool,
}

impl Command {
    pub(super) fn thread(&self, kind: ThreadKind) -> Result<Option<ThreadName>> {
        match self {
            Self::Lock(which) | Self::Unlock(which) | Self::Subscribe(which) | Self::Mute(which) => {
                which.name(kind).map(Some)
            }
            Self::React { which, .. } | Self::Tick { which, .. } => Ok(Some(which.name.clone())),
            Self::Attach { .. } => Ok(None),
        }
    }
}

pub(super) fn run(kind: ThreadKind, command: Command, repo: &InRepo) -> Result<()> {
    let lock = |which: Which, locked: bool, verb| {
        repo.done(verb, &repo.call("PATCH", &which.find(kind, repo)?.path(), &json!({"locked": locked}))?)
    };
    let subscribe = |which: Which, state: &str, verb: &str| {
        let found = which.find(kind, repo)?;
        repo.perform("PUT", &format!("{}/subscription", found.path()), &json!({"state": state}))?;
        repo.report(&format!("{verb} #{}", found.number))
    };
    match command {
        Command::Subscribe(which) => subscribe(which, "subscribed", "Subscribed to"),
        Command::Mute(which) => subscribe(which, "muted", "Muted"),
        Command::Lock(which) => lock(which, true, "Locked"),
        Command::Unlock(which) => lock(which, false, "Unlocked"),
        Command::React { which, reaction, text: Text { comment_id, undo } } => {
            let path = format!("{}/reactions", which.name.find(kind, repo)?.path());
            repo.perform(
                "POST",
                &path,
                &json!({"reaction": reaction, "comment": comment_id, "remove": undo}),
            )?;
            repo.report(&format!("{} {reaction}", if undo { "Took back" } else { "Reacted with" }))
        }
        Command::Tick { which, task, text: Text { comment_id, undo } } => {
            let path = format!("{}/tasks", which.name.find(kind, repo)?.path());
            repo.perform("POST", &path, &json!({"task": task, "comment": comment_id, "done": !undo}))?;
            repo.report(&format!("{} task {task}", if undo { "Cleared" } else { "Ticked" }))
        }
        Command::Attach { file } => {
            let (name, mut file) = open(&file)?;
            // The hub refuses it too, but hangs up on a large upload before its answer is read.
            ensure!(
                file.metadata()?.len() <= MAX_ATTACHMENT_BYTES,
                "`{name}` is over the limit of {} MiB",
                MAX_ATTACHMENT_BYTES >> 20
            );
            let digest = copy_and_hash(&mut file, &mut std::io::sink())?;
            let path = repo.path(Href::root().join("attachments").segment(name.as_str()).as_str());
            let attachment: Typed<Attachment> = repo.client.upload(&path, file, &digest)?;
            repo.output.show(&attachment.json, &attachment.markdown)
        }
    }
}
