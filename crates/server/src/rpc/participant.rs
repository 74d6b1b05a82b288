//! What a user's client calls. Each call acts for the subject of its token, and names nobody else.

use std::sync::Arc;

use prost::Message;
use tonic::{Request, Response, Status, Streaming};
use triveil_core::{handle::Handle, message::Sealed, respond::Report, roster::UserKey};
use triveil_proto::{
    Phase, Reason,
    v1::{self, participant_service_server::ParticipantService},
};

use super::{
    Services,
    download::{self, Chunks, Download},
    row,
};
use crate::{
    store::{Upload, UploadOutcome},
    survey::CachedSurvey,
};

type Answer<T> = Result<Response<T>, Status>;

/// A user in a survey that has reached the phase of her call.
struct Caller {
    cached: Arc<CachedSurvey>,
    key: UserKey,
    phase: Phase,
    /// The survey has gone past that phase.
    is_late: bool,
}

fn too_late(phase: Phase) -> Status {
    Reason::TooLate.because(format!("{phase} is over"))
}

impl Services {
    async fn caller(&self, handle: &Handle, survey_id: &str, phase: Phase) -> Result<Caller, Status> {
        let cached = self.surveys.reached(survey_id, phase).await?;
        Ok(Caller {
            key: UserKey::new(&cached.terms.salt, handle),
            is_late: cached.phase() > phase,
            cached,
            phase,
        })
    }

    async fn index(&self, caller: &Caller) -> Result<u32, Status> {
        let index = self.surveys.members(&caller.cached).await?.index(caller.key);
        index.ok_or_else(|| Reason::NotEnrolled.because("this account did not enrol in the survey"))
    }

    /// E′ and her index, if her row is in it.
    async fn place_in_graph(&self, caller: &Caller) -> Result<(Arc<Sealed>, u32), Status> {
        let index = self.index(caller).await?;
        let sealed = self.surveys.sealed(&caller.cached).await?;
        sealed
            .rank(index)
            .ok_or_else(|| Reason::NotParticipant.because("this account sent no row in round 1"))?;
        Ok((sealed, index))
    }

    /// Stores a checked upload. A late one is only compared, for it may repeat one whose receipt was lost.
    async fn accept(&self, caller: Caller, body: Vec<u8>) -> Result<v1::Receipt, Status> {
        let (phase_key, upload) = (caller.cached.phase_key(caller.phase), Upload { key: caller.key, body });
        let outcome = match caller.is_late {
            true => self.surveys.store.compare(phase_key, &[upload]).await?[0],
            false => self.batcher.put(phase_key, upload).await?,
        };
        match outcome {
            UploadOutcome::Stored => Ok(v1::Receipt {}),
            UploadOutcome::Conflict => {
                Err(Reason::Conflict.because("this account has already sent something else in this round"))
            }
            UploadOutcome::TooLate => Err(too_late(caller.phase)),
        }
    }

    async fn take_row(
        &self,
        handle: &Handle,
        mut chunks: Streaming<v1::RowChunk>,
    ) -> Result<v1::Receipt, Status> {
        let first = row::first_chunk(&mut chunks).await?;
        let caller = self.caller(handle, &first.survey_id, Phase::RoundOne).await?;
        let mechanism = caller.cached.terms.parameters.mechanism();
        let index =
            if caller.is_late { caller.cached.record().survey.enrolled } else { self.index(&caller).await? };
        if !caller.is_late && first.roster_digest != self.surveys.members(&caller.cached).await?.digest {
            return Err(Reason::WrongRoster.because("the row was drawn for another roster"));
        }
        let longest = mechanism.first_round().max_row_bytes(index);
        let bytes = row::gather(first, chunks, self.surveys.limits.row_bytes, longest).await?;
        if !caller.is_late {
            row::check(mechanism, index, &bytes)?;
        }
        self.accept(caller, bytes).await
    }

