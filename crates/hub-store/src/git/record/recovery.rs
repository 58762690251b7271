//! What the journal keeps with a change of refs, so that any process can finish recording it.

use diesel::prelude::*;
use hub_git::model::{ObjectId, RefKind};
use hub_git::{JournalEntry, Note, RefChange, RefEdit, RefUpdate};
use serde::{Deserialize, Serialize};

use super::is_saved;
use crate::Store;
use crate::authz::writer::RepoWriter;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::releases;
use crate::db::values::{now, object_id};
use crate::error::{Result, StoreError};
use crate::threads::{Number, ThreadKind};

/// A change that cannot be recorded for this long never will be.
const GIVE_UP_AFTER_MILLISECONDS: i64 = 24 * 3600 * 1000;

/// Stored in the journal. All but a push follow their refs with a transaction, which may fail.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Occasion {
    Push,
    /// A push that copies from another forge. It is recorded, and sets nothing off.
    Import,
    Merge {
        number: Number,
        head: String,
        base: String,
        /// The issues that it closes. The proposal's text may have been edited by the time this is read.
        #[serde(default)]
        closes: Vec<Number>,
    },
    /// The transaction also saves the push, and so shows whether it was committed.
    #[serde(rename = "offer")]
    RefsForPush,
    /// Likewise.
    Publish,
}

#[derive(Serialize, Deserialize)]
struct Cause {
    actor: String,
    is_writer: bool,
    at: i64,
    occasion: Occasion,
}

impl Occasion {
    pub(crate) fn is_import(change: &RefChange) -> bool {
        serde_json::from_str(&change.note.text)
            .is_ok_and(|cause: Cause| matches!(cause.occasion, Self::Import))
    }

    pub(crate) fn merged_proposal(change: &RefChange) -> Option<Number> {
        match serde_json::from_str::<Cause>(&change.note.text).ok()?.occasion {
            Self::Merge { number, .. } => Some(number),
            _ => None,
        }
    }
}

enum Outcome {
    Stands,
    Undone,
}

impl RepoWriter {
    pub(crate) fn note(&self, occasion: Occasion) -> Result<Note> {
        let cause =
            Cause { actor: self.actor.as_str().to_owned(), is_writer: self.is_writer, at: now(), occasion };
        let text = serde_json::to_string(&cause).map_err(std::io::Error::from)?;
        Ok(Note { id: RowId::generate()?.as_str().to_owned(), text })
    }

    pub(crate) fn change_of(
        &self,
        occasion: Occasion,
        update: RefUpdate,
        new_commits: Vec<ObjectId>,
    ) -> Result<RefChange> {
        Ok(RefChange { note: self.note(occasion)?, updates: vec![update], new_commits })
    }

    /// Recovers a change whose refs moved, and whose writer died before it could say whether the rows followed.
    ///
    /// Someone may have fetched a branch since, so a push or a merge stands, and the rows are made to agree. A
    /// proposal's ref or a release's tag means nothing without its row, so without that row it is put back.
    fn reconcile(&self, occasion: &Occasion, change: &RefChange) -> Result<Outcome> {
        let [RefUpdate { name, old, new }] = change.updates.as_slice() else { return Ok(Outcome::Stands) };
        let lock = self.lock()?;
        match occasion {
            Occasion::Push | Occasion::Import => {}
            Occasion::Merge { number, head, base, closes } => {
                let thread = self.thread(ThreadKind::Proposal, *number)?;
                if thread.as_open_proposal().ok().map(|open| open.head) == Some(object_id(head)?) {
                    self.mark_merged(&lock, &thread, object_id(base)?, *new, closes)?;
                }
            }
            Occasion::RefsForPush | Occasion::Publish
                if self.store.db().read(|conn| is_saved(conn, change))? => {}
            Occasion::RefsForPush => {
                return self.store.mend_proposal_refs(&lock, &self.repo).map(|()| Outcome::Undone);
            }
            Occasion::Publish => {
                let tag = name.strip_prefix(RefKind::Tag.prefix().as_bytes()).unwrap_or_default();
                let own = releases::repo_id.eq(self.repo.as_str()).and(releases::tag.eq(tag));
                let published = releases::table.filter(own.and(releases::is_draft.eq(false)));
                // A second attempt has found the tag there, and published with it.
                if self.store.db().read(|conn| published.count().get_result::<i64>(conn))? == 1 {
                    return Ok(Outcome::Stands);
                }
                if self.repository().reader()?.find_ref(RefKind::Tag, tag)?.is_some_and(|tag| tag.id == *new)
                {
                    self.repository().edit_refs(&[RefEdit::Swap {
                        name: name.clone(),
                        old: *new,
                        new: *old,
                    }])?;
                }
                return Ok(Outcome::Undone);
            }
        }
        Ok(Outcome::Stands)
    }
}

impl Store {
    /// Records the changes of refs whose own writers died, or lost the database.
    pub(crate) fn recover_journal(&self) -> Result<()> {
        self.recover_journal_where(|_| true)
    }

    pub(crate) fn recover_journal_of(&self, repo: &RepoId) -> Result<()> {
        self.recover_journal_where(|folder| folder == repo.folder_name())
    }

    fn recover_journal_where(&self, is_wanted: impl Fn(&str) -> bool) -> Result<()> {
        for (folder, entry) in self.0.repositories.unrecorded(&self.0.data.repos(), is_wanted)? {
            let cause = serde_json::from_str::<Cause>(&entry.change.note.text).ok();
            let Some((repo, cause)) = RepoId::of_folder(&folder).zip(cause) else {
                tracing::error!(folder, "dropping an unreadable entry of the journal");
                entry.complete()?;
                continue;
            };
            match self.recover(repo, &cause, &entry) {
                Ok(()) | Err(StoreError::Denied(_)) => entry.complete()?,
                Err(error @ (StoreError::Unavailable(_) | StoreError::DiskFull)) => return Err(error),
                Err(error) => {
                    tracing::error!(%error, folder, "cannot record a change of refs");
                    if now() - cause.at > GIVE_UP_AFTER_MILLISECONDS {
                        entry.complete()?;
                    }
                }
            }
        }
        Ok(())
    }

    fn recover(&self, repo: RepoId, cause: &Cause, JournalEntry { change, .. }: &JournalEntry) -> Result<()> {
        let writer = RepoWriter {
            store: self.clone(),
            repo,
            actor: cause.actor.clone().into(),
            is_writer: cause.is_writer,
            admitted: None,
            is_quiet: false,
        };
        match writer.reconcile(&cause.occasion, change)? {
            Outcome::Stands => writer.save_and_follow(change, cause.at),
            Outcome::Undone => Ok(()),
        }
    }
}
