//! `hub proposal`.

use std::io::{IsTerminal, Write};

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use hub_http::Href;
use hub_http::store::{Number, ThreadKind::Proposal};
use serde_json::json;

use super::git_credential;
use super::in_repo::InRepo;
use super::thread::{self, Details};
use super::thread_name::{self, Found, ThreadName, Which};
use crate::client::git;
use crate::client::responses::{Commit, Comparison, Diff, Event, ProposalHead, Repo, Thread, Typed};
use crate::ui::output::{merged, printable};
use crate::ui::text::Body;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Propose a branch that you have pushed
    ///
    /// Without the right to push one, run `git push origin HEAD:refs/for/BRANCH/TOPIC` instead.
    Create {
        /// [default: the subject of its first commit]
        #[arg(long, short)]
        title: Option<String>,
        /// [default: the branch checked out here]
        #[arg(long, visible_alias = "head", value_name = "BRANCH")]
        from: Option<String>,
        /// [default: the repo's default branch]
        #[arg(long, visible_alias = "base", value_name = "BRANCH")]
        to: Option<String>,
        #[command(flatten)]
        details: Details,
    },
    /// Print its changes as a patch
    Diff(Which),
    /// Fetch its head, and switch to it on the branch proposal/NUMBER
    Checkout(Which),
    /// Add a comment, perhaps on a line
    Comment {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        body: Body,
        /// The file to comment on
        #[arg(long, requires = "line")]
        path: Option<String>,
        #[arg(long, requires = "path")]
        line: Option<Number>,
        /// Which version of the file the line counts in
        #[arg(long, value_parser = ["old", "new"], requires = "path")]
        side: Option<String>,
        /// The id of a comment on a line
        #[arg(long, value_name = "ID", conflicts_with = "path")]
        reply_to: Option<Number>,
    },
    /// Approve it, or request changes
    Review {
        #[command(flatten)]
        viewed: Viewed,
        #[arg(long, required_unless_present = "request_changes")]
        approve: bool,
        #[arg(long, conflicts_with = "approve")]
        request_changes: bool,
        #[command(flatten)]
        body: Body,
    },
    /// Merge it, with a merge commit unless you say otherwise
    Merge {
        #[command(flatten)]
        viewed: Viewed,
        /// With a merge commit
        #[arg(long, conflicts_with_all = ["squash", "rebase"])]
        merge: bool,
        /// As one commit
        #[arg(long, conflicts_with = "rebase")]
        squash: bool,
        /// Commit by commit, on top of the branch
        #[arg(long)]
        rebase: bool,
    },
    #[command(flatten)]
    Shared(thread::Command),
}

#[derive(clap::Args)]
pub(crate) struct Viewed {
    #[command(flatten)]
    which: Which,
    /// Refuse unless its head is still this commit, as `view` showed it
    #[arg(long, value_name = "COMMIT")]
    match_head: Option<String>,
    /// Refuse unless its version is still this one, as `view` showed it: head, branch, base and issues closed
    #[arg(long, value_name = "VERSION")]
    match_version: Option<String>,
}

impl Command {
    /// The proposal that it acts on.
    pub(crate) fn thread(&self) -> Result<Option<ThreadName>> {
        match self {
            Self::Create { .. } => Ok(None),
            Self::Diff(which)
            | Self::Checkout(which)
            | Self::Comment { which, .. }
            | Self::Review { viewed: Viewed { which, .. }, .. }
            | Self::Merge { viewed: Viewed { which, .. }, .. } => which.name(Proposal).map(Some),
            Self::Shared(command) => command.thread(Proposal),
        }
    }
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    match command {
        Command::Create { title, from, to, details } => create(repo, title, from, to, &details),
        Command::Diff(which) => {
            let diff: Typed<Diff> =
                repo.get(&format!("{}/diff?limit=1", which.find(Proposal, repo)?.path()))?;
            let path = repo.path(&format!("/patch/{}...{}", diff.base, diff.head));
            let mut patch = repo.client.download(&path)?;
            if std::io::stdout().is_terminal() {
                let mut bytes = Vec::new();
                std::io::copy(&mut patch, &mut bytes)?;
                return Ok(write!(
                    std::io::stdout(),
                    "{}",
                    printable(&String::from_utf8_lossy(&bytes).replace("\r\n", "\n"))
                )?);
            }
            Ok(std::io::copy(&mut patch, &mut std::io::stdout()).map(drop)?)
        }
        Command::Checkout(which) => checkout(repo, which.find(Proposal, repo)?),
        Command::Comment { which, body, path, line, side, reply_to } => {
            let comment = json!({"body": body.require()?, "path": path, "line": line, "side": side, "reply_to": reply_to});
            thread::comment(repo, &which.find(Proposal, repo)?.path(), &comment)
        }
        Command::Review { viewed, approve, body, .. } => {
            let (verdict, verb) =
                if approve { ("approve", "Approved") } else { ("request_changes", "Requested changes to") };
            let review = json!({"verdict": verdict, "body": body.read()?, "head": viewed.match_head, "version": viewed.match_version});
            let found = viewed.which.find(Proposal, repo)?;
            let review: Typed<Event> = repo.call("POST", &format!("{}/reviews", found.path()), &review)?;
            warn_unless_binding(repo, found);
            repo.output.show(
                &review.json,
                format!("{verb} #{} at {:.8}", found.number, review.commit.as_deref().unwrap_or_default()),
            )
        }
        Command::Merge { viewed, squash, rebase, .. } => {
            let method = squash.then_some("squash").or(rebase.then_some("rebase"));
            let merge = json!({"method": method, "head": viewed.match_head, "version": viewed.match_version});
            repo.done(
                "Merged",
                &repo.call(
                    "POST",
                    &format!("{}/merge", viewed.which.find(Proposal, repo)?.path()),
                    &merge,
                )?,
            )
        }
        Command::Shared(command) => thread::run(Proposal, command, repo),
    }
}

