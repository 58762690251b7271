//! `hub issue`, and the verbs that `hub proposal` shares with it.

use anyhow::{Result, ensure};
use clap::Subcommand;
use hub_http::Href;
use hub_http::store::{Number, ThreadKind};
use serde_json::{Value, json};

use super::in_repo::{InRepo, Limit, amended, handles};
use super::thread_name::{Named, ThreadName, Which};
use crate::client::Client;
use crate::client::responses::{Event, LinePosition, Review, Thread, ThreadSummary, Typed};
use crate::ui::browser::{self, Web};
use crate::ui::output::merged;
use crate::ui::text::Body;

#[derive(Subcommand)]
pub(crate) enum IssueCommand {
    /// Open an issue
    Create {
        #[arg(long, short)]
        title: String,
        #[command(flatten)]
        details: Details,
    },
    /// Add a comment
    Comment {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        body: Body,
    },
    #[command(flatten)]
    Shared(Command),
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List and search, newest first
    List {
        #[arg(long, short, default_value = "open", value_parser = ["open", "closed", "merged", "all"])]
        state: String,
        /// Words that must each begin a word of the title, the text or a comment
        #[arg(long, short = 'S')]
        search: Option<String>,
        #[arg(long, short, value_delimiter = ',')]
        label: Vec<String>,
        /// A handle, or @me
        #[arg(long, short = 'A', value_name = "HANDLE")]
        author: Option<String>,
        /// A handle, or @me
        #[arg(long, short, value_name = "HANDLE")]
        assignee: Option<String>,
        #[command(flatten)]
        limit: Limit,
        #[command(flatten)]
        web: Web,
    },
    /// Show one, with its timeline
    View {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        web: Web,
    },
    /// Change your own title or text; or as a writer, labels and assignees
    Edit(Edit),
    /// Change the text of your comment
    EditComment {
        #[command(flatten)]
        which: Named,
        /// The comment's id, as `view` shows it
        id: Number,
        #[command(flatten)]
        body: Body,
    },
    /// Delete your comment, or as a writer anyone's
    DeleteComment {
        #[command(flatten)]
        which: Named,
        /// The comment's id, as `view` shows it
        id: Number,
    },
    /// Close one
    Close(StateChange),
    /// Reopen one
    Reopen(StateChange),
}

#[derive(clap::Args)]
pub(crate) struct Details {
    #[command(flatten)]
    body: Body,
    /// For writers; a label is made by using it
    #[arg(long, short, value_delimiter = ',')]
    label: Vec<String>,
    /// For writers; a handle, or @me
    #[arg(long, short, value_name = "HANDLE", value_delimiter = ',')]
    assignee: Vec<String>,
}

#[derive(clap::Args)]
pub(crate) struct Edit {
    #[command(flatten)]
    which: Which,
    #[arg(long, short)]
    title: Option<String>,
    #[command(flatten)]
    body: Body,
    /// Another branch for a proposal to be merged into
    #[arg(long, visible_alias = "base", value_name = "BRANCH")]
    to: Option<String>,
    #[arg(long, value_name = "LABEL", value_delimiter = ',')]
    add_label: Vec<String>,
    #[arg(long, value_name = "LABEL", value_delimiter = ',')]
    remove_label: Vec<String>,
    #[arg(long, value_name = "HANDLE", value_delimiter = ',')]
    add_assignee: Vec<String>,
    #[arg(long, value_name = "HANDLE", value_delimiter = ',')]
    remove_assignee: Vec<String>,
}

#[derive(clap::Args)]
pub(crate) struct StateChange {
    #[command(flatten)]
    which: Which,
    /// Say this first
    #[arg(long, short)]
    comment: Option<String>,
}

impl IssueCommand {
    /// The issue that it acts on.
    pub(crate) fn thread(&self) -> Result<Option<ThreadName>> {
        match self {
            Self::Create { .. } => Ok(None),
            Self::Comment { which, .. } => which.name(ThreadKind::Issue).map(Some),
            Self::Shared(command) => command.thread(ThreadKind::Issue),
        }
    }
}

impl Command {
    pub(crate) fn thread(&self, kind: ThreadKind) -> Result<Option<ThreadName>> {
        match self {
            Self::List { .. } => Ok(None),
            Self::View { which, .. }
            | Self::Edit(Edit { which, .. })
            | Self::Close(StateChange { which, .. })
            | Self::Reopen(StateChange { which, .. }) => which.name(kind).map(Some),
            Self::EditComment { which, .. } | Self::DeleteComment { which, .. } => {
                Ok(Some(which.name.clone()))
            }
        }
    }
}

