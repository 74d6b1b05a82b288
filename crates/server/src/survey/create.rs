//! Checks a new survey against the server's limits, and stores it.

use std::sync::Arc;

use tonic::Status;
use triveil_core::plan::{Forecast, PlanError, Size};
use triveil_proto::{Phase, Reason, Terms, text, v1};

use super::{CachedSurvey, Surveys};
use crate::store::NextPhase;

const LONGEST_PHASE_SECONDS: u32 = 366 * 24 * 60 * 60;
/// Fewer users hold no triangle.
const FEWEST_PARTICIPANTS: u32 = 3;

fn largest_size(terms: &Terms) -> Size {
    Size { users: terms.max_users, ..terms.expected }
}

fn graph_bytes(terms: &Terms) -> u64 {
    Forecast::new(&terms.parameters, largest_size(terms)).graph_bytes
}

fn checked(request: &v1::CreateSurveyRequest) -> Result<(Terms, v1::Schedule), String> {
    let (terms, schedule) = request.terms.clone().zip(request.schedule).ok_or("give terms and a schedule")?;
    let terms = Terms::try_from(terms).map_err(|error| error.to_string())?;
    let lengths = [schedule.enrolment_seconds, schedule.round_one_seconds, schedule.round_two_seconds];
    if !lengths.iter().all(|seconds| (1..=LONGEST_PHASE_SECONDS).contains(seconds)) {
        return Err("each phase lasts from 1 second to 366 days".into());
    }
    if !(FEWEST_PARTICIPANTS..=terms.max_users).contains(&schedule.min_participants) {
        return Err(format!("min-participants must be from {FEWEST_PARTICIPANTS} to max-users"));
    }
    Ok((terms, schedule))
}

impl Surveys {
    pub(crate) async fn create(
        &self,
        request: &v1::CreateSurveyRequest,
    ) -> Result<Arc<CachedSurvey>, Status> {
        let (terms, schedule) = checked(request).map_err(|problem| Reason::BadParameters.because(problem))?;
        self.check_fit(&terms).map_err(|problem| Reason::TooLarge.because(problem))?;
        let now_ms = self.now_after_outages().await?;
        let first = NextPhase {
            phase: Phase::Enrolment,
            deadline_ms: now_ms + 1000 * i64::from(schedule.enrolment_seconds),
            room: terms.max_users,
            findings: v1::Survey::default(),
        };
        if self.store.create(request, now_ms, first).await? {
            tracing::info!(survey = terms.id, mechanism = %terms.parameters.settings().kind, "survey created");
        }
        let cached = self.fetch(&terms.id).await?;
        let record = cached.record();
        if (&record.survey.terms, record.schedule) != (&request.terms, schedule) {
            return Err(Reason::Conflict.because("another survey has this id: choose a new one"));
        }
        Ok(cached)
    }

    fn check_fit(&self, terms: &Terms) -> Result<(), String> {
        let (limits, users) = (&self.limits, terms.max_users);
        if users > limits.users {
            return Err(format!(
                "this server takes {} users in a survey: lower max-users, or raise its limit",
                limits.users
            ));
        }
        let others = self
            .open()
            .into_iter()
            .filter(|cached| cached.terms.id != terms.id && !cached.phase().is_final());
        let free = limits.graph_bytes.saturating_sub(others.map(|cached| graph_bytes(&cached.terms)).sum());
        if graph_bytes(terms) > free {
            return Err(format!(
                "the rows of {users} users would take {}, and {} of the server's max-graph-size are free: \
                 lower sampling or max-users, or use the sketch",
                text::bytes(graph_bytes(terms)),
                text::bytes(free)
            ));
        }
        if terms.parameters.mechanism().cost(largest_size(terms)).row > limits.row_bytes as f64 {
            return Err(format!(
                "rows would be longer than the server's max-row-size of {}",
                text::bytes(limits.row_bytes)
            ));
        }
        let is_countable = terms.parameters.mechanism().is_countable(largest_size(terms));
        if is_countable { Ok(()) } else { Err(PlanError::TooMuchWork.to_string()) }
    }
}
