//! One connection, from its handshake to its close.

use std::{pin::pin, sync::Arc, time::Duration};

use futures_util::future::{self, Either, TryFutureExt};
use hyper::{body::Incoming, server::conn::http2};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    time::{sleep, timeout},
};
use tonic::Status;
use tower::ServiceExt;
use triveil_proto::{CHUNK_BYTES, Counted, Reason};

use super::{
    Frontend,
    slots::{IDLE_UNDER_PRESSURE, Slot},
    supervise::Supervisor,
};
use crate::rpc::with_body;

const HANDSHAKE: Duration = Duration::from_secs(10);
/// How long an idle connection that was told to close may take to do so.
const FAREWELL: Duration = Duration::from_secs(2);
/// Longer than a refused client pauses, so that it keeps its connection.
const IDLE_IN_LOBBY: Duration = Duration::from_secs(10);
const MAX_HEADER_BYTES: u32 = 8 * 1024;
/// What a client may send before the server reads it.
const UPLOAD_WINDOW_BYTES: u32 = 128 * 1024;

pub(super) fn busy() -> Status {
    Reason::Busy.because("the server has all the connections that it takes: try again shortly")
}

impl Frontend {
    /// A connection in the lobby refuses participants, but answers health checks and the operator.
    pub(super) async fn serve(&self, socket: TcpStream, slot: Slot) {
        let _ = socket.set_nodelay(true);
        let socket = Counted::new(socket, self.surveys.metrics.traffic.clone());
        let Some(tls) = &self.tls else { return Box::pin(self.speak(socket, slot)).await };
        match Box::pin(timeout(HANDSHAKE, tls.accept(socket))).await {
            Ok(Ok(socket)) => Box::pin(self.speak(socket, slot)).await,
            Ok(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
            Err(_) => tracing::debug!("a TLS handshake timed out"),
        }
    }

    async fn speak(&self, socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, slot: Slot) {
        let (supervisor, slot) = (Supervisor::new(self.surveys.clone()), Arc::new(slot));
        let (routes, surveys, own_slot) = (self.routes.clone(), self.surveys.clone(), slot.clone());
        let service = hyper::service::service_fn(move |request: http::Request<Incoming>| {
            if !request.uri().path().starts_with("/triveil.v1.ParticipantService/") || own_slot.claim() {
                return Either::Left(routes.clone().oneshot(request).map_ok(with_body));
            }
            surveys.metrics.count_refusal(&busy());
            Either::Right(future::ok(with_body(busy().into_http())))
        });
        let mut builder = http2::Builder::new(supervisor.clone());
        builder
            .auto_date_header(false)
            .max_concurrent_streams(self.surveys.limits.streams)
            .max_header_list_size(MAX_HEADER_BYTES)
            .initial_stream_window_size(UPLOAD_WINDOW_BYTES)
            .initial_connection_window_size(4 * UPLOAD_WINDOW_BYTES)
            .max_send_buf_size(2 * CHUNK_BYTES);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(socket), service));

        let mut pressure = slot.pressure();
        let should_close = async {
            loop {
                let longest_idle = if slot.is_served() { self.surveys.limits.stall } else { IDLE_IN_LOBBY };
                let allowed = tokio::select! {
                    () = sleep(longest_idle / 2) => longest_idle,
                    Ok(()) = pressure.changed() => if slot.is_served() { IDLE_UNDER_PRESSURE } else { longest_idle },
                    () = self.draining.cancelled() => return,
                };
                if supervisor.idle_for() >= allowed {
                    return;
                }
            }
        };
        let Either::Right(((), _)) = future::select(connection.as_mut(), pin!(should_close)).await else {
            return;
        };

        connection.as_mut().graceful_shutdown();
        while timeout(FAREWELL, connection.as_mut()).await.is_err() && supervisor.idle_for() < FAREWELL {}
    }
}
