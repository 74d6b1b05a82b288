//! The admin service's calls, with the same retries as a participant's.

use triveil_proto::{
    Phase, Reason, Survey, Terms,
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
