//! Reading the comments, and everything else that happened, in an issue or proposal.

use std::cell::OnceCell;

use hub_http::Surface::Api;
use hub_http::git::Window;
use hub_http::store::{self, EventKind, Number, PushKind, RepoHandle, ThreadKind};
use hub_http::{Href, Json, Problem, Request, Result, Route};
use hub_policy::PageKind;
use hub_policy::class::Access;
use serde::Serialize;
use utoipa::ToSchema;

pub use super::line_comments::LinePosition;
use super::line_comments::LineTracker;
use super::reactions::{self, Reaction};
use super::suggestions::Suggestion;
use super::tasks::TaskList;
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
    let [timeline, all] = ["timeline", "comments"].map(|end| format!("{}/{end}", F::ONE));
    vec![
        Api.get(&timeline, "List what happened in it, oldest first")
            .query(PAGING)
            .repo(F::PAGE_KIND, |request, repo| load(request, &repo, &F::find(request, &repo)?).map(Json)),
        Api.get(&all, "List its comments, oldest first").query(PAGING).repo(F::PAGE_KIND, list_comments::<F>),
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
    /// The label, milestone, assignee or reviewer, the new branch, or the former title.
    subject: Option<String>,
    /// What mentioned it, or the proposal that closed it.
    related: Option<Related>,
    /// What was pushed, reviewed or merged, or what closed it.
    commit: Option<String>,
    /// For a comment on a line of a proposal.
    pub spot: Option<LinePosition>,
    reply_to: Option<Number>,
    /// The one that was pushed, reviewed or commented on.
    revision: Option<Number>,
    /// For a push.
    revision_kind: Option<PushKind>,
    /// For a comment on a line.
    resolved_by: Option<Author>,
    suggestion: Option<Suggestion>,
    /// For a verdict.
    is_dismissed: bool,
    /// For a comment of yours that is not sent yet. Its `id` then counts among your pending ones.
    is_pending: bool,
    reactions: Vec<Reaction>,
    /// Null unless the text has boxes that the caller may tick.
    tasks: Option<TaskList>,
    created_at: Time,
    edited_at: Option<Time>,
    can_edit: bool,
    can_delete: bool,
    can_resolve: bool,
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

/// What the entries of one thread share, each part loaded when it is first needed.
pub(crate) struct Conversation<'a> {
    pub(crate) lines: LineTracker<'a>,
    reactions: OnceCell<Result<Vec<store::Reaction>>>,
    revisions: OnceCell<Result<Vec<store::ProposalRevision>>>,
}

impl<'a> Conversation<'a> {
    pub(crate) fn new(repo: &'a Readable, thread: &'a store::Thread) -> Self {
        Self { lines: LineTracker::new(repo, thread), reactions: OnceCell::new(), revisions: OnceCell::new() }
    }

    fn reactions_to(&self, position: Number) -> Result<Vec<Reaction>> {
        let LineTracker { repo, thread, .. } = self.lines;
        let all =
            self.reactions.get_or_init(|| Ok(repo.reactions(thread)?)).as_ref().map_err(Clone::clone)?;
        Ok(reactions::at(repo, all, position))
    }

    fn kind_of(&self, revision: Number) -> Result<Option<PushKind>> {
        let LineTracker { repo, thread, .. } = self.lines;
        let all =
            self.revisions.get_or_init(|| Ok(repo.revisions(thread)?)).as_ref().map_err(Clone::clone)?;
        Ok(all.iter().find(|each| each.number == revision).map(|each| each.kind))
    }
}

pub fn load(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<List<Event>> {
    let conversation = Conversation::new(repo, thread);
    let window = list::window(request, PER_PAGE)?;
    list::of_texts(window, |batch| repo.timeline(thread, batch), |event| Event::new(&conversation, event))
}

/// The line comment that the route names, with the page of its replies that the request asks for.
pub fn replies(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<Event> {
    let comment = repo.event(thread, position(request))?;
    if comment.anchor.is_none() {
        return Err(Problem::not_found("Only a comment on a line has replies."));
    }
    Event::with_replies(&Conversation::new(repo, thread), comment, list::window(request, PER_PAGE)?)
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
    pub(crate) fn new(conversation: &Conversation<'_>, event: store::Event) -> Result<Self> {
        Self::with_replies(conversation, event, Window { skip: 0, take: PER_PAGE })
    }

    fn with_replies(conversation: &Conversation<'_>, event: store::Event, window: Window) -> Result<Self> {
        let List { items, next_cursor } = if event.anchor.is_some() && !event.is_pending {
            let load =
                |batch| conversation.lines.repo.replies(conversation.lines.thread, event.position, batch);
            list::of_texts(window, load, |reply| TimelineEntry::new(conversation, reply))?
        } else {
            List::whole(Vec::new())
        };
        Ok(Self {
            entry: TimelineEntry::new(conversation, event)?,
            replies: items,
            replies_next_cursor: next_cursor,
        })
    }
}

fn list_comments<F: Family>(request: &Request, repo: Readable) -> Result<Json<List<TimelineEntry>>> {
    let thread = F::find(request, &repo)?;
    let conversation = Conversation::new(&repo, &thread);
    let window = list::window(request, PER_PAGE)?;
    list::of_texts(
        window,
        |batch| repo.comments(&thread, batch),
        |comment| TimelineEntry::new(&conversation, comment),
    )
    .map(Json)
}

impl TimelineEntry {
    pub(crate) fn after_change<F: Family>(
        request: &Request,
        repo: &Participating,
        position: Number,
    ) -> Result<Self> {
        let repo = readable(repo)?;
        let thread = F::find(request, &repo)?;
        Self::new(&Conversation::new(&repo, &thread), repo.event(&thread, position)?)
    }

    pub(crate) fn new(conversation: &Conversation<'_>, event: store::Event) -> Result<Self> {
        let LineTracker { repo, thread, .. } = conversation.lines;
        let is_written = !event.body.is_empty();
        let is_posted = is_written && !event.is_pending;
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
        let is_own = is_written && repo.is_viewer(&event.actor) && repo.may(PageKind::Comment);
        let can_edit = is_own && repo.may_comment(thread);
        let can_tick = is_posted && (can_edit || repo.may(PageKind::Triage));
        let pushed = event.revision.filter(|_| event.kind == EventKind::Pushed);
        Ok(Self {
            revision: event.revision,
            revision_kind: pushed.map(|revision| conversation.kind_of(revision)).transpose()?.flatten(),
            resolved_by: event.resolved_by.as_ref().map(Author::from),
            suggestion: Suggestion::of(&conversation.lines, &event)?,
            is_dismissed: event.is_dismissed,
            is_pending: event.is_pending,
            reactions: if is_posted { conversation.reactions_to(event.position)? } else { Vec::new() },
            tasks: can_tick.then(|| TaskList::of(&event.body)).flatten(),
            can_resolve: repo.may_resolve(thread, &event),
            spot: conversation.lines.position(&event)?,
            id: event.position,
            kind: event.kind,
            author: Author::from(&event.actor),
            body_html: markdown::render_in_scope(
                repo,
                Some(&event.actor),
                &event.body,
                &format!("c{}", event.position),
            )?,
            body: event.body,
            subject: if has_subject { Some(event.detail) } else { None },
            related,
            commit: event.commit.map(|id| id.to_string()),
            reply_to: event.reply_to,
            created_at: Time(event.created_at),
            edited_at: event.edited_at.map(Time),
            can_edit,
            can_delete: is_own || (is_written && repo.may(PageKind::Triage)),
        })
    }
}
