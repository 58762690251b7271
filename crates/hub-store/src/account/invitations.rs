//! Links that let someone in. What a link gives is worked out when it is shown or used, from its maker's rights then.

use std::time::Duration;

use diesel::prelude::*;
use hub_policy::class::OwnerOnly;
use hub_policy::{PageKind, Role};
use jiff::Timestamp;

use super::administrator::is_admin;
use super::{Account, ConfirmedAccount};
use crate::Store;
use crate::authn::registration::{Registration, Unauthenticated};
use crate::authz::role::Principal;
use crate::db::Conn;
use crate::db::ids::{RepoId, RowId};
use crate::db::schema::{identities, invitations, keys, org_members, repos};
use crate::db::values::{Token, after, count, now, timestamp};
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::{Handle, RepoName, TeamName};
use crate::orgs::OrgEditor;
use crate::orgs::members::{OrgRole, role_in};
use crate::orgs::teams::Team;
use crate::repo::access::{granted_role, set_grant};

pub const DEFAULT_INVITATION_LIFETIME: Duration = Duration::from_secs(7 * DAY_SECONDS);
const DAY_SECONDS: u64 = 24 * 3600;
const MAX_LIFETIME_DAYS: u64 = 90;
const MAX_OPEN_INVITATIONS: usize = 500;
const MAX_LISTED_INVITATIONS: usize = 2000;

/// Whose invitations make a new account where registration is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inviters {
    Administrators,
    Everyone,
}

pub struct NewInvitation {
    /// Owner, name and role.
    pub repo: Option<(String, String, Role)>,
    pub org: Option<(String, OrgRole)>,
    /// A team of that organisation.
    pub team: Option<String>,
    pub lifetime: Duration,
}

/// An open invitation, with only what its maker can grant at this moment.
#[derive(Clone)]
pub struct Invitation {
    pub id: String,
    pub inviter: Handle,
    pub makes_account: bool,
    pub repo: Option<RepoOffer>,
    pub org: Option<OrgOffer>,
    /// Whether it was made with more than that.
    pub has_lapsed_offer: bool,
    pub created_at: Timestamp,
    pub expires_at: Timestamp,
}

#[derive(Clone)]
pub struct RepoOffer {
    id: RepoId,
    pub owner: Handle,
    pub name: RepoName,
    pub role: Role,
}

#[derive(Clone)]
pub struct OrgOffer {
    org: Named,
    pub role: OrgRole,
    team: Option<Team>,
}

pub(crate) struct LiveInvitation {
    inviter: Named,
    pub(crate) shown: Invitation,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = invitations)]
struct Row {
    id: String,
    repo_id: Option<String>,
    repo_role: Option<String>,
    org_id: Option<String>,
    org_role: Option<String>,
    team_id: Option<String>,
    created_at: i64,
    expires_at: i64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Whose {
    Own,
    /// Also those that other owners have made into the person's organisations, or into their repos.
    OwnAndCoOwners,
}

impl OrgOffer {
    pub fn handle(&self) -> &Handle {
        &self.org.handle
    }

