//! What follows from a closed phase. It depends on the stored uploads alone, so all replicas agree.

use prost::Message;
use triveil_core::{
    estimate::{Estimate, Estimator},
    mechanism::{
        Mechanism,
        one_round::{NoisyGraph, OneRound},
    },
    plan::message_budget,
    respond::Report,
};
use triveil_proto::{Phase, v1};

use super::{CachedSurvey, Surveys, load::blocking};
use crate::store::{NextPhase, Record, StoreError, Upload};

enum Outcome {
    RoundOne { roster_digest: [u8; 32] },
    RoundTwo { largest_message_bytes: u64 },
    Done(Estimate),
    Failed(String),
}

impl Surveys {
    pub(super) async fn next_phase(
        &self,
        cached: &CachedSurvey,
        record: &Record,
    ) -> Result<NextPhase, StoreError> {
        let (answers, least) = (record.answers(record.phase), record.schedule.min_participants);
        let outcome = match (record.phase, cached.terms.parameters.mechanism()) {
            (phase, _) if answers < least => Outcome::Failed(format!(
                "too few participants: {answers} answered in {phase}, and at least {least} must"
            )),
            (Phase::Enrolment, _) => Outcome::RoundOne { roster_digest: self.members(cached).await?.digest },
            (Phase::RoundOne, Mechanism::OneRound(mechanism)) => {
                self.count_noisy_graph(cached, mechanism.clone()).await?
            }
            (Phase::RoundOne, _) => self.seal(cached).await?,
            _ => self.sum_reports(cached).await?,
        };
        let mut findings = record.findings();
        let (phase, seconds, room) = match outcome {
            Outcome::RoundOne { roster_digest } => {
                findings.roster_digest = roster_digest.into();
                (Phase::RoundOne, record.schedule.round_one_seconds, answers)
            }
            Outcome::RoundTwo { largest_message_bytes } => {
                findings.largest_message_bytes = largest_message_bytes;
                (Phase::RoundTwo, record.schedule.round_two_seconds, answers)
            }
            Outcome::Done(estimate) => {
                findings.estimate = Some(estimate.into());
                (Phase::Done, 0, 0)
            }
            Outcome::Failed(failure) => {
                findings.failure = failure;
                (Phase::Failed, 0, 0)
            }
        };
        Ok(NextPhase { phase, deadline_ms: self.clock.now_ms() + 1000 * i64::from(seconds), room, findings })
    }

    async fn seal(&self, cached: &CachedSurvey) -> Result<Outcome, StoreError> {
        let sealed = match self.sealed(cached).await {
            Err(error @ StoreError::GraphTooLarge) => return Ok(Outcome::Failed(error.to_string())),
            sealed => sealed?,
        };
        let largest = blocking(move || sealed.largest_message_bytes()).await?;
        Ok(match cached.terms.max_download {
            Some(limit) if largest > message_budget(limit) => Outcome::Failed(format!(
                "the largest message has {largest} bytes, which with its framing is over the max-download of {limit}: \
                 raise that, or plan for the real number of users and their mean degree"
            )),
            _ => Outcome::RoundTwo { largest_message_bytes: largest },
        })
    }

    async fn count_noisy_graph(
        &self,
        cached: &CachedSurvey,
        mechanism: OneRound,
    ) -> Result<Outcome, StoreError> {
        let (members, decoder) = (self.members(cached).await?, mechanism.clone());
        let add = move |(graph, next): &mut (NoisyGraph, u32), row: Upload| {
            let index = members.index_of_stored(&row)?;
            (*next..index).for_each(|_| graph.push(None));
            graph.push(Some(&decoder.members(&row.body)));
            *next = index + 1;
            Ok(())
        };
        let (graph, _) =
            self.fold(cached, Phase::RoundOne, (NoisyGraph::new(mechanism.randomizer()), 0), add).await?;
        blocking(move || {
            let triangles = (0..graph.users()).map(|rank| graph.triangles_below(rank)).sum();
            Outcome::Done(mechanism.estimate(&graph.census(triangles)))
        })
        .await
    }

    async fn sum_reports(&self, cached: &CachedSurvey) -> Result<Outcome, StoreError> {
        let (members, sealed) = (self.members(cached).await?, self.sealed(cached).await?);
        let add = move |reports: &mut Vec<(u32, Report)>, upload: Upload| {
            let rank = sealed.rank(members.index_of_stored(&upload)?);
            let report = rank.zip(v1::Report::decode(&upload.body[..]).ok().map(Report::from));
            reports.push(report.ok_or(StoreError::Inconsistent("a report does not decode, or has no row"))?);
            Ok(())
        };
        let reports = self.fold(cached, Phase::RoundTwo, Vec::new(), add).await?;
        let (parameters, participants) =
            (cached.terms.parameters.clone(), cached.record().survey.participants);
        let estimate = blocking(move || {
            let mut estimator = Estimator::new(&parameters, participants)?;
            reports.iter().for_each(|(rank, report)| estimator.add(*rank, report));
            estimator.finish()
        });
        Ok(estimate
            .await?
            .map_or_else(|| Outcome::Failed("no report can hold a triangle".into()), Outcome::Done))
    }
}
