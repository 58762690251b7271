//! Running the user's own git, with their own configuration.

use std::io::IsTerminal;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use base64::Engine;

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

/// Gives settings by variables, because other users of this machine can read arguments. Git then asks for no password.
pub(crate) fn configure(git: &mut Command, settings: &[(String, String)]) {
    for (index, (name, value)) in settings.iter().enumerate() {
        git.env(format!("HUB_GIT_SETTING_{index}"), value).env("GIT_TERMINAL_PROMPT", "0");
        git.arg(format!("--config-env={name}=HUB_GIT_SETTING_{index}"));
    }
}

pub(crate) fn basic_header(user: &str, password: &str) -> String {
    format!(
        "Authorization: Basic {}",
        base64::engine::general_purpose::STANDARD.encode(format!("{user}:{password}"))
    )
}

pub(crate) fn progress_flag() -> &'static str {
    if std::io::stderr().is_terminal() { "--progress" } else { "--no-progress" }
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
