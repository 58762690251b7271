//! The `hub proposal` commands for reviewing.

use anyhow::Result;
use clap::{ArgGroup, Subcommand};
use hub_http::Href;
use hub_http::store::Number;
use hub_http::store::ThreadKind::Proposal;
use serde_json::json;

use super::Viewed;
use crate::client::responses::{Event, Thread, Typed};
use crate::commands::in_repo::InRepo;
use crate::commands::thread;
use crate::commands::thread::view::{headline, indented};
use crate::commands::thread_name::{Found, Named, ThreadName, Which};
use crate::ui::text::Body;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Add a comment, perhaps on a line
    Comment {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        body: Body,
        /// The file to comment on
        #[arg(long, requires = "line")]
        path: Option<String>,
        #[arg(long, requires = "path")]
        line: Option<Number>,
        /// The first of several lines, of which --line is the last
        #[arg(long, value_name = "LINE", requires = "path")]
        start_line: Option<Number>,
        /// Which version of the file the line counts in
        #[arg(long, value_parser = ["old", "new"], requires = "path")]
        side: Option<String>,
        /// The id of a comment on a line
        #[arg(long, value_name = "ID", conflicts_with = "path")]
        reply_to: Option<Number>,
        /// Keep it to yourself until you run `review`
        #[arg(long, requires = "path")]
        pending: bool,
    },
    /// List your pending comments, or edit or delete one
    Pending {
        #[command(flatten)]
        which: Which,
        /// Give this one the text of --body
        #[arg(long, value_name = "ID")]
        edit: Option<Number>,
        #[command(flatten)]
        body: Body,
        #[arg(long, value_name = "ID", conflicts_with = "edit")]
        discard: Option<Number>,
    },
    /// Approve it, request changes or only comment, and send your pending comments
    #[command(group = ArgGroup::new("verdict").required(true))]
    Review {
        #[command(flatten)]
        viewed: Viewed,
        #[arg(long, short, group = "verdict")]
        approve: bool,
        #[arg(long, short, group = "verdict")]
        request_changes: bool,
        /// With no verdict
        #[arg(long, short, group = "verdict", visible_alias = "comment")]
        comment_only: bool,
        #[command(flatten)]
        body: Body,
    },
    /// Mark a comment on a line as resolved
    Resolve {
        #[command(flatten)]
        which: Named,
        /// The comment's id, as `view` shows it
        id: Number,
        /// Mark it as unresolved
        #[arg(long)]
        undo: bool,
    },
    /// Apply suggestions, as one commit
    Apply {
        #[command(flatten)]
        which: Named,
        /// A comment's id, or its suggestion's key as `view` shows it, which is refused if the comment was edited since
        #[arg(value_name = "ID", required = true)]
        suggestions: Vec<String>,
        /// The commit's
        #[arg(long, short)]
        message: Option<String>,
    },
    /// Mark a file as viewed until it changes
    Viewed {
        #[command(flatten)]
        which: Named,
        path: String,
        /// Take the mark away
        #[arg(long)]
        undo: bool,
    },
    /// Set someone's verdict aside, as the repo's owner
    Dismiss {
        #[command(flatten)]
        which: Named,
        #[arg(value_name = "HANDLE")]
        reviewer: String,
        #[command(flatten)]
        body: Body,
    },
}

impl Command {
    pub(super) fn thread(&self) -> Result<ThreadName> {
        match self {
            Self::Comment { which, .. }
            | Self::Pending { which, .. }
            | Self::Review { viewed: Viewed { which, .. }, .. } => which.name(Proposal),
            Self::Resolve { which, .. }
            | Self::Apply { which, .. }
            | Self::Viewed { which, .. }
            | Self::Dismiss { which, .. } => Ok(which.name.clone()),
        }
    }
}

