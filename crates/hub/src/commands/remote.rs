//! Tying a folder that has been imported to its repo on the hub, so that git and `hub` find that repo from there.

use std::path::Path;

use anyhow::{Result, ensure};

use super::git_credential;
use super::repo_name::repo_of_remote;
use crate::client::config::ConfigDir;
use crate::client::responses::Repo;
use crate::client::{Client, git};
use crate::ui::output::quoted;

const USUAL_NAME: &str = "hub";

#[derive(clap::Args)]
pub(crate) struct AddRemote {
    /// Also give the folder a git remote for the hub, named `hub` unless you say otherwise
    #[arg(long, value_name = "NAME", num_args = 0..=1, require_equals = true, default_missing_value = USUAL_NAME)]
    add_remote: Option<String>,
}

impl AddRemote {
    /// Adds the remote if that was asked for, and otherwise says how. The folder is changed in no other case.
    pub(crate) fn add_or_advise(
        &self,
        folder: &Path,
        repo: &Repo,
        client: &Client,
        config_dir: &ConfigDir,
    ) -> Result<()> {
        let git = |args: &[&str]| git::ask(git::inside(folder).args(args));
        let url = format!("{}/{}.git", client.url, repo.full_name);
        let is_this_repo = |url: &str| repo_of_remote(url, client).is_some_and(|name| name == repo.full_name);
        let Some(name) = &self.add_remote else {
            if !git(&["remote", "--verbose"])?.split_whitespace().any(is_this_repo) {
                let folder = quoted(&folder.to_string_lossy());
                eprintln!(
                    "For git and `hub issue list` to find it from that folder, run this again with --add-remote, or:"
                );
                eprintln!("  git -C {folder} remote add {USUAL_NAME} {}", quoted(&url));
            }
            return Ok(());
        };
        match git(&["remote", "get-url", "--", name]) {
            Ok(present) => ensure!(
                is_this_repo(&present),
                "the repo is imported, but the remote `{name}` leads elsewhere: give --add-remote=NAME another name"
            ),
            Err(_) => {
                git(&["remote", "add", "--", name, &url])?;
                eprintln!("Added the remote `{name}` in {}", folder.display());
            }
        }
        git_credential::install(&client.url, config_dir, || {
            let mut config = git::inside(folder);
            config.args(["config", "--local"]);
            config
        })
    }
}
