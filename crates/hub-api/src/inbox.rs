//! The caller's notifications, and what waits for them.

pub mod subscriptions;

use hub_http::Surface::Api;
use hub_http::store::{
    self, Inbox, InboxCursor, InboxFilter, NotificationReason, NotificationState, Number, Repo, ThreadState,
    Topic,
};
use hub_http::{Href, Json, Method, NoContent, Problem, QueryParam, Request, Result, Route};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::common::feed::{self, FOLLOWING, Feed};
use crate::common::list::{self, DEFAULT_LIMIT, List, PAGING};
use crate::common::markdown::Author;
use crate::common::time::Time;
use crate::events::SubjectKind;
use crate::{releases, threads};

pub const FILTERS: &[QueryParam] = &[
    QueryParam {
        name: "show",
        about: "`unread`, `read`, `done` or `all`. Unless given, all that is not done.",
    },
    QueryParam { name: "reason", about: "Only those with this reason." },
    QueryParam { name: "in", about: "Only those of this repo, as `OWNER/NAME`." },
];

pub(crate) fn routes() -> Vec<Route> {
    let own = vec![
        Api.get("/api/notifications", "List your notifications, the latest news first")
            .query(FILTERS)
            .query(PAGING)
            .inbox(|request, inbox| list(request, &inbox).map(Json)),
        Api.route(Method::PATCH, "/api/notifications", "Mark all that the filters find")
            .query(FILTERS)
            .json::<MarkAll>(json!({"state": "read"}))
            .inbox(|request, inbox| request.json::<MarkAll>()?.apply(request, &inbox).map(|()| NoContent)),
        Api.route(Method::PATCH, "/api/notifications/{notification}", "Mark a notification")
            .json::<Mark>(json!({"state": "read"}))
            .inbox(|request, inbox| {
                inbox.mark(&request.param_text("notification"), request.json::<Mark>()?.state)?;
                Ok(NoContent)
            }),
        Api.get("/api/notifications/events", "Follow your inbox").query(FOLLOWING).inbox(follow),
        Api.get(
            "/api/notifications/waiting",
            "List the open threads that wait for your review or are assigned to you",
        )
        .query(&[QueryParam {
            name: "limit",
            about: "The most of each of the two kinds. Values over 1000 count as 1000.",
        }])
        .inbox(|request, inbox| {
            Ok(Json(List::whole(waiting(&inbox, list::limit(request, DEFAULT_LIMIT)?)?)))
        }),
    ];
    [own, subscriptions::routes()].concat()
}

#[derive(Serialize, ToSchema)]
pub struct Notification {
    id: String,
    #[serde(flatten)]
    pub subject: InboxSubject,
    /// The strongest since you last read it.
    pub reason: NotificationReason,
    /// Your agent, if that is who was mentioned, assigned or asked.
    agent: Option<String>,
    /// Who caused the latest news.
    actor: Author,
    unread: bool,
    state: NotificationState,
    /// The place of its latest news.
    cursor: String,
}

/// A thread, a release or a commit, as it is now.
#[derive(Serialize, ToSchema)]
pub struct InboxSubject {
    /// As `OWNER/NAME`.
    repo: String,
    kind: SubjectKind,
    /// Null unless it is a thread.
    number: Option<Number>,
    /// Null unless it is a thread.
    thread_state: Option<ThreadState>,
    /// Null unless it is a release.
    tag: Option<String>,
    title: String,
    pub href: Href,
    updated_at: Time,
}

#[derive(Serialize, ToSchema)]
pub struct Notifications {
    #[serde(flatten)]
    pub list: List<Notification>,
    /// In the whole inbox, whatever the filters.
    unread_count: i64,
    /// The same for each repo that has any, the most first.
    unread_by_repo: Vec<UnreadInRepo>,
}

#[derive(Serialize, ToSchema)]
struct UnreadInRepo {
    repo: String,
    count: i64,
}

