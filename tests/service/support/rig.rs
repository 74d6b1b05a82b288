//! A server in this process, and raw calls to it that no honest client would stop.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Status, transport::Channel};
use triveil_client::{ConnectOptions, Connection, internal::Operator};
use triveil_core::roster::UserKey;
use triveil_proto::{
    Phase, Reason, Survey, Terms,
    v1::{
        self, admin_service_client::AdminServiceClient, participant_service_client::ParticipantServiceClient,
    },
};
use triveil_server::{Clock, Config, Server};

use super::{SCHEDULE, Site, handle};

pub fn bearing<T>(token: &str, message: T) -> Request<T> {
    let mut request = Request::new(message);
    request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    request
}

/// The reason of a refusal, whose status code must be that reason's.
pub fn reason<T>(outcome: Result<T, Status>) -> Option<Reason> {
    let status = outcome.err()?;
    let reason = Reason::of(&status).unwrap_or_else(|| panic!("no reason in {status:?}"));
    assert_eq!(status.code(), reason.code());
    Some(reason)
}

/// All calls are about the survey `s`.
pub struct Rig {
    pub server: Server,
    pub site: Arc<Site>,
    pub clock: Clock,
    pub channel: Channel,
    pub operator: Operator,
}

impl Rig {
    pub async fn new() -> Self {
        Self::start(Arc::new(Site::new().await), |_| {}).await
    }

    pub async fn start(site: Arc<Site>, adjust: impl FnOnce(&mut Config)) -> Self {
        let mut config = site.config();
        adjust(&mut config);
        let clock = config.clock.clone();
        let server = Server::start(config).await.unwrap();
        let url = format!("http://{}", server.address());
        let operator =
            Operator::new(Connection::open(&url, &ConnectOptions::default()).unwrap(), &site.admin_token())
                .unwrap();
        Self { channel: Channel::from_shared(url).unwrap().connect_lazy(), server, site, clock, operator }
    }

    /// Another server on the same store and clock.
    pub async fn replica(&self) -> Self {
        Self::start(self.site.clone(), |config| config.clock = self.clock.clone()).await
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.server.address())
    }

    pub fn ops(&self) -> String {
        self.server.ops_address().unwrap().to_string()
    }

    pub fn participant(&self) -> ParticipantServiceClient<Channel> {
        ParticipantServiceClient::new(self.channel.clone())
    }

    pub fn admin(&self) -> AdminServiceClient<Channel> {
        AdminServiceClient::new(self.channel.clone())
    }

    pub async fn state(&self) -> Survey {
        self.operator.get("s").await.unwrap()
    }

    /// Creates the survey and fills it. Returns the users in roster order.
    pub async fn open_round_one(&self, terms: &Terms) -> Vec<u32> {
        self.operator.create(terms, SCHEDULE).await.unwrap();
        let mut users: Vec<u32> = (0..terms.max_users).collect();
        let enrolments =
            futures_util::stream::iter(&users).map(|&user| self.enrol(user)).buffer_unordered(50);
        enrolments.try_collect::<()>().await.unwrap();
        assert_eq!(self.operator.after("s", Phase::Enrolment).await.unwrap().phase, Phase::RoundOne);
        users.sort_by_key(|&user| UserKey::new(&terms.salt, &handle(user)));
        users
    }

    pub async fn enrol(&self, user: u32) -> Result<(), Status> {
        self.participant()
            .enrol(bearing(&self.site.token(user), v1::EnrolRequest { survey_id: "s".into(), degree: None }))
            .await
            .map(drop)
    }

    /// A whole row in one chunk.
    pub async fn chunk(&self, row: &[u8]) -> v1::RowChunk {
        let roster_digest = self.state().await.roster_digest.unwrap_or_default().into();
        v1::RowChunk {
            survey_id: "s".into(),
            roster_digest,
            total_bytes: row.len() as u64,
            data: Bytes::copy_from_slice(row),
        }
    }

    pub async fn send_chunks(&self, user: u32, chunks: Vec<v1::RowChunk>) -> Result<(), Status> {
        self.participant()
            .upload_row(bearing(&self.site.token(user), futures_util::stream::iter(chunks)))
            .await
            .map(drop)
    }

    pub async fn send_row(&self, user: u32, row: &[u8]) -> Result<(), Status> {
        self.send_chunks(user, vec![self.chunk(row).await]).await
    }

    pub async fn message(&self, user: u32, offset: u64) -> Result<Vec<u8>, Status> {
        let request = bearing(&self.site.token(user), v1::DownloadRequest { survey_id: "s".into(), offset });
        self.participant()
            .get_message(request)
            .await?
            .into_inner()
            .map_ok(|chunk| chunk.data.to_vec())
            .try_concat()
            .await
    }

    pub async fn send_report(&self, user: u32, value: i64, bound: u32) -> Result<(), Status> {
        let request = v1::UploadReportRequest {
            survey_id: "s".into(),
            report: Some(v1::Report { value, bound, degree: 0 }),
        };
        self.participant().upload_report(bearing(&self.site.token(user), request)).await.map(drop)
    }
}
