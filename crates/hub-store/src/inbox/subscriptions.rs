//! What someone has chosen to be told of: a whole repo, or one thread. Nobody else can see these choices.

use std::collections::BTreeMap;

use diesel::prelude::*;
use hub_policy::Denial;
use hub_policy::class::{Access, TakePart};

use crate::authz::RepoHandle;
use crate::authz::writer::bump_revision;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{identities, repos, subscriptions, watches};
use crate::db::values::stored_enum;
use crate::error::Result;
use crate::identities::IdentityKind;
use crate::threads::{Number, Thread, ThreadKind};

stored_enum! {
    /// How much of a repo you are told of.
    WatchLevel {
        /// Every issue, proposal and release. A person's own repos begin so.
        All = "all",
        /// Releases, and the threads that you take part in.
        Releases = "releases",
        /// The threads that you take part in.
        Participating = "participating",
        /// Nothing, not even mentions.
        Ignore = "ignore",
    }
}

/// What you are told of one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Subscription {
    Subscribed,
    /// Only when you are asked for by name.
    Muted,
}

impl WatchLevel {
    pub(crate) fn includes_releases(self) -> bool {
        matches!(self, Self::All | Self::Releases)
    }
}

impl<A: Access> RepoHandle<A> {
    pub fn watch_level(&self) -> Result<WatchLevel> {
        let Some(viewer) = self.viewer_id() else { return Ok(WatchLevel::Participating) };
        let own = watches::table.find((self.id.as_str(), viewer.as_str())).select(watches::level);
        match self.store.db().read(|conn| own.first::<String>(conn).optional())? {
            Some(level) => WatchLevel::from_stored(&level),
            None if *viewer == self.owner_id => Ok(WatchLevel::All),
            None => Ok(WatchLevel::Participating),
        }
    }

    /// `None` if the viewer has neither taken part nor chosen.
    pub fn subscription(&self, thread: &Thread) -> Result<Option<Subscription>> {
        let Some(viewer) = self.viewer_id() else { return Ok(None) };
        let own = subscriptions::table.find((self.id.as_str(), thread.number, viewer.as_str()));
        let is_muted =
            self.store.db().read(|conn| own.select(subscriptions::is_muted).first(conn).optional())?;
        Ok(is_muted.map(|is_muted| if is_muted { Subscription::Muted } else { Subscription::Subscribed }))
    }
}

impl RepoHandle<TakePart> {
    pub fn watch(&self, level: WatchLevel) -> Result<()> {
        self.choose(|conn, viewer| save_watch(conn, &self.id, viewer, level))
    }

    pub fn set_subscription(&self, kind: ThreadKind, number: Number, wanted: Subscription) -> Result<()> {
        self.choose(|conn, viewer| {
            Thread::load(conn, &self.id, kind, number)?;
            save_subscription(conn, &self.id, number, viewer.as_str(), wanted)
        })
    }

    fn choose(&self, save: impl FnOnce(&mut Conn, &IdentityId) -> Result<()>) -> Result<()> {
        let viewer = self.viewer_id().ok_or(Denial::Unauthorized)?;
        // Pages show the choice.
        self.store.db().write_alone(|conn| match bump_revision(conn, &self.id)? {
            0 => Err(Denial::NotFound.into()),
            _ => save(conn, viewer),
        })
    }
}

/// By id. Whoever is missing is told only of what they take part in.
pub(crate) fn watchers(conn: &mut Conn, repo: &RepoId) -> Result<BTreeMap<String, WatchLevel>> {
    let owner = repos::table
        .inner_join(identities::table)
        .filter(repos::id.eq(repo.as_str()).and(identities::kind.eq(IdentityKind::Person.as_str())));
    let owner: Option<String> = owner.select(repos::owner_id).first(conn).optional()?;
    let mut levels = BTreeMap::from_iter(owner.map(|id| (id, WatchLevel::All)));
    let chosen = watches::table.filter(watches::repo_id.eq(repo.as_str()));
    for (id, level) in chosen.select((watches::identity_id, watches::level)).load::<(String, String)>(conn)? {
        levels.insert(id, WatchLevel::from_stored(&level)?);
    }
    Ok(levels)
}

/// For whoever brings a repo into an organisation, whose owners do not all watch it.
pub(crate) fn watch_unless_chosen(conn: &mut Conn, repo: &RepoId, watcher: &IdentityId) -> Result<()> {
    match watches::table.find((repo.as_str(), watcher.as_str())).count().get_result::<i64>(conn)? {
        0 => save_watch(conn, repo, watcher, WatchLevel::All),
        _ => Ok(()),
    }
}

fn save_watch(conn: &mut Conn, repo: &RepoId, watcher: &IdentityId, level: WatchLevel) -> Result<()> {
    diesel::delete(watches::table.find((repo.as_str(), watcher.as_str()))).execute(conn)?;
    let row = (
        watches::repo_id.eq(repo.as_str()),
        watches::identity_id.eq(watcher.as_str()),
        watches::level.eq(level.as_str()),
    );
    Ok(diesel::insert_into(watches::table).values(row).execute(conn).map(drop)?)
}

/// For someone who has taken part. A thread that they have muted stays so.
pub(crate) fn subscribe(conn: &mut Conn, repo: &RepoId, number: Number, identity: &str) -> Result<()> {
    match subscriptions::table.find((repo.as_str(), number, identity)).count().get_result::<i64>(conn)? {
        0 => save_subscription(conn, repo, number, identity, Subscription::Subscribed),
        _ => Ok(()),
    }
}

pub(super) fn save_subscription(
    conn: &mut Conn,
    repo: &RepoId,
    number: Number,
    identity: &str,
    wanted: Subscription,
) -> Result<()> {
    diesel::delete(subscriptions::table.find((repo.as_str(), number, identity))).execute(conn)?;
    let row = (
        subscriptions::repo_id.eq(repo.as_str()),
        subscriptions::number.eq(number),
        subscriptions::identity_id.eq(identity),
        subscriptions::is_muted.eq(wanted == Subscription::Muted),
    );
    Ok(diesel::insert_into(subscriptions::table).values(row).execute(conn).map(drop)?)
}
