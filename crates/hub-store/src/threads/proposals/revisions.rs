//! A proposal's revisions, which are the heads that it has had, and who brought them.

use std::collections::BTreeSet;

use diesel::dsl::max;
use diesel::prelude::*;
use hub_git::model::{CommitPair, ObjectId};
use hub_policy::class::{Access, Read};
use jiff::Timestamp;

use super::ProposalRange;
use super::record::Background;
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::cache::CacheKey;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{events, proposal_pushers, proposals, pushed_commits, review_details, revisions};
use crate::db::values::{object_id, stored_enum, timestamp};
use crate::error::{Result, StoreError};
use crate::repo::actors::{Actor, Actors, IDS_PER_QUERY};
use crate::threads::{Number, Thread};

stored_enum! {
    PushKind {
        Opened = "opened",
        Push = "push",
        /// It lacks the head before it.
        ForcePush = "force_push",
        /// The hub rebased it, because a proposal below it in a stack was merged.
        Restack = "restack",
    }
}

pub struct ProposalRevision {
    pub number: Number,
    pub kind: PushKind,
    /// Its head, and where that parted from the branch at the time.
    pub commits: CommitPair,
    pub pusher: Actor,
    pub pushed_at: Timestamp,
    pub(super) background: Background,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = revisions)]
struct Row {
    revision: Number,
    kind: String,
    head_id: String,
    base_id: String,
    pusher_id: String,
    pushed_at: i64,
    fixes: String,
    is_update: bool,
}

#[derive(Queryable)]
struct OwnReview {
    revision: Number,
    /// Of the diff that was shown.
    base_id: String,
}

struct Interdiff(CommitPair);

impl RepoHandle<Read> {
    /// Oldest first.
    pub fn revisions(&self, thread: &Thread) -> Result<Vec<ProposalRevision>> {
        self.store.db().load(|conn| {
            let rows: Vec<Row> = revisions::table
                .filter(revisions::repo_id.eq(self.id.as_str()).and(revisions::number.eq(thread.number)))
                .order(revisions::revision)
                .select(Row::as_select())
                .load(conn)?;
            let actors = Actors::load(conn, rows.iter().map(|row| &row.pusher_id))?;
            let revision = |row: &Row| {
                Ok(ProposalRevision {
                    number: row.revision,
                    kind: PushKind::from_stored(&row.kind)?,
                    commits: CommitPair { base: object_id(&row.base_id)?, head: object_id(&row.head_id)? },
                    pusher: actors.get(&row.pusher_id)?,
                    pushed_at: timestamp(row.pushed_at),
                    background: Background {
                        fixes: row.fixes.split(' ').filter_map(|number| number.parse().ok()).collect(),
                        is_update: row.is_update,
                    },
                })
            };
            rows.iter().map(revision).collect()
        })
    }

    /// The one on which the viewer last sent a review. A comment that was posted by itself is none.
    pub fn last_reviewed_revision(&self, thread: &Thread) -> Result<Option<Number>> {
        Ok(self.own_reviews(thread)?.first().map(|review| review.revision))
    }

    /// Newest first.
    fn own_reviews(&self, thread: &Thread) -> Result<Vec<OwnReview>> {
        let Some(viewer) = self.viewer_id() else { return Ok(Vec::new()) };
        let same_entry = review_details::repo_id
            .eq(events::repo_id)
            .and(review_details::number.eq(events::number))
            .and(review_details::position.eq(events::position));
        let own = events::table
            .inner_join(review_details::table.on(same_entry))
            .filter(events::repo_id.eq(self.id.as_str()).and(events::number.eq(thread.number)))
            .filter(events::actor_id.eq(viewer.as_str()))
            .filter(events::base_id.is_not_null().and(review_details::revision.is_not_null()))
            .order(events::position.desc())
            .select((review_details::revision.assume_not_null(), events::base_id.assume_not_null()));
        self.store.db().read(|conn| own.load(conn))
    }

    /// Two commits whose diff is what has changed in the proposal since `revision`, without what a rebase brought in.
    pub fn changes_since(
        &self,
        thread: &Thread,
        revision: &ProposalRevision,
        range: &ProposalRange,
    ) -> Result<CommitPair> {
        // A diff can grow with no push, as when the proposal gets another branch. So what the viewer saw is what counts.
        let earlier = match self.own_reviews(thread)?.iter().find(|review| review.revision == revision.number)
        {
            Some(review) => CommitPair { base: object_id(&review.base_id)?, ..revision.commits },
            None => revision.commits,
        };
        let later = CommitPair { base: range.base(), head: range.head };
        let compute = || self.repository().interdiff(earlier, later);
        let detail = [earlier.base, earlier.head, later.base].map(|id| id.as_slice().to_vec()).concat();
        let cached = self
            .cached(CacheKey { object: later.head, detail }, || compute().map(|pair| (Interdiff(pair), 0)))?;
        // No ref names a stand-in, so maintenance may have pruned it.
        let git = self.git()?;
        let is_whole = git.size(cached.0.base).is_ok() && git.size(cached.0.head).is_ok();
        Ok(if is_whole { cached.0 } else { compute()? })
    }
}

