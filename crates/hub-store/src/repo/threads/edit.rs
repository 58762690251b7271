//! Opening a thread, and changing its text or state.

use diesel::dsl::max;
use diesel::prelude::*;
use hub_git::model::BString;
use hub_policy::PageKind;
use hub_policy::class::TakePart;

use super::{EventKind, NewEvent, Number, Thread, ThreadKind, ThreadState};
use crate::db::Conn;
use crate::error::{Result, StoreError};
use crate::names::{Prose, ThreadLabel, Title};
use crate::repo::{Editor, RepoHandle};
use crate::schema::{thread_counts, threads};
use crate::values::now;

pub struct NewThread {
    pub title: Title,
    pub body: Prose,
    /// Only a writer may give any of these or of the assignees.
    pub labels: Vec<ThreadLabel>,
    pub assignees: Vec<String>,
}

/// What is `None` stays as it is.
#[derive(Default)]
pub struct ThreadChanges {
    pub title: Option<Title>,
    pub body: Option<Prose>,
    pub state: Option<ThreadState>,
    /// For an open proposal.
    pub to_branch: Option<BString>,
    pub labels: Option<Vec<ThreadLabel>>,
    pub assignees: Option<Vec<String>>,
}

impl RepoHandle<TakePart> {
    pub fn open_issue(&self, new: &NewThread) -> Result<Number> {
        self.change(|conn| self.open_thread(conn, ThreadKind::Issue, new))
    }

    /// Makes all the changes, or none. The text is its author's alone, the state and the branch are also writers', and labels
    /// and assignees are writers' alone.
    pub fn update_thread(&self, kind: ThreadKind, number: Number, changes: &ThreadChanges) -> Result<()> {
        let editor = self.editor()?;
        editor.change(|conn| {
            let thread = Thread::load(conn, &self.id, kind, number)?;
            let is_author = self.is_viewer(&thread.author);
            if changes.title.is_some() || changes.body.is_some() {
                if !is_author {
                    return Err(StoreError::Forbidden("Only its author can change this text.".into()));
                }
                editor.rewrite(conn, &thread, changes)?;
            }
            self.triage(conn, &thread, changes.labels.as_deref(), changes.assignees.as_deref())?;
            if (changes.state.is_some() || changes.to_branch.is_some())
                && !is_author
                && !self.may(PageKind::Triage)
            {
                return Err(StoreError::Forbidden(
                    "Only its author or a writer can close, reopen or retarget this.".into(),
                ));
            }
            match (thread.state, changes.state.filter(|state| *state != thread.state)) {
                (_, None) => {}
                (ThreadState::Merged, _) => {
                    return Err(StoreError::Conflict("This proposal is merged.".into()));
                }
                (_, Some(ThreadState::Merged)) => {
                    return Err(StoreError::Invalid("`state` must be `open` or `closed`.".into()));
                }
                (_, Some(ThreadState::Closed)) => {
                    editor.set_state(conn, &thread, NewEvent::of(EventKind::Closed))?
                }
                (_, Some(ThreadState::Open)) => {
                    editor.prepare_to_reopen(conn, &thread)?;
                    editor.set_state(conn, &thread, NewEvent::of(EventKind::Reopened))?;
                }
            }
            if let Some(branch) = &changes.to_branch {
                let thread = Thread::load(conn, &self.id, kind, number)?;
                editor.retarget(conn, &thread, branch)?;
            }
            let ThreadChanges { title, body, labels, assignees, .. } = changes;
            let is_searchable = title.is_some() || body.is_some() || labels.is_some() || assignees.is_some();
            if is_searchable { editor.index(conn, kind, number) } else { Ok(()) }
        })
    }

    pub(in crate::repo) fn open_thread(
        &self,
        conn: &mut Conn,
        kind: ThreadKind,
        new: &NewThread,
    ) -> Result<Number> {
        let editor = self.editor()?;
        let number = editor.insert_thread(conn, kind, &new.title, &new.body)?;
        if !new.labels.is_empty() || !new.assignees.is_empty() {
            let thread = Thread::load(conn, &self.id, kind, number)?;
            self.triage(conn, &thread, Some(&new.labels), Some(&new.assignees))?;
            editor.index(conn, kind, number)?;
        }
        Ok(number)
    }
}

