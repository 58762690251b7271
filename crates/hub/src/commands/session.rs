//! `hub session`.

use anyhow::{Result, bail};
use clap::Subcommand;
use hub_http::Href;
use serde_json::{Value, json};

use super::in_repo::{InRepo, Limit, amended, handles};
use crate::ui::output::{field, items, merged, part, table};
use crate::ui::text::Body;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Begin recording a period of work; --body holds its notes
    Start {
        /// What it is for
        intent: String,
        /// A person or agent whose pushes belong to it, besides you
        #[arg(long, short, value_name = "HANDLE", value_delimiter = ',')]
        participant: Vec<String>,
        #[command(flatten)]
        notes: Body,
    },
    /// End a session; --body replaces its notes
    Stop {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        notes: Body,
    },
    /// List sessions, newest first
    List(Limit),
    /// Show a session, with the commits pushed during it
    View(Which),
    /// Change what you name; --body replaces its notes
    Edit {
        #[command(flatten)]
        which: Which,
        #[arg(long)]
        intent: Option<String>,
        #[arg(long, value_name = "HANDLE", value_delimiter = ',')]
        add_participant: Vec<String>,
        #[arg(long, value_name = "HANDLE", value_delimiter = ',')]
        remove_participant: Vec<String>,
        #[command(flatten)]
        notes: Body,
    },
}

#[derive(clap::Args)]
pub(crate) struct Which {
    /// [default: the one that is running]
    id: Option<String>,
}

pub(crate) fn run(command: Command, repo: &InRepo) -> Result<()> {
    match command {
        Command::Start { intent, participant, notes } => {
            let session = json!({"intent": intent, "participants": participant, "notes": notes.read()?});
            repo.done("Started", &repo.call("POST", all().as_str(), &session)?)
        }
        Command::Stop { which, notes } => repo.done(
            "Stopped",
            &repo.call("POST", which.href(repo)?.join("stop").as_str(), &json!({"notes": notes.read()?}))?,
        ),
        Command::List(limit) => repo.show_list(&all(), &limit, |session| {
            let state = if is_running(session) { "running" } else { "ended" };
            [field(session, "id"), state, field(session, "started_at"), field(session, "intent")]
                .map(Into::into)
        }),
        Command::View(which) => {
            let href = which.href(repo)?;
            let session = merged(
                repo.get(href.as_str())?,
                json!({"commits": repo.list(&href, "/commits", usize::MAX)?}),
            );
            let people = handles(&session, "participants").join(", ");
            let mut rows =
                Vec::from(["intent", "started_at", "ended_at"].map(|name| [name, field(&session, name)]));
            rows.push(["participants", &people]);
            let commits = items(part(&session, "commits"), "items").iter();
            rows.extend(
                commits.map(|commit| {
                    [field(commit, "id").get(..8).unwrap_or_default(), field(commit, "subject")]
                }),
            );
            repo.output.show(&session, format!("{}\n\n{}", table(&rows), field(&session, "notes")).trim_end())
        }
        Command::Edit { which, intent, add_participant, remove_participant, notes } => {
            let href = which.href(repo)?;
            let participants = amended(
                handles(&repo.get(href.as_str())?, "participants"),
                &add_participant,
                &remove_participant,
            );
            let changes = json!({"intent": intent, "participants": participants, "notes": notes.read()?});
            repo.done("Updated", &repo.call("PATCH", href.as_str(), &changes)?)
        }
    }
}

impl Which {
    fn href(&self, repo: &InRepo) -> Result<Href> {
        if let Some(id) = &self.id {
            return Ok(all().segment(id));
        }
        let sessions = repo.list(&all(), "", usize::MAX)?;
        match items(&sessions, "items")
            .iter()
            .filter(|session| is_running(session))
            .collect::<Vec<_>>()
            .as_slice()
        {
            [only] => Ok(all().segment(field(only, "id"))),
            [] => bail!("no session is running"),
            running => bail!("{} sessions are running: give an id from `hub session list`", running.len()),
        }
    }
}

fn all() -> Href {
    Href::root().join("sessions")
}

fn is_running(session: &Value) -> bool {
    session["ended_at"].is_null()
}