#[derive(Serialize, ToSchema)]
pub struct WaitingThread {
    #[serde(flatten)]
    pub subject: InboxSubject,
    reason: NotificationReason,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Mark {
    state: NotificationState,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MarkAll {
    /// `read` or `done`.
    pub state: NotificationState,
    /// The `cursor` of the newest that you have seen. Later news stays unread.
    pub until: Option<String>,
}

pub fn list(request: &Request, inbox: &Inbox) -> Result<Notifications> {
    let limit = list::limit(request, DEFAULT_LIMIT)?;
    let mut rows = inbox.newest(&filter(request)?, list::cursor(request)?, limit + 1)?;
    let has_more = rows.len() > limit;
    rows.truncate(limit);
    let next_cursor = if has_more { rows.last().map(|last| last.cursor.to_string()) } else { None };
    let counted = |(repo, count)| UnreadInRepo { repo: full_name(&repo), count };
    let mut unread_by_repo = Vec::from_iter(inbox.unread_by_repo()?.into_iter().map(counted));
    unread_by_repo.sort_by(|a, b| b.count.cmp(&a.count).then_with(|| a.repo.cmp(&b.repo)));
    Ok(Notifications {
        list: List { items: rows.into_iter().map(Notification::from).collect(), next_cursor },
        unread_count: unread_by_repo.iter().map(|each| each.count).sum(),
        unread_by_repo,
    })
}

pub fn waiting(inbox: &Inbox, limit: usize) -> Result<Vec<WaitingThread>> {
    let thread = |store::Waiting { repo, kind, number, title, reason, updated_at }| {
        let topic = Topic::Thread { kind, number, state: ThreadState::Open };
        WaitingThread { subject: InboxSubject::new(&repo, topic, title, Time(updated_at)), reason }
    };
    Ok(inbox.waiting(limit)?.into_iter().map(thread).collect())
}

fn follow(request: &Request, inbox: Inbox) -> Result<Json<Feed<Notification>>> {
    let signal = inbox.signal();
    let (start, rows) = if feed::starts_now(request) {
        let newest = inbox.newest(&InboxFilter::EVERYTHING, None, 1)?.pop();
        (newest.map(|row| row.cursor).unwrap_or_default(), Vec::new())
    } else {
        let start: InboxCursor = list::cursor(request)?.unwrap_or_default();
        (start, inbox.since(start, list::limit(request, DEFAULT_LIMIT)?)?)
    };
    let next_cursor = rows.last().map_or(start, |last| last.cursor).to_string();
    Feed { items: rows.into_iter().map(Notification::from).collect(), next_cursor }
        .or_wait(request, signal)
        .map(Json)
}

fn filter(request: &Request) -> Result<InboxFilter> {
    use NotificationState::{Done, Read, Unread};
    let states: &[NotificationState] = match request.query_text("show").as_deref() {
        None => &[Unread, Read],
        Some("unread") => &[Unread],
        Some("read") => &[Read],
        Some("done") => &[Done],
        Some("all") => NotificationState::ALL,
        Some(_) => return Err(Problem::bad_request("`show` must be `unread`, `read`, `done` or `all`.")),
    };
    let reason = |word: String| {
        NotificationReason::ALL.iter().copied().find(|reason| reason.as_str() == word).ok_or_else(|| {
            let words = Vec::from_iter(NotificationReason::ALL.iter().map(|reason| reason.as_str()));
            Problem::bad_request(format!("`reason` must be one of `{}`.", words.join("`, `")))
        })
    };
    Ok(InboxFilter {
        states,
        reason: request.query_text("reason").map(reason).transpose()?,
        repo: request.query_text("in"),
    })
}

fn full_name(repo: &Repo) -> String {
    format!("{}/{}", repo.owner, repo.name)
}

impl MarkAll {
    pub fn apply(&self, request: &Request, inbox: &Inbox) -> Result<()> {
        let until = self.until.as_deref().map(str::parse).transpose();
        let until = until.map_err(|_| Problem::invalid("`until` must be the `cursor` of a notification."))?;
        Ok(inbox.mark_all(&filter(request)?, until, self.state)?)
    }
}

impl From<store::Notification> for Notification {
    fn from(row: store::Notification) -> Self {
        Self {
            id: row.id,
            subject: InboxSubject::new(&row.repo, row.topic, row.title, Time(row.updated_at)),
            reason: row.reason,
            agent: row.agent.map(|agent| agent.handle.to_string()),
            actor: Author::from(&row.actor),
            unread: row.state == NotificationState::Unread,
            state: row.state,
            cursor: row.cursor.to_string(),
        }
    }
}

impl InboxSubject {
    fn new(repo: &Repo, topic: Topic, title: String, updated_at: Time) -> Self {
        let (kind, href, thread, tag) = match topic {
            Topic::Thread { kind, number, state } => {
                (kind.into(), threads::href_in(repo, kind, number), Some((number, state)), None)
            }
            Topic::Commit(id) => {
                (SubjectKind::Check, Href::repo(repo).join(format!("commits/{id}")), None, None)
            }
            Topic::Release { tag } => {
                (SubjectKind::Release, releases::href(repo, &tag), None, Some(tag.to_string()))
            }
        };
        let (number, thread_state) = thread.unzip();
        Self { repo: full_name(repo), kind, number, thread_state, tag, title, href, updated_at }
    }
}
