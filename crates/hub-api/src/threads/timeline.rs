//! Comments, and everything else that happened in an issue or proposal.

use hub_http::Surface::Api;
use hub_http::git::Window;
use hub_http::store::{self, DiffSide, EventKind, NewComment, Number, Placement, RepoHandle, ThreadKind};
use hub_http::{Created, Href, Json, Method, NoContent, Problem, Request, Result, Route};
use hub_policy::PageKind;
use hub_policy::class::Access;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

pub use super::line_comments::LinePosition;
use super::line_comments::{self, LineTracker};
use super::viewed::viewed;
use super::{Family, Issues, Proposals, href};
use crate::common::list::{self, List, PAGING};
use crate::common::markdown::{self, Author};
use crate::common::time::Time;
use crate::{Participating, Readable, readable};

const PER_PAGE: usize = 100;
/// Ordinary text of this length, with its HTML, comes to well under a page.
const SURELY_ONE_PAGE_BYTES: i64 = 256 << 10;

pub(crate) fn routes() -> Vec<Route> {
    let own = vec![
        Api.get(
            "R/proposals/{proposal}/comments/{comment}/replies",
            "Get a comment on a line, with a page of its replies",
        )
        .query(PAGING)
        .repo(PageKind::Proposals, |request, repo| {
            replies(request, &repo, &Proposals::find(request, &repo)?).map(Json)
        }),
    ];
    [own, routes_of::<Issues>(), routes_of::<Proposals>()].concat()
}

fn routes_of<F: Family>() -> Vec<Route> {
    let [timeline, all, one] =
        ["timeline", "comments", "comments/{comment}"].map(|end| format!("{}/{end}", F::ONE));
    vec![
        Api.get(&timeline, "List what happened in it, oldest first")
            .query(PAGING)
            .repo(F::PAGE_KIND, |request, repo| load(request, &repo, &F::find(request, &repo)?).map(Json)),
        Api.get(&all, "List its comments, oldest first").query(PAGING).repo(F::PAGE_KIND, list_comments::<F>),
        Api.post(&all, "Comment")
            .json::<CreateComment>(json!({"body": "I see it too."}))
            .repo(PageKind::Comment, create::<F>),
        Api.route(Method::PATCH, &one, "Edit your comment")
            .json::<UpdateComment>(json!({"body": "I no longer see it."}))
            .repo(PageKind::Comment, update::<F>),
        Api.route(Method::DELETE, &one, "Delete your comment, or as a writer anyone's")
            .repo(PageKind::Comment, delete::<F>),
    ]
}

