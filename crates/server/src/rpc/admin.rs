//! What an operator calls.

use tonic::{Request, Response, Status};
use triveil_proto::{
    Phase, Reason,
    v1::{self, admin_service_server::AdminService},
};

use super::Services;

impl Services {
    /// Runs `call` for the holder of the admin token only.
    pub(super) async fn for_operator<R, T>(
        &self,
        method: &'static str,
        request: &Request<R>,
        call: impl Future<Output = Result<T, Status>>,
    ) -> Result<Response<T>, Status> {
        let checked = async {
            self.auth.operator(request.metadata())?;
            call.await
        };
        self.surveys.metrics.observe(method, checked).await
    }

    async fn current(&self, id: &str) -> Result<v1::Survey, Status> {
        Ok(self.surveys.fetch(id).await?.record().survey.clone())
    }
}

#[tonic::async_trait]
impl AdminService for Services {
    async fn create_survey(
        &self,
        request: Request<v1::CreateSurveyRequest>,
    ) -> Result<Response<v1::Survey>, Status> {
        let create = async { Ok(self.surveys.create(request.get_ref()).await?.record().survey.clone()) };
        self.for_operator("CreateSurvey", &request, create).await
    }

    async fn list_surveys(
        &self,
        request: Request<v1::ListSurveysRequest>,
    ) -> Result<Response<v1::ListSurveysResponse>, Status> {
        self.for_operator("AdminListSurveys", &request, self.list(request.get_ref())).await
    }

    async fn get_survey(
        &self,
        request: Request<v1::GetSurveyRequest>,
    ) -> Result<Response<v1::Survey>, Status> {
        self.for_operator("AdminGetSurvey", &request, self.current(&request.get_ref().survey_id)).await
    }

    async fn advance_survey(
        &self,
        request: Request<v1::AdvanceSurveyRequest>,
    ) -> Result<Response<v1::Survey>, Status> {
        let v1::AdvanceSurveyRequest { survey_id, phase } = request.get_ref();
        let advance = async {
            let phase = Phase::from_number(*phase).filter(|phase| !phase.is_final());
            let phase = phase.ok_or_else(|| {
                Reason::BadParameters.because("name enrolment or a round as the phase to end")
            })?;
            let cached = self.surveys.reached(survey_id, phase).await?;
            self.surveys.store.close_phase(cached.serial, phase).await?;
            self.surveys.wake.notify_one();
            self.current(survey_id).await
        };
        self.for_operator("AdvanceSurvey", &request, advance).await
    }

    async fn cancel_survey(
        &self,
        request: Request<v1::CancelSurveyRequest>,
    ) -> Result<Response<v1::Survey>, Status> {
        let id = &request.get_ref().survey_id;
        let cancel = async {
            if self
                .surveys
                .store
                .cancel(self.surveys.fetch(id).await?.serial, self.surveys.clock.now_ms())
                .await?
            {
                tracing::info!(survey = id, "survey cancelled");
            }
            let survey = self.current(id).await?;
            match survey.phase() {
                v1::Phase::Cancelled => Ok(survey),
                _ => Err(Reason::TooLate.because("the survey is over already")),
            }
        };
        self.for_operator("CancelSurvey", &request, cancel).await
    }

    async fn delete_survey(
        &self,
        request: Request<v1::DeleteSurveyRequest>,
    ) -> Result<Response<v1::DeleteSurveyResponse>, Status> {
        let id = &request.get_ref().survey_id;
        let delete = async {
            let cached = self.surveys.fetch(id).await?;
            if !cached.phase().is_final() {
                return Err(Reason::NotYet.because("the survey is not over: cancel it first"));
            }
            self.surveys.store.purge(cached.serial).await?;
            self.surveys.store.delete(cached.serial).await?;
            tracing::info!(survey = id, "survey deleted");
            Ok(v1::DeleteSurveyResponse {})
        };
        self.for_operator("DeleteSurvey", &request, delete).await
    }
}
