//! The baseline: a bare tonic server, in a process of its own, that streams bytes from memory to
//! clients that discard them. It has Triveil's frame and window sizes, the faster of its two chunk
//! sizes, and no tokens or store.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use bytes::Bytes;
use futures_util::{StreamExt, stream::BoxStream};
use tokio::task::JoinSet;
use tonic::{
    Request, Response, Status, Streaming,
    transport::{Channel, Server, server::TcpIncoming},
};
use triveil_proto::{
    CHUNK_BYTES, DOWNLOAD_WINDOW_BYTES, MAX_DOWNLOAD_CHUNK_BYTES, MAX_FRAME_BYTES,
    v1::{self, participant_service_client::ParticipantServiceClient, participant_service_server::*},
};

use crate::child::Child;

/// The argument that makes this program the baseline's server.
pub const SERVE: &str = "serve-baseline";
/// A rate is steady long before this, so a measurement stops here even if bytes are left.
const LONGEST: Duration = Duration::from_secs(6);
const LONG_STREAM_BYTES: u64 = 16 << 20;

type Answer<T> = Result<Response<T>, Status>;
type Chunks = BoxStream<'static, Result<v1::Chunk, Status>>;

struct Bare(Bytes);

/// `GetMessage` streams as many bytes as `offset` says, in chunks of as many as `survey_id` says.
/// `Enrol` is the empty call.
#[tonic::async_trait]
impl ParticipantService for Bare {
    type GetRosterStream = Chunks;
    type GetMessageStream = Chunks;

    async fn enrol(&self, _: Request<v1::EnrolRequest>) -> Answer<v1::Receipt> {
        Ok(Response::new(v1::Receipt {}))
    }

    async fn get_message(&self, request: Request<v1::DownloadRequest>) -> Answer<Chunks> {
        let (length, bytes) = (request.get_ref().offset as usize, self.0.clone());
        let step = request.get_ref().survey_id.parse().unwrap_or(CHUNK_BYTES);
        let chunk = move |start: usize| Ok(v1::Chunk { data: bytes.slice(..step.min(length - start)) });
        Ok(Response::new(futures_util::stream::iter((0..length).step_by(step).map(chunk)).boxed()))
    }

    async fn list_surveys(&self, _: Request<v1::ListSurveysRequest>) -> Answer<v1::ListSurveysResponse> {
        unused()
    }

    async fn get_survey(&self, _: Request<v1::GetSurveyRequest>) -> Answer<v1::Survey> {
        unused()
    }

    async fn get_roster(&self, _: Request<v1::DownloadRequest>) -> Answer<Chunks> {
        unused()
    }

    async fn upload_row(&self, _: Request<Streaming<v1::RowChunk>>) -> Answer<v1::Receipt> {
        unused()
    }

    async fn upload_report(&self, _: Request<v1::UploadReportRequest>) -> Answer<v1::Receipt> {
        unused()
    }
}

fn unused<T>() -> Answer<T> {
    Err(Status::unimplemented("the baseline has only two calls"))
}

pub async fn serve() -> anyhow::Result<()> {
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into())?.with_nodelay(Some(true));
    eprintln!("{}", serde_json::json!({ "grpc": incoming.local_addr()?.to_string() }));
    let service = ParticipantServiceServer::new(Bare(vec![7; MAX_DOWNLOAD_CHUNK_BYTES].into()));
    Ok(Server::builder().serve_with_incoming(service, incoming).await?)
}

pub struct Rates {
    /// Bytes a second, with as many streams as the survey had, of its mean size.
    pub same_calls: f64,
    /// Bytes a second, with the same total in streams so long that their number does not matter.
    pub long_streams: f64,
    /// Calls a second.
    pub empty_calls: f64,
}

/// Calls a second, each of which makes `download`, or is empty if that is `None`.
async fn rate(
    channels: &[Channel],
    calls: u64,
    download: Option<v1::DownloadRequest>,
) -> anyhow::Result<f64> {
    let (started, begun, mut workers) = (Instant::now(), Arc::new(AtomicU64::new(0)), JoinSet::new());
    for channel in channels {
        let (mut client, begun) = (ParticipantServiceClient::new(channel.clone()), begun.clone());
        let download = download.clone();
        workers.spawn(async move {
            let mut done = 0u32;
            while begun.fetch_add(1, Relaxed) < calls && started.elapsed() < LONGEST {
                if let Some(download) = download.clone() {
                    let mut chunks = client.get_message(download).await?.into_inner();
                    while chunks.message().await?.is_some() {}
                } else {
                    client.enrol(v1::EnrolRequest::default()).await?;
                }
                done += 1;
            }
            Ok::<_, Status>(done)
        });
    }
    let done: u32 = workers.join_all().await.into_iter().sum::<Result<_, _>>()?;
    Ok(f64::from(done) / started.elapsed().as_secs_f64())
}

async fn bytes_per_second(channels: &[Channel], calls: u64, bytes: u64) -> anyhow::Result<f64> {
    let mut best = 0.0;
    for chunk_bytes in [CHUNK_BYTES, MAX_DOWNLOAD_CHUNK_BYTES] {
        let download = v1::DownloadRequest { survey_id: chunk_bytes.to_string(), offset: bytes };
        best = rate(channels, calls, Some(download)).await?.max(best);
    }
    Ok(best * bytes as f64)
}

pub async fn measure(connections: usize, users: u64, mean_bytes: u64) -> anyhow::Result<Rates> {
    let mut server = Child::start(&std::env::current_exe()?, SERVE, &[])?;
    let endpoint = Channel::from_shared(server.url().await?)?
        .max_frame_size(MAX_FRAME_BYTES)
        .initial_stream_window_size(DOWNLOAD_WINDOW_BYTES)
        .initial_connection_window_size(2 * DOWNLOAD_WINDOW_BYTES);
    let mut channels = Vec::new();
    for _ in 0..connections {
        channels.push(endpoint.connect().await?);
    }
    let long_streams = (users * mean_bytes).div_ceil(LONG_STREAM_BYTES);
    Ok(Rates {
        empty_calls: rate(&channels, users, None).await?,
        same_calls: bytes_per_second(&channels, users, mean_bytes).await?,
        long_streams: bytes_per_second(&channels, long_streams, LONG_STREAM_BYTES).await?,
    })
}
