//! Making and revoking invitations. The pages of a repo's access, of an organisation and of `/admin` post here too.

use hub_api::account::invitations::{self, CreateInvitation, InvitedRole};
use hub_api::account::passkeys;
use hub_http::store::Account;
use hub_http::{Href, Problem, Request, Response, Result, Route, Surface};
use serde::{Deserialize, Serialize};

use super::credentials::confirm;
use crate::render::form::{filled, post, redirect_or_explain, respond_or_explain};
use crate::render::page::Page;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Surface::Page
            .get("/account/invitations", "Your open invitations")
            .account(|request, account| page(request, &account, &InvitationForm::default())?.render()),
        post("/account/invitations", "Make an invitation", &[("repo", "{own_repo}")]).account(create),
        post("/account/invitations/{invitation_id}/revoke", "Revoke an invitation", &[]).account(revoke),
    ]
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct InvitationForm {
    repo: String,
    org: String,
    team: String,
    /// The form has a choice for each, and an invitation has one role. The other is then the lesser.
    repo_role: Option<InvitedRole>,
    org_role: Option<InvitedRole>,
    expires_in: Option<u64>,
    #[serde(skip_serializing)]
    assertion: String,
}

fn page(request: &Request, account: &Account, typed: &InvitationForm) -> Result<Page> {
    Ok(Page::new(request, "account/invitations.html")
        .with_passkeys(request)
        .with("is_confirmed", &account.is_confirmed())
        .with("passkeys", &passkeys::list(account)?.items)
        .with("invitations", &invitations::list(account)?.items)
        .with("typed", typed))
}

fn create(request: &Request, account: Account) -> Result<Response> {
    let form: InvitationForm = request.form()?;
    let in_full =
        |name: String| if name.contains('/') { name } else { format!("{}/{name}", account.handle()) };
    let repo = filled(&form.repo).map(in_full);
    let org = filled(&form.org);
    let role = match (&repo, &org) {
        (Some(_), Some(_)) if form.org_role == Some(InvitedRole::Owner) => form.org_role,
        (Some(_), _) => form.repo_role,
        (None, Some(_)) => form.org_role,
        (None, None) => None,
    };
    let wanted = CreateInvitation { repo, org, team: filled(&form.team), role, expires_in: form.expires_in };
    let shown = confirm(request, &account, &form.assertion)
        .and_then(|confirmed| invitations::create(request, &confirmed, &wanted))
        .and_then(|link| Page::new(request, "account/invitation.html").with("invitation", &link).render());
    respond_or_explain(shown, || page(request, &account, &form))
}

fn revoke(request: &Request, account: Account) -> Result<Response> {
    let revoked = account.revoke_invitation(&request.param_text("invitation_id"));
    let next = revoked.map(|()| Href::root().join("account/invitations")).map_err(Problem::from);
    redirect_or_explain(next, || page(request, &account, &InvitationForm::default()))
}
