//! How a command line names an issue or a proposal: by number, by URL or by branch.

use anyhow::{Context, Result, bail, ensure};
use hub_http::Href;
use hub_http::store::{Number, ThreadKind};

use super::in_repo::InRepo;
use crate::client::config::is_same_hub;
use crate::client::responses::ThreadSummary;
use crate::client::{Client, git};

#[derive(Clone)]
pub(crate) enum ThreadName {
    Number(Number),
    Address(Address),
    Branch(String),
}

/// What the URL of one of its pages says.
#[derive(Clone)]
pub(crate) struct Address {
    hub: String,
    repo: String,
    kind: ThreadKind,
    number: Number,
}

#[derive(clap::Args)]
pub(crate) struct Which {
    /// Its number or URL, or a proposal's branch [default for a proposal: the branch checked out here]
    #[arg(value_name = "NUMBER", value_parser = ThreadName::parse)]
    name: Option<ThreadName>,
}

/// For a command with further arguments, where it cannot be left out.
#[derive(clap::Args)]
pub(crate) struct Named {
    /// Its number or URL, or a proposal's branch
    #[arg(value_name = "NUMBER", value_parser = ThreadName::parse)]
    pub(crate) name: ThreadName,
}

impl Which {
    pub(crate) fn name(&self, kind: ThreadKind) -> Result<ThreadName> {
        if let Some(name) = &self.name {
            return Ok(name.clone());
        }
        ensure!(kind == ThreadKind::Proposal, "give the issue's number or URL");
        let branch = git::current_branch().context("no branch is checked out: give the proposal's number")?;
        let remembered = git::ask(git::command().args(["config", "--get", &setting_of(&branch)]));
        let address = remembered.ok().and_then(|url| Address::parse(&url));
        Ok(address.map_or(ThreadName::Branch(branch), ThreadName::Address))
    }

    pub(crate) fn find(&self, kind: ThreadKind, repo: &InRepo) -> Result<Found> {
        self.name(kind)?.find(kind, repo)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Found {
    kind: ThreadKind,
    pub(crate) number: Number,
}

impl Found {
    /// Below the repo, for the API and the pages alike.
    pub(crate) fn path(self) -> String {
        format!("/{}s/{}", self.kind.as_str(), self.number)
    }
}

impl ThreadName {
    fn parse(text: &str) -> Result<Self, String> {
        if text.contains("://") {
            return Address::parse(text)
                .map(Self::Address)
                .ok_or_else(|| "that is not the URL of an issue or a proposal".into());
        }
        Ok(text.trim_start_matches('#').parse().map_or_else(|_| Self::Branch(text.into()), Self::Number))
    }

    /// The repo that a URL names. A URL never chooses the hub, so that a pasted one cannot send a signature elsewhere.
    pub(crate) fn repo(&self, client: &Client) -> Result<Option<String>> {
        let Self::Address(Address { hub, repo, .. }) = self else { return Ok(None) };
        ensure!(is_same_hub(hub, &client.url), "that is at {hub}, and not {}: add --url {hub}", client.url);
        Ok(Some(repo.clone()))
    }

    pub(crate) fn find(&self, kind: ThreadKind, repo: &InRepo) -> Result<Found> {
        let number = match (self, kind) {
            (Self::Number(number), _) => *number,
            (Self::Address(address), _) => {
                ensure!(address.kind == kind, "use `hub {}` for that URL", address.kind.as_str());
                address.number
            }
            (Self::Branch(_), ThreadKind::Issue) => bail!("give a number, such as 12, or the issue's URL"),
            (Self::Branch(branch), ThreadKind::Proposal) => proposed_from(branch, repo)?,
        };
        Ok(Found { kind, number })
    }
}

impl Address {
    fn parse(text: &str) -> Option<Self> {
        let url = url::Url::parse(text).ok()?;
        let segments: Vec<_> = url.path_segments()?.collect();
        let (owner, repo, kind, number) = match segments.as_slice() {
            [owner, repo, "issues", number, ..] => (owner, repo, ThreadKind::Issue, number),
            [owner, repo, "proposals", number, ..] => (owner, repo, ThreadKind::Proposal, number),
            _ => return None,
        };
        Some(Self {
            hub: url.origin().ascii_serialization(),
            repo: format!("{owner}/{repo}"),
            kind,
            number: number.parse().ok()?,
        })
    }
}

/// Notes in git's configuration that a local branch stands for the proposal at `url`.
pub(crate) fn remember(branch: &str, url: &str) -> Result<()> {
    git::run(git::command().args(["config", "--local", &setting_of(branch), url]))
}

fn setting_of(branch: &str) -> String {
    format!("branch.{branch}.hubProposal")
}

fn proposed_from(branch: &str, repo: &InRepo) -> Result<Number> {
    let open = repo.list::<ThreadSummary>(&Href::root().join("proposals"), "", usize::MAX)?;
    // Any reader can push a topic of this name, so only the caller's own counts.
    let is_own = |proposal: &ThreadSummary| repo.client.is(&proposal.author.handle);
    let is_from_it = |proposal: &&ThreadSummary| {
        proposal.from_branch.as_deref() == Some(branch)
            || (proposal.topic.as_deref() == Some(branch) && is_own(proposal))
    };
    let numbers: Vec<_> = open.items.iter().filter(is_from_it).map(|proposal| proposal.number).collect();
    match numbers.as_slice() {
        [number] => Ok(*number),
        [] => bail!("no open proposal is from the branch `{branch}`: give a number, such as 12"),
        several => {
            let listed: Vec<_> = several.iter().map(|number| format!("#{number}")).collect();
            bail!("several proposals are from the branch `{branch}`: give one of {}", listed.join(", "))
        }
    }
}
