use diesel::prelude::*;
use hub_git::model::{BString, RefKind};
use hub_policy::class::OwnerOnly;
use hub_policy::{Denial, Visibility};

use crate::authz::{RepoHandle, name_taken};
use crate::db::schema::repos;
use crate::db::values::{now, timestamp};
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
            changes.description.as_ref().map(|description| {
                (
                    repos::description.eq(description.as_str()),
                    repos::folded_description.eq(description.folded()),
                )
            }),
            changes.visibility.map(|visibility| repos::visibility.eq(visibility.as_str())),
            repos::updated_at.eq(now),
            repos::revision.eq(repos::revision + 1),
        );
        let _lock = self.writer()?.lock()?;
        self.store.db().write(|conn| {
            let updated = diesel::update(repos::table.find(self.id.as_str())).set(columns).execute(conn);
            if updated.or_duplicate(|| name_taken(changes.name.as_ref().unwrap_or(&self.repo.name)))? == 0 {
                return Err(Denial::NotFound.into());
            }
            let Some(branch) = branch else { return Ok(()) };
            jobs::enqueue(conn, &self.id, &jobs::Index)?;
            Ok(self.repository().set_default_branch(&branch)?)
        })?;
        self.store.0.jobs.wake();

        let repo = &mut self.repo;
        repo.name = changes.name.unwrap_or_else(|| repo.name.clone());
        repo.description = changes.description.unwrap_or_else(|| repo.description.clone());
        repo.visibility = changes.visibility.unwrap_or(repo.visibility);
        repo.updated_at = timestamp(now);
        self.revision += 1;
        Ok(())
    }

    /// The repo is gone at once. A job removes its folder, so that a crash cannot leave that behind.
    pub fn delete(self) -> Result<()> {
        // It takes no lock, so that a repo whose folder is damaged can still be deleted.
        self.store.db().write(|conn| {
            diesel::delete(repos::table.find(self.id.as_str())).execute(conn)?;
            jobs::enqueue(conn, &self.id, &jobs::RemoveFolder)
        })?;
        self.store.0.jobs.wake();
        Ok(())
    }
}
