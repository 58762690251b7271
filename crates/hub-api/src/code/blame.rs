use hub_http::Surface::Api;
use hub_http::git::BlameRange;
use hub_http::store::CacheKey;
use hub_http::{Json, Problem, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::blob::{self, Blob};
use super::commits::CommitSummary;
use super::content::MAX_TEXT_BYTES;
use super::location::TreePath;
use crate::Readable;
use crate::common::list::Budget;

const MAX_RANGE_BYTES: usize = 8 << 20;
const RANGES_PER_BATCH: usize = 1000;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/blame/{ref_file*}", "Get the commit behind each line of a file").costly().cached().repo(
            PageKind::Blame,
            |request, repo| {
                load(&repo, &TreePath::of_request(request, &repo)?.require_no_folder()?).map(Json)
            },
        ),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct Blame {
    #[serde(flatten)]
    pub blob: Blob,
    /// Empty for a binary file, one over 4 MiB, one in Git LFS, or one that is in no commit.
    pub ranges: Vec<Range>,
    /// Whether they stop before the last line, having come to 8 MiB.
    are_ranges_cut: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Range {
    /// Counts from 1.
    pub first_line: usize,
    pub line_count: usize,
    commit: CommitSummary,
}

pub fn load(repo: &Readable, at: &TreePath) -> Result<Blame> {
    let blob = blob::load(repo, at)?;
    let shown_lines = match &blob.text {
        Some(text) if blob.size <= MAX_TEXT_BYTES && blob.lfs.is_none() => text.line_count,
        _ => 0,
    };
    let tip = match at.revision.target.commit() {
        Some(tip) if shown_lines > 0 => tip,
        _ => return Ok(Blame { blob, ranges: Vec::new(), are_ranges_cut: false }),
    };
    let all = repo.cached(CacheKey { object: tip, detail: at.path.to_vec() }, || {
        let ranges = repo.git()?.blame(tip, &at.path)?;
        let size = ranges.len() * size_of::<BlameRange>();
        Ok::<_, Problem>((ranges, size))
    })?;
    let shown = all.split_at(all.partition_point(|range| range.first_line <= shown_lines)).0;
    let mut ranges = Vec::new();
    let mut budget = Budget::of(MAX_RANGE_BYTES);
    for batch in shown.chunks(RANGES_PER_BATCH) {
        let commits = CommitSummary::load_all(repo, &Vec::from_iter(batch.iter().map(|range| range.commit)))?;
        for (&BlameRange { first_line, line_count, .. }, commit) in batch.iter().zip(commits) {
            if budget.is_spent() {
                return Ok(Blame { blob, ranges, are_ranges_cut: true });
            }
            ranges.push(budget.spend_on(Range { first_line, line_count, commit })?);
        }
    }
    // The text may be cut, and git counts the lines of UTF-16 and of bare CRs differently.
    if let Some(last) = ranges.last_mut() {
        last.line_count = shown_lines + 1 - last.first_line;
    }
    Ok(Blame { blob, ranges, are_ranges_cut: false })
}
