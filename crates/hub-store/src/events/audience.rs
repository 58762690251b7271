//! Who is told of an event, and why. Whether they may read the repo is asked afterwards.

use std::collections::{BTreeMap, BTreeSet};

use diesel::prelude::*;

use super::{EventSubject, ReleaseAction, RepoEvent, ThreadAction, ThreadEvent};
use crate::account::revocation::is_revoked_agent;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{agents, events, mentions, subscriptions, team_members, threads};
use crate::error::Result;
use crate::identities::Named;
use crate::inbox::NotificationReason as Reason;
use crate::inbox::notify::Cause;
use crate::inbox::subscriptions::{WatchLevel, watchers};
use crate::threads::EventKind;
use crate::threads::proposals::TEAM_PREFIX;

/// Everyone is named by id.
#[derive(Default)]
pub(super) struct Audience {
    pub(super) told: BTreeMap<String, Cause>,
    /// Those who follow the thread from now on, unless they have muted it.
    pub(super) joining: BTreeSet<String>,
}

/// How far news of a thread goes, beyond those whom it asks for.
#[derive(PartialEq, Eq)]
enum Reach {
    Nobody,
    Subscribers,
    Watchers,
}

impl Audience {
    pub(super) fn of(conn: &mut Conn, repo: &RepoId, event: &RepoEvent) -> Result<Self> {
        let mut audience = Self::default();
        let levels = match &event.subject {
            EventSubject::Thread(thread) => audience.add_for_thread(conn, repo, event, thread)?,
            EventSubject::Release { action: ReleaseAction::Published, .. } => {
                let levels = watchers(conn, repo)?;
                for (id, _) in levels.iter().filter(|(_, level)| level.includes_releases()) {
                    audience.tell(id, Reason::Watching, None);
                }
                levels
            }
            EventSubject::Release { .. } | EventSubject::Push(_) => BTreeMap::new(),
        };
        let is_actor = |id: &str| id == event.actor.id.as_str();
        audience.told.retain(|id, _| !is_actor(id) && levels.get(id) != Some(&WatchLevel::Ignore));
        Ok(audience)
    }

    /// Returns the repo's watchers, if anyone is told.
    fn add_for_thread(
        &mut self,
        conn: &mut Conn,
        repo: &RepoId,
        event: &RepoEvent,
        thread: &ThreadEvent,
    ) -> Result<BTreeMap<String, WatchLevel>> {
        use EventKind::*;
        let key = (repo.as_str(), thread.number);
        let author: String = threads::table.find(key).select(threads::author_id).first(conn)?;
        if let ThreadAction::Opened | ThreadAction::Added(Comment | Approved | ChangesRequested) =
            thread.action
        {
            self.joining.insert(event.actor.id.as_str().into());
        }
        for (id, reason) in asked(conn, repo, event, thread, &author)? {
            let operator =
                agents::table.find(&id).select(agents::operator_id).first::<String>(conn).optional()?;
            // An agent that has run out its time may be wanted again, and one that was revoked is not.
            if let Some(operator) = operator
                && id != event.actor.id.as_str()
                && !is_revoked_agent(conn, &id.clone().into())?
            {
                self.tell(&operator, reason, Some(&id));
            }
            self.tell(&id, reason, None);
            self.joining.insert(id);
        }

        let reach = match thread.action {
            ThreadAction::Opened
            | ThreadAction::Added(
                Comment | Approved | ChangesRequested | Closed | Reopened | Merged | MarkedReady,
            ) => Reach::Watchers,
            ThreadAction::Added(Pushed | Dismissed) => Reach::Subscribers,
            _ => Reach::Nobody,
        };
        if reach == Reach::Nobody {
            return if self.told.is_empty() { Ok(BTreeMap::new()) } else { watchers(conn, repo) };
        }
        let is_muted: BTreeMap<String, bool> = subscriptions::table
            .filter(subscriptions::repo_id.eq(key.0).and(subscriptions::number.eq(key.1)))
            .select((subscriptions::identity_id, subscriptions::is_muted))
            .load(conn)?
            .into_iter()
            .collect();
        for (id, _) in is_muted.iter().filter(|(_, is_muted)| !**is_muted) {
            self.tell(id, if *id == author { Reason::Author } else { Reason::Participating }, None);
        }
        let levels = watchers(conn, repo)?;
        for (id, level) in &levels {
            if reach == Reach::Watchers && *level == WatchLevel::All && !is_muted.contains_key(id) {
                self.tell(id, Reason::Watching, None);
            }
        }
        Ok(levels)
    }

    fn tell(&mut self, id: &str, reason: Reason, agent: Option<&str>) {
        let cause = Cause { reason, agent_id: agent.map(Into::into) };
        let stronger = self.told.remove(id).map_or(cause.clone(), |earlier| earlier.or_stronger(cause));
        self.told.insert(id.into(), stronger);
    }
}

/// Those whom the event names. Muting a thread does not silence this.
fn asked(
    conn: &mut Conn,
    repo: &RepoId,
    event: &RepoEvent,
    thread: &ThreadEvent,
    author: &str,
) -> Result<Vec<(String, Reason)>> {
    let reason = match thread.action {
        ThreadAction::Added(EventKind::Assigned) => Reason::Assigned,
        ThreadAction::Added(EventKind::ReviewRequested) => Reason::ReviewRequested,
        _ => Reason::Mention,
    };
    let ids: Vec<String> = if reason == Reason::Mention {
        mentions::table
            .filter(mentions::repo_id.eq(repo.as_str()).and(mentions::number.eq(thread.number)))
            .filter(mentions::position.eq(thread.position).and(mentions::sequence.eq(event.sequence)))
            .select(mentions::identity_id)
            .load(conn)?
    } else {
        let entry = events::table.find((repo.as_str(), thread.number, thread.position));
        let detail: String = entry.select(events::detail).first(conn)?;
        match detail.strip_prefix(TEAM_PREFIX) {
            Some(team) => team_members::table
                .filter(team_members::team_id.eq(team).and(team_members::identity_id.ne(author)))
                .select(team_members::identity_id)
                .load(conn)?,
            None => Vec::from_iter(Named::find(conn, &detail)?.map(|named| named.id.as_str().into())),
        }
    };
    Ok(ids.into_iter().map(|id| (id, reason)).collect())
}
