//! Issues and proposals from another forge, under their own numbers and dates.
//!
//! A thread may be sent again as it changes there. A field then takes the new value only if it still has the one that
//! was last imported, so that what people have done here is kept.

mod entries;

use std::collections::BTreeSet;

use diesel::prelude::*;
use hub_git::model::Window;
use hub_policy::class::OwnerOnly;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

pub use self::entries::{EntryKind, ImportedEntry};
use super::proposals::{BranchesPlan, ImportedBranches};
use super::search::Rewrite;
use super::triage::MAX_PER_THREAD;
use super::{EventKind, NewEvent, Number, OPENING, Thread, ThreadKind, ThreadState, attachments, milestones};
use crate::authz::RepoHandle;
use crate::authz::writer::WriteLock;
use crate::db::Conn;
use crate::db::schema::{imported_threads, thread_assignees, thread_labels, threads};
use crate::db::values::count;
use crate::error::{Result, StoreError};
use crate::import::{ForeignName, Importer};
use crate::names::{Label, Prose, ThreadLabel, Title, fold_text};

/// It leaves room for those that are opened here.
const MAX_NUMBER: Number = 1_000_000_000;

pub struct ImportedThread {
    pub number: Number,
    /// Stored once all else is. `None` if more entries are to follow.
    pub version: Option<Label>,
    pub state: ThreadState,
    pub title: Title,
    pub body: Prose,
    pub author: ForeignName,
    pub labels: Vec<ThreadLabel>,
    pub assignees: Vec<ForeignName>,
    pub milestone: Option<String>,
    pub is_locked: bool,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    pub closed_at: Option<Timestamp>,
    pub closed_by: ForeignName,
    /// Present for a proposal.
    pub branches: Option<ImportedBranches>,
    /// Oldest first.
    pub entries: Vec<ImportedEntry>,
}

#[derive(Queryable, Serialize, Deserialize, ToSchema)]
pub struct ImportedVersion {
    pub number: Number,
    /// Empty until the thread has been sent in full.
    pub version: String,
}

/// Stored as JSON, so a new field needs a default.
#[derive(Serialize, Deserialize)]
pub(super) struct Fields {
    title: String,
    body_digest: String,
    state: ThreadState,
    labels: BTreeSet<String>,
    assignees: BTreeSet<String>,
    milestone: Option<String>,
    is_locked: bool,
    pub(super) head: Option<String>,
    pub(super) to_branch: Option<String>,
    pub(super) is_draft: bool,
}

/// A thread's three sets of values.
pub(super) struct Merge {
    last: Fields,
    here: Fields,
    there: Fields,
}

impl Merge {
    pub(super) fn takes<T: PartialEq>(&self, field: impl Fn(&Fields) -> &T) -> bool {
        field(&self.there) != field(&self.last) && field(&self.here) == field(&self.last)
    }
}

impl RepoHandle<OwnerOnly> {
    /// By number.
    pub fn imported_versions(&self, window: Window) -> Result<Vec<ImportedVersion>> {
        use imported_threads::dsl;
        let own = dsl::imported_threads.filter(dsl::repo_id.eq(self.id.as_str())).order(dsl::number);
        let page = own.limit(count(window.take)).offset(count(window.skip));
        self.store.db().read(|conn| page.select((dsl::number, dsl::version)).load(conn))
    }
}

