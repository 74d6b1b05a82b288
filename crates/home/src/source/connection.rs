//! One read-only snapshot of a PostgreSQL or SQLite database, behind blocking calls.

use std::{fs::File, path::PathBuf, time::Duration};

use futures_util::TryStreamExt;
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, PgConnection, Row, SqliteConnection,
    postgres::PgConnectOptions, sqlite::SqliteConnectOptions,
};
use tokio::runtime::{Builder, Runtime};

use super::error::SourceError;

/// Bounds connecting and closing. Nothing bounds a query, whose time depends on the follows.
const PATIENCE: Duration = Duration::from_secs(15);

/// Lifts whatever could make an error of a long or odd list. Each setting ends with the transaction,
/// so none is left behind in a pooler's connection.
const POSTGRES_SNAPSHOT: &str = "
    BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
    SET LOCAL client_min_messages = error;
    SET LOCAL standard_conforming_strings = on;
    SELECT set_config(name, '0', true)
    FROM unnest(ARRAY['statement_timeout', 'transaction_timeout', 'idle_in_transaction_session_timeout', 'jit']) name
    WHERE current_setting(name, true) IS NOT NULL;
    -- Only a superuser can lift this limit, so do without the plans that write temporary files.
    SELECT set_config(name, 'off', true) FROM unnest(ARRAY['enable_hashjoin', 'enable_mergejoin', 'enable_material']) name
    WHERE current_setting('temp_file_limit') <> '-1';
    -- Such a database may hold any bytes, and would fail to send them as UTF-8.
    SELECT set_config('client_encoding', 'SQL_ASCII', true) WHERE current_setting('server_encoding') = 'SQL_ASCII'";

const IS_IMPATIENT_STANDBY: &str = "SELECT 'yes' WHERE pg_is_in_recovery() AND \
    (current_setting('max_standby_streaming_delay'), current_setting('max_standby_archive_delay')) <> ('-1', '-1')";

const SQLITE_SNAPSHOT: &str = "PRAGMA cache_size = -64000; BEGIN";

#[derive(Clone)]
pub(super) enum Address {
    Postgres(Box<PgConnectOptions>),
    Sqlite(PathBuf),
}

impl Address {
    pub(super) fn parse(url: &str) -> Result<Self, SourceError> {
        let url = url.trim();
        if url.starts_with("postgres://") || url.starts_with("postgresql://") {
            return Ok(Self::Postgres(Box::new(postgres_options(url)?)));
        }
        let path = match url.strip_prefix("sqlite://").or_else(|| url.strip_prefix("sqlite:")) {
            Some(path) => path.strip_suffix("?mode=ro").unwrap_or(path),
            None if url.contains([':', '=']) => "",
            None => url,
        };
        if path.is_empty() || path.contains('?') {
            return Err(SourceError::Address);
        }
        Ok(Self::Sqlite(path.into()))
    }
}

/// The caller has checked that the driver honours all that the address asks for. The parser's error may quote it, and is dropped.
fn postgres_options(url: &str) -> Result<PgConnectOptions, SourceError> {
    url.parse().map_err(|_| SourceError::Address)
}

enum Driver {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

/// A row's first two values. One that is null, or not UTF-8, is `None`.
pub(super) type Pair<'a> = [Option<&'a str>; 2];

pub(super) struct Snapshot<'a> {
    runtime: &'a Runtime,
    driver: Driver,
}