fn create(
    repo: &InRepo,
    title: Option<String>,
    from: Option<String>,
    to: Option<String>,
    details: &Details,
) -> Result<()> {
    let from = from.map_or_else(|| git::current_branch().context("give --from"), Ok)?;
    let body = match title {
        Some(title) => details.titled(&repo.client, &title, None)?,
        None => {
            let range = format!(
                "{}...refs/heads/{from}",
                to.as_ref().map_or("HEAD".into(), |to| format!("refs/heads/{to}"))
            );
            let comparison: Typed<Comparison> = repo
                .get(Href::root().join("compare").join(range).query("limit", "1").as_str())
                .with_context(|| format!("is `{from}` pushed?"))?;
            let first = comparison
                .commits
                .last()
                .with_context(|| format!("`{from}` has no new commits on the hub: push it first"))?;
            let first: Typed<Commit> = repo.get(&format!("/commits/{}", first.id))?;
            details.titled(&repo.client, &first.subject, Some(&first.body))?
        }
    };
    let body = merged(body, json!({"from_branch": from, "to_branch": to}));
    repo.done("Opened", &repo.call("POST", "/proposals", &body)?)
}

/// The review is stored by now, so a failure to ask must not look like a failure of it.
fn warn_unless_binding(repo: &InRepo, found: Found) {
    let Ok(proposal) = repo.get::<Thread>(&found.path()) else { return };
    if proposal.reviews.iter().any(|review| repo.client.is(&review.reviewer.handle) && !review.is_binding) {
        let reason = if repo.client.is(&proposal.author.handle) {
            "you are its author"
        } else {
            "that takes a writer who is not its author, the author's operator, or an agent of either"
        };
        eprintln!("Your review does not count towards merging: {reason}.");
    }
}

fn checkout(repo: &InRepo, found: Found) -> Result<()> {
    let proposal: Typed<ProposalHead> = repo.get(&found.path())?;
    let about: Typed<Repo> = repo.get("")?;
    let branch = format!("proposal/{}", found.number);
    let mut fetch = git::command();
    for setting in git_credential::sign_for(&mut fetch, &repo.client, &repo.args.config_dir)? {
        fetch.args(["-c", &setting]);
    }
    let url = format!("{}/{}.git", repo.client.url, about.full_name);
    // What was fetched last time tells the user's own commits from those that the author has since rewritten.
    let fetched = format!("refs/hub/{branch}");
    let is_within =
        |tip: &str| git::ask(git::command().args(["merge-base", "--is-ancestor", &branch, tip])).is_ok();
    let exists =
        git::ask(git::command().args(["rev-parse", "--verify", &format!("refs/heads/{branch}")])).is_ok();
    let is_untouched = !exists || is_within(&fetched);
    git::run(fetch.args(["fetch", "--quiet", "--", &url, &format!("+{}:{fetched}", proposal.head_ref)]))?;
    ensure!(is_untouched || is_within(&fetched), "`{branch}` has commits of your own: rename it first");
    git::run(git::command().args(["switch", "--quiet", "--force-create", &branch, &fetched]))?;
    thread_name::remember(&branch, &repo.url(&found.path()))?;
    repo.output.show(&proposal.json, format!("On {branch}, at {:.8}", proposal.head))
}
