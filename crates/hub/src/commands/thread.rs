//! `hub issue`, and the verbs that `hub proposal` shares with it.

use anyhow::{Result, ensure};
use clap::Subcommand;
use hub_http::Href;
use hub_http::store::{Number, ThreadKind};
use serde_json::{Value, json};

use super::in_repo::{InRepo, Limit, amended, handles};
use crate::ui::output::{field, items, merged, part, words};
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
        #[arg(long, short = 'A', value_name = "HANDLE")]
        author: Option<String>,
        #[arg(long, short, value_name = "HANDLE")]
        assignee: Option<String>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show one, with its timeline
    View(Which),
    /// Change your own title or text; or as a writer, labels and assignees
    Edit(Edit),
    /// Change the text of your comment
    EditComment {
        #[command(flatten)]
        which: Which,
        /// The comment's id, as `view` shows it
        id: Number,
        #[command(flatten)]
        body: Body,
    },
    /// Delete your comment, or as a writer anyone's
    DeleteComment {
        #[command(flatten)]
        which: Which,
        /// The comment's id, as `view` shows it
        id: Number,
    },
    /// Close one
    Close(RepoLock),
    /// Reopen one
    Reopen(RepoLock),
}

#[derive(clap::Args)]
pub(crate) struct Which {
    #[arg(value_parser = parse_number)]
    pub(crate) number: Number,
}

