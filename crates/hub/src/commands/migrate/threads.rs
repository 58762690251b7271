//! Issues and pull requests. Only those that have changed since the hub got them are read in full.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use hub_api::common::time::Time;
use hub_api::import::batch::{Branches, Thread};
use hub_http::git::RefKind;
use hub_http::store::{EntryKind, ImportCounts, ImportedVersion, ThreadState};
use jiff::Timestamp;
use sha2::{Digest, Sha256};

use super::Migration;
use super::attachments::Attachments;
use super::code::Code;
use super::entries::Found;
use super::forge::{Flavor, unless_turned_off};
use super::http::Denied;
use super::labels::{label_name, milestone_title, one_line};
use super::report::Progress;
use super::wire::{self, Comment, Issue, Pull, login};

const THREADS_PER_BATCH: usize = 100;
/// For more threads than this, reading a list for the whole repo takes fewer requests than asking for each.
const FEW_THREADS: usize = 50;
const MAX_TITLE_CHARS: usize = 500;

/// What is read for all the threads at once, by their numbers. `None` where each is asked for by itself.
pub(super) struct Prefetched {
    pub(super) comments: Option<BTreeMap<i32, Vec<Comment>>>,
    pub(super) line_comments: Option<BTreeMap<i32, Vec<Comment>>>,
    pub(super) pulls: BTreeMap<i32, Pull>,
}

/// What the hub keeps for us of a thread that it has in full: a digest of how it was listed, and then how many comments,
/// reviews and line comments it had.
struct Version {
    digest: String,
    /// The latest change that the run had seen, by the source's clock. A comment that is edited later is newer than this.
    seen_at: Timestamp,
    counts: [u64; 3],
}

