//! What writers set on a thread: labels, assignees, a milestone, and whether it is locked.

use diesel::prelude::*;
use hub_policy::PageKind;
use hub_policy::class::TakePart;

use super::search::label_term;
use super::{EventKind, NewEvent, Thread, ThreadChanges};
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::{labels, thread_assignees, thread_labels, thread_terms, threads};
use crate::error::{Result, StoreError};
use crate::names::ThreadLabel;
use crate::repo::actors::Actor;

pub(super) const MAX_PER_THREAD: usize = 50;

impl RepoHandle<TakePart> {
    /// Makes those of the changes that are for writers alone.
    pub(super) fn triage(&self, conn: &mut Conn, thread: &Thread, changes: &ThreadChanges) -> Result<()> {
        let labels = changes.labels.as_deref();
        let assignees = changes.assignees.as_deref();
        if labels.is_none()
            && assignees.is_none()
            && changes.milestone.is_none()
            && changes.is_locked.is_none()
        {
            return Ok(());
        }
        if !self.may(PageKind::Triage) {
            return Err(StoreError::Forbidden(
                "Only a writer can set labels and assignees, choose a milestone or lock this.".into(),
            ));
        }
        if labels.map(<[_]>::len).max(assignees.map(<[_]>::len)) > Some(MAX_PER_THREAD) {
            return Err(StoreError::Invalid(format!(
                "Give at most {MAX_PER_THREAD} labels, and as many assignees."
            )));
        }
        if let Some(labels) = labels {
            self.writer()?.set_labels(conn, thread, labels)?;
        }
        if let Some(handles) = assignees {
            let wanted = self.members(conn, handles, &thread.assignees)?;
            self.writer()?.set_assignees(conn, thread, &wanted)?;
        }
        if let Some(title) = &changes.milestone {
            self.writer()?.set_milestone(conn, thread, title)?;
        }
        if let Some(is_locked) = changes.is_locked.filter(|wanted| *wanted != thread.is_locked) {
            let row = threads::table.find((self.id.as_str(), thread.number));
            diesel::update(row).set(threads::is_locked.eq(is_locked)).execute(conn)?;
            let kind = if is_locked { EventKind::Locked } else { EventKind::Unlocked };
            self.writer()?.add_event(conn, thread.number, NewEvent::of(kind))?;
        }
        self.writer()?.index_facets(conn, thread.kind, thread.number)
    }
}

impl RepoWriter {
    fn set_labels(&self, conn: &mut Conn, thread: &Thread, wanted: &[ThreadLabel]) -> Result<()> {
        use thread_labels::dsl;
        let repo = self.repo.as_str();
        let number = thread.number;
        let mut kept = Vec::new();
        for label in wanted {
            let name = self.spelling_of(conn, label)?;
            if !thread.labels.contains(&name) && !kept.contains(&name) {
                let row = (dsl::repo_id.eq(repo), dsl::number.eq(number), dsl::name.eq(&name));
                diesel::insert_into(dsl::thread_labels).values(row).execute(conn)?;
                self.add_event(conn, number, NewEvent::about(EventKind::Labeled, &name))?;
            }
            kept.push(name);
        }
        for name in thread.labels.iter().filter(|name| !kept.contains(name)) {
            diesel::delete(dsl::thread_labels.find((repo, number, name))).execute(conn)?;
            self.add_event(conn, number, NewEvent::about(EventKind::Unlabeled, name))?;
            let others = thread_terms::table
                .filter(thread_terms::repo_id.eq(repo).and(thread_terms::term.eq(label_term(name))))
                .filter(thread_terms::number.ne(number));
            if others.select(thread_terms::number).first::<i32>(conn).optional()?.is_none() {
                diesel::delete(
                    labels::table.find((repo, name.to_lowercase())).filter(labels::is_declared.eq(false)),
                )
                .execute(conn)?;
            }
        }
        Ok(())
    }

    fn set_assignees(&self, conn: &mut Conn, thread: &Thread, wanted: &[Actor]) -> Result<()> {
        use thread_assignees::dsl;
        let repo = self.repo.as_str();
        let number = thread.number;
        let lacks = |list: &[Actor], actor: &Actor| list.iter().all(|other| other.id != actor.id);
        for actor in wanted.iter().filter(|actor| lacks(&thread.assignees, actor)) {
            let row = (dsl::repo_id.eq(repo), dsl::number.eq(number), dsl::identity_id.eq(actor.id.as_str()));
            diesel::insert_into(dsl::thread_assignees).values(row).execute(conn)?;
            self.add_event(conn, number, NewEvent::about(EventKind::Assigned, actor.handle.as_str()))?;
        }
        for actor in thread.assignees.iter().filter(|actor| lacks(wanted, actor)) {
            diesel::delete(dsl::thread_assignees.find((repo, number, actor.id.as_str()))).execute(conn)?;
            self.add_event(conn, number, NewEvent::about(EventKind::Unassigned, actor.handle.as_str()))?;
        }
        Ok(())
    }
}