#[derive(clap::Args)]
pub(crate) struct Details {
    #[command(flatten)]
    body: Body,
    /// For writers; a label is made by using it
    #[arg(long, short, value_delimiter = ',')]
    label: Vec<String>,
    /// For writers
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
pub(crate) struct RepoLock {
    #[command(flatten)]
    which: Which,
    /// Say this first
    #[arg(long, short)]
    comment: Option<String>,
}

impl Which {
    pub(crate) fn path(&self, kind: ThreadKind) -> String {
        format!("/{}s/{}", kind.as_str(), self.number)
    }
}

impl Details {
    /// The body of the request that opens it.
    pub(crate) fn titled(&self, title: &str, default_body: Option<&str>) -> Result<Value> {
        let body = self.body.read()?.or(default_body.map(Into::into));
        Ok(json!({"title": title, "body": body, "labels": self.label, "assignees": self.assignee}))
    }
}

pub(crate) fn run_issue(command: IssueCommand, repo: &InRepo) -> Result<()> {
    match command {
        IssueCommand::Create { title, details } => {
            repo.done("Opened", &repo.call("POST", "/issues", &details.titled(&title, None)?)?)
        }
        IssueCommand::Comment { which, body } => {
            comment(repo, &which.path(ThreadKind::Issue), &json!({"body": body.require()?}))
        }
        IssueCommand::Shared(command) => run(ThreadKind::Issue, command, repo),
    }
}

pub(crate) fn run(kind: ThreadKind, command: Command, repo: &InRepo) -> Result<()> {
    let turn = |RepoLock { which, comment }, state: &str, verb| {
        if let Some(body) = comment {
            ensure!(
                part(&repo.get(&which.path(kind))?, "can_close") == true,
                "you cannot close or reopen this, so nothing was posted"
            );
            repo.call("POST", &format!("{}/comments", which.path(kind)), &json!({"body": body}))?;
        }
        repo.done(verb, &repo.call("PATCH", &which.path(kind), &json!({"state": state}))?)
    };
    match command {
        Command::List { state, search, label, author, assignee, limit } => {
            let filters = [
                ("state", Some(state)),
                ("q", search),
                ("label", Some(label.join(","))),
                ("author", author),
                ("assignee", assignee),
            ];
            let all = Href::root().join(format!("{}s", kind.as_str()));
            let href = filters
                .into_iter()
                .fold(all, |href, (name, value)| href.query(name, value.unwrap_or_default()));
            repo.show_list(&href, &limit, |thread| {
                let [state, title] = ["state", "title"].map(|name| field(thread, name).to_owned());
                [format!("#{}", thread["number"]), state, title, words(thread, "labels").join(", ")]
            })
        }
        Command::View(which) => view(repo, &which.path(kind)),
        Command::Edit(edit) => {
            let path = edit.which.path(kind);
            let Edit { add_label, remove_label, add_assignee, remove_assignee, .. } = &edit;
            let present = repo.get(&path)?;
            let labels = amended(words(&present, "labels"), add_label, remove_label);
            let assignees = amended(handles(&present, "assignees"), add_assignee, remove_assignee);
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
            let edited = repo.call(
                "PATCH",
                &format!("{}/comments/{id}", which.path(kind)),
                &json!({"body": body.require()?}),
            )?;
            repo.output.show(&edited, format!("Updated comment {id}"))
        }
        Command::DeleteComment { which, id } => {
            repo.delete(&format!("{}/comments/{id}", which.path(kind)), &format!("comment {id}"))
        }
        Command::Close(args) => turn(args, "closed", "Closed"),
        Command::Reopen(args) => turn(args, "open", "Reopened"),
    }
}

pub(crate) fn comment(repo: &InRepo, thread: &str, body: &Value) -> Result<()> {
    let comment = repo.call("POST", &format!("{thread}/comments"), body)?;
    repo.output.show(&comment, format!("Added comment {}", part(&comment, "id")))
}

fn view(repo: &InRepo, path: &str) -> Result<()> {
    let thread = repo.get(path)?;
    let home = Href::root().join(path.trim_start_matches('/'));
    let mut timeline = items(&repo.list(&home.join("timeline"), "", usize::MAX)?, "items").to_vec();
    for event in &mut timeline {
        load_later_replies(repo, &home, event)?;
    }
    let mut text = format!("#{} {}\n", part(&thread, "number"), field(&thread, "title"));
    let facts = [
        ("state", field(&thread, "state").to_owned()),
        ("author", field(part(&thread, "author"), "handle").to_owned()),
        ("labels", words(&thread, "labels").join(", ")),
        ("assignees", handles(&thread, "assignees").join(", ")),
        ("conflicts", words(&thread, "conflicts").join(", ")),
        (
            "closes",
            Vec::from_iter(items(&thread, "closes").iter().map(|number| format!("#{number}"))).join(", "),
        ),
        (
            "note",
            if *part(&thread, "changes_nothing") == true {
                "merging would change no file".into()
            } else {
                String::new()
            },
        ),
    ];
    let of_proposal = ["from_branch", "topic", "to_branch", "head", "version", "mergeability", "approval"];
    for (name, value) in
        facts.into_iter().chain(of_proposal.map(|name| (name, field(&thread, name).to_owned())))
    {
        text.extend((!value.is_empty()).then(|| format!("{name:13}{value}\n")));
    }
    text += &indented(field(&thread, "body"));
    for event in timeline.iter().flat_map(|event| [event].into_iter().chain(items(event, "replies"))) {
        text += &format!("\n{}\n{}", headline(event), indented(field(event, "body")));
    }
    repo.output.show(&merged(thread, json!({"timeline": timeline})), text.trim_end())
}

/// The timeline brings only the first page of a comment's replies.
fn load_later_replies(repo: &InRepo, thread: &Href, event: &mut Value) -> Result<()> {
    let replies = thread.join(format!("comments/{}/replies", part(event, "id")));
    while let cursor @ [_, ..] = field(event, "replies_next_cursor").as_bytes() {
        let page = repo.get(replies.query("cursor", cursor).as_str())?;
        let all = [items(event, "replies"), items(&page, "replies")].concat();
        *event = merged(page, json!({"replies": all}));
    }
    Ok(())
}

fn headline(event: &Value) -> String {
    let spot = &event["spot"];
    let about = match (&spot["line"], &event["reply_to"], part(&event["related"], "number")) {
        (Value::Number(line), ..) => format!("on {}:{line}", field(spot, "path")),
        _ if spot.is_object() => format!("on {}, outdated", field(spot, "path")),
        (_, Value::Number(parent), _) => format!("in reply to {parent}"),
        (.., Value::Number(number)) => format!("#{number}"),
        _ => format!("{}{:.8}", field(event, "subject"), field(event, "commit")),
    };
    let who = field(&event["author"], "handle");
    let what = field(event, "kind").replace('_', " ");
    format!("[{}] {} {who}: {what} {about}", event["id"], field(event, "created_at")).trim_end().to_owned()
}

/// So that nobody's text can pass for an event.
fn indented(text: &str) -> String {
    text.lines().map(|line| format!("    {line}\n")).collect()
}

fn parse_number(text: &str) -> Result<Number, String> {
    text.trim_start_matches('#').parse().map_err(|_| "give a number, such as 12".into())
}
