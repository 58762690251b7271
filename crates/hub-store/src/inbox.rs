//! What a person or an agent has been told: one row for each thread, release or commit that failed a check.
//!
//! A row holds ids. The policy is asked about its repo whenever it is shown or counted, so nothing of a repo is left
//! once access to it ends. Every change to rows and their counts runs in `write_alone`, which keeps the two in step.

pub(crate) mod list;
pub(crate) mod notify;
pub(crate) mod subscriptions;
pub(crate) mod waiting;

use std::collections::HashMap;

use diesel::prelude::*;
use hub_git::model::ObjectId;
use hub_policy::class::Read;
use hub_policy::{Denial, PageKind};

use self::list::{InboxCursor, InboxFilter};
use self::notify::add_to_count;
use self::subscriptions::{Subscription, save_subscription};
use crate::Store;
use crate::authn::{Identity, Viewer};
use crate::authz::role::{Candidate, candidates};
use crate::authz::{Repo, RepoHandle};
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::{notifications, repos, unread_counts};
use crate::db::values::{count, stored_enum};
use crate::db::{Conn, directly};
use crate::error::{Result, StoreError};
use crate::events::signals::Signal;
use crate::releases::Release;
use crate::threads::Number;

stored_enum! {
    /// Why you were told. New reasons may be added.
    NotificationReason {
        ReviewRequested = "review_requested",
        Assigned = "assigned",
        Mention = "mention",
        /// A proposal that you wrote or queued has left the merge queue unmerged.
        Dequeued = "dequeued",
        /// On your proposal, or on a commit that you pushed.
        CheckFailed = "check_failed",
        /// You opened the thread.
        Author = "author",
        /// You have written in the thread, been asked there, or subscribed to it.
        Participating = "participating",
        Watching = "watching",
    }
}

stored_enum! {
    NotificationState {
        Unread = "unread",
        Read = "read",
        /// Out of the inbox until there is more news.
        Done = "done",
    }
}

/// The capability for the caller's own notifications. An agent has one too.
pub struct Inbox {
    store: Store,
    viewer: Viewer,
    identity: Identity,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = notifications)]
struct Marked {
    id: String,
    repo_id: String,
    number: Number,
    state: String,
}

impl NotificationReason {
    /// Whether it is for you in particular.
    pub fn is_direct(self) -> bool {
        matches!(
            self,
            Self::ReviewRequested | Self::Assigned | Self::Mention | Self::Dequeued | Self::CheckFailed
        )
    }
}

impl Store {
    pub fn inbox(&self, viewer: &Viewer) -> Result<Inbox> {
        let identity = viewer.0.clone().ok_or(Denial::Unauthorized)?;
        Ok(Inbox { store: self.clone(), viewer: viewer.clone(), identity })
    }
}

impl Inbox {
    pub fn signal(&self) -> Signal {
        self.store.0.signals.listen(self.id())
    }

    pub fn unread(&self) -> Result<i64> {
        Ok(self.unread_by_repo()?.iter().map(|(_, unread)| unread).sum())
    }

    /// Every page asks this, so it takes one query if nothing is unread, and otherwise two.
    pub fn unread_by_repo(&self) -> Result<Vec<(Repo, i64)>> {
        let own = unread_counts::table
            .filter(unread_counts::identity_id.eq(self.id()).and(unread_counts::unread.gt(0)));
        self.store.db().load(|conn| {
            let counts = own.select((unread_counts::repo_id, unread_counts::unread));
            let counts: HashMap<String, i64> = directly!(conn, counts.load(conn))?.into_iter().collect();
            if counts.is_empty() {
                return Ok(Vec::new());
            }
            let found: Vec<Candidate> = candidates!(self.viewer.principal())
                .filter(repos::id.eq_any(own.select(unread_counts::repo_id)))
                .load(conn)?;
            let admit = |candidate: Candidate| {
                let unread = *counts.get(&candidate.row.id)?;
                Some((self.store.admit::<Read>(&self.viewer, candidate, PageKind::Repo).ok()?.repo, unread))
            };
            Ok(found.into_iter().filter_map(admit).collect())
        })
    }

    pub fn mark(&self, id: &str, state: NotificationState) -> Result<()> {
        self.change(|conn| self.find(conn, id)?.set_state(conn, self.id(), state))
    }

    /// Also puts the row away.
    pub fn mute(&self, id: &str) -> Result<()> {
        self.change(|conn| {
            let row = self.find(conn, id)?;
            if row.number == 0 {
                return Err(StoreError::Invalid(
                    "Only an issue or a proposal can be muted: change how you watch its repo.".into(),
                ));
            }
            save_subscription(conn, &row.repo_id.clone().into(), row.number, self.id(), Subscription::Muted)?;
            row.set_state(conn, self.id(), NotificationState::Done)
        })
    }

