//! Copying a git repo to the hub. The client pushes: the server never fetches a URL or reads a path for anyone.

pub(super) mod lfs;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use serde::Serialize;
use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::http::StatusCode;

use super::repo_name::{api_path, new_repo};
use crate::client::responses::{CommitSummary, List, Repo, Typed};
use crate::client::{Client, Refused, git};
use crate::ui::output::merged;

pub(super) const REFSPECS: [&str; 3] =
    ["refs/heads/*:refs/heads/*", "refs/tags/*:refs/tags/*", "refs/notes/*:refs/notes/*"];

#[derive(Default)]
pub(crate) struct Import {
    pub(crate) name: Option<String>,
    pub(crate) visibility: Option<Visibility>,
    pub(crate) description: Option<String>,
}

/// A repo on this machine that can be pushed whole.
pub(crate) struct Source {
    pub(super) folder: PathBuf,
    name: String,
    download: Option<TempDir>,
    /// Git's settings for talking to where it was downloaded from. They may hold a token.
    settings: Vec<(String, String)>,
}

impl Import {
    /// Returns the repo. Running it again pushes what is new, and never forces.
    pub(crate) fn push(&self, client: &Client, source: &Source) -> Result<Typed<Repo>> {
        let name = self.name.as_ref().unwrap_or(&source.name);
        let path = api_path(client, name)?;
        let body = merged(
            new_repo(client, name)?,
            json!({"visibility": self.visibility, "description": self.description}),
        );
        match client.call::<Repo>("POST", "/api/repos", &body) {
            Ok(repo) => {
                source
                    .push(client, &repo)
                    .inspect_err(|_| drop(client.perform("DELETE", &path, &Value::Null)))?;
                source.mention_remote_branches();
                let repo = source.set_default_branch(client, &path)?;
                lfs::copy_objects(source, client, &repo)?;
                Ok(repo)
            }
            Err(error) if Refused::status_of(&error) == Some(StatusCode::CONFLICT) => {
                let repo: Typed<Repo> = client.get(&path)?;
                let was_empty = self.check_existing(client, source, &repo, &path)?;
                source.push(client, &repo)?;
                let repo =
                    if was_empty { source.set_default_branch(client, &path) } else { client.get(&path) }?;
                lfs::copy_objects(source, client, &repo)?;
                Ok(repo)
            }
            Err(error) => Err(error),
        }
    }

    /// Refuses to publish by accident. Says whether the repo is empty.
    fn check_existing(&self, client: &Client, source: &Source, repo: &Repo, path: &str) -> Result<bool> {
        let full_name = &repo.full_name;
        ensure!(
            repo.visibility == "private" || self.visibility == Some(Visibility::Public),
            "{full_name} exists and is public: `hub repo import --public` publishes all your branches there"
        );
        source.require_same_history(client, repo, path)
    }
}

impl Source {
    /// `source` is a folder or a URL.
    pub(crate) fn open(source: &Path) -> Result<Self> {
        let shown = source.display().to_string();
        if !source.exists() && shown.contains(':') {
            return Self::download(&shown, Vec::new());
        }
        let ask = |question: &str| git::ask(git::inside(source).args(["rev-parse", question]));
        let git_dir = ask("--absolute-git-dir").with_context(|| format!("`{shown}` is not a git repo"))?;
        if ask("--is-shallow-repository")? == "true" {
            bail!(
                "`{shown}` is a shallow clone, which lacks its older history: run `git fetch --unshallow` there"
            );
        }
        ensure!(
            ask("--show-object-format")? == "sha1",
            "`{shown}` uses SHA-256 object ids, and the hub stores SHA-1 repos only"
        );
        Ok(Self {
            folder: source.to_owned(),
            name: repo_name(&ask("--show-toplevel").unwrap_or(git_dir)),
            download: None,
            settings: Vec::new(),
        })
    }

    pub(super) fn download(url: &str, settings: Vec<(String, String)>) -> Result<Self> {
        let download = tempfile::tempdir()?;
        let mut clone = git::command();
        git::configure(&mut clone, &settings);
        git::run(clone.args(["clone", "--bare", "--", url]).arg(download.path()))?;
        let source = Self::open(download.path())?;
        Ok(Self { name: repo_name(url), download: Some(download), settings, ..source })
    }

    /// For a command that talks to where it was downloaded from.
    pub(super) fn git_at_origin(&self) -> Command {
        let mut git = git::inside(&self.folder);
        git::configure(&mut git, &self.settings);
        git
    }

    /// Refuses to mix two projects that share a name. Says whether the repo is empty.
    pub(super) fn require_same_history(&self, client: &Client, repo: &Repo, path: &str) -> Result<bool> {
        let history: Typed<List<CommitSummary>> = client.get(&format!("{path}/commits?limit=1000"))?;
        let commits = &history.items;
        let mut known = git::inside(&self.folder);
        known.args(["rev-list", "--ignore-missing", "--no-walk", "--max-count=1"]);
        let ids = commits
            .iter()
            .map(|commit| &commit.id)
            .filter(|id| id.bytes().all(|byte| byte.is_ascii_hexdigit()));
        ensure!(
            commits.is_empty() || !git::ask(known.args(ids))?.is_empty(),
            "{} exists and holds another history: choose a name with `--name`",
            repo.full_name
        );
        Ok(commits.is_empty())
    }

