//! Who pushed what to a repo, and what its commits claim.

use std::collections::HashMap;

use diesel::dsl::{count_star, max, sum};
use diesel::prelude::*;
use hub_git::model::{BString, ObjectId, TrailerKind, Window};
use hub_policy::class::Read;
use jiff::Timestamp;

use super::actors::{Actor, IDS_PER_QUERY};
use crate::authz::RepoHandle;
use crate::db::schema::{pushed_commits, pushes, ref_updates, trailers};
use crate::db::values::{count, timestamp};
use crate::error::Result;

const DAY: i64 = 24 * 3600 * 1000;

pub struct Contributor {
    pub pusher: Actor,
    pub commits: i64,
    pub pushes: i64,
    pub last_push_at: Timestamp,
}

/// One value of one trailer.
pub struct TrailerClaim {
    pub value: String,
    pub commits: i64,
    pub last_pushed_at: Timestamp,
}

pub struct RefUpdate {
    pub pusher: Actor,
    pub name: BString,
    pub old: Option<ObjectId>,
    pub new: Option<ObjectId>,
    pub pushed_at: Timestamp,
}

/// Commits that were pushed on one UTC day.
#[derive(Clone, Copy)]
pub struct Day {
    pub start: Timestamp,
    pub by_people: i64,
    pub by_agents: i64,
}

#[derive(Queryable)]
struct PusherRow {
    id: String,
    commits: Option<i64>,
    pushes: i64,
    last: Option<i64>,
}

#[derive(Queryable)]
struct ClaimRow {
    value: String,
    commits: i64,
    last: Option<i64>,
}

#[derive(Queryable)]
struct PushRow {
    id: String,
    pushed_at: i64,
    commits: i32,
}

impl RepoHandle<Read> {
    /// Those who pushed here, with the most commits first.
    pub fn contributors(&self) -> Result<Vec<Contributor>> {
        let rows: Vec<PusherRow> = self.store.db().read(|conn| {
            pushes::table
                .filter(pushes::repo_id.eq(self.id.as_str()))
                .group_by(pushes::identity_id)
                .select((
                    pushes::identity_id,
                    sum(pushes::commit_count),
                    count_star(),
                    max(pushes::pushed_at),
                ))
                .load(conn)
        })?;
        let pushers = self.actors(rows.iter().map(|row| &row.id))?;
        let contributors = rows.into_iter().filter_map(|PusherRow { id, commits, pushes, last }| {
            Some(Contributor {
                pusher: pushers.get(&id)?.clone(),
                commits: commits?,
                pushes,
                last_push_at: timestamp(last?),
            })
        });
        let mut contributors: Vec<_> = contributors.collect();
        contributors.sort_by_cached_key(|each| (-each.commits, each.pusher.handle.folded()));
        Ok(contributors)
    }

    /// The values of a trailer, most used first, in all commits or in those that `by` pushed.
    pub fn trailer_values(
        &self,
        kind: TrailerKind,
        by: Option<&Actor>,
        window: Window,
    ) -> Result<Vec<TrailerClaim>> {
        let rows: Vec<ClaimRow> = self.store.db().read(|conn| {
            let mut query = trailers::table
                .filter(trailers::repo_id.eq(self.id.as_str()).and(trailers::kind.eq(kind.key())))
                .group_by(trailers::value)
                .select((trailers::value, count_star(), max(trailers::pushed_at)))
                .order((count_star().desc(), trailers::value))
                .into_boxed();
            if let Some(by) = by {
                query = query.filter(trailers::identity_id.eq(by.id.as_str()));
            }
            query.limit(count(window.take)).offset(count(window.skip)).load(conn)
        })?;
        Ok(rows
            .into_iter()
            .map(|ClaimRow { value, commits, last }| TrailerClaim {
                value,
                commits,
                last_pushed_at: timestamp(last.unwrap_or(0)),
            })
            .collect())
    }

