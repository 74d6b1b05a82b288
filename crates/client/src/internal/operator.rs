//! The admin service's calls, with the same retries as a participant's.

use std::time::SystemTime;

use triveil_proto::{
    Phase, Reason, Series, Survey, Terms,
    v1::{self, admin_service_client::AdminServiceClient},
};

use crate::{Connection, Error, channel::Channel, token::Bearer};

/// The holder of a server's admin token.
pub struct Operator {
    pub(super) connection: Connection,
    pub(super) bearer: Bearer,
}

fn checked(survey: v1::Survey) -> Result<Survey, Error> {
    survey.try_into().map_err(Error::protocol)
}

impl Operator {
    /// An operator who calls over `connection`.
    pub fn new(connection: Connection, admin_token: &str) -> Result<Self, Error> {
        Ok(Self { connection, bearer: Bearer::new(admin_token)? })
    }

    fn client(&self) -> AdminServiceClient<Channel> {
        AdminServiceClient::new(self.connection.channel.clone())
    }

    /// Opens enrolment.
    pub async fn create(&self, terms: &Terms, schedule: v1::Schedule) -> Result<Survey, Error> {
        let request = || {
            self.bearer
                .request(v1::CreateSurveyRequest { terms: Some(terms.into()), schedule: Some(schedule) })
        };
        checked(
            self.connection
                .call("CreateSurvey", || async { self.client().create_survey(request()).await })
                .await?,
        )
    }

    /// The surveys, oldest first.
    pub async fn list(&self) -> Result<Vec<Survey>, Error> {
        let request = || self.bearer.request(v1::ListSurveysRequest { include_ended: true });
        let list =
            self.connection.call("ListSurveys", || async { self.client().list_surveys(request()).await });
        list.await?.surveys.into_iter().map(checked).collect()
    }

    /// Checks that the server answers and takes the token, at the cost of a few bytes.
    pub async fn probe(&self) -> Result<(), Error> {
        match self.get("").await {
            Err(error) if error.reason() != Some(Reason::UnknownSurvey.name()) => Err(error),
            _ => Ok(()),
        }
    }

    /// One survey.
    pub async fn get(&self, id: &str) -> Result<Survey, Error> {
        let request = || self.bearer.request(v1::GetSurveyRequest { survey_id: id.to_owned() });
        checked(
            self.connection.call("GetSurvey", || async { self.client().get_survey(request()).await }).await?,
        )
    }

    /// Ends `phase`, unless it is over, and waits until the next one opens.
    pub async fn advance(&self, id: &str, phase: Phase) -> Result<Survey, Error> {
        let request = || {
            self.bearer.request(v1::AdvanceSurveyRequest { survey_id: id.to_owned(), phase: phase.number() })
        };
        self.connection
            .call("AdvanceSurvey", || async { self.client().advance_survey(request()).await })
            .await?;
        self.after(id, phase).await
    }

    /// Waits until `phase` is over.
    pub async fn after(&self, id: &str, phase: Phase) -> Result<Survey, Error> {
        let started = std::time::Instant::now();
        loop {
            let survey = self.get(id).await?;
            if survey.phase > phase || survey.phase.is_final() {
                return Ok(survey);
            }
            let millis = (started.elapsed().as_millis() / 10).clamp(10, 1000);
            tokio::time::sleep(std::time::Duration::from_millis(millis as u64)).await;
        }
    }

    /// Lets `phase` last until `deadline` at least.
    pub async fn extend(&self, id: &str, phase: Phase, deadline: SystemTime) -> Result<Survey, Error> {
        let deadline_unix_ms =
            deadline.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis() as i64;
        let message =
            v1::ExtendSurveyRequest { survey_id: id.to_owned(), phase: phase.number(), deadline_unix_ms };
        let extend = || async { self.client().extend_survey(self.bearer.request(message.clone())).await };
        checked(self.connection.call("ExtendSurvey", extend).await?)
    }

    /// Starts a series, and returns its first survey.
    pub async fn create_series(&self, message: v1::CreateSeriesRequest) -> Result<Survey, Error> {
        let create = || async { self.client().create_series(self.bearer.request(message.clone())).await };
        checked(self.connection.call("CreateSeries", create).await?)
    }

    /// The series, those that run first.
    pub async fn list_series(&self) -> Result<Vec<Series>, Error> {
        let list =
            || async { self.client().list_series(self.bearer.request(v1::ListSeriesRequest {})).await };
        let all = self.connection.call("ListSeries", list).await?.series;
        all.into_iter().map(|series| series.try_into().map_err(Error::protocol)).collect()
    }

    /// Stops the series that has this id, or a survey with this id.
    pub async fn stop_series(&self, id: &str) -> Result<Series, Error> {
        let request = || self.bearer.request(v1::StopSeriesRequest { id: id.to_owned() });
        let stop = || async { self.client().stop_series(request()).await };
        self.connection.call("StopSeries", stop).await?.try_into().map_err(Error::protocol)
    }

    /// Ends a survey without a result.
    pub async fn cancel(&self, id: &str) -> Result<Survey, Error> {
        let request = || self.bearer.request(v1::CancelSurveyRequest { survey_id: id.to_owned() });
        checked(
            self.connection
                .call("CancelSurvey", || async { self.client().cancel_survey(request()).await })
                .await?,
        )
    }

    /// Removes a survey that is over.
    pub async fn delete(&self, id: &str) -> Result<(), Error> {
        let request = || self.bearer.request(v1::DeleteSurveyRequest { survey_id: id.to_owned() });
        self.connection
            .call("DeleteSurvey", || async { self.client().delete_survey(request()).await })
            .await
            .map(drop)
    }
}
