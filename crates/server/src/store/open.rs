//! Connects to a store and brings its format up to date.

use std::{fmt::Write, path::Path, time::Duration};

use sqlx::{
    AnyPool, AssertSqlSafe, ConnectOptions, Connection, SqlSafeStr,
    any::{AnyConnectOptions, AnyPoolOptions},
    migrate::{MigrateError, Migration, MigrationType, Migrator},
};

use super::{Store, StoreError, lease::STEP_TIMEOUT};

const FILE: &str = "triveil.sqlite";

/// Each format's statements, from format 1 on.
const MIGRATIONS: [(&str, &str); 1] =
    [("surveys and uploads", include_str!("migrations/0001_surveys_and_uploads.sql"))];

/// `FULL` syncs the log at each commit. `secure_delete` overwrites what retention deletes.
const SQLITE_SETTINGS: &str =
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON";
/// The writer's inserts fall all over the index, so it gets a larger cache and fewer checkpoints.
const SQLITE_WRITER_SETTINGS: &str = "PRAGMA cache_size = -16000; PRAGMA wal_autocheckpoint = 16000";
/// A replica that is cut off in mid-transaction must not keep a survey's row locked.
const POSTGRES_SETTINGS: &str = "SET idle_in_transaction_session_timeout = '5s'; SET client_min_messages = warning; \
    SET default_transaction_isolation = 'read committed'; \
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

fn pool(
    options: &AnyConnectOptions,
    connections: u32,
    ping: bool,
    settings: &'static [&'static str],
) -> AnyPool {
    AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(Duration::from_secs(5))
        .test_before_acquire(ping)
        .after_connect(move |connection, _| {
            Box::pin(async move {
                for &statements in settings {
                    sqlx::raw_sql(statements).execute(&mut *connection).await?;
                }
                Ok(())
            })
        })
        .connect_lazy_with(options.clone())
}

fn sqlite_url(data: &Path) -> String {
    let mut url = String::from("sqlite:");
    for &byte in data.join(FILE).as_os_str().as_encoded_bytes() {
        let _ = write!(url, "%{byte:02X}");
    }
    url + "?mode=rwc"
}

/// SQLite would make the file readable by all, and gives its log the file's mode. It reports any failure itself.
fn create_private(path: &Path) {
    let mut options = std::fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let _ = options.write(true).create_new(true).open(path);
}

impl Store {
    /// Opens the PostgreSQL database at `url`, or else the embedded store in the folder `data`.
    pub(crate) async fn open(data: &Path, url: Option<&str>) -> Result<Self, StoreError> {
        sqlx::any::install_default_drivers();
        if url.is_some_and(|url| !url.starts_with("postgres://") && !url.starts_with("postgresql://")) {
            return Err(StoreError::Address);
        }
        let embedded = url.is_none();
        if embedded {
            create_private(&data.join(FILE));
        }
        let options: AnyConnectOptions =
            url.map_or_else(|| sqlite_url(data), str::to_owned).parse().map_err(|_| StoreError::Address)?;
        let options = options.disable_statement_logging();
        migrate(&options, embedded).await?;
        Ok(if embedded {
            let writer = pool(&options, 1, false, &[SQLITE_SETTINGS, SQLITE_WRITER_SETTINGS]);
            Self { writer, readers: pool(&options, 4, false, &[SQLITE_SETTINGS]), embedded }
        } else {
            let [writer, readers] = [(); 2].map(|()| pool(&options, 4, true, &[POSTGRES_SETTINGS]));
            Self { writer, readers, embedded }
        })
    }

    /// Closes the connections. SQLite then folds its log into the one file.
    pub(crate) async fn close(&self) {
        let _ = tokio::time::timeout(STEP_TIMEOUT, async {
            self.readers.close().await;
            self.writer.close().await;
        })
        .await;
    }
}

async fn migrate(options: &AnyConnectOptions, embedded: bool) -> Result<(), StoreError> {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(&(description, sql), version)| {
        let sql = AssertSqlSafe(sql.replace("BYTEA", if embedded { "BLOB" } else { "BYTEA" })).into_sql_str();
        Migration::new(version, description.into(), MigrationType::Simple, sql, false)
    });
    let migrator = Migrator::with_migrations(migrations.collect());
    let mut connection =
        tokio::time::timeout(STEP_TIMEOUT, options.connect()).await.map_err(|_| StoreError::Timeout)??;
    let migrated = migrator.run_direct(None, &mut connection, false).await;
    connection.close().await?;
    migrated.map_err(|error| match error {
        MigrateError::VersionMissing(version) => StoreError::Newer(version),
        error => StoreError::Database(error.to_string()),
    })
}
