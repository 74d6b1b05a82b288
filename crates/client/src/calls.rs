//! The participant service's calls, for one user. Nothing here sees her friends.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use tokio::time::Instant;
use triveil_core::roster::Roster;
use triveil_proto::{
    CHUNK_BYTES, MAX_DOWNLOAD_CHUNK_BYTES,
    v1::{self, participant_service_client::ParticipantServiceClient},
};

use crate::{
    channel::Channel,
    chunks::{Chunks, MAX_ANSWER_BYTES},
    connection::Connection,
    error::Error,
    intake::Intake,
    retry::{Attempts, answer},
    survey::Survey,
    token::Bearer,
};

/// A download has the connection's patience and this much more for each byte that it brings: 4 kB a second.
const SLOWEST_BYTE: Duration = Duration::from_micros(250);
/// What it has even without patience.
const LEAST_TIME: Duration = Duration::from_secs(2);

/// How far a download has come.
#[derive(Default)]
struct Arrived {
    bytes: u64,
    since: Option<Instant>,
}

/// Where a download goes.
enum Sink<'a> {
    Roster(&'a mut Vec<u8>, &'a [u8; 32]),
    Message(&'a mut Intake),
}

impl Sink<'_> {
    fn take(&mut self, chunk: &[u8]) -> Result<(), Error> {
        match self {
            Self::Roster(bytes, _) => bytes.extend_from_slice(chunk),
            Self::Message(intake) => intake.take(chunk)?,
        }
        Ok(())
    }

    fn is_complete(&self) -> bool {
        match self {
            Self::Roster(bytes, digest) => Roster::digest(bytes) == **digest,
            Self::Message(intake) => intake.is_complete(),
        }
    }
}

/// The calls of one token's holder.
pub struct Calls<'a> {
    pub(crate) connection: &'a Connection,
    pub(crate) bearer: &'a Bearer,
}