impl Details {
    /// The body of the request that opens it.
    pub(crate) fn titled(&self, client: &Client, title: &str, default_body: Option<&str>) -> Result<Value> {
        let body = self.body.read()?.or(default_body.map(Into::into));
        let assignees = client.handles(&self.assignee)?;
        Ok(json!({"title": title, "body": body, "labels": self.label, "assignees": assignees}))
    }
}

pub(crate) fn run_issue(command: IssueCommand, repo: &InRepo) -> Result<()> {
    match command {
        IssueCommand::Create { title, details } => {
            repo.done("Opened", &repo.call("POST", "/issues", &details.titled(&repo.client, &title, None)?)?)
        }
        IssueCommand::Comment { which, body } => {
            comment(repo, &which.find(ThreadKind::Issue, repo)?.path(), &json!({"body": body.require()?}))
        }
        IssueCommand::Shared(command) => run(ThreadKind::Issue, command, repo),
    }
}

pub(crate) fn run(kind: ThreadKind, command: Command, repo: &InRepo) -> Result<()> {
    let set_state = |StateChange { which, comment }, state: &str, verb| {
        let path = which.find(kind, repo)?.path();
        if let Some(body) = comment {
            ensure!(
                repo.get::<Thread>(&path)?.can_close,
                "you cannot close or reopen this, so nothing was posted"
            );
            repo.call::<Event>("POST", &format!("{path}/comments"), &json!({"body": body}))?;
        }
        repo.done(verb, &repo.call("PATCH", &path, &json!({"state": state}))?)
    };
    match command {
        Command::List { state, search, label, author, assignee, limit, web: Web { web } } => {
            let handle = |typed: Option<String>| typed.map(|typed| repo.client.handle(&typed)).transpose();
            let filters = [
                ("state", Some(state)),
                ("q", search),
                ("label", Some(label.join(","))),
                ("author", handle(author)?),
                ("assignee", handle(assignee)?),
            ];
            let all = Href::root().join(format!("{}s", kind.as_str()));
            let href = filters
                .into_iter()
                .fold(all, |href, (name, value)| href.query(name, value.unwrap_or_default()));
            if web {
                return browser::open(&repo.url(href.as_str()));
            }
            repo.show_list(&href, &limit, |thread: &ThreadSummary| {
                [
                    format!("#{}", thread.number),
                    thread.state.clone(),
                    thread.title.clone(),
                    thread.labels.join(", "),
                ]
            })
        }
        Command::View { which, web: Web { web } } => {
            let path = which.find(kind, repo)?.path();
            if web { browser::open(&repo.url(&path)) } else { view(repo, &path) }
        }
        Command::Edit(edit) => {
            let path = edit.which.find(kind, repo)?.path();
            let Edit { add_label, remove_label, add_assignee, remove_assignee, .. } = &edit;
            let present: Typed<Thread> = repo.get(&path)?;
            let labels =
                amended(present.labels.iter().map(String::as_str).collect(), add_label, remove_label);
            let assignees = amended(
                handles(&present.assignees),
                &repo.client.handles(add_assignee)?,
                &repo.client.handles(remove_assignee)?,
            );
            let title = &edit.title;
            let body = edit.body.read()?;
            let changes = json!({"title": title, "body": body, "labels": labels, "assignees": assignees, "to_branch": edit.to});
            ensure!(
                changes.as_object().is_some_and(|fields| !fields.values().all(Value::is_null)),
                "name something to change"
            );
            repo.done("Updated", &repo.call("PATCH", &path, &changes)?)
        }
        Command::EditComment { which, id, body } => {
            let edited: Typed<Event> = repo.call(
                "PATCH",
                &format!("{}/comments/{id}", which.name.find(kind, repo)?.path()),
                &json!({"body": body.require()?}),
            )?;
            repo.output.show(&edited.json, format!("Updated comment {id}"))
        }
        Command::DeleteComment { which, id } => repo.delete(
            &format!("{}/comments/{id}", which.name.find(kind, repo)?.path()),
            &format!("comment {id}"),
        ),
        Command::Close(args) => set_state(args, "closed", "Closed"),
        Command::Reopen(args) => set_state(args, "open", "Reopened"),
    }
}

pub(crate) fn comment(repo: &InRepo, thread: &str, body: &Value) -> Result<()> {
    let comment: Typed<Event> = repo.call("POST", &format!("{thread}/comments"), body)?;
    repo.output.show(&comment.json, format!("Added comment {}", comment.id))
}