impl Snapshot<'_> {
    /// Connects, lets `read` see the database as of one moment, and hangs up.
    pub(super) fn with<T>(
        address: &Address,
        read: impl FnOnce(&mut Snapshot) -> Result<T, SourceError>,
    ) -> Result<T, SourceError> {
        let runtime = Builder::new_current_thread().enable_all().build().map_err(SourceError::Runtime)?;
        let connected = runtime.block_on(async { tokio::time::timeout(PATIENCE, connect(address)).await });
        let outcome = connected.unwrap_or(Err(SourceError::Timeout)).and_then(|driver| {
            let mut snapshot = Snapshot { runtime: &runtime, driver };
            let outcome = snapshot.begin().and_then(|()| read(&mut snapshot));
            let _ = runtime.block_on(async { tokio::time::timeout(PATIENCE, close(snapshot.driver)).await });
            outcome
        });
        // Dropping it would wait for a name lookup that hangs.
        runtime.shutdown_background();
        outcome
    }

    fn begin(&mut self) -> Result<(), SourceError> {
        if let Driver::Sqlite(_) = self.driver {
            return self.each(SQLITE_SNAPSHOT, &mut |_| {});
        }
        self.each(POSTGRES_SNAPSHOT, &mut |_| {})?;
        self.first(IS_IMPATIENT_STANDBY)?.map_or(Ok(()), |_| Err(SourceError::Standby))
    }

    /// Streams the rows of `sql`, whose values must be text.
    pub(super) fn each(&mut self, sql: &str, visit: &mut dyn FnMut(Pair)) -> Result<(), SourceError> {
        let query = sqlx::raw_sql(AssertSqlSafe(sql));
        let streamed = self.runtime.block_on(async {
            match &mut self.driver {
                Driver::Postgres(connection) => {
                    let mut rows = query.fetch(connection);
                    while let Some(row) = rows.try_next().await? {
                        visit([0, 1].map(|at| row.try_get_unchecked(at).ok().flatten()));
                    }
                }
                Driver::Sqlite(connection) => {
                    let mut rows = query.fetch(connection);
                    while let Some(row) = rows.try_next().await? {
                        visit([0, 1].map(|at| row.try_get_unchecked(at).ok().flatten()));
                    }
                }
            }
            Ok(())
        });
        streamed.map_err(SourceError::Read)
    }

    /// The first value that `sql` gives.
    pub(super) fn first(&mut self, sql: &str) -> Result<Option<String>, SourceError> {
        let mut first = None;
        self.each(sql, &mut |[value, _]| first = first.take().or(value.map(str::to_owned)))?;
        Ok(first)
    }

    /// The columns of one of a schema's tables, each with whether it may be read.
    pub(super) fn columns(&mut self, table: &'static str) -> Result<Vec<(String, bool)>, SourceError> {
        let sql = match self.driver {
            Driver::Postgres(_) => format!(
                "SELECT attname, CASE WHEN has_column_privilege(attrelid, attnum, 'SELECT') THEN 'yes' END \
                 FROM pg_attribute WHERE attrelid = to_regclass('\"{table}\"') AND attnum > 0 AND NOT attisdropped"
            ),
            Driver::Sqlite(_) => format!("SELECT name, 'yes' FROM pragma_table_info('{table}')"),
        };
        let mut columns = Vec::new();
        self.each(&sql, &mut |[name, granted]| {
            columns.extend(name.map(|it| (it.into(), granted.is_some())))
        })?;
        Ok(columns)
    }
}

/// Statements are not logged: the driver would tell of each slow one, with its number of rows.
async fn connect(address: &Address) -> Result<Driver, SourceError> {
    let connected = match address {
        Address::Postgres(options) => {
            options.clone().disable_statement_logging().connect().await.map(Driver::Postgres)
        }
        Address::Sqlite(path) => {
            let options = SqliteConnectOptions::new().filename(path).read_only(true).row_buffer_size(4096);
            let connected = options.disable_statement_logging().connect().await;
            // SQLite does not say why. Ask only now, for closing the file drops this process's locks on it.
            if connected.is_err() {
                File::open(path).map_err(SourceError::SqliteFile)?;
            }
            connected.map(Driver::Sqlite)
        }
    };
    connected.map_err(SourceError::Connect)
}

async fn close(driver: Driver) -> sqlx::Result<()> {
    match driver {
        Driver::Postgres(mut connection) => {
            // A pooler would otherwise throw its own connection away.
            sqlx::raw_sql("ROLLBACK").execute(&mut connection).await?;
            connection.close().await
        }
        Driver::Sqlite(connection) => connection.close().await,
    }
}
