use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::LazyLock;
use std::time::Instant;

use anyhow::Result;
use clap::Parser;
use hub_testkit::{Installation, Soaked, soak};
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
        /// Only print the routes with their gates, and run the checks that call none
        #[arg(long)]
        list: bool,
    },
    /// Time a release build: on a real repo beside Gitea and cgit, or as it grows
    Bench {
        /// A git repo, which is only read
        #[arg(long, value_name = "PATH", required_unless_present_any = ["scale", "limits", "migrate", "generate"])]
        repo: Option<PathBuf>,
        /// Run only these parts on the repo
        #[arg(long, value_name = "PART", value_delimiter = ',', requires = "repo")]
        only: Vec<xtask::bench::Part>,
        /// Time pages with this many repos, branches and issues, and with ten times as many
        #[arg(long, value_name = "COUNT")]
        scale: Option<usize>,
        /// Try each limit of size and rate, under a cap on memory and time
        #[arg(long)]
        limits: bool,
        /// Migrate this many issues from a Gitea
        #[arg(long, value_name = "COUNT")]
        migrate: Option<u64>,
        /// Time pages of a generated repo with this many commits
        #[arg(long, value_name = "COMMITS")]
        generate: Option<usize>,
    },
    /// Kill a busy release build again and again, and verify its data each time
    Soak {
        #[arg(long, value_name = "COUNT", default_value_t = 100)]
        kills: usize,
        /// Chooses the moments
        #[arg(long, value_name = "NUMBER", default_value_t = 0)]
        seed: u16,
    },
    /// Pack the binary, shell completions, the manual and licences into target/dist
    Dist {
        /// Such as postgres
        #[arg(long, default_value = "")]
        features: String,
    },
    /// Hold a real repo's index against its language's own tools, Universal Ctags, cloc and git log
    CrossCheck {
        /// A git repo, which is only read
        #[arg(long, value_name = "PATH")]
        repo: PathBuf,
        /// A hub that is already built [default: a release build]
        #[arg(long, value_name = "FILE")]
        program: Option<PathBuf>,
    },
}

fn show_progress(step: &str) {
    static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);
    eprintln!("{:4} s  {step}", STARTED.elapsed().as_secs());
}

fn main() -> Result<ExitCode> {
    match Task::parse() {
        Task::Audit { json, list } => {
            let subject = Subject { progress: show_progress, ..Subject::hub()? };
            let report = if list { audit::run_static(&subject)? } else { audit::run(&subject)? };
            println!("{}", if json { serde_json::to_string_pretty(&report)? } else { report.to_string() });
            Ok(if report.findings.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
        }
        Task::CrossCheck { repo, program } => {
            xtask::cross_check::run(&repo, program).map(|()| ExitCode::SUCCESS)
        }
        Task::Soak { kills, seed } => {
            let features = if Installation::USES_POSTGRES { "postgres" } else { "" };
            let hub = Installation::of(xtask::build_release(features)?);
            let Soaked { acknowledged, inside_a_change, landed, deliveries, repeats } =
                soak(&hub, kills, seed, |kill| eprint!("\rVerified after kill {kill} of {kills}"));
            eprintln!();
            println!(
                "{kills} kills, {inside_a_change} of them inside a change of refs: all {acknowledged} acknowledged \
                 writes are there, and nothing is half done. The queue landed {landed}. \
                 All {deliveries} deliveries arrived, {repeats} of them again."
            );
            Ok(ExitCode::SUCCESS)
        }
        Task::Dist { features } => {
            println!("{}", xtask::dist::run(&features)?.display());
            Ok(ExitCode::SUCCESS)
        }
        Task::Bench { repo, only, scale, limits, migrate, generate } => {
            generate.map(xtask::bench::generated::run).transpose()?;
            migrate.map(xtask::bench::migrate::run).transpose()?;
            limits.then(xtask::bench::limits::run).transpose()?;
            repo.map_or(Ok(()), |repo| xtask::bench::run(&repo, &only))?;
            scale.map_or(Ok(()), xtask::bench::scale::run).map(|()| ExitCode::SUCCESS)
        }
    }
}
