//! Opens each next survey of a series when it is due, sized from the last result.

use std::{sync::Arc, time::Duration};

use tonic::Status;
use triveil_core::{
    MAX_USERS,
    parameters::{Parameters, Settings},
    plan::{Homes, Request, Size},
};
use triveil_proto::{Phase, Reason, Survey, Terms, v1};

use super::{CachedSurvey, Surveys, create::checked};
use crate::store::{SeriesRecord, StoreError};

/// How much of the series' id goes into a survey's, which has at most 64 bytes.
const ID_PREFIX_BYTES: usize = 48;
/// Planning takes time for each home.
const MOST_PLANNED_HOMES: u32 = 1_000_000;

/// The first terms, under a new id, salt and seed.
fn renewed(first: &Terms, number: u32) -> Option<Terms> {
    let prefix = &first.id[..first.id.len().min(ID_PREFIX_BYTES)];
    Some(Terms {
        // A restored store counts again, and clients refuse new terms under an old id.
        id: format!("{prefix}-{number}-{}", hex::encode(rand::random::<[u8; 2]>())),
        salt: rand::random(),
        parameters: Parameters::new(Settings { seed: rand::random(), ..*first.parameters.settings() })
            .ok()?,
        ..first.clone()
    })
}

/// `terms` for as many users and friends as `last` found. The mechanism and ε stay, so that results compare.
fn resized(
    terms: &Terms,
    request: &v1::CreateSeriesRequest,
    last: &Survey,
    most_users: u32,
) -> Option<Terms> {
    let users = last.enrolled.max(1);
    let max_users = match request.keep_max_users {
        true => terms.max_users,
        false => (2 * users).min(most_users).min(MAX_USERS).max(terms.max_users),
    };
    // Not every mechanism measures the mean degree, and one that could be zero is only noise.
    let measured = last.estimate.and_then(|it| it.mean_degree).filter(|mean| mean.low > 0.0);
    let mean_degree = measured.map_or(terms.expected.mean_degree, |mean| mean.estimate);
    let expected = Size { users, mean_degree: mean_degree.min(f64::from(users - 1)) };
    let old = terms.parameters.settings();
    let plan = Request {
        max_download: terms.max_download,
        clipping: old.clipping,
        alpha: Some(old.alpha),
        beta: Some(old.beta),
        max_degree: Some(old.max_degree),
        clustering: old.clustering,
        seed: old.seed,
        homes: (request.homes > 0).then_some(Homes { count: request.homes, solo: request.solo_share }),
        ..Request::new(old.epsilon, Some(old.kind))
    };
    let parameters =
        if request.keep_setting { terms.parameters.clone() } else { plan.resolve(expected).ok()? };
    Some(Terms { expected, max_users, parameters, ..terms.clone() })
}

/// Keeps to the rhythm, but never makes up for a late survey with an early one: users pay for each.
fn next_due(due_ms: i64, every_ms: i64, now_ms: i64) -> i64 {
    every_ms + if now_ms - due_ms > every_ms / 2 { now_ms } else { due_ms }
}

impl Surveys {
    /// Returns the first survey.
    pub(crate) async fn create_series(
        &self,
        request: &v1::CreateSeriesRequest,
    ) -> Result<Arc<CachedSurvey>, Status> {
        let first = request.first.as_ref().filter(|_| request.every_seconds > 0);
        let first = first.ok_or_else(|| {
            Reason::BadParameters.because("give a first survey, and at least 1 second between two")
        })?;
        if request.homes > MOST_PLANNED_HOMES || !(0.0..=1.0).contains(&request.solo_share) {
            let rule = format!("plan for at most {MOST_PLANNED_HOMES} homes, and a solo share from 0 to 1");
            return Err(Reason::BadParameters.because(rule));
        }
        let survey = self.admit(first, self.now_after_outages().await?)?;
        let next_ms = survey.created_ms + 1000 * i64::from(request.every_seconds);
        if self.store.create_series(request, &survey, next_ms).await? {
            tracing::info!(series = survey.id(), every_seconds = request.every_seconds, "series created");
        }
        match self.store.series(survey.id()).await? {
            Some(stored) if stored.request == *request => self.fetch(survey.id()).await,
            _ => Err(Reason::Conflict.because("another survey or series has this id: choose a new one")),
        }
    }

    /// Stops the series that has this id, or a survey with this id. A survey that is open goes on.
    pub(crate) async fn stop_series(&self, id: &str) -> Result<v1::Series, Status> {
        let unknown = || Reason::UnknownSeries.because("there is no series with this id");
        if !Terms::is_valid_id(id) {
            return Err(unknown());
        }
        let of_survey = self.store.survey(id).await?.map(|record| record.survey.series_id);
        let id = of_survey.as_deref().filter(|series| !series.is_empty()).unwrap_or(id);
        if self.store.stop_series(id).await? {
            tracing::info!(series = id, "series stopped");
        }
        Ok(self.store.series(id).await?.ok_or_else(unknown)?.series)
    }

    async fn continue_series(
        &self,
        SeriesRecord { request, series }: SeriesRecord,
    ) -> Result<(), StoreError> {
        let last = self.store.latest_in_series(&series.id).await?;
        if last.as_ref().is_some_and(|last| last.phase != Phase::Done) {
            return Ok(());
        }
        let first = request.first.as_ref().and_then(|first| checked(first).ok());
        let next = first.and_then(|(first, schedule)| Some((renewed(&first, series.opened + 1)?, schedule)));
        let (terms, schedule) = next.ok_or(StoreError::Inconsistent("a series' terms are out of range"))?;
        let now_ms = self.now_after_outages().await?;
        let admit = |terms: &Terms| {
            self.admit(
                &v1::CreateSurveyRequest { terms: Some(terms.into()), schedule: Some(schedule) },
                now_ms,
            )
        };
        let last = last.and_then(|last| Survey::try_from(last.survey).ok());
        let sized =
            last.as_ref().and_then(|last| admit(&resized(&terms, &request, last, self.limits.users)?).ok());
        let has_outgrown = last.is_some() && sized.is_none();
        match sized.map_or_else(|| admit(&terms), Ok) {
            Ok(survey) => {
                let next_ms = next_due(series.next_unix_ms, 1000 * i64::from(series.every_seconds), now_ms);
                if self.store.continue_series(&series, &survey, next_ms).await? {
                    tracing::info!(survey = survey.id(), series = series.id, "survey created");
                    if has_outgrown {
                        tracing::warn!(
                            survey = survey.id(),
                            "the last survey's size fits no limit, so this one has the first one's"
                        );
                    }
                }
            }
            Err(refusal) if refusal.message() != series.problem => {
                tracing::error!(
                    series = series.id,
                    cause = refusal.message(),
                    "cannot open the next survey; will retry"
                );
                self.store.set_series_problem(&series, refusal.message()).await?;
            }
            Err(_) => {}
        }
        Ok(())
    }

    /// Runs until it is dropped. Every replica tries, and the store lets one succeed.
    pub(crate) async fn run_series(self: Arc<Self>) {
        loop {
            tokio::time::sleep(Duration::from_millis(500)).await;
            for record in self.store.due_series(self.clock.now_ms()).await.unwrap_or_default() {
                let series = record.series.id.clone();
                if let Err(error) = self.continue_series(record).await
                    && self.store_fault().is_none()
                {
                    tracing::warn!(series, %error, "cannot open the next survey; will retry");
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_late_survey_keeps_the_rhythm_and_a_very_late_one_starts_a_new_one() {
        assert_eq!([100, 114, 129, 1000].map(|now| super::next_due(100, 30, now)), [130, 130, 159, 1030]);
    }
}