    pub fn team(&self) -> Option<&TeamName> {
        self.team.as_ref().map(|team| &team.name)
    }
}

impl ConfirmedAccount {
    /// Returns the link's secret, which is not stored.
    pub fn invite(&self, new: &NewInvitation) -> Result<(Token, Invitation)> {
        if new.lifetime.is_zero() || new.lifetime.as_secs() > MAX_LIFETIME_DAYS * DAY_SECONDS {
            return Err(StoreError::Invalid(format!(
                "An invitation lasts from 1 second to {MAX_LIFETIME_DAYS} days."
            )));
        }
        let viewer = self.viewer();
        let repo = new
            .repo
            .as_ref()
            .map(|(owner, name, _)| self.store.repo::<OwnerOnly>(&viewer, owner, name, PageKind::Settings));
        let repo = repo.transpose()?;
        let org = new.org.as_ref().map(|(handle, _)| self.store.org(&viewer, handle)?.owned()).transpose()?;
        let id = RowId::generate()?;
        let token = Token::generate()?;
        let shown = self.change_alone(|conn| {
            if let Some(repo) = &repo {
                repo.require_still_owned(conn)?;
            }
            if let Some(org) = &org {
                org.require_still_owned(conn)?;
            }
            let team = match (&org, &new.team) {
                (Some(org), Some(name)) => Some(Team::named(conn, &org.org, name)?),
                (None, Some(_)) => return Err(StoreError::Invalid("A `team` needs its `org`.".into())),
                (_, None) => None,
            };
            diesel::delete(invitations::table.filter(invitations::expires_at.lt(now()))).execute(conn)?;
            if self.open_invitations(conn, Whose::Own)?.len() >= MAX_OPEN_INVITATIONS {
                return Err(StoreError::Conflict(format!(
                    "You have {MAX_OPEN_INVITATIONS} open invitations, the limit: revoke some."
                )));
            }
            let row = (
                invitations::id.eq(id.as_str()),
                invitations::token_hash.eq(token.hash()),
                invitations::key_id.eq(self.identity.key_id.as_str()),
                invitations::repo_id.eq(repo.as_ref().map(|repo| repo.id().as_str())),
                invitations::repo_role.eq(new.repo.as_ref().map(|(.., role)| role.as_str())),
                invitations::org_id.eq(org.as_ref().map(|org| org.org.id.as_str())),
                invitations::org_role.eq(new.org.as_ref().map(|(_, role)| role.as_str())),
                invitations::team_id.eq(team.as_ref().map(|team| team.id.as_str())),
                invitations::created_at.eq(now()),
                invitations::expires_at.eq(after(new.lifetime)),
            );
            diesel::insert_into(invitations::table).values(row).execute(conn)?;
            let row = invitations::table.find(id.as_str()).select(Row::as_select()).first(conn)?;
            let shown = self.store.evaluate(conn, &self.person(), row)?;
            if !shown.makes_account && repo.is_none() && org.is_none() {
                return Err(StoreError::Forbidden(
                    "On this hub, only an administrator's invitation makes a new account. Yours can bring someone \
                     who has one into a repo or an organisation: name one."
                        .into(),
                ));
            }
            Ok(shown)
        })?;
        Ok((token, shown))
    }
}

impl Account {
    /// Those that nobody has used, newest first: this person's, and those of others that lead into what they own.
    pub fn invitations(&self) -> Result<Vec<Invitation>> {
        let person = self.person();
        self.store.db().load(|conn| {
            let mut all = Vec::new();
            for (row, inviter) in self.open_invitations(conn, Whose::OwnAndCoOwners)? {
                // Another owner's link may also lead to something that this person knows nothing of.
                let repo = repo_offer(conn, &person, &row)?;
                let org = org_offer(conn, &person, &row)?;
                let inviter = Named::load(conn, &inviter)?;
                let as_made = self.store.evaluate(conn, &inviter, row)?;
                all.push(Invitation { repo, org, ..as_made });
            }
            Ok(all)
        })
    }

    pub fn revoke_invitation(&self, id: &str) -> Result<()> {
        self.change(|conn| {
            if !self.open_invitations(conn, Whose::OwnAndCoOwners)?.iter().any(|(row, _)| row.id == id) {
                return Err(StoreError::NotFound("You have no open invitation with that id.".into()));
            }
            diesel::delete(invitations::table.find(id)).execute(conn)?;
            Ok(())
        })
    }

    pub fn accept_invitation(&self, token: &Token) -> Result<Invitation> {
        self.change_alone(|conn| self.store.require_invitation(conn, token)?.accept(conn, &self.person()))
    }

    /// Each with its maker's id.
    fn open_invitations(&self, conn: &mut Conn, whose: Whose) -> QueryResult<Vec<(Row, String)>> {
        let person = self.identity.id.as_str();
        let owned_orgs = org_members::table
            .filter(org_members::identity_id.eq(person).and(org_members::role.eq(OrgRole::Owner.as_str())))
            .select(org_members::org_id);
        let their_repos = repos::table.filter(repos::owner_id.eq_any(owned_orgs)).select(repos::id);
        let mut chosen =
            invitations::table.inner_join(keys::table).filter(keys::identity_id.eq(person)).into_boxed();
        if whose == Whose::OwnAndCoOwners {
            chosen = chosen
                .or_filter(invitations::org_id.assume_not_null().eq_any(owned_orgs))
                .or_filter(invitations::repo_id.assume_not_null().eq_any(their_repos));
        }
        chosen
            .filter(invitations::expires_at.gt(now()).and(keys::revoked_at.is_null()))
            .order((invitations::created_at.desc(), invitations::id))
            .limit(count(MAX_LISTED_INVITATIONS))
            .select((Row::as_select(), keys::identity_id))
            .load(conn)
    }
}

impl Unauthenticated {
    /// Asked before a device makes a passkey, like [`Self::require_free`].
    pub fn require_invitation(&self, token: &Token) -> Result<()> {
        self.store.db().load(|conn| self.store.require_invitation(conn, token)).map(drop)
    }

    /// Looking does not use it up, so a link preview does no harm.
    pub fn peek_invitation(&self, token: &Token) -> Result<Option<Invitation>> {
        Ok(self.store.db().load(|conn| self.store.find_invitation(conn, token))?.map(|live| live.shown))
    }
}

impl Store {
    pub(crate) fn require_invitation(&self, conn: &mut Conn, token: &Token) -> Result<LiveInvitation> {
        self.find_invitation(conn, token)?.ok_or_else(dead_invitation)
    }

