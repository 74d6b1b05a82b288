//! What follows from a closed phase. It depends on the stored uploads alone, so all replicas agree.

use triveil_core::{
    estimate::Estimate,
    mechanism::{
        Mechanism,
        one_round::{NoisyGraph, OneRound},
    },
};
use triveil_proto::{Phase, v1};

use super::{CachedSurvey, Surveys, load::blocking};
use crate::store::{NextPhase, Record, StoreError, Upload};

enum Outcome {
    RoundOne { roster_digest: [u8; 32] },
    RoundTwo { largest_message_bytes: u64, left_out: v1::LeftOut, last_served_index: u32 },
    Done(Box<Estimate>),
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
            (Phase::RoundOne, _) => self.seal(cached, answers, least).await?,
            _ => self
                .sum_reports(cached)
                .await?
                .map(Box::new)
                .map_or_else(|| Outcome::Failed("no report can hold a triangle".into()), Outcome::Done),
        };
        let mut findings = record.findings();
        let (phase, seconds, room) = match outcome {
            Outcome::RoundOne { roster_digest } => {
                findings.roster_digest = roster_digest.into();
                (Phase::RoundOne, record.schedule.round_one_seconds, answers)
            }
            Outcome::RoundTwo { largest_message_bytes, left_out, last_served_index } => {
                findings.largest_message_bytes = largest_message_bytes;
                (findings.left_out, findings.last_served_index) = (Some(left_out), last_served_index);
                (
                    Phase::RoundTwo,
                    record.schedule.round_two_seconds,
                    answers - left_out.long_rows - left_out.unserved,
                )
            }
            Outcome::Done(estimate) => {
                findings.estimate = Some((*estimate).into());
                (Phase::Done, 0, 0)
            }
            Outcome::Failed(failure) => {
                findings.failure = failure;
                (Phase::Failed, 0, 0)
            }
        };
        Ok(NextPhase { phase, deadline_ms: self.clock.now_ms() + 1000 * i64::from(seconds), room, findings })
    }

    /// Rows past the server's own memory limit are an error and no failure: the survey waits until that is raised.
    async fn seal(&self, cached: &CachedSurvey, rows: u32, least: u32) -> Result<Outcome, StoreError> {
        let sealed = self.sealed(cached).await?;
        let (participants, served) = (sealed.participants().len() as u32, sealed.served().len() as u32);
        let Some(&last_served_index) = sealed.served().last().filter(|_| served >= least) else {
            return Ok(Outcome::Failed(format!(
                "only {served} messages fit the max-download, and at least {least} must: raise it, or plan for the real number of users"
            )));
        };
        let left_out = v1::LeftOut { long_rows: rows - participants, unserved: participants - served };
        let largest_message_bytes = blocking(move || sealed.largest_message_bytes()).await?;
        Ok(Outcome::RoundTwo { largest_message_bytes, left_out, last_served_index })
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
            Outcome::Done(Box::new(mechanism.estimate(&graph.census(triangles))))
        })
        .await
    }
}
