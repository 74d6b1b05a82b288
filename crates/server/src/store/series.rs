//! The table of series. A survey opens in the same transaction that counts it, so each opens once.

use prost::Message;
use sqlx::{AssertSqlSafe, Row, any::AnyRow};
use triveil_proto::v1;

use super::{
    Store, StoreError,
    connection::Query,
    surveys::{NewSurvey, Record, select},
};

/// A series as the store has it.
pub(crate) struct SeriesRecord {
    pub(crate) request: v1::CreateSeriesRequest,
    /// All that callers see.
    pub(crate) series: v1::Series,
}

impl SeriesRecord {
    fn read(row: &AnyRow) -> Result<Self, StoreError> {
        let request = v1::CreateSeriesRequest::decode(&row.try_get::<Vec<u8>, _>("request")?[..])
            .map_err(|_| StoreError::Inconsistent("a series does not decode"))?;
        let series = v1::Series {
            id: row.try_get("id")?,
            terms: request.first.as_ref().and_then(|first| first.terms.clone()),
            every_seconds: request.every_seconds,
            opened: row.try_get::<i64, _>("opened")? as u32,
            next_unix_ms: row.try_get("next_ms")?,
            problem: row.try_get("problem")?,
        };
        Ok(Self { request, series })
    }
}

fn select_series(rest: &'static str) -> Query<'static> {
    sqlx::query(AssertSqlSafe(format!("SELECT id, request, opened, next_ms, problem FROM series {rest}")))
}

impl Store {
    async fn series_records(&self, query: Query<'_>) -> Result<Vec<SeriesRecord>, StoreError> {
        self.reader().await?.fetch(query).await?.iter().map(SeriesRecord::read).collect()
    }

    pub(crate) async fn series(&self, id: &str) -> Result<Option<SeriesRecord>, StoreError> {
        Ok(self.series_records(select_series("WHERE id = $1").bind(id)).await?.pop())
    }

    /// Those that run come first.
    pub(crate) async fn list_series(&self, limit: u32) -> Result<Vec<SeriesRecord>, StoreError> {
        self.series_records(select_series("ORDER BY next_ms = 0, id LIMIT $1").bind(i64::from(limit))).await
    }

    pub(crate) async fn due_series(&self, now_ms: i64) -> Result<Vec<SeriesRecord>, StoreError> {
        self.series_records(select_series("WHERE next_ms > 0 AND next_ms <= $1").bind(now_ms)).await
    }

    /// The series' newest survey that is open or has a result.
    pub(crate) async fn latest_in_series(&self, id: &str) -> Result<Option<Record>, StoreError> {
        let query = select("WHERE series = $1 AND phase <= $2 ORDER BY created_ms DESC LIMIT 1");
        Ok(self.records(query.bind(id).bind(v1::Phase::Done as i64)).await?.pop())
    }

    /// Does both, or neither if either changes no row.
    async fn count_and_add(
        &self,
        count: Query<'_>,
        survey: &NewSurvey,
        series: &str,
    ) -> Result<bool, StoreError> {
        let mut connection = self.writer().await?;
        connection.begin().await?;
        let both =
            connection.execute(count).await? > 0 && connection.execute(survey.insert(series)).await? > 0;
        connection.end(both).await?;
        Ok(both)
    }

    /// Adds a series with its first survey, unless their id is taken.
    pub(crate) async fn create_series(
        &self,
        request: &v1::CreateSeriesRequest,
        first: &NewSurvey,
        next_ms: i64,
    ) -> Result<bool, StoreError> {
        let insert = sqlx::query(
            "INSERT INTO series (id, request, opened, next_ms) VALUES ($1, $2, 1, $3) ON CONFLICT (id) DO NOTHING",
        );
        let id = first.id();
        self.count_and_add(insert.bind(id).bind(request.encode_to_vec()).bind(next_ms), first, id).await
    }

    /// Adds the next survey, unless the series has moved on or stopped since it was read.
    pub(crate) async fn continue_series(
        &self,
        series: &v1::Series,
        survey: &NewSurvey,
        next_ms: i64,
    ) -> Result<bool, StoreError> {
        let update = sqlx::query(
            "UPDATE series SET opened = opened + 1, next_ms = $1, problem = '' WHERE id = $2 AND opened = $3 AND next_ms > 0",
        );
        let update = update.bind(next_ms).bind(&series.id[..]).bind(i64::from(series.opened));
        self.count_and_add(update, survey, &series.id).await
    }

    pub(crate) async fn set_series_problem(
        &self,
        series: &v1::Series,
        problem: &str,
    ) -> Result<bool, StoreError> {
        let update =
            sqlx::query("UPDATE series SET problem = $1 WHERE id = $2 AND opened = $3 AND next_ms > 0");
        self.change(update.bind(problem).bind(&series.id[..]).bind(i64::from(series.opened))).await
    }

    pub(crate) async fn stop_series(&self, id: &str) -> Result<bool, StoreError> {
        self.change(
            sqlx::query("UPDATE series SET next_ms = 0, problem = '' WHERE id = $1 AND next_ms > 0").bind(id),
        )
        .await
    }
}
