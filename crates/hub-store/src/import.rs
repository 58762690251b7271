//! Taking in what a client has read from another forge.
//!
//! Only the importer's word stands behind it. So its authors are identities that no key, handle or role can reach, and
//! nothing here logs an event: nobody is notified, no webhook is called, and no job runs.

pub(crate) mod releases;

use std::str::FromStr;

use diesel::dsl::count_star;
use diesel::prelude::*;
use hub_git::model::BString;
use hub_policy::PageKind;
use hub_policy::class::{Access, OwnerOnly};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::releases::ImportedRelease;
use crate::authz::RepoHandle;
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::ids::RepoId;
use crate::db::schema::{
    identities, imported_entries, imported_threads, imports, pushes, ref_updates, threads,
};
use crate::db::values::count;
use crate::error::{Result, StoreError};
use crate::identities::{IdentityKind, Named};
use crate::names::Handle;
use crate::threads::ThreadKind;
use crate::threads::imported::{EntryKind, ImportedThread};

/// A batch is one transaction, which on SQLite keeps every other write waiting.
const MAX_PER_BATCH: usize = 100;
const MAX_OWN_REFS: usize = 2000;
const MAX_SOURCE_BYTES: usize = 500;
const MAX_LOGIN_CHARS: usize = 100;

/// A project's address on another forge.
pub struct ImportSource(url::Url);

/// Someone's name on that forge. `None` for an account that was deleted, or that it does not name.
#[derive(Clone)]
pub struct ForeignName(Option<String>);

pub struct ImportBatch {
    pub source: ImportSource,
    pub threads: Vec<ImportedThread>,
    pub releases: Vec<ImportedRelease>,
}

pub struct ImportStatus {
    pub source: Option<String>,
    pub counts: ImportCounts,
    /// The refs that anything but an import has changed. `None` if there are too many to list.
    pub own_refs: Option<Vec<BString>>,
}

/// What has been imported so far.
#[derive(Default, Serialize, Deserialize, ToSchema)]
pub struct ImportCounts {
    pub issues: u64,
    pub proposals: u64,
    pub comments: u64,
    pub reviews: u64,
    pub line_comments: u64,
}

/// The writer of one batch.
pub(crate) struct Importer<'a> {
    pub(crate) writer: &'a RepoWriter,
    source: &'a ImportSource,
}

impl FromStr for ImportSource {
    type Err = StoreError;

    fn from_str(text: &str) -> Result<Self> {
        match url::Url::parse(text) {
            Ok(url)
                if matches!(url.scheme(), "http" | "https")
                    && url.as_str().len() <= MAX_SOURCE_BYTES
                    && !url.authority().contains('@') =>
            {
                Ok(Self(url))
            }
            _ => Err(StoreError::Invalid(format!(
                "`source` must be an http or https URL of at most {MAX_SOURCE_BYTES} bytes, with no user or password."
            ))),
        }
    }
}

impl ForeignName {
    /// No forge has other characters in a name, and they could make one pass for something else.
    pub fn new(login: Option<&str>) -> Self {
        let tame = |c: char| if c.is_ascii_alphanumeric() || "-_.[]".contains(c) { c } else { '_' };
        Self(
            login
                .filter(|login| !login.is_empty())
                .map(|login| login.chars().take(MAX_LOGIN_CHARS).map(tame).collect()),
        )
    }
}

impl RepoHandle<OwnerOnly> {
    pub fn import_status(&self) -> Result<ImportStatus> {
        let repo = self.id.as_str();
        self.store.db().load(|conn| {
            let own_refs: Vec<Vec<u8>> = ref_updates::table
                .inner_join(pushes::table)
                .filter(pushes::repo_id.eq(repo).and(pushes::is_import.eq(false)))
                .select(ref_updates::name)
                .distinct()
                .order(ref_updates::name)
                .limit(count(MAX_OWN_REFS + 1))
                .load(conn)?;
            Ok(ImportStatus {
                source: source_of(conn, &self.id)?,
                counts: counts(conn, repo)?,
                own_refs: (own_refs.len() <= MAX_OWN_REFS)
                    .then(|| own_refs.into_iter().map(Into::into).collect()),
            })
        })
    }