    fn find_invitation(&self, conn: &mut Conn, token: &Token) -> Result<Option<LiveInvitation>> {
        let found: Option<(Row, String)> = invitations::table
            .inner_join(keys::table.inner_join(identities::table))
            .filter(invitations::token_hash.eq(token.hash()).and(invitations::expires_at.gt(now())))
            .filter(keys::revoked_at.is_null().and(identities::suspended_at.is_null()))
            .select((Row::as_select(), identities::id))
            .first(conn)
            .optional()?;
        let Some((row, inviter)) = found else { return Ok(None) };
        let inviter = Named::load(conn, &inviter)?;
        Ok(Some(LiveInvitation { shown: self.evaluate(conn, &inviter, row)?, inviter }))
    }

    fn evaluate(&self, conn: &mut Conn, inviter: &Named, row: Row) -> Result<Invitation> {
        let config = &self.0.config;
        let repo = repo_offer(conn, inviter, &row)?;
        let org = org_offer(conn, inviter, &row)?;
        Ok(Invitation {
            inviter: inviter.handle.clone(),
            makes_account: config.registration == Registration::Open
                || config.inviters == Inviters::Everyone
                || is_admin(conn, &inviter.id)?,
            has_lapsed_offer: (row.repo_role.is_some() && repo.is_none())
                || (row.org_role.is_some() && org.is_none()),
            repo,
            org,
            id: row.id,
            created_at: timestamp(row.created_at),
            expires_at: timestamp(row.expires_at),
        })
    }
}

impl LiveInvitation {
    /// For someone who has an account already. The link is kept if it can do nothing for them.
    pub(crate) fn accept(self, conn: &mut Conn, person: &Named) -> Result<Invitation> {
        if person.kind != IdentityKind::Person {
            return Err(StoreError::Forbidden(
                "An agent cannot accept an invitation: its operator can.".into(),
            ));
        }
        if person.id == self.inviter.id {
            return Err(StoreError::Conflict("This invitation is your own: send it to someone else.".into()));
        }
        match &self.shown {
            Invitation { repo: None, org: None, has_lapsed_offer: true, inviter, .. } => {
                Err(StoreError::Forbidden(format!(
                    "`{inviter}` can no longer grant what this invitation offered. Ask for a new one."
                )))
            }
            Invitation { repo: None, org: None, .. } => Err(StoreError::Conflict(
                "This invitation only makes a new account, and you have one already.".into(),
            )),
            _ => self.use_for(conn, person),
        }
    }

    /// It never lowers a role that the person has.
    pub(crate) fn use_for(self, conn: &mut Conn, person: &Named) -> Result<Invitation> {
        if diesel::delete(invitations::table.find(&self.shown.id)).execute(conn)? == 0 {
            return Err(dead_invitation());
        }
        if let Some(offer) = &self.shown.repo
            && offer.owner != person.handle
            && granted_role(conn, &offer.id, &person.id)? < Some(offer.role)
        {
            set_grant(conn, &offer.id, &self.inviter.id, person, offer.role)?;
        }
        if let Some(offer) = &self.shown.org {
            let mut editor = OrgEditor::new(conn, &offer.org, &self.inviter.id);
            if editor.role_of(person)? != Some(OrgRole::Owner) {
                editor.set_member(person, offer.role)?;
            }
            if let Some(team) = &offer.team {
                editor.add_to_team(team, person)?;
            }
        }
        Ok(self.shown)
    }
}

fn repo_offer(conn: &mut Conn, inviter: &Named, row: &Row) -> Result<Option<RepoOffer>> {
    let (Some(id), Some(role)) = (&row.repo_id, row.repo_role.as_deref().and_then(Role::from_stored)) else {
        return Ok(None);
    };
    let id = RepoId::from(id.clone());
    let found = Principal::of(inviter).admitted(conn, &id, PageKind::Settings)?;
    Ok(found.map(|found| RepoOffer { id, owner: Handle(found.owner), name: RepoName(found.row.name), role }))
}

fn org_offer(conn: &mut Conn, inviter: &Named, row: &Row) -> Result<Option<OrgOffer>> {
    let (Some(id), Some(role)) = (&row.org_id, &row.org_role) else { return Ok(None) };
    let org = Named::load(conn, id)?;
    if role_in(conn, &org.id, &inviter.id)? != Some(OrgRole::Owner) {
        return Ok(None);
    }
    let team = row.team_id.as_ref().map(|id| Team::load(conn, id)).transpose()?;
    Ok(Some(OrgOffer { org, role: OrgRole::from_stored(role)?, team }))
}

fn dead_invitation() -> StoreError {
    StoreError::Forbidden(
        "This invitation has been used or revoked, or has expired. Ask for a new one.".into(),
    )
}
