//! Dead code, and dismissing a finding.

use hub_http::Surface::Api;
use hub_http::store::{Dismissal, intel};
use hub_http::{Href, Method, NoContent, Problem, QueryParam, Request, Result, Route};
use hub_policy::PageKind::Triage;
use serde::Serialize;
use utoipa::ToSchema;

use super::index::SymbolSummary;
use super::{Rows, View, symbols};
use crate::{Writable, readable};

pub(super) const STATE: QueryParam =
    QueryParam { name: "state", about: "`open` unless given, or `dismissed`." };

pub(super) fn routes() -> Vec<Route> {
    let route = |method, summary| Api.route(method, "R/intel/dead/dismissed/{symbol*}", summary);
    vec![
        route(Method::PUT, "Say that a symbol is not dead, for as long as it keeps its path and name")
            .repo(Triage, |request, repo| set(request, &repo, Dismissal::Dismiss).map(|()| NoContent)),
        route(Method::DELETE, "Let a dismissed symbol be reported again")
            .repo(Triage, |request, repo| set(request, &repo, Dismissal::Restore).map(|()| NoContent)),
    ]
}

#[derive(Serialize, ToSchema)]
pub(super) struct DeadSymbol {
    #[serde(flatten)]
    symbol: SymbolSummary,
    confidence: Confidence,
    lines: u32,
    /// With `/api/repos` before it, takes `PUT` to dismiss the finding and `DELETE` to restore it.
    dismissal_href: Href,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Confidence {
    /// Its name is nowhere else in the repo.
    High,
    /// Its name is elsewhere only in comments, strings, other kinds of file or other definitions.
    Medium,
    /// Code has its name for something else, or a base class may call it.
    Low,
}

/// The open findings by confidence, and the dismissed ones.
#[derive(Serialize, ToSchema)]
pub(super) struct DeadTotals {
    high: usize,
    medium: usize,
    low: usize,
    dismissed: usize,
}

pub(super) fn dead(view: &View<'_>) -> Result<Rows<DeadSymbol, DeadTotals>> {
    let graph = view.of.graph;
    let verdicts = view.asked.repo.dismissed()?;
    let (dismissed, open): (Vec<_>, Vec<_>) =
        view.findings.dead.iter().copied().partition(|(id, _)| verdicts.holds(&graph.address(*id)));
    let shown = match view.asked.request.and_then(|request| request.query_text(STATE.name)).as_deref() {
        None | Some("open") => &open,
        Some("dismissed") => &dismissed,
        Some(_) => return Err(Problem::bad_request("`state` must be `open` or `dismissed`.")),
    };
    let rows = view.rows(shown, |(id, confidence)| DeadSymbol {
        symbol: view.of.symbol(*id),
        confidence: match confidence {
            intel::Confidence::High => Confidence::High,
            intel::Confidence::Medium => Confidence::Medium,
            intel::Confidence::Low => Confidence::Low,
        },
        lines: graph.symbols[*id].span.last - graph.symbols[*id].span.first + 1,
        dismissal_href: view.of.symbol_href("intel/dead/dismissed", *id),
    });
    let [high, medium, low] = [intel::Confidence::High, intel::Confidence::Medium, intel::Confidence::Low]
        .map(|level| open.iter().filter(|(_, confidence)| *confidence == level).count());
    Ok(rows.with(DeadTotals { high, medium, low, dismissed: dismissed.len() }))
}

/// For the route's `{symbol*}`.
pub fn set(request: &Request, repo: &Writable, dismissal: Dismissal) -> Result<()> {
    let index = readable(repo)?.index()?.ok_or_else(symbols::missing)?;
    Ok(repo.set_dismissal(&index.graph.address(symbols::find(request, &index)?), dismissal)?)
}
