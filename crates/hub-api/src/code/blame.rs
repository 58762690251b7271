use hub_http::Surface::Api;
use hub_http::git::BlameRange;
use hub_http::store::CacheKey;
use hub_http::{Json, Problem, QueryParam, Request, Result, Route};
use hub_policy::PageKind;
use serde::Serialize;
use utoipa::ToSchema;

use super::blob::{self, Blob};
use super::commits::CommitSummary;
use super::content::MAX_TEXT_BYTES;
use super::location::TreePath;
use crate::Readable;
use crate::common::list::Budget;

pub const IGNORE_REVS: QueryParam = QueryParam {
    name: "ignore_revs",
    about: "With `false`, the commits in `.git-blame-ignore-revs` are blamed like any other.",
};

const MAX_RANGE_BYTES: usize = 8 << 20;
const RANGES_PER_BATCH: usize = 1000;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get("R/blame/{ref_file*}", "Get the commit behind each line of a file")
            .costly()
            .cached()
            .query(&[IGNORE_REVS])
            .repo(PageKind::Blame, |request, repo| {
                load(request, &repo, &TreePath::of_request(request, &repo)?.require_no_folder()?).map(Json)
            }),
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
    /// Whether this revision has a `.git-blame-ignore-revs` that lists any commit.
    has_ignore_revs: bool,
    /// Whether those commits were passed over.
    ignores_revs: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Range {
    /// Counts from 1.
    pub first_line: usize,
    pub line_count: usize,
    commit: CommitSummary,
}

pub fn load(request: &Request, repo: &Readable, at: &TreePath) -> Result<Blame> {
    let may_ignore = match request.query_text(IGNORE_REVS.name).as_deref() {
        None | Some("true") => true,
        Some("false") => false,
        Some(_) => return Err(Problem::bad_request("`ignore_revs` must be `true` or `false`.")),
    };
    let git = repo.git()?;
    let listed = at
        .revision
        .target
        .commit()
        .map(|tip| git.ignored_by_blame(tip, super::commits::as_text))
        .transpose()?
        .unwrap_or_default();
    let has_ignore_revs = !listed.is_empty();
    let ignores_revs = has_ignore_revs && may_ignore;
    let blame =
        |blob, ranges, are_ranges_cut| Blame { blob, ranges, are_ranges_cut, has_ignore_revs, ignores_revs };
    let blob = blob::load(repo, at)?;
    let shown_lines = match &blob.text {
        Some(text) if blob.size <= MAX_TEXT_BYTES && blob.lfs.is_none() => text.line_count,
        _ => 0,
    };
    let tip = match at.revision.target.commit() {
        Some(tip) if shown_lines > 0 => tip,
        _ => return Ok(blame(blob, Vec::new(), false)),
    };
    let detail = [&[u8::from(ignores_revs)], at.path.as_slice()].concat();
    let all = repo.cached(CacheKey { object: tip, detail }, || {
        let ranges = git.blame(tip, &at.path, if ignores_revs { &listed } else { &[] })?;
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
                return Ok(blame(blob, ranges, true));
            }
            ranges.push(budget.spend_on(Range { first_line, line_count, commit })?);
        }
    }
    // The text may be cut, and git counts the lines of UTF-16 and of bare CRs differently.
    if let Some(last) = ranges.last_mut() {
        last.line_count = shown_lines + 1 - last.first_line;
    }
    Ok(blame(blob, ranges, false))
}