impl Calls<'_> {
    fn client(&self) -> ParticipantServiceClient<Channel> {
        ParticipantServiceClient::new(self.connection.channel.clone())
            .max_decoding_message_size(MAX_ANSWER_BYTES)
    }

    /// Surveys that this version cannot check are left out, so that newer ones do not hide the rest.
    pub async fn open_surveys(&self) -> Result<Vec<Survey>, Error> {
        let request = || self.bearer.request(v1::ListSurveysRequest { include_ended: false });
        let list =
            self.connection.call("ListSurveys", || async { self.client().list_surveys(request()).await });
        Ok(list.await?.surveys.into_iter().filter_map(|survey| Survey::checked(survey).ok()).collect())
    }

    /// The survey with `id`.
    pub async fn survey(&self, id: &str) -> Result<Survey, Error> {
        let request = || self.bearer.request(v1::GetSurveyRequest { survey_id: id.to_owned() });
        let survey =
            self.connection.call("GetSurvey", || async { self.client().get_survey(request()).await });
        let survey = Survey::checked(survey.await?)?;
        if survey.id() == id { Ok(survey) } else { Err(Error::protocol("it answered with another survey")) }
    }

    pub(crate) async fn enrol(&self, id: &str, degree: Option<i32>) -> Result<(), Error> {
        let request = || self.bearer.request(v1::EnrolRequest { survey_id: id.to_owned(), degree });
        self.connection.call("Enrol", || async { self.client().enrol(request()).await }).await.map(drop)
    }

    /// The survey's roster, of at most `limit` bytes. All clones of `survey` share one download.
    pub async fn roster(&self, survey: &Survey, limit: u64) -> Result<Arc<Roster>, Error> {
        let (digest, users) = (survey.roster_digest()?, survey.state.enrolled);
        let download = || async {
            let (mut bytes, has_classes) = (Vec::new(), survey.terms().parameters.mechanism().has_classes());
            let limit = limit.min(Roster::max_bytes(users, has_classes));
            self.download(survey.id(), limit, Sink::Roster(&mut bytes, &digest)).await?;
            let roster =
                if has_classes { Roster::decode_with_classes(&bytes) } else { Roster::decode(&bytes) };
            match roster.map_err(Error::protocol)? {
                roster if roster.users() == users => Ok(Arc::new(roster)),
                _ => Err(Error::protocol("the roster has another size than stated")),
            }
        };
        survey.roster.get_or_try_init(download).await.cloned()
    }

    pub(crate) async fn upload_row(&self, id: &str, roster_digest: &[u8], row: &Bytes) -> Result<(), Error> {
        let chunk = |start: usize| {
            let data = row.slice(start..row.len().min(start + CHUNK_BYTES));
            if start > 0 {
                return v1::RowChunk { data, ..Default::default() };
            }
            v1::RowChunk {
                survey_id: id.into(),
                roster_digest: roster_digest.into(),
                total_bytes: row.len() as u64,
                data,
            }
        };
        let request = || {
            let chunks: Vec<_> = (0..row.len().max(1)).step_by(CHUNK_BYTES).map(chunk).collect();
            self.bearer.request(futures_util::stream::iter(chunks))
        };
        self.connection
            .call("UploadRow", || async { self.client().upload_row(request()).await })
            .await
            .map(drop)
    }

    /// Fills `intake` with the caller's message, within `limit` and the survey's own.
    pub async fn message(&self, survey: &Survey, limit: u64, mut intake: Intake) -> Result<Intake, Error> {
        let limit = limit.min(survey.terms().max_download.unwrap_or(u64::MAX));
        self.download(survey.id(), limit, Sink::Message(&mut intake)).await.map(|()| intake)
    }

    pub(crate) async fn upload_report(&self, id: &str, report: v1::Report) -> Result<(), Error> {
        let request = || {
            self.bearer.request(v1::UploadReportRequest { survey_id: id.to_owned(), report: Some(report) })
        };
        self.connection
            .call("UploadReport", || async { self.client().upload_report(request()).await })
            .await
            .map(drop)
    }

    /// After a break, resumes from the number of bytes received, whatever the sink kept of them.
    async fn download(&self, id: &str, limit: u64, mut sink: Sink<'_>) -> Result<(), Error> {
        let method = if matches!(sink, Sink::Roster(..)) { "GetRoster" } else { "GetMessage" };
        let (mut attempts, mut arrived) = (Attempts::new(self.connection, method), Arrived::default());
        loop {
            let before = arrived.bytes;
            let outcome = self.stream(id, limit, &mut sink, &mut arrived).await;
            if outcome.is_err() && self.is_overdue(&arrived) {
                return outcome;
            }
            if arrived.bytes > before {
                attempts.made_progress();
            }
            if let Some(settled) = attempts.settle(outcome).await {
                return settled;
            }
        }
    }

    fn is_overdue(&self, arrived: &Arrived) -> bool {
        let allowed = LEAST_TIME + SLOWEST_BYTE.mul_f64(arrived.bytes as f64);
        arrived.since.is_some_and(|since| since.elapsed() > allowed.saturating_add(self.connection.patience))
    }

    async fn stream(
        &self,
        id: &str,
        limit: u64,
        sink: &mut Sink<'_>,
        arrived: &mut Arrived,
    ) -> Result<(), Error> {
        let offset = arrived.bytes;
        let request = self.bearer.request(v1::DownloadRequest { survey_id: id.to_owned(), offset });
        let path = match sink {
            Sink::Roster(..) => "/triveil.v1.ParticipantService/GetRoster",
            Sink::Message(..) => "/triveil.v1.ParticipantService/GetMessage",
        };
        let mut chunks = answer(Chunks::open(self.connection.channel.clone(), path, request)).await?;
        while let Some(data) = answer(chunks.next()).await? {
            arrived.since.get_or_insert_with(Instant::now);
            arrived.bytes += data.len() as u64;
            if !(1..=MAX_DOWNLOAD_CHUNK_BYTES).contains(&data.len()) || arrived.bytes > limit {
                return Err(Error::protocol(
                    "a download has an empty or overlong chunk, or is longer than allowed",
                ));
            }
            sink.take(&data)?;
            if self.is_overdue(arrived) && !sink.is_complete() {
                return Err(Error::unreachable("the download is too slow"));
            }
        }
        match sink.is_complete() {
            true => Ok(()),
            // A proxy can make a cut look like a clean end, so the server is asked once for more.
            false if arrived.bytes > offset => Err(Error::unreachable("the download was cut short")),
            false => Err(Error::protocol("a download is incomplete, or does not match its digest")),
        }
    }
}
