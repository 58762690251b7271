//! A thread's comments, reviews and line comments.

use std::collections::BTreeMap;

use anyhow::Result;
use hub_api::common::time::Time;
use hub_api::import::batch::{Entry, Spot};
use hub_http::store::{DiffSide, EntryKind, Verdict};

use super::attachments::Attachments;
use super::forge::{Flavor, Forge};
use super::threads::Prefetched;
use super::wire::{self, Comment, Issue, Project, Pull, Review, login};

/// The hub shows no more of a hunk than the longest range that a comment may have.
const MAX_EXCERPT_LINES: usize = 200;
const MAX_EXCERPT_LINE_CHARS: usize = 300;

/// What had to be asked for one thread alone.
#[derive(Default)]
pub(super) struct Found {
    pub(super) pull: Option<Pull>,
    comments: Vec<Comment>,
    reviews: Vec<Review>,
    line_comments: Vec<Comment>,
}

impl Found {
    pub(super) fn read(
        forge: &Forge,
        project: &Project,
        issue: &Issue,
        prefetched: &Prefetched,
    ) -> Result<Self> {
        let path = |family: &str, below: &str| {
            format!("repos/{}/{family}/{}{below}", project.full_name, issue.number)
        };
        let mut found = Self::default();
        if prefetched.comments.is_none() && issue.comments > 0 {
            found.comments = forge.list(&path("issues", "/comments"))?;
        }
        if issue.pull_request.is_none() {
            return Ok(found);
        }
        if !prefetched.pulls.contains_key(&issue.number) {
            found.pull = Some(forge.get(&path("pulls", ""))?);
        }
        found.reviews = forge.list(&path("pulls", "/reviews"))?;
        if forge.flavor == Flavor::Gitea {
            for review in found.reviews.iter().filter(|review| review.comments_count > 0) {
                found.line_comments.extend(
                    forge.get::<Vec<Comment>>(&path("pulls", &format!("/reviews/{}/comments", review.id)))?,
                );
            }
            found.line_comments.sort_by_key(|comment| comment.id);
        } else if prefetched.line_comments.is_none() {
            found.line_comments = forge.list(&path("pulls", "/comments"))?;
        }
        Ok(found)
    }

    pub(super) fn last_edit(&self, number: i32, prefetched: &Prefetched) -> Option<jiff::Timestamp> {
        let listed = [&prefetched.comments, &prefetched.line_comments]
            .into_iter()
            .flatten()
            .filter_map(|all| all.get(&number));
        listed.chain([&self.comments, &self.line_comments]).flatten().map(|comment| comment.updated_at).max()
    }

    /// Oldest first.
    pub(super) fn entries(
        &self,
        flavor: Flavor,
        number: i32,
        prefetched: &Prefetched,
        attachments: &mut Attachments<'_>,
    ) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for comment in self
            .comments
            .iter()
            .chain(prefetched.comments.iter().filter_map(|all| all.get(&number)).flatten())
        {
            entries.push(entry(EntryKind::Comment, comment, attachments)?);
        }
        for review in &self.reviews {
            let verdict = match review.state.as_str() {
                "APPROVED" => Verdict::Approve,
                "CHANGES_REQUESTED" | "REQUEST_CHANGES" => Verdict::RequestChanges,
                // One with no words only holds its line comments.
                "COMMENTED" | "COMMENT" | "DISMISSED" if !review.text.body.trim().is_empty() => {
                    Verdict::Comment
                }
                _ => continue,
            };
            let Some(submitted_at) = review.submitted_at else { continue };
            entries.push(Entry {
                kind: EntryKind::Review,
                id: review.id,
                author: review.text.author(),
                body: attachments.rewrite(&review.text)?,
                created_at: Time(submitted_at),
                verdict: Some(verdict),
                dismissed: review.dismissed,
                commit: wire::commit(review.commit_id.as_ref()),
                spot: None,
            });
        }
        // Gitea has no replies, and shows the comments on one line as a thread.
        let mut firsts = BTreeMap::new();
        for comment in self
            .line_comments
            .iter()
            .chain(prefetched.line_comments.iter().filter_map(|all| all.get(&number)).flatten())
        {
            let review = self.reviews.iter().find(|review| Some(review.id) == comment.pull_request_review_id);
            // The token's holder may have written a review that is not sent yet, and that nobody else may see.
            if review.is_some_and(|review| review.state == "PENDING") {
                continue;
            }
            let (commit, spot) = match flavor {
                Flavor::GitHub => on_github(comment),
                Flavor::Gitea => {
                    let first = *firsts
                        .entry((&comment.path, comment.position, comment.original_position))
                        .or_insert(comment.id);
                    let spot = Spot { reply_to: (first != comment.id).then_some(first), ..on_gitea(comment) };
                    (review.and_then(|review| wire::commit(review.commit_id.as_ref())), spot)
                }
            };
            entries.push(Entry {
                commit,
                spot: Some(spot),
                ..entry(EntryKind::LineComment, comment, attachments)?
            });
        }
        entries.sort_by_key(|entry| entry.created_at.0);
        Ok(entries)
    }
}

