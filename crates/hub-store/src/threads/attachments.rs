//! Files attached to a text. One is its uploader's alone, except while a text of theirs in the same repo names it.

use std::collections::BTreeSet;
use std::io;

use diesel::dsl::{exists, not};
use diesel::prelude::*;
use hub_git::model::Window;
use hub_policy::class::{OwnerOnly, Read, TakePart};

use super::Number;
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::RowId;
use crate::db::schema::{attachment_uses, attachments, pending_comments};
use crate::db::values::{count, now};
use crate::disk::uploads::{Upload, UploadLimit};
use crate::error::{Result, StoreError};
use crate::names::FileName;

pub const MAX_ATTACHMENT_BYTES: u64 = 25 << 20;
/// In one repo, for someone who cannot write to it. On a public repo that is anyone with an account.
const MAX_READERS_BYTES: i64 = 256 << 20;
const MAX_READERS_FILES: usize = 1000;
const MAX_PER_TEXT: usize = 500;
const UNPOSTED_LIFETIME_MILLISECONDS: i64 = 7 * 24 * 3600 * 1000;

pub struct Attachment {
    pub id: String,
    pub name: String,
    pub size: u64,
    /// In hex.
    pub sha256: String,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = attachments)]
struct Row {
    name: String,
    size: i64,
    sha256: String,
}

pub(super) fn ids_in(text: &str) -> BTreeSet<String> {
    let ids = text.split("/attachments/").skip(1).filter_map(|rest| RowId::parse(rest.get(..32)?));
    ids.take(MAX_PER_TEXT).map(|id| id.as_str().to_owned()).collect()
}

impl RepoHandle<Read> {
    pub fn attachment(&self, id: &str, name: &str) -> Result<Attachment> {
        let missing = || StoreError::NotFound("This repo has no such attachment.".into());
        let id = RowId::parse(id).ok_or_else(missing)?;
        let viewer = self.viewer_id().map_or("", |id| id.as_str());
        let is_posted = exists(attachment_uses::table.filter(attachment_uses::attachment_id.eq(id.as_str())));
        let visible = attachments::table
            .find(id.as_str())
            .filter(attachments::repo_id.eq(self.id.as_str()))
            .filter(attachments::uploader_id.eq(viewer).or(is_posted));
        let row: Option<Row> =
            self.store.db().read(|conn| visible.select(Row::as_select()).first(conn).optional())?;
        let Row { name, size, sha256 } = row.filter(|row| row.name == name).ok_or_else(missing)?;
        Ok(Attachment { id: id.as_str().to_owned(), name, size: size.unsigned_abs(), sha256 })
    }

    /// Its bytes from `start` on.
    pub fn read_attachment(
        &self,
        attachment: &Attachment,
        start: u64,
    ) -> Result<impl io::Read + Send + use<>> {
        let id = RowId::parse(&attachment.id).ok_or(hub_policy::Denial::NotFound)?;
        self.read_upload(&id, start)
    }
}

impl RepoHandle<OwnerOnly> {
    /// The viewer's own, oldest first. An import that is run again need not upload these.
    pub fn own_attachments(&self, window: Window) -> Result<Vec<Attachment>> {
        let writer = self.writer()?;
        let own = writer.own_attachments().order((attachments::created_at, attachments::id));
        let page = own.limit(count(window.take)).offset(count(window.skip));
        let rows: Vec<(String, Row)> =
            self.store.db().read(|conn| page.select((attachments::id, Row::as_select())).load(conn))?;
        let attachment =
            |(id, Row { name, size, sha256 })| Attachment { id, name, size: size.unsigned_abs(), sha256 };
        Ok(rows.into_iter().map(attachment).collect())
    }
}

