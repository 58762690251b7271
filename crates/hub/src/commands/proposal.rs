//! `hub proposal`.

mod review;
mod revisions;

use std::io::{IsTerminal, Write};

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use hub_http::Href;
use hub_http::git::without_trailers;
use hub_http::store::ThreadKind::Proposal;
use serde_json::{Value, json};

use super::check::Watch;
use super::git_credential;
use super::in_repo::{InRepo, Limit};
use super::thread::{self, Details};
use super::thread_name::{self, Found, ThreadName, Which};
use crate::client::git;
use crate::client::responses::{Commit, Comparison, Diff, ProposalHead, QueueEntry, Repo, Thread, Typed};
use crate::ui::output::{merged, printable};
use crate::ui::text::Body;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Propose a branch that you have pushed
    ///
    /// Without the right to push one, run `git push origin HEAD:refs/for/BRANCH` instead.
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
        /// Open it as a draft, which cannot be merged
        #[arg(long, short)]
        draft: bool,
        /// For writers; a handle, or ORG/TEAM
        #[arg(long, short, value_name = "HANDLE", value_delimiter = ',')]
        reviewer: Vec<String>,
    },
    /// Print its changes as a patch
    Diff {
        #[command(flatten)]
        which: Which,
        /// Only what has changed since this revision, or with `review` since your last review
        #[arg(long, value_name = "REVISION")]
        since: Option<String>,
    },
    /// List the heads that it has had, and who made each
    Revisions(Which),
    /// Fetch its head, and switch to it on the branch proposal/NUMBER
    Checkout(Which),
    #[command(flatten)]
    Review(review::Command),
    /// Mark a draft as ready for review
    Ready {
        #[command(flatten)]
        which: Which,
        /// Make it a draft again
        #[arg(long)]
        undo: bool,
    },
    /// Merge the branch that it is for into it, on the hub
    UpdateBranch {
        #[command(flatten)]
        which: Which,
        /// Rebase it onto that branch instead
        #[arg(long)]
        rebase: bool,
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
        /// The first line of the commit's message
        #[arg(long, short = 't')]
        subject: Option<String>,
        #[command(flatten)]
        body: Body,
        /// Then delete its branch on the hub
        #[arg(long, short)]
        delete_branch: bool,
        /// Queue it: wait for approvals and checks, test the very commit that would land, and then land that
        #[arg(long, visible_alias = "auto")]
        when_ready: bool,
    },
    /// List the checks of its head; it fails if one has failed
    Checks {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        watch: Watch,
    },
    /// List the merge queue
    Queue,
    /// Take it out of the merge queue
    Dequeue(Which),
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
            Self::Create { .. } | Self::Queue => Ok(None),
            Self::Review(command) => command.thread().map(Some),
            Self::Diff { which, .. }
            | Self::Checkout(which)
            | Self::Checks { which, .. }
            | Self::Dequeue(which)
            | Self::Revisions(which)
            | Self::Ready { which, .. }
            | Self::UpdateBranch { which, .. }
            | Self::Merge { viewed: Viewed { which, .. }, .. } => which.name(Proposal).map(Some),
            Self::Shared(command) => command.thread(Proposal),
        }
    }
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    match command {
        Command::Create { title, from, to, details, draft, reviewer } => {
            let reviewers = (!reviewer.is_empty()).then(|| repo.client.handles(&reviewer)).transpose()?;
            let body = merged(
                opening(repo, title, from, to, &details)?,
                json!({"draft": draft.then_some(true), "reviewers": reviewers}),
            );
            repo.done("Opened", &repo.call("POST", "/proposals", &body)?)
        }
        Command::Diff { which, since } => {
            let query = Href::default().query("limit", "1").query("since", since.unwrap_or_default());
            let diff: Typed<Diff> =
                repo.get(&format!("{}/diff{query}", which.find(Proposal, repo)?.path()))?;
            if diff.total_files == 0 {
                eprintln!("Nothing has changed.");
            }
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
        Command::Review(command) => review::run(command, repo),
        Command::Merge { viewed, squash, rebase, subject, body, delete_branch, when_ready, .. } => {
            let method = squash.then_some("squash").or(rebase.then_some("rebase"));
            let path = viewed.which.find(Proposal, repo)?.path();
            let message = match (subject, body.read()?) {
                (None, Some(body)) => {
                    let proposal: Typed<Thread> = repo.get(&path)?;
                    Some(format!("{} (#{})\n\n{body}", proposal.title, proposal.number))
                }
                (subject, body) => {
                    subject.map(|subject| format!("{subject}\n\n{}", body.unwrap_or_default()))
                }
            };
            let merge = json!({"method": method, "head": viewed.match_head, "version": viewed.match_version, "message": message});
            if when_ready {
                let merge = merged(merge, json!({"delete_branch": delete_branch}));
                return repo.done("Queued", &repo.call("POST", &format!("{path}/queue"), &merge)?);
            }
            repo.done("Merged", &repo.call("POST", &format!("{path}/merge"), &merge)?)?;
            if delete_branch { thread::delete_spent_branch(repo, &path) } else { Ok(()) }
        }
        Command::Checks { which, watch } => {
            watch.show(repo, &format!("{}/checks", which.find(Proposal, repo)?.path()))
        }
        Command::Queue => {
            repo.show_list(&Href::root().join("queue"), &Limit { limit: usize::MAX }, |each: &QueueEntry| {
                let commit = format!("{:.8}", each.commit.as_deref().unwrap_or("-"));
                [
                    format!("#{}", each.number),
                    each.to_branch.clone(),
                    each.state.clone(),
                    commit,
                    each.queued_by.handle.clone(),
                    each.title.clone(),
                ]
            })
        }
        Command::Dequeue(which) => {
            let found = which.find(Proposal, repo)?;
            repo.perform("DELETE", &format!("{}/queue", found.path()), &Value::Null)?;
            repo.report(&format!("Took #{} out of the queue", found.number))
        }
        Command::Ready { which, undo } => {
            let verb = if undo { "Made a draft of" } else { "Marked as ready" };
            repo.done(
                verb,
                &repo.call("PATCH", &which.find(Proposal, repo)?.path(), &json!({"draft": undo}))?,
            )
        }
        Command::UpdateBranch { which, rebase } => {
            let path = format!("{}/update", which.find(Proposal, repo)?.path());
            repo.done("Updated", &repo.call("POST", &path, &json!({"method": rebase.then_some("rebase")}))?)
        }
        Command::Revisions(which) => revisions::show(repo, which.find(Proposal, repo)?),
        Command::Shared(command) => thread::run(Proposal, command, repo),
    }
}

/// The body of the request that opens it.
fn opening(
    repo: &InRepo,
    title: Option<String>,
    from: Option<String>,
    to: Option<String>,
    details: &Details,
) -> Result<Value> {
    let from = from.map_or_else(|| git::current_branch().context("give --from"), Ok)?;
    let body = match title {
        Some(title) => details.titled(repo, Proposal, &title, None)?,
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
            details.titled(repo, Proposal, &first.subject, Some(without_trailers(&first.body)))?
        }
    };
    Ok(merged(body, json!({"from_branch": from, "to_branch": to})))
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
