//! The dashboard, and a report for each topic.

mod change;
pub mod dead;
pub mod index;
pub mod search;
mod shape;
pub mod symbols;
mod topics;

use hub_http::Surface::Api;
use hub_http::git::Window;
use hub_http::store::intel::{Findings, Index};
use hub_http::{Href, Json, Problem, QueryParam, Request, Result, Route};
use hub_policy::PageKind::Intel;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use self::index::{IndexStatus, Indexed};
pub use self::topics::TOPICS;
use crate::Readable;
use crate::common::list::{self, Budget, DEFAULT_LIMIT, List, PAGE_BYTES};

const CARD: Window = Window { skip: 0, take: 5 };

pub(crate) fn routes() -> Vec<Route> {
    [own_routes(), search::routes(), symbols::routes()].concat()
}

fn own_routes() -> Vec<Route> {
    let own = [
        Api.get("R/intel", "Get the state of the index, and every topic's card")
            .repo(Intel, |_, repo| dashboard(&repo).map(Json)),
        Api.get("R/intel/{topic}/card", "Get the first five items of a topic's report")
            .repo(Intel, |request, repo| card(request, &repo).map(Json)),
    ];
    own.into_iter().chain(TOPICS.iter().map(|topic| (topic.route)(topic))).chain(dead::routes()).collect()
}

pub struct Topic {
    pub slug: &'static str,
    pub title: &'static str,
    /// What it shows.
    pub summary: &'static str,
    /// How that is worked out, and where it can be wrong.
    method: &'static str,
    pub query: &'static [QueryParam],
    report: fn(&Asked<'_>) -> Result<Value>,
    route: fn(&Topic) -> Route,
}

#[derive(Serialize, ToSchema)]
pub struct Dashboard {
    #[serde(flatten)]
    status: IndexStatus,
    /// Of text, less what is left out.
    files: usize,
    lines: u64,
    symbols: usize,
    cards: Vec<Card>,
}

/// The start of a topic's report, in the form that the topic's own route gives.
#[derive(Serialize, ToSchema)]
#[schema(value_type = Object)]
pub struct Card(Value);

#[derive(Serialize, ToSchema)]
struct Report<Row, Summary> {
    topic: &'static str,
    title: &'static str,
    about: &'static str,
    /// How the figures are worked out, and where they can be wrong.
    method: &'static str,
    href: Href,
    #[serde(flatten)]
    status: IndexStatus,
    /// How many items there are on all pages.
    total: usize,
    /// Null until the first index is done.
    #[schema(inline)]
    summary: Option<Summary>,
    #[schema(inline)]
    items: Vec<Row>,
    /// Null on the last page.
    next_cursor: Option<String>,
}

/// Some rows of a topic.
struct Rows<Row, Summary = Plain> {
    total: usize,
    summary: Summary,
    list: List<Row>,
}

/// The summary of a topic that has none.
#[derive(Serialize, ToSchema)]
struct Plain {}

/// One part of one topic.
struct Asked<'a> {
    topic: &'a Topic,
    repo: &'a Readable,
    index: Option<&'a Index>,
    window: Window,
    /// Absent for a card, which takes no parameters.
    request: Option<&'a Request>,
}

/// What a topic makes its rows from.
struct View<'a> {
    asked: &'a Asked<'a>,
    of: Indexed<'a>,
    findings: &'a Findings,
}

impl Topic {
    fn named(slug: &str) -> Result<&'static Self> {
        let slugs = || TOPICS.iter().map(|topic| topic.slug).collect::<Vec<_>>().join(", ");
        let unknown = || Problem::not_found(format!("There is no such topic. There are {}.", slugs()));
        TOPICS.iter().find(|topic| topic.slug == slug).ok_or_else(unknown)
    }

    fn ask<T>(
        &self,
        request: &Request,
        repo: &Readable,
        answer: impl FnOnce(&Asked<'_>) -> Result<T>,
    ) -> Result<T> {
        let index = repo.index()?;
        let window = list::window(request, DEFAULT_LIMIT)?;
        answer(&Asked { topic: self, repo, index: index.as_deref(), window, request: Some(request) })
    }

    fn card(&self, repo: &Readable, index: Option<&Index>) -> Result<Card> {
        (self.report)(&Asked { topic: self, repo, index, window: CARD, request: None }).map(Card)
    }
}

impl Asked<'_> {
    fn report<Row, Summary>(
        &self,
        rows: fn(&View<'_>) -> Result<Rows<Row, Summary>>,
    ) -> Result<Report<Row, Summary>> {
        let Self { topic, repo, index, .. } = *self;
        let view =
            index.map(|index| View { asked: self, of: Indexed::new(repo, index), findings: &index.findings });
        let (total, summary, List { items, next_cursor }) = match view.as_ref().map(rows).transpose()? {
            Some(Rows { total, summary, list }) => (total, Some(summary), list),
            None => (0, None, List::whole(Vec::new())),
        };
        Ok(Report {
            topic: topic.slug,
            title: topic.title,
            about: topic.summary,
            method: topic.method,
            href: Href::repo(repo.repo()).join("intel").join(topic.slug),
            status: IndexStatus::new(repo, index)?,
            total,
            summary,
            items,
            next_cursor,
        })
    }
}

impl View<'_> {
    fn rows<T, Row: Serialize>(&self, all: &[T], row: impl Fn(&T) -> Row) -> Rows<Row> {
        let Window { skip, take } = self.asked.window;
        let mut budget = Budget::of(PAGE_BYTES);
        let rows = all.iter().skip(skip).take(take).map(row);
        let items: Vec<_> = rows.take_while(|row| budget.admits(row)).collect();
        let end = skip + items.len();
        let next_cursor = (end < all.len()).then(|| end.to_string());
        Rows { total: all.len(), summary: Plain {}, list: List { items, next_cursor } }
    }
}

impl<Row> Rows<Row> {
    fn with<Summary>(self, summary: Summary) -> Rows<Row, Summary> {
        Rows { total: self.total, summary, list: self.list }
    }
}

pub fn dashboard(repo: &Readable) -> Result<Dashboard> {
    let index = repo.index()?;
    let graph = index.as_ref().map(|index| &index.graph);
    Ok(Dashboard {
        status: IndexStatus::new(repo, index.as_deref())?,
        files: graph.map_or(0, |graph| graph.files.count()),
        lines: graph.iter().flat_map(|graph| graph.files.values()).map(|file| u64::from(file.lines)).sum(),
        symbols: graph.map_or(0, |graph| graph.symbols.count()),
        cards: TOPICS.iter().map(|topic| topic.card(repo, index.as_deref())).collect::<Result<_>>()?,
    })
}

pub fn card(request: &Request, repo: &Readable) -> Result<Card> {
    Topic::named(&request.param_text("topic"))?.card(repo, repo.index()?.as_deref())
}

/// The page of a topic's report that the request asks for.
pub fn report(request: &Request, repo: &Readable, slug: &str) -> Result<Value> {
    let topic = Topic::named(slug)?;
    topic.ask(request, repo, topic.report)
}

/// From 0 to 1, to four places.
fn share(part: impl Into<f64>, whole: impl Into<f64>) -> f64 {
    (part.into() / whole.into().max(1.0) * 1e4).round() / 1e4
}
