//! Recording who moved which refs, and who brought each commit.

mod recovery;

use std::collections::HashSet;

use diesel::prelude::*;
use hub_git::model::ObjectId;
use hub_git::{JournalEntry, RefChange};

pub(crate) use self::recovery::Occasion;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::db::schema::{pushed_commits, pushes, ref_updates, repos, trailers};
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::jobs;

/// A first push may bring a million commits, and other writers must not wait for all of them.
const COMMITS_PER_TRANSACTION: usize = 2000;

impl RepoWriter {
    /// The refs have moved already, so after a failure here the change stands, and stays in the journal.
    /// It takes the repo's lock, so the caller must not hold that.
    pub(crate) fn record(&self, entry: JournalEntry) {
        let recorder = Self { admitted: None, ..self.clone() };
        if let Err(error) =
            recorder.save_and_follow(&entry.change, now()).and_then(|()| Ok(entry.complete()?))
        {
            tracing::error!(%error, "cannot record a push yet");
        }
    }

    /// Doing it twice is the same as doing it once.
    fn save_and_follow(&self, push: &RefChange, pushed_at: i64) -> Result<()> {
        self.save(push, pushed_at).and_then(|()| self.follow(push))
    }

    fn save(&self, push: &RefChange, pushed_at: i64) -> Result<()> {
        let id = RowId::from(push.note.id.clone());
        let saved = self.change(|conn| self.save_refs(conn, push, pushed_at)).and_then(|()| {
            let mut chunks =
                push.new_commits.chunks(COMMITS_PER_TRANSACTION).zip((0..).step_by(COMMITS_PER_TRANSACTION));
            chunks.try_for_each(|(commits, first_position)| {
                self.save_commits(&id, commits, first_position, pushed_at)
            })
        });
        // The repo was deleted during the push, which may have made part of its folder again.
        let saved = match saved {
            Err(StoreError::Denied(_)) => {
                self.store.db().write(|conn| jobs::enqueue(conn, &self.repo, &jobs::RemoveFolder))
            }
            other => other,
        };
        self.store.0.jobs.wake();
        saved
    }

    pub(crate) fn save_refs(&self, conn: &mut Conn, push: &RefChange, pushed_at: i64) -> Result<()> {
        let push_id = &push.note.id;
        let is_import = Occasion::is_import(push);
        if is_saved(conn, push)? {
            return Ok(());
        }
        diesel::update(repos::table.find(self.repo.as_str()))
            .set(repos::updated_at.eq(pushed_at))
            .execute(conn)?;
        let row = (
            pushes::id.eq(push_id.as_str()),
            pushes::repo_id.eq(self.repo.as_str()),
            pushes::identity_id.eq(self.actor.as_str()),
            pushes::commit_count.eq(0),
            pushes::pushed_at.eq(pushed_at),
            pushes::is_import.eq(is_import),
        );
        diesel::insert_into(pushes::table).values(row).execute(conn)?;
        for update in &push.updates {
            let [old, new] = [update.old, update.new].map(|id| (!id.is_null()).then(|| id.to_string()));
            let row = (
                ref_updates::push_id.eq(push_id.as_str()),
                ref_updates::name.eq(update.name.as_slice()),
                ref_updates::old_id.eq(old),
                ref_updates::new_id.eq(new),
            );
            diesel::insert_into(ref_updates::table).values(row).execute(conn)?;
        }
        if !is_import {
            self.log_push(conn, push)?;
        }
        jobs::enqueue(conn, &self.repo, &jobs::Index)?;
        jobs::enqueue(conn, &self.repo, &jobs::Maintain)
    }

    fn save_commits(
        &self,
        push_id: &RowId,
        ids: &[ObjectId],
        first_position: i32,
        pushed_at: i64,
    ) -> Result<()> {
        let git = self.repository().reader()?;
        let commits = ids
            .iter()
            .map(|id| Ok((id.to_string(), git.commit(*id)?.trailers())))
            .collect::<Result<Vec<_>>>()?;
        let repo = self.repo.as_str();
        let pusher = self.actor.as_str();
        self.change(|conn| {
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
            let push = pushes::table.find(push_id.as_str());
            Ok(diesel::update(push)
                .set(pushes::commit_count.eq(pushes::commit_count + count))
                .execute(conn)
                .map(drop)?)
        })
    }
}

fn is_saved(conn: &mut Conn, push: &RefChange) -> QueryResult<bool> {
    Ok(pushes::table.find(&push.note.id).count().get_result::<i64>(conn)? == 1)
}
