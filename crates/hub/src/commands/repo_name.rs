//! How a command line names a repo.

use anyhow::{Context, Result, bail};
use hub_http::encode_component;
use serde_json::{Value, json};
use url::Url;

use crate::client::config::is_same_hub;
use crate::client::responses::Repo;
use crate::client::{Client, git};

#[derive(clap::Args, Default)]
pub(crate) struct RepoArg {
    /// OWNER/NAME, or NAME for one of yours [default: the one that this folder is a clone of]
    repo: Option<String>,
}

impl RepoArg {
    pub(crate) fn resolve(self, client: &Client) -> Result<String> {
        let from_remote = || {
            let remotes = git::ask(git::command().args(["remote", "--verbose"])).ok()?;
            remotes.split_whitespace().find_map(|word| repo_of_remote(word, client))
        };
        self.repo
            .or_else(from_remote)
            .with_context(|| format!("no repo is named, and this folder has no git remote at {}", client.url))
    }
}

/// `OWNER/NAME`, if a remote with this URL is on the client's hub.
pub(crate) fn repo_of_remote(url: &str, client: &Client) -> Option<String> {
    let url = match url.split_once(':') {
        Some((host, path)) if !path.starts_with("//") => Url::parse(&format!("ssh://{host}/{path}")),
        _ => Url::parse(url),
    };
    let url = url.ok()?;
    let is_here = if url.scheme() == "ssh" {
        // Only the hub knows the port of its SSH.
        let host = |url: &Url| url.host_str().map(|host| format!("//{host}:")).unwrap_or_default();
        is_same_hub(&host(&url), &host(&Url::parse(&client.url).ok()?))
    } else {
        is_same_hub(&url.origin().ascii_serialization(), &client.url)
    };
    is_here.then(|| url.path().trim_matches('/').trim_end_matches(".git").to_owned())
}

/// The fields that name a new repo. `owner` is left out for the caller's own, as an older hub would refuse it.
pub(crate) fn new_repo(client: &Client, repo: &str) -> Result<Value> {
    let own = &client.identity()?.handle;
    let (owner, name) = repo.split_once('/').unwrap_or((own, repo));
    let is_own = owner.eq_ignore_ascii_case(own);
    Ok(if is_own { json!({"name": name}) } else { json!({"owner": owner, "name": name}) })
}

/// The owner and name in `OWNER/NAME`, a repo's URL, or the `NAME` of one of the caller's own.
pub(crate) fn full_name(client: &Client, repo: &str) -> Result<[String; 2]> {
    let repo = repo.trim_start_matches(&client.url).trim_matches('/').trim_end_matches(".git");
    Ok(match repo.split_once('/') {
        Some((owner, name)) => [owner.to_owned(), name.to_owned()],
        None => [owner_of(client, repo)?, repo.to_owned()],
    })
}

/// An agent owns no repos, so it means one that it was given, or else its operator's.
fn owner_of(client: &Client, name: &str) -> Result<String> {
    let own = &client.identity()?.handle;
    let Some(operator) = &client.user()?.spawned_by else { return Ok(own.clone()) };
    let given = own_repos(client)?;
    let owners = Vec::from_iter(
        given.iter().filter(|repo| repo.name.eq_ignore_ascii_case(name)).map(|repo| &repo.owner),
    );
    match owners.as_slice() {
        [only] => Ok((*only).clone()),
        [first, second, ..] if !owners.contains(&operator) => {
            bail!("`{name}` could be {first}/{name} or {second}/{name}: name its owner too")
        }
        _ => Ok(operator.clone()),
    }
}

/// Those in which the caller has a role, or for an agent those that it was given. Only the first thousand are listed.
pub(crate) fn own_repos(client: &Client) -> Result<Vec<Repo>> {
    Ok(client.list("/api/repos?own=true", "", 1000)?.into_fields().items)
}

pub(crate) fn api_path(client: &Client, repo: &str) -> Result<String> {
    Ok(format!(
        "/api/repos/{}",
        full_name(client, repo)?.map(|part| encode_component(part.as_bytes())).join("/")
    ))
}
