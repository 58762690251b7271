//! `hub check`, and `hub proposal checks`.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Subcommand;
use clap::builder::PossibleValuesParser;
use hub_http::Href;
use hub_http::store::CheckState;
use serde_json::json;

use super::in_repo::InRepo;
use crate::client::responses::{Check, Checks, Typed};
use crate::client::{Refused, git};
use crate::ui::output::{printable, table};

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Jobs appear a moment after a push, so `--watch` does not take the first empty list for the last.
const LOOKS_FOR_FIRST_CHECK: u32 = 5;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Say how a check stands on a commit, in the place of your last report of that name
    Report {
        name: String,
        #[arg(value_parser = PossibleValuesParser::new(CheckState::ALL.iter().map(|state| state.as_str())))]
        state: String,
        /// [default: the one checked out here]
        #[arg(long)]
        commit: Option<String>,
        /// One line on how it went
        #[arg(long)]
        summary: Option<String>,
        /// A page with the details
        #[arg(long, value_name = "URL")]
        link: Option<String>,
    },
    /// List a commit's checks; it fails unless all have passed
    List {
        /// A commit, branch or tag on the hub [default: the commit checked out here]
        #[arg(long)]
        commit: Option<String>,
        #[command(flatten)]
        watch: Watch,
    },
}

#[derive(clap::Args)]
pub(crate) struct Watch {
    /// Wait until none is pending
    #[arg(long, short)]
    watch: bool,
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    let path = |commit: Option<String>| {
        let here = || git::ask(git::command().args(["rev-parse", "HEAD"])).context("name the commit");
        anyhow::Ok(Href::root().join("commits").segment(commit.map_or_else(here, Ok)?).join("checks"))
    };
    match command {
        Command::Report { name, state, commit, summary, link } => {
            let body = json!({"name": name, "state": state, "summary": summary, "url": link});
            let check: Typed<Check> = repo.call("POST", path(commit)?.as_str(), &body)?;
            repo.output.show(&check.json, format!("Reported {} as {}", check.name, check.state.as_str()))
        }
        Command::List { commit, watch } => watch.show(repo, path(commit)?.as_str()),
    }
}

impl Watch {
    pub(crate) fn show(&self, repo: &InRepo, path: &str) -> Result<()> {
        let mut checks: Typed<Checks> = repo.get(path)?;
        let mut told = String::new();
        let mut empty_looks = 0;
        while self.watch && empty_looks < LOOKS_FOR_FIRST_CHECK {
            if checks.items.is_empty() {
                empty_looks += 1;
            } else if checks.items.iter().all(|check| check.state != CheckState::Pending) {
                break;
            } else if let now = describe(repo, &checks)
                && now != told
            {
                eprintln!("{}\n", printable(&now));
                told = now;
            }
            std::thread::sleep(LOOK_EVERY);
            match repo.get(path) {
                Ok(newer) => checks = newer,
                Err(error) if Refused::is_passing(&error) => {}
                Err(error) => return Err(error),
            }
        }
        repo.output.show(&checks.json, describe(repo, &checks))?;
        // A script that goes on after this must not take silence for a pass.
        let unmet = checks.items.iter().filter(|check| check.state != CheckState::Success);
        match unmet.min_by_key(|check| (check.state != CheckState::Failure, !check.state.is_failed())) {
            Some(check) if check.state.is_failed() => bail!("`{}` did not pass", printable(&check.name)),
            Some(check) => bail!("`{}` has not ended; --watch waits for it", printable(&check.name)),
            None if checks.items.is_empty() => bail!("nothing has been checked"),
            None => Ok(()),
        }
    }
}

fn describe(repo: &InRepo, checks: &Checks) -> String {
    let row = |check: &Check| {
        let page = check.job.as_ref().map(|job| format!("{}{}", repo.client.url, job.href));
        [
            check.job.as_ref().map_or(check.state.as_str(), |job| &job.state).to_owned(),
            format!("{}{}", check.name, if check.required { " (required)" } else { "" }),
            check.reporter.clone(),
            check.summary.clone(),
            page.or(check.url.clone()).unwrap_or_default(),
        ]
    };
    let rows = Vec::from_iter(checks.items.iter().map(row));
    let mut text = if rows.is_empty() { format!("No checks on {:.8}.", checks.commit) } else { table(&rows) };
    if checks.changes_ci_file {
        text.push_str("\nThis proposal changes .hub/ci.toml, and so chooses its own jobs.");
    }
    if let Some(run) = checks.run.filter(|_| checks.awaits_approval) {
        text.push_str(&format!(
            "\nA writer who has read {:.8} starts its jobs with: hub run approve {run}",
            checks.commit
        ));
    }
    text
}