    async fn take_report(
        &self,
        handle: &Handle,
        request: &v1::UploadReportRequest,
    ) -> Result<v1::Receipt, Status> {
        let report =
            request.report.ok_or_else(|| Reason::BadParameters.because("the request holds no report"))?;
        let caller = self.caller(handle, &request.survey_id, Phase::RoundTwo).await?;
        if !caller.is_late {
            let (_, index) = self.place_in_graph(&caller).await?;
            let users = caller.cached.record().survey.enrolled;
            if !Report::from(report).is_plausible(&caller.cached.terms.parameters, users, index) {
                return Err(
                    Reason::ImplausibleReport.because("no honest client at this index sends such a report")
                );
            }
        }
        self.accept(caller, report.encode_to_vec()).await
    }
}

#[tonic::async_trait]
impl ParticipantService for Services {
    type GetRosterStream = Chunks;
    type GetMessageStream = Chunks;

    async fn list_surveys(
        &self,
        request: Request<v1::ListSurveysRequest>,
    ) -> Answer<v1::ListSurveysResponse> {
        let list = async {
            self.auth.participant(request.metadata())?;
            self.list(request.get_ref()).await
        };
        self.surveys.metrics.observe("ListSurveys", list).await
    }

    async fn get_survey(&self, request: Request<v1::GetSurveyRequest>) -> Answer<v1::Survey> {
        let get = async {
            self.auth.participant(request.metadata())?;
            Ok(self.surveys.recent(&request.get_ref().survey_id).await?.record().survey.clone())
        };
        self.surveys.metrics.observe("GetSurvey", get).await
    }

    async fn enrol(&self, request: Request<v1::EnrolRequest>) -> Answer<v1::Receipt> {
        let enrol = async {
            let handle = self.auth.participant(request.metadata())?;
            let caller = self.caller(&handle, &request.get_ref().survey_id, Phase::Enrolment).await?;
            self.accept(caller, Vec::new()).await
        };
        self.surveys.metrics.observe("Enrol", enrol).await
    }

    async fn get_roster(&self, request: Request<v1::DownloadRequest>) -> Answer<Chunks> {
        let get = async {
            let handle = self.auth.participant(request.metadata())?;
            let caller = self.caller(&handle, &request.get_ref().survey_id, Phase::RoundOne).await?;
            if caller.cached.phase().is_final() {
                return Err(Reason::TooLate.because("the survey is over"));
            }
            self.index(&caller).await?;
            let encoded = self.surveys.members(&caller.cached).await?.encoded.clone();
            Ok(Download::Roster { encoded, offset: request.get_ref().offset })
        };
        self.surveys.metrics.observe("GetRoster", get).await.map(download::answer)
    }

    async fn upload_row(&self, request: Request<Streaming<v1::RowChunk>>) -> Answer<v1::Receipt> {
        let upload = async {
            let handle = self.auth.participant(request.metadata())?;
            self.take_row(&handle, request.into_inner()).await
        };
        self.surveys.metrics.observe("UploadRow", upload).await
    }

    async fn get_message(&self, request: Request<v1::DownloadRequest>) -> Answer<Chunks> {
        let get = async {
            let handle = self.auth.participant(request.metadata())?;
            let caller = self.caller(&handle, &request.get_ref().survey_id, Phase::RoundTwo).await?;
            if caller.is_late {
                return Err(too_late(Phase::RoundTwo));
            }
            let (sealed, index) = self.place_in_graph(&caller).await?;
            let (cached, offset, heavy_work) =
                (caller.cached, request.get_ref().offset, self.heavy_work.clone());
            Ok(Download::Message(download::Message { cached, sealed, index, offset, heavy_work }))
        };
        self.surveys.metrics.observe("GetMessage", get).await.map(download::answer)
    }

    async fn upload_report(&self, request: Request<v1::UploadReportRequest>) -> Answer<v1::Receipt> {
        let upload =
            async { self.take_report(&self.auth.participant(request.metadata())?, request.get_ref()).await };
        self.surveys.metrics.observe("UploadReport", upload).await
    }
}
