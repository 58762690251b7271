//! Gitea on SQLite, with a copy of the repo and the same kind of commit-graph as the hub writes.

use anyhow::{Context, Result};
use hub_testkit::{Caller, Gitea, GiteaUser, WorkTree};
use serde_json::json;

pub(super) const HOME: &str = "/bench/repo";

pub(super) fn start() -> Result<(Gitea, GiteaUser)> {
    let gitea = Gitea::start("[server]\nENABLE_GZIP = true\n")
        .context("gitea must be on the path: conda-forge has it")?;
    let owner = gitea.user("bench");
    Ok((gitea, owner))
}

pub(super) fn serving(source: &WorkTree) -> Result<Gitea> {
    let (gitea, owner) = start()?;
    let branch = source.git(&["symbolic-ref", "--short", "HEAD"]);
    owner.call("POST", "user/repos", &json!({"name": "repo", "default_branch": branch}));
    source.push(&owner.git_url("bench/repo"));
    let folder = gitea.folder().join("repos/bench/repo.git");
    source.git(&[
        "--git-dir",
        &folder.to_string_lossy(),
        "commit-graph",
        "write",
        "--reachable",
        "--changed-paths",
    ]);
    super::process::wait_until_idle(gitea.id())?;
    Ok(gitea)
}

pub(super) fn caller(gitea: &Gitea) -> Caller {
    Caller::anonymous(&gitea.url, &gitea.url)
}
