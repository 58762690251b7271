//! `hub inbox`.

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use hub_http::Href;
use serde_json::json;

use super::feed;
use super::in_repo::Limit;
use super::repo_name::full_name;
use crate::client::responses::{List, Notification};
use crate::client::{Client, ClientArgs};
use crate::ui::output::Output;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    listing: Listing,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(Subcommand)]
enum Command {
    /// List your notifications, the latest news first; this is the default
    List(Listing),
    /// List the open threads that wait for your review or are assigned to you
    Waiting,
    /// Mark as read
    Read(Chosen),
    /// Put away until there is more news
    Done(Chosen),
    /// Mark as unread
    Unread {
        /// Each is OWNER/NAME#NUMBER, a URL or an id
        #[arg(required = true, value_name = "WHICH")]
        which: Vec<String>,
    },
    /// Print the notifications that have had news, the earliest first
    Events(feed::Args),
}

#[derive(clap::Args)]
struct Listing {
    /// [default: all that are not done]
    #[arg(long, short, value_parser = ["unread", "read", "done", "all"])]
    state: Option<String>,
    #[arg(long, value_parser = ["review_requested", "assigned", "mention", "author", "participating", "watching"])]
    reason: Option<String>,
    /// Only those of this repo
    #[arg(long = "in", value_name = "OWNER/NAME")]
    repo: Option<String>,
    #[command(flatten)]
    limit: Limit,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Chosen {
    /// Each is OWNER/NAME#NUMBER, a URL or an id
    #[arg(value_name = "WHICH")]
    which: Vec<String>,
    /// The whole inbox
    #[arg(long)]
    all: bool,
}

pub(crate) fn run(Args { command, listing, output, client }: Args) -> Result<()> {
    let client = client.signed_client()?;
    let mark = |which: &[String], state: &str| {
        let body = json!({"state": state});
        if which.is_empty() {
            client.perform("PATCH", inbox().as_str(), &body)?;
        }
        for name in which {
            client.perform("PATCH", inbox().segment(id_of(&client, name)?).as_str(), &body)?;
        }
        output.show(&body, format!("Marked as {state}"))
    };
    match command.unwrap_or(Command::List(listing)) {
        Command::List(Listing { state, reason, repo, limit }) => {
            let filters = [("show", state), ("reason", reason), ("in", repo)];
            let path = filters
                .into_iter()
                .fold(inbox(), |path, (name, value)| path.query(name, value.unwrap_or_default()));
            let list = client.list::<Notification>(path.as_str(), "", limit.limit)?;
            output.show_table(&list.json, list.items.iter().map(row))
        }
        Command::Waiting => {
            let list =
                client.get::<List<Notification>>(inbox().join("waiting").query("limit", "1000").as_str())?;
            output.show_table(&list.json, list.items.iter().map(row).map(|[_, rest @ ..]| rest))
        }
        Command::Read(chosen) => mark(&chosen.which, "read"),
        Command::Done(chosen) => mark(&chosen.which, "done"),
        Command::Unread { which } => mark(&which, "unread"),
        Command::Events(feed) => {
            feed.print(&client, output, inbox().join("events").as_str(), |each: &Notification| {
                let [_, name, reason, title] = row(each);
                let actor = each.actor.as_ref().map_or("", |actor| &actor.handle);
                format!("{}  {actor}  {name}  {reason}  {title}", each.updated_at)
            })
        }
    }
}

fn inbox() -> Href {
    Href::root().join("api/notifications")
}

fn row(each: &Notification) -> [String; 4] {
    let reason = each.reason.replace('_', " ");
    [
        if each.unread { "*" } else { " " }.into(),
        format!("{}{}", each.repo, suffix(each)),
        each.agent.as_ref().map_or(reason.clone(), |agent| format!("{reason} ({agent})")),
        each.title.clone(),
    ]
}

/// What follows the repo in the name of a thread, a release or a commit.
fn suffix(each: &Notification) -> String {
    let commit = || format!("{:.8}", each.href.rsplit('/').next().unwrap_or_default());
    format!("#{}", each.number.map(|number| number.to_string()).or(each.tag.clone()).unwrap_or_else(commit))
}

fn id_of(client: &Client, name: &str) -> Result<String> {
    let mut name = name.to_owned();
    if let Some(path) = name.strip_prefix(&client.url)
        && let ["", owner, repo, _, number, ..] = Vec::from_iter(path.split(['/', '#', '?'])).as_slice()
    {
        name = format!("{owner}/{repo}#{number}");
    }
    let Some((repo, rest)) = name.split_once('#') else { return Ok(name) };
    ensure!(!repo.is_empty(), "name the repo too, as in OWNER/NAME{name}");
    let path = inbox().query("show", "all").query("in", full_name(client, repo)?.join("/"));
    let all = client.list::<Notification>(path.as_str(), "", usize::MAX)?;
    let found = all.items.iter().find(|each| suffix(each) == format!("#{rest}"));
    found.map(|each| each.id.clone()).with_context(|| format!("you have no notification for {name}"))
}
