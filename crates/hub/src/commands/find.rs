//! `hub find`.

use anyhow::{Context, Result};
use hub_http::Href;

use super::in_repo::Limit;
use super::repo_name::{RepoArg, api_path};
use crate::client::ClientArgs;
use crate::client::responses::FoundFile;
use crate::ui::output::Output;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A path must have these characters in this order, in any case
    #[arg(required = true)]
    letters: Vec<String>,
    /// A branch, tag or commit [default: the default branch]
    #[arg(long = "ref", value_name = "REF")]
    revision: Option<String>,
    /// OWNER/NAME, or NAME for one of yours [default: the one that this folder is a clone of]
    #[arg(long, short = 'R')]
    repo: Option<String>,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let client = args.client.client()?;
    let repo = args.repo.map_or_else(|| RepoArg::default().resolve(&client).context("give --repo"), Ok)?;
    let query =
        Href::default().query("name", args.letters.concat()).query("ref", args.revision.unwrap_or_default());
    let path = format!("{}/find{query}", api_path(&client, &repo)?);
    let files = client.list::<FoundFile>(&path, "", args.limit.limit)?;
    let paths = Vec::from_iter(files.items.iter().map(|file| file.path.as_str()));
    args.output.show(&files.json, if paths.is_empty() { "No file matches.".into() } else { paths.join("\n") })
}
