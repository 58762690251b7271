//! The data folder: what lies where, and whether it belongs to this hub and this database.

use std::fs::{self, DirBuilder};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use diesel::prelude::*;
use diesel::r2d2::ManageConnection;
use hub_git::{FileRwLock, Lock, Repositories, sync_folder};
use serde::{Deserialize, Serialize};

use crate::db::ids::{RepoId, RowId};
use crate::db::schema::hub;
use crate::db::{Conn, Engine, Location, migrations, tables};
use crate::error::{Result, StoreError};

/// Of the folder's layout. The tables have their own version, that of their latest migration.
pub(crate) const FORMAT: u32 = 1;
pub(crate) const REPOS: &str = "repos";
pub(crate) const JOURNAL: &str = "journal";
pub(crate) const RESTORING: &str = "restoring";
const LOCKS: &str = "locks";
const MARKER: &str = "hub.json";
/// Becomes the marker once the database has the id in it.
const COMING_MARKER: &str = "hub.json.new";
const SQLITE_FILE: &str = "hub.db";

#[derive(Serialize, Deserialize)]
struct Marker {
    format: u32,
    id: String,
    database: Engine,
}

/// All that can be read of any format.
#[derive(Deserialize)]
pub(crate) struct Versioned {
    pub(crate) format: u32,
}

/// Whether tables from an older hub may be migrated. That hub may still be running, and could not read them again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Upgrade {
    Allowed,
    Refused,
}

pub(crate) struct DataFolder(PathBuf);

