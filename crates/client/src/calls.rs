//! The participant service's calls, for one user. Nothing here sees her friends.

use bytes::Bytes;
use triveil_core::roster::Roster;
use triveil_proto::{
    CHUNK_BYTES,
    v1::{self, participant_service_client::ParticipantServiceClient},
};

use crate::{
    Connection, Error, Survey,
    channel::Channel,
    chunks::{Chunks, MAX_ANSWER_BYTES},
    intake::Intake,
    retry::{Attempts, answer},
    token::Bearer,
};

/// Where a download goes.
enum Sink<'a> {
    Roster(&'a mut Vec<u8>, &'a [u8; 32]),
    Message(&'a mut Intake),
}

impl Sink<'_> {
    async fn take(&mut self, chunk: Bytes) -> Result<(), Error> {
        match self {
            Self::Roster(bytes, _) => bytes.extend_from_slice(&chunk),
            Self::Message(intake) => intake.take(chunk).await?,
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

pub(crate) struct Calls<'a> {
    pub(crate) connection: &'a Connection,
    pub(crate) bearer: &'a Bearer,
}

impl Calls<'_> {
    fn client(&self) -> ParticipantServiceClient<Channel> {
        ParticipantServiceClient::new(self.connection.channel.clone())
            .max_decoding_message_size(MAX_ANSWER_BYTES)
    }

    /// Surveys that this version cannot check are left out, so that newer ones do not hide the rest.
    pub(crate) async fn open_surveys(&self) -> Result<Vec<Survey>, Error> {
        let request = || self.bearer.request(v1::ListSurveysRequest { include_ended: false });
        let list =
            self.connection.call("ListSurveys", || async { self.client().list_surveys(request()).await });
        Ok(list.await?.surveys.into_iter().filter_map(|survey| Survey::checked(survey).ok()).collect())
    }

    pub(crate) async fn survey(&self, id: &str) -> Result<Survey, Error> {
        let request = || self.bearer.request(v1::GetSurveyRequest { survey_id: id.to_owned() });
        let survey =
            self.connection.call("GetSurvey", || async { self.client().get_survey(request()).await });
        let survey = Survey::checked(survey.await?)?;
        if survey.id() == id { Ok(survey) } else { Err(Error::protocol("it answered with another survey")) }
    }

    pub(crate) async fn enrol(&self, id: &str) -> Result<(), Error> {
        let request = || self.bearer.request(v1::EnrolRequest { survey_id: id.to_owned() });
        self.connection.call("Enrol", || async { self.client().enrol(request()).await }).await.map(drop)
    }

    pub(crate) async fn roster(
        &self,
        id: &str,
        users: u32,
        digest: &[u8; 32],
        limit: u64,
    ) -> Result<Roster, Error> {
        let mut bytes = Vec::new();
        self.download(id, limit.min(Roster::max_bytes(users)), Sink::Roster(&mut bytes, digest)).await?;
        let roster = Roster::decode(&bytes).map_err(Error::protocol)?;
        if roster.users() == users {
            Ok(roster)
        } else {
            Err(Error::protocol("the roster has another size than stated"))
        }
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

    pub(crate) async fn message(&self, id: &str, limit: u64, intake: &mut Intake) -> Result<(), Error> {
        self.download(id, limit, Sink::Message(intake)).await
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
        let (mut attempts, mut received) = (Attempts::new(self.connection, method), 0);
        loop {
            let before = received;
            let outcome = self.stream(id, limit, &mut sink, &mut received).await;
            if received > before {
                attempts.made_progress();
            }
            if let Some(settled) = attempts.settle(outcome).await {
                return settled;
            }
        }
    }

    async fn stream(
        &self,
        id: &str,
        limit: u64,
        sink: &mut Sink<'_>,
        received: &mut u64,
    ) -> Result<(), Error> {
        let offset = *received;
        let request = self.bearer.request(v1::DownloadRequest { survey_id: id.to_owned(), offset });
        let path = match sink {
            Sink::Roster(..) => "/triveil.v1.ParticipantService/GetRoster",
            Sink::Message(..) => "/triveil.v1.ParticipantService/GetMessage",
        };
        let mut chunks = answer(Chunks::open(self.connection.channel.clone(), path, request)).await?;
        while let Some(data) = answer(chunks.next()).await? {
            *received += data.len() as u64;
            if data.is_empty() || *received > limit {
                return Err(Error::protocol("a download has an empty chunk, or is longer than allowed"));
            }
            sink.take(data).await?;
        }
        match sink.is_complete() {
            true => Ok(()),
            // A proxy can make a cut look like a clean end, so the server is asked once for more.
            false if *received > offset => Err(Error::unreachable("the download was cut short")),
            false => Err(Error::protocol("a download is incomplete, or does not match its digest")),
        }
    }
}
