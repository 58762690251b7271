//! Opening a thread, and changing its text or state.

use diesel::dsl::max;
use diesel::prelude::*;
use hub_git::model::BString;
use hub_policy::PageKind;
use hub_policy::class::TakePart;

use super::search::{Rewrite, WordChanges};
use super::{EventKind, Mentions, NewEvent, Number, OPENING, Thread, ThreadKind, ThreadState};
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::{thread_counts, threads};
use crate::db::values::now;
use crate::error::{Result, StoreError};
use crate::events::ThreadAction;
use crate::names::{Prose, ThreadLabel, Title};

pub struct NewThread {
    pub title: Title,
    pub body: Prose,
    /// Only a writer may give any of these, assignees or a milestone.
    pub labels: Vec<ThreadLabel>,
    pub assignees: Vec<String>,
    /// Its title.
    pub milestone: Option<String>,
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
    /// Its title, or an empty one for none.
    pub milestone: Option<String>,
    pub is_locked: Option<bool>,
    /// For an open proposal.
    pub is_draft: Option<bool>,
}

/// The title and text of a new thread, parsed and split into words before any lock is taken.
pub(crate) struct Opening<'a> {
    pub(super) title: &'a Title,
    pub(super) body: &'a Prose,
    mentions: Mentions,
    words: WordChanges,
}

impl<'a> Opening<'a> {
    pub(crate) fn new(title: &'a Title, body: &'a Prose) -> Self {
        let words = WordChanges::of_new_thread(title.as_str(), body.as_str());
        Self { title, body, mentions: Mentions::of(body.as_str()), words }
    }
}

impl RepoHandle<TakePart> {
    pub fn open_issue(&self, new: &NewThread) -> Result<Number> {
        let opening = Opening::new(&new.title, &new.body);
        self.change(|conn| self.open_thread(conn, ThreadKind::Issue, new, &opening))
    }

    /// Makes all the changes, or none. The text is its author's alone. The title, the state, the branch and being a
    /// draft are also writers'. The rest is writers' alone.
    pub fn update_thread(&self, kind: ThreadKind, number: Number, changes: &ThreadChanges) -> Result<()> {
        let body = changes.body.as_ref().map(Prose::as_str);
        let mentions = Mentions::of(body.unwrap_or_default());
        let writer = self.writer()?;
        let lock = writer.lock()?;
        let thread = writer.thread(kind, number)?;
        let state = changes.state.filter(|state| *state != thread.state);
        self.require_right_to(&thread, changes, state)?;

        let title = changes.title.as_ref().map_or(thread.title.as_str(), Title::as_str);
        // Closing always works, so that a full timeline can be put away. Writers are held only to their comments.
        let adds_entry = title != thread.title
            || state == Some(ThreadState::Open)
            || changes.to_branch.is_some()
            || changes.is_draft.is_some();
        if adds_entry || body.is_some() {
            writer.require_unlocked(&thread)?;
        }
        if adds_entry && !writer.is_writer {
            writer.load(|conn| writer.require_room_for_entry(conn, number, ""))?;
        }
        let words = match (&changes.title, body) {
            (None, None) => WordChanges::default(),
            _ => writer.words_after(&thread, Rewrite::Opening { title, body })?,
        };
        let update = writer.plan_proposal_update(&thread, state, changes)?;

        writer.transaction(&lock, |conn| {
            writer.rewrite(conn, &thread, changes)?;
            if body.is_some() {
                writer.note_mentions(conn, number, OPENING, &mentions)?;
            }
            writer.index_words(conn, number, &words)?;
            self.triage(conn, &thread, changes)?;
            if let Some(update) = &update {
                writer.update_proposal(conn, number, update)?;
            }
            match state {
                None => Ok(()),
                Some(ThreadState::Open) => writer.set_state(conn, &thread, NewEvent::of(EventKind::Reopened)),
                Some(_) => writer.set_state(conn, &thread, NewEvent::of(EventKind::Closed)),
            }
        })?;
        if let Some(update) = update {
            writer.sync_head_ref(number, update.head())?;
            drop(lock);
            writer.request_code_owners(number);
        }
        Ok(())
    }

