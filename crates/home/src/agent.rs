//! What a home sends in each phase.

use std::sync::Arc;

use triveil_client::{
    Error, Journal, Phase, Progress, Survey,
    internal::{
        state,
        steps::{self, Calls, Intake, off_thread},
    },
};
use triveil_proto::v1;

use crate::{
    draw::{Home, reader},
    error::HomeError,
    journal::{Entries, Entry},
    record::Record,
};

/// What a step came to. Its numbers are those that the server knows too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// How far the home has come.
    pub progress: Progress,
    /// The accounts that this step sent something for.
    pub sent: usize,
    /// Those of them that the server holds.
    pub stored: usize,
}

impl Step {
    const MISSED: Self = Self { progress: Progress::Missed, sent: 0, stored: 0 };

    /// With no account left, the survey goes on without the home.
    fn after(progress: Progress, sent: usize, stored: u32) -> Self {
        Self {
            progress: if stored == 0 { Progress::Missed } else { progress },
            sent,
            stored: stored as usize,
        }
    }
}

/// A home with its journal. Take one step at a time: a padded step that overlapped a call in another
/// survey could be timed through it.
pub struct Agent {
    home: Arc<Home>,
    journal: Journal,
}

impl Record {
    async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, HomeError> + Send + 'static,
    ) -> Result<T, HomeError> {
        let record = self.clone();
        off_thread(move || work(&record)).await
    }

    async fn send_report(
        &self,
        calls: &Calls<'_>,
        report: Option<v1::PooledReport>,
    ) -> Result<Step, HomeError> {
        let Some(report) = report else { return Ok(Step::MISSED) };
        calls.upload_pooled_report(self.survey.id(), &report).await?;
        self.blocking(|it| Ok(it.save(|entry| entry.complete = true)?)).await?;
        Ok(Step { progress: Progress::Complete, sent: report.indices.len(), stored: report.indices.len() })
    }

    async fn step(&self, calls: &Calls<'_>) -> Result<Step, HomeError> {
        let (survey, policy) = (&self.survey, &self.home.policy);
        let entry = self.blocking(|it| Ok(it.read()?.1)).await?;
        match (survey.phase(), entry) {
            // Its receipt may have been lost just as the survey ended.
            (phase, Some(Entry { report: Some(report), complete: false, .. })) if phase.is_final() => {
                self.send_report(calls, self.blocking(move |it| Ok(it.keep_report(&report)?)).await?).await
            }
            (phase, Some(entry)) if phase.is_final() || entry.closed => Ok(Step {
                progress: if entry.complete { Progress::Complete } else { Progress::Missed },
                ..Step::MISSED
            }),
            (Phase::Enrolment, _) => {
                steps::admit(policy, self.home.mode, survey, 0)?;
                let accounts = self.blocking(Self::enrolments).await?;
                let stored = calls.enrol_accounts(survey.id(), &accounts).await?;
                Ok(Step::after(Progress::Enrolled, accounts.len(), stored))
            }
            (Phase::RoundOne, Some(_)) => {
                // The roster may be larger than was planned for.
                steps::admit(policy, self.home.mode, survey, 0)?;
                let roster = calls.roster(survey, policy.max_download_bytes).await?;
                let digest = state(survey).roster_digest.unwrap_or_default();
                let rows = self.blocking(move |it| it.rows(&roster, &digest)).await?;
                Ok(Step::after(
                    Progress::RowSent,
                    rows.len(),
                    calls.upload_rows(survey.id(), &digest, &rows).await?,
                ))
            }
            (Phase::RoundTwo, Some(Entry { rows: Some(rows), report, terms, .. })) => {
                steps::require_same(survey, &terms, Some(&rows.roster_digest))?;
                drop(rows);
                let report = match report {
                    Some(report) => self.blocking(move |it| Ok(it.keep_report(&report)?)).await?,
                    None => {
                        let roster = calls.roster(survey, policy.max_download_bytes).await?;
                        let allowed = policy.max_download_bytes.saturating_sub(roster.encoded_bytes());
                        let intake = Intake::new(reader(survey, roster.users(), std::iter::empty()));
                        let intake = calls.message(survey, allowed, intake).await?;
                        self.blocking(move |it| it.report(&roster, intake)).await?
                    }
                };
                self.send_report(calls, report).await
            }
            _ => Ok(Step::MISSED),
        }
    }
}

impl Agent {
    /// Give a home the same journal each time.
    pub fn new(home: Home, journal: Journal) -> Self {
        Self { home: Arc::new(home), journal }
    }

    /// Whether `survey` is one that homes can take part in.
    pub fn suits(survey: &Survey) -> bool {
        state(survey).terms.parameters.mechanism().takes_homes()
    }

    /// Does what the survey's phase asks of the home. What was drawn before is sent again as it is.
    pub async fn step(&self, calls: &Calls<'_>, survey: &Survey) -> Result<Step, HomeError> {
        if !Self::suits(survey) {
            return Ok(Step::MISSED);
        }
        let record =
            Record { home: self.home.clone(), journal: self.journal.clone(), survey: survey.clone() };
        match record.step(calls).await {
            Err(HomeError::Client(error)) if steps::is_missed_turn(&error) => Ok(Step::MISSED),
            step => step,
        }
    }

    /// The ids of the surveys whose draws the journal still holds.
    pub(crate) async fn unfinished(&self) -> Result<Vec<String>, Error> {
        let journal = self.journal.clone();
        let all: Entries = off_thread(move || steps::read(&journal)).await?;
        Ok(all.entries.into_iter().filter(|entry| !entry.closed).map(|entry| entry.survey_id).collect())
    }

    /// Drops the draws for a survey that is over, and keeps its charges.
    pub(crate) async fn close(&self, survey_id: &str) -> Result<(), Error> {
        let (journal, id) = (self.journal.clone(), survey_id.to_owned());
        let close = move |all: &mut Entries| {
            if let Some(entry) = all.find(&id) {
                (entry.degrees, entry.rows, entry.report, entry.closed) = (Vec::new(), None, None, true);
            }
            Ok(())
        };
        off_thread(move || steps::update(&journal, close)).await
    }
}
