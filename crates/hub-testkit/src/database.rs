//! A test's own way into the hub's database. With the `postgres` feature, `HUB_TEST_POSTGRES` must hold the URL
//! of a server, without a database name, on which each hub gets a new database.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use diesel::connection::SimpleConnection;
use diesel::prelude::*;

pub enum Database {
    Sqlite(PathBuf),
    #[cfg(feature = "postgres")]
    Postgres {
        server: String,
        name: String,
    },
}

#[derive(QueryableByName)]
struct Row {
    #[diesel(sql_type = diesel::sql_types::Text)]
    value: String,
}

impl Database {
    pub(crate) fn sqlite(data_dir: &Path) -> Self {
        Self::Sqlite(data_dir.join("hub.db"))
    }

    #[cfg(not(feature = "postgres"))]
    pub(crate) fn create(data_dir: &Path) -> Self {
        Self::sqlite(data_dir)
    }

    #[cfg(feature = "postgres")]
    pub(crate) fn create(data_dir: &Path) -> Self {
        use sha2::{Digest, Sha256};
        let server = std::env::var("HUB_TEST_POSTGRES").unwrap();
        let name =
            format!("hub_{:.24}", hex::encode(Sha256::digest(data_dir.as_os_str().as_encoded_bytes())));
        postgres(&server, "postgres").batch_execute(&format!("CREATE DATABASE {name}")).unwrap();
        Self::Postgres { server, name }
    }

    pub fn url(&self) -> Option<String> {
        match self {
            Self::Sqlite(_) => None,
            #[cfg(feature = "postgres")]
            Self::Postgres { server, name } => Some(format!("{server}/{name}")),
        }
    }

    /// Changes it behind the server's back, to stand in for time passing or for damage.
    pub fn execute(&self, sql: &str) {
        match self {
            Self::Sqlite(path) => sqlite(path).batch_execute(sql),
            #[cfg(feature = "postgres")]
            Self::Postgres { server, name } => postgres(server, name).batch_execute(sql),
        }
        .unwrap();
    }

    /// The text column `value` of a query.
    pub fn ask(&self, sql: &str) -> Vec<String> {
        self.connected()(sql)
    }

    /// Takes the database from the hub for as long as `meanwhile` runs.
    pub fn without(&self, meanwhile: impl FnOnce()) {
        match self {
            Self::Sqlite(path) => {
                std::fs::rename(path, path.with_extension("away")).unwrap();
                meanwhile();
                std::fs::rename(path.with_extension("away"), path).unwrap();
            }
            #[cfg(feature = "postgres")]
            Self::Postgres { server, name } => {
                let run = |sql: String| postgres(server, "postgres").batch_execute(&sql).unwrap();
                run(format!("ALTER DATABASE {name} ALLOW_CONNECTIONS false"));
                run(format!(
                    "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = '{name}'"
                ));
                meanwhile();
                run(format!("ALTER DATABASE {name} ALLOW_CONNECTIONS true"));
            }
        }
    }

    pub fn tables(&self) -> BTreeMap<String, String> {
        self.dumper().tables()
    }

    /// The tables are found by asking, so a new one cannot be missed. A repo's revision is left out: it only outdates
    /// caches.
    pub(crate) fn dumper(&self) -> Dumper {
        let mut ask = self.connected();
        let is_postgres = self.url().is_some();
        let names = ask(if is_postgres {
            "SELECT tablename::text AS value FROM pg_tables WHERE schemaname = 'public'"
        } else {
            "SELECT name AS value FROM sqlite_master WHERE type = 'table'"
        });
        let select = |table: &String| {
            let row = match (is_postgres, table.as_str()) {
                (true, "repos") => "(to_jsonb(t) - 'revision')::text".to_owned(),
                (true, _) => "t::text".to_owned(),
                (false, _) => ask(&format!(
                    "SELECT 'quote(' || name || ')' AS value FROM pragma_table_info('{table}')
                     WHERE name != 'revision' OR '{table}' != 'repos'"
                ))
                .join(" || ',' || "),
            };
            let line = format!("{row} || '\n'");
            format!(
                "SELECT '{table} ' || coalesce(string_agg({line}, '' ORDER BY {line}), '') AS value FROM {table} t"
            )
        };
        let query = Vec::from_iter(names.iter().map(select)).join(" UNION ALL ");
        Dumper { ask, query }
    }

    fn connected(&self) -> Box<Ask> {
        let values = |rows: QueryResult<Vec<Row>>| rows.unwrap().into_iter().map(|row| row.value).collect();
        match self {
            Self::Sqlite(path) => {
                let mut conn = sqlite(path);
                Box::new(move |sql| values(diesel::sql_query(sql).load(&mut conn)))
            }
            #[cfg(feature = "postgres")]
            Self::Postgres { server, name } => {
                let mut conn = postgres(server, name);
                Box::new(move |sql| values(diesel::sql_query(sql).load(&mut conn)))
            }
        }
    }
}

type Ask = dyn FnMut(&str) -> Vec<String> + Send;

/// Reads every table. It keeps its connection, since the audit does that thousands of times.
pub(crate) struct Dumper {
    ask: Box<Ask>,
    query: String,
}

impl Dumper {
    /// The rows of each table, as text.
    pub(crate) fn tables(&mut self) -> BTreeMap<String, String> {
        let split = |text: &String| text.split_once(' ').map(|(table, rows)| (table.into(), rows.into()));
        (self.ask)(&self.query).iter().map(|text| split(text).unwrap()).collect()
    }
}

fn sqlite(path: &Path) -> SqliteConnection {
    let mut conn = SqliteConnection::establish(path.to_str().unwrap()).unwrap();
    conn.batch_execute("PRAGMA busy_timeout = 10000").unwrap();
    conn
}

#[cfg(feature = "postgres")]
fn postgres(server: &str, name: &str) -> PgConnection {
    PgConnection::establish(&format!("{server}/{name}")).unwrap()
}

#[cfg(feature = "postgres")]
impl Drop for Database {
    fn drop(&mut self) {
        if let Self::Postgres { server, name } = self {
            postgres(server, "postgres").batch_execute(&format!("DROP DATABASE {name} WITH (FORCE)")).ok();
        }
    }
}
