//! Asking people and teams for a review.
//!
//! Only an organisation's members may know of its teams. So a request to one is stored by the team's id, and nobody
//! else is shown its name or can name it.

use std::collections::BTreeSet;

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::{Access, TakePart};

use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::review_requests::dsl;
use crate::db::schema::{team_grants, team_members, teams};
use crate::error::{Result, StoreError};
use crate::orgs::members::role_in;
use crate::repo::actors::{Actor, Actors, key_of};
use crate::threads::{Event, EventKind, NewEvent, Number, Thread, ThreadKind};

pub(super) const MAX_REVIEWERS: usize = 50;
/// Begins an event's `detail` that is a team's id. No handle has a colon.
pub(crate) const TEAM_PREFIX: &str = "team:";

#[derive(Clone)]
pub enum Reviewer {
    Actor(Actor),
    Team(GrantedTeam),
}

/// A team that has a role in the repo.
#[derive(Clone)]
pub struct GrantedTeam {
    id: String,
    /// As `ORG/TEAM`.
    full_name: String,
}

impl Reviewer {
    pub fn name(&self) -> &str {
        match self {
            Self::Actor(actor) => actor.handle.as_str(),
            Self::Team(team) => &team.full_name,
        }
    }

    pub(super) fn id(&self) -> &str {
        match self {
            Self::Actor(actor) => actor.id.as_str(),
            Self::Team(team) => &team.id,
        }
    }

    pub(super) fn is_called(&self, name: &str) -> bool {
        key_of(self.name()) == key_of(name)
    }
}

impl<A: Access> RepoHandle<A> {
    /// Those who have been asked, and have not reviewed it since.
    pub fn requested_reviewers(&self, thread: &Thread) -> Result<Vec<Reviewer>> {
        self.store.db().load(|conn| self.load_requests(conn, thread.number))
    }

    /// The teams that the viewer could ask.
    pub fn reviewing_teams(&self) -> Result<Vec<Reviewer>> {
        self.store.db().load(|conn| self.visible_teams(conn))
    }

    pub(super) fn load_requests(&self, conn: &mut Conn, number: Number) -> Result<Vec<Reviewer>> {
        let ids = open_requests(conn, &self.id, number)?;
        let mut reviewers: Vec<_> =
            Actors::load(conn, &ids)?.into_vec().into_iter().map(Reviewer::Actor).collect();
        if reviewers.len() < ids.len() {
            reviewers.extend(
                self.visible_teams(conn)?.into_iter().filter(|team| ids.iter().any(|id| id == team.id())),
            );
        }
        reviewers.sort_by_cached_key(|reviewer| key_of(reviewer.name()));
        Ok(reviewers)
    }

    /// The proposals that wait for this handle's review. The viewer's own teams count for the viewer.
    pub(crate) fn awaiting_review_by(&self, conn: &mut Conn, name: &str) -> Result<BTreeSet<Number>> {
        let mut ids: Vec<String> = Vec::new();
        if let Some(actor) = self.actor_named(conn, name)? {
            if self.is_viewer(&actor) {
                ids.extend(teams_of(conn, &actor.id)?);
            }
            ids.push(actor.id.as_str().to_owned());
        }
        ids.extend(
            self.visible_teams(conn)?
                .iter()
                .filter(|team| team.is_called(name))
                .map(|team| team.id().to_owned()),
        );
        let open = dsl::repo_id.eq(self.id.as_str()).and(dsl::reviewer_id.eq_any(ids)).and(dsl::is_open);
        let numbers = dsl::review_requests.filter(open).select(dsl::number).order(dsl::number.desc());
        // A database takes only so many values in one query.
        Ok(numbers.limit(10_000).load::<Number>(conn)?.into_iter().collect())
    }

    /// Puts a team's name in the place of its id, or nothing if the viewer may not know it.
    pub(crate) fn name_requested_team(&self, conn: &mut Conn, event: &mut Event) -> Result<()> {
        if matches!(event.kind, EventKind::ReviewRequested | EventKind::ReviewRequestRemoved)
            && let Some(id) = event.detail.strip_prefix(TEAM_PREFIX)
        {
            let team = self.visible_teams(conn)?.into_iter().find(|team| team.id() == id);
            event.detail = team.map(|team| team.name().to_owned()).unwrap_or_default();
        }
        Ok(())
    }

    /// It is for writers, since a refusal tells who can read the repo.
    pub(crate) fn reviewers_named(
        &self,
        conn: &mut Conn,
        names: &[String],
        author: &IdentityId,
    ) -> Result<Vec<Reviewer>> {
        if !names.is_empty() && !self.may(PageKind::Triage) {
            return Err(StoreError::Forbidden(
                "Only a writer can request a review, though an author can ask an earlier reviewer again."
                    .into(),
            ));
        }
        if names.len() > MAX_REVIEWERS {
            return Err(too_many());
        }
        let mut reviewers = Vec::new();
        for name in names {
            if name.contains('/') {
                let team = self.visible_teams(conn)?.into_iter().find(|team| team.is_called(name));
                reviewers.push(team.ok_or_else(|| {
                    StoreError::Invalid(format!(
                        "`{name:.100}` is no team that you can see and that has a role here."
                    ))
                })?);
            } else {
                reviewers.extend(
                    self.members(conn, std::slice::from_ref(name), &[])?.into_iter().map(Reviewer::Actor),
                );
            }
        }
        if reviewers.iter().any(|reviewer| reviewer.id() == author.as_str()) {
            return Err(StoreError::Invalid("A proposal's author cannot be asked to review it.".into()));
        }
        Ok(reviewers)
    }