    /// `git push` to the hub, up to its refspecs.
    pub(super) fn push_command(&self, client: &Client, repo: &Repo, flags: &[&str]) -> Result<Command> {
        self.git_at_hub(
            client,
            repo,
            &[&["push", "--no-verify", "--no-recurse-submodules", "--no-signed"], flags].concat(),
        )
    }

    /// The repo's address follows `args`.
    pub(super) fn git_at_hub(&self, client: &Client, repo: &Repo, args: &[&str]) -> Result<Command> {
        // The key is already unlocked here, so git is handed the password instead of asking the helper again.
        let password = client.git_password(&repo.owner, &repo.name)?;
        let header = git::basic_header(&client.identity()?.handle, &password.to_string());
        let mut git = git::inside(&self.folder);
        git::configure(&mut git, &[(format!("http.{}.extraHeader", client.address), header)]);
        if client.is_on_loopback() {
            git.args(["-c", "http.proxy="]);
        }
        git.args(args).arg(format!("{}/{}.git", client.address, repo.full_name));
        Ok(git)
    }

    /// `None` if it was fetched from a URL.
    pub(crate) fn own_folder(&self) -> Option<&Path> {
        self.download.is_none().then_some(&self.folder)
    }

    fn push(&self, client: &Client, repo: &Repo) -> Result<()> {
        let ask = |args: &[&str]| git::ask(git::inside(&self.folder).args(args));
        let has_branches = !ask(&["for-each-ref", "--count=1", "refs/heads"])?.is_empty();
        // A CI checkout often has a commit and no branch.
        let detached = (!has_branches && ask(&["rev-parse", "--verify", "HEAD"]).is_ok())
            .then_some("HEAD:refs/heads/main");
        if detached.is_none() && ask(&["for-each-ref", "--count=1", "refs/heads", "refs/tags"])?.is_empty() {
            return Ok(());
        }
        eprintln!("Pushing {} to {}", self.folder.display(), repo.full_name);

        let push = |flags: &[&str]| {
            let mut git = self.push_command(client, repo, flags)?;
            git.args(REFSPECS).args(detached);
            anyhow::Ok(git)
        };
        let rehearsal = push(&["--dry-run", "--porcelain"])?.output()?.stdout;
        let rehearsal = String::from_utf8_lossy(&rehearsal);
        let rejected = rehearsal.lines().filter_map(|line| line.strip_prefix("!\t")?.split_once(':'));
        let behind: Vec<&str> = rejected.map(|(name, _)| name).collect();
        for name in &behind {
            eprintln!("Leaving {name} as it is: the hub has other commits there than this folder.");
        }
        if detached.is_some() && behind.contains(&"HEAD") {
            return Ok(());
        }
        git::run(
            push(&["--quiet", "--atomic", git::progress_flag()])?
                .args(behind.iter().map(|name| format!("^{name}"))),
        )
    }

    /// A clone has only the branches that were checked out in it.
    fn mention_remote_branches(&self) {
        let names = |depth: u8, prefix| {
            let list = ["for-each-ref", &format!("--format=%(refname:lstrip={depth})"), prefix];
            git::ask(git::inside(&self.folder).args(list)).unwrap_or_default()
        };
        let local = names(2, "refs/heads");
        let remote = names(3, "refs/remotes");
        let local: HashSet<&str> = local.lines().chain(["HEAD"]).collect();
        if let Some(name) = remote.lines().find(|name| !local.contains(name)) {
            eprintln!(
                "Branches that only a remote has, such as `{name}`, are left out: import its URL for those."
            );
        }
    }

    pub(super) fn set_default_branch(&self, client: &Client, path: &str) -> Result<Typed<Repo>> {
        let ask = |args: &[&str]| git::ask(git::inside(&self.folder).args(args)).ok();
        let candidates = [("refs/remotes/origin/HEAD", "refs/remotes/origin/"), ("HEAD", "refs/heads/")];
        let branch = candidates.into_iter().find_map(|(symbolic, prefix)| {
            let name = ask(&["symbolic-ref", symbolic])?.strip_prefix(prefix)?.to_owned();
            ask(&["show-ref", "--verify", &format!("refs/heads/{name}")]).and(Some(name))
        });
        client.call("PATCH", path, &json!({"default_branch": branch}))
    }
}

/// The last part of a path or URL, made fit to be a repo's name.
pub(super) fn repo_name(location: &str) -> String {
    let location = location.trim_end_matches('/').trim_end_matches(".git").trim_end_matches('/');
    let last = location.rsplit(['/', ':']).next().unwrap_or_default();
    let words = last
        .split(|c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c))
        .filter(|word| !word.is_empty());
    match words.collect::<Vec<_>>().join("-") {
        name if name.is_empty() => "repo".into(),
        name => format!("{name:.100}"),
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Visibility {
    Public,
    Private,
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_come_from_paths_and_urls() {
        let locations = [
            "/a/My Notes (old)",
            "/a/b/.git",
            "/srv/b.git/",
            "git@host:b.git",
            "https://host/a/b.js",
            "/说明",
        ];
        assert_eq!(locations.map(super::repo_name), ["My-Notes-old", "b", "b", "b", "b.js", "repo"]);
    }
}