impl RepoHandle<TakePart> {
    /// `announced` is its size, if known.
    pub fn attach(
        &self,
        name: &FileName,
        announced: Option<u64>,
        content: &mut dyn io::Read,
    ) -> Result<Attachment> {
        let writer = self.writer()?;
        for id in writer.change(|conn| writer.forget_unposted(conn))? {
            self.remove_file(&id.into());
        }
        writer.load(|conn| writer.require_room_for_attachment(conn, announced.unwrap_or(0)))?;
        let limit = UploadLimit { bytes: MAX_ATTACHMENT_BYTES, noun: "attachment" };
        self.store_upload(limit, announced, content, |conn, Upload { id, size, sha256 }| {
            writer.require_room_for_attachment(conn, *size)?;
            let row = (
                attachments::id.eq(id.as_str()),
                attachments::repo_id.eq(self.id.as_str()),
                attachments::uploader_id.eq(writer.actor.as_str()),
                attachments::name.eq(name.as_str()),
                attachments::size.eq(size.cast_signed()),
                attachments::sha256.eq(sha256),
                attachments::created_at.eq(now()),
            );
            diesel::insert_into(attachments::table).values(row).execute(conn)?;
            Ok(Attachment {
                id: id.as_str().to_owned(),
                name: name.to_string(),
                size: *size,
                sha256: sha256.clone(),
            })
        })
    }
}

impl RepoWriter {
    /// Naming someone else's attachment, or one of another repo, posts nothing.
    pub(super) fn set_attachment_uses(
        &self,
        conn: &mut Conn,
        number: Number,
        position: Number,
        named: &BTreeSet<String>,
    ) -> Result<()> {
        use attachment_uses::dsl;
        let repo = self.repo.as_str();
        let here = dsl::repo_id.eq(repo).and(dsl::number.eq(number)).and(dsl::position.eq(position));
        diesel::delete(dsl::attachment_uses.filter(here)).execute(conn)?;
        if named.is_empty() {
            return Ok(());
        }
        let own = self.own_attachments().filter(attachments::id.eq_any(named));
        for id in own.select(attachments::id).load::<String>(conn)? {
            let row = (
                dsl::repo_id.eq(repo),
                dsl::number.eq(number),
                dsl::position.eq(position),
                dsl::attachment_id.eq(id),
            );
            diesel::insert_into(dsl::attachment_uses).values(row).execute(conn)?;
        }
        Ok(())
    }

    fn own_attachments(&self) -> attachments::BoxedQuery<'_, <Conn as Connection>::Backend> {
        let own =
            attachments::repo_id.eq(self.repo.as_str()).and(attachments::uploader_id.eq(self.actor.as_str()));
        attachments::table.filter(own).into_boxed()
    }

    fn require_room_for_attachment(&self, conn: &mut Conn, size: u64) -> Result<()> {
        if self.is_writer {
            return Ok(());
        }
        let sizes: Vec<i64> = self.own_attachments().select(attachments::size).load(conn)?;
        let total = sizes.iter().sum::<i64>() + size.min(MAX_ATTACHMENT_BYTES).cast_signed();
        if sizes.len() >= MAX_READERS_FILES || total > MAX_READERS_BYTES {
            return Err(StoreError::TooLarge(format!(
                "Someone who cannot write to a repo may attach {MAX_READERS_FILES} files or {} MiB in it, and you have.",
                MAX_READERS_BYTES >> 20
            )));
        }
        Ok(())
    }

    /// Deletes the rows of the actor's old attachments that no text names, and returns their ids.
    fn forget_unposted(&self, conn: &mut Conn) -> Result<Vec<String>> {
        let is_posted =
            exists(attachment_uses::table.filter(attachment_uses::attachment_id.eq(attachments::id)));
        let old =
            self.own_attachments().filter(attachments::created_at.lt(now() - UNPOSTED_LIFETIME_MILLISECONDS));
        let mut forgotten = Vec::new();
        for id in old.filter(not(is_posted)).select(attachments::id).load::<String>(conn)? {
            let pending = pending_comments::table
                .filter(pending_comments::repo_id.eq(self.repo.as_str()))
                .filter(pending_comments::author_id.eq(self.actor.as_str()))
                .filter(pending_comments::body.like(format!("%{id}%")));
            if pending.count().get_result::<i64>(conn)? == 0 {
                diesel::delete(attachments::table.find(&id)).execute(conn)?;
                forgotten.push(id);
            }
        }
        Ok(forgotten)
    }
}
