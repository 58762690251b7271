//! Whole tables, in a form that is the same on both databases: each row is a JSON array of its columns in
//! alphabetical order, with bytes in hex and booleans as 0 and 1.

use diesel::connection::DefaultLoadingMode;
use diesel::prelude::*;
use diesel::sql_query;
use diesel::sql_types::Text;

use super::{Conn, Engine};
use crate::error::{Result, StoreError};

#[derive(QueryableByName)]
struct Row {
    #[diesel(sql_type = Text)]
    value: String,
}

#[derive(Clone, Copy)]
enum Kind {
    Text,
    Number,
    Boolean,
    Bytes,
}

/// Its names come from the database itself, and so can stand in SQL.
pub(crate) struct Table {
    name: String,
    columns: Vec<(String, Kind)>,
}

/// The column `value` of a query.
pub(crate) fn texts(conn: &mut Conn, query: &str) -> Result<Vec<String>> {
    Ok(sql_query(query).load::<Row>(conn)?.into_iter().map(|row| row.value).collect())
}

pub(crate) fn names(conn: &mut Conn) -> Result<Vec<String>> {
    let query = match conn.engine() {
        Engine::Sqlite => "SELECT name AS value FROM sqlite_master WHERE type = 'table'",
        Engine::Postgres => {
            "SELECT tablename::text AS value FROM pg_tables WHERE schemaname = current_schema"
        }
    };
    texts(conn, query)
}

pub(crate) fn exists(conn: &mut Conn, name: &str) -> Result<bool> {
    Ok(names(conn)?.iter().any(|each| each == name))
}

impl Table {
    pub(crate) fn named(conn: &mut Conn, name: &str) -> Result<Self> {
        if !exists(conn, name)? {
            return Err(StoreError::Database(format!("there is no table `{name}`")));
        }
        let query = match conn.engine() {
            Engine::Sqlite => {
                format!("SELECT name || ' ' || lower(type) AS value FROM pragma_table_info('{name}')")
            }
            Engine::Postgres => format!(
                "SELECT column_name || ' ' || data_type AS value FROM information_schema.columns \
                 WHERE table_schema = current_schema AND table_name = '{name}'"
            ),
        };
        let column = |text: &String| {
            let (name, kind) = text.split_once(' ').unwrap_or_default();
            let kind = match kind {
                "text" => Kind::Text,
                "integer" | "bigint" => Kind::Number,
                "boolean" => Kind::Boolean,
                "blob" | "bytea" => Kind::Bytes,
                _ => return Err(StoreError::Database(format!("cannot copy the column `{text}`"))),
            };
            Ok((name.to_owned(), kind))
        };
        let mut columns = texts(conn, &query)?.iter().map(column).collect::<Result<Vec<_>>>()?;
        columns.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(Self { name: name.to_owned(), columns })
    }

    pub(crate) fn column_names(&self) -> Vec<String> {
        self.columns.iter().map(|(name, _)| name.clone()).collect()
    }

    pub(crate) fn for_each_row(
        &self,
        conn: &mut Conn,
        mut take: impl FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let engine = conn.engine();
        let values = self.columns.iter().map(|(name, kind)| match (kind, engine) {
            (Kind::Bytes, Engine::Sqlite) => format!("iif(\"{name}\" IS NULL, NULL, hex(\"{name}\"))"),
            (Kind::Bytes, Engine::Postgres) => format!("encode(\"{name}\", 'hex')"),
            (Kind::Boolean, Engine::Postgres) => format!("\"{name}\"::int"),
            _ => format!("\"{name}\""),
        });
        let array = if engine == Engine::Sqlite { "json_array" } else { "json_build_array" };
        let values = values.collect::<Vec<_>>().join(", ");
        let query = sql_query(format!("SELECT CAST({array}({values}) AS TEXT) AS value FROM {}", self.name));
        let take = |row: QueryResult<Row>| take(&row?.value);
        match conn {
            Conn::Sqlite(conn) => query.load_iter::<Row, DefaultLoadingMode>(conn)?.try_for_each(take),
            #[cfg(feature = "postgres")]
            Conn::Postgres(conn) => {
                query.load_iter::<Row, diesel::pg::PgRowByRowLoadingMode>(conn)?.try_for_each(take)
            }
        }
    }

    pub(crate) fn insert(&self, conn: &mut Conn, rows: &[String]) -> Result<()> {
        let engine = conn.engine();
        let values = self.columns.iter().enumerate().map(|(index, (_, kind))| match (kind, engine) {
            (Kind::Bytes, Engine::Sqlite) => format!("unhex(value->>{index})"),
            (Kind::Bytes, Engine::Postgres) => format!("decode(value->>{index}, 'hex')"),
            (Kind::Number, Engine::Postgres) => format!("(value->>{index})::bigint"),
            (Kind::Boolean, Engine::Postgres) => format!("(value->>{index})::boolean"),
            _ => format!("value->>{index}"),
        });
        let source = if engine == Engine::Sqlite { "json_each(?)" } else { "json_array_elements($1::json)" };
        let columns = self.column_names().join("\", \"");
        let values = values.collect::<Vec<_>>().join(", ");
        let query =
            sql_query(format!("INSERT INTO {} (\"{columns}\") SELECT {values} FROM {source}", self.name));
        Ok(query.bind::<Text, _>(format!("[{}]", rows.join(","))).execute(conn).map(drop)?)
    }
}
