//! Where the database is, and connecting to it.

use std::fs::File;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use diesel::connection::{SimpleConnection, TransactionManager};
use diesel::prelude::*;
use diesel::r2d2::ManageConnection;
use serde::{Deserialize, Serialize};

use super::Conn;
use crate::StoreConfig;
use crate::error::{Result, StoreError};

/// `synchronous = FULL` puts each write on disk before it is acknowledged.
const SQLITE_SETTINGS: &str = "PRAGMA busy_timeout = 10000; PRAGMA journal_mode = WAL; \
    PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA cache_size = -1024;";
/// A node that vanishes must not keep its repos' rows locked.
#[cfg(feature = "postgres")]
const POSTGRES_SETTINGS: &str =
    "SET client_min_messages = error; SET idle_in_transaction_session_timeout = '120s'";
/// Without these, libpq waits for minutes on a server that has gone silent.
const POSTGRES_DEFAULTS: [&str; 3] = ["connect_timeout=5", "keepalives_idle=10", "tcp_user_timeout=20000"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Engine {
    Sqlite,
    Postgres,
}

/// The engine is chosen here, because `Conn::establish` would turn a bad PostgreSQL URL into a new SQLite file.
#[derive(Clone)]
pub(crate) struct Location {
    engine: Engine,
    /// A path or a URL.
    address: String,
    /// Of the SQLite file, at the first connection.
    inode: Arc<OnceLock<u64>>,
    outage: Arc<Mutex<Option<String>>>,
}

impl Location {
    pub(crate) fn of(config: &StoreConfig) -> Result<Self> {
        let refused = |message: &str| Err(StoreError::Setup(message.to_owned()));
        let (engine, address) = match &config.database_url {
            None => match std::path::absolute(config.data_dir.join("hub.db"))?.into_os_string().into_string()
            {
                Ok(path) => (Engine::Sqlite, path),
                Err(_) => return refused("the path of the data folder must be valid UTF-8"),
            },
            Some(url) if !url.starts_with("postgres://") && !url.starts_with("postgresql://") => {
                return refused("the database URL must begin with `postgres://`; leave it out to use SQLite");
            }
            Some(url) if cfg!(feature = "postgres") => (Engine::Postgres, with_defaults(url)),
            Some(_) => {
                return refused("this hub was built without PostgreSQL: build it with `--features postgres`");
            }
        };
        Ok(Self { engine, address, inode: Arc::default(), outage: Arc::default() })
    }

    pub(crate) fn engine(&self) -> Engine {
        self.engine
    }

    /// Why the latest attempt to connect failed, if it did.
    pub(super) fn outage(&self) -> Option<String> {
        self.outage.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// SQLite would go on writing to a file that has been deleted or replaced, and all of that would be lost.
    pub(super) fn require_same_file(&self) -> Result<()> {
        match self.inode.get() {
            Some(inode) if self.present_inode() != Some(*inode) => Err(StoreError::Unavailable(format!(
                "`{}` was removed or replaced: move it back, or restart the hub",
                self.address
            ))),
            _ => Ok(()),
        }
    }

    pub(crate) fn connect_for_long_work(&self) -> Result<Conn> {
        let mut conn = self.connect()?;
        if self.engine == Engine::Postgres {
            conn.batch_execute("SET idle_in_transaction_session_timeout = 0")?;
        }
        Ok(conn)
    }

    fn present_inode(&self) -> Option<u64> {
        std::fs::metadata(&self.address).ok().map(|file| file.ino())
    }

    fn establish(&self) -> Result<Conn> {
        let failed = |error: ConnectionError| {
            StoreError::Unavailable(without_password(error.to_string().trim(), &self.address))
        };
        #[cfg(feature = "postgres")]
        if self.engine == Engine::Postgres {
            let mut conn = PgConnection::establish(&self.address).map_err(failed)?;
            conn.batch_execute(POSTGRES_SETTINGS)?;
            return Ok(Conn::Postgres(conn));
        }
        self.require_same_file()?;
        // SQLite would let the machine's other users read it.
        File::options().write(true).create_new(true).mode(0o600).open(&self.address).ok();
        let mut conn = SqliteConnection::establish(&self.address).map_err(failed)?;
        conn.batch_execute(SQLITE_SETTINGS)?;
        self.present_inode().map(|inode| self.inode.set(inode));
        Ok(Conn::Sqlite(conn))
    }
}

impl ManageConnection for Location {
    type Connection = Conn;
    type Error = StoreError;

    fn connect(&self) -> Result<Conn> {
        let conn = self.establish();
        *self.outage.lock().unwrap_or_else(PoisonError::into_inner) = match &conn {
            Ok(_) => None,
            Err(StoreError::Unavailable(cause)) => Some(cause.clone()),
            Err(other) => Some(other.to_string()),
        };
        conn
    }

    fn is_valid(&self, conn: &mut Conn) -> Result<()> {
        match self.engine {
            Engine::Sqlite => Ok(()),
            Engine::Postgres => Ok(conn.batch_execute("SELECT 1")?),
        }
    }

    fn has_broken(&self, conn: &mut Conn) -> bool {
        std::thread::panicking()
            || <Conn as Connection>::TransactionManager::is_broken_transaction_manager(conn)
    }
}

fn with_defaults(url: &str) -> String {
    let is_given =
        |setting: &&str| setting.split_inclusive('=').next().is_some_and(|name| url.contains(name));
    POSTGRES_DEFAULTS.into_iter().filter(|setting| !is_given(setting)).fold(url.to_owned(), |url, setting| {
        let separator = if url.contains('?') { '&' } else { '?' };
        format!("{url}{separator}{setting}")
    })
}

/// libpq quotes a URL that it cannot read, or the pieces into which an unescaped password splits it.
fn without_password(message: &str, url: &str) -> String {
    let user = url.split_once("://").and_then(|(_, rest)| rest.rsplit_once('@'));
    let in_user = user.and_then(|(user, _)| user.split_once(':')).map(|(_, password)| password);
    let in_query = url.split_once("password=").and_then(|(_, rest)| rest.split('&').next());
    let pieces =
        in_user.into_iter().chain(in_query).flat_map(|text| text.split(|c: char| !c.is_alphanumeric()));
    let pieces: Vec<&str> = pieces.filter(|piece| !piece.is_empty()).collect();
    let censor = |part: &str| {
        let word = part.trim_end_matches(|c: char| !c.is_alphanumeric());
        if pieces.contains(&word) { part.replacen(word, "***", 1) } else { part.to_owned() }
    };
    message.split_inclusive(|c: char| !c.is_alphanumeric()).map(censor).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_piece_of_a_password_is_quoted() {
        let url = "postgres://hub:s3/cr@et@db/hub?password=other&sslmode=require";
        assert_eq!(
            without_password(&format!("bad port \"s3\" in \"{url}\""), url),
            "bad port \"***\" in \"postgres://hub:***/***@***@db/hub?password=***&sslmode=require\""
        );
    }

    #[test]
    fn a_setting_in_the_url_wins() {
        assert_eq!(
            with_defaults("postgres://db/hub?connect_timeout=1"),
            "postgres://db/hub?connect_timeout=1&keepalives_idle=10&tcp_user_timeout=20000"
        );
    }
}
