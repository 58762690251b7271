//! Comments and reviews from another forge. Each is known by its id there, so that none is stored twice.

use diesel::prelude::*;
use hub_git::model::ObjectId;
use jiff::Timestamp;

use super::digest;
use crate::db::Conn;
use crate::db::schema::{events, imported_entries, review_details, threads};
use crate::db::values::{now, stored_enum};
use crate::error::{Result, StoreError};
use crate::import::{ForeignName, Importer};
use crate::names::Prose;
use crate::threads::proposals::{BranchesPlan, Verdict};
use crate::threads::quota::ALLOWANCE;
use crate::threads::{Anchor, DiffSide, EventKind, NewEvent, Number, attachments};

stored_enum! {
    /// Each kind has ids of its own.
    EntryKind {
        Comment = "comment",
        Review = "review",
        LineComment = "line_comment",
    }
}

pub struct ImportedEntry {
    pub kind: EntryKind,
    pub id: i64,
    pub author: ForeignName,
    pub body: Prose,
    pub created_at: Timestamp,
    pub verdict: Verdict,
    pub is_dismissed: bool,
    /// The head that was reviewed or commented on. The repo may lack it.
    pub commit: Option<ObjectId>,
    pub anchor: Option<Anchor>,
    pub excerpt: String,
    /// The id of a line comment. If that is unknown, this one stands at its own anchor.
    pub reply_to: Option<i64>,
    pub resolved_by: Option<ForeignName>,
}

impl Importer<'_> {
    pub(super) fn store_entries(
        &self,
        conn: &mut Conn,
        number: Number,
        entries: &[ImportedEntry],
        plan: Option<&BranchesPlan>,
    ) -> Result<()> {
        let repo = self.writer.repo.as_str();
        for entry in entries {
            let record = imported_entries::table.find((repo, number, entry.kind.as_str(), entry.id));
            let known = record.select((imported_entries::position, imported_entries::digest));
            match known.first::<(Number, String)>(conn).optional()? {
                None => self.insert_entry(conn, number, entry, plan)?,
                Some((_, last)) if last == digest(entry.body.as_str()) => {}
                Some((position, last)) => {
                    self.rewrite_entry(conn, number, position, &last, entry.body.as_str())?;
                    diesel::update(record)
                        .set(imported_entries::digest.eq(digest(entry.body.as_str())))
                        .execute(conn)?;
                }
            }
        }
        if entries.is_empty() {
            return Ok(());
        }
        let totals =
            threads::table.find((repo, number)).select((threads::comment_count, threads::comment_bytes));
        let (comments, bytes): (i32, i64) = totals.first(conn)?;
        if i64::from(comments) > ALLOWANCE.entries || bytes > ALLOWANCE.bytes {
            return Err(StoreError::TooLarge(format!(
                "#{number} would pass the limit of {} comments, or {} MiB of them.",
                ALLOWANCE.entries,
                ALLOWANCE.bytes >> 20
            )));
        }
        Ok(())
    }

    fn insert_entry(
        &self,
        conn: &mut Conn,
        number: Number,
        entry: &ImportedEntry,
        plan: Option<&BranchesPlan>,
    ) -> Result<()> {
        let repo = self.writer.repo.as_str();
        let body = entry.body.as_str();
        let kind = match (entry.kind, entry.verdict) {
            (EntryKind::Review, Verdict::Approve) => EventKind::Approved,
            (EntryKind::Review, Verdict::RequestChanges) => EventKind::ChangesRequested,
            _ if entry.body.is_blank() => EventKind::Deleted,
            _ => EventKind::Comment,
        };
        let mut event =
            NewEvent { body, happened_at: Some(entry.created_at.as_millisecond()), ..NewEvent::of(kind) };
        event.reply_to = self.first_of_thread(conn, number, entry.reply_to)?;
        match (plan, &entry.anchor) {
            (Some(plan), Some(anchor)) if event.reply_to.is_none() => {
                let commit = if anchor.side == DiffSide::Old { Some(plan.base) } else { entry.commit };
                event = NewEvent {
                    anchor: Some(anchor),
                    detail: &entry.excerpt,
                    commit: commit.or(Some(plan.head)),
                    ..event
                };
            }
            _ if matches!(kind, EventKind::Approved | EventKind::ChangesRequested) => {
                event.commit = entry.commit
            }
            _ => {}
        }
        let position = self.acting_as(conn, &entry.author)?.insert_event(conn, number, &event)?;
        if event.commit.is_some() {
            let resolver = entry.resolved_by.as_ref().map(|name| self.acting_as(conn, name)).transpose()?;
            let details = (
                review_details::repo_id.eq(repo),
                review_details::number.eq(number),
                review_details::position.eq(position),
                review_details::start_line.eq(event.anchor.and_then(|anchor| anchor.start_line)),
                review_details::resolved_by.eq(resolver.as_ref().map(|resolver| resolver.actor.as_str())),
                review_details::is_dismissed.eq(entry.is_dismissed),
            );
            diesel::insert_into(review_details::table).values(details).execute(conn)?;
        }
        self.writer.update_totals(conn, number, "", body)?;
        self.writer.set_attachment_uses(conn, number, position, &attachments::ids_in(body))?;
        let record = (
            imported_entries::repo_id.eq(repo),
            imported_entries::number.eq(number),
            imported_entries::kind.eq(entry.kind.as_str()),
            imported_entries::source_id.eq(entry.id),
            imported_entries::position.eq(position),
            imported_entries::digest.eq(digest(body)),
        );
        diesel::insert_into(imported_entries::table).values(record).execute(conn)?;
        Ok(())
    }

    /// The position of the comment on a line that the one with this id is, or replies to.
    fn first_of_thread(&self, conn: &mut Conn, number: Number, id: Option<i64>) -> Result<Option<Number>> {
        let Some(id) = id else { return Ok(None) };
        let repo = self.writer.repo.as_str();
        let record = imported_entries::table.find((repo, number, EntryKind::LineComment.as_str(), id));
        let Some(position) = record.select(imported_entries::position).first(conn).optional()? else {
            return Ok(None);
        };
        let (first, line): (Option<Number>, Option<Number>) = events::table
            .find((repo, number, position))
            .select((events::reply_to, events::line))
            .first(conn)?;
        Ok(first.or(line.and(Some(position))))
    }

    /// Unless it has been deleted or ticked here since.
    fn rewrite_entry(
        &self,
        conn: &mut Conn,
        number: Number,
        position: Number,
        last: &str,
        body: &str,
    ) -> Result<()> {
        let row = events::table.find((self.writer.repo.as_str(), number, position));
        let (kind, present): (String, String) = row.select((events::kind, events::body)).first(conn)?;
        if digest(&present) == last && kind != EventKind::Deleted.as_str() {
            diesel::update(row).set((events::body.eq(body), events::edited_at.eq(now()))).execute(conn)?;
            self.writer.update_totals(conn, number, &present, body)?;
            self.writer.set_attachment_uses(conn, number, position, &attachments::ids_in(body))?;
        }
        Ok(())
    }
}
