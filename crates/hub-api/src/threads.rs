//! Issues, and what proposals share with them.

pub(crate) mod address;
pub mod attachments;
pub mod changes;
pub mod comments;
pub(crate) mod completions;
pub mod impact;
pub mod labels;
pub(crate) mod line_comments;
pub mod merge;
pub mod milestones;
pub mod pending;
pub mod proposals;
pub mod queue;
pub mod reactions;
pub mod reviews;
pub mod revisions;
pub mod status;
pub mod suggestions;
pub mod tasks;
pub mod templates;
pub mod timeline;
pub mod viewed;

use hub_http::Surface::Api;
use hub_http::git::Window;
use hub_http::store::{
    self, NewThread, Number, RepoHandle, ThreadChanges, ThreadFilter, ThreadKind, ThreadLabel, ThreadState,
};
use hub_http::{Created, Href, Json, Method, Problem, QueryParam, Request, Result, Route};
use hub_policy::PageKind;
use hub_policy::class::Access;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

pub use self::address::href;
pub(crate) use self::address::href_in;
use self::reactions::Reaction;
use self::status::{Branches, ProposalStatus};
use self::tasks::TaskList;
use crate::common::list::{self, List, PAGING};
use crate::common::markdown::{self, Author, optional};
use crate::common::time::Time;
use crate::{Participating, Readable, readable};

pub const FILTERS: &[QueryParam] = &[
    QueryParam { name: "state", about: "`open` unless given; or `closed`, `merged` or `all`." },
    QueryParam {
        name: "q",
        about: "Each of these words must begin a word of the title, the text or a comment.",
    },
    QueryParam { name: "label", about: "Only those with all of these labels, separated by commas." },
    QueryParam { name: "author", about: "Only those that this handle opened." },
    QueryParam { name: "assignee", about: "Only those assigned to this handle." },
    QueryParam {
        name: "reviewer",
        about: "Only those that wait for this handle's review. Your own teams count for you.",
    },
    QueryParam { name: "milestone", about: "Only those in the milestone with this title." },
];

/// Tells the routes of issues from those of proposals, which have the same handlers.
pub trait Family: 'static {
    const KIND: ThreadKind;
    const PAGE_KIND: PageKind;
    /// The route of the list.
    const LIST: &'static str;
    /// The route of one.
    const ONE: &'static str;

    /// Text that is no number names nothing.
    fn number(request: &Request) -> Number {
        request.param_text(Self::KIND.as_str()).parse().unwrap_or(0)
    }

    fn find(request: &Request, repo: &Readable) -> Result<store::Thread> {
        Ok(repo.thread(Self::KIND, Self::number(request))?)
    }
}

pub enum Issues {}
pub enum Proposals {}

impl Family for Issues {
    const KIND: ThreadKind = ThreadKind::Issue;
    const PAGE_KIND: PageKind = PageKind::Issues;
    const LIST: &'static str = "R/issues";
    const ONE: &'static str = "R/issues/{issue}";
}

impl Family for Proposals {
    const KIND: ThreadKind = ThreadKind::Proposal;
    const PAGE_KIND: PageKind = PageKind::Proposals;
    const LIST: &'static str = "R/proposals";
    const ONE: &'static str = "R/proposals/{proposal}";
}

pub(crate) fn routes() -> Vec<Route> {
    [
        own_routes(),
        attachments::routes(),
        changes::routes(),
        comments::routes(),
        completions::routes(),
        impact::routes(),
        labels::routes(),
        merge::routes(),
        milestones::routes(),
        pending::routes(),
        proposals::routes(),
        queue::routes(),
        reactions::routes(),
        reviews::routes(),
        revisions::routes(),
        suggestions::routes(),
        tasks::routes(),
        templates::routes(),
        timeline::routes(),
    ]
    .concat()
}

fn own_routes() -> Vec<Route> {
    let own = vec![
        Api.post("R/issues", "Open an issue")
            .json::<CreateIssue>(json!({"title": "It crashes on start", "body": "Since this morning."}))
            .repo(PageKind::OpenIssue, create_issue),
    ];
    [own, routes_of::<Issues>(), routes_of::<Proposals>()].concat()
}

