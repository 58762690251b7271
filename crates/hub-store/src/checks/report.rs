//! Checks that outside CI reports.

use diesel::prelude::*;
use hub_git::model::ObjectId;
use hub_policy::class::Report;

use super::{Check, CheckState, Row};
use crate::authz::RepoHandle;
use crate::db::Conn;
use crate::db::schema::{checks, required_checks};
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::events::CheckEvent;
use crate::names::{CheckName, CheckSummary, CheckUrl};
use crate::repo::actors::Actors;
use crate::threads::proposals::open_proposals;

const MAX_PER_COMMIT: i64 = 500;

pub struct NewCheck {
    pub name: CheckName,
    pub state: CheckState,
    pub url: Option<CheckUrl>,
    pub summary: CheckSummary,
}

impl RepoHandle<Report> {
    /// Replaces what the caller last said of this commit under this name.
    pub fn report_check(&self, commit: ObjectId, new: &NewCheck) -> Result<Check> {
        let writer = self.writer()?;
        let commit_id = commit.to_string();
        let (repo, reporter, name) = (self.id.as_str(), writer.actor.as_str(), new.name.as_str());
        writer.change(|conn| {
            let own = checks::table.find((repo, &commit_id, reporter, name));
            let before: Option<String> = own.select(checks::state).first(conn).optional()?;
            if before.is_none() {
                self.require_room_for_check(conn, &commit_id, reporter, name)?;
            }
            diesel::delete(own).execute(conn)?;
            let row = (
                checks::repo_id.eq(repo),
                checks::commit_id.eq(&commit_id),
                checks::reporter_id.eq(reporter),
                checks::name.eq(name),
                checks::state.eq(new.state.as_str()),
                checks::url.eq(new.url.as_ref().map(CheckUrl::as_str)),
                checks::summary.eq(new.summary.as_str()),
                checks::updated_at.eq(now()),
            );
            diesel::insert_into(checks::table).values(row).execute(conn)?;
            if before.as_deref() != Some(new.state.as_str()) {
                let open = open_proposals(conn, &self.id)?;
                let proposal =
                    open.iter().find(|(_, each, _)| each.head == commit).map(|(number, ..)| *number);
                writer.log_check(
                    conn,
                    &CheckEvent { commit, name: name.into(), state: new.state, proposal, run: None },
                )?;
            }
            let row: Row = own.select(Row::as_select()).first(conn)?;
            let actors = Actors::load(conn, [&row.reporter_id])?;
            row.into_check(&actors)
        })
    }

    /// A required check always has room, so that nobody can hold a proposal up by filling its head.
    fn require_room_for_check(
        &self,
        conn: &mut Conn,
        commit: &str,
        reporter: &str,
        name: &str,
    ) -> Result<()> {
        let repo = self.id.as_str();
        let present = checks::table.filter(checks::repo_id.eq(repo).and(checks::commit_id.eq(commit)));
        let required = required_checks::table
            .filter(required_checks::repo_id.eq(repo).and(required_checks::reporter_id.eq(reporter)))
            .filter(required_checks::name.eq(name));
        if present.count().get_result::<i64>(conn)? < MAX_PER_COMMIT
            || required.count().get_result::<i64>(conn)? > 0
        {
            return Ok(());
        }
        Err(StoreError::Conflict(format!("This commit has {MAX_PER_COMMIT} checks, the limit.")))
    }
}
