//! `hub issue`, and the verbs that `hub proposal` shares with it.

mod extras;
pub(crate) mod view;

use anyhow::{Context, Result, ensure};
use clap::Subcommand;
use hub_http::Href;
use hub_http::store::{Number, ThreadKind};
use serde_json::{Value, json};

use self::view::view;
use super::in_repo::{InRepo, Limit, amended, handles};
use super::thread_name::{Named, ThreadName, Which};
use crate::client::responses::{Event, List, Template, Thread, ThreadSummary, Typed};
use crate::ui::browser::{self, Web};
use crate::ui::output::printable;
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
        /// Only proposals that wait for this review: a handle, ORG/TEAM or @me
        #[arg(long, value_name = "HANDLE")]
        reviewer: Option<String>,
        #[arg(long, short, value_name = "TITLE")]
        milestone: Option<String>,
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
    /// Change your own title or text; or as a writer, any title, labels, assignees, milestone and reviewers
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
    Close {
        #[command(flatten)]
        change: StateChange,
        /// Also delete a proposal's branch on the hub
        #[arg(long, short)]
        delete_branch: bool,
    },
    /// Reopen one
    Reopen(StateChange),
    #[command(flatten)]
    Extra(extras::Command),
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
    /// For writers
    #[arg(long, short, value_name = "TITLE")]
    milestone: Option<String>,
    /// Take the text from this template of the repo, by its name or its file's
    #[arg(long, short = 'T', value_name = "NAME", conflicts_with_all = ["body", "body_file"])]
    template: Option<String>,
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
    /// For a proposal: a handle, or ORG/TEAM
    #[arg(long, value_name = "HANDLE", value_delimiter = ',')]
    add_reviewer: Vec<String>,
    #[arg(long, value_name = "HANDLE", value_delimiter = ',')]
    remove_reviewer: Vec<String>,
    #[arg(long, short, value_name = "TITLE")]
    milestone: Option<String>,
    #[arg(long, conflicts_with = "milestone")]
    remove_milestone: bool,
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
            Self::Extra(command) => command.thread(kind),
            Self::View { which, .. }
            | Self::Edit(Edit { which, .. })
            | Self::Close { change: StateChange { which, .. }, .. }
            | Self::Reopen(StateChange { which, .. }) => which.name(kind).map(Some),
            Self::EditComment { which, .. } | Self::DeleteComment { which, .. } => {
                Ok(Some(which.name.clone()))
            }
        }
    }
}

impl Details {
    /// The body of the request that opens it.
    pub(crate) fn titled(
        &self,
        repo: &InRepo,
        kind: ThreadKind,
        title: &str,
        default_body: Option<&str>,
    ) -> Result<Value> {
        let template = self.template.as_deref().map(|name| template_text(repo, kind, name)).transpose()?;
        let body = self.body.read()?.or(template).or(default_body.map(Into::into));
        let assignees = repo.client.handles(&self.assignee)?;
        Ok(
            json!({"title": title, "body": body, "labels": self.label, "assignees": assignees, "milestone": self.milestone}),
        )
    }
}

fn template_text(repo: &InRepo, kind: ThreadKind, name: &str) -> Result<String> {
    let all: Typed<List<Template>> = repo.get("/templates")?;
    let own = Vec::from_iter(all.items.iter().filter(|each| each.kind == kind.as_str()));
    let found = own
        .iter()
        .find(|each| each.name.eq_ignore_ascii_case(name) || each.file_name.eq_ignore_ascii_case(name));
    let names = Vec::from_iter(own.iter().map(|each| each.name.as_str())).join(", ");
    let choice = if names.is_empty() { "this repo has none".into() } else { format!("choose from {names}") };
    Ok(found.with_context(|| format!("there is no template `{name}`: {choice}"))?.body.clone())
}

