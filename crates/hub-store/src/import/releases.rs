//! Releases from another forge. Their assets are uploaded as any others are.

use diesel::prelude::*;
use hub_git::model::{BString, ObjectId, RefKind};
use jiff::Timestamp;

use super::{ForeignName, Importer};
use crate::authz::writer::WriteLock;
use crate::db::ids::RowId;
use crate::db::schema::{identities, releases};
use crate::error::{Result, StoreError};
use crate::identities::IdentityKind;
use crate::names::{Prose, Title};

pub struct ImportedRelease {
    pub tag: BString,
    /// For a draft whose tag does not exist yet.
    pub target: Option<ObjectId>,
    pub title: Title,
    pub body: Prose,
    pub author: ForeignName,
    pub is_draft: bool,
    pub is_prerelease: bool,
    pub released_at: Timestamp,
}

impl Importer<'_> {
    /// One that was made or edited here stays as it is.
    pub(super) fn import_release(&self, lock: &WriteLock, release: &ImportedRelease) -> Result<()> {
        let tag = &release.tag;
        let git = self.writer.repository().reader()?;
        let is_allowed = RefKind::Tag.allows(tag);
        let has_tag = is_allowed && git.find_ref(RefKind::Tag, tag)?.is_some();
        if !(has_tag || (is_allowed && release.is_draft)) {
            return Err(StoreError::Invalid(format!("There is no tag `{tag:.200}`.")));
        }
        let target =
            release.target.filter(|_| !has_tag).map(|id| git.peel_to_commit(id)).transpose()?.flatten();
        let repo = self.writer.repo.as_str();
        let time = release.released_at.as_millisecond();
        self.writer.transaction(lock, |conn| {
            let author = self.acting_as(conn, &release.author)?.actor;
            let columns = (
                releases::target_id.eq(target.map(|id| id.to_string())),
                releases::author_id.eq(author.as_str()),
                releases::creator_id.eq(author.as_str()),
                releases::is_draft.eq(release.is_draft),
                releases::is_prerelease.eq(release.is_prerelease),
                releases::released_at.eq(time),
                releases::updated_at.eq(time),
                releases::title.eq(release.title.as_str()),
                releases::body.eq(release.body.as_str()),
            );
            let same =
                releases::table.filter(releases::repo_id.eq(repo).and(releases::tag.eq(tag.as_slice())));
            match same.select(releases::author_id).first::<String>(conn).optional()? {
                None => {
                    let id = RowId::generate()?;
                    let key = (
                        releases::id.eq(id.as_str()),
                        releases::repo_id.eq(repo),
                        releases::tag.eq(tag.as_slice()),
                    );
                    diesel::insert_into(releases::table).values((key, columns)).execute(conn)?;
                }
                Some(earlier) => {
                    let kind: String =
                        identities::table.find(earlier).select(identities::kind).first(conn)?;
                    if kind == IdentityKind::Foreign.as_str() {
                        // Any edit here moves `updated_at` alone, or changes the author.
                        let untouched = same.filter(releases::updated_at.eq(releases::released_at));
                        diesel::update(untouched).set(columns).execute(conn)?;
                    }
                }
            }
            Ok(())
        })
    }
}