impl<A: Access> RepoHandle<A> {
    /// The newest revision that has this head.
    pub fn revision_with(&self, thread: &Thread, head: ObjectId) -> Result<Number> {
        let with_head = revisions::table
            .filter(revisions::repo_id.eq(self.id.as_str()).and(revisions::number.eq(thread.number)))
            .filter(revisions::head_id.eq(head.to_string()));
        let number: Option<Number> =
            self.store.db().read(|conn| with_head.select(max(revisions::revision)).first(conn))?;
        number.ok_or_else(|| StoreError::Database(format!("no revision has the head {head}")))
    }

    /// Everyone who has pushed any of it, in any revision.
    pub(super) fn pushers(&self, thread: &Thread, commits: &[ObjectId]) -> Result<Vec<Actor>> {
        self.store.db().load(|conn| {
            let mut ids = first_pushers(conn, &self.id, commits)?;
            let own = proposal_pushers::repo_id
                .eq(self.id.as_str())
                .and(proposal_pushers::number.eq(thread.number));
            ids.extend(
                proposal_pushers::table
                    .filter(own)
                    .select(proposal_pushers::identity_id)
                    .load::<String>(conn)?,
            );
            Ok(Actors::load(conn, &ids)?.into_vec())
        })
    }
}

impl RepoWriter {
    /// Returns its number.
    pub(super) fn add_revision(
        &self,
        conn: &mut Conn,
        number: Number,
        kind: PushKind,
        commits: CommitPair,
        pushed_at: i64,
        background: &Background,
    ) -> Result<Number> {
        let own = revisions::table
            .filter(revisions::repo_id.eq(self.repo.as_str()).and(revisions::number.eq(number)));
        let revision = own.select(max(revisions::revision)).first::<Option<Number>>(conn)?.unwrap_or(0) + 1;
        let row = (
            revisions::repo_id.eq(self.repo.as_str()),
            revisions::number.eq(number),
            revisions::revision.eq(revision),
            revisions::kind.eq(kind.as_str()),
            revisions::head_id.eq(commits.head.to_string()),
            revisions::base_id.eq(commits.base.to_string()),
            revisions::pusher_id.eq(self.actor.as_str()),
            revisions::pushed_at.eq(pushed_at),
            revisions::fixes.eq(Vec::from_iter(background.fixes.iter().map(Number::to_string)).join(" ")),
            revisions::is_update.eq(background.is_update),
        );
        diesel::insert_into(revisions::table).values(row).execute(conn)?;
        Ok(revision)
    }

    pub(super) fn add_pusher(&self, conn: &mut Conn, number: Number, id: &str) -> Result<()> {
        use proposal_pushers::dsl;
        let repo = self.repo.as_str();
        diesel::delete(dsl::proposal_pushers.find((repo, number, id))).execute(conn)?;
        let row = (dsl::repo_id.eq(repo), dsl::number.eq(number), dsl::identity_id.eq(id));
        Ok(diesel::insert_into(dsl::proposal_pushers).values(row).execute(conn).map(drop)?)
    }
}

/// The ids of those who first brought these commits to the repo. One that the hub made in merging or restacking a
/// proposal stands for all who had pushed to that.
pub(super) fn first_pushers(
    conn: &mut Conn,
    repo: &RepoId,
    commits: &[ObjectId],
) -> Result<BTreeSet<String>> {
    let mut ids = BTreeSet::new();
    for chunk in commits.chunks(IDS_PER_QUERY) {
        let these = pushed_commits::table
            .filter(pushed_commits::repo_id.eq(repo.as_str()))
            .filter(pushed_commits::commit_id.eq_any(chunk.iter().map(ObjectId::to_string)));
        ids.extend(these.select(pushed_commits::identity_id).load::<String>(conn)?);

        let names = || chunk.iter().map(ObjectId::to_string);
        let merged = proposals::table
            .filter(proposals::repo_id.eq(repo.as_str()).and(proposals::merge_id.eq_any(names())));
        let restacked = revisions::table
            .filter(revisions::repo_id.eq(repo.as_str()).and(revisions::head_id.eq_any(names())))
            .filter(revisions::kind.eq(PushKind::Restack.as_str()));
        let is_origin = proposal_pushers::number
            .eq_any(merged.select(proposals::number))
            .or(proposal_pushers::number.eq_any(restacked.select(revisions::number)));
        let earlier =
            proposal_pushers::table.filter(proposal_pushers::repo_id.eq(repo.as_str()).and(is_origin));
        ids.extend(earlier.select(proposal_pushers::identity_id).load::<String>(conn)?);
    }
    Ok(ids)
}