impl DataFolder {
    pub(crate) fn at(path: &Path) -> Result<Self> {
        Ok(Self(std::path::absolute(path)?))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn repos(&self) -> PathBuf {
        self.0.join(REPOS)
    }

    pub(crate) fn repositories(&self) -> Repositories {
        Repositories::new(&self.0.join(JOURNAL), self.ref_changes())
    }

    pub(crate) fn ref_changes(&self) -> FileRwLock {
        FileRwLock::at(self.0.join(LOCKS).join("refs"))
    }

    /// Passed by whatever removes objects, assets or repos from the disk.
    pub(crate) fn removals(&self) -> FileRwLock {
        FileRwLock::at(self.0.join(LOCKS).join("removals"))
    }

    /// Everything in `repos/` that is named like a repo's folder.
    pub(crate) fn repo_ids(&self) -> Result<Vec<RepoId>> {
        let id =
            |entry: io::Result<fs::DirEntry>| Ok(RepoId::of_folder(&entry?.file_name().to_string_lossy()));
        match fs::read_dir(self.repos()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries?.filter_map(|entry| id(entry).transpose()).collect(),
        }
    }

    pub(crate) fn require_hub(&self) -> Result<()> {
        if [MARKER, SQLITE_FILE, RESTORING].iter().any(|name| self.has(name)) {
            return Ok(());
        }
        Err(self.refusal("holds no hub: --data-dir names another"))
    }

    /// Creates what is missing, and migrates the database. A refusal changes nothing.
    pub(crate) fn open(&self, location: &Location, upgrade: Upgrade) -> Result<()> {
        self.inspect(location.engine())?;
        let early = (location.engine() == Engine::Postgres).then(|| location.connect()).transpose()?;
        self.make_folders()?;
        let _opening = Lock::wait(&self.0.join(LOCKS).join("opening"))?;
        // Another node may have been setting it up.
        let marker = self.inspect(location.engine())?;
        let conn = &mut early.map_or_else(|| location.connect(), Ok)?;

        let newest = migrations::newest()?;
        let applied = migrations::applied(conn)?;
        if applied.as_ref().is_some_and(|applied| *applied > newest) {
            return Err(self.refusal("has a database from a newer hub: upgrade this one"));
        }
        let stored = stored_id(conn)?;
        let expected = marker.as_ref().map(|marker| marker.id.clone());
        let coming = self.read_marker(COMING_MARKER).ok().flatten().map(|marker| marker.id);
        let is_own = match (&expected, &stored) {
            (None, Some(_)) => location.engine() == Engine::Sqlite || stored == coming,
            _ => expected == stored,
        };
        if !is_own {
            return Err(
                self.refusal("and this database are not one hub's: check --data-dir and --database-url")
            );
        }
        if upgrade == Upgrade::Refused && marker.is_some() && applied.is_some_and(|applied| applied < newest)
        {
            return Err(
                self.refusal("is from an older hub: use that one for this, or upgrade it with `hub serve`")
            );
        }
        migrations::run_up_to(conn, &newest)?;
        if marker.is_none() {
            self.pair_with(conn)?;
            self.confirm_pairing()?;
        }
        Ok(())
    }

    pub(crate) fn make_folders(&self) -> Result<()> {
        let make = |name| DirBuilder::new().recursive(true).mode(0o700).create(self.0.join(name));
        let made = [REPOS, JOURNAL, LOCKS].into_iter().try_for_each(make);
        made.map_err(|error| self.refusal(&format!("cannot be used: {error}")))
    }

    /// Gives the database an id, unless it has one.
    pub(crate) fn pair_with(&self, conn: &mut Conn) -> Result<()> {
        let stored = stored_id(conn)?;
        let id = stored.clone().map_or_else(RowId::generate, |id| Ok(id.into()))?;
        let marker = Marker { format: FORMAT, id: id.as_str().to_owned(), database: conn.engine() };
        let mut file = fs::File::create(self.0.join(COMING_MARKER))?;
        writeln!(file, "{}", serde_json::to_string_pretty(&marker).map_err(io::Error::from)?)?;
        file.sync_all()?;
        sync_folder(&self.0)?;
        if stored.is_none() {
            diesel::insert_into(hub::table).values(hub::id.eq(id.as_str())).execute(conn)?;
        }
        Ok(())
    }

    pub(crate) fn confirm_pairing(&self) -> Result<()> {
        fs::rename(self.0.join(COMING_MARKER), self.0.join(MARKER))?;
        Ok(sync_folder(&self.0)?)
    }

    pub(crate) fn refusal(&self, why: &str) -> StoreError {
        StoreError::Setup(format!("the data folder `{}` {why}", self.0.display()))
    }

    /// Whatever can be told without the database.
    fn inspect(&self, engine: Engine) -> Result<Option<Marker>> {
        let marker = self.read_marker(MARKER)?;
        let used = marker.as_ref().map(|marker| marker.database);
        let why = match used.or(self.has(SQLITE_FILE).then_some(Engine::Sqlite)) {
            _ if self.has(RESTORING) => "holds an unfinished restore: empty it, and restore again",
            Some(Engine::Postgres) if engine == Engine::Sqlite => {
                "belongs with PostgreSQL: give --database-url"
            }
            Some(Engine::Sqlite) if engine == Engine::Postgres => {
                "belongs with SQLite: to move it, run `hub admin backup`, and `restore` with --database-url"
            }
            Some(Engine::Sqlite) if !self.has(SQLITE_FILE) => {
                "has lost its `hub.db`: put that back, or restore a backup into an empty folder"
            }
            None if !self.repo_ids()?.is_empty() => "has repos, but has lost its `hub.json` or `hub.db`",
            _ => return Ok(marker),
        };
        Err(self.refusal(why))
    }

    fn read_marker(&self, name: &str) -> Result<Option<Marker>> {
        let text = match fs::read(self.0.join(name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            text => text.map_err(|error| self.refusal(&format!("cannot be used: {error}")))?,
        };
        let unreadable = |error| self.refusal(&format!("has a `{name}` that cannot be read: {error}"));
        match serde_json::from_slice(&text).map_err(unreadable)? {
            Versioned { format } if format > FORMAT => Err(self.refusal(&format!(
                "is from a newer hub, in format {format}, and this one reads up to {FORMAT}: upgrade it"
            ))),
            _ => serde_json::from_slice(&text).map(Some).map_err(unreadable),
        }
    }

    fn has(&self, name: &str) -> bool {
        self.0.join(name).exists()
    }
}

fn stored_id(conn: &mut Conn) -> Result<Option<String>> {
    if !tables::exists(conn, "hub")? {
        return Ok(None);
    }
    Ok(hub::table.select(hub::id).first(conn).optional()?)
}
