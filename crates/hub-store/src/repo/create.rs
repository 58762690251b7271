use diesel::prelude::*;
use hub_policy::class::OwnerOnly;
use hub_policy::{PageKind, Visibility};

use super::access_log::{AccessAction, AccessChange};
use crate::account::Account;
use crate::authz::{RepoHandle, name_taken};
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::repos;
use crate::db::values::now;
use crate::error::{OrDuplicate, Result, StoreError};
use crate::identities::Named;
use crate::inbox::subscriptions::watch_unless_chosen;
use crate::names::{Description, RepoName};
use crate::orgs::members::stands_for;

pub struct NewRepo {
    /// An organisation of which the caller is an owner. `None` stands for the caller.
    pub owner: Option<String>,
    pub name: RepoName,
    pub visibility: Visibility,
    pub description: Description,
}

impl Account {
    pub fn create_repo(&self, new: &NewRepo) -> Result<RepoHandle<OwnerOnly>> {
        self.store.db().load(|conn| self.namespace(conn, new))?;
        let id = RepoId::generate()?;
        // The folder comes first, so that no row ever lacks one.
        let repository = self.store.repository(&id);
        let created = repository.create().map_err(Into::into);
        match created.and_then(|()| self.change_alone(|conn| self.insert_repo(conn, &id, new))) {
            Ok(owner) => {
                self.store.repo(&self.viewer(), owner.handle.as_str(), new.name.as_str(), PageKind::Settings)
            }
            Err(error) => {
                if !error.leaves_doubt() {
                    repository.remove().ok();
                }
                Err(error)
            }
        }
    }

    /// A plain member is refused too, since a name that is taken would tell them of a hidden repo.
    fn namespace(&self, conn: &mut Conn, new: &NewRepo) -> Result<Named> {
        let Some(handle) = &new.owner else { return Ok(self.person()) };
        match Named::find(conn, handle)? {
            Some(owner) if stands_for(conn, &self.identity.id, &owner)? => Ok(owner),
            _ => Err(StoreError::Forbidden(
                "You can make a repo only under your own handle, or in an organisation that you own.".into(),
            )),
        }
    }

    /// Returns its owner.
    fn insert_repo(&self, conn: &mut Conn, id: &RepoId, new: &NewRepo) -> Result<Named> {
        let owner = self.namespace(conn, new)?;
        let now = now();
        let row = (
            repos::id.eq(id.as_str()),
            repos::owner_id.eq(owner.id.as_str()),
            repos::name.eq(new.name.as_str()),
            repos::folded_name.eq(new.name.folded()),
            repos::visibility.eq(new.visibility.as_str()),
            repos::description.eq(new.description.as_str()),
            repos::created_at.eq(now),
            repos::updated_at.eq(now),
        );
        let inserted = diesel::insert_into(repos::table).values(row).execute(conn);
        inserted.or_duplicate(|| name_taken(&owner.handle, &new.name))?;
        super::search_text::update(conn, id)?;
        if owner.id != self.identity.id {
            watch_unless_chosen(conn, id, &self.identity.id)?;
        }
        AccessChange::of(AccessAction::Created, "", new.visibility.as_str()).log(
            conn,
            id,
            &self.identity.id,
        )?;
        Ok(owner)
    }
}
