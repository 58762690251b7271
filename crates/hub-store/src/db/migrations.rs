//! Bringing the tables up to date. A migration's version is the number in its folder's name.

use diesel::backend::Backend;
use diesel::migration::{self, MigrationSource};
use diesel::sqlite::Sqlite;
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};

use super::{Conn, tables};
use crate::error::{Result, StoreError};

const SQLITE: EmbeddedMigrations = embed_migrations!("../../migrations/sqlite");
#[cfg(feature = "postgres")]
const POSTGRES: EmbeddedMigrations = embed_migrations!("../../migrations/postgres");

pub(crate) const RECORD: &str = "__diesel_schema_migrations";

pub(crate) fn newest() -> Result<String> {
    let all = MigrationSource::<Sqlite>::migrations(&SQLITE).map_err(failed)?;
    Ok(all.iter().map(|each| each.name().version().to_string()).max().unwrap_or_default())
}

/// Changes nothing. `None` for a database that no hub has used.
pub(crate) fn applied(conn: &mut Conn) -> Result<Option<String>> {
    if !tables::exists(conn, RECORD)? {
        return Ok(None);
    }
    Ok(tables::texts(conn, &format!("SELECT version AS value FROM {RECORD}"))?.into_iter().max())
}

pub(crate) fn run_up_to(conn: &mut Conn, version: &str) -> Result<()> {
    match conn {
        Conn::Sqlite(conn) => run(conn, SQLITE, version),
        #[cfg(feature = "postgres")]
        Conn::Postgres(conn) => run(conn, POSTGRES, version),
    }
    .map_err(failed)
}

fn run<DB: Backend>(
    conn: &mut impl MigrationHarness<DB>,
    source: EmbeddedMigrations,
    version: &str,
) -> migration::Result<()> {
    let mut pending = conn.pending_migrations(source)?;
    pending.retain(|each| each.name().version().to_string().as_str() <= version);
    conn.run_migrations(&pending).map(drop)
}

fn failed(error: impl std::fmt::Display) -> StoreError {
    StoreError::Setup(format!("cannot migrate the database: {error}"))
}