    fn visible_teams(&self, conn: &mut Conn) -> Result<Vec<Reviewer>> {
        match self.viewer_id() {
            Some(viewer) if role_in(conn, &self.owner_id, viewer)?.is_some() => {
                granted_teams(conn, &self.id, self.repo.owner.as_str())
            }
            _ => Ok(Vec::new()),
        }
    }
}

impl RepoHandle<TakePart> {
    /// Makes all the changes, or none.
    pub fn request_reviews(&self, number: Number, added: &[String], removed: &[String]) -> Result<()> {
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let thread = writer.unlocked_thread(ThreadKind::Proposal, number)?;
        thread.as_open_proposal()?;
        if !removed.is_empty() && !self.may(PageKind::Triage) {
            return Err(StoreError::Forbidden("Only a writer can withdraw a request for review.".into()));
        }
        writer.transaction(&lock, |conn| {
            for reviewer in self.load_requests(conn, number)? {
                if removed.iter().any(|name| reviewer.is_called(name)) {
                    writer.set_request(conn, number, &reviewer, false)?;
                }
            }
            let mut wanted = Vec::new();
            if self.is_viewer(&thread.author) && !self.may(PageKind::Triage) {
                writer.require_room_for_entry(conn, number, "")?;
                let earlier = self
                    .latest_reviews(conn, &thread)?
                    .into_iter()
                    .map(|(review, _)| Reviewer::Actor(review.reviewer));
                wanted.extend(earlier.filter(|reviewer| added.iter().any(|name| reviewer.is_called(name))));
            }
            let others = Vec::from_iter(
                added.iter().filter(|name| !wanted.iter().any(|known| known.is_called(name))).cloned(),
            );
            wanted.extend(self.reviewers_named(conn, &others, &thread.author.id)?);
            wanted.iter().try_for_each(|reviewer| writer.set_request(conn, number, reviewer, true))
        })
    }
}

impl RepoWriter {
    pub(crate) fn set_request(
        &self,
        conn: &mut Conn,
        number: Number,
        reviewer: &Reviewer,
        is_open: bool,
    ) -> Result<()> {
        let open = open_requests(conn, &self.repo, number)?;
        if open.iter().any(|id| id == reviewer.id()) == is_open {
            return Ok(());
        }
        if is_open && open.len() >= MAX_REVIEWERS {
            return Err(too_many());
        }
        self.write_request(conn, number, reviewer.id(), is_open)?;
        let detail = match reviewer {
            Reviewer::Actor(actor) => actor.handle.to_string(),
            Reviewer::Team(team) => format!("{TEAM_PREFIX}{}", team.id),
        };
        let kind = if is_open { EventKind::ReviewRequested } else { EventKind::ReviewRequestRemoved };
        self.add_event(conn, number, NewEvent::about(kind, &detail)).map(drop)
    }

    pub(super) fn write_request(
        &self,
        conn: &mut Conn,
        number: Number,
        id: &str,
        is_open: bool,
    ) -> Result<()> {
        let repo = self.repo.as_str();
        diesel::delete(dsl::review_requests.find((repo, number, id))).execute(conn)?;
        let row = (
            dsl::repo_id.eq(repo),
            dsl::number.eq(number),
            dsl::reviewer_id.eq(id),
            dsl::is_open.eq(is_open),
        );
        Ok(diesel::insert_into(dsl::review_requests).values(row).execute(conn).map(drop)?)
    }

    /// The actor has reviewed, which answers a request to them and to their teams. An author answers none.
    pub(super) fn answer_requests(&self, conn: &mut Conn, thread: &Thread) -> Result<()> {
        if self.actor == thread.author.id {
            return Ok(());
        }
        let of_thread = dsl::repo_id.eq(self.repo.as_str()).and(dsl::number.eq(thread.number));
        let to_teams =
            dsl::review_requests.filter(of_thread.and(dsl::reviewer_id.eq_any(teams_of(conn, &self.actor)?)));
        diesel::update(to_teams).set(dsl::is_open.eq(false)).execute(conn)?;
        self.write_request(conn, thread.number, self.actor.as_str(), false)
    }
}

pub(super) fn granted_teams(conn: &mut Conn, repo: &RepoId, owner: &str) -> Result<Vec<Reviewer>> {
    let granted = team_grants::table.inner_join(teams::table).filter(team_grants::repo_id.eq(repo.as_str()));
    let rows: Vec<(String, String)> =
        granted.order(teams::folded_name).select((teams::id, teams::name)).load(conn)?;
    Ok(rows
        .into_iter()
        .map(|(id, name)| Reviewer::Team(GrantedTeam { id, full_name: format!("{owner}/{name}") }))
        .collect())
}

pub(super) fn open_requests(conn: &mut Conn, repo: &RepoId, number: Number) -> QueryResult<Vec<String>> {
    let open = dsl::repo_id.eq(repo.as_str()).and(dsl::number.eq(number)).and(dsl::is_open);
    dsl::review_requests.filter(open).select(dsl::reviewer_id).load(conn)
}

pub(crate) fn teams_of(conn: &mut Conn, member: &IdentityId) -> QueryResult<Vec<String>> {
    team_members::table
        .filter(team_members::identity_id.eq(member.as_str()))
        .select(team_members::team_id)
        .load(conn)
}

fn too_many() -> StoreError {
    StoreError::Invalid(format!("A proposal can wait for at most {MAX_REVIEWERS} reviewers."))
}
