//! The tables of admitted, capped and withdrawn domains, and of withdrawn handles.

use sqlx::{Row, any::AnyRow};
use triveil_proto::v1;

use super::{Store, StoreError};

fn read_domain(row: &AnyRow) -> Result<v1::Domain, StoreError> {
    Ok(v1::Domain {
        name: row.try_get(0)?,
        public_key: row.try_get(1)?,
        max_accounts: row.try_get::<i64, _>(2)? as u32,
        withdrawn: row.try_get::<i64, _>(3)? != 0,
    })
}

impl Store {
    pub(crate) async fn domains(&self) -> Result<v1::Domains, StoreError> {
        let mut connection = self.reader().await?;
        let domains =
            sqlx::query("SELECT name, public_key, max_accounts, withdrawn FROM domains ORDER BY name");
        let domains = connection.fetch(domains).await?.iter().map(read_domain).collect::<Result<_, _>>()?;
        let handles =
            connection.fetch(sqlx::query("SELECT handle FROM withdrawn_handles ORDER BY handle")).await?;
        let withdrawn_handles = handles.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?;
        Ok(v1::Domains { domains, withdrawn_handles })
    }

    /// Changes what `request` gives of the domain `name`.
    pub(crate) async fn set_domain(
        &self,
        name: &str,
        request: &v1::SetDomainRequest,
    ) -> Result<(), StoreError> {
        let upsert = sqlx::query(
            "INSERT INTO domains (name, public_key, max_accounts, withdrawn) VALUES ($1, $2, $3, $4) \
             ON CONFLICT (name) DO UPDATE SET \
             public_key = CASE WHEN $5 = 1 THEN excluded.public_key ELSE domains.public_key END, \
             max_accounts = CASE WHEN $6 = 1 THEN excluded.max_accounts ELSE domains.max_accounts END, \
             withdrawn = CASE WHEN $7 = 1 THEN excluded.withdrawn ELSE domains.withdrawn END",
        )
        .bind(name)
        .bind(request.public_key().to_vec())
        .bind(i64::from(request.max_accounts()))
        .bind(i64::from(request.withdrawn()));
        let given =
            [request.public_key.is_some(), request.max_accounts.is_some(), request.withdrawn.is_some()];
        self.change(given.into_iter().fold(upsert, |query, given| query.bind(i64::from(given))))
            .await
            .map(drop)
    }

    pub(crate) async fn set_handle(&self, handle: &str, withdrawn: bool) -> Result<(), StoreError> {
        let statement = match withdrawn {
            true => "INSERT INTO withdrawn_handles (handle) VALUES ($1) ON CONFLICT DO NOTHING",
            false => "DELETE FROM withdrawn_handles WHERE handle = $1",
        };
        self.change(sqlx::query(statement).bind(handle)).await.map(drop)
    }
}
