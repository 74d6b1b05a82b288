//! Connects to a store and brings its format up to date.

use std::{io, path::Path, sync::Arc, time::Duration};

use sqlx::{
    AnyPool, AssertSqlSafe, ConnectOptions, Connection, SqlSafeStr,
    any::{AnyConnectOptions, AnyPoolOptions},
    migrate::{MigrateError, Migration, MigrationType, Migrator},
};

use super::{
    MIGRATIONS, Store, StoreError,
    connection::{STEP_TIMEOUT, timed},
    file,
};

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

fn options(url: &str) -> Result<AnyConnectOptions, StoreError> {
    // The parser's own message could quote the password.
    Ok(url.parse::<AnyConnectOptions>().map_err(|_| StoreError::Address)?.disable_statement_logging())
}

/// A new store gets its name only once it is whole, so an empty file is never one that is being made.
async fn create_embedded(data: &Path, name: &Arc<str>) -> Result<(), StoreError> {
    let failed = |error: io::Error| StoreError::database(name, error.into());
    // A temporary file is readable by its owner alone, and SQLite gives its log the same mode.
    let new = tempfile::NamedTempFile::new_in(data).map_err(failed)?.into_temp_path();
    migrate(&options(&file::url(&new))?, name, true).await?;
    match new.persist_noclobber(file::path(data)) {
        Err(lost) if lost.error.kind() != io::ErrorKind::AlreadyExists => Err(failed(lost.error)),
        _ => Ok(()),
    }
}

impl Store {
    /// Opens the embedded store in the folder `data`. Also says whether it had to be made.
    pub(crate) async fn embedded(data: &Path) -> Result<(Self, bool), StoreError> {
        sqlx::any::install_default_drivers();
        let path = file::path(data);
        let (name, is_new) = (path.display().to_string().into(), file::is_new(&path)?);
        if is_new {
            create_embedded(data, &name).await?;
        }
        let options = options(&file::url(&path))?;
        migrate(&options, &name, true).await?;
        let writers = pool(&options, 1, false, &[SQLITE_SETTINGS, SQLITE_WRITER_SETTINGS]);
        let readers = pool(&options, 4, false, &[SQLITE_SETTINGS]);
        Ok((Self { writers, readers, embedded: true, name }, is_new))
    }

    /// Opens the PostgreSQL database at `url`.
    pub(crate) async fn postgres(url: &str) -> Result<Self, StoreError> {
        sqlx::any::install_default_drivers();
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err(StoreError::Address);
        }
        let (options, name) = (options(url)?, "the PostgreSQL store".into());
        migrate(&options, &name, false).await?;
        let [writers, readers] = [(); 2].map(|()| pool(&options, 4, true, &[POSTGRES_SETTINGS]));
        Ok(Self { writers, readers, embedded: false, name })
    }

    /// Closes the connections. SQLite then folds its log into the one file.
    pub(crate) async fn close(&self) {
        let _ = tokio::time::timeout(STEP_TIMEOUT, async {
            self.readers.close().await;
            self.writers.close().await;
        })
        .await;
    }
}

async fn migrate(options: &AnyConnectOptions, name: &Arc<str>, embedded: bool) -> Result<(), StoreError> {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(&(description, sql), version)| {
        let sql = AssertSqlSafe(sql.replace("BYTEA", if embedded { "BLOB" } else { "BYTEA" })).into_sql_str();
        Migration::new(version, description.into(), MigrationType::Simple, sql, false)
    });
    let migrator = Migrator::with_migrations(migrations.collect());
    let mut connection = timed(name, options.connect()).await?;
    let migrated = migrator.run_direct(None, &mut connection, false).await;
    let closed = timed(name, connection.close()).await;
    migrated.map_err(|error| match error {
        MigrateError::VersionMissing(version) => StoreError::Newer(version),
        MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => {
            StoreError::database(name, error)
        }
        error => StoreError::database(name, error.into()),
    })?;
    closed
}
