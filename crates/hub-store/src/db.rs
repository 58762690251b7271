//! Connections to SQLite or PostgreSQL. Every query is written once, against [`Conn`].

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use diesel::connection::{AnsiTransactionManager, SimpleConnection, TransactionManager};
use diesel::prelude::*;
use diesel::r2d2::{ManageConnection, Pool, PooledConnection};
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};

use crate::StoreConfig;
use crate::error::{Result, StoreError};

const MAX_CONNECTIONS: u32 = 16;
const CONNECTION_WAIT: Duration = Duration::from_secs(10);

const SQLITE_MIGRATIONS: EmbeddedMigrations = embed_migrations!("../../migrations/sqlite");
#[cfg(feature = "postgres")]
const POSTGRES_MIGRATIONS: EmbeddedMigrations = embed_migrations!("../../migrations/postgres");

/// `synchronous = FULL` puts each write on disk before it is acknowledged.
const SQLITE_SETTINGS: &str = "PRAGMA busy_timeout = 10000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;";

#[derive(diesel::MultiConnection)]
pub enum Conn {
    Sqlite(SqliteConnection),
    #[cfg(feature = "postgres")]
    Postgres(PgConnection),
}

/// Chosen here, because `Conn::establish` would turn a bad PostgreSQL URL into a new SQLite file.
pub(crate) enum Location {
    Sqlite(String),
    #[cfg(feature = "postgres")]
    Postgres(String),
}

impl Location {
    pub(crate) fn of(config: &StoreConfig) -> Result<Self> {
        let setup = |message: &str| StoreError::Setup(message.to_owned());
        match &config.database_url {
            None => std::path::absolute(config.data_dir.join("hub.db"))
                .ok()
                .and_then(|path| path.into_os_string().into_string().ok())
                .map(Self::Sqlite)
                .ok_or_else(|| setup("the path of the data folder must be valid UTF-8")),
            Some(url) if !url.starts_with("postgres://") && !url.starts_with("postgresql://") => {
                Err(setup("the database URL must begin with `postgres://`; leave it out to use SQLite"))
            }
            #[cfg(feature = "postgres")]
            Some(url) => Ok(Self::Postgres(url.clone())),
            #[cfg(not(feature = "postgres"))]
            Some(_) => {
                Err(setup("this hub was built without PostgreSQL: build it with `--features postgres`"))
            }
        }
    }
}

impl ManageConnection for Location {
    type Connection = Conn;
    type Error = StoreError;

    fn connect(&self) -> Result<Conn> {
        let failed = |error: ConnectionError| StoreError::Setup(format!("cannot open the database: {error}"));
        match self {
            Self::Sqlite(path) => {
                let mut conn = SqliteConnection::establish(path).map_err(failed)?;
                conn.batch_execute(SQLITE_SETTINGS)?;
                Ok(Conn::Sqlite(conn))
            }
            #[cfg(feature = "postgres")]
            Self::Postgres(url) => Ok(Conn::Postgres(PgConnection::establish(url).map_err(failed)?)),
        }
    }

    fn is_valid(&self, conn: &mut Conn) -> Result<()> {
        match conn {
            Conn::Sqlite(_) => Ok(()),
            #[cfg(feature = "postgres")]
            Conn::Postgres(conn) => Ok(conn.batch_execute("SELECT 1")?),
        }
    }

    fn has_broken(&self, conn: &mut Conn) -> bool {
        std::thread::panicking()
            || <Conn as Connection>::TransactionManager::is_broken_transaction_manager(conn)
    }
}

pub(crate) struct Database {
    pool: Pool<Location>,
    /// SQLite takes one writer at a time, and makes the others sleep and poll. Here they queue instead, and
    /// hold no connection meanwhile.
    turn_to_write: Option<Mutex<()>>,
}

impl Database {
    pub(crate) fn open(location: Location) -> Result<Self> {
        let migrated = match location.connect()? {
            Conn::Sqlite(mut conn) => conn.run_pending_migrations(SQLITE_MIGRATIONS).map(drop),
            #[cfg(feature = "postgres")]
            Conn::Postgres(mut conn) => conn.run_pending_migrations(POSTGRES_MIGRATIONS).map(drop),
        };
        migrated.map_err(|error| StoreError::Setup(format!("cannot migrate the database: {error}")))?;
        let pool =
            Pool::builder().max_size(MAX_CONNECTIONS).min_idle(Some(1)).connection_timeout(CONNECTION_WAIT);
        let turn_to_write = matches!(location, Location::Sqlite(_)).then(Mutex::default);
        Ok(Self { pool: pool.build_unchecked(location), turn_to_write })
    }

    pub(crate) fn read<T>(&self, query: impl FnOnce(&mut Conn) -> QueryResult<T>) -> Result<T> {
        Ok(query(&mut *self.connection()?)?)
    }

    /// For several queries whose rows may turn out to be missing or unreadable.
    pub(crate) fn load<T>(&self, queries: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        queries(&mut *self.connection()?)
    }

    /// Runs `change` in one transaction.
    pub(crate) fn write<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        type Manager = <Conn as Connection>::TransactionManager;
        let _turn =
            self.turn_to_write.as_ref().map(|turn| turn.lock().unwrap_or_else(PoisonError::into_inner));
        let conn = &mut *self.connection()?;
        match conn {
            // A deferred transaction that reads first fails, instead of waiting, when another one writes.
            Conn::Sqlite(conn) => AnsiTransactionManager::begin_transaction_sql(conn, "BEGIN IMMEDIATE")?,
            #[cfg(feature = "postgres")]
            Conn::Postgres(conn) => AnsiTransactionManager::begin_transaction(conn)?,
        }
        let result = change(conn);
        match result {
            Ok(_) => Manager::commit_transaction(conn)?,
            Err(_) => Manager::rollback_transaction(conn)?,
        }
        result
    }

    fn connection(&self) -> Result<PooledConnection<Location>> {
        self.pool.get().map_err(|error| StoreError::Database(error.to_string()))
    }
}
