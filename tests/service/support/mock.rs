//! A server that says whatever a test tells it to, and records what it is sent.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard},
    time::{Duration, Instant},
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use tokio::task::JoinSet;
use tonic::{
    Code, Request, Response, Status, Streaming,
    codegen::http::HeaderMap,
    metadata::MetadataMap,
    transport::{Server, server::TcpIncoming},
};
use triveil_client::{ConnectOptions, Connection, Contacts, FriendList, Handle, Token};
use triveil_core::roster::{Class, Roster, UserKey};
use triveil_proto::{
    Phase, Terms,
    v1::{self, home_service_server::*, participant_service_server::*},
};

use super::handle;

type MessageRule = Box<dyn Fn(&[u8]) -> Vec<u8> + Send>;

#[derive(Default)]
pub struct Script {
    pub survey: v1::Survey,
    pub roster: Vec<u8>,
    /// The message, given the row that was last uploaded.
    pub message: Option<MessageRule>,
    /// Served in place of that, without the time that making it takes.
    pub fixed_message: Option<Bytes>,
    /// The size of a download's chunks, if not 1,000 bytes.
    pub chunk_bytes: Option<usize>,
    /// The wait before each chunk.
    pub chunk_delay: Option<Duration>,
    /// When each call for the message came, and each report.
    pub times: Vec<Instant>,
    /// Sent for ever after a download's bytes.
    pub endless: Option<Bytes>,
    /// Each download breaks after this many bytes.
    pub break_after: Option<usize>,
    /// The uploads that are recorded and then answered as unavailable.
    pub receipts_to_lose: u32,
    /// Uploads are refused as unavailable before they are read.
    pub deaf: bool,
    /// Each refusal has a `grpc-status-details-bin` that is not base64.
    pub malformed_details: bool,
    /// Every call, without the values drawn.
    pub calls: Vec<String>,
    /// What came from a user, or from a home for the last of its accounts.
    pub degrees: Vec<i32>,
    pub rows: Vec<Vec<u8>>,
    pub reports: Vec<v1::Report>,
    pub pooled: Vec<v1::PooledReport>,
}

impl Script {
    pub fn enter(&mut self, phase: Phase) {
        self.survey.phase = phase.number();
    }

    pub fn terms(&mut self) -> &mut v1::Terms {
        self.survey.terms.as_mut().unwrap()
    }

    /// In `ranked`, everybody is in the first band and on her own.
    pub fn set_roster(&mut self, keys: &[UserKey]) {
        self.set_roster_with(keys, |_| Class::default());
    }

    pub fn set_roster_with(&mut self, keys: &[UserKey], class: impl Fn(usize) -> Class) {
        self.roster = match self.terms().mechanism() {
            v1::Mechanism::Ranked => {
                Roster::encode_with_classes(keys, &(0..keys.len()).map(class).collect::<Vec<_>>())
            }
            _ => Roster::encode(keys),
        };
        self.survey.last_served_index = keys.len() as u32 - 1;
        (self.survey.roster_digest, self.survey.enrolled) =
            (Roster::digest(&self.roster).into(), keys.len() as u32);
    }

    fn unavailable(&self, message: &str) -> Status {
        let mut headers = HeaderMap::new();
        if self.malformed_details {
            headers.insert("grpc-status-details-bin", "!".parse().unwrap());
        }
        Status::with_metadata(Code::Unavailable, message, MetadataMap::from_headers(headers))
    }

    fn listen(&mut self) -> Result<(), Status> {
        self.calls.extend(self.deaf.then(|| "unheard".into()));
        if self.deaf { Err(self.unavailable("deaf")) } else { Ok(()) }
    }

    fn receipt(&mut self, call: &str) -> Answer<v1::Receipt> {
        self.calls.push(call.into());
        let lost = self.receipts_to_lose > 0;
        self.receipts_to_lose -= u32::from(lost);
        if lost { Err(self.unavailable("lost")) } else { Ok(Response::new(v1::Receipt {})) }
    }

    fn download(&mut self, call: &str, offset: u64, bytes: &Bytes) -> Answer<Chunks> {
        self.calls.push(format!("{call} from {offset}"));
        let rest = &bytes[offset as usize..];
        let sent = &rest[..rest.len().min(self.break_after.unwrap_or(usize::MAX))];
        let chunk = |data: &[u8]| Ok(v1::Chunk { data: bytes.slice_ref(data) });
        let mut chunks: Vec<_> = sent.chunks(self.chunk_bytes.unwrap_or(1000)).map(chunk).collect();
        chunks.extend((sent.len() < rest.len()).then(|| Err(self.unavailable("broken"))));
        let endless = self.endless.clone().into_iter().cycle().map(|data| Ok(v1::Chunk { data }));
        let delay = self.chunk_delay;
        let delayed = move |chunk| async move {
            if let Some(delay) = delay {
                tokio::time::sleep(delay).await;
            }
            chunk
        };
        Ok(Response::new(futures_util::stream::iter(chunks.into_iter().chain(endless)).then(delayed).boxed()))
    }
}

type Answer<T> = Result<Response<T>, Status>;
type Chunks = BoxStream<'static, Result<v1::Chunk, Status>>;

struct Service(Arc<Mutex<Script>>);

#[tonic::async_trait]
impl ParticipantService for Service {
    type GetRosterStream = Chunks;
    type GetMessageStream = Chunks;

    async fn list_surveys(&self, _: Request<v1::ListSurveysRequest>) -> Answer<v1::ListSurveysResponse> {
        Ok(Response::new(v1::ListSurveysResponse { surveys: vec![self.0.lock().unwrap().survey.clone()] }))
    }

