//! The list of a repo's symbols, and all that is known of one.

use std::cmp::Reverse;

use hub_code::outline::{ImplicitUse, Kind, Span};
use hub_http::Surface::Api;
use hub_http::store::intel::{Certainty, Graph, Index, Phrase, Symbol as Stored, SymbolId, Use};
use hub_http::{Href, Json, Problem, QueryParam, Request, Result, Route};
use hub_policy::PageKind::Symbols;
use serde::Serialize;
use utoipa::ToSchema;

use super::index::{Alteration, IndexStatus, Indexed, SymbolSummary};
use crate::Readable;
use crate::code::blob;
use crate::code::commits::CommitSummary;
use crate::code::location::TreePath;
use crate::code::revision::resolve_commit;
use crate::common::list::{List, PAGING};

pub const FILTERS: &[QueryParam] = &[
    QueryParam { name: "q", about: "Part of the qualified name, in any case. `::` and `.` are alike." },
    QueryParam { name: "kind", about: "Only those of this kind, such as `function`." },
    QueryParam { name: "path", about: "Only those whose path begins so." },
];

const MAX_SOURCE_LINES: usize = 500;
/// Of each list beside the paged one.
const MAX_RELATED: usize = 30;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/symbols", "List and search symbols, the best match and the most depended on first")
            .query(FILTERS)
            .query(PAGING)
            .repo(Symbols, |request, repo| list(request, &repo).map(Json)),
        Api.get("R/symbols/{symbol*}", "Get a symbol, with its source, history and a page of its callers")
            .query(PAGING)
            .repo(Symbols, |request, repo| load(request, &repo).map(|(symbol, _)| Json(symbol))),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct SymbolList {
    #[serde(flatten)]
    status: IndexStatus,
    /// How many match.
    total: usize,
    #[serde(flatten)]
    list: List<SymbolSummary>,
}

#[derive(Serialize, ToSchema)]
pub struct Symbol {
    #[serde(flatten)]
    status: IndexStatus,
    #[serde(flatten)]
    summary: SymbolSummary,
    /// Up to 500 lines in all.
    pub definitions: Vec<Excerpt>,
    /// What refers to it, tests last.
    callers: List<Caller>,
    caller_count: usize,
    /// The first 30 that it refers to.
    uses: Vec<SymbolSummary>,
    /// The newest 30 commits that changed it.
    changes: Vec<SymbolCommit>,
    change_count: usize,
    /// The 30 that changed in the most of the same commits, mass edits aside.
    changes_with: Vec<Companion>,
}

#[derive(Serialize, ToSchema)]
pub struct Excerpt {
    pub first_line: u32,
    last_line: u32,
    /// It may end before `last_line`.
    pub source: String,
    href: Href,
}

#[derive(Serialize, ToSchema)]
pub struct Caller {
    /// Null for the top level of a file.
    symbol: Option<SymbolSummary>,
    path: String,
    /// Of its first reference.
    line: u32,
    href: Href,
    /// Whether it was matched by its name alone, and not through an import or a type.
    is_guess: bool,
    is_test: bool,
}

#[derive(Serialize, ToSchema)]
struct SymbolCommit {
    change: Alteration,
    commit: CommitSummary,
}

#[derive(Serialize, ToSchema)]
struct Companion {
    symbol: SymbolSummary,
    together: u32,
}

pub fn list(request: &Request, repo: &Readable) -> Result<SymbolList> {
    let kind = request.query_text("kind").map(|word| {
        let unknown = || {
            Problem::bad_request(format!("`kind` must be one of {}.", Kind::ALL.map(Kind::as_str).join(", ")))
        };
        Kind::ALL.into_iter().find(|kind| kind.as_str() == word).ok_or_else(unknown)
    });
    let kind = kind.transpose()?;
    let path = request.query("path").unwrap_or_default();
    let index = repo.index()?;
    let status = IndexStatus::new(repo, index.as_deref())?;
    let Some(index) = index else {
        return Ok(SymbolList { status, total: 0, list: List::whole(Vec::new()) });
    };
    let is_wanted = |symbol: &Stored| {
        kind.is_none_or(|kind| symbol.kind == kind) && index.graph.files[symbol.file].path.starts_with(&path)
    };
    let found = matching(&index.graph, &request.query_text("q").unwrap_or_default(), is_wanted);
    let indexed = Indexed::new(repo, &index);
    Ok(SymbolList {
        status,
        total: found.len(),
        list: List::page_of(request, found, |id| Ok(indexed.symbol(id)))?,
    })
}

