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
    /// Time a release build's pages, on a real repo or on many issues
    #[group(required = true, multiple = true)]
    Bench {
        /// A git repo, which is only read
        #[arg(long, value_name = "PATH")]
        repo: Option<PathBuf>,
        /// Open this many issues, and time their list
        #[arg(long, value_name = "COUNT")]
        issues: Option<usize>,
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
        Task::Bench { repo, issues } => {
            repo.map_or(Ok(()), |repo| xtask::bench::run(&repo))?;
            issues.map_or(Ok(()), xtask::bench::issues::run).map(|()| ExitCode::SUCCESS)
        }
    }
}