fn view(repo: &InRepo, path: &str) -> Result<()> {
    let thread: Typed<Thread> = repo.get(path)?;
    let home = Href::root().join(path.trim_start_matches('/'));
    let mut text = format!(
        "#{} {}\n{}{}",
        thread.number,
        thread.title,
        facts(&thread, repo.url(path)),
        indented(&thread.body)
    );
    let mut timeline = Vec::new();
    for event in &repo.list::<Typed<Event>>(&home.join("timeline"), "", usize::MAX)?.items {
        let later_pages = later_replies(repo, &home, event)?;
        let replies = Vec::from_iter([event].into_iter().chain(&later_pages).flat_map(|page| &page.replies));
        for entry in [event].into_iter().chain(replies.iter().copied()) {
            text +=
                &format!("\n{}\n{}", headline(entry), indented(entry.body.as_deref().unwrap_or_default()));
        }
        timeline.push(match later_pages.last() {
            None => event.json.clone(),
            Some(last) => {
                let replies = Vec::from_iter(replies.iter().map(|reply| &reply.json));
                merged(last.json.clone(), json!({"replies": replies}))
            }
        });
    }
    repo.output.show(&merged(thread.json, json!({"timeline": timeline})), text.trim_end())
}

fn facts(thread: &Thread, url: String) -> String {
    let or_empty = |value: &Option<String>| value.clone().unwrap_or_default();
    let closes = Vec::from_iter(thread.closes.iter().map(|number| format!("#{number}")));
    let note = if thread.changes_nothing { "merging would change no file" } else { "" };
    let facts = [
        ("state", thread.state.clone()),
        ("author", thread.author.handle.clone()),
        ("labels", thread.labels.join(", ")),
        ("assignees", handles(&thread.assignees).join(", ")),
        ("conflicts", thread.conflicts.join(", ")),
        ("closes", closes.join(", ")),
        ("note", note.to_owned()),
        ("from_branch", or_empty(&thread.from_branch)),
        ("topic", or_empty(&thread.topic)),
        ("to_branch", or_empty(&thread.to_branch)),
        ("head", or_empty(&thread.head)),
        ("version", or_empty(&thread.version)),
        ("mergeability", or_empty(&thread.mergeability)),
        ("approval", or_empty(&thread.approval)),
        ("reviews", Vec::from_iter(thread.reviews.iter().map(verdict)).join(", ")),
        ("url", url),
    ];
    facts
        .iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(name, value)| format!("{name:13}{value}\n"))
        .collect()
}

fn verdict(review: &Review) -> String {
    let what = if review.verdict == "approve" { "approved" } else { "requested changes" };
    let caveat = match review {
        Review { is_binding: false, .. } => " (does not count)",
        Review { is_stale: true, .. } => " (an earlier version)",
        _ => "",
    };
    format!("{} {what}{caveat}", review.reviewer.handle)
}

/// The timeline brings only the first page of a comment's replies. Each later page is that comment again.
fn later_replies(repo: &InRepo, thread: &Href, comment: &Event) -> Result<Vec<Typed<Event>>> {
    let replies = thread.join(format!("comments/{}/replies", comment.id));
    let mut pages = Vec::new();
    let mut next_cursor = comment.replies_next_cursor.clone();
    while let Some(cursor) = next_cursor {
        let page: Typed<Event> = repo.get(replies.query("cursor", cursor).as_str())?;
        next_cursor = page.replies_next_cursor.clone();
        pages.push(page);
    }
    Ok(pages)
}

fn headline(event: &Event) -> String {
    let about = if let Some(LinePosition { path, line }) = &event.spot {
        line.map_or(format!("on {path}, outdated"), |line| format!("on {path}:{line}"))
    } else if let Some(parent) = event.reply_to {
        format!("in reply to {parent}")
    } else if let Some(related) = &event.related {
        format!("#{}", related.number)
    } else {
        format!(
            "{}{:.8}",
            event.subject.as_deref().unwrap_or_default(),
            event.commit.as_deref().unwrap_or_default()
        )
    };
    let who = &event.author.handle;
    let what = event.kind.replace('_', " ");
    format!("[{}] {} {who}: {what} {about}", event.id, event.created_at).trim_end().to_owned()
}

/// So that nobody's text can pass for an event.
fn indented(text: &str) -> String {
    text.lines().map(|line| format!("    {line}\n")).collect()
}
