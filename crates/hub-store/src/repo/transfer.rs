//! Giving a repo to another owner: at once if the giver stands for that owner too, and otherwise on acceptance.

use std::time::Duration;

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::OwnerOnly;
use jiff::Timestamp;

use super::access_log::{AccessAction, AccessChange};
use super::offers;
use crate::account::Account;
use crate::authz::role::{Candidate, Principal};
use crate::authz::{RepoHandle, name_taken};
use crate::checks::progress::cancel_all_jobs;
use crate::checks::runners::remove_runners_of;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId, RowId};
use crate::db::schema::{grants, keys, repos, secrets, team_grants, transfers, webhooks};
use crate::db::values::{after, now, timestamp};
use crate::error::{OrDuplicate, Result, StoreError};
use crate::identities::Named;
use crate::inbox::subscriptions::watch_unless_chosen;
use crate::names::{Handle, RepoName};
use crate::orgs::members::{OrgRole, stands_for};
use crate::orgs::memberships;

const OFFER_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);
/// Anyone can make an offer, so only the newest are listed.
const MAX_LISTED_OFFERS: i64 = 200;

/// An offer whose maker still owns the repo.
pub struct TransferOffer {
    pub id: String,
    repo_id: RepoId,
    pub owner: Handle,
    pub name: RepoName,
    recipient: Named,
    pub expires_at: Timestamp,
}

pub enum Transfer {
    Done { owner: Handle },
    Offered { to: Handle },
}

#[derive(Queryable)]
struct Row {
    id: String,
    repo_id: String,
    giver_id: String,
    recipient_id: String,
    expires_at: i64,
}

impl TransferOffer {
    pub fn recipient(&self) -> &Handle {
        &self.recipient.handle
    }
}

impl RepoHandle<OwnerOnly> {
    /// An offer replaces any earlier one. Whether its recipient has a repo of this name, or room for it, is asked only
    /// when they accept, as the answer would tell of their hidden repos.
    pub fn transfer(&self, to: &str) -> Result<Transfer> {
        let giver = self.store.account(&self.viewer)?;
        let (recipient, is_at_once) = self.store.db().load(|conn| {
            let recipient = Named::owner(conn, to)?;
            let is_at_once = stands_for(conn, &giver.identity.id, &recipient)?;
            Ok((recipient, is_at_once))
        })?;
        if recipient.id == self.owner_id {
            return Err(StoreError::Invalid(format!("`{}` owns this repo already.", recipient.handle)));
        }
        if is_at_once {
            self.store.require_room_for_repo(&recipient, &self.id)?;
        }
        self.change_access(|conn| {
            if is_at_once && stands_for(conn, &giver.identity.id, &recipient)? {
                hand_over(conn, &self.id, &recipient, &giver.identity.id)?;
                return Ok(Transfer::Done { owner: recipient.handle.clone() });
            }
            diesel::delete(transfers::table.filter(transfers::repo_id.eq(self.id.as_str()))).execute(conn)?;
            let id = RowId::generate()?;
            let row = (
                transfers::id.eq(id.as_str()),
                transfers::repo_id.eq(self.id.as_str()),
                transfers::key_id.eq(giver.identity.key_id.as_str()),
                transfers::recipient_id.eq(recipient.id.as_str()),
                transfers::expires_at.eq(after(OFFER_LIFETIME)),
            );
            diesel::insert_into(transfers::table).values(row).execute(conn)?;
            self.log(conn, AccessAction::TransferOffered, recipient.handle.as_str(), "")?;
            Ok(Transfer::Offered { to: recipient.handle.clone() })
        })
    }

    pub fn transfer_offer(&self) -> Result<Option<TransferOffer>> {
        self.store.db().load(|conn| Ok(live_offers(conn, Offers::OfRepo(&self.id))?.pop()))
    }

    pub fn withdraw_transfer(&self) -> Result<()> {
        self.change_access(|conn| {
            let offer = live_offers(conn, Offers::OfRepo(&self.id))?.pop();
            let offer =
                offer.ok_or_else(|| StoreError::NotFound("This repo is not on offer to anyone.".into()))?;
            diesel::delete(transfers::table.find(&offer.id)).execute(conn)?;
            self.log(conn, AccessAction::TransferWithdrawn, offer.recipient().as_str(), "")
        })
    }
}

impl Account {
    /// Those made to this person, or to an organisation that they own. Newest first.
    pub fn transfer_offers(&self) -> Result<Vec<TransferOffer>> {
        self.store.db().load(|conn| {
            let orgs =
                memberships(conn, &self.identity.id)?.into_iter().filter(|org| org.role == OrgRole::Owner);
            let recipients: Vec<IdentityId> =
                orgs.map(|org| org.id).chain([self.identity.id.clone()]).collect();
            live_offers(conn, Offers::To(&recipients))
        })
    }

