//! `hub session`.

use anyhow::{Result, bail};
use clap::Subcommand;
use hub_http::Href;
use serde_json::json;

use super::in_repo::{InRepo, Limit, amended, handles};
use crate::client::responses::{CommitSummary, Session, SessionSummary, Typed};
use crate::ui::output::{merged, table};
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
        Command::List(limit) => repo.show_list(&all(), &limit, |session: &SessionSummary| {
            let state = if session.ended_at.is_none() { "running" } else { "ended" };
            [&session.id, state, &session.started_at, &session.intent].map(Into::into)
        }),
        Command::View(which) => view(repo, &which.href(repo)?),
        Command::Edit { which, intent, add_participant, remove_participant, notes } => {
            let href = which.href(repo)?;
            let session: Typed<Session> = repo.get(href.as_str())?;
            let participants = amended(handles(&session.participants), &add_participant, &remove_participant);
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
        let sessions = repo.list::<SessionSummary>(&all(), "", usize::MAX)?;
        let running = Vec::from_iter(sessions.items.iter().filter(|session| session.ended_at.is_none()));
        match running.as_slice() {
            [only] => Ok(all().segment(&only.id)),
            [] => bail!("no session is running"),
            running => bail!("{} sessions are running: give an id from `hub session list`", running.len()),
        }
    }
}

fn all() -> Href {
    Href::root().join("sessions")
}

fn view(repo: &InRepo, href: &Href) -> Result<()> {
    let session: Typed<Session> = repo.get(href.as_str())?;
    let commits = repo.list::<CommitSummary>(href, "/commits", usize::MAX)?;
    let people = handles(&session.participants).join(", ");
    let mut rows = vec![
        ["intent", &session.intent],
        ["started_at", &session.started_at],
        ["ended_at", session.ended_at.as_deref().unwrap_or_default()],
        ["participants", &people],
    ];
    rows.extend(commits.items.iter().map(|commit| [commit.id.get(..8).unwrap_or_default(), &commit.subject]));
    let text = format!("{}\n\n{}", table(&rows), session.notes);
    repo.output.show(&merged(session.json, json!({"commits": commits.json})), text.trim_end())
}
