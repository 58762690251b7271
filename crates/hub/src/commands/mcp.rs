//! `hub mcp`.

mod setup;

use anyhow::Result;
use clap::Subcommand;

use super::repo_name::RepoArg;
use crate::client::ClientArgs;
use crate::mcp;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// OWNER/NAME, or NAME for one of yours [default: the one that this folder is a clone of]
    #[arg(long, short = 'R', global = true)]
    repo: Option<String>,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Make a contained agent for a repo, and print what Claude Code, Codex, Cursor, Gemini CLI and VS Code need
    Setup(setup::Args),
}

pub(crate) fn run(Args { command, repo, client: args }: Args) -> Result<()> {
    let client = args.client()?;
    let repo = repo.map_or_else(|| RepoArg::default().resolve(&client), Ok);
    match command {
        Some(Command::Setup(setup)) => setup.run(&args, repo),
        None => mcp::serve(client, repo.ok()),
    }
}
