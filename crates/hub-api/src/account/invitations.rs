//! The invitations that the caller has made. They are taken up at `/api/auth/verify`, or in a browser.

use std::time::Duration;

use hub_http::Surface::Api;
use hub_http::store::{self, Account, ConfirmedAccount, DEFAULT_INVITATION_LIFETIME, NewInvitation, OrgRole};
use hub_http::{Created, Href, Json, Method, NoContent, Problem, Request, Result, Route};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::common::list::List;
use crate::common::time::Time;
use crate::repo::access::Role;
use crate::repo::split_full_name;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.post("/api/invitations", "Make a link that lets one person in")
            .json::<CreateInvitation>(json!({"repo": "{own_repo}", "role": "read", "expires_in": 86400}))
            .account(|request, account| {
                create(request, &account.signed()?, &request.json_or_default()?).map(Created)
            }),
        Api.get("/api/invitations", "List open invitations: yours, and others' into what you own")
            .account(|_, account| list(&account).map(Json)),
        Api.route(Method::DELETE, "/api/invitations/{invitation_id}", "Revoke one of those").account(
            |request, account| {
                account.revoke_invitation(&request.param_text("invitation_id"))?;
                Ok(NoContent)
            },
        ),
    ]
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CreateInvitation {
    /// As `owner/name`. You must stand as its owner.
    pub repo: Option<String>,
    /// An organisation of which you are an owner.
    pub org: Option<String>,
    /// A team of that organisation.
    pub team: Option<String>,
    /// In a repo `read` unless given, and in an organisation `member`.
    pub role: Option<InvitedRole>,
    /// In seconds: 7 days unless given, and at most 90.
    pub expires_in: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum InvitedRole {
    Read,
    Write,
    Member,
    Owner,
}

/// It holds only what its maker can grant at present.
#[derive(Serialize, ToSchema)]
pub struct Invitation {
    id: String,
    inviter: String,
    /// Whether someone who has no account can use it.
    makes_account: bool,
    repo: Option<String>,
    role: Option<Role>,
    org: Option<String>,
    org_role: Option<OrgRole>,
    team: Option<String>,
    /// Whether it was made with a role that its maker can no longer grant.
    has_lapsed_offer: bool,
    created_at: Time,
    expires_at: Time,
}

#[derive(Serialize, ToSchema)]
pub struct InvitationLink {
    /// Works once. The hub keeps only a hash, and cannot show it again.
    pub url: String,
    token: String,
    #[serde(flatten)]
    invitation: Invitation,
}

impl From<store::Invitation> for Invitation {
    fn from(invitation: store::Invitation) -> Self {
        let store::Invitation { repo, org, .. } = &invitation;
        Self {
            repo: repo.as_ref().map(|repo| format!("{}/{}", repo.owner, repo.name)),
            role: repo.as_ref().map(|repo| repo.role.into()),
            org: org.as_ref().map(|org| org.handle().to_string()),
            org_role: org.as_ref().map(|org| org.role),
            team: org.as_ref().and_then(|org| org.team()).map(ToString::to_string),
            id: invitation.id,
            inviter: invitation.inviter.to_string(),
            makes_account: invitation.makes_account,
            has_lapsed_offer: invitation.has_lapsed_offer,
            created_at: Time(invitation.created_at),
            expires_at: Time(invitation.expires_at),
        }
    }
}

impl CreateInvitation {
    fn check(&self) -> Result<NewInvitation> {
        use InvitedRole::{Member, Owner, Read, Write};
        match self.role {
            Some(Read | Write) if self.repo.is_none() => {
                return Err(Problem::invalid("`read` and `write` are roles in a repo: give its `repo` too."));
            }
            Some(Member | Owner) if self.org.is_none() => {
                return Err(Problem::invalid(
                    "`member` and `owner` are roles in an organisation: give its `org` too.",
                ));
            }
            _ => {}
        }
        let repo_role = if self.role == Some(Write) { Role::Write } else { Role::Read };
        let org_role = if self.role == Some(Owner) { OrgRole::Owner } else { OrgRole::Member };
        let repo = self.repo.as_deref().map(|name| split_full_name("repo", name)).transpose()?;
        Ok(NewInvitation {
            repo: repo.map(|(owner, name)| (owner, name, repo_role.into())),
            org: self.org.clone().map(|org| (org, org_role)),
            // The commands for teams write one as `org/team`.
            team: self.team.as_ref().map(|team| team.rsplit('/').next().unwrap_or(team).to_owned()),
            lifetime: self.expires_in.map_or(DEFAULT_INVITATION_LIFETIME, Duration::from_secs),
        })
    }
}

pub fn create(
    request: &Request,
    account: &ConfirmedAccount,
    wanted: &CreateInvitation,
) -> Result<InvitationLink> {
    let (token, invitation) = account.invite(&wanted.check()?)?;
    let href = Href::root().join("-/join").query("token", token.reveal());
    Ok(InvitationLink {
        url: format!("{}{href}", request.origin().browser_url()),
        token: token.reveal().to_owned(),
        invitation: invitation.into(),
    })
}

pub fn list(account: &Account) -> Result<List<Invitation>> {
    Ok(List::whole(account.invitations()?.into_iter().map(Invitation::from).collect()))
}