    pub(crate) fn open_thread(
        &self,
        conn: &mut Conn,
        kind: ThreadKind,
        new: &NewThread,
        opening: &Opening<'_>,
    ) -> Result<Number> {
        let number = self.writer()?.insert_thread(conn, kind, opening)?;
        if !new.labels.is_empty() || !new.assignees.is_empty() || new.milestone.is_some() {
            let thread = Thread::load(conn, &self.id, kind, number)?;
            let changes = ThreadChanges {
                labels: Some(new.labels.clone()),
                assignees: Some(new.assignees.clone()),
                milestone: new.milestone.clone(),
                ..ThreadChanges::default()
            };
            self.triage(conn, &thread, &changes)?;
        }
        Ok(number)
    }

    /// `state` is the one that it would change to.
    fn require_right_to(
        &self,
        thread: &Thread,
        changes: &ThreadChanges,
        state: Option<ThreadState>,
    ) -> Result<()> {
        let is_author = self.is_viewer(&thread.author);
        let is_steering = changes.state.is_some()
            || changes.to_branch.is_some()
            || changes.title.is_some()
            || changes.is_draft.is_some();
        Err(if changes.body.is_some() && !is_author {
            StoreError::Forbidden("Only its author can change this text.".into())
        } else if is_steering && !is_author && !self.may(PageKind::Triage) {
            StoreError::Forbidden("Only its author or a writer can close, reopen, retitle or retarget this, or mark it as a draft or ready.".into())
        } else if state.is_some() && thread.state == ThreadState::Merged {
            StoreError::Conflict("This proposal is merged.".into())
        } else if state == Some(ThreadState::Merged) {
            StoreError::Invalid("`state` must be `open` or `closed`.".into())
        } else {
            return Ok(());
        })
    }
}

impl RepoWriter {
    /// The repo's lock, which every change holds, keeps two threads from taking one number.
    pub(crate) fn insert_thread(
        &self,
        conn: &mut Conn,
        kind: ThreadKind,
        Opening { title, body, mentions, words }: &Opening<'_>,
    ) -> Result<Number> {
        let number = self.last_number(conn)? + 1;
        let now = now();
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
        self.update_counts(conn, kind, ThreadState::Open, 1)?;
        self.index_new_thread(conn, number, words)?;
        self.index_facets(conn, kind, number)?;
        self.log_in_thread(conn, number, OPENING, ThreadAction::Opened)?;
        self.note_mentions(conn, number, OPENING, mentions)?;
        Ok(number)
    }

    /// 0 in a repo that has no thread.
    pub(crate) fn last_number(&self, conn: &mut Conn) -> QueryResult<Number> {
        let numbers = threads::table.filter(threads::repo_id.eq(self.repo.as_str()));
        Ok(numbers.select(max(threads::number)).first::<Option<Number>>(conn)?.unwrap_or(0))
    }

    /// Moves the thread to the state that `event` tells of.
    pub(crate) fn set_state(&self, conn: &mut Conn, thread: &Thread, event: NewEvent<'_>) -> Result<()> {
        let state = match event.kind {
            EventKind::Merged => ThreadState::Merged,
            EventKind::Closed => ThreadState::Closed,
            _ => ThreadState::Open,
        };
        let row = threads::table.find((self.repo.as_str(), thread.number));
        diesel::update(row).set(threads::state.eq(state.as_str())).execute(conn)?;
        self.update_counts(conn, thread.kind, thread.state, -1)?;
        self.update_counts(conn, thread.kind, state, 1)?;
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
            if diesel::update(row.filter(threads::body.ne(body.as_str()))).set(text).execute(conn)? > 0 {
                self.log_in_thread(conn, thread.number, OPENING, ThreadAction::Edited)?;
            }
        }
        Ok(())
    }

    pub(super) fn update_counts(
        &self,
        conn: &mut Conn,
        kind: ThreadKind,
        state: ThreadState,
        by: i32,
    ) -> QueryResult<()> {
        use thread_counts::dsl;
        let repo = self.repo.as_str();
        let kind = kind.as_str();
        let state = state.as_str();
        let counted =
            diesel::update(dsl::thread_counts.find((repo, kind, state))).set(dsl::total.eq(dsl::total + by));
        if counted.execute(conn)? == 0 {
            let row = (dsl::repo_id.eq(repo), dsl::kind.eq(kind), dsl::state.eq(state), dsl::total.eq(by));
            diesel::insert_into(dsl::thread_counts).values(row).execute(conn)?;
        }
        Ok(())
    }
}
