//! A repo's events, for programs that follow them.

pub(crate) mod check_story;
pub mod mail;
pub(crate) mod story;

use hub_http::Surface::Api;
use hub_http::store::{self, EventSubject, Number, OPENING, RepoEvent, ThreadKind};
use hub_http::{Href, Json, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use crate::common::feed::{FOLLOWING, Feed};
use crate::common::list::{self, Budget, DEFAULT_LIMIT, PAGE_BYTES};
use crate::common::markdown::Author;
use crate::common::time::Time;
use crate::{Readable, releases, threads};

pub(crate) fn routes() -> Vec<Route> {
    vec![Api.get("R/events", "Follow what happens in a repo").query(FOLLOWING).repo(PageKind::Repo, follow)]
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SubjectKind {
    Issue,
    Proposal,
    Push,
    Release,
    /// Of an event: a check has a new state. Of a notification: a check failed on a commit.
    Check,
    /// The merge queue has a commit to be tested.
    Queue,
}

#[derive(Serialize, ToSchema)]
struct LoggedEvent {
    /// The place just after this event.
    cursor: String,
    /// New kinds may be added.
    kind: SubjectKind,
    /// For a thread `opened`, `edited`, `deleted` or the kind of a timeline's entry, such as `comment` or `merged`. For
    /// a push `pushed`. For a release `published`, `edited`, `unpublished` or `deleted`. For a check its state, and for
    /// the queue `testing`.
    action: &'static str,
    actor: Author,
    created_at: Time,
    /// A thread's, also for a check on a proposal's head and for the queue.
    number: Option<Number>,
    /// A thread's, as it is now.
    title: Option<String>,
    /// The id of the comment or other entry in the thread's timeline.
    entry: Option<Number>,
    /// A release's.
    tag: Option<String>,
    /// A check's name.
    check: Option<String>,
    /// What was checked, or is to be tested.
    commit: Option<String>,
    /// The branches and tags that a push moved.
    refs: Vec<MovedRef>,
    href: Href,
}

#[derive(Serialize, ToSchema)]
struct MovedRef {
    /// In full, as in `refs/heads/main`.
    name: String,
    /// Null if it was made.
    old: Option<String>,
    /// Null if it was deleted.
    new: Option<String>,
}

impl From<ThreadKind> for SubjectKind {
    fn from(kind: ThreadKind) -> Self {
        if kind == ThreadKind::Issue { Self::Issue } else { Self::Proposal }
    }
}

fn follow(request: &Request, repo: Readable) -> Result<Json<Feed<LoggedEvent>>> {
    let signal = repo.event_signal();
    let start = repo.event_cursor(request.query_text("cursor").as_deref())?;
    let mut feed = Feed { items: Vec::new(), next_cursor: start.to_string() };
    let mut budget = Budget::of(PAGE_BYTES);
    for (event, cursor) in repo.events_after(&start, list::limit(request, DEFAULT_LIMIT)?)? {
        let item = LoggedEvent::new(&repo, event, cursor.to_string());
        if !budget.admits(&item) {
            break;
        }
        feed.next_cursor.clone_from(&item.cursor);
        feed.items.push(item);
    }
    feed.or_wait(request, signal).map(Json)
}

impl LoggedEvent {
    fn new(repo: &Readable, event: RepoEvent, cursor: String) -> Self {
        let push = Self {
            cursor,
            kind: SubjectKind::Push,
            action: "pushed",
            actor: Author::from(&event.actor),
            created_at: Time(event.created_at()),
            number: None,
            title: None,
            entry: None,
            tag: None,
            check: None,
            commit: None,
            refs: Vec::new(),
            href: Href::repo(repo.repo()),
        };
        match event.subject {
            EventSubject::Push(moves) => Self { refs: moves.iter().map(MovedRef::new).collect(), ..push },
            EventSubject::Thread(thread) => Self {
                kind: thread.kind.into(),
                action: thread.action.as_str(),
                number: Some(thread.number),
                title: Some(thread.title),
                entry: (thread.position != OPENING).then_some(thread.position),
                href: threads::href(repo, thread.kind, thread.number),
                ..push
            },
            EventSubject::Check(check) => Self {
                kind: SubjectKind::Check,
                action: check.state.as_str(),
                number: check.proposal,
                commit: Some(check.commit.to_string()),
                href: check_story::href(repo, &check),
                check: Some(check.name),
                ..push
            },
            EventSubject::Queue(test) => Self {
                kind: SubjectKind::Queue,
                action: "testing",
                number: Some(test.proposal),
                commit: Some(test.commit.to_string()),
                href: threads::href(repo, ThreadKind::Proposal, test.proposal),
                ..push
            },
            EventSubject::Release { tag, action, .. } => Self {
                kind: SubjectKind::Release,
                action: action.as_str(),
                href: releases::href(repo.repo(), &tag),
                tag: Some(tag.to_string()),
                ..push
            },
        }
    }
}

impl MovedRef {
    fn new(moved: &store::RefMove) -> Self {
        let [old, new] = [moved.old, moved.new].map(|id| id.map(|id| id.to_string()));
        Self { name: moved.name.to_string(), old, new }
    }
}
