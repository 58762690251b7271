//! The files of a proposal that a reader has marked as viewed. Only that reader sees the marks.

use std::collections::HashSet;

use diesel::prelude::*;
use hub_git::model::Change;
use hub_policy::class::{Read, TakePart};
use sha2::{Digest, Sha256};

use crate::authz::RepoHandle;
use crate::db::schema::viewed_files::dsl;
use crate::error::{Result, StoreError};
use crate::threads::{Number, Thread, ThreadKind};

/// Names a file's change by both its sides, so that a mark ends as soon as the diff would read otherwise.
pub fn file_key(change: &Change) -> String {
    let mut digest = Sha256::new();
    for side in [&change.old, &change.new] {
        if let Some(side) = side {
            digest.update(format!("{} {} ", side.node.mode, side.node.id));
            digest.update(&side.path);
        }
        digest.update("\0");
    }
    format!("{:.32}", hex::encode(digest.finalize()))
}

impl RepoHandle<Read> {
    /// Their keys.
    pub fn viewed_files(&self, thread: &Thread) -> Result<HashSet<String>> {
        let Some(viewer) = self.viewer_id() else { return Ok(HashSet::new()) };
        let own = dsl::repo_id
            .eq(self.id.as_str())
            .and(dsl::number.eq(thread.number))
            .and(dsl::identity_id.eq(viewer.as_str()));
        let keys: Vec<String> =
            self.store.db().read(|conn| dsl::viewed_files.filter(own).select(dsl::file_key).load(conn))?;
        Ok(keys.into_iter().collect())
    }
}

impl RepoHandle<TakePart> {
    /// Marks the file of the present diff that `is_meant`, or takes its mark away.
    pub fn mark_viewed(
        &self,
        number: Number,
        is_meant: impl Fn(&Change) -> bool,
        is_viewed: bool,
    ) -> Result<()> {
        let writer = self.writer()?;
        let range = self.range(&writer.thread(ThreadKind::Proposal, number)?)?;
        let changes = self.changes(Some(range.base()), range.head)?;
        let key = changes.files.iter().find(|change| is_meant(change)).map(file_key).ok_or_else(|| {
            StoreError::Conflict("The diff has no such file. It may have changed since you saw it.".into())
        })?;
        let repo = self.id.as_str();
        let reader = writer.actor.as_str();
        writer.change(|conn| {
            diesel::delete(dsl::viewed_files.find((repo, number, reader, &key))).execute(conn)?;
            if is_viewed {
                let row = (
                    dsl::repo_id.eq(repo),
                    dsl::number.eq(number),
                    dsl::identity_id.eq(reader),
                    dsl::file_key.eq(&key),
                );
                diesel::insert_into(dsl::viewed_files).values(row).execute(conn)?;
            }
            Ok(())
        })
    }
}
