use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use xtask::audit::{self, Subject};

/// The project's own commands.
#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
enum Task {
    /// Prove, against the real server, that no route leaks a private repo
    Audit {
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
    },
    /// Time a release build: on a real repo beside cgit, or as it grows
    Bench {
        /// A git repo, which is only read
        #[arg(long, value_name = "PATH", required_unless_present = "scale")]
        repo: Option<PathBuf>,
        /// Run only these parts on the repo
        #[arg(long, value_name = "PART", value_delimiter = ',', requires = "repo")]
        only: Vec<xtask::bench::Part>,
        /// Time pages with this many repos, branches and issues, and with ten times as many
        #[arg(long, value_name = "COUNT")]
        scale: Option<usize>,
    },
    /// Hold a real repo's index against Universal Ctags, cloc and git log
    CrossCheck {
        /// A git repo, which is only read
        #[arg(long, value_name = "PATH")]
        repo: PathBuf,
    },
}

fn main() -> Result<ExitCode> {
    match Task::parse() {
        Task::Audit { json } => {
            let report = audit::run(&Subject::hub()?)?;
            println!("{}", if json { serde_json::to_string_pretty(&report)? } else { report.to_string() });
            Ok(if report.findings.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
        }
        Task::CrossCheck { repo } => xtask::cross_check::run(&repo).map(|()| ExitCode::SUCCESS),
        Task::Bench { repo, only, scale } => {
            repo.map_or(Ok(()), |repo| xtask::bench::run(&repo, &only))?;
            scale.map_or(Ok(()), xtask::bench::scale::run).map(|()| ExitCode::SUCCESS)
        }
    }
}