    async fn get_survey(&self, _: Request<v1::GetSurveyRequest>) -> Answer<v1::Survey> {
        let mut script = self.0.lock().unwrap();
        script.calls.push("GetSurvey".into());
        Ok(Response::new(script.survey.clone()))
    }

    async fn enrol(&self, request: Request<v1::EnrolRequest>) -> Answer<v1::Receipt> {
        let mut script = self.0.lock().unwrap();
        script.degrees.extend(request.get_ref().degree);
        script.receipt("Enrol")
    }

    async fn get_roster(&self, request: Request<v1::DownloadRequest>) -> Answer<Chunks> {
        let mut script = self.0.lock().unwrap();
        let roster = script.roster.clone().into();
        script.download("GetRoster", request.get_ref().offset, &roster)
    }

    async fn upload_row(&self, request: Request<Streaming<v1::RowChunk>>) -> Answer<v1::Receipt> {
        self.0.lock().unwrap().listen()?;
        let row = request.into_inner().map_ok(|chunk| chunk.data.to_vec()).try_concat().await?;
        let mut script = self.0.lock().unwrap();
        script.rows.push(row);
        script.receipt("UploadRow")
    }

    async fn get_message(&self, request: Request<v1::DownloadRequest>) -> Answer<Chunks> {
        let mut script = self.0.lock().unwrap();
        script.times.push(Instant::now());
        let made = || script.message.as_ref().unwrap()(script.rows.last().unwrap()).into();
        let message = script.fixed_message.clone().unwrap_or_else(made);
        script.download("GetMessage", request.get_ref().offset, &message)
    }

    async fn upload_report(&self, request: Request<v1::UploadReportRequest>) -> Answer<v1::Receipt> {
        let mut script = self.0.lock().unwrap();
        script.times.push(Instant::now());
        script.listen()?;
        script.reports.push(request.get_ref().report.unwrap());
        script.receipt("UploadReport")
    }
}

#[tonic::async_trait]
impl HomeService for Service {
    async fn enrol_accounts(&self, request: Request<v1::EnrolAccountsRequest>) -> Answer<v1::BatchReceipt> {
        let (mut script, accounts) = (self.0.lock().unwrap(), request.into_inner().accounts);
        script.degrees.extend(accounts.last().map(|account| account.degree));
        script.receipt(&format!("EnrolAccounts of {}", accounts.len()))?;
        Ok(Response::new(v1::BatchReceipt { stored: accounts.len() as u32 }))
    }

    async fn upload_rows(&self, request: Request<v1::UploadRowsRequest>) -> Answer<v1::BatchReceipt> {
        let (mut script, rows) = (self.0.lock().unwrap(), request.into_inner().rows);
        script.rows.extend(rows.last().map(|last| last.row.clone()));
        script.receipt(&format!("UploadRows of {}", rows.len()))?;
        Ok(Response::new(v1::BatchReceipt { stored: rows.len() as u32 }))
    }

    async fn upload_pooled_report(
        &self,
        request: Request<v1::UploadPooledReportRequest>,
    ) -> Answer<v1::Receipt> {
        let mut script = self.0.lock().unwrap();
        script.pooled.extend(request.into_inner().report);
        script.receipt("UploadPooledReport")
    }
}

/// Its survey is in enrolment, with a full roster. The client under test has the last index.
pub struct Mock {
    script: Arc<Mutex<Script>>,
    pub url: String,
    pub connection: Connection,
    /// In roster order.
    pub handles: Vec<Handle>,
    pub keys: Vec<UserKey>,
    _server: JoinSet<()>,
}

impl Mock {
    pub fn start(terms: &Terms) -> Self {
        let by_key: HashMap<_, _> = (0..terms.max_users)
            .map(|user| (UserKey::new(&terms.salt, &handle(user)), handle(user)))
            .collect();
        let mut keys: Vec<UserKey> = by_key.keys().copied().collect();
        keys.sort();
        let mut script = Script::default();
        script.survey.terms = Some(terms.into());
        script.enter(Phase::Enrolment);
        script.set_roster(&keys);
        let script = Arc::new(Mutex::new(script));

        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap().with_nodelay(Some(true));
        let (url, mut server) = (format!("http://{}", incoming.local_addr().unwrap()), JoinSet::new());
        let services = Server::builder()
            .add_service(ParticipantServiceServer::new(Service(script.clone())))
            .add_service(HomeServiceServer::new(Service(script.clone())));
        server.spawn(async { services.serve_with_incoming(incoming).await.unwrap() });
        let mut options = ConnectOptions::default();
        options.patience = Duration::from_secs(30);
        let connection = Connection::open(&url, &options).unwrap();
        Self {
            script,
            url,
            connection,
            handles: keys.iter().map(|key| by_key[key].clone()).collect(),
            keys,
            _server: server,
        }
    }

    /// Notes `what` among the calls, each time that it is run.
    pub fn note(&self, what: &'static str) -> impl Fn() + Send + Sync + use<> {
        let script = self.script.clone();
        move || script.lock().unwrap().calls.push(what.into())
    }

    pub fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }

    /// The client's token, unsigned, for the mock checks nothing.
    pub fn token_text(&self) -> String {
        format!(
            "e30.{}.",
            BASE64_URL_SAFE_NO_PAD
                .encode(format!(r#"{{"sub":"{}"}}"#, self.handles.last().unwrap().as_str()))
        )
    }

    pub fn token(&self) -> Token {
        self.token_text().parse().unwrap()
    }

    pub fn contacts(&self, indices: impl IntoIterator<Item = u32>) -> Contacts {
        Contacts::friends(
            FriendList::new(indices.into_iter().map(|index| self.handles[index as usize].clone())).unwrap(),
        )
    }
}
