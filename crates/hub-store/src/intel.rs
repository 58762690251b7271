//! A repo's index, and the findings that its writers have dismissed.

use std::collections::HashSet;
use std::sync::Arc;

use diesel::prelude::*;
use hub_intel::Stored;
use hub_intel::model::{Index, IndexProgress, LinesByLanguage, TextIndex};
use hub_policy::class::{Read, Write};
use sha2::{Digest, Sha256};

use crate::authz::RepoHandle;
use crate::db::schema::dismissed_symbols::dsl;
use crate::error::Result;
use crate::jobs;

/// Symbols that were reported as dead, and that a writer says are not.
pub struct Dismissed(HashSet<String>);

#[derive(Clone, Copy)]
pub enum Dismissal {
    Dismiss,
    Restore,
}

impl Dismissed {
    pub fn holds(&self, address: &[u8]) -> bool {
        !self.0.is_empty() && self.0.contains(&hash(address))
    }
}

impl RepoHandle<Read> {
    /// `None` until the first one is done.
    pub fn index(&self) -> Result<Option<Arc<Index>>> {
        self.shelved()
    }

    pub fn text_index(&self) -> Result<Option<Arc<TextIndex>>> {
        self.shelved()
    }

    /// Empty until the first index is done.
    pub fn lines_by_language(&self) -> Result<Arc<LinesByLanguage>> {
        Ok(self.shelved()?.unwrap_or_default())
    }

    /// Present only while many files are being read.
    pub fn index_progress(&self) -> Result<Option<IndexProgress>> {
        Ok(self.store.index_dir(&self.id).load()?)
    }

    pub fn dismissed(&self) -> Result<Dismissed> {
        let own = dsl::dismissed_symbols.filter(dsl::repo_id.eq(self.id.as_str())).select(dsl::symbol_hash);
        Ok(Dismissed(self.store.db().read(|conn| own.load::<String>(conn))?.into_iter().collect()))
    }

    fn shelved<T: Stored + Send + Sync + 'static>(&self) -> Result<Option<Arc<T>>> {
        let index_dir = self.store.index_dir(&self.id);
        let Some(opened) = index_dir.open::<T>()? else { return Ok(None) };
        let value = self.store.0.indexes.get_or_read(&self.id, opened.checksum, || opened.read())?;
        if value.is_none() {
            index_dir.mark_damaged()?;
            self.store.db().write(|conn| jobs::enqueue(conn, &self.id, &jobs::Index))?;
            self.store.0.jobs.wake();
        }
        Ok(value)
    }
}

impl RepoHandle<Write> {
    /// `address` is `path::qualified.name`.
    pub fn set_dismissal(&self, address: &[u8], dismissal: Dismissal) -> Result<()> {
        let repo = self.id.as_str();
        let hash = hash(address);
        self.change(|conn| {
            diesel::delete(dsl::dismissed_symbols.find((repo, &hash))).execute(conn)?;
            if let Dismissal::Dismiss = dismissal {
                diesel::insert_into(dsl::dismissed_symbols)
                    .values((dsl::repo_id.eq(repo), dsl::symbol_hash.eq(&hash)))
                    .execute(conn)?;
            }
            Ok(())
        })
    }
}

fn hash(address: &[u8]) -> String {
    hex::encode(Sha256::digest(address))
}
