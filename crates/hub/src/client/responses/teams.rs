//! The responses about invitations, organisations, and who has access.

use serde::Deserialize;

#[derive(Deserialize)]
pub(crate) struct Registered {
    pub(crate) handle: String,
    pub(crate) invitation: Option<Invitation>,
}

#[derive(Deserialize)]
pub(crate) struct Invitation {
    pub(crate) id: String,
    pub(crate) inviter: String,
    pub(crate) makes_account: bool,
    pub(crate) repo: Option<String>,
    pub(crate) role: Option<String>,
    pub(crate) org: Option<String>,
    pub(crate) org_role: Option<String>,
    pub(crate) team: Option<String>,
    pub(crate) has_lapsed_offer: bool,
    pub(crate) expires_at: String,
}

#[derive(Deserialize)]
pub(crate) struct InvitationLink {
    pub(crate) url: String,
    #[serde(flatten)]
    pub(crate) invitation: Invitation,
}

#[derive(Deserialize)]
pub(crate) struct Passkey {
    pub(crate) id: String,
    pub(crate) label: String,
    pub(crate) last_used_at: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct ListedPerson {
    pub(crate) handle: String,
    pub(crate) display_name: String,
    pub(crate) is_admin: bool,
    pub(crate) suspended_at: Option<String>,
}

/// An organisation that the caller belongs to, or one of its members.
#[derive(Deserialize)]
pub(crate) struct Membership {
    pub(crate) handle: String,
    pub(crate) display_name: String,
    pub(crate) role: String,
}

#[derive(Deserialize)]
pub(crate) struct TeamSummary {
    pub(crate) name: String,
    pub(crate) member_count: u64,
}

#[derive(Deserialize)]
pub(crate) struct Team {
    pub(crate) members: Vec<String>,
    pub(crate) repos: Vec<TeamRepo>,
}

#[derive(Deserialize)]
pub(crate) struct TeamRepo {
    pub(crate) full_name: String,
    pub(crate) role: String,
}

#[derive(Deserialize)]
pub(crate) struct TeamRole {
    pub(crate) name: String,
    pub(crate) role: String,
}

#[derive(Deserialize)]
pub(crate) struct RoleHolder {
    pub(crate) handle: String,
    pub(crate) role: String,
    pub(crate) reasons: Vec<AccessReason>,
    pub(crate) is_suspended: bool,
}

#[derive(Deserialize)]
pub(crate) struct AccessReason {
    pub(crate) kind: String,
    pub(crate) team: Option<String>,
    pub(crate) operator: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct AccessLogEntry {
    pub(crate) actor: String,
    pub(crate) summary: String,
    pub(crate) created_at: String,
}

#[derive(Deserialize)]
pub(crate) struct Transfer {
    pub(crate) pending: bool,
    pub(crate) to: String,
    pub(crate) full_name: String,
}

#[derive(Deserialize)]
pub(crate) struct TransferOffer {
    pub(crate) id: String,
    pub(crate) repo: String,
    pub(crate) to: String,
    pub(crate) expires_at: String,
}