pub(super) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let found = command.thread()?.find(Proposal, repo)?;
    let home = found.path();
    match command {
        Command::Comment { body, path, line, start_line, side, reply_to, pending, .. } => {
            let comment = json!({
                "body": body.require()?,
                "path": path,
                "line": line,
                "start_line": start_line,
                "side": side,
                "reply_to": reply_to,
            });
            if !pending {
                return thread::comment(repo, &home, &comment);
            }
            let kept: Typed<Event> = repo.call("POST", &format!("{home}/pending"), &comment)?;
            repo.output.show(
                &kept.json,
                format!("Kept pending comment {}. `hub proposal review` sends it.", kept.id),
            )
        }
        Command::Pending { discard: Some(id), .. } => {
            repo.delete(&format!("{home}/pending/{id}"), &format!("pending comment {id}"))
        }
        Command::Pending { edit: Some(id), body, .. } => {
            let edited: Typed<Event> =
                repo.call("PATCH", &format!("{home}/pending/{id}"), &json!({"body": body.require()?}))?;
            repo.output.show(&edited.json, format!("Updated pending comment {id}"))
        }
        Command::Pending { .. } => {
            let list = repo.list::<Event>(
                &Href::root().join(home.trim_start_matches('/')).join("pending"),
                "",
                usize::MAX,
            )?;
            let shown = |each: &Event| {
                format!("{}\n{}", headline(each), indented(each.body.as_deref().unwrap_or_default()))
            };
            let text = String::from_iter(list.items.iter().map(shown));
            repo.output.show(&list.json, if text.is_empty() { "None." } else { text.trim_end() })
        }
        Command::Review { viewed, approve, request_changes, body, .. } => {
            let (verdict, verb) = match (approve, request_changes) {
                (true, _) => ("approve", "Approved"),
                (_, true) => ("request_changes", "Requested changes to"),
                _ => ("comment", "Commented on"),
            };
            let review = json!({"verdict": verdict, "body": body.read()?, "head": viewed.match_head, "version": viewed.match_version});
            let review: Typed<Event> = repo.call("POST", &format!("{home}/reviews"), &review)?;
            let mut said = format!("{verb} #{}", found.number);
            if approve || request_changes {
                warn_unless_binding(repo, found);
                said += &format!(" at {:.8}", review.commit.as_deref().unwrap_or_default());
            }
            repo.output.show(&review.json, said)
        }
        Command::Resolve { id, undo, .. } => {
            let comment: Typed<Event> =
                repo.call("PUT", &format!("{home}/comments/{id}/resolution"), &json!({"resolved": !undo}))?;
            repo.output.show(
                &comment.json,
                format!("{} comment {}", if undo { "Unresolved" } else { "Resolved" }, comment.id),
            )
        }
        Command::Apply { suggestions, message, .. } => repo.done(
            "Committed to",
            &repo.call(
                "POST",
                &format!("{home}/suggestions"),
                &json!({"suggestions": suggestions, "message": message}),
            )?,
        ),
        Command::Viewed { path, undo, .. } => {
            repo.perform("POST", &format!("{home}/viewed"), &json!({"path": path, "viewed": !undo}))?;
            repo.report(&format!("Marked {path} as {}", if undo { "not viewed" } else { "viewed" }))
        }
        Command::Dismiss { reviewer, body, .. } => {
            let entry: Typed<Event> = repo.call(
                "POST",
                &format!("{home}/dismissals"),
                &json!({"reviewer": reviewer, "body": body.read()?}),
            )?;
            repo.output.show(&entry.json, format!("Dismissed the verdict of {reviewer}"))
        }
    }
}

/// The review is stored by now, so a failure to ask must not look like a failure of it.
fn warn_unless_binding(repo: &InRepo, found: Found) {
    let Ok(proposal) = repo.get::<Thread>(&found.path()) else { return };
    if proposal.reviews.iter().any(|review| repo.client.is(&review.reviewer.handle) && !review.is_binding) {
        let reason = if repo.client.is(&proposal.author.handle) {
            "you are its author"
        } else if proposal.author.is_imported {
            "it was imported, so that takes a writer who has neither imported it nor pushed to it"
        } else {
            "that takes a writer who is not its author, the author's operator, or an agent of either, and on some \
             branches one who pushed none of it"
        };
        eprintln!("Your review does not count towards merging: {reason}.");
    }
}