impl Importer<'_> {
    pub(crate) fn import_threads(&self, lock: &WriteLock, all: &[ImportedThread]) -> Result<()> {
        let writer = self.writer;
        all.iter().try_for_each(ImportedThread::check)?;
        if BTreeSet::from_iter(all.iter().map(|thread| thread.number)).len() < all.len() {
            return Err(StoreError::Invalid("A number is given twice.".into()));
        }
        let plans = all.iter().map(|thread| self.plan_branches(thread)).collect::<Result<Vec<_>>>()?;
        let stored = writer.transaction(lock, |conn| {
            all.iter()
                .zip(&plans)
                .map(|(thread, plan)| self.store(conn, thread, plan.as_ref()))
                .collect::<Result<Vec<_>>>()
        })?;

        // The versions come last, so that a client whose batch was cut short sends it again.
        self.keep_heads(&stored)?;
        let words = |thread: &Thread| {
            writer.words_after(thread, Rewrite::Opening { title: &thread.title, body: None })
        };
        let words = stored.iter().map(words).collect::<Result<Vec<_>>>()?;
        writer.transaction(lock, |conn| {
            for (thread, words) in all.iter().zip(&words) {
                writer.index_words(conn, thread.number, words)?;
                let row = imported_threads::table.find((writer.repo.as_str(), thread.number));
                let version = thread.version.as_ref().map_or("", Label::as_str);
                diesel::update(row).set(imported_threads::version.eq(version)).execute(conn)?;
            }
            Ok(())
        })
    }

    /// Returns it as it then is.
    fn store(&self, conn: &mut Conn, new: &ImportedThread, plan: Option<&BranchesPlan>) -> Result<Thread> {
        let writer = self.writer;
        let number = new.number;
        let key = (writer.repo.as_str(), number);
        let record = imported_threads::table.find(key);
        let last: Option<String> = record.select(imported_threads::fields).first(conn).optional()?;
        if last.is_none() {
            self.insert(conn, new, plan)?;
        }
        let thread = Thread::load(conn, &writer.repo, new.kind(), number)?;
        let body = super::body(conn, &writer.repo, number)?;
        let merge = Merge {
            last: match last {
                Some(json) => serde_json::from_str(&json).map_err(std::io::Error::from)?,
                None => Fields::of(&thread, &body),
            },
            here: Fields::of(&thread, &body),
            there: self.fields_of(new),
        };
        self.store_text(conn, new, &merge)?;
        self.store_triage(conn, new, &merge)?;
        if let Some((plan, branches)) = plan.zip(new.branches.as_ref()) {
            self.update_branches(conn, &thread, branches, plan, &merge)?;
        }

        let changes_state = merge.takes(|fields| &fields.state) && thread.state != ThreadState::Merged;
        let changed_at = new.closed_at.filter(|_| new.state != ThreadState::Open).unwrap_or(new.updated_at);
        let (earlier, later) = new
            .entries
            .split_at(new.entries.iter().take_while(|entry| entry.created_at <= changed_at).count());
        self.store_entries(conn, number, earlier, plan)?;
        if changes_state {
            self.store_state(conn, &thread, new, changed_at, plan)?;
        }
        self.store_entries(conn, number, later, plan)?;

        let updated_at = new.updated_at.as_millisecond();
        let row = threads::table.find(key).filter(threads::updated_at.lt(updated_at));
        diesel::update(row).set(threads::updated_at.eq(updated_at)).execute(conn)?;
        let fields = serde_json::to_string(&merge.there).map_err(std::io::Error::from)?;
        diesel::update(record)
            .set((imported_threads::fields.eq(fields), imported_threads::version.eq("")))
            .execute(conn)?;
        writer.index_facets(conn, thread.kind, number)?;
        Thread::load(conn, &writer.repo, thread.kind, number)
    }

    /// As open, and with no text.
    fn insert(&self, conn: &mut Conn, new: &ImportedThread, plan: Option<&BranchesPlan>) -> Result<()> {
        let repo = self.writer.repo.as_str();
        let number = new.number;
        if threads::table.find((repo, number)).count().get_result::<i64>(conn)? > 0 {
            return Err(StoreError::Conflict(format!("#{number} is taken by one that was opened here.")));
        }
        let author = self.acting_as(conn, &new.author)?.actor;
        let row = (
            threads::repo_id.eq(repo),
            threads::number.eq(number),
            threads::kind.eq(new.kind().as_str()),
            threads::state.eq(ThreadState::Open.as_str()),
            threads::author_id.eq(author.as_str()),
            threads::comment_count.eq(0),
            threads::comment_bytes.eq(0),
            threads::created_at.eq(new.created_at.as_millisecond()),
            threads::updated_at.eq(new.created_at.as_millisecond()),
            threads::title.eq(new.title.as_str()),
            threads::body.eq(""),
        );
        diesel::insert_into(threads::table).values(row).execute(conn)?;
        self.writer.update_counts(conn, new.kind(), ThreadState::Open, 1)?;
        use imported_threads::dsl;
        let record = (dsl::repo_id.eq(repo), dsl::number.eq(number), dsl::version.eq(""), dsl::fields.eq(""));
        diesel::insert_into(dsl::imported_threads).values(record).execute(conn)?;
        plan.zip(new.branches.as_ref())
            .map_or(Ok(()), |(plan, branches)| self.insert_branches(conn, number, branches, plan))
    }

    fn store_text(&self, conn: &mut Conn, new: &ImportedThread, merge: &Merge) -> Result<()> {
        let row = threads::table.find((self.writer.repo.as_str(), new.number));
        if merge.takes(|fields| &fields.title) {
            diesel::update(row).set(threads::title.eq(new.title.as_str())).execute(conn)?;
        }
        if merge.takes(|fields| &fields.body_digest) {
            diesel::update(row).set(threads::body.eq(new.body.as_str())).execute(conn)?;
            self.writer.set_attachment_uses(
                conn,
                new.number,
                OPENING,
                &attachments::ids_in(new.body.as_str()),
            )?;
        }
        Ok(())
    }

    fn store_triage(&self, conn: &mut Conn, new: &ImportedThread, merge: &Merge) -> Result<()> {
        let repo = self.writer.repo.as_str();
        let number = new.number;
        if merge.takes(|fields| &fields.labels) {
            use thread_labels::dsl;
            diesel::delete(dsl::thread_labels.filter(dsl::repo_id.eq(repo).and(dsl::number.eq(number))))
                .execute(conn)?;
            let names = new.labels.iter().map(|label| self.writer.spelling_of(conn, label));
            for name in names.collect::<Result<BTreeSet<_>>>()? {
                let row = (dsl::repo_id.eq(repo), dsl::number.eq(number), dsl::name.eq(name));
                diesel::insert_into(dsl::thread_labels).values(row).execute(conn)?;
            }
        }
        if merge.takes(|fields| &fields.assignees) {
            use thread_assignees::dsl;
            diesel::delete(dsl::thread_assignees.filter(dsl::repo_id.eq(repo).and(dsl::number.eq(number))))
                .execute(conn)?;
            let ids =
                new.assignees.iter().map(|name| Ok(self.acting_as(conn, name)?.actor.as_str().to_owned()));
            for id in ids.collect::<Result<BTreeSet<_>>>()? {
                let row = (dsl::repo_id.eq(repo), dsl::number.eq(number), dsl::identity_id.eq(id));
                diesel::insert_into(dsl::thread_assignees).values(row).execute(conn)?;
            }
        }
        let row = threads::table.find((repo, number));
        if merge.takes(|fields| &fields.milestone) {
            let milestone =
                milestones::number_of(conn, &self.writer.repo, new.milestone.as_deref().unwrap_or_default())?;
            diesel::update(row).set(threads::milestone.eq(milestone)).execute(conn)?;
        }
        if merge.takes(|fields| &fields.is_locked) {
            diesel::update(row).set(threads::is_locked.eq(new.is_locked)).execute(conn)?;
        }
        Ok(())
    }

    fn store_state(
        &self,
        conn: &mut Conn,
        thread: &Thread,
        new: &ImportedThread,
        time: Timestamp,
        plan: Option<&BranchesPlan>,
    ) -> Result<()> {
        let row = threads::table.find((self.writer.repo.as_str(), thread.number));
        diesel::update(row).set(threads::state.eq(new.state.as_str())).execute(conn)?;
        self.writer.update_counts(conn, thread.kind, thread.state, -1)?;
        self.writer.update_counts(conn, thread.kind, new.state, 1)?;
        let event = match (new.state, plan) {
            (ThreadState::Merged, Some(plan)) => {
                NewEvent::at(EventKind::Merged, self.store_merge(conn, thread.number, plan)?)
            }
            (ThreadState::Open, _) => NewEvent::of(EventKind::Reopened),
            _ => NewEvent::of(EventKind::Closed),
        };
        let event = NewEvent { happened_at: Some(time.as_millisecond()), ..event };
        self.acting_as(conn, &new.closed_by)?.insert_event(conn, thread.number, &event)?;
        self.writer.leave_queue_after(conn, thread.number, event.kind)
    }

    fn fields_of(&self, new: &ImportedThread) -> Fields {
        Fields {
            title: new.title.to_string(),
            body_digest: digest(new.body.as_str()),
            state: new.state,
            labels: new.labels.iter().map(|label| label.as_str().to_lowercase()).collect(),
            assignees: new.assignees.iter().map(|name| self.handle_of(name).folded()).collect(),
            milestone: new.milestone.as_deref().map(fold_text),
            is_locked: new.is_locked,
            head: new.branches.as_ref().map(|branches| branches.head.to_string()),
            to_branch: new.branches.as_ref().map(|branches| branches.to_branch.to_string()),
            is_draft: new.branches.as_ref().is_some_and(|branches| branches.is_draft),
        }
    }
}

