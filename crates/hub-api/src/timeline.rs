//! Comments, and everything else that happened in an issue or proposal.

use hub_http::Surface::Api;
use hub_http::store::{self, DiffSide, EventKind, NewComment, Number, Placement, RepoHandle, ThreadKind};
use hub_http::{Created, Href, Json, Method, NoContent, Problem, Request, Result, Route};
use hub_policy::PageKind;
use hub_policy::class::Access;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

pub use crate::line_comments::Spot;
use crate::line_comments::{self, Locator};
use crate::list::{List, PAGING};
use crate::message::{self, Author};
use crate::threads::{Family, Issues, Proposals, href};
use crate::time::Time;
use crate::{Joined, Readable, readable};

const PER_PAGE: usize = 100;

pub(crate) fn routes() -> Vec<Route> {
    [routes_of::<Issues>(), routes_of::<Proposals>()].concat()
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
pub struct Entry {
    /// Its place in the timeline.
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
    pub spot: Option<Spot>,
    reply_to: Option<Number>,
    created_at: Time,
    edited_at: Option<Time>,
    can_edit: bool,
    can_delete: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Event {
    #[serde(flatten)]
    pub entry: Entry,
    replies: Vec<Entry>,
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
    /// The `id` of a comment on a line.
    pub reply_to: Option<Number>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct UpdateComment {
    body: String,
}

pub fn load(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<List<Event>> {
    let List { items, next_cursor } =
        List::paged(request, PER_PAGE, |window| Ok(repo.timeline(thread, window)?))?;
    Ok(List { items: with_replies(&Locator::new(repo, thread), items)?, next_cursor })
}

/// The address that shows an entry, on whichever page of the timeline it is.
pub fn href_of<A: Access>(
    repo: &RepoHandle<A>,
    kind: ThreadKind,
    number: Number,
    position: Number,
) -> Result<Href> {
    let repo = readable(repo)?;
    let thread = repo.thread(kind, number)?;
    let skipped = repo.place_in_timeline(&thread, &repo.event(&thread, position)?)? / PER_PAGE * PER_PAGE;
    let cursor = if skipped > 0 { skipped.to_string() } else { String::new() };
    Ok(href(&repo, kind, number).query("cursor", cursor).fragment(&format!("event-{position}")))
}

/// The route's `{comment}`. Text that is no number names nothing.
pub fn position(request: &Request) -> Number {
    request.param_text("comment").parse().unwrap_or(0)
}

pub(crate) fn with_replies(locator: &Locator<'_>, events: Vec<store::Event>) -> Result<Vec<Event>> {
    let mut replies = locator.repo.replies(locator.thread, &events)?;
    let event = |event: store::Event| {
        let own = replies.extract_if(.., |reply| reply.reply_to == Some(event.position));
        let replies = own.map(|reply| Entry::new(locator, reply)).collect::<Result<_>>()?;
        Ok(Event { entry: Entry::new(locator, event)?, replies })
    };
    events.into_iter().map(event).collect()
}

fn list_comments<F: Family>(request: &Request, repo: Readable) -> Result<Json<List<Entry>>> {
    let thread = F::find(request, &repo)?;
    let locator = Locator::new(&repo, &thread);
    let page = List::paged(request, PER_PAGE, |window| Ok(repo.comments(&thread, window)?))?;
    page.try_map(|comment| Entry::new(&locator, comment)).map(Json)
}

fn create<F: Family>(request: &Request, repo: Joined) -> Result<Created<Entry>> {
    let position = request.json::<CreateComment>()?.post::<F>(request, &repo)?;
    Entry::after_change::<F>(request, &repo, position).map(Created)
}

fn update<F: Family>(request: &Request, repo: Joined) -> Result<Json<Entry>> {
    let body = request.json::<UpdateComment>()?.body.parse()?;
    repo.edit_comment(F::KIND, F::number(request), position(request), &body)?;
    Entry::after_change::<F>(request, &repo, position(request)).map(Json)
}

fn delete<F: Family>(request: &Request, repo: Joined) -> Result<NoContent> {
    repo.delete_comment(F::KIND, F::number(request), position(request))?;
    Ok(NoContent)
}

impl CreateComment {
    /// Returns its position.
    pub fn post<F: Family>(&self, request: &Request, repo: &Joined) -> Result<Number> {
        let path =
            self.path_slug.as_deref().map(hub_http::decode_component).or(self.path.clone().map(Into::into));
        let placement = match (path, self.line, self.reply_to) {
            (None, None, None) => Placement::Conversation,
            (None, None, Some(position)) => Placement::Reply(position),
            (Some(path), Some(line), None) if F::KIND == ThreadKind::Proposal => {
                let (repo, side) = (readable(repo)?, self.side.unwrap_or(DiffSide::New));
                let anchor = store::Anchor { path: path.into(), side, line };
                line_comments::place(&repo, &F::find(request, &repo)?, anchor, self.head.as_deref())?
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

impl Entry {
    pub(crate) fn after_change<F: Family>(
        request: &Request,
        repo: &Joined,
        position: Number,
    ) -> Result<Self> {
        let repo = readable(repo)?;
        let thread = F::find(request, &repo)?;
        Self::new(&Locator::new(&repo, &thread), repo.event(&thread, position)?)
    }

    fn new(locator: &Locator<'_>, event: store::Event) -> Result<Self> {
        let (repo, is_written) = (locator.repo, !event.body.is_empty());
        let names_thread = matches!(event.kind, EventKind::Mentioned | EventKind::Closed);
        let related = match event.detail.parse() {
            Ok(number) if names_thread => repo.thread_title(number)?.map(|(kind, title)| Related {
                number,
                title,
                href: href(repo, kind, number),
            }),
            _ => None,
        };
        let can_edit = is_written && repo.is_viewer(&event.actor) && repo.may(PageKind::Comment);
        Ok(Self {
            spot: locator.spot(&event)?,
            id: event.position,
            kind: event.kind,
            author: Author::from(&event.actor),
            body_html: message::render(repo, &event.body)?,
            body: event.body,
            subject: Some(event.detail)
                .filter(|detail| !detail.is_empty() && !names_thread && event.anchor.is_none()),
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