/// The best first.
pub(crate) fn matching(graph: &Graph, text: &str, is_wanted: impl Fn(&Stored) -> bool) -> Vec<SymbolId> {
    let text = text.trim().trim_end_matches("()").replace("::", ".");
    let phrase = Phrase::new(&text);
    let rank = |(id, symbol): (SymbolId, &Stored)| {
        let qualified = &*symbol.qualified;
        let name_start = symbol.qualified.len() - symbol.name().len();
        let in_name = phrase.find_in(qualified).map(|at| (at, phrase.find_in(symbol.name())));
        let fit = match in_name? {
            _ if text.is_empty() => 0,
            _ if symbol.name() == text || qualified == text => 0,
            (_, Some(at)) if at.len() == symbol.name().len() => 1,
            (at, _) if at.start < name_start && at.end == qualified.len() => 1,
            (_, Some(at)) if at.start == 0 => 2,
            (_, Some(_)) => 3,
            (_, None) => 4,
        };
        Some(((fit, symbol.role == ImplicitUse::Test, Reverse(symbol.uses.len())), id))
    };
    let mut found: Vec<_> =
        graph.symbols.rows().filter(|(_, symbol)| is_wanted(symbol)).filter_map(rank).collect();
    found.sort_unstable();
    found.into_iter().map(|(_, id)| id).collect()
}

/// The one that the route's `{symbol*}` names.
pub(crate) fn find(request: &Request, index: &Index) -> Result<SymbolId> {
    index.graph.find(&request.param("symbol")).ok_or_else(missing)
}

pub(crate) fn missing() -> Problem {
    Problem::not_found(
        "The index of the default branch has no such symbol. Write one as `path::qualified.name`.",
    )
}

/// With the file that it is in.
pub fn load(request: &Request, repo: &Readable) -> Result<(Symbol, TreePath)> {
    let index = repo.index()?.ok_or_else(missing)?;
    let id = find(request, &index)?;
    let indexed = Indexed::new(repo, &index);
    let git = repo.git()?;
    let graph = &index.graph;
    let symbol = &index.graph.symbols[id];
    let (revision, _) = resolve_commit(git, index.commit.to_string().as_bytes())?;
    let at = TreePath::new(git, revision, graph.files[symbol.file].path.clone().into())?;
    let text = blob::text(repo, &at)?.map(|text| text.content).unwrap_or_default();

    let mut lines_left = MAX_SOURCE_LINES;
    let excerpt = |span: &Span| {
        let count = lines_left.min((span.last - span.first + 1) as usize);
        lines_left -= count;
        (count > 0).then(|| Excerpt {
            first_line: span.first,
            last_line: span.last,
            source: text.split_inclusive('\n').skip(span.first as usize - 1).take(count).collect(),
            href: indexed.line(symbol.file, span.line),
        })
    };
    let changes: Vec<_> = symbol.changes.iter().take(MAX_RELATED).collect();
    let commits: Vec<_> =
        changes.iter().map(|(commit, _)| index.history.commits[*commit].id.into()).collect();
    let changes = changes.iter().zip(CommitSummary::load_all(repo, &commits)?);
    let uses =
        graph.symbols.rows().filter(|(_, other)| other.uses.iter().any(|usage| usage.from == Some(id)));
    let companions = index.companions(id).into_iter().take(MAX_RELATED);
    let symbol = Symbol {
        status: IndexStatus::new(repo, Some(&index))?,
        summary: indexed.symbol(id),
        definitions: [&symbol.span].into_iter().chain(&symbol.other_spans).map_while(excerpt).collect(),
        callers: List::page_of(request, callers(graph, id), |usage| Ok(Caller::new(&indexed, usage)))?,
        caller_count: symbol.uses.len(),
        uses: uses.take(MAX_RELATED).map(|(other, _)| indexed.symbol(other)).collect(),
        changes: changes.map(|((_, how), commit)| SymbolCommit { change: (*how).into(), commit }).collect(),
        change_count: symbol.changes.len(),
        changes_with: companions
            .map(|(other, together)| Companion { symbol: indexed.symbol(other), together })
            .collect(),
    };
    Ok((symbol, at))
}

pub(crate) fn callers(graph: &Graph, id: SymbolId) -> Vec<&Use> {
    let mut all: Vec<_> = graph.symbols[id].uses.iter().collect();
    all.sort_by_key(|usage| (graph.is_from_test(usage), usage.certainty, usage.file, usage.line));
    all
}

impl Caller {
    pub(crate) fn new(indexed: &Indexed<'_>, usage: &Use) -> Self {
        Self {
            symbol: usage.from.map(|from| indexed.symbol(from)),
            path: String::from_utf8_lossy(&indexed.graph.files[usage.file].path).into(),
            line: usage.line,
            href: indexed.line(usage.file, usage.line),
            is_guess: usage.certainty == Certainty::Guessed,
            is_test: indexed.graph.is_from_test(usage),
        }
    }
}