impl ImportedThread {
    fn kind(&self) -> ThreadKind {
        if self.branches.is_some() { ThreadKind::Proposal } else { ThreadKind::Issue }
    }

    fn check(&self) -> Result<()> {
        let is_for_proposals = |entry: &ImportedEntry| entry.kind != EntryKind::Comment;
        Err(StoreError::Invalid(if !(1..=MAX_NUMBER).contains(&self.number) {
            format!("`number` must be from 1 to {MAX_NUMBER}.")
        } else if self.labels.len().max(self.assignees.len()) > MAX_PER_THREAD {
            format!("Give at most {MAX_PER_THREAD} labels, and as many assignees.")
        } else if self.branches.is_none()
            && (self.state == ThreadState::Merged || self.entries.iter().any(is_for_proposals))
        {
            "Only a proposal can be merged or reviewed.".into()
        } else {
            return Ok(());
        }))
    }
}

impl Fields {
    fn of(thread: &Thread, body: &str) -> Self {
        Self {
            title: thread.title.clone(),
            body_digest: digest(body),
            state: thread.state,
            labels: thread.labels.iter().map(|label| label.to_lowercase()).collect(),
            assignees: thread.assignees.iter().map(|actor| actor.handle.folded()).collect(),
            milestone: thread.milestone.as_deref().map(fold_text),
            is_locked: thread.is_locked,
            head: thread.proposal.as_ref().map(|proposal| proposal.head.to_string()),
            to_branch: thread.proposal.as_ref().map(|proposal| proposal.to_branch.to_string()),
            is_draft: thread.proposal.as_ref().is_some_and(|proposal| proposal.is_draft),
        }
    }
}

fn digest(text: &str) -> String {
    format!("{:.32}", hex::encode(Sha256::digest(text)))
}
