//! A repo's labels. One that was only made by using it lasts while some thread has it.

use diesel::prelude::*;
use hub_policy::class::{Read, Write};

use super::EventKind;
use super::search::label_term;
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{events, labels, thread_labels, thread_terms};
use crate::error::{Result, StoreError};
use crate::names::{Color, Label, ThreadLabel};

const MAX_LABELS_PER_REPO: i64 = 1000;

#[derive(Queryable, Selectable)]
#[diesel(table_name = labels)]
pub struct RepoLabel {
    pub name: String,
    /// Six hex digits.
    pub color: Option<String>,
    pub description: String,
}

/// What is `None` stays as it is.
pub struct LabelChanges {
    pub name: Option<ThreadLabel>,
    pub color: Option<Color>,
    pub description: Option<Label>,
}

impl RepoHandle<Read> {
    /// In alphabetical order.
    pub fn labels(&self) -> Result<Vec<RepoLabel>> {
        let all = labels::table.filter(labels::repo_id.eq(self.id.as_str())).order(labels::folded_name);
        self.store.db().read(|conn| all.select(RepoLabel::as_select()).load(conn))
    }
}

impl RepoHandle<Write> {
    pub fn create_label(&self, changes: &LabelChanges) -> Result<RepoLabel> {
        let name =
            changes.name.as_ref().ok_or_else(|| StoreError::Invalid("A label needs a `name`.".into()))?;
        self.change(|conn| {
            require_free(conn, &self.id, name)?;
            let name = self.writer()?.spelling_of(conn, name)?;
            self.change_label(conn, &name, changes)
        })
    }

    /// A new name shows on every thread, and in their timelines.
    pub fn update_label(&self, name: &str, changes: &LabelChanges) -> Result<RepoLabel> {
        self.change(|conn| self.change_label(conn, name, changes))
    }

    /// Takes it off every thread.
    pub fn delete_label(&self, name: &str) -> Result<()> {
        let repo = self.id.as_str();
        self.change(|conn| {
            let name = find(conn, &self.id, name)?.ok_or_else(|| no_such_label(name))?.name;
            diesel::delete(labels::table.find((repo, name.to_lowercase()))).execute(conn)?;
            let uses = thread_labels::repo_id.eq(repo).and(thread_labels::name.eq(&name));
            diesel::delete(thread_labels::table.filter(uses)).execute(conn)?;
            let terms = thread_terms::repo_id.eq(repo).and(thread_terms::term.eq(label_term(&name)));
            diesel::delete(thread_terms::table.filter(terms)).execute(conn)?;
            Ok(())
        })
    }

    fn change_label(&self, conn: &mut Conn, name: &str, changes: &LabelChanges) -> Result<RepoLabel> {
        let before = find(conn, &self.id, name)?.ok_or_else(|| no_such_label(name))?;
        let folded = before.name.to_lowercase();
        if let Some(new) = changes.name.as_ref().filter(|new| new.as_str().to_lowercase() != folded) {
            require_free(conn, &self.id, new)?;
        }
        let after = RepoLabel {
            name: changes.name.as_ref().map_or(before.name.clone(), ToString::to_string),
            color: changes.color.as_ref().map(ToString::to_string).or(before.color),
            description: changes.description.as_ref().map_or(before.description, ToString::to_string),
        };
        let columns = (
            labels::folded_name.eq(after.name.to_lowercase()),
            labels::name.eq(&after.name),
            labels::color.eq(&after.color),
            labels::description.eq(&after.description),
            labels::is_declared.eq(true),
        );
        diesel::update(labels::table.find((self.id.as_str(), folded))).set(columns).execute(conn)?;
        if after.name != before.name {
            self.rename_uses(conn, &before.name, &after.name)?;
        }
        Ok(after)
    }

    fn rename_uses(&self, conn: &mut Conn, old: &str, new: &str) -> Result<()> {
        let repo = self.id.as_str();
        let uses = thread_labels::repo_id.eq(repo).and(thread_labels::name.eq(old));
        diesel::update(thread_labels::table.filter(uses)).set(thread_labels::name.eq(new)).execute(conn)?;
        let terms = thread_terms::repo_id.eq(repo).and(thread_terms::term.eq(label_term(old)));
        diesel::update(thread_terms::table.filter(terms))
            .set(thread_terms::term.eq(label_term(new)))
            .execute(conn)?;
        let kinds = [EventKind::Labeled, EventKind::Unlabeled].map(EventKind::as_str);
        let entries = events::repo_id.eq(repo).and(events::kind.eq_any(kinds)).and(events::detail.eq(old));
        diesel::update(events::table.filter(entries)).set(events::detail.eq(new)).execute(conn)?;
        Ok(())
    }
}

impl RepoWriter {
    /// The repo's spelling of a label, which a new one sets.
    pub(super) fn spelling_of(&self, conn: &mut Conn, label: &ThreadLabel) -> Result<String> {
        let repo = self.repo.as_str();
        let folded = label.as_str().to_lowercase();
        if let Some(name) = labels::table.find((repo, &folded)).select(labels::name).first(conn).optional()? {
            return Ok(name);
        }
        if labels::table.filter(labels::repo_id.eq(repo)).count().get_result::<i64>(conn)?
            >= MAX_LABELS_PER_REPO
        {
            return Err(StoreError::Conflict(format!("A repo has at most {MAX_LABELS_PER_REPO} labels.")));
        }
        let row = (labels::repo_id.eq(repo), labels::folded_name.eq(folded), labels::name.eq(label.as_str()));
        diesel::insert_into(labels::table).values(row).execute(conn)?;
        Ok(label.to_string())
    }
}

fn find(conn: &mut Conn, repo: &RepoId, name: &str) -> QueryResult<Option<RepoLabel>> {
    let row = labels::table.find((repo.as_str(), name.trim().to_lowercase().replace('\0', "")));
    row.select(RepoLabel::as_select()).first(conn).optional()
}

fn require_free(conn: &mut Conn, repo: &RepoId, name: &ThreadLabel) -> Result<()> {
    match find(conn, repo, name.as_str())? {
        Some(other) => Err(StoreError::Conflict(format!("There is a label `{}` already.", other.name))),
        None => Ok(()),
    }
}

fn no_such_label(name: &str) -> StoreError {
    StoreError::NotFound(format!("This repo has no label `{name:.60}`."))
}
