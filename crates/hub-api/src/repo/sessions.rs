//! Recorded periods of work, for the owner alone.

use hub_http::Surface::Api;
use hub_http::store::{self, Repo, SessionChanges};
use hub_http::{Created, Href, Json, Method, Request, Result, Route};
use hub_policy::PageKind::Sessions;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::code::commits::CommitSummary;
use crate::common::list::{self, DEFAULT_LIMIT, List, PAGING};
use crate::common::markdown::{self, Author, optional};
use crate::common::time::Time;
use crate::{Owned, readable};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/sessions", "List sessions, newest first")
            .query(PAGING)
            .repo(Sessions, |request, repo| list(request, &repo).map(Json)),
        Api.post("R/sessions", "Start a session")
            .json::<StartSession>(json!({"intent": "Make start-up faster"}))
            .repo(Sessions, start),
        Api.get("R/sessions/{session}", "Get a session, with the commits pushed during it")
            .query(PAGING)
            .repo(Sessions, |request, repo| load(request, &repo, &request.param_text("session")).map(Json)),
        Api.route(Method::PATCH, "R/sessions/{session}", "Edit a session")
            .json::<UpdateSession>(json!({"notes": "The cache was cold."}))
            .repo(Sessions, update),
        Api.post("R/sessions/{session}/stop", "End a session")
            .json::<UpdateSession>(json!({"notes": "Done."}))
            .repo(Sessions, stop),
    ]
}

#[derive(Serialize, ToSchema)]
#[schema(as = SessionBrief)]
pub struct SessionSummary {
    id: String,
    intent: String,
    participants: Vec<Author>,
    started_at: Time,
    /// Null while it runs.
    ended_at: Option<Time>,
    href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct Session {
    #[serde(flatten)]
    summary: SessionSummary,
    /// Markdown.
    notes: String,
    notes_html: String,
    /// Those that its participants were the first to push while it ran, the last pushed first.
    commits: List<CommitSummary>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StartSession {
    pub intent: String,
    /// Markdown.
    pub notes: Option<String>,
    /// Handles of people and agents. The owner always takes part.
    pub participants: Option<Vec<String>>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateSession {
    pub intent: Option<String>,
    pub notes: Option<String>,
    /// The whole new list.
    pub participants: Option<Vec<String>>,
}

pub fn href(repo: &Repo, id: &str) -> Href {
    Href::repo(repo).join("sessions").segment(id)
}

pub fn list(request: &Request, repo: &Owned) -> Result<List<SessionSummary>> {
    let window = list::window(request, DEFAULT_LIMIT)?;
    list::of_texts(window, |batch| repo.sessions(batch), |each| Ok(SessionSummary::new(repo, &each)))
}

pub fn load(request: &Request, repo: &Owned, id: &str) -> Result<Session> {
    let session = repo.session(id)?;
    let code = readable(repo)?;
    let commits = CommitSummary::page(request, &code, |window| Ok(repo.session_commits(&session, window)?))?;
    Ok(Session {
        summary: SessionSummary::new(repo, &session),
        notes_html: markdown::render(&code, &session.notes)?,
        notes: session.notes,
        commits,
    })
}

fn start(request: &Request, repo: Owned) -> Result<Created<Session>> {
    let id = request.json::<StartSession>()?.start(&repo)?;
    load(request, &repo, &id).map(Created)
}

fn update(request: &Request, repo: Owned) -> Result<Json<Session>> {
    let id = request.param_text("session");
    repo.update_session(&id, &request.json::<UpdateSession>()?.check()?)?;
    load(request, &repo, &id).map(Json)
}

fn stop(request: &Request, repo: Owned) -> Result<Json<Session>> {
    let id = request.param_text("session");
    repo.stop_session(&id, &request.json_or_default::<UpdateSession>()?.check()?)?;
    load(request, &repo, &id).map(Json)
}

impl SessionSummary {
    fn new(repo: &Owned, session: &store::Session) -> Self {
        Self {
            id: session.id.clone(),
            intent: session.intent.clone(),
            participants: session.participants.iter().map(Author::from).collect(),
            started_at: Time(session.started_at),
            ended_at: session.ended_at.map(Time),
            href: href(repo.repo(), &session.id),
        }
    }
}

impl StartSession {
    /// Returns its id.
    pub fn start(self, repo: &Owned) -> Result<String> {
        let notes = self.notes.unwrap_or_default().parse()?;
        Ok(repo.start_session(&self.intent.parse()?, &notes, &self.participants.unwrap_or_default())?)
    }
}

impl UpdateSession {
    pub fn check(self) -> Result<SessionChanges> {
        Ok(SessionChanges {
            intent: optional(self.intent.as_ref())?,
            notes: optional(self.notes.as_ref())?,
            participants: self.participants,
        })
    }
}