fn entry(kind: EntryKind, comment: &Comment, attachments: &mut Attachments<'_>) -> Result<Entry> {
    Ok(Entry {
        kind,
        id: comment.id,
        author: comment.text.author(),
        body: attachments.rewrite(&comment.text)?,
        created_at: Time(comment.created_at),
        verdict: None,
        dismissed: false,
        commit: None,
        spot: None,
    })
}

/// With the commit in which its lines count. Where GitHub has followed it to a later one, that is the surer to exist.
fn on_github(comment: &Comment) -> (Option<String>, Spot) {
    let is_old = comment.side.as_ref().map_or_else(
        || comment.diff_hunk.lines().last().is_some_and(|line| line.starts_with('-')),
        |side| side == "LEFT",
    );
    let side = if is_old { DiffSide::Old } else { DiffSide::New };
    let (commit, line, start_line) = match comment.line {
        Some(line) => (&comment.commit_id, Some(line), comment.start_line),
        None => (&comment.original_commit_id, comment.original_line, comment.original_start_line),
    };
    let (last_in_hunk, excerpt) = side_of_hunk(&comment.diff_hunk, side);
    let spot = Spot {
        path: comment.path.clone(),
        side,
        // An old comment has only its hunk, and one on a whole file has not even that.
        line: line.or(last_in_hunk).unwrap_or(1).max(1),
        start_line: start_line.filter(|_| comment.start_side.is_none() || comment.start_side == comment.side),
        excerpt,
        reply_to: comment.in_reply_to_id,
        resolved_by: None,
    };
    (wire::commit(commit.as_ref()), spot)
}

fn on_gitea(comment: &Comment) -> Spot {
    let (side, line) = match comment.position {
        Some(line @ 1..) => (DiffSide::New, line),
        _ => (DiffSide::Old, comment.original_position.unwrap_or(1).max(1)),
    };
    Spot {
        path: comment.path.clone(),
        side,
        line,
        start_line: None,
        excerpt: side_of_hunk(&comment.diff_hunk, side).1,
        reply_to: None,
        resolved_by: login(comment.resolver.as_ref()),
    }
}

/// The number of one side's last line, and its lines. A comment's hunk ends at the line that it is on.
fn side_of_hunk(hunk: &str, side: DiffSide) -> (Option<i32>, Vec<String>) {
    let own = if side == DiffSide::Old { '-' } else { '+' };
    let mut rows = hunk.lines().skip_while(|row| !row.starts_with("@@"));
    let first = rows.next().and_then(|header| {
        header.split(' ').find_map(|range| range.strip_prefix(own)?.split(',').next()?.parse::<i32>().ok())
    });
    let lines =
        Vec::from_iter(rows.filter_map(|row| row.strip_prefix([own, ' ']).or(row.is_empty().then_some(""))));
    let last = first.and_then(|first| first.checked_add(i32::try_from(lines.len()).ok()? - 1));
    let shown = lines.iter().skip(lines.len().saturating_sub(MAX_EXCERPT_LINES));
    (last, shown.map(|line| format!("{line:.MAX_EXCERPT_LINE_CHARS$}")).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(25), failure_persistence: None, ..Default::default() })]

        #[test]
        fn each_side_of_a_hunk_counts_its_own_lines(old in 1..999, new in 1..999, rows in prop::collection::vec("[-+ ][-+@ a]{0,3}", 0..9)) {
            let hunk = format!("@@ -{old},9 +{new},9 @@ fn f() -> +1\n{}\n\\ No newline at end of file", rows.iter().chain([&" z".into()]).cloned().collect::<Vec<_>>().join("\n"));
            for (side, first, other) in [(DiffSide::Old, old, '+'), (DiffSide::New, new, '-')] {
                let (last, lines) = side_of_hunk(&hunk, side);
                let count = rows.iter().filter(|row| !row.starts_with(other)).count();
                prop_assert_eq!((last, lines.len()), (Some(first + count as i32), count + 1));
            }
        }
    }
}