    /// Sending a batch again changes nothing. The first one ties the repo to its source.
    pub fn import(&self, batch: &ImportBatch) -> Result<()> {
        if batch.threads.len() + batch.releases.len() > MAX_PER_BATCH {
            return Err(StoreError::Invalid(format!(
                "Send at most {MAX_PER_BATCH} threads and releases at a time."
            )));
        }
        let writer = RepoWriter { is_quiet: true, ..self.writer()? };
        let importer = Importer { writer: &writer, source: &batch.source };
        let lock = writer.lock()?;
        writer.transaction(&lock, |conn| importer.tie_to_source(conn))?;
        importer.import_threads(&lock, &batch.threads)?;
        batch.releases.iter().try_for_each(|release| importer.import_release(&lock, release))
    }
}

impl<A: Access> RepoHandle<A> {
    /// Whether the viewer is an owner, and the repo has a source.
    pub(crate) fn is_importing(&self) -> Result<bool> {
        Ok(self.may(PageKind::Settings) && self.store.db().read(|conn| source_of(conn, &self.id))?.is_some())
    }
}

impl Importer<'_> {
    fn tie_to_source(&self, conn: &mut Conn) -> Result<()> {
        let repo = &self.writer.repo;
        let source = self.source.0.as_str();
        match source_of(conn, repo)? {
            Some(known) if known.eq_ignore_ascii_case(source) => Ok(()),
            Some(known) => {
                Err(StoreError::Conflict(format!("This repo is a copy of {known}, and takes no other.")))
            }
            None => {
                let row = (imports::repo_id.eq(repo.as_str()), imports::source.eq(source));
                Ok(diesel::insert_into(imports::table).values(row).execute(conn).map(drop)?)
            }
        }
    }

    /// No local handle has an `@` or a space.
    pub(crate) fn handle_of(&self, name: &ForeignName) -> Handle {
        let host = self.source.0.host_str().unwrap_or_default();
        Handle(
            name.0.as_ref().map_or_else(|| format!("someone on {host}"), |login| format!("{login}@{host}")),
        )
    }

    /// A writer of rows in that person's name, with no rights.
    pub(crate) fn acting_as(&self, conn: &mut Conn, name: &ForeignName) -> Result<RepoWriter> {
        let handle = self.handle_of(name);
        // A name from a request never has a space, so no lookup can tell whom a hidden repo names.
        let key = format!("{} {}", self.writer.repo.as_str(), handle.folded());
        let known = identities::table.filter(identities::folded_handle.eq(&key)).select(identities::id);
        let actor = match known.first::<String>(conn).optional()? {
            Some(id) => id.into(),
            None => Named::insert_under(conn, &key, &handle, IdentityKind::Foreign)?.id,
        };
        Ok(RepoWriter { actor, is_writer: false, ..self.writer.clone() })
    }
}

/// For a repo that is being deleted. Deleting the rows would search every table that may refer to each.
pub(crate) fn erase_names(conn: &mut Conn, repo: &RepoId) -> QueryResult<()> {
    if source_of(conn, repo)?.is_some() {
        let own = identities::table.filter(identities::folded_handle.like(format!("{} %", repo.as_str())));
        let blank = (identities::handle.eq(""), identities::folded_handle.eq(identities::id.concat(" ")));
        diesel::update(own).set(blank).execute(conn)?;
    }
    Ok(())
}

fn source_of(conn: &mut Conn, repo: &RepoId) -> QueryResult<Option<String>> {
    imports::table.find(repo.as_str()).select(imports::source).first(conn).optional()
}

fn counts(conn: &mut Conn, repo: &str) -> Result<ImportCounts> {
    let mut counts = ImportCounts::default();
    let same =
        threads::repo_id.eq(imported_threads::repo_id).and(threads::number.eq(imported_threads::number));
    let threads = imported_threads::table
        .inner_join(threads::table.on(same))
        .filter(imported_threads::repo_id.eq(repo));
    for (kind, total) in
        threads.group_by(threads::kind).select((threads::kind, count_star())).load::<(String, i64)>(conn)?
    {
        match ThreadKind::from_stored(&kind)? {
            ThreadKind::Issue => counts.issues = total.unsigned_abs(),
            ThreadKind::Proposal => counts.proposals = total.unsigned_abs(),
        }
    }
    let entries =
        imported_entries::table.filter(imported_entries::repo_id.eq(repo)).group_by(imported_entries::kind);
    for (kind, total) in entries.select((imported_entries::kind, count_star())).load::<(String, i64)>(conn)? {
        match EntryKind::from_stored(&kind)? {
            EntryKind::Comment => counts.comments = total.unsigned_abs(),
            EntryKind::Review => counts.reviews = total.unsigned_abs(),
            EntryKind::LineComment => counts.line_comments = total.unsigned_abs(),
        }
    }
    Ok(counts)
}