impl Migration<'_> {
    pub(super) fn copy_threads(&self, code: &Code, issues: &[Issue]) -> Result<()> {
        let known =
            self.client.list::<ImportedVersion>(&format!("{}/import/threads", self.path), "", usize::MAX)?;
        let known = BTreeMap::from_iter(
            known.items.iter().filter_map(|it| Some((it.number, Version::parse(&it.version)?))),
        );
        let edited = self.with_edited_comments(&known)?;
        let listed_at = issues.iter().map(|issue| issue.updated_at).max().unwrap_or_default();
        let mut totals = [0; 3];
        let mut add =
            |counts: [u64; 3]| totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        let mut stale = Vec::new();
        for issue in issues {
            match known.get(&issue.number).filter(|version| version.digest == digest(issue, code)) {
                Some(version) if !edited.contains(&issue.number) => add(version.counts),
                _ => stale.push(issue),
            }
        }
        // With the highest number first, an issue that is opened on the hub meanwhile takes none that is still to come.
        stale.sort_by_key(|issue| std::cmp::Reverse(issue.number));

        let heads = Vec::from_iter(
            stale.iter().filter_map(|issue| Some((issue.number, code.head_of(issue.number)?))),
        );
        self.push_heads(code, &heads)?;
        let prefetched = self.prefetch(&stale)?;
        let mut attachments = Attachments::new(self)?;
        let progress = Progress::new("Copying issues and pull requests", Some(stale.len()));
        for batch in stale.chunks(THREADS_PER_BATCH) {
            let (forge, project) = (self.forge, self.project);
            let found = forge.in_parallel(batch, |issue| Found::read(forge, project, issue, &prefetched))?;
            let mut threads = Vec::new();
            for (issue, found) in batch.iter().zip(&found) {
                let (thread, counts) = self.thread(code, issue, found, &prefetched, &mut attachments)?;
                add(counts);
                let seen_at = found.last_edit(issue.number, &prefetched).unwrap_or_default().max(listed_at);
                let version = Version { digest: digest(issue, code), seen_at, counts }.to_string();
                // Without a version it is sent again by the next run, which so tries again, and names again what is lacking.
                let is_whole =
                    attachments.are_whole() && thread.branches.is_some() == issue.pull_request.is_some();
                threads.push(Thread { version: is_whole.then_some(version), ..thread });
            }
            self.send_threads(&threads)?;
            progress.advance(batch.len());
        }
        self.remove_waiting_heads(code)?;

        let ImportCounts { issues: stored_issues, proposals, comments, reviews, line_comments } =
            self.status()?.counts;
        let pull_count = issues.iter().filter(|issue| issue.pull_request.is_some()).count();
        self.report.count("issues", issues.len() - pull_count, stored_issues);
        self.report.count("pull_requests", pull_count, proposals);
        let stored = [("comments", comments), ("reviews", reviews), ("line_comments", line_comments)];
        stored
            .into_iter()
            .zip(totals)
            .for_each(|((name, stored), total)| self.report.count(name, total, stored));
        Ok(())
    }

    /// Editing a comment leaves its thread's own time of change alone.
    fn with_edited_comments(&self, known: &BTreeMap<i32, Version>) -> Result<BTreeSet<i32>> {
        let mut edited = BTreeSet::new();
        let Some(since) = known.values().map(|version| version.seen_at).min() else { return Ok(edited) };
        for family in ["issues"].into_iter().chain((self.forge.flavor == Flavor::GitHub).then_some("pulls")) {
            let path = self.at_source(&format!("{family}/comments?since={since}"));
            for comment in
                unless_turned_off(
                    self.forge.long_list(&path, "Looking for edits", |it: &Comment| it.updated_at),
                )?
            {
                let is_newer = |number: &i32| {
                    known.get(number).is_some_and(|version| comment.updated_at > version.seen_at)
                };
                edited.extend(comment.number().filter(is_newer));
            }
        }
        Ok(edited)
    }

    fn prefetch(&self, stale: &[&Issue]) -> Result<Prefetched> {
        let is_github = self.forge.flavor == Flavor::GitHub;
        let by_thread = |path: &str, task: &str, threads: Vec<&&Issue>| {
            if threads.len() <= FEW_THREADS {
                return Ok(None);
            }
            let mut grouped = BTreeMap::from_iter(threads.iter().map(|issue| (issue.number, Vec::new())));
            for comment in self.forge.long_list(&self.at_source(path), task, |it: &Comment| it.updated_at)? {
                if let Some(group) = comment.number().and_then(|number| grouped.get_mut(&number)) {
                    group.push(comment);
                }
            }
            anyhow::Ok(Some(grouped))
        };
        // Gitea has no list of a repo's line comments, and its list of pull requests is as slow as asking for each.
        let pulls = Vec::from_iter(stale.iter().filter(|issue| is_github && issue.pull_request.is_some()));
        Ok(Prefetched {
            comments: by_thread(
                "issues/comments",
                "Listing comments",
                stale.iter().filter(|issue| issue.comments > 0).collect(),
            )?,
            pulls: if pulls.len() > FEW_THREADS {
                self.list_pulls(pulls.iter().map(|issue| issue.number).collect())?
            } else {
                BTreeMap::new()
            },
            line_comments: by_thread("pulls/comments", "Listing line comments", pulls)?,
        })
    }

    /// Any that this misses, as where the pages end early, is asked for by itself.
    fn list_pulls(&self, wanted: BTreeSet<i32>) -> Result<BTreeMap<i32, Pull>> {
        let progress = Progress::new("Listing pull requests", Some(wanted.len()));
        let mut found = BTreeMap::new();
        let listed = self.forge.read_pages(
            &self.at_source("pulls?state=all&sort=updated&direction=desc"),
            |page: Vec<Pull>| {
                let before = found.len();
                found.extend(
                    page.into_iter()
                        .filter(|pull| wanted.contains(&pull.number))
                        .map(|pull| (pull.number, pull)),
                );
                progress.advance(found.len() - before);
                found.len() < wanted.len()
            },
        );
        match listed {
            Err(error) if Denied::status_of(&error) != Some(422) => Err(error),
            _ => Ok(found),
        }
    }

    /// Also returns how many entries of each kind the source has.
    fn thread(
        &self,
        code: &Code,
        issue: &Issue,
        found: &Found,
        prefetched: &Prefetched,
        attachments: &mut Attachments<'_>,
    ) -> Result<(Thread, [u64; 3])> {
        let number = issue.number;
        let pull = found.pull.as_ref().or(prefetched.pulls.get(&number));
        let branches = pull.and_then(|pull| self.branches(code, pull));
        attachments.begin(number);
        let body = attachments.rewrite(&issue.text)?;
        let mut entries = found.entries(self.forge.flavor, number, prefetched, attachments)?;
        let count = |kind| entries.iter().filter(|entry| entry.kind == kind).count() as u64;
        let counts = [EntryKind::Comment, EntryKind::Review, EntryKind::LineComment].map(count);
        let lacks_commits = pull.is_some() && branches.is_none();
        if lacks_commits {
            self.report.leave(format!(
                "the commits and reviews of #{number}, as the source has lost its head: here it is an issue"
            ));
            entries.retain(|entry| entry.kind == EntryKind::Comment);
        }
        let merged_at = pull.and_then(|pull| pull.merged_at).filter(|_| branches.is_some());
        let thread = Thread {
            number,
            version: None,
            state: match issue.state.as_str() {
                _ if merged_at.is_some() => ThreadState::Merged,
                "open" => ThreadState::Open,
                _ => ThreadState::Closed,
            },
            title: one_line(&issue.title, MAX_TITLE_CHARS),
            body,
            author: issue.text.author(),
            labels: issue.labels.iter().map(|label| label_name(&label.name)).collect(),
            assignees: issue.assignees.iter().map(|user| user.login.clone()).collect(),
            milestone: issue.milestone.as_ref().map(|milestone| milestone_title(&milestone.title)),
            locked: issue.locked,
            created_at: Time(issue.created_at),
            updated_at: Time(issue.updated_at),
            closed_at: merged_at.or(issue.closed_at).map(Time),
            closed_by: login(pull.and_then(|pull| pull.merged_by.as_ref()).or(issue.closed_by.as_ref())),
            branches,
            entries,
        };
        Ok((thread, counts))
    }

    /// `None` if its head is nowhere to be had.
    fn branches(&self, code: &Code, pull: &Pull) -> Option<Branches> {
        // The clone's is preferred, since the pull request may have moved on since that was made.
        let head = code
            .head_of(pull.number)
            .cloned()
            .or_else(|| wire::commit(Some(&pull.head.sha)).filter(|id| code.has_commit(id)))?;
        let is_fork = pull.head.repo.as_ref().is_none_or(|repo| repo.id != self.project.id);
        // Gitea keeps a deleted branch's name only in the label. GitHub's label is `OWNER:BRANCH`.
        let name =
            if is_fork || self.forge.flavor == Flavor::Gitea { &pull.head.label } else { &pull.head.r#ref }
                .replace(':', "/");
        let is_usable = RefKind::Branch.allows(name.as_bytes());
        Some(Branches {
            to_branch: pull.base.r#ref.clone(),
            from_branch: if is_usable { name } else { format!("pull/{}", pull.number) },
            is_fork: is_fork || !is_usable,
            head,
            base: wire::commit(pull.merge_base.as_ref()).or(wire::commit(Some(&pull.base.sha))),
            merged_as: pull.merged_at.and(wire::commit(pull.merge_commit_sha.as_ref())),
            draft: pull.draft,
        })
    }
}

/// Its time of change counts whole seconds, and does not move with everything, so more than that goes in.
fn digest(issue: &Issue, code: &Code) -> String {
    let labels = Vec::from_iter(issue.labels.iter().map(|label| &label.name));
    let milestone = issue.milestone.as_ref().map(|milestone| &milestone.title);
    let listed = serde_json::json!([
        issue.updated_at,
        issue.comments,
        issue.state,
        issue.title,
        issue.text.body,
        labels,
        milestone,
        code.head_of(issue.number)
    ]);
    format!("{:.24}", hex::encode(Sha256::digest(listed.to_string())))
}

impl Version {
    fn parse(text: &str) -> Option<Self> {
        let (digest, rest) = text.split_once(' ')?;
        let (seen_at, counts) = rest.split_once(' ')?;
        let counts = counts.split(' ').map(|count| count.parse().ok()).collect::<Option<Vec<u64>>>()?;
        Some(Self { digest: digest.into(), seen_at: seen_at.parse().ok()?, counts: counts.try_into().ok()? })
    }
}

impl std::fmt::Display for Version {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [comments, reviews, line_comments] = self.counts;
        write!(f, "{} {} {comments} {reviews} {line_comments}", self.digest, self.seen_at)
    }
}
