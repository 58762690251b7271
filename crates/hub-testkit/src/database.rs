//! A test's own way into the hub's database. With the `postgres` feature, `HUB_TEST_POSTGRES` must hold the URL
//! of a server, without a database name, on which each hub gets a new database.

use std::collections::BTreeMap;
use std::path::Path;

use diesel::connection::SimpleConnection;
use diesel::prelude::*;

#[cfg(not(feature = "postgres"))]
type Conn = SqliteConnection;
#[cfg(feature = "postgres")]
type Conn = PgConnection;

const IS_POSTGRES: bool = cfg!(feature = "postgres");

pub(crate) struct Database {
    location: String,
}

#[derive(QueryableByName)]
struct Row {
    #[diesel(sql_type = diesel::sql_types::Text)]
    value: String,
}

impl Database {
    pub(crate) fn create(data_dir: &Path) -> Self {
        if !IS_POSTGRES {
            return Self { location: data_dir.join("hub.db").display().to_string() };
        }
        let server = std::env::var("HUB_TEST_POSTGRES").unwrap();
        let name = format!("hub_{}", hex::encode(data_dir.file_name().unwrap().as_encoded_bytes()));
        Self { location: format!("{server}/postgres") }.execute(&format!("CREATE DATABASE {name}"));
        Self { location: format!("{server}/{name}") }
    }

    pub(crate) fn url(&self) -> Option<String> {
        IS_POSTGRES.then(|| self.location.clone())
    }

    pub(crate) fn execute(&self, sql: &str) {
        self.connect().batch_execute(sql).unwrap();
    }

    /// The rows of each table, as text. The tables are found by asking, so a new one cannot be missed.
    /// A repo's revision is left out: it only outdates caches.
    pub(crate) fn tables(&self) -> BTreeMap<String, String> {
        let mut conn = self.connect();
        let mut ask = |sql: &str| -> Vec<String> {
            diesel::sql_query(sql).load::<Row>(&mut conn).unwrap().into_iter().map(|row| row.value).collect()
        };
        let names = ask(if IS_POSTGRES {
            "SELECT tablename::text AS value FROM pg_tables WHERE schemaname = 'public'"
        } else {
            "SELECT name AS value FROM sqlite_master WHERE type = 'table'"
        });
        let dump = |table: String| {
            let row = if IS_POSTGRES {
                "(to_jsonb(t) - 'revision')::text".to_owned()
            } else {
                ask(&format!("SELECT 'quote(' || name || ')' AS value FROM pragma_table_info('{table}') WHERE name != 'revision'"))
                    .join(" || ',' || ")
            };
            let rows = ask(&format!("SELECT {row} AS value FROM {table} t ORDER BY 1")).join("\n");
            (table, rows)
        };
        names.into_iter().map(dump).collect()
    }

    fn connect(&self) -> Conn {
        let mut conn = Conn::establish(&self.location).unwrap();
        if !IS_POSTGRES {
            conn.batch_execute("PRAGMA busy_timeout = 10000").unwrap();
        }
        conn
    }
}