fn routes_of<F: Family>() -> Vec<Route> {
    vec![
        Api.get(F::LIST, "List and search them, newest first")
            .query(FILTERS)
            .query(PAGING)
            .repo(F::PAGE_KIND, |request, repo| list::<F>(request, &repo).map(Json)),
        Api.get(F::ONE, "Get one")
            .repo(F::PAGE_KIND, |request, repo| Thread::load(&repo, &F::find(request, &repo)?).map(Json)),
        Api.route(Method::PATCH, F::ONE, "Edit, close, reopen, label or assign one")
            .json::<UpdateThread>(json!({"title": "It crashes on exit", "state": "closed"}))
            .repo(PageKind::Comment, update::<F>),
    ]
}

#[derive(Serialize, ToSchema)]
#[schema(as = ThreadBrief)]
pub struct ThreadSummary {
    /// Issues and proposals share one run of numbers.
    number: Number,
    kind: ThreadKind,
    state: ThreadState,
    title: String,
    author: Author,
    labels: Vec<String>,
    assignees: Vec<Author>,
    /// Its title.
    milestone: Option<String>,
    /// Whether only writers may add to it.
    locked: bool,
    comment_count: i32,
    created_at: Time,
    updated_at: Time,
    href: Href,
    /// Only for a proposal.
    #[serde(flatten)]
    branches: Option<Branches>,
}

#[derive(Serialize, ToSchema)]
pub struct Thread {
    #[serde(flatten)]
    summary: ThreadSummary,
    /// Markdown.
    body: String,
    body_html: String,
    edited_at: Option<Time>,
    reactions: Vec<Reaction>,
    /// Null unless the text has boxes that the caller may tick.
    tasks: Option<TaskList>,
    can_edit: bool,
    can_retitle: bool,
    can_comment: bool,
    /// Whether the caller may close or reopen it.
    can_close: bool,
    /// Only for a proposal.
    #[serde(flatten)]
    status: Option<ProposalStatus>,
}

#[derive(Serialize, ToSchema)]
pub struct Threads {
    #[serde(flatten)]
    list: List<ThreadSummary>,
    /// In the whole repo, whatever the filters.
    totals: Totals,
}

