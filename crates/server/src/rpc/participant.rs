//! What a user's client calls. Each call acts for the subject of its token, and names nobody else.

use std::sync::Arc;

use prost::Message;
use tonic::{Request, Status, Streaming};
use triveil_core::{
    handle::Handle,
    message::Sealed,
    respond::{Covered, largest_value},
    roster::{Place, UserKey},
};
use triveil_proto::{
    Phase, Reason,
    v1::{self, participant_service_server::ParticipantService},
};

use super::{
    Answer, Services,
    download::{self, Chunks, Download},
    row, too_late,
};
use crate::{
    auth::Party,
    store::{Batch, Upload, UploadOutcome},
    survey::{CachedSurvey, Enrolment},
};

const THROUGH_HOME: &str = "this account takes part through its home";

/// A user in a survey that has reached the phase of her call.
struct Caller<'a> {
    cached: Arc<CachedSurvey>,
    domain: &'a str,
    key: UserKey,
    phase: Phase,
    /// The survey has gone past that phase.
    is_late: bool,
}

impl Services {
    async fn caller<'a>(
        &self,
        handle: &'a Handle,
        survey_id: &str,
        phase: Phase,
    ) -> Result<Caller<'a>, Status> {
        let cached = self.surveys.reached(survey_id, phase).await?;
        Ok(Caller {
            key: UserKey::new(&cached.terms.salt, handle),
            domain: handle.domain(),
            is_late: cached.phase() > phase,
            cached,
            phase,
        })
    }

    async fn place(&self, caller: &Caller<'_>) -> Result<Place, Status> {
        let members = self.surveys.members(&caller.cached).await?;
        match members.index(caller.key).map(|index| members.place(index)) {
            None => Err(Reason::NotEnrolled.because("this account did not enrol in the survey")),
            Some(place) if place.class.is_home() => Err(Reason::NotEnrolled.because(THROUGH_HOME)),
            Some(place) => Ok(place),
        }
    }

    /// E′ and her place, if she goes on to round 2.
    async fn place_in_graph(&self, caller: &Caller<'_>) -> Result<(Arc<Sealed>, Place), Status> {
        let (place, sealed) = (self.place(caller).await?, self.surveys.sealed(&caller.cached).await?);
        if sealed.served().binary_search(&place.index).is_err() {
            return Err(Reason::NotParticipant.because(
                "this account sent no row in round 1, or was left out to keep to the survey's max-download",
            ));
        }
        Ok((sealed, place))
    }

    async fn take_enrolment(
        &self,
        handle: &Handle,
        request: &v1::EnrolRequest,
    ) -> Result<v1::Receipt, Status> {
        let caller = self.caller(handle, &request.survey_id, Phase::Enrolment).await?;
        if request.degree.is_some() != caller.cached.terms.parameters.mechanism().enrolment_budget().is_some()
        {
            return Err(
                Reason::BadParameters.because("send a noisy degree if, and only if, the mechanism has one")
            );
        }
        self.accept(caller, Enrolment { degree: request.degree(), through_home: false }.encode_to_vec()).await
    }

    /// Stores a checked upload. A late one is only compared, for it may repeat one whose receipt was lost.
    async fn accept(&self, caller: Caller<'_>, body: Vec<u8>) -> Result<v1::Receipt, Status> {
        let mut batch = Batch::from(caller.cached.phase_key(caller.phase));
        let mut upload = Upload::new(caller.cached.group(caller.domain), caller.key, body);
        if caller.phase == Phase::Enrolment {
            upload = upload.of_domain(caller.domain);
            batch.cap = self.auth.admissions().cap(caller.domain).map(|cap| (caller.domain.to_owned(), cap));
        }
        let is_capped = batch.cap.is_some();
        let outcome = match caller.is_late {
            true => self.surveys.store.compare(batch.phase_key, &[upload]).await?[0],
            false => self.batcher.put(batch, upload).await?,
        };
        match outcome {
            UploadOutcome::Stored => Ok(v1::Receipt {}),
            UploadOutcome::Conflict if caller.phase == Phase::Enrolment => Err(Reason::Conflict
                .because("this account has enrolled already, through its home or from another device")),
            UploadOutcome::TooLate if is_capped && !caller.is_late => Err(Reason::TooLate
                .because("enrolment is over, or this domain has all the accounts that it may enrol")),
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
        let last = Place::among(&[], caller.cached.record().survey.enrolled);
        let place = if caller.is_late { last } else { self.place(&caller).await? };
        if !caller.is_late && first.roster_digest != self.surveys.members(&caller.cached).await?.digest {
            return Err(Reason::WrongRoster.because("the row was drawn for another roster"));
        }
        let longest = mechanism.first_round().max_row_bytes(place.index);
        let bytes = row::gather(first, chunks, self.surveys.limits.row_bytes, longest).await?;
        if !caller.is_late {
            row::check(mechanism, place, &bytes)?;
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
            let (sealed, Place { index, class }) = self.place_in_graph(&caller).await?;
            let account =
                (Covered { index, bound: report.bound, degree: report.degree }, class, sealed.row(index));
            let largest = largest_value(
                &caller.cached.terms.parameters,
                caller.cached.record().survey.enrolled,
                [account],
            );
            if largest.is_none_or(|largest| report.value.unsigned_abs() as f64 > largest) {
                return Err(Reason::ImplausibleReport
                    .because("no honest client at this index, with this row, sends such a report"));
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
            self.auth.party(request.metadata())?;
            self.list(request.get_ref()).await
        };
        self.surveys.metrics.observe("ListSurveys", list).await
    }

    async fn get_survey(&self, request: Request<v1::GetSurveyRequest>) -> Answer<v1::Survey> {
        let get = async {
            self.auth.party(request.metadata())?;
            Ok(self.surveys.recent(&request.get_ref().survey_id).await?.record().survey.clone())
        };
        self.surveys.metrics.observe("GetSurvey", get).await
    }

    async fn enrol(&self, request: Request<v1::EnrolRequest>) -> Answer<v1::Receipt> {
        let enrol = async {
            self.take_enrolment(&self.auth.participant(request.metadata())?, request.get_ref()).await
        };
        self.surveys.metrics.observe("Enrol", enrol).await
    }

    async fn get_roster(&self, request: Request<v1::DownloadRequest>) -> Answer<Chunks> {
        let get = async {
            let (party, v1::DownloadRequest { survey_id, offset }) =
                (self.auth.party(request.metadata())?, request.get_ref());
            let cached = self.surveys.reached(survey_id, Phase::RoundOne).await?;
            if cached.phase().is_final() {
                return Err(Reason::TooLate.because("the survey is over"));
            }
            match party {
                Party::User(handle) => {
                    self.place(&self.caller(&handle, survey_id, Phase::RoundOne).await?).await.map(drop)?
                }
                Party::Home(domain) => self.roster_for_home(&cached, &domain).await.map(drop)?,
            }
            Ok(Download::Roster {
                encoded: self.surveys.members(&cached).await?.encoded.clone(),
                offset: *offset,
            })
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
            let (party, v1::DownloadRequest { survey_id, offset }) =
                (self.auth.party(request.metadata())?, request.get_ref());
            let cached = self.surveys.reached(survey_id, Phase::RoundTwo).await?;
            if cached.phase() > Phase::RoundTwo {
                return Err(too_late(Phase::RoundTwo));
            }
            let (sealed, index) = match party {
                Party::User(handle) => {
                    let (sealed, place) =
                        self.place_in_graph(&self.caller(&handle, survey_id, Phase::RoundTwo).await?).await?;
                    (sealed, place.index)
                }
                Party::Home(domain) => {
                    (self.graph_for_home(&cached, &domain).await?.0, cached.record().survey.last_served_index)
                }
            };
            let (offset, heavy_work) = (*offset, self.heavy_work.clone());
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
