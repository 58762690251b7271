//! Who made a revision of a proposal, and for what. What the hub saw for itself is kept apart from what texts say.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use diesel::prelude::*;
use hub_git::model::{ObjectId, TrailerKind};
use hub_policy::class::Read;

use super::{ProposalRange, ProposalRevision, PushKind};
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::schema::pushed_commits;
use crate::error::Result;
use crate::repo::actors::{Actor, Actors, IDS_PER_QUERY};
use crate::threads::{Event, Number, Thread, ThreadKind, closed_by};

/// Only so much of the messages of a revision's newest commits is read for claims.
const MAX_MESSAGE_BYTES: usize = 256 << 10;
const MAX_TRAILERS: usize = 20;
const MAX_ISSUES: usize = 10;

/// What is stored with a revision for its record, since it cannot be learnt later.
pub(super) struct Background {
    /// What the proposal's title and text said at the time. Editing them must not rewrite the record.
    pub(super) fixes: BTreeSet<Number>,
    /// Whether the hub made it, by merging or rebasing.
    pub(super) is_update: bool,
}

impl Background {
    pub(super) fn of_text(title: &str, body: &str) -> Self {
        let fixes = (&closed_by(title) | &closed_by(body)).into_iter().take(MAX_ISSUES).collect();
        Self { fixes, is_update: false }
    }
}

pub struct RevisionRecord {
    /// Verified. The one with the most commits comes first.
    pub contributions: Vec<Contribution>,
    /// Claimed, by the revision's new commits.
    pub trailers: Vec<(TrailerKind, String)>,
    /// Claimed: those that the new commits, or the proposal's text at the time, say that they fix.
    pub issues: Vec<NamedIssue>,
}

/// What one key brought to a revision.
pub struct Contribution {
    pub pusher: Actor,
    /// How many of the revision's new commits it was the first to push.
    pub commit_count: usize,
    /// When it pushed the last of them.
    pub(crate) pushed_at: i64,
    /// Those of the named issues that were assigned to it at that time, each with who had assigned it.
    pub assignments: Vec<(NamedIssue, Actor)>,
}

#[derive(Clone)]
pub struct NamedIssue {
    pub number: Number,
    pub title: String,
}

impl RepoHandle<Read> {
    /// The agents that have pushed any of it, in any revision.
    pub fn agents_of(&self, thread: &Thread, range: &ProposalRange) -> Result<Vec<Actor>> {
        let mut agents = self.pushers(thread, &range.apart.ahead)?;
        agents.retain(|pusher| pusher.operator.is_some());
        Ok(agents)
    }

    /// `previous` is the revision before, whose commits are not new.
    pub fn revision_record(
        &self,
        revision: &ProposalRevision,
        previous: Option<&ProposalRevision>,
    ) -> Result<RevisionRecord> {
        let earlier: HashSet<ObjectId> =
            previous.map_or(Ok(Vec::new()), |it| self.commits_of(it))?.into_iter().collect();
        let mut commits = self.commits_of(revision)?;
        // The hub rewrote these by itself, so whoever set that off made none of them.
        let is_the_hubs = revision.kind == PushKind::Restack || revision.background.is_update;
        commits.retain(|id| !is_the_hubs && !earlier.contains(id));

        let mut numbers = revision.background.fixes.clone();
        let mut trailers = Vec::new();
        let mut bytes_read = 0;
        for id in &commits {
            let commit = self.git()?.commit(*id)?;
            bytes_read += commit.message.len();
            if bytes_read > MAX_MESSAGE_BYTES {
                break;
            }
            numbers.extend(closed_by(&commit.message));
            for trailer in commit.trailers() {
                if trailers.len() < MAX_TRAILERS && !trailers.contains(&trailer) {
                    trailers.push(trailer);
                }
            }
        }
        let mut issues = Vec::new();
        for number in numbers.into_iter().take(MAX_ISSUES) {
            if let Some((ThreadKind::Issue, title)) = self.thread_title(number)? {
                issues.push(NamedIssue { number, title });
            }
        }
        let contributions = self.store.db().load(|conn| self.contributions(conn, &commits, &issues))?;
        Ok(RevisionRecord { contributions, trailers, issues })
    }

    /// Newest first.
    fn commits_of(&self, revision: &ProposalRevision) -> Result<Vec<ObjectId>> {
        Ok(self.git()?.divergence(revision.commits.base, revision.commits.head)?.ahead)
    }

    fn contributions(
        &self,
        conn: &mut Conn,
        commits: &[ObjectId],
        issues: &[NamedIssue],
    ) -> Result<Vec<Contribution>> {
        let mut times: BTreeMap<String, Vec<i64>> = BTreeMap::new();
        for chunk in commits.chunks(IDS_PER_QUERY) {
            let rows = pushed_commits::table
                .filter(pushed_commits::repo_id.eq(self.id.as_str()))
                .filter(pushed_commits::commit_id.eq_any(chunk.iter().map(ObjectId::to_string)))
                .select((pushed_commits::identity_id, pushed_commits::pushed_at));
            for (pusher, pushed_at) in rows.load::<(String, i64)>(conn)? {
                times.entry(pusher).or_default().push(pushed_at);
            }
        }
        let actors = Actors::load(conn, times.keys())?;
        let mut all = Vec::new();
        for (id, times) in &times {
            let pusher = actors.get(id)?;
            let last_push = times.iter().copied().max().unwrap_or_default();
            let mut assignments = Vec::new();
            for issue in issues {
                let assigner = Event::assigner_at(conn, &self.id, issue.number, &pusher.handle, last_push)?;
                assignments.extend(assigner.map(|assigner| (issue.clone(), assigner)));
            }
            all.push(Contribution { pusher, commit_count: times.len(), pushed_at: last_push, assignments });
        }
        all.sort_by_cached_key(|each| (std::cmp::Reverse(each.commit_count), each.pusher.handle.folded()));
        Ok(all)
    }
}