impl Editor {
    /// The repo's lock, which every change holds, keeps two threads from taking one number.
    pub(in crate::repo) fn insert_thread(
        &self,
        conn: &mut Conn,
        kind: ThreadKind,
        title: &Title,
        body: &Prose,
    ) -> Result<Number> {
        let (number, now) = (self.last_number(conn)? + 1, now());
        let row = (
            threads::repo_id.eq(self.repo.as_str()),
            threads::number.eq(number),
            threads::kind.eq(kind.as_str()),
            threads::state.eq(ThreadState::Open.as_str()),
            threads::author_id.eq(self.actor.as_str()),
            threads::comment_count.eq(0),
            threads::comment_bytes.eq(0),
            threads::created_at.eq(now),
            threads::updated_at.eq(now),
            threads::title.eq(title.as_str()),
            threads::body.eq(body.as_str()),
        );
        diesel::insert_into(threads::table).values(row).execute(conn)?;
        self.tally(conn, kind, ThreadState::Open, 1)?;
        self.index(conn, kind, number)?;
        self.note_mentions(conn, number, body.as_str())?;
        Ok(number)
    }

    /// 0 in a repo that has no thread.
    pub(in crate::repo) fn last_number(&self, conn: &mut Conn) -> QueryResult<Number> {
        let numbers = threads::table.filter(threads::repo_id.eq(self.repo.as_str()));
        Ok(numbers.select(max(threads::number)).first::<Option<Number>>(conn)?.unwrap_or(0))
    }

    /// Moves the thread to the state that `event` tells of.
    pub(in crate::repo) fn set_state(
        &self,
        conn: &mut Conn,
        thread: &Thread,
        event: NewEvent<'_>,
    ) -> Result<()> {
        let state = match event.kind {
            EventKind::Merged => ThreadState::Merged,
            EventKind::Closed => ThreadState::Closed,
            _ => ThreadState::Open,
        };
        let row = threads::table.find((self.repo.as_str(), thread.number));
        diesel::update(row).set(threads::state.eq(state.as_str())).execute(conn)?;
        self.tally(conn, thread.kind, thread.state, -1)?;
        self.tally(conn, thread.kind, state, 1)?;
        self.add_event(conn, thread.number, event).map(drop)
    }

    fn rewrite(&self, conn: &mut Conn, thread: &Thread, changes: &ThreadChanges) -> Result<()> {
        let row = threads::table.find((self.repo.as_str(), thread.number));
        if let Some(title) = changes.title.as_ref().filter(|title| title.as_str() != thread.title) {
            diesel::update(row).set(threads::title.eq(title.as_str())).execute(conn)?;
            self.add_event(conn, thread.number, NewEvent::about(EventKind::Renamed, &thread.title))?;
        }
        if let Some(body) = &changes.body {
            let text = (
                threads::body.eq(body.as_str()),
                threads::edited_at.eq(now()),
                threads::updated_at.eq(now()),
            );
            diesel::update(row.filter(threads::body.ne(body.as_str()))).set(text).execute(conn)?;
            self.note_mentions(conn, thread.number, body.as_str())?;
        }
        Ok(())
    }

    fn tally(&self, conn: &mut Conn, kind: ThreadKind, state: ThreadState, by: i32) -> QueryResult<()> {
        use thread_counts::dsl;
        let (repo, kind, state) = (self.repo.as_str(), kind.as_str(), state.as_str());
        let counted =
            diesel::update(dsl::thread_counts.find((repo, kind, state))).set(dsl::total.eq(dsl::total + by));
        if counted.execute(conn)? == 0 {
            let row = (dsl::repo_id.eq(repo), dsl::kind.eq(kind), dsl::state.eq(state), dsl::total.eq(by));
            diesel::insert_into(dsl::thread_counts).values(row).execute(conn)?;
        }
        Ok(())
    }
}