    /// Newest first.
    pub fn ref_updates(&self, by: Option<&Actor>, window: Window) -> Result<Vec<RefUpdate>> {
        type Row = (String, i64, Vec<u8>, Option<String>, Option<String>);
        let rows: Vec<Row> = self.store.db().read(|conn| {
            let mut query = pushes::table
                .inner_join(ref_updates::table)
                .filter(pushes::repo_id.eq(self.id.as_str()))
                .order((pushes::pushed_at.desc(), pushes::id, ref_updates::name))
                .select((
                    pushes::identity_id,
                    pushes::pushed_at,
                    ref_updates::name,
                    ref_updates::old_id,
                    ref_updates::new_id,
                ))
                .into_boxed();
            if let Some(by) = by {
                query = query.filter(pushes::identity_id.eq(by.id.as_str()));
            }
            query.limit(count(window.take)).offset(count(window.skip)).load(conn)
        })?;
        let pushers = self.actors(rows.iter().map(|(id, ..)| id))?;
        let updates = rows.into_iter().filter_map(|(id, pushed_at, name, old, new)| {
            let [old, new] = [old, new].map(|id| id?.parse().ok());
            Some(RefUpdate {
                pusher: pushers.get(&id)?.clone(),
                name: name.into(),
                old,
                new,
                pushed_at: timestamp(pushed_at),
            })
        });
        Ok(updates.collect())
    }

    /// The last `days` days, oldest first, ending with today.
    pub fn daily_commits(&self, days: u16) -> Result<Vec<Day>> {
        let first = (crate::db::values::now() / DAY + 1 - i64::from(days)) * DAY;
        let rows: Vec<PushRow> = self.store.db().read(|conn| {
            let recent =
                pushes::table.filter(pushes::repo_id.eq(self.id.as_str()).and(pushes::pushed_at.ge(first)));
            recent.select((pushes::identity_id, pushes::pushed_at, pushes::commit_count)).load(conn)
        })?;
        let pushers = self.actors(rows.iter().map(|row| &row.id))?;
        let mut all: Vec<Day> = (0..i64::from(days))
            .map(|n| Day { start: timestamp(first + n * DAY), by_people: 0, by_agents: 0 })
            .collect();
        for PushRow { id, pushed_at, commits } in rows {
            let Some(day) =
                usize::try_from((pushed_at - first) / DAY).ok().and_then(|index| all.get_mut(index))
            else {
                continue;
            };
            let is_agent = pushers.get(&id).is_some_and(|pusher| pusher.operator.is_some());
            *(if is_agent { &mut day.by_agents } else { &mut day.by_people }) += i64::from(commits);
        }
        Ok(all)
    }

    /// The last pushed first.
    pub fn commits_pushed_by(&self, by: &Actor, window: Window) -> Result<Vec<ObjectId>> {
        let ids: Vec<String> = self.store.db().read(|conn| {
            pushed_commits::table
                .filter(
                    pushed_commits::repo_id
                        .eq(self.id.as_str())
                        .and(pushed_commits::identity_id.eq(by.id.as_str())),
                )
                .order((pushed_commits::pushed_at.desc(), pushed_commits::position))
                .select(pushed_commits::commit_id)
                .limit(count(window.take))
                .offset(count(window.skip))
                .load(conn)
        })?;
        Ok(ids.iter().filter_map(|id| id.parse().ok()).collect())
    }

    /// Who first pushed each of these commits to this repo.
    pub fn pushers_of(&self, commits: &[ObjectId]) -> Result<HashMap<ObjectId, Actor>> {
        let mut rows: Vec<(String, String)> = Vec::new();
        for chunk in commits.chunks(IDS_PER_QUERY) {
            let query = pushed_commits::table
                .filter(pushed_commits::repo_id.eq(self.id.as_str()))
                .select((pushed_commits::commit_id, pushed_commits::identity_id));
            rows.append(&mut self.store.db().read(|conn| {
                match chunk {
                    // A query with a list is prepared anew each time.
                    [only] => query.filter(pushed_commits::commit_id.eq(only.to_string())).load(conn),
                    _ => query
                        .filter(pushed_commits::commit_id.eq_any(chunk.iter().map(ObjectId::to_string)))
                        .load(conn),
                }
            })?);
        }
        let pushers = self.actors(rows.iter().map(|(_, id)| id))?;
        Ok(rows.iter().filter_map(|(commit, id)| commit.parse().ok().zip(pushers.get(id).cloned())).collect())
    }
}
