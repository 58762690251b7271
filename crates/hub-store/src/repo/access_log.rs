//! The record of changes to who can reach a repo. Each entry is written in the transaction of its change.

use diesel::prelude::*;
use hub_git::model::Window;
use hub_policy::class::OwnerOnly;
use jiff::Timestamp;

use crate::authz::RepoHandle;
use crate::authz::writer::bump_revision;
use crate::db::Conn;
use crate::db::ids::{IdentityId, RepoId};
use crate::db::schema::{access_log, identities, repos};
use crate::db::values::{count, now, stored_enum, timestamp};
use crate::error::Result;
use crate::identities::{IdentityKind, Named};
use crate::names::Handle;

stored_enum! {
    /// What an entry of a repo's access log records. New kinds may be added.
    AccessAction {
        /// `detail` is the visibility.
        Created = "created",
        /// `detail` is the new one.
        VisibilityChanged = "visibility_changed",
        /// `subject` is a person, and `detail` their role.
        Granted = "granted",
        Revoked = "revoked",
        /// `subject` is a team, and `detail` its role.
        TeamGranted = "team_granted",
        TeamRevoked = "team_revoked",
        /// `subject` is a person, and `detail` a team that has a role here.
        JoinedTeam = "joined_team",
        LeftTeam = "left_team",
        /// `subject` became an owner of the organisation.
        OwnerAdded = "owner_added",
        OwnerRemoved = "owner_removed",
        /// `subject` is a pattern, and `detail` has a word for each thing that it requires, such as `require_approval`.
        Protected = "protected",
        Unprotected = "unprotected",
        Archived = "archived",
        Unarchived = "unarchived",
        /// `subject` is whom the repo was offered to.
        TransferOffered = "transfer_offered",
        TransferWithdrawn = "transfer_withdrawn",
        TransferDeclined = "transfer_declined",
        /// `subject` is the new owner, and `detail` the one before.
        Transferred = "transferred",
        /// `subject` is the host that it sends to.
        WebhookAdded = "webhook_added",
        WebhookChanged = "webhook_changed",
        WebhookRemoved = "webhook_removed",
        /// `subject` is its handle.
        RunnerAdded = "runner_added",
        RunnerRemoved = "runner_removed",
        /// `subject` is its name.
        SecretSet = "secret_set",
        SecretRemoved = "secret_removed",
    }
}

pub struct AccessLogEntry {
    pub actor: Handle,
    pub action: AccessAction,
    pub subject: String,
    pub detail: String,
    pub created_at: Timestamp,
}

pub(crate) struct AccessChange<'a> {
    pub(crate) action: AccessAction,
    pub(crate) subject: &'a str,
    pub(crate) detail: &'a str,
}

#[derive(Queryable)]
struct Row {
    actor: String,
    action: String,
    subject: String,
    detail: String,
    created_at: i64,
}

impl<'a> AccessChange<'a> {
    pub(crate) fn of(action: AccessAction, subject: &'a str, detail: &'a str) -> Self {
        Self { action, subject, detail }
    }

    pub(crate) fn log(&self, conn: &mut Conn, repo: &RepoId, actor: &IdentityId) -> Result<()> {
        // This also locks the repo's row, so that no two entries take one position.
        if bump_revision(conn, repo)? == 0 {
            return Ok(());
        }
        let owner: String = repos::table.find(repo.as_str()).select(repos::owner_id).first(conn)?;
        let is_org = Named::load(conn, &owner)?.kind == IdentityKind::Organisation;
        let own = access_log::table.filter(access_log::repo_id.eq(repo.as_str()));
        let last: Option<i64> = own.select(diesel::dsl::max(access_log::position)).first(conn)?;
        let row = (
            access_log::repo_id.eq(repo.as_str()),
            access_log::position.eq(last.unwrap_or(0) + 1),
            access_log::org_id.eq(is_org.then_some(owner)),
            access_log::actor_id.eq(actor.as_str()),
            access_log::action.eq(self.action.as_str()),
            access_log::subject.eq(self.subject),
            access_log::detail.eq(self.detail),
            access_log::created_at.eq(now()),
        );
        diesel::insert_into(access_log::table).values(row).execute(conn)?;
        Ok(())
    }
}

impl RepoHandle<OwnerOnly> {
    /// Newest first. What happened in an organisation that the repo has left stays hidden: it names the members.
    pub fn access_log(&self, window: Window) -> Result<Vec<AccessLogEntry>> {
        use access_log::dsl;
        let rows: Vec<Row> = self.store.db().read(|conn| {
            dsl::access_log
                .inner_join(identities::table)
                .filter(dsl::repo_id.eq(self.id.as_str()))
                .filter(dsl::org_id.is_null().or(dsl::org_id.eq(self.owner_id.as_str())))
                .order(dsl::position.desc())
                .limit(count(window.take))
                .offset(count(window.skip))
                .select((identities::handle, dsl::action, dsl::subject, dsl::detail, dsl::created_at))
                .load(conn)
        })?;
        let entry = |Row { actor, action, subject, detail, created_at }| {
            let action = AccessAction::from_stored(&action)?;
            Ok(AccessLogEntry {
                actor: Handle(actor),
                action,
                subject,
                detail,
                created_at: timestamp(created_at),
            })
        };
        rows.into_iter().map(entry).collect()
    }

    pub(crate) fn log(
        &self,
        conn: &mut Conn,
        action: AccessAction,
        subject: &str,
        detail: &str,
    ) -> Result<()> {
        AccessChange::of(action, subject, detail).log(conn, &self.id, &self.writer()?.actor)
    }
}
