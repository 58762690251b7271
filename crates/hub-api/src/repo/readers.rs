//! Who can see a repo, and how that has changed.

use hub_http::Surface::Api;
use hub_http::store::{self, AccessAction, EffectiveRole};
use hub_http::{Json, Request, Result, Route};
use hub_policy::PageKind::Settings;
use serde::Serialize;
use utoipa::ToSchema;

use super::access::Role;
use crate::Owned;
use crate::common::list::{DEFAULT_LIMIT, List, PAGING};
use crate::common::time::Time;

const READERS_PER_PAGE: usize = 200;

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Api.get(
            "R/settings/readers",
            "List everyone who has a role, and why; anyone else can read a public repo",
        )
        .query(PAGING)
        .repo(Settings, |request, repo| list(request, &repo).map(Json)),
        Api.get("R/settings/log", "List changes to visibility, roles and protections, newest first")
            .query(PAGING)
            .repo(Settings, |request, repo| log(request, &repo).map(Json)),
    ]
}

#[derive(Serialize, ToSchema)]
pub struct RoleHolder {
    handle: String,
    role: EffectiveRole,
    reasons: Vec<AccessReason>,
    /// They get in again when that ends.
    is_suspended: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum AccessReason {
    Owner,
    OrgOwner,
    Collaborator { role: Role },
    Team { team: String, role: Role },
    Agent { operator: String },
    Runner { maker: String },
}

#[derive(Serialize, ToSchema)]
pub struct AccessLogEntry {
    actor: String,
    action: AccessAction,
    /// The person, team or pattern that it concerns, if any.
    subject: String,
    /// The role, visibility, team or earlier owner, if any.
    detail: String,
    /// The same in words, to follow the actor's handle. The wording may change.
    summary: String,
    created_at: Time,
}

pub fn list(request: &Request, repo: &Owned) -> Result<List<RoleHolder>> {
    let reason = |reason| match reason {
        store::Reason::Owner => AccessReason::Owner,
        store::Reason::OrgOwner => AccessReason::OrgOwner,
        store::Reason::Collaborator(role) => AccessReason::Collaborator { role: role.into() },
        store::Reason::Team(team, role) => AccessReason::Team { team, role: role.into() },
        store::Reason::AgentOf(operator) => AccessReason::Agent { operator: operator.to_string() },
        store::Reason::RunnerOf(maker) => AccessReason::Runner { maker: maker.to_string() },
    };
    let holder = |holder: store::RoleHolder| RoleHolder {
        handle: holder.handle.to_string(),
        role: holder.role,
        reasons: holder.reasons.into_iter().map(reason).collect(),
        is_suspended: holder.is_suspended,
    };
    List::paged(request, READERS_PER_PAGE, |window| {
        Ok(repo.role_holders(window)?.into_iter().map(holder).collect())
    })
}

pub fn log(request: &Request, repo: &Owned) -> Result<List<AccessLogEntry>> {
    let entry = |entry: store::AccessLogEntry| AccessLogEntry {
        summary: summary(&entry),
        actor: entry.actor.to_string(),
        action: entry.action,
        subject: entry.subject,
        detail: entry.detail,
        created_at: Time(entry.created_at),
    };
    List::paged(request, DEFAULT_LIMIT, |window| {
        Ok(repo.access_log(window)?.into_iter().map(entry).collect())
    })
}

fn summary(store::AccessLogEntry { action, subject, detail, .. }: &store::AccessLogEntry) -> String {
    match action {
        AccessAction::Created => format!("created the repo as {detail}"),
        AccessAction::VisibilityChanged => format!("made the repo {detail}"),
        AccessAction::Granted => format!("let `{subject}` {detail}"),
        AccessAction::Revoked => format!("removed `{subject}`"),
        AccessAction::TeamGranted => format!("let the team `{subject}` {detail}"),
        AccessAction::TeamRevoked => format!("removed the team `{subject}`"),
        AccessAction::JoinedTeam => format!("added `{subject}` to the team `{detail}`"),
        AccessAction::LeftTeam => format!("took `{subject}` out of the team `{detail}`"),
        AccessAction::OwnerAdded => format!("made `{subject}` an owner of the organisation"),
        AccessAction::OwnerRemoved => format!("removed `{subject}` as an owner of the organisation"),
        AccessAction::Protected if detail.is_empty() => format!("protected `{subject}`"),
        AccessAction::Protected => {
            let needs = Vec::from_iter(detail.split(' ').map(requirement));
            format!("protected `{subject}`, requiring {}", needs.join(", "))
        }
        AccessAction::Unprotected => format!("stopped protecting `{subject}`"),
        AccessAction::Archived => "archived the repo".into(),
        AccessAction::Unarchived => "unarchived the repo".into(),
        AccessAction::TransferOffered => format!("offered the repo to `{subject}`"),
        AccessAction::TransferWithdrawn => format!("withdrew the offer to `{subject}`"),
        AccessAction::TransferDeclined => "declined the repo".into(),
        AccessAction::WebhookAdded => format!("added a webhook to `{subject}`"),
        AccessAction::WebhookChanged => format!("changed a webhook to `{subject}`"),
        AccessAction::WebhookRemoved => format!("removed a webhook to `{subject}`"),
        AccessAction::RunnerAdded => format!("added the runner `{subject}`"),
        AccessAction::RunnerRemoved => format!("revoked the runner `{subject}`"),
        AccessAction::SecretSet => format!("set the secret `{subject}`"),
        AccessAction::SecretRemoved => format!("deleted the secret `{subject}`"),
        AccessAction::Transferred => format!("moved the repo from `{detail}` to `{subject}`"),
    }
}

fn requirement(word: &str) -> String {
    match word.split_once('=') {
        Some(("required_checks", "1")) => "a check".into(),
        Some((what, count)) => format!("{count} {}", what.trim_start_matches("required_")),
        None => word.trim_start_matches("require_").replace('_', " "),
    }
}
