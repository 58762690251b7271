//! Connections to SQLite or PostgreSQL. Every query is written once, against [`Conn`].

pub(crate) mod ids;
mod location;
pub(crate) mod migrations;
pub(crate) mod schema;
pub(crate) mod tables;
pub(crate) mod values;

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use diesel::connection::{AnsiTransactionManager, TransactionManager};
use diesel::prelude::*;
use diesel::r2d2::{NopErrorHandler, Pool, PooledConnection};

pub(crate) use self::location::{Engine, Location};
use crate::error::{Result, StoreError};

const MAX_CONNECTIONS: u32 = 16;
const CONNECTION_WAIT: Duration = Duration::from_secs(10);
const LOOK_FOR_OUTAGE_EVERY: Duration = Duration::from_millis(100);
/// The pool waits at most half of this between attempts to connect.
const RECONNECT_WITHIN: Duration = Duration::from_secs(1);

#[derive(diesel::MultiConnection)]
pub enum Conn {
    Sqlite(SqliteConnection),
    #[cfg(feature = "postgres")]
    Postgres(PgConnection),
}

/// Runs a query on the engine's own connection, which finds its prepared statement by type. Through [`Conn`], the SQL
/// is written out anew each time. It compiles the query twice, so it is only for those that every request makes.
macro_rules! directly {
    ($conn:ident, $query:expr) => {
        match $conn {
            $crate::db::Conn::Sqlite($conn) => $query,
            #[cfg(feature = "postgres")]
            $crate::db::Conn::Postgres($conn) => $query,
        }
    };
}
pub(crate) use directly;

#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Change,
    /// Every query sees the database as the first one did.
    Snapshot,
}

impl Conn {
    pub(crate) fn engine(&self) -> Engine {
        match self {
            Self::Sqlite(_) => Engine::Sqlite,
            #[cfg(feature = "postgres")]
            Self::Postgres(_) => Engine::Postgres,
        }
    }

    pub(crate) fn in_transaction<T>(
        &mut self,
        purpose: Purpose,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        type Manager = <Conn as Connection>::TransactionManager;
        let begin = match (self.engine(), purpose) {
            // A deferred transaction that reads first fails, instead of waiting, when another one writes.
            (Engine::Sqlite, Purpose::Change) => "BEGIN IMMEDIATE",
            (Engine::Postgres, Purpose::Snapshot) => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
            _ => "BEGIN",
        };
        match self {
            Self::Sqlite(conn) => AnsiTransactionManager::begin_transaction_sql(conn, begin)?,
            #[cfg(feature = "postgres")]
            Self::Postgres(conn) => AnsiTransactionManager::begin_transaction_sql(conn, begin)?,
        }
        let result = work(self);
        match result {
            Ok(_) => Manager::commit_transaction(self)?,
            // If this fails too, the connection counts as broken, and the first error says more.
            Err(_) => drop(Manager::rollback_transaction(self)),
        }
        result
    }
}

pub(crate) struct Database {
    location: Location,
    pool: Pool<Location>,
    /// SQLite takes one writer at a time, and makes the others sleep and poll. Here they queue instead, and
    /// hold no connection meanwhile.
    write_lock: Option<Mutex<()>>,
}

impl Database {
    pub(crate) fn at(location: Location) -> Self {
        let pool = Pool::builder()
            .max_size(MAX_CONNECTIONS)
            .min_idle(Some(1))
            .connection_timeout(RECONNECT_WITHIN)
            .error_handler(Box::new(NopErrorHandler));
        let write_lock = (location.engine() == Engine::Sqlite).then(Mutex::default);
        Self { pool: pool.build_unchecked(location.clone()), location, write_lock }
    }

    pub(crate) fn read<T>(&self, query: impl FnOnce(&mut Conn) -> QueryResult<T>) -> Result<T> {
        Ok(query(&mut *self.connection()?)?)
    }

    /// For several queries whose rows may turn out to be missing or unreadable.
    pub(crate) fn load<T>(&self, queries: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        queries(&mut *self.connection()?)
    }

    /// Runs `change` in one transaction. On SQLite every other write waits for it, so it holds queries only: git,
    /// Markdown and whatever else grows with a user's input come before or after.
    pub(crate) fn write<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        let _writing =
            self.write_lock.as_ref().map(|turn| turn.lock().unwrap_or_else(PoisonError::into_inner));
        let _no_git = hub_git::NoGit::begin();
        self.connection()?.in_transaction(Purpose::Change, change)
    }

    /// A transaction that runs alone among those of its kind, on every node. It is for rules that span rows, such as
    /// that an organisation keeps an owner, or that an inbox agrees with its count. These are short, so one lock
    /// serves them all.
    pub(crate) fn write_alone<T>(&self, change: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        use self::schema::hub;
        self.write(|conn| {
            diesel::update(hub::table).set(hub::id.eq(hub::id)).execute(conn)?;
            change(conn)
        })
    }

    /// Writers go on meanwhile, however long it takes.
    pub(crate) fn snapshot<T>(&self, queries: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        self.location.connect_for_long_work()?.in_transaction(Purpose::Snapshot, queries)
    }

    fn connection(&self) -> Result<PooledConnection<Location>> {
        self.location.require_same_file()?;
        let started = Instant::now();
        while started.elapsed() < CONNECTION_WAIT {
            if let Ok(conn) = self.pool.get_timeout(LOOK_FOR_OUTAGE_EVERY) {
                return Ok(conn);
            }
            self.location.outage().map_or(Ok(()), |cause| Err(StoreError::Unavailable(cause)))?;
        }
        Err(StoreError::Unavailable("no connection became free".into()))
    }
}