pub(crate) fn run_issue(command: IssueCommand, repo: &InRepo) -> Result<()> {
    match command {
        IssueCommand::Create { title, details } => repo.done(
            "Opened",
            &repo.call("POST", "/issues", &details.titled(repo, ThreadKind::Issue, &title, None)?)?,
        ),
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
        repo.done(verb, &repo.call("PATCH", &path, &json!({"state": state}))?).map(|()| path)
    };
    match command {
        Command::List {
            state,
            search,
            label,
            author,
            assignee,
            reviewer,
            milestone,
            limit,
            web: Web { web },
        } => {
            let handle = |typed: Option<String>| typed.map(|typed| repo.client.handle(&typed)).transpose();
            let filters = [
                ("state", Some(state)),
                ("q", search),
                ("label", Some(label.join(","))),
                ("author", handle(author)?),
                ("assignee", handle(assignee)?),
                ("reviewer", handle(reviewer)?),
                ("milestone", milestone),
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
                    if thread.draft && thread.state == "open" {
                        "draft".into()
                    } else {
                        thread.state.clone()
                    },
                    thread.title.clone(),
                    thread.labels.join(", "),
                    thread.review_state.as_deref().unwrap_or_default().replace('_', " "),
                ]
            })
        }
        Command::View { which, web: Web { web } } => {
            let path = which.find(kind, repo)?.path();
            if web { browser::open(&repo.url(&path)) } else { view(repo, &path) }
        }
        Command::Edit(edit) => self::edit(kind, &edit, repo),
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
        Command::Close { change, delete_branch } => {
            ensure!(!delete_branch || kind == ThreadKind::Proposal, "an issue has no branch to delete");
            let path = set_state(change, "closed", "Closed")?;
            if delete_branch { delete_spent_branch(repo, &path) } else { Ok(()) }
        }
        Command::Reopen(change) => set_state(change, "open", "Reopened").map(drop),
        Command::Extra(command) => extras::run(kind, command, repo),
    }
}

pub(crate) fn comment(repo: &InRepo, thread: &str, body: &Value) -> Result<()> {
    let comment: Typed<Event> = repo.call("POST", &format!("{thread}/comments"), body)?;
    repo.output.show(&comment.json, format!("Added comment {}", comment.id))
}

fn edit(kind: ThreadKind, edit: &Edit, repo: &InRepo) -> Result<()> {
    let path = edit.which.find(kind, repo)?.path();
    let present: Typed<Thread> = repo.get(&path)?;
    let labels =
        amended(present.labels.iter().map(String::as_str).collect(), &edit.add_label, &edit.remove_label);
    let assignees = amended(
        handles(&present.assignees),
        &repo.client.handles(&edit.add_assignee)?,
        &repo.client.handles(&edit.remove_assignee)?,
    );
    let changes = json!({
        "title": edit.title,
        "body": edit.body.read()?,
        "labels": labels,
        "assignees": assignees,
        "milestone": if edit.remove_milestone { Some("") } else { edit.milestone.as_deref() },
        "to_branch": edit.to,
    });
    let has_reviewers = !edit.add_reviewer.is_empty() || !edit.remove_reviewer.is_empty();
    ensure!(!has_reviewers || kind == ThreadKind::Proposal, "only a proposal has reviewers");
    ensure!(
        has_reviewers || changes.as_object().is_some_and(|fields| !fields.values().all(Value::is_null)),
        "name something to change"
    );
    for (method, names) in [("PUT", &edit.add_reviewer), ("DELETE", &edit.remove_reviewer)] {
        for name in repo.client.handles(names)? {
            repo.perform(method, &format!("{path}/reviewers{}", Href::root().join(name)), &Value::Null)?;
        }
    }
    repo.done("Updated", &repo.call("PATCH", &path, &changes)?)
}

/// For a proposal that has just been merged or closed, which stands whatever becomes of its branch.
pub(crate) fn delete_spent_branch(repo: &InRepo, path: &str) -> Result<()> {
    let proposal: Typed<Thread> = repo.get(path)?;
    let Some(branch) = &proposal.from_branch else { return Ok(()) };
    if proposal.can_delete_branch {
        repo.perform("DELETE", Href::root().join("branches").join(branch).as_str(), &Value::Null)?;
        eprintln!("Deleted {} on the hub.", printable(branch));
    } else {
        eprintln!(
            "{} was not deleted: it is gone or protected, has newer commits, is in use, or is not yours to delete.",
            printable(branch)
        );
    }
    Ok(())
}
