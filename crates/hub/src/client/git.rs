//! Running the user's own git, with their own configuration.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::ui::output::quoted;

const NO_GIT: &str = "cannot run git: is it installed?";

pub(crate) fn command() -> Command {
    Command::new("git")
}

pub(crate) fn inside(folder: &Path) -> Command {
    let mut git = command();
    git.arg("-C").arg(folder);
    git
}

pub(crate) fn current_branch() -> Result<String> {
    let name = ask(command().args(["symbolic-ref", "HEAD"]))?;
    Ok(name.strip_prefix("refs/heads/").unwrap_or(&name).to_owned())
}

/// Lets git talk to the user. Standard output is kept for our own result.
pub(crate) fn run(git: &mut Command) -> Result<()> {
    ensure!(
        git.stdout(std::io::stderr()).status().context(NO_GIT)?.success(),
        "git failed, and says why above"
    );
    Ok(())
}

/// What git prints, without the final newline.
pub(crate) fn ask(git: &mut Command) -> Result<String> {
    let output = git.stdin(Stdio::null()).output().context(NO_GIT)?;
    ensure!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr).trim().trim_start_matches("fatal: ")
    );
    Ok(String::from_utf8_lossy(&output.stdout).trim_end_matches('\n').to_owned())
}

/// What makes git's ssh use this key, and none that an agent holds beside it.
pub(crate) fn ssh_command(key: &Path) -> Result<String> {
    Ok(format!("ssh -i {} -o IdentitiesOnly=yes", quoted(&std::path::absolute(key)?.to_string_lossy())))
}