#[derive(Serialize, ToSchema)]
struct Totals {
    open: i32,
    closed: i32,
    merged: i32,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CreateIssue {
    pub title: String,
    /// Markdown.
    pub body: Option<String>,
    /// For writers only, as are assignees. A label is made by using it.
    pub labels: Option<Vec<String>>,
    pub assignees: Option<Vec<String>>,
    /// Its title. For writers only.
    pub milestone: Option<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UpdateThread {
    /// For the author and writers.
    pub title: Option<String>,
    /// For the author only.
    pub body: Option<String>,
    /// `open` or `closed`, for the author and writers.
    pub state: Option<ThreadState>,
    /// Another branch for an open proposal, for the author and writers. Approvals must be given again.
    pub to_branch: Option<String>,
    /// The whole new list, for writers only, as are assignees.
    pub labels: Option<Vec<String>>,
    pub assignees: Option<Vec<String>>,
    /// Its title, or an empty one for none. For writers only.
    pub milestone: Option<String>,
    /// For writers only.
    pub locked: Option<bool>,
    /// For an open proposal's author and writers. A draft cannot be merged.
    pub draft: Option<bool>,
}

/// The items of `a, b`.
pub fn split_commas(text: &str) -> Vec<String> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(Into::into).collect()
}

pub fn list<F: Family>(request: &Request, repo: &Readable) -> Result<Threads> {
    let states = [ThreadState::Open, ThreadState::Closed, ThreadState::Merged];
    let state =
        match request.query_text("state").as_deref().unwrap_or("open") {
            "all" => None,
            word => Some(states.into_iter().find(|state| state.as_str() == word).ok_or_else(|| {
                Problem::bad_request("`state` must be `open`, `closed`, `merged` or `all`.")
            })?),
        };
    let filter = ThreadFilter {
        state,
        text: request.query_text("q").unwrap_or_default(),
        labels: split_commas(&request.query_text("label").unwrap_or_default()),
        author: request.query_text("author"),
        assignee: request.query_text("assignee"),
        reviewer: request.query_text("reviewer"),
        milestone: request.query_text("milestone"),
    };
    let limit = list::limit(request, list::DEFAULT_LIMIT)?;
    let found = repo.threads(F::KIND, &filter, list::cursor(request)?, limit + 1)?;
    let window = Window { skip: 0, take: limit };
    let List { items, next_cursor } =
        List::fill(window, found.iter().map(Ok), |thread| ThreadSummary::new(repo, thread))?;
    let next_cursor = next_cursor.and(items.last()).map(|last| last.number.to_string());
    let counts = repo.thread_counts()?;
    let [open, closed, merged] = states.map(|state| counts.of(F::KIND, state));
    Ok(Threads { list: List { items, next_cursor }, totals: Totals { open, closed, merged } })
}

fn create_issue(request: &Request, repo: Participating) -> Result<Created<Thread>> {
    let number = repo.open_issue(&request.json::<CreateIssue>()?.check()?)?;
    Thread::after_change(&repo, ThreadKind::Issue, number).map(Created)
}

fn update<F: Family>(request: &Request, repo: Participating) -> Result<Json<Thread>> {
    repo.update_thread(F::KIND, F::number(request), &request.json::<UpdateThread>()?.check()?)?;
    Thread::after_change(&repo, F::KIND, F::number(request)).map(Json)
}

impl ThreadSummary {
    fn new(repo: &Readable, thread: &store::Thread) -> Result<Self> {
        Ok(Self {
            number: thread.number,
            kind: thread.kind,
            state: thread.state,
            title: thread.title.clone(),
            author: Author::from(&thread.author),
            labels: thread.labels.clone(),
            assignees: thread.assignees.iter().map(Author::from).collect(),
            milestone: thread.milestone.clone(),
            locked: thread.is_locked,
            comment_count: thread.comment_count,
            created_at: Time(thread.created_at),
            updated_at: Time(thread.updated_at),
            href: href(repo, thread.kind, thread.number),
            branches: Branches::of(repo, thread)?,
        })
    }
}

impl Thread {
    pub fn load(repo: &Readable, thread: &store::Thread) -> Result<Self> {
        let body = repo.thread_body(thread)?;
        let can_edit = repo.is_viewer(&thread.author) && repo.may_comment(thread);
        let can_steer = can_edit || repo.may(PageKind::Triage);
        Ok(Self {
            summary: ThreadSummary::new(repo, thread)?,
            reactions: reactions::at(repo, &repo.reactions(thread)?, store::OPENING),
            tasks: can_steer.then(|| TaskList::of(&body)).flatten(),
            body_html: markdown::render_by(repo, Some(&thread.author), &body)?,
            body,
            edited_at: thread.edited_at.map(Time),
            can_edit,
            can_retitle: can_steer,
            can_comment: repo.may_comment(thread),
            can_close: thread.state != ThreadState::Merged && can_steer,
            status: thread.proposal.as_ref().map(|_| ProposalStatus::load(repo, thread)).transpose()?,
        })
    }

    /// Only an open proposal has one.
    pub fn version(&self) -> Option<&str> {
        self.status.as_ref()?.version.as_deref()
    }

    pub(crate) fn after_change<A: Access>(
        repo: &RepoHandle<A>,
        kind: ThreadKind,
        number: Number,
    ) -> Result<Self> {
        let repo = readable(repo)?;
        Self::load(&repo, &repo.thread(kind, number)?)
    }
}

impl CreateIssue {
    pub fn check(self) -> Result<NewThread> {
        Ok(NewThread {
            title: self.title.parse()?,
            body: self.body.unwrap_or_default().parse()?,
            labels: check_labels(&self.labels.unwrap_or_default())?,
            assignees: self.assignees.unwrap_or_default(),
            milestone: self.milestone.filter(|title| !title.is_empty()),
        })
    }
}

impl UpdateThread {
    pub fn check(self) -> Result<ThreadChanges> {
        Ok(ThreadChanges {
            title: optional(self.title.as_ref())?,
            body: optional(self.body.as_ref())?,
            state: self.state,
            to_branch: self.to_branch.map(|name| name.trim().into()),
            labels: self.labels.as_deref().map(check_labels).transpose()?,
            assignees: self.assignees,
            milestone: self.milestone,
            is_locked: self.locked,
            is_draft: self.draft,
        })
    }
}

fn check_labels(names: &[String]) -> Result<Vec<ThreadLabel>> {
    names.iter().map(|name| Ok(name.parse()?)).collect()
}
