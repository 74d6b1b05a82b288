//! A data folder with its store, which outlives the servers that use it.

use std::{
    path::{Path, PathBuf},
    time::SystemTime,
};

use sqlx::{AnyConnection, AssertSqlSafe, Connection, Row};
use tempfile::TempDir;
use triveil_server::{
    Config,
    secrets::{self, DEFAULT_AUDIENCE, Issuer},
};

use super::{HOUR, handle};

pub struct Site {
    folder: TempDir,
    /// The PostgreSQL database, if the tests run on one.
    pub postgres: Option<String>,
}

async fn connect(url: &str) -> AnyConnection {
    sqlx::any::install_default_drivers();
    AnyConnection::connect(url).await.unwrap()
}

impl Site {
    pub async fn new() -> Self {
        let mut site = Self::embedded();
        if let Ok(server) = std::env::var("TRIVEIL_TEST_POSTGRES") {
            let name = format!("triveil_test_{}", rand::random::<u64>());
            let mut connection = connect(&format!("{server}/postgres")).await;
            sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}")))
                .execute(&mut connection)
                .await
                .unwrap();
            site.postgres = Some(format!("{server}/{name}"));
        }
        site
    }

    pub fn embedded() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), postgres: None }
    }

    pub fn data(&self) -> &Path {
        self.folder.path()
    }

    /// Writes a file in the folder.
    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.data().join(name);
        std::fs::write(&path, content).unwrap();
        path
    }

    pub fn config(&self) -> Config {
        let mut config = Config { store: self.postgres.clone(), ..Config::local(self.data()) };
        config.ops_listen = Some(config.listen);
        config.limits.calls_per_minute = 1_000_000.try_into().unwrap();
        config
    }

    pub fn admin_token(&self) -> String {
        secrets::admin_token(self.data()).unwrap()
    }

    /// A token that outlasts any jump of the clock in these tests.
    pub fn token(&self, user: u32) -> String {
        Issuer::local(self.data(), DEFAULT_AUDIENCE)
            .unwrap()
            .issue(&handle(user), SystemTime::now() + 10_000 * HOUR)
    }

    /// A connection to the store behind the server's back.
    pub async fn connect(&self) -> AnyConnection {
        let embedded = format!("sqlite:{}", self.data().join("triveil.sqlite").display());
        connect(self.postgres.as_ref().unwrap_or(&embedded)).await
    }

    /// Runs statements behind the server's back, and gives the first number of the answer, if any.
    pub async fn sql(&self, statements: &str) -> Option<i64> {
        let mut connection = self.connect().await;
        let rows = sqlx::raw_sql(AssertSqlSafe(statements)).fetch_all(&mut connection).await.unwrap();
        connection.close().await.unwrap();
        rows.first().map(|row| row.get(0))
    }
}
