//! The symbols that a proposal changes, and what depends on them.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use hub_http::Surface::Api;
use hub_http::store::intel::{self, Delta, How};
use hub_http::store::{self, CacheKey, DiffSide};
use hub_http::{Json, Problem, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Family, Proposals};
use crate::Readable;
use crate::common::list::{List, PAGING};
use crate::intel::index::{IndexStatus, Indexed, SymbolChange};
use crate::intel::symbols::{Caller, callers};

const MAX_CALLERS: usize = 8;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get(
            "R/proposals/{proposal}/symbols",
            "List the symbols that a proposal changes, the most depended on first",
        )
        .costly()
        .query(PAGING)
        .repo(PageKind::Proposals, |request, repo| {
            load(request, &repo, &Proposals::find(request, &repo)?).map(Json)
        }),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Impact {
    /// Callers are those of this index, of the default branch.
    #[serde(flatten)]
    status: IndexStatus,
    total: usize,
    /// Whether the proposal changes more than the 16 MiB of source that were read.
    is_cut: bool,
    #[serde(flatten)]
    list: List<Affected>,
}

#[derive(Serialize, ToSchema)]
struct Affected {
    #[serde(flatten)]
    change: SymbolChange,
    /// Through any number of references, outside tests.
    dependents: u32,
    caller_count: usize,
    /// How many of the callers the proposal leaves as they are.
    unchanged_caller_count: usize,
    /// The first 8 of those.
    unchanged_callers: Vec<Caller>,
}

pub fn load(request: &Request, repo: &Readable, thread: &store::Thread) -> Result<Impact> {
    let range = repo.range(thread)?;
    let [base, head] = [DiffSide::Old, DiffSide::New].map(|side| range.commit_of(side));
    let delta = repo.cached(CacheKey { object: head, detail: base.as_slice().to_vec() }, || {
        let delta = Delta::between(repo.git()?, base, head)?;
        let size = delta.symbols.len() * 2 * size_of::<intel::SymbolChange>();
        Ok::<_, Problem>((delta, size))
    })?;
    let index = repo.index()?;
    let indexed = index.as_deref().map(|index| Indexed::new(repo, index));
    let before = |change: &intel::SymbolChange| {
        if change.how == How::Added {
            return None;
        }
        let indexed = indexed.as_ref()?;
        let id = indexed
            .find(change.origin.as_ref().unwrap_or(&change.key))
            .or_else(|| indexed.find(&change.key))?;
        Some((id, indexed.graph.symbols[id].dependents))
    };
    let changed: BTreeSet<_> = delta.symbols.iter().filter_map(before).map(|(id, _)| id).collect();
    let mut all: Vec<_> = delta.symbols.iter().map(|change| (change, before(change))).collect();
    all.sort_by_key(|(change, before)| (change.is_test, Reverse(before.map(|(_, dependents)| dependents))));
    let list = List::page_of(request, all, |(change, before)| {
        let mut uses =
            indexed.as_ref().zip(before).map_or(Vec::new(), |(indexed, (id, _))| callers(indexed.graph, id));
        let caller_count = uses.len();
        uses.retain(|usage| usage.from.is_none_or(|from| !changed.contains(&from)));
        let shown =
            uses.iter().take(MAX_CALLERS).filter_map(|usage| Some(Caller::new(indexed.as_ref()?, usage)));
        Ok(Affected {
            change: SymbolChange::new(indexed.as_ref(), change),
            dependents: before.map_or(0, |(_, dependents)| dependents),
            caller_count,
            unchanged_caller_count: uses.len(),
            unchanged_callers: shown.collect(),
        })
    })?;
    Ok(Impact {
        status: IndexStatus::new(repo, index.as_deref())?,
        total: delta.symbols.len(),
        is_cut: delta.is_cut,
        list,
    })
}
