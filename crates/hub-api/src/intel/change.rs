//! The topics that come from history.

use hub_http::git::ByteSlice;
use hub_http::store::intel::{self, Pair, Rework, SymbolId};
use hub_http::{Href, Result};
use serde::Serialize;
use utoipa::ToSchema;

use super::index::{CommitLink, FileLink, SymbolChange, SymbolSummary};
use super::{Rows, View, share};
use crate::common::time::Time;

#[derive(Serialize, ToSchema)]
pub(super) struct Churn {
    #[serde(flatten)]
    symbol: SymbolSummary,
    commits: usize,
    /// Null if that was before the history that was read.
    last_changed_at: Option<Time>,
    /// Up to the newest commit. Where the change is older than the history, up to where that begins.
    days_unchanged: i64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Partners<T> {
    #[schema(inline)]
    first: T,
    #[schema(inline)]
    second: T,
    /// How many commits changed both.
    together: u32,
    /// That, as a share of those that changed either.
    strength: f64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct FolderVelocity {
    /// Empty for the top.
    path: String,
    /// Leads to its symbols.
    href: Href,
    recent: Flow,
    before: Flow,
}

#[derive(Serialize, ToSchema)]
struct Flow {
    added: u32,
    removed: u32,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Periods {
    /// 24 of 30 days each, oldest first.
    periods: Vec<Period>,
}

#[derive(Serialize, ToSchema)]
struct Period {
    end: Time,
    #[serde(flatten)]
    flow: Flow,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Refactor {
    commit: CommitLink,
    committed_at: Time,
    /// Null where a whole file moved.
    symbol: Option<SymbolChange>,
    file: Option<FileMove>,
}

#[derive(Serialize, ToSchema)]
struct FileMove {
    old_path: String,
    path: String,
}

pub(super) fn hotspots(view: &View<'_>) -> Result<Rows<Churn>> {
    Ok(view.rows(&view.findings.hotspots, |id| Churn::new(view, *id)))
}

pub(super) fn stable(view: &View<'_>) -> Result<Rows<Churn>> {
    Ok(view.rows(&view.findings.stable, |id| Churn::new(view, *id)))
}

pub(super) fn entangle(view: &View<'_>) -> Result<Rows<Partners<SymbolSummary>>> {
    Ok(view.rows(&view.findings.entangled, |pair| Partners::new(pair, |id| view.of.symbol(id))))
}

pub(super) fn coupling(view: &View<'_>) -> Result<Rows<Partners<FileLink>>> {
    Ok(view.rows(&view.findings.coupled, |pair| Partners::new(pair, |id| view.of.file(id))))
}

pub(super) fn velocity(view: &View<'_>) -> Result<Rows<FolderVelocity, Periods>> {
    let velocity = &view.findings.velocity;
    let symbols = Href::repo(view.asked.repo.repo()).join("symbols");
    let period = |(age, flow): (i64, &intel::Flow)| Period {
        end: Time::claimed(
            view.of.index.history.latest().saturating_sub(age * intel::Velocity::PERIOD_SECONDS),
        ),
        flow: flow.into(),
    };
    let mut periods: Vec<_> = (0..).zip(&velocity.periods).map(period).collect();
    periods.reverse();
    let rows = view.rows(&velocity.folders, |folder| FolderVelocity {
        path: folder.path.to_str_lossy().into(),
        href: symbols.query("path", &folder.path),
        recent: (&folder.recent).into(),
        before: (&folder.before).into(),
    });
    Ok(rows.with(Periods { periods }))
}

pub(super) fn refactors(view: &View<'_>) -> Result<Rows<Refactor>> {
    Ok(view.rows(&view.findings.refactors, |each| {
        let (symbol, file) = match &each.rework {
            Rework::Symbol(change) => (Some(SymbolChange::new(Some(&view.of), change)), None),
            Rework::File { from, to } => (
                None,
                Some(FileMove { old_path: from.to_str_lossy().into(), path: to.to_str_lossy().into() }),
            ),
        };
        Refactor { commit: view.of.commit(each.commit), committed_at: Time::claimed(each.time), symbol, file }
    }))
}

impl Churn {
    fn new(view: &View<'_>, id: SymbolId) -> Self {
        let symbol = &view.of.graph.symbols[id];
        let history = &view.of.index.history;
        let last = symbol.edits().map(|commit| history.commits[commit].time).max();
        let since = last.or(history.commits.values().last().map(|commit| commit.time)).unwrap_or(0);
        Self {
            symbol: view.of.symbol(id),
            commits: symbol.edits().count(),
            last_changed_at: last.map(Time::claimed),
            days_unchanged: history.latest().saturating_sub(since).max(0) / 86_400,
        }
    }
}

impl<T> Partners<T> {
    fn new<Id: Copy>(pair: &Pair<Id>, describe: impl FnMut(Id) -> T) -> Self {
        let [first, second] = pair.members.map(describe);
        Self { first, second, together: pair.together, strength: share(pair.together, pair.either) }
    }
}

impl From<&intel::Flow> for Flow {
    fn from(flow: &intel::Flow) -> Self {
        Self { added: flow.added, removed: flow.removed }
    }
}