#[derive(Serialize, ToSchema)]
#[schema(as = Entry)]
pub struct TimelineEntry {
    /// Its position in the timeline.
    id: Number,
    kind: EventKind,
    author: Author,
    /// Markdown. Empty but for comments and reviews.
    body: String,
    body_html: String,
    /// The label, the assignee's handle, the new branch, or the former title.
    subject: Option<String>,
    /// What mentioned it, or the proposal that closed it.
    related: Option<Related>,
    /// What was pushed, reviewed or merged, or what closed it.
    commit: Option<String>,
    /// For a comment on a line of a proposal.
    pub spot: Option<LinePosition>,
    reply_to: Option<Number>,
    created_at: Time,
    edited_at: Option<Time>,
    can_edit: bool,
    can_delete: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Event {
    #[serde(flatten)]
    pub entry: TimelineEntry,
    /// The first page of them, oldest first.
    replies: Vec<TimelineEntry>,
    /// The `cursor` for the rest, at `comments/{id}/replies`. Null if there are no more.
    replies_next_cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Related {
    number: Number,
    title: String,
    href: Href,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CreateComment {
    /// Markdown.
    pub body: String,
    /// With `line`, for a comment on a line of a proposal.
    pub path: Option<String>,
    /// In the place of `path`, for a name that is not UTF-8.
    pub path_slug: Option<String>,
    pub line: Option<Number>,
    /// Which version of the file `line` counts in: `new` unless given.
    pub side: Option<DiffSide>,
    /// The proposal's head as you saw it. The comment is refused if that has moved.
    pub head: Option<String>,
    /// The proposal's `version` as you saw it, which covers more than `head` does.
    pub version: Option<String>,
    /// The `id` of a comment on a line.
    pub reply_to: Option<Number>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct UpdateComment {
    body: String,
}

pub fn load(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<List<Event>> {
    let tracker = LineTracker::new(repo, thread);
    let window = list::window(request, PER_PAGE)?;
    list::of_texts(window, |batch| repo.timeline(thread, batch), |event| Event::new(&tracker, event))
}

/// The line comment that the route names, with the page of its replies that the request asks for.
pub fn replies(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<Event> {
    let comment = repo.event(thread, position(request))?;
    if comment.anchor.is_none() {
        return Err(Problem::not_found("Only a comment on a line has replies."));
    }
    Event::with_replies(&LineTracker::new(repo, thread), comment, list::window(request, PER_PAGE)?)
}

/// The address that shows an entry, on whichever page of the timeline or of the replies it is.
pub fn href_of<A: Access>(
    repo: &RepoHandle<A>,
    kind: ThreadKind,
    number: Number,
    position: Number,
) -> Result<Href> {
    let repo = readable(repo)?;
    let thread = repo.thread(kind, number)?;
    let event = repo.event(&thread, position)?;
    // Pages of long texts end early, and then only the page that begins with an entry is sure to have it.
    let page_size = if thread.comment_bytes > SURELY_ONE_PAGE_BYTES { 1 } else { PER_PAGE };
    let start_of_page =
        |event: &store::Event| Ok::<_, Problem>(repo.index_of(&thread, event)? / page_size * page_size);
    let home = href(&repo, kind, number);
    let (page, start) = match (event.reply_to, start_of_page(&event)?) {
        (None, start) => (home, start),
        (Some(comment), 0) => (home, start_of_page(&repo.event(&thread, comment)?)?),
        (Some(comment), start) => (home.join(format!("comments/{comment}/replies")), start),
    };
    let cursor = if start > 0 { start.to_string() } else { String::new() };
    Ok(page.query("cursor", cursor).fragment(&format!("event-{position}")))
}

/// The route's `{comment}`. Text that is no number names nothing.
pub fn position(request: &Request) -> Number {
    request.param_text("comment").parse().unwrap_or(0)
}

impl Event {
    pub(crate) fn new(tracker: &LineTracker<'_>, event: store::Event) -> Result<Self> {
        Self::with_replies(tracker, event, Window { skip: 0, take: PER_PAGE })
    }

    fn with_replies(tracker: &LineTracker<'_>, event: store::Event, window: Window) -> Result<Self> {
        let List { items, next_cursor } = if event.anchor.is_some() {
            let load = |batch| tracker.repo.replies(tracker.thread, event.position, batch);
            list::of_texts(window, load, |reply| TimelineEntry::new(tracker, reply))?
        } else {
            List::whole(Vec::new())
        };
        Ok(Self {
            entry: TimelineEntry::new(tracker, event)?,
            replies: items,
            replies_next_cursor: next_cursor,
        })
    }
}

fn list_comments<F: Family>(request: &Request, repo: Readable) -> Result<Json<List<TimelineEntry>>> {
    let thread = F::find(request, &repo)?;
    let tracker = LineTracker::new(&repo, &thread);
    let window = list::window(request, PER_PAGE)?;
    list::of_texts(
        window,
        |batch| repo.comments(&thread, batch),
        |comment| TimelineEntry::new(&tracker, comment),
    )
    .map(Json)
}

fn create<F: Family>(request: &Request, repo: Participating) -> Result<Created<TimelineEntry>> {
    let position = request.json::<CreateComment>()?.post::<F>(request, &repo)?;
    TimelineEntry::after_change::<F>(request, &repo, position).map(Created)
}

fn update<F: Family>(request: &Request, repo: Participating) -> Result<Json<TimelineEntry>> {
    let body = request.json::<UpdateComment>()?.body.parse()?;
    repo.edit_comment(F::KIND, F::number(request), position(request), &body)?;
    TimelineEntry::after_change::<F>(request, &repo, position(request)).map(Json)
}

fn delete<F: Family>(request: &Request, repo: Participating) -> Result<NoContent> {
    repo.delete_comment(F::KIND, F::number(request), position(request))?;
    Ok(NoContent)
}

impl CreateComment {
    /// The author may push while someone types. A comment on a new line that is still there then goes to that line.
    pub fn following_its_line<F: Family>(self, request: &Request, repo: &Participating) -> Result<Self> {
        let (Some(path), Some(line), Some(DiffSide::New)) = (&self.path_slug, self.line, self.side) else {
            return Ok(self);
        };
        let repo = readable(repo)?;
        let Some(then) = viewed(&repo, self.head.as_deref(), None)?.head else { return Ok(self) };
        let anchor =
            store::Anchor { path: hub_http::decode_component(path).into(), side: DiffSide::New, line };
        let thread = F::find(request, &repo)?;
        // If the line cannot be followed, posting says why.
        let Ok(Some((anchor, head))) = LineTracker::new(&repo, &thread).in_present_head(&anchor, then) else {
            return Ok(self);
        };
        let path_slug = Some(hub_http::encode_component(&anchor.path));
        Ok(Self { path_slug, line: Some(anchor.line), head: Some(head.to_string()), version: None, ..self })
    }

    /// Returns its position.
    pub fn post<F: Family>(&self, request: &Request, repo: &Participating) -> Result<Number> {
        let path =
            self.path_slug.as_deref().map(hub_http::decode_component).or(self.path.clone().map(Into::into));
        let placement = match (path, self.line, self.reply_to) {
            (None, None, None) => Placement::Conversation,
            (None, None, Some(position)) => Placement::Reply(position),
            (Some(path), Some(line), None) if F::KIND == ThreadKind::Proposal => {
                let repo = readable(repo)?;
                let side = self.side.unwrap_or(DiffSide::New);
                let anchor = store::Anchor { path: path.into(), side, line };
                let viewed = viewed(&repo, self.head.as_deref(), self.version.as_deref())?;
                line_comments::placement(&repo, &F::find(request, &repo)?, anchor, &viewed)?
            }
            _ => {
                return Err(Problem::invalid(
                    "Give `path` and `line` together, on a proposal, and without `reply_to`.",
                ));
            }
        };
        Ok(repo.comment(F::KIND, F::number(request), &NewComment { body: self.body.parse()?, placement })?)
    }
}

impl TimelineEntry {
    pub(crate) fn after_change<F: Family>(
        request: &Request,
        repo: &Participating,
        position: Number,
    ) -> Result<Self> {
        let repo = readable(repo)?;
        let thread = F::find(request, &repo)?;
        Self::new(&LineTracker::new(&repo, &thread), repo.event(&thread, position)?)
    }

    fn new(tracker: &LineTracker<'_>, event: store::Event) -> Result<Self> {
        let repo = tracker.repo;
        let is_written = !event.body.is_empty();
        let names_thread = matches!(event.kind, EventKind::Mentioned | EventKind::Closed);
        let related = match event.detail.parse() {
            Ok(number) if names_thread => repo.thread_title(number)?.map(|(kind, title)| Related {
                number,
                title,
                href: href(repo, kind, number),
            }),
            _ => None,
        };
        let has_subject = !event.detail.is_empty() && !names_thread && event.anchor.is_none();
        let can_edit = is_written && repo.is_viewer(&event.actor) && repo.may(PageKind::Comment);
        Ok(Self {
            spot: tracker.position(&event)?,
            id: event.position,
            kind: event.kind,
            author: Author::from(&event.actor),
            body_html: markdown::render(repo, &event.body)?,
            body: event.body,
            subject: if has_subject { Some(event.detail) } else { None },
            related,
            commit: event.commit.map(|id| id.to_string()),
            reply_to: event.reply_to,
            created_at: Time(event.created_at),
            edited_at: event.edited_at.map(Time),
            can_edit,
            can_delete: can_edit || (is_written && repo.may(PageKind::Triage)),
        })
    }
}
