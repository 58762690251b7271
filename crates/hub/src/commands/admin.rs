//! `hub admin`: what the holder of the data folder can do, whether or not the server is running.

mod accounts;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Subcommand;
use hub_store::{Contents, Findings, Store};
use serde_json::json;

use super::serve::DataArgs;
use crate::ui::output::Output;
use crate::ui::progress::Bar;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    output: Output,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Accounts(accounts::Command),
    /// Copy the whole hub into a new file, while it runs
    Backup { file: PathBuf },
    /// Make a hub from a backup, in an empty data folder and on either database
    Restore { file: PathBuf },
    /// Verify that the database, the repos, the assets and the LFS objects agree
    Check,
}

pub(crate) fn run(Args { command, data, output }: Args) -> Result<()> {
    let config = data.config()?;
    match command {
        Command::Accounts(command) => accounts::run(command, config, output),
        Command::Backup { file } => {
            let contents = Store::open_existing(config)?.admin().backup(&file, &Bar::default())?;
            output.show(&json!(contents), format!("Saved {} in {}", described(&contents), file.display()))
        }
        Command::Restore { file } => {
            let contents = Store::restore(config, &file, &Bar::default())?;
            output.show(
                &json!(contents),
                format!("Restored {}, as of {:.0}", described(&contents), contents.made_at),
            )
        }
        Command::Check => {
            let findings = Store::open_existing(config)?.admin().check(&Bar::default())?;
            output.show(&json!(findings), verdict(&findings))?;
            ensure!(findings.problems.is_empty(), "the hub's data is damaged");
            Ok(())
        }
    }
}

fn described(Contents { identities, repos, assets, lfs_objects, .. }: &Contents) -> String {
    format!(
        "{}, {}{} and {}",
        counted(*identities, "handle"),
        counted(*repos, "repo"),
        if_any_objects(*lfs_objects),
        counted(*assets, "asset")
    )
}

fn verdict(Findings { repos, assets, lfs_objects, problems, notes }: &Findings) -> String {
    let notes = notes.iter().map(|note| format!("note: {note}\n"));
    let lines: String = notes.chain(problems.iter().map(|problem| format!("problem: {problem}\n"))).collect();
    let repos = counted(*repos as u64, "repo") + &if_any_objects(*lfs_objects as u64);
    let assets = counted(*assets as u64, "asset");
    format!(
        "{lines}Checked the database, {repos} and {assets}: {}",
        counted(problems.len() as u64, "problem")
    )
}

fn if_any_objects(count: u64) -> String {
    if count == 0 { String::new() } else { format!(", {}", counted(count, "LFS object")) }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
