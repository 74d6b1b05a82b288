//! Watches a server, and takes each step when its phase opens. Steps and calls go one at a time.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use triveil_client::{
    Connection, Phase, Progress, Survey,
    internal::{
        state,
        steps::{self, Bearer, unix_seconds},
    },
};

use crate::{
    agent::{Agent, Step},
    error::HomeError,
    metrics::Metrics,
};

/// The pauses between looks at the server. They grow while nothing happens.
const PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(15));
/// The wait before a step is tried again that failed, or that had no account to enrol yet.
const RETRY: Duration = Duration::from_secs(60);

/// A home and its server.
pub struct Watch {
    /// The home.
    pub agent: Agent,
    /// The server.
    pub connection: Connection,
    /// Signs a fresh token for the home.
    pub token: Box<dyn Fn() -> String + Send + Sync>,
    /// What it counts.
    pub metrics: Metrics,
}

/// How a survey stood when the home last looked, and whether to step again even so.
struct Seen {
    phase: Phase,
    answers: u32,
    retry: Option<Instant>,
}

fn answers(survey: &Survey) -> u32 {
    state(survey).progress().map_or(0, |progress| progress.0)
}

/// Short phases get short pauses, so that the home does not sleep through the next one.
fn longest_pause(survey: &Survey) -> Duration {
    let length = survey.deadline().duration_since(state(survey).created).unwrap_or_default();
    (length / 20).clamp(4 * PAUSES.0, PAUSES.1)
}

impl Watch {
    fn bearer(&self) -> Result<Bearer, HomeError> {
        Ok(Bearer::new(&(self.token)())?)
    }

    /// The survey with `id`.
    pub async fn survey(&self, id: &str) -> Result<Survey, HomeError> {
        Ok(steps::calls(&self.connection, &self.bearer()?).survey(id).await?)
    }

    async fn step(&self, survey: &Survey) -> Result<Step, HomeError> {
        let outcome = self.agent.step(&steps::calls(&self.connection, &self.bearer()?), survey).await;
        let name = match outcome.as_ref().map(|step| step.progress) {
            Ok(Progress::Enrolled) => "enrolled",
            Ok(Progress::RowSent) => "row-sent",
            Ok(Progress::Complete) => "complete",
            Ok(_) => "missed",
            Err(_) => "failed",
        };
        self.metrics.steps.get_or_create(&[("outcome", name)]).inc();
        if let Ok(Step { sent, stored, .. }) = outcome {
            self.metrics.accounts.set(stored as i64);
            tracing::info!(survey = survey.id(), phase = %survey.phase(), outcome = name, sent, stored, "step taken");
            if stored < sent {
                tracing::warn!(
                    survey = survey.id(),
                    refused = sent - stored,
                    "the server did not take every account, though each is charged: the survey may be full, \
                     the domain capped, or an account withdrawn or enrolled on her own"
                );
            }
        }
        outcome
    }

    /// Returns whether to stop watching it. One that this server does not know may be another's, so its draws stay.
    async fn close_if_over(&self, id: &str) -> Result<bool, HomeError> {
        match self.survey(id).await {
            Ok(survey) if survey.phase().is_final() => Ok(self.agent.close(id).await.map(|()| true)?),
            Err(HomeError::Client(error)) => Ok(error.reason() == Some("unknown-survey")),
            _ => Ok(false),
        }
    }

    /// Takes part in `survey`, until the home's part is complete or missed. Gives the last step and state.
    pub async fn one(&self, mut survey: Survey) -> Result<(Step, Survey), HomeError> {
        // The journal would otherwise keep the draws of every survey that was taken part in this way.
        for id in self.agent.unfinished().await?.iter().filter(|&id| id != survey.id()) {
            self.close_if_over(id).await?;
        }
        loop {
            let (step, phase, mut pause) = (self.step(&survey).await?, survey.phase(), PAUSES.0);
            if step.progress == Progress::Complete || phase.is_final() {
                return Ok((step, survey));
            }
            loop {
                let before = answers(&survey);
                survey = self.survey(survey.id()).await?;
                self.metrics.last_contact.set(unix_seconds() as i64);
                // A step that came too late may have got through before. Fewer answers mean a restored server.
                if survey.phase() != phase || answers(&survey) < before {
                    break;
                } else if step.progress == Progress::Missed {
                    return Ok((step, survey));
                }
                tokio::time::sleep(pause).await;
                pause = (2 * pause).min(longest_pause(&survey));
            }
        }
    }

    /// Steps in each open survey that is due. Returns the pause that the next look can wait at most.
    async fn look(&self, seen: &mut HashMap<String, Seen>, pause: Duration) -> Result<Duration, HomeError> {
        let mut open = steps::calls(&self.connection, &self.bearer()?).open_surveys().await?;
        self.metrics.last_contact.set(unix_seconds() as i64);
        open.retain(Agent::suits);
        for id in seen.keys().filter(|&id| open.iter().all(|it| it.id() != id)).cloned().collect::<Vec<_>>() {
            if self.close_if_over(&id).await? {
                seen.remove(&id);
            }
        }
        let mut pause = open.iter().map(longest_pause).fold(2 * pause, Duration::min);
        for survey in &open {
            let now = Seen { phase: survey.phase(), answers: answers(survey), retry: None };
            if let Some(last) = seen.get_mut(survey.id())
                && last.phase == now.phase
                && std::mem::replace(&mut last.answers, now.answers) <= now.answers
                && last.retry.is_none_or(|retry| retry > Instant::now())
            {
                continue;
            }
            let is_over = match self.step(survey).await {
                Ok(step) => step.progress != Progress::Missed || survey.phase() != Phase::Enrolment,
                Err(error) if error.is_about_the_survey() => {
                    tracing::warn!(survey = survey.id(), %error, "staying out of this phase");
                    true
                }
                Err(error) => {
                    tracing::error!(survey = survey.id(), %error, "a step failed; will retry");
                    false
                }
            };
            seen.insert(
                survey.id().to_owned(),
                Seen { retry: (!is_over).then(|| Instant::now() + RETRY), ..now },
            );
            pause = PAUSES.0;
        }
        Ok(pause.min(PAUSES.1))
    }

    /// Takes part in every survey that the policy allows, until it is dropped. Only a journal that
    /// cannot be read at the start ends it.
    pub async fn all(&self) -> Result<std::convert::Infallible, HomeError> {
        let unseen = |id| (id, Seen { phase: Phase::Done, answers: 0, retry: None });
        let (mut seen, mut pause) =
            (self.agent.unfinished().await?.into_iter().map(unseen).collect(), PAUSES.0);
        loop {
            pause = self.look(&mut seen, pause).await.unwrap_or_else(|error| {
                tracing::error!(%error, "cannot look at the server's surveys; will retry");
                PAUSES.1
            });
            tokio::time::sleep(pause).await;
        }
    }
}
