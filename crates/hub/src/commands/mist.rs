//! `hub mist`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Subcommand;
use hub_http::Href;
use serde_json::json;

use super::in_repo::{InRepo, Limit};
use crate::client::responses::{Mist, MistSummary, Typed};
use crate::ui::text;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Share a file's text, as secret unless you say otherwise
    Create {
        /// In any common encoding; `-` reads standard input
        file: PathBuf,
        #[command(flatten)]
        details: Details,
    },
    /// List the mists that you may see, newest first
    List(Limit),
    /// Print a mist's text
    View { id: String },
    /// Change what you name, in a mist of your own
    Edit {
        id: String,
        /// Its new text
        file: Option<PathBuf>,
        #[command(flatten)]
        details: Details,
    },
    /// Delete your mist, or as the repo's owner anyone's
    Delete { id: String },
}

#[derive(clap::Args)]
pub(crate) struct Details {
    /// Its name, whose ending chooses the highlighting [default: the file's]
    #[arg(long)]
    filename: Option<String>,
    /// For whoever can read the repo
    #[arg(long)]
    public: bool,
    /// For you and the repo's owner
    #[arg(long, conflicts_with = "public")]
    secret: bool,
}

impl Details {
    fn visibility(&self) -> Option<&'static str> {
        self.secret.then_some("secret").or(self.public.then_some("public"))
    }
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let all = Href::root().join("mists");
    match command {
        Command::Create { file, details } => {
            let own_name = if file == Path::new("-") { None } else { file.file_name() };
            let own_name = own_name.map(|name| name.to_string_lossy().into());
            let filename = details.filename.clone().or(own_name).context("give --filename")?;
            let mist = json!({"filename": filename, "content": text::read(&file)?, "visibility": details.visibility()});
            let mist: Typed<MistSummary> = repo.call("POST", all.as_str(), &mist)?;
            repo.output.show(
                &mist.json,
                format!("Created {} mist {}{}", mist.visibility, repo.client.url, mist.href),
            )
        }
        Command::List(limit) => repo.show_list(&all, &limit, |mist: &MistSummary| {
            [&mist.id, &mist.visibility, &mist.author.handle, &mist.filename].map(Into::into)
        }),
        Command::View { id } => {
            let mist: Typed<Mist> = repo.get(all.segment(id).as_str())?;
            repo.output.show(&mist.json, mist.content.strip_suffix('\n').unwrap_or(&mist.content))
        }
        Command::Edit { id, file, details } => {
            let content = file.as_deref().map(text::read).transpose()?;
            let changes =
                json!({"filename": details.filename, "content": content, "visibility": details.visibility()});
            repo.done("Updated", &repo.call("PATCH", all.segment(id).as_str(), &changes)?)
        }
        Command::Delete { id } => repo.delete(all.segment(&id).as_str(), &format!("mist {id}")),
    }
}
