//! Who is told of an event, and why. Whether they may read the repo is asked afterwards.

use std::collections::{BTreeMap, BTreeSet};

use diesel::prelude::*;

use super::{CheckEvent, EventSubject, ReleaseAction, RepoEvent, ThreadAction, ThreadEvent};
use crate::account::revocation::is_revoked_agent;
use crate::checks::runs::{Run, RunCause};
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{agents, events, mentions, pushed_commits, subscriptions, team_members, threads};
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
            EventSubject::Check(check) if check.state.is_failed() => {
                for id in answerable_for(conn, repo, check)? {
                    audience.call(conn, event, &id, Reason::CheckFailed)?;
                }
                watchers(conn, repo)?
            }
            EventSubject::Release { .. }
            | EventSubject::Push(_)
            | EventSubject::Check(_)
            | EventSubject::Queue(_) => BTreeMap::new(),
        };
        // What the hub does in someone's name is news to them too.
        let is_the_hubs = |cause: &Cause| match &event.subject {
            EventSubject::Check(check) => check.run.is_some(),
            _ => cause.reason == Reason::Dequeued,
        };
        let is_own_doing = |id: &str, cause: &Cause| id == event.actor.id.as_str() && !is_the_hubs(cause);
        audience
            .told
            .retain(|id, cause| !is_own_doing(id, cause) && levels.get(id) != Some(&WatchLevel::Ignore));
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
        if let ThreadAction::Opened | ThreadAction::Added(Comment | Approved | ChangesRequested | Queued) =
            thread.action
        {
            self.joining.insert(event.actor.id.as_str().into());
        }
        for (id, reason) in asked(conn, repo, event, thread, &author)? {
            self.call(conn, event, &id, reason)?;
            self.joining.insert(id);
        }

        let reach = match thread.action {
            ThreadAction::Opened
            | ThreadAction::Added(
                Comment | Approved | ChangesRequested | Closed | Reopened | Merged | MarkedReady,
            ) => Reach::Watchers,
            ThreadAction::Added(Pushed | Dismissed | Dequeued) => Reach::Subscribers,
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

    /// Tells someone whom the event is about, and an agent's operator.
    fn call(&mut self, conn: &mut Conn, event: &RepoEvent, id: &str, reason: Reason) -> Result<()> {
        let operator = agents::table.find(id).select(agents::operator_id).first::<String>(conn).optional()?;
        let names_itself =
            id == event.actor.id.as_str() && !matches!(reason, Reason::CheckFailed | Reason::Dequeued);
        // An agent that has run out its time may be wanted again, and one that was revoked is not.
        if let Some(operator) = operator
            && !names_itself
            && !is_revoked_agent(conn, &id.to_owned().into())?
        {
            self.tell(&operator, reason, Some(id));
        }
        self.tell(id, reason, None);
        Ok(())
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
        ThreadAction::Added(EventKind::Dequeued) => Reason::Dequeued,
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
            // Without a reason, a writer took it out of the queue, and that is ordinary news.
            _ if reason == Reason::Dequeued && detail.is_empty() => Vec::new(),
            _ if reason == Reason::Dequeued => vec![author.to_owned(), last_to_queue(conn, repo, thread)?],
            Some(team) => team_members::table
                .filter(team_members::team_id.eq(team).and(team_members::identity_id.ne(author)))
                .select(team_members::identity_id)
                .load(conn)?,
            None => Vec::from_iter(Named::find(conn, &detail)?.map(|named| named.id.as_str().into())),
        }
    };
    Ok(ids.into_iter().map(|id| (id, reason)).collect())
}

fn last_to_queue(conn: &mut Conn, repo: &RepoId, thread: &ThreadEvent) -> QueryResult<String> {
    events::table
        .filter(events::repo_id.eq(repo.as_str()).and(events::number.eq(thread.number)))
        .filter(events::kind.eq(EventKind::Queued.as_str()).and(events::position.lt(thread.position)))
        .order(events::position.desc())
        .select(events::actor_id)
        .first(conn)
}

/// The author of the proposal, and whoever brought the commit. A failure in the queue may be the fault of a proposal
/// ahead, so it is told only once it takes one out.
fn answerable_for(conn: &mut Conn, repo: &RepoId, check: &CheckEvent) -> Result<Vec<String>> {
    let mut ids: Vec<String> = match check.run.map(|run| Run::load(conn, repo, run)).transpose()? {
        Some(run) if run.cause == RunCause::Queue => Vec::new(),
        Some(run) => vec![run.actor.id.as_str().into()],
        None => {
            let pushed = pushed_commits::table.find((repo.as_str(), check.commit.to_string()));
            pushed.select(pushed_commits::identity_id).load(conn)?
        }
    };
    if let Some(number) = check.proposal {
        ids.push(threads::table.find((repo.as_str(), number)).select(threads::author_id).first(conn)?);
    }
    Ok(ids)
}
