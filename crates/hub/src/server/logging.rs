//! The server's log, on standard error. Queries, headers and bodies are never in it, so neither are credentials.

use std::io::{self, IsTerminal};

use clap::ValueEnum;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[derive(clap::Args)]
#[group(id = "logging")]
#[command(next_help_heading = "Watching")]
pub(crate) struct Args {
    /// error, warn, info, or debug to see every request
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log: Level,
    /// Lines for people, or one JSON object a line
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
}

pub(crate) fn start(args: &Args) {
    let ours = Targets::new().with_default(Level::WARN.min(args.log)).with_target("hub", args.log);
    // Its own complaint about a full disk would go to the same disk, and panic.
    let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).log_internal_errors(false);
    let lines = match args.log_format {
        Format::Text => lines.with_ansi(io::stderr().is_terminal()).boxed(),
        Format::Json => lines.json().flatten_event(true).boxed(),
    };
    tracing_subscriber::registry().with(lines).with(ours).init();
}