    /// Moves the rows of `filter` on to `state`, but none with news after `until`, which the caller has not seen.
    pub fn mark_all(
        &self,
        filter: &InboxFilter,
        until: Option<InboxCursor>,
        state: NotificationState,
    ) -> Result<()> {
        if state == NotificationState::Unread {
            return Err(StoreError::Invalid("`state` must be `read` or `done`.".into()));
        }
        let only_repo = filter.repo_id(self)?;
        let reasons = filter.reasons();
        let until = until.map_or(i64::MAX, |cursor| cursor.0);
        self.change(|conn| {
            let own = unread_counts::table.filter(unread_counts::identity_id.eq(self.id()));
            let mut repos = Vec::new();
            for repo in own.select(unread_counts::repo_id).load::<String>(conn)? {
                if only_repo.as_ref().is_none_or(|only| *only == repo)
                    && self.readable(conn, &repo)?.is_some()
                {
                    repos.push(repo);
                }
            }
            for &before in
                filter.states.iter().filter(|before| ![state, NotificationState::Done].contains(before))
            {
                let rows = notifications::table
                    .filter(
                        notifications::identity_id
                            .eq(self.id())
                            .and(notifications::state.eq(before.as_str())),
                    )
                    .filter(notifications::position.le(until).and(notifications::reason.eq_any(&reasons)))
                    .filter(notifications::repo_id.eq_any(&repos));
                if before == NotificationState::Unread {
                    let by_repo = rows.clone().group_by(notifications::repo_id);
                    for (repo, marked) in by_repo
                        .select((notifications::repo_id, diesel::dsl::count_star()))
                        .load::<(String, i64)>(conn)?
                    {
                        add_to_count(conn, self.id(), &repo, -marked)?;
                    }
                }
                diesel::update(rows).set(notifications::state.eq(state.as_str())).execute(conn)?;
            }
            Ok(())
        })
    }

    /// A row of a repo that the caller cannot read is as missing as another's.
    fn find(&self, conn: &mut Conn, id: &str) -> Result<Marked> {
        let missing = || StoreError::NotFound("You have no notification with that id.".into());
        let id = RowId::parse(id).ok_or_else(missing)?;
        let own = notifications::table.find(id.as_str()).filter(notifications::identity_id.eq(self.id()));
        let row: Marked = own.select(Marked::as_select()).first(conn).optional()?.ok_or_else(missing)?;
        self.readable(conn, &row.repo_id)?.ok_or_else(missing)?;
        Ok(row)
    }

    /// The rows that `load` gives once it leaves out the repos that the caller cannot read, each with its repo. So a
    /// page is as full, and ends at the same row, as if those repos had never been.
    fn visible<Row>(
        &self,
        conn: &mut Conn,
        repo_of: fn(&Row) -> &String,
        load: impl Fn(&mut Conn, &[String]) -> QueryResult<Vec<Row>>,
    ) -> Result<Vec<(Row, Repo)>> {
        let mut readable = HashMap::new();
        let mut hidden = Vec::new();
        loop {
            let rows = load(conn, &hidden)?;
            let hidden_before = hidden.len();
            for id in rows.iter().map(repo_of) {
                if !readable.contains_key(id) && !hidden.contains(id) {
                    match self.readable(conn, id)? {
                        Some(repo) => drop(readable.insert(id.clone(), repo)),
                        None => hidden.push(id.clone()),
                    }
                }
            }
            if hidden.len() == hidden_before {
                let with_repo = |row| readable.get(repo_of(&row)).cloned().map(|repo| (row, repo));
                return Ok(rows.into_iter().filter_map(with_repo).collect());
            }
        }
    }

    fn readable(&self, conn: &mut Conn, repo: &str) -> Result<Option<Repo>> {
        let id = RepoId::from(repo.to_owned());
        Ok(self
            .store
            .repo_if_allowed::<Read>(conn, &self.viewer, &id, PageKind::Repo)?
            .map(|handle| handle.repo))
    }

    fn change(&self, change: impl FnOnce(&mut Conn) -> Result<()>) -> Result<()> {
        self.store.db().write_alone(|conn| self.identity.require_current(conn).and_then(|()| change(conn)))
    }

    fn id(&self) -> &str {
        self.identity.id.as_str()
    }
}

impl Marked {
    fn set_state(&self, conn: &mut Conn, owner: &str, state: NotificationState) -> Result<()> {
        let unread = |word: &str| count(usize::from(word == NotificationState::Unread.as_str()));
        diesel::update(notifications::table.find(&self.id))
            .set(notifications::state.eq(state.as_str()))
            .execute(conn)?;
        add_to_count(conn, owner, &self.repo_id, unread(state.as_str()) - unread(&self.state))
    }
}

impl RepoHandle<Read> {
    /// The viewer is looking at the thread.
    pub fn mark_thread_read(&self, number: Number) {
        self.mark_read(number, "");
    }

    pub fn mark_release_read(&self, release: &Release) {
        self.mark_read(0, release.id.as_str());
    }

    pub fn mark_commit_read(&self, commit: ObjectId) {
        self.mark_read(0, &commit.to_string());
    }

    /// A failure is only logged, so that the page can be read on a full disk.
    fn mark_read(&self, number: Number, release_id: &str) {
        let Some(viewer) = self.viewer_id() else { return };
        let unread = notifications::table
            .filter(notifications::repo_id.eq(self.id.as_str()).and(notifications::number.eq(number)))
            .filter(
                notifications::release_id.eq(release_id).and(notifications::identity_id.eq(viewer.as_str())),
            )
            .filter(notifications::state.eq(NotificationState::Unread.as_str()));
        let find = |conn: &mut Conn| unread.select(Marked::as_select()).first::<Marked>(conn).optional();
        let marked = self.store.db().read(find).and_then(|found| match found {
            None => Ok(()),
            Some(_) => self.store.db().write_alone(|conn| {
                find(conn)?
                    .map_or(Ok(()), |row| row.set_state(conn, viewer.as_str(), NotificationState::Read))
            }),
        });
        if let Err(error) = marked {
            tracing::warn!(%error, "cannot mark a notification as read");
        }
    }
}
