//! The table of commands, and their handlers.

use hub_http::store::{CONFIRMING_USER, LFS_TOKEN_LIFETIME, RepoHandle, SshCaller};
use hub_http::{Href, Problem, Result};
use hub_policy::PageKind;
use hub_policy::class::{Access, GitFetch, GitPropose};
use serde_json::json;

use crate::{Command, Exchange, SHELL};

pub fn commands() -> Vec<Command> {
    vec![
        Command::repo("git-upload-pack", PageKind::Fetch, fetch),
        Command::repo("git-receive-pack", PageKind::PushProposal, push),
        Command::repo("git-lfs-authenticate", PageKind::Fetch, lfs_token::<GitFetch>)
            .with_operation("download"),
        Command::repo("git-lfs-authenticate", PageKind::PushProposal, lfs_token::<GitPropose>)
            .with_operation("upload"),
        Command::caller(SHELL, greet),
    ]
}

fn fetch(exchange: &mut Exchange, repo: RepoHandle<GitFetch>) -> Result<()> {
    let answer = repo.serve_fetch(exchange.protocol(), exchange.take_input())?;
    exchange.send(answer)?;
    // If the caller's access has ended, git has merely run out of input. This says why.
    Ok(repo.reauthorize()?)
}

fn push(exchange: &mut Exchange, repo: RepoHandle<GitPropose>) -> Result<()> {
    exchange.send(repo.advertise()?.as_slice())?;
    if !exchange.wait_for_input()? {
        return Ok(());
    }
    repo.reauthorize()?;
    let url = format!("{}{}", exchange.origin().url(), Href::repo(repo.repo()));
    let report = repo.push(exchange, url)?;
    exchange.send(report)
}

/// Objects travel over HTTP, where a transfer can be resumed.
fn lfs_token<A: Access>(exchange: &mut Exchange, repo: RepoHandle<A>) -> Result<()> {
    let answer = json!({
        "href": format!("{}{}.git/info/lfs", exchange.origin().url(), Href::repo(repo.repo())),
        "header": {"Authorization": format!("Bearer {}", repo.issue_lfs_token()?.reveal())},
        // The rest of its life is for the transfers of the last batch that it begins.
        "expires_in": LFS_TOKEN_LIFETIME.as_secs() / 2,
    });
    exchange.send(format!("{answer}\n").as_bytes())
}

/// Git always gives a command, so no repo's address can bring anyone here.
fn greet(exchange: &mut Exchange, caller: SshCaller) -> Result<()> {
    let handle = caller.handle();
    let url = exchange.origin().url();
    if !exchange.user().starts_with(CONFIRMING_USER) {
        return Err(Problem::forbidden(format!(
            "You are {handle} at {url}. It serves git, and has no shell."
        )));
    }
    caller.confirm_key()?;
    let fingerprint = exchange.key().ssh_fingerprint();
    exchange.send(format!("The key {fingerprint} is confirmed. It acts as {handle} at {url}.\n").as_bytes())
}
