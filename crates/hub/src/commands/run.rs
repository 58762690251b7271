//! `hub run`.

use std::io::Write;

use anyhow::{Context, Result};
use clap::Subcommand;
use hub_http::Href;
use hub_http::store::Number;
use serde_json::json;

use super::feed::{RETRY_AFTER, WAIT_SECONDS};
use super::in_repo::{InRepo, Limit};
use crate::client::Refused;
use crate::client::responses::{JobLog, Run, Typed};
use crate::ui::output::{printable, table};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List runs, newest first
    List(Limit),
    /// Show a run's jobs
    View { run: Number },
    /// Print a job's log
    Log {
        run: Number,
        /// [default: the first that failed, or else has not ended]
        job: Option<String>,
        /// Go on until the job ends
        #[arg(long, short)]
        follow: bool,
    },
    /// Let the jobs start, for a proposal from someone who cannot write
    Approve { run: Number },
    /// Cancel a run, or one of its jobs
    Cancel { run: Number, job: Option<String> },
    /// Run a job again; without one, those that did not pass, or if all did, all
    Rerun { run: Number, job: Option<String> },
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let all = Href::root().join("checks");
    let one = |run: Number| all.join("runs").join(run.to_string());
    let control = |run: Number, action: &str, job: Option<String>| {
        show(repo, &repo.call("POST", one(run).as_str(), &json!({"action": action, "job": job}))?)
    };
    match command {
        Command::List(limit) => repo.show_list(&all, &limit, |run: &Run| {
            [
                run.number.to_string(),
                run.state.clone(),
                cause(run),
                format!("{:.8}", run.commit),
                run.title.clone(),
            ]
        }),
        Command::View { run } => show(repo, &repo.get(one(run).as_str())?),
        Command::Log { run, job, follow } => {
            let telling = || {
                let run: Typed<Run> = repo.get(one(run).as_str())?;
                run.jobs
                    .iter()
                    .find(|job| job.state == run.state)
                    .map(|job| job.name.clone())
                    .context("name the job")
            };
            print_log(repo, &one(run).join("jobs").segment(job.map_or_else(telling, Ok)?).join("log"), follow)
        }
        Command::Approve { run } => control(run, "approve", None),
        Command::Cancel { run, job } => control(run, "cancel", job),
        Command::Rerun { run, job } => control(run, "rerun", job),
    }
}

fn cause(run: &Run) -> String {
    match run.proposal {
        Some(number) => format!("{} #{number}", run.cause),
        None => format!("{} {}", run.cause, run.r#ref),
    }
}

fn show(repo: &InRepo, run: &Typed<Run>) -> Result<()> {
    let jobs = Vec::from_iter(run.jobs.iter().map(|job| [&job.state, &job.name, &job.summary]));
    let (number, url) = (run.number, &repo.client.url);
    let text = format!(
        "Run {number}: {}, {:.8} {}\n{url}{}\n\n{}",
        cause(run),
        run.commit,
        run.title,
        run.href,
        table(&jobs)
    );
    repo.output.show(&run.json, text)
}

fn print_log(repo: &InRepo, path: &Href, follow: bool) -> Result<()> {
    let mut cursor = String::new();
    loop {
        let wait = if follow { WAIT_SECONDS } else { 0 };
        let log: Typed<JobLog> =
            match repo.get(path.query("cursor", &cursor).query("wait", wait.to_string()).as_str()) {
                // The first request has shown that the hub is there.
                Err(error) if !cursor.is_empty() && follow && Refused::is_passing(&error) => {
                    std::thread::sleep(RETRY_AFTER);
                    continue;
                }
                log => log?,
            };
        if log.is_restarted {
            eprintln!("The job has begun again.");
        }
        if log.skipped_bytes > 0 {
            eprintln!("{} bytes of the log are no longer kept.", log.skipped_bytes);
        }
        if repo.output.is_json() {
            repo.output.show_line(&log.json, "")?;
        } else {
            let mut stdout = std::io::stdout();
            stdout.write_all(printable(&log.text).as_bytes()).and_then(|()| stdout.flush())?;
        }
        if log.is_complete || (!follow && log.next_cursor == cursor) {
            return Ok(());
        }
        cursor.clone_from(&log.next_cursor);
    }
}