    pub fn accept_transfer(&self, id: &str) -> Result<RepoHandle<OwnerOnly>> {
        let offer = self.store.db().load(|conn| self.own_offer(conn, id))?;
        self.store.require_room_for_repo(&offer.recipient, &offer.repo_id)?;
        let lock = self.store.lock_repo(&offer.repo_id)?;
        let offer = self.change_alone(|conn| {
            let offer = self.own_offer(conn, id)?;
            hand_over(conn, &offer.repo_id, &offer.recipient, &self.identity.id)?;
            Ok(offer)
        })?;
        drop(lock);
        self.store.wait_for_pushes(&offer.repo_id);
        self.store.repo(&self.viewer(), offer.recipient().as_str(), offer.name.as_str(), PageKind::Settings)
    }

    pub fn decline_transfer(&self, id: &str) -> Result<()> {
        self.change_alone(|conn| {
            let offer = self.own_offer(conn, id)?;
            diesel::delete(transfers::table.find(&offer.id)).execute(conn)?;
            // The recipient stands as the actor, since the giver may not know who an organisation's owners are.
            let declined = AccessChange::of(AccessAction::TransferDeclined, offer.recipient().as_str(), "");
            declined.log(conn, &offer.repo_id, &offer.recipient.id)
        })
    }

    fn own_offer(&self, conn: &mut Conn, id: &str) -> Result<TransferOffer> {
        let missing = || StoreError::NotFound("You have no offer of a repo with that id.".into());
        let id = RowId::parse(id).ok_or_else(missing)?;
        match live_offers(conn, Offers::WithId(&id))?.pop() {
            Some(offer) if stands_for(conn, &self.identity.id, &offer.recipient)? => Ok(offer),
            _ => Err(missing()),
        }
    }
}

#[derive(Clone, Copy)]
enum Offers<'a> {
    OfRepo(&'a RepoId),
    To(&'a [IdentityId]),
    WithId(&'a RowId),
}

fn live_offers(conn: &mut Conn, which: Offers<'_>) -> Result<Vec<TransferOffer>> {
    let live = transfers::table
        .inner_join(keys::table)
        .filter(transfers::expires_at.gt(now()).and(keys::revoked_at.is_null()))
        .select((
            transfers::id,
            transfers::repo_id,
            keys::identity_id,
            transfers::recipient_id,
            transfers::expires_at,
        ))
        .order(transfers::expires_at.desc())
        .limit(MAX_LISTED_OFFERS)
        .into_boxed();
    let rows: Vec<Row> = match which {
        Offers::OfRepo(repo) => live.filter(transfers::repo_id.eq(repo.as_str())),
        Offers::To(ids) => live.filter(transfers::recipient_id.eq_any(ids.iter().map(IdentityId::as_str))),
        Offers::WithId(id) => live.filter(transfers::id.eq(id.as_str())),
    }
    .load(conn)?;
    let mut offers = Vec::new();
    for Row { id, repo_id, giver_id, recipient_id, expires_at } in rows {
        let repo_id = RepoId::from(repo_id);
        let giver = Named::load(conn, &giver_id)?;
        if let Some(Candidate { row, owner, .. }) =
            Principal::of(&giver).admitted(conn, &repo_id, PageKind::Settings)?
        {
            offers.push(TransferOffer {
                id,
                repo_id,
                owner: Handle(owner),
                name: RepoName(row.name),
                recipient: Named::load(conn, &recipient_id)?,
                expires_at: timestamp(expires_at),
            });
        }
    }
    Ok(offers)
}

/// Collaborators stay. Teams, webhooks, secrets and runners belong to the old owner.
fn hand_over(conn: &mut Conn, repo: &RepoId, recipient: &Named, actor: &IdentityId) -> Result<()> {
    let row = repos::table.find(repo.as_str());
    let (before, name): (String, String) = row.select((repos::owner_id, repos::name)).first(conn)?;
    let before = Named::load(conn, &before)?;
    diesel::update(row)
        .set((repos::owner_id.eq(recipient.id.as_str()), repos::updated_at.eq(now())))
        .execute(conn)
        .or_duplicate(|| name_taken(&recipient.handle, &RepoName(name)))?;
    super::search_text::update(conn, repo)?;
    diesel::delete(team_grants::table.filter(team_grants::repo_id.eq(repo.as_str()))).execute(conn)?;
    // A webhook's address is often a secret of the old owner's, and leads where the new one has not chosen.
    diesel::delete(webhooks::table.filter(webhooks::repo_id.eq(repo.as_str()))).execute(conn)?;
    diesel::delete(secrets::table.filter(secrets::repo_id.eq(repo.as_str()))).execute(conn)?;
    cancel_all_jobs(conn, repo)?;
    remove_runners_of(conn, repo)?;
    if recipient.id != *actor {
        watch_unless_chosen(conn, repo, actor)?;
    }
    offers::end_for_former_owners(conn, repo)?;
    // The new owner's grant would lie unseen, and come back to life if they passed the repo on.
    diesel::delete(grants::table.find((repo.as_str(), recipient.id.as_str()))).execute(conn)?;
    AccessChange::of(AccessAction::Transferred, recipient.handle.as_str(), before.handle.as_str())
        .log(conn, repo, actor)
}
