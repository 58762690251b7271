use diesel::prelude::*;
use hub_git::model::{BString, RefKind};
use hub_policy::class::OwnerOnly;
use hub_policy::{Denial, PageKind, Visibility};

use super::access_log::AccessAction;
use crate::authz::{RepoHandle, containment, name_taken};
use crate::db::schema::repos;
use crate::db::values::now;
use crate::error::{OrDuplicate, Result, StoreError};
use crate::jobs;
use crate::names::{Description, RepoName};

/// What is `None` stays as it is.
#[derive(Default)]
pub struct RepoChanges {
    pub name: Option<RepoName>,
    pub description: Option<Description>,
    pub visibility: Option<Visibility>,
    pub default_branch: Option<BString>,
    pub is_archived: Option<bool>,
    pub mails_only_links: Option<bool>,
}

impl RepoHandle<OwnerOnly> {
    /// Makes all the changes, or none.
    pub fn update(&mut self, changes: RepoChanges) -> Result<()> {
        let current_branch = self.default_branch_name()?;
        let branch = changes.default_branch.filter(|branch| *branch != current_branch);
        if let Some(branch) = &branch
            && self.git()?.find_ref(RefKind::Branch, branch)?.is_none()
        {
            return Err(StoreError::Invalid(format!("There is no branch `{branch:.200}`: push it first.")));
        }
        let now = now();
        let columns = (
            changes
                .name
                .as_ref()
                .map(|name| (repos::name.eq(name.as_str()), repos::folded_name.eq(name.folded()))),
            changes.description.as_ref().map(|description| repos::description.eq(description.as_str())),
            changes.visibility.map(|visibility| repos::visibility.eq(visibility.as_str())),
            changes.is_archived.map(|is_archived| repos::is_archived.eq(is_archived)),
            changes.mails_only_links.map(|only_links| repos::mails_only_links.eq(only_links)),
            repos::updated_at.eq(now),
            repos::revision.eq(repos::revision + 1),
        );
        self.change_access(|conn| {
            let row = repos::table.find(self.id.as_str());
            let (visibility, was_archived): (String, bool) =
                row.select((repos::visibility, repos::is_archived)).first(conn)?;
            let name = changes.name.as_ref().unwrap_or(&self.repo.name);
            diesel::update(row)
                .set(columns)
                .execute(conn)
                .or_duplicate(|| name_taken(&self.repo.owner, name))?;
            super::search_text::update(conn, &self.id)?;
            if let Some(wanted) = changes.visibility
                && wanted.as_str() != visibility
            {
                self.log(conn, AccessAction::VisibilityChanged, "", wanted.as_str())?;
            }
            match (was_archived, changes.is_archived) {
                (false, Some(true)) => self.log(conn, AccessAction::Archived, "", "")?,
                (true, Some(false)) => self.log(conn, AccessAction::Unarchived, "", "")?,
                _ => {}
            }
            let Some(branch) = branch else { return Ok(()) };
            jobs::enqueue(conn, &self.id, &jobs::Index)?;
            Ok(self.repository().set_default_branch(&branch)?)
        })?;
        self.store.0.jobs.wake();

        // Archiving changes what the policy allows, so the handle is made anew.
        let updated = self.store.db().load(|conn| self.viewer.principal().candidate(conn, &self.id))?;
        *self = self.store.admit(&self.viewer, updated.ok_or(Denial::NotFound)?, PageKind::Settings)?;
        Ok(())
    }

    /// The repo is gone at once. A job removes its folder, so that a crash cannot leave that behind.
    pub fn delete(self) -> Result<()> {
        // It takes no lock on the folder, so that a repo whose folder is damaged can still be deleted.
        self.store.db().write_alone(|conn| {
            self.require_still_owned(conn)?;
            containment::note_deletion(conn, &self.id)?;
            crate::import::erase_names(conn, &self.id)?;
            diesel::delete(repos::table.find(self.id.as_str())).execute(conn)?;
            jobs::enqueue(conn, &self.id, &jobs::RemoveFolder)
        })?;
        self.store.0.jobs.wake();
        Ok(())
    }
}
