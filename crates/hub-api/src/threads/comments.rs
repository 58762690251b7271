//! Writing, editing, deleting and resolving comments.

use hub_http::Surface::Api;
use hub_http::store::{Anchor, DiffSide, NewComment, Number, Placement, ThreadKind};
use hub_http::{Created, Json, Method, NoContent, Problem, Request, Result, Route};
use hub_policy::PageKind;
use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::line_comments::{self, LineTracker};
use super::timeline::{TimelineEntry, position};
use super::viewed::viewed;
use super::{Family, Issues, Proposals};
use crate::{Participating, readable};

pub(crate) fn routes() -> Vec<Route> {
    let own = vec![
        Api.route(
            Method::PUT,
            "R/proposals/{proposal}/comments/{comment}/resolution",
            "Mark a comment on a line as resolved, or as unresolved",
        )
        .json::<Resolve>(json!({"resolved": true}))
        .repo(PageKind::Comment, resolve),
    ];
    [own, routes_of::<Issues>(), routes_of::<Proposals>()].concat()
}

fn routes_of<F: Family>() -> Vec<Route> {
    let [all, one] = ["comments", "comments/{comment}"].map(|end| format!("{}/{end}", F::ONE));
    vec![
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
    /// For a comment on several lines, of which `line` is the last.
    pub start_line: Option<Number>,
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
pub(crate) struct UpdateComment {
    pub(crate) body: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Resolve {
    resolved: bool,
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

fn resolve(request: &Request, repo: Participating) -> Result<Json<TimelineEntry>> {
    let position =
        repo.resolve(Proposals::number(request), position(request), request.json::<Resolve>()?.resolved)?;
    TimelineEntry::after_change::<Proposals>(request, &repo, position).map(Json)
}

impl CreateComment {
    /// The author may push while someone types. A comment on new lines that are still there then goes to those lines.
    pub fn following_its_line<F: Family>(self, request: &Request, repo: &Participating) -> Result<Self> {
        let Some(anchor) = self.anchor().filter(|anchor| anchor.side == DiffSide::New) else {
            return Ok(self);
        };
        let repo = readable(repo)?;
        let Some(then) = viewed(&repo, self.head.as_deref(), None)?.head else { return Ok(self) };
        let thread = F::find(request, &repo)?;
        // If the lines cannot be followed, posting says why.
        let Ok(Some((anchor, head))) = LineTracker::new(&repo, &thread).in_present_head(&anchor, then) else {
            return Ok(self);
        };
        Ok(Self {
            path_slug: Some(hub_http::encode_component(&anchor.path)),
            line: Some(anchor.line),
            start_line: anchor.start_line,
            head: Some(head.to_string()),
            version: None,
            ..self
        })
    }

    /// Returns its position.
    pub fn post<F: Family>(&self, request: &Request, repo: &Participating) -> Result<Number> {
        let placement = self.placement::<F>(request, repo)?;
        Ok(repo.comment(F::KIND, F::number(request), &NewComment { body: self.body.parse()?, placement })?)
    }

    /// Keeps it for the sender's review, and returns its id among their pending comments.
    pub fn keep_pending(&self, request: &Request, repo: &Participating) -> Result<Number> {
        let Placement::Line(lines) = self.placement::<Proposals>(request, repo)? else {
            return Err(Problem::invalid("Only a comment on a line can be pending: give `path` and `line`."));
        };
        Ok(repo.add_pending(Proposals::number(request), &self.body.parse()?, &lines)?)
    }

    fn placement<F: Family>(&self, request: &Request, repo: &Participating) -> Result<Placement> {
        let names_lines =
            self.path.is_some() || self.path_slug.is_some() || self.line.or(self.start_line).is_some();
        match (self.anchor(), self.reply_to) {
            (None, None) if !names_lines => Ok(Placement::Conversation),
            (None, Some(position)) if !names_lines => Ok(Placement::Reply(position)),
            (Some(anchor), None) if F::KIND == ThreadKind::Proposal => {
                let repo = readable(repo)?;
                let viewed = viewed(&repo, self.head.as_deref(), self.version.as_deref())?;
                line_comments::placement(&repo, &F::find(request, &repo)?, anchor, &viewed)
                    .map(Placement::Line)
            }
            _ => Err(Problem::invalid(
                "Give `path` and `line` together, on a proposal, and without `reply_to`.",
            )),
        }
    }

    fn anchor(&self) -> Option<Anchor> {
        let path = self
            .path_slug
            .as_deref()
            .map(hub_http::decode_component)
            .or(self.path.clone().map(Into::into))?;
        Some(Anchor {
            path: path.into(),
            side: self.side.unwrap_or(DiffSide::New),
            start_line: self.start_line,
            line: self.line?,
        })
    }
}
