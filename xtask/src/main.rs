use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

/// The project's own commands.
#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
enum Task {
    /// Time a release build's pages on a real repo
    Bench {
        /// A git repo, which is only read
        #[arg(long, value_name = "PATH")]
        repo: PathBuf,
    },
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Bench { repo } => xtask::bench::run(&repo),
    }
}
