//! Showing a page in the user's browser.

use std::process::Command;

use anyhow::{Context, Result, ensure};

const OPENER: &str = if cfg!(target_os = "macos") { "open" } else { "xdg-open" };

#[derive(clap::Args, Clone, Copy)]
pub(crate) struct Web {
    /// Open its page in the browser instead, or with the command in $BROWSER
    #[arg(long, short)]
    pub(crate) web: bool,
}

pub(crate) fn open(url: &str) -> Result<()> {
    let chosen = std::env::var("BROWSER").ok().and_then(|command| shlex::split(&command)).unwrap_or_default();
    let (program, arguments) =
        chosen.split_first().map_or((OPENER, [].as_slice()), |(first, rest)| (first, rest));
    eprintln!("Opening {url}");
    let status = Command::new(program).args(arguments).arg(url).status();
    let status = status.with_context(|| format!("cannot run `{program}`: name your browser in $BROWSER"))?;
    ensure!(status.success(), "`{program}` could not open the page");
    Ok(())
}
