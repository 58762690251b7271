//! Saying why a command failed.

use std::io;
use std::process::ExitCode;

use clap::ArgMatches;
use serde_json::json;

use crate::client::Refused;

pub(crate) fn report(error: &anyhow::Error, matches: &ArgMatches) -> ExitCode {
    // The reader has what it wanted, as with `hub repo list | head`.
    if error.downcast_ref::<io::Error>().is_some_and(|io| io.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    if wants_json(matches) {
        let refused = error.downcast_ref::<Refused>();
        let problem = json!({
            "detail": format!("{error:#}"),
            "status": refused.map(|refused| refused.status.as_u16()),
            "code": refused.and_then(|refused| refused.code.as_deref()),
        });
        eprintln!("{problem}");
    } else {
        eprintln!("error: {error:#}");
    }
    ExitCode::FAILURE
}

fn wants_json(matches: &ArgMatches) -> bool {
    matches!(matches.try_get_one("json"), Ok(Some(true)))
        || matches.subcommand().is_some_and(|(_, below)| wants_json(below))
}
