//! Milestones: named goals, each with the issues and proposals that it takes.

use std::collections::{BTreeSet, HashMap};

use diesel::dsl::{count_star, max};
use diesel::prelude::*;
use hub_policy::class::{Read, Write};
use jiff::civil::Date;

use super::{EventKind, NewEvent, Number, Thread, ThreadState};
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{milestones, threads};
use crate::error::{Result, StoreError};
use crate::names::{Description, MilestoneTitle, fold_text};

const MAX_MILESTONES: i64 = 1000;

pub struct Milestone {
    pub number: Number,
    pub title: String,
    pub description: String,
    /// As `2027-01-31`.
    pub due_on: Option<String>,
    pub is_closed: bool,
    pub open_count: i64,
    /// Merged proposals count too.
    pub closed_count: i64,
}

/// What is `None` stays as it is.
pub struct MilestoneChanges {
    pub title: Option<MilestoneTitle>,
    pub description: Option<Description>,
    pub due_on: Option<Option<Date>>,
    pub is_closed: Option<bool>,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = milestones)]
struct Row {
    number: Number,
    title: String,
    description: String,
    due_on: Option<String>,
    is_closed: bool,
}

impl RepoHandle<Read> {
    /// The open ones first, and among them the one that is due soonest.
    pub fn milestones(&self) -> Result<Vec<Milestone>> {
        let own = milestones::table.filter(milestones::repo_id.eq(self.id.as_str()));
        let mut rows: Vec<Row> = self.store.db().read(|conn| own.select(Row::as_select()).load(conn))?;
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        rows.sort_by_key(|row| (row.is_closed, row.due_on.is_none(), row.due_on.clone(), row.number));
        let totals = threads::table
            .filter(threads::repo_id.eq(self.id.as_str()).and(threads::milestone.is_not_null()))
            .group_by((threads::milestone, threads::state))
            .select((threads::milestone, threads::state, count_star()));
        let totals: Vec<(Option<Number>, String, i64)> = self.store.db().read(|conn| totals.load(conn))?;
        let milestone = |Row { number, title, description, due_on, is_closed }| {
            let own = totals.iter().filter(|(milestone, ..)| *milestone == Some(number));
            let (open, closed): (Vec<_>, Vec<_>) =
                own.partition(|(_, state, _)| state == ThreadState::Open.as_str());
            let [open_count, closed_count] =
                [open, closed].map(|rows| rows.iter().map(|(.., total)| total).sum());
            Milestone { number, title, description, due_on, is_closed, open_count, closed_count }
        };
        Ok(rows.into_iter().map(milestone).collect())
    }
}

impl RepoHandle<Write> {
    pub fn create_milestone(&self, changes: &MilestoneChanges) -> Result<Number> {
        if changes.title.is_none() {
            return Err(StoreError::Invalid("A milestone needs a `title`.".into()));
        }
        self.change(|conn| {
            let own = milestones::table.filter(milestones::repo_id.eq(self.id.as_str()));
            if own.count().get_result::<i64>(conn)? >= MAX_MILESTONES {
                return Err(StoreError::Conflict(format!("A repo has at most {MAX_MILESTONES} milestones.")));
            }
            let number = own.select(max(milestones::number)).first::<Option<Number>>(conn)?.unwrap_or(0) + 1;
            let blank = (
                milestones::repo_id.eq(self.id.as_str()),
                milestones::number.eq(number),
                milestones::title.eq(""),
                milestones::folded_title.eq(""),
                milestones::description.eq(""),
                milestones::is_closed.eq(false),
            );
            diesel::insert_into(milestones::table).values(blank).execute(conn)?;
            self.change_milestone(conn, number, changes).map(|()| number)
        })
    }

    pub fn update_milestone(&self, number: Number, changes: &MilestoneChanges) -> Result<()> {
        self.change(|conn| self.change_milestone(conn, number, changes))
    }

    /// Its issues and proposals stay.
    pub fn delete_milestone(&self, number: Number) -> Result<()> {
        self.change(|conn| {
            if diesel::delete(milestones::table.find((self.id.as_str(), number))).execute(conn)? == 0 {
                return Err(no_such_milestone());
            }
            let members = threads::repo_id.eq(self.id.as_str()).and(threads::milestone.eq(number));
            diesel::update(threads::table.filter(members))
                .set(threads::milestone.eq(None::<Number>))
                .execute(conn)?;
            Ok(())
        })
    }

    fn change_milestone(&self, conn: &mut Conn, number: Number, changes: &MilestoneChanges) -> Result<()> {
        let row = milestones::table.find((self.id.as_str(), number));
        let before: Row =
            row.select(Row::as_select()).first(conn).optional()?.ok_or_else(no_such_milestone)?;
        let title = changes.title.as_ref().map_or(before.title, ToString::to_string);
        if number_of(conn, &self.id, &title)?.is_some_and(|other| other != number) {
            return Err(StoreError::Conflict(format!("There is a milestone `{title}` already.")));
        }
        let columns = (
            milestones::folded_title.eq(fold_text(&title)),
            milestones::title.eq(title),
            milestones::description
                .eq(changes.description.as_ref().map_or(before.description, ToString::to_string)),
            milestones::due_on
                .eq(changes.due_on.map_or(before.due_on, |due| due.map(|date| date.to_string()))),
            milestones::is_closed.eq(changes.is_closed.unwrap_or(before.is_closed)),
        );
        diesel::update(row).set(columns).execute(conn)?;
        Ok(())
    }
}

impl RepoWriter {
    /// An empty title stands for none.
    pub(super) fn set_milestone(&self, conn: &mut Conn, thread: &Thread, title: &str) -> Result<()> {
        let wanted = number_of(conn, &self.repo, title)?;
        if wanted.is_none() && !title.trim().is_empty() {
            return Err(StoreError::Invalid(format!(
                "This repo has no milestone `{title:.200}`: create it first."
            )));
        }
        let title = titles(conn, &self.repo, wanted.into_iter().collect())?.into_values().next();
        let event = match (&title, &thread.milestone) {
            (after, before) if after == before => return Ok(()),
            (Some(after), _) => NewEvent::about(EventKind::Milestoned, after),
            (None, before) => NewEvent::about(EventKind::Demilestoned, before.as_deref().unwrap_or_default()),
        };
        let row = threads::table.find((self.repo.as_str(), thread.number));
        diesel::update(row).set(threads::milestone.eq(wanted)).execute(conn)?;
        self.add_event(conn, thread.number, event).map(drop)
    }
}

pub(super) fn number_of(conn: &mut Conn, repo: &RepoId, title: &str) -> QueryResult<Option<Number>> {
    let folded = fold_text(title.trim()).replace('\0', "");
    let named = milestones::repo_id.eq(repo.as_str()).and(milestones::folded_title.eq(folded));
    milestones::table.filter(named).select(milestones::number).first(conn).optional()
}

pub(super) fn titles(
    conn: &mut Conn,
    repo: &RepoId,
    numbers: BTreeSet<Number>,
) -> QueryResult<HashMap<Number, String>> {
    if numbers.is_empty() {
        return Ok(HashMap::new());
    }
    let these = milestones::repo_id.eq(repo.as_str()).and(milestones::number.eq_any(numbers));
    let rows = milestones::table.filter(these).select((milestones::number, milestones::title)).load(conn)?;
    Ok(rows.into_iter().collect())
}

fn no_such_milestone() -> StoreError {
    StoreError::NotFound("This repo has no such milestone.".into())
}
