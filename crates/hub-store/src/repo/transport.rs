use std::collections::HashSet;
use std::io::Read;

use diesel::prelude::*;
use hub_git::Accepted;
use hub_git::model::{ObjectId, Protocol, PushResponse, Stream};
use hub_policy::Denial;
use hub_policy::class::{GitFetch, GitPush};

use super::RepoHandle;
use crate::Store;
use crate::error::{Result, StoreError};
use crate::jobs::{self, JobKind};
use crate::schema::{pushed_commits, pushes, ref_updates, repos, trailers};
use crate::values::{Id, now};

/// A first push may bring a million commits, and other writers must not wait for all of them.
const COMMITS_PER_TRANSACTION: usize = 2000;

impl RepoHandle<GitFetch> {
    pub fn advertise(&self, protocol: Protocol) -> Result<Vec<u8>> {
        Ok(self.repository().advertise_fetch(protocol)?)
    }

    pub fn fetch(&self, protocol: Protocol, request: Vec<u8>) -> Result<Stream> {
        Ok(self.repository().fetch(protocol, request)?)
    }
}

impl RepoHandle<GitPush> {
    pub fn advertise(&self) -> Result<Vec<u8>> {
        Ok(self.repository().advertise_push()?)
    }

    /// Returns once the request is read. The response says whether the push was accepted.
    pub fn push(self, request: &mut dyn Read) -> Result<PushResponse> {
        let incoming = self.repository().receive(request, self.store.0.config.max_push_bytes)?;
        let patterns = self.protected_branches()?;
        let pusher = self.viewer_id.ok_or(Denial::Unauthorized)?;
        let record = Record { id: Id::generate()?, store: self.store, repo: self.id, pusher };
        let is_protected = move |branch: &[u8]| patterns.iter().any(|pattern| pattern.matches(branch));
        Ok(incoming.apply(is_protected, move |accepted| {
            if let Err(error) = record.save(accepted) {
                tracing::error!(%error, "cannot record a push");
            }
        })?)
    }
}

/// The account of one push.
struct Record {
    id: Id,
    store: Store,
    repo: Id,
    pusher: Id,
}

impl Record {
    fn save(&self, push: &Accepted) -> Result<()> {
        let pushed_at = now();
        let saved = self.save_refs(push, pushed_at).and_then(|()| {
            let mut chunks =
                push.new_commits.chunks(COMMITS_PER_TRANSACTION).zip((0..).step_by(COMMITS_PER_TRANSACTION));
            chunks.try_for_each(|(commits, first_position)| {
                self.save_commits(commits, first_position, pushed_at)
            })
        });
        // The repo was deleted during the push, which may have made part of its folder again.
        let saved = match saved {
            Err(StoreError::Denied(_)) => {
                self.store.db().write(|conn| jobs::enqueue(conn, &self.repo, JobKind::RemoveFolder))
            }
            other => other,
        };
        self.store.0.jobs.wake();
        saved
    }

    fn save_refs(&self, push: &Accepted, pushed_at: i64) -> Result<()> {
        self.store.db().write(|conn| {
            super::lock(conn, &self.repo)?;
            diesel::update(repos::table.find(self.repo.as_str()))
                .set(repos::updated_at.eq(pushed_at))
                .execute(conn)?;
            let row = (
                pushes::id.eq(self.id.as_str()),
                pushes::repo_id.eq(self.repo.as_str()),
                pushes::identity_id.eq(self.pusher.as_str()),
                pushes::commit_count.eq(0),
                pushes::pushed_at.eq(pushed_at),
            );
            diesel::insert_into(pushes::table).values(row).execute(conn)?;
            for update in &push.updates {
                let [old, new] = [update.old, update.new].map(|id| (!id.is_null()).then(|| id.to_string()));
                let row = (
                    ref_updates::push_id.eq(self.id.as_str()),
                    ref_updates::name.eq(update.name.as_slice()),
                    ref_updates::old_id.eq(old),
                    ref_updates::new_id.eq(new),
                );
                diesel::insert_into(ref_updates::table).values(row).execute(conn)?;
            }
            jobs::enqueue(conn, &self.repo, JobKind::Upkeep)
        })
    }

    fn save_commits(&self, ids: &[ObjectId], first_position: i32, pushed_at: i64) -> Result<()> {
        let git = self.store.repository(&self.repo).reader()?;
        let commits = ids
            .iter()
            .map(|id| Ok((id.to_string(), git.commit(*id)?.trailers())))
            .collect::<Result<Vec<_>>>()?;
        let (repo, pusher) = (self.repo.as_str(), self.pusher.as_str());
        self.store.db().write(|conn| {
            super::lock(conn, &self.repo)?;
            // A commit whose branch was deleted comes as new again, and still belongs to its first pusher.
            let these = pushed_commits::repo_id
                .eq(repo)
                .and(pushed_commits::commit_id.eq_any(commits.iter().map(|(id, _)| id)));
            let known: HashSet<String> = pushed_commits::table
                .filter(these)
                .select(pushed_commits::commit_id)
                .load(conn)?
                .into_iter()
                .collect();
            let mut count = 0;
            for ((id, claims), position) in
                commits.iter().zip(first_position..).filter(|((id, _), _)| !known.contains(id))
            {
                let row = (
                    pushed_commits::repo_id.eq(repo),
                    pushed_commits::commit_id.eq(id),
                    pushed_commits::identity_id.eq(pusher),
                    pushed_commits::pushed_at.eq(pushed_at),
                    pushed_commits::position.eq(position),
                );
                diesel::insert_into(pushed_commits::table).values(row).execute(conn)?;
                for (kind, value) in claims {
                    let row = (
                        trailers::repo_id.eq(repo),
                        trailers::kind.eq(kind.key()),
                        trailers::value.eq(value),
                        trailers::commit_id.eq(id),
                        trailers::identity_id.eq(pusher),
                        trailers::pushed_at.eq(pushed_at),
                    );
                    diesel::insert_into(trailers::table).values(row).execute(conn)?;
                }
                count += 1;
            }
            let push = pushes::table.find(self.id.as_str());
            Ok(diesel::update(push)
                .set(pushes::commit_count.eq(pushes::commit_count + count))
                .execute(conn)
                .map(drop)?)
        })
    }
}
